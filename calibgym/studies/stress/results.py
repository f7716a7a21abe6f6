"""What a stress test finds."""

from collections.abc import Collection
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from calibgym.display.jupyter import ShortResult
from calibgym.files import stamp
from calibgym.metrics.registry import facts_of
from calibgym.players.adversaries.sequence import Sequence
from calibgym.theory.ceiling import Ceiling

FORMAT_VERSION = 5  # each version only adds keys
MARGIN = 1e-9  # errors that are closer are the same
CALIBRATED, GUARDED = "calibrated", "guarded"


def floor(n_outcomes: int) -> float:
    """The `dce` that can be forced on every forecaster that never randomises."""
    return 2 * (1 - 1 / n_outcomes)


@dataclass(frozen=True, eq=False, repr=False)
class Attack(ShortResult):
    """`error`, `dce`, `ece` and `brier` are means per day over `games` games played from `seed`.

    `interval` is the 95% interval of `error`, and `outcomes` (T,) is the worst of those games.
    A `remeasured` attack led the ranking, so its first games were dropped for fresh ones.

    `profile` has the mean of the same games under each metric, and `brier_regret` is `brier` less that
    of each game's best constant forecast. Attack set 1 leaves them empty.

    With attributes, `error` and `profile` are the worst group's, while `dce` and `ece` stay everybody's.
    `worst_group` names that group in the worst game.
    """

    adversary: str
    error: float
    interval: tuple[float, float]
    dce: float
    ece: float
    brier: float
    games: int
    seed: int
    remeasured: bool
    outcomes: np.ndarray
    profile: dict[str, float] = field(default_factory=dict)
    brier_regret: float | None = None
    worst_group: str | None = None

    _shown = "adversary", "error", "interval", "brier", "games"


@dataclass(frozen=True)
class Comparison:
    """A forecaster under the worst of the scripted attacks alone, re-measured on fresh seeds.

    `profile` and `brier_regret` are the highest that any scripted attack reached.
    """

    forecaster: str
    adversary: str
    error: float
    interval: tuple[float, float]
    dce: float
    ece: float
    brier: float
    profile: dict[str, float] = field(default_factory=dict, hash=False, repr=False)
    brier_regret: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class CureResult(ShortResult):
    """The forecaster inside `calibrated` or `guarded`, with `searched` days of search under `metric`.

    `as_hard` says that it met every attack that the forecaster did, and as long a search under `metric`.
    `worst` and `profile` are as in `StressResult`, and `brier_regret` is the highest of any attack.
    `brier_cost` is the Brier loss a day that the cure adds against `cost_adversary`, which does not
    attack, and `cost_interval` is its 95% interval.
    """

    worst: Attack
    profile: dict[str, Attack]
    brier_regret: float
    searched: int
    brier_cost: float
    cost_interval: tuple[float, float]
    cost_adversary: str
    metric: str = "dce"
    as_hard: bool = False

    def _facts(self) -> dict[str, object]:
        worst = self.profile.get(self.metric, self.worst)
        return {self.metric: worst.error, "by": worst.adversary, "brier_cost": self.brier_cost}


GuardedResult = CureResult  # a result that was pickled with 0.2.0 names it


@dataclass(frozen=True, eq=False, repr=False)
class StressResult(ShortResult):
    """`attacks` are those that were played to the end, worst first. `skipped` and `failed` give the cause
    for each of the others, and `not_compared` for each built-in forecaster missing from `comparison`.

    `exact` says that the search tried every sequence. `ceiling` is a proven bound, where one is known.
    `settled` is as in `worst_case`: if it is false, a larger budget would probably find more.

    `profile` has the worst attack under each of `dce`, `ece`, `squared`, `binned`, `cutoff` and `smooth`,
    with its `error` under that metric. `searched` has the days of search that each metric got: under
    the others, the profile shows only what those attacks happened to force. `summary` says what the
    worst attack does, and where the forecaster goes wrong under it.

    A `deterministic` forecaster was never seen to randomise, so `smooth` leads its summary. Attack set 1
    has no profile and makes no such finding. One that `ignores_outcomes` made the same forecasts when its
    worst game's outcomes were changed. `calibrated` and `guarded` are the cures that were tested.

    `rule` is the spec of the rule that was learned under the leading metric, if one was. `rule_error` is
    what it forces under that metric, and `rule_sentence` says what it does.
    """

    forecaster: str
    n_outcomes: int
    horizon: int
    metric: str
    seed: int
    resolution: int | None
    attack_set: int
    budget: int
    private: bool
    exact: bool
    attacks: list[Attack]
    skipped: dict[str, str]
    failed: dict[str, str]
    ceiling: Ceiling | None
    comparison: list[Comparison]
    not_compared: dict[str, str]
    warnings: list[str]
    profile: dict[str, Attack]
    searched: dict[str, int]
    summary: str
    deterministic: bool
    guarded: CureResult | None
    calibrated: CureResult | None = None
    ignores_outcomes: bool = False
    attributes: tuple[int, ...] = ()
    rule: str | None = None
    rule_sentence: str | None = None
    rule_error: float | None = None
    settled: bool = False

    @property
    def worst(self) -> Attack:
        """Under `metric`."""
        return self.attacks[0]

    @property
    def worst_group(self) -> str | None:
        """In the worst game of the worst attack. None without attributes."""
        return self.worst.worst_group

    def _facts(self) -> dict[str, object]:
        game = {"forecaster": self.forecaster, "d": self.n_outcomes, "T": self.horizon}
        errors = {
            metric: attack.error for metric, attack in self.profile.items() if facts_of(metric).continuous
        }
        group = {"worst_group": self.worst_group} if self.attributes else {}
        return game | {self.metric: self.worst.error, "by": self.worst.adversary} | group | errors


class PlayedGame(NamedTuple):
    """The drawn forecasts (T, d), the outcomes (T,), any hints (T, d) and any contexts (T, attributes)."""

    forecasts: np.ndarray
    outcomes: np.ndarray
    hints: np.ndarray | None
    contexts: np.ndarray | None = None

    def replayed(self) -> Sequence:
        return Sequence(self.outcomes, contexts=self.contexts, hints=self.hints)


class Exhibits(NamedTuple):
    """What a saved report shows beyond the result."""

    games: dict[str, PlayedGame]  # the worst, under the result's metric and under the leading one
    ranked: list[Attack]  # under the leading metric
    in_group: np.ndarray  # (T,): whether each day of the leading metric's game is one of its worst group's
    days: np.ndarray
    curves: list[list[float]]  # each attack's mean error so far on those days, in the result's order


def continuous_in(profile: Collection[str]) -> str | None:
    """The profile's metric that a forecaster can keep low without randomising."""
    return next((metric for metric in profile if facts_of(metric).continuous), None)


def lead_metric(metric: str, deterministic: bool, profile: Collection[str]) -> str:
    """The metric that tells most about a forecaster."""
    return (deterministic and continuous_in(profile)) or metric


def cure_for(metric: str) -> str:
    return CALIBRATED if facts_of(metric).continuous else GUARDED


def stress_document(result: StressResult) -> dict[str, Any]:
    return stamp("stress", FORMAT_VERSION) | asdict(result) | {"worst": asdict(result.worst)}
