"""The fixed sequence of outcomes that does a forecaster most harm."""

import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from calibgym.attack.budget import check_budget, default_budget
from calibgym.attack.engine import find_worst
from calibgym.attack.plans import SEQUENCES
from calibgym.attack.target import probe
from calibgym.display.jupyter import ShortResult
from calibgym.game.definition import Attributes
from calibgym.limits import true_or_false
from calibgym.metrics.registry import MetricSpec
from calibgym.players.sizing import choose_game
from calibgym.players.specs import PlayerSpec, batch_forecaster
from calibgym.randomness.seeds import check_seed
from calibgym.search.choices import Choices, HintLevels
from calibgym.search.exhaustive import checked_exhaustive_days

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class BestResponse(ShortResult):
    """`outcomes` (T,) is the sequence, and `error` its mean per day over games that the search never saw.

    `contexts` (T, attributes) and `hints` (T, d) go with the outcomes. Each is None unless it was searched.
    `interval` is that mean's 95% interval, of no width unless the score is random. `exact` says that no
    sequence does better, by a proof or by trying them all; of a random score it says only that all were
    tried. `budget` is the work that was allowed, in days played. `settled` is as in `worst_case`.
    """

    error: float
    interval: tuple[float, float]
    outcomes: np.ndarray
    exact: bool
    n_outcomes: int
    horizon: int
    budget: int
    contexts: np.ndarray | None = field(default=None, kw_only=True)
    hints: np.ndarray | None = field(default=None, kw_only=True)
    settled: bool = field(default=True, kw_only=True)
    _curve: list[tuple[int, float]] = field(default_factory=list, kw_only=True)

    _shown = "error", "interval", "exact", "n_outcomes", "horizon"

    @property
    def curve(self) -> "pd.DataFrame":
        """The best `error` that had been found after so many `days` of the budget."""
        import pandas as pd

        curve = pd.DataFrame(self._curve, columns=["days", "error"])
        return curve.assign(error=curve.error.cummax())


def best_response(
    forecaster: PlayerSpec,
    n_outcomes: int | None = None,
    horizon: int | None = None,
    seed: int = 0,
    *,
    budget: int | None = None,
    exact: bool | None = None,
    metric: MetricSpec = "dce",
    attributes: Attributes = None,
    hint_levels: HintLevels = 0,
    progress: bool = False,
) -> BestResponse:
    """Find the fixed outcome sequence with the highest error against any forecaster.

    It is `worst_case` kept to sequences. `budget` counts days played, so a seed reproduces the result; the
    default takes up to about a minute. It tries a proof, then every sequence if that fits the budget, and
    searches if not. `exact=True` only tries them all, whatever the budget, and `exact=False` only searches.
    It warns if the search had not `settled`, since a larger budget would then probably find more.

    With `attributes` it chooses each day's context too, and the error is the worst group's. With
    `hint_levels` it chooses each day's hint: an outcome, and one of that many levels of confidence up to
    0.99. `hint_levels="any"` allows every distribution, which can do far more harm.

    >>> best = best_response("hierarchical(levels=3)", n_outcomes=2)
    >>> round(best.error, 4), best.exact, best.outcomes.shape
    (0.6502, True, (64,))
    """
    seed, budget = check_seed(seed), check_budget(budget)
    player = batch_forecaster(forecaster, seed)
    game = choose_game([player], n_outcomes, horizon, metric, attributes)
    exact = None if exact is None else true_or_false("exact", exact)
    choices = Choices(game, hint_levels)
    least = checked_exhaustive_days(choices) if exact else 1
    target = probe(player, game, seed, hint_levels or 0)
    target.warn_of_hints()
    budget = max(least, budget or default_budget(target))
    plan = SEQUENCES._replace(prove=exact is None, try_all=exact is not False)
    found = find_worst(target, budget, plan=plan, progress=progress)
    if not found.settled:
        warnings.warn(
            f"the search had not settled when its budget of {budget:,} days ran out, so the worst case "
            f"may be well above {found.error:.4f}: see the result's curve, and give a larger budget",
            stacklevel=2,
        )
    sequence, curve = (
        found.attack.sequence,
        [(n, min(best, found.error)) for n, best in found.curve if n < budget],
    )
    return BestResponse(
        found.error, found.interval, sequence.outcomes, found.exact or found.tried_all, game.n_outcomes,
        game.horizon, budget, contexts=sequence.contexts, hints=sequence.hints, settled=found.settled,
        _curve=[*curve, (budget, found.error)],
    )  # fmt: skip
