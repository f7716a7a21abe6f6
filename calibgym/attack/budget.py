"""The days that an attack may make the forecaster play, and every share of them. No clock is read."""

from dataclasses import dataclass, field

from calibgym.attack.target import Target, slowness
from calibgym.game.batch import BatchForecaster
from calibgym.game.definition import Game
from calibgym.limits import whole_number
from calibgym.search.choices import Choices
from calibgym.search.costs import day_nanoseconds, is_vector
from calibgym.search.exhaustive import exhaustive_days

MAX_BUDGET = 10**13

# Of the whole budget, at most. The searches have the rest, and whatever these leave.
SCRIPTS, PROOF, RACING, MEASURING = 0.06, 0.2, 0.03, 0.02
RANDOM_FACTOR = 3  # racing and measuring get this many times as much where the score is random
FINISH = 0.2  # of the searches' days, to go on from the best of the runs
WITHOUT_HINTS = 0.5  # a run that gives no hints is this long beside one that does
READABLE_AFTER_PROOF = 0.05
_LEAST_CLAIM_DAYS = 200_000
_STUDY = 0.3  # of a minute

_DEFAULT_NANOSECONDS = 45 * 10**9
_WIDE_BATCH_GAIN = 1.4  # a day of a batch forecaster is cheaper in a search than in a few games
_AMPLE_GAMES_PER_CHOICE = 2_000  # a choice is one value for one column of one day
_AMPLE_GAMES_PER_SEQUENCE = 8  # only a random score needs more than one
_CHECKS_SHARE = 0.02  # kept for the days by which a user's player is checked for hidden draws


def check_budget(budget: int | None) -> int | None:
    return None if budget is None else whole_number("budget", budget, 1, MAX_BUDGET)


def default_budget(target: Target) -> int:
    """The days that one core plays in under a minute, or fewer in a small game."""
    cost = day_nanoseconds(target.forecaster, target.game) * slowness(target)
    return _days_in_a_minute(
        target.choices, int(cost / _WIDE_BATCH_GAIN) if is_vector(target.forecaster) else cost
    )


def standard_days(forecaster: BatchForecaster, game: Game) -> int:
    """About a minute's worth, reckoned without playing. Stress tests store it, so it must not change."""
    return _days_in_a_minute(Choices(game), day_nanoseconds(forecaster, game))


def claim_budget(target: Target) -> int:
    """The default for each horizon of a claim. A short game takes seconds, so that it can sit in a test."""
    horizon = target.game.horizon
    return max(1, min(int(_STUDY * default_budget(target)), max(_LEAST_CLAIM_DAYS, 64 * horizon**2)))


def study_budget(forecaster: BatchForecaster, game: Game) -> int:
    """The default for each of the many attacks of a study."""
    return max(1, int(_STUDY * standard_days(forecaster, game)))


def _days_in_a_minute(choices: Choices, nanoseconds_a_day: int) -> int:
    affordable = max(1, _DEFAULT_NANOSECONDS // nanoseconds_a_day)
    ample = _AMPLE_GAMES_PER_CHOICE * sum(choices.sizes) * choices.game.horizon**2
    if (all_days := exhaustive_days(choices)) is not None and all_days <= affordable:
        ample = max(ample, _AMPLE_GAMES_PER_SEQUENCE * all_days)
    return min(ample, affordable)


@dataclass
class Budget:
    """`steps` has what the days went on: the run, which is 0 outside the runs, method, days and error."""

    total: int
    target: Target
    steps: list[tuple[int, str, int, float]] = field(default_factory=list)

    @property
    def spent(self) -> int:
        return sum(days for _, _, days, _ in self.steps)

    @property
    def left(self) -> int:
        return max(
            0, self.total - self.spent - self.share(_CHECKS_SHARE * self.target.forecaster.runs_users_code)
        )

    def share(self, share: float) -> int:
        return int(share * self.total)

    def spend(self, method: str, days: int, error: float | None = None, run: int = 0) -> None:
        if days or error is not None:
            self.steps.append((run, method, days, float("nan") if error is None else error))
