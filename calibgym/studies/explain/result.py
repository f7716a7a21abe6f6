"""What `explain` gives back, and its JSON."""

from dataclasses import dataclass

import pandas as pd

from calibgym.display.jupyter import ShortResult, html_text
from calibgym.files import stamp
from calibgym.search.wording.played import Played

FORMAT_VERSION = 2  # it added readable and readable_error


@dataclass(frozen=True, eq=False, repr=False)
class Explanation(ShortResult):
    """`rule` is an adversary's spec. So is `readable`, which is the rule, or phases if those force over 1%
    more. `readable_error` is what that forces, and `sentence` says what it does.

    `error` is the rule's mean per day in games that the learner never saw, and `interval` that mean's 95%
    interval, of no width unless the score is random. `attack_error` is the error of the `attack` that it
    was judged against, and `agreement` the share of that attack's days on which the rule would have played
    the same outcome. `budget` is the days that the learner was allowed. `horizons` has the same rule's
    `error` at a `horizon` of T, 4T and 16T, where the forecaster fits.
    """

    forecaster: str
    n_outcomes: int
    horizon: int
    metric: str
    attributes: tuple[int, ...]
    rule: str
    sentence: str
    error: float
    interval: tuple[float, float]
    attack: str
    attack_error: float
    agreement: float
    budget: int
    horizons: pd.DataFrame
    _played: Played
    readable: str
    readable_error: float
    _readable_interval: tuple[float, float]

    _shown = "rule", "error", "readable_error", "attack_error", "agreement"

    def __setstate__(self, state: dict[str, object]) -> None:
        """One that was pickled with 0.4.0 has only its rule."""
        vars(self).update({"readable": state["rule"], "readable_error": state["error"]} | state)

    def _repr_html_(self) -> str:
        return f"{super()._repr_html_()}<p>{html_text(self.sentence)}</p>"


def document(result: Explanation, seed: int) -> dict[str, object]:
    fields = {name: value for name, value in vars(result).items() if not name.startswith("_")}
    horizons = fields.pop("horizons").to_dict("records")
    return stamp("explain", FORMAT_VERSION) | fields | {"seed": seed, "horizons": horizons}
