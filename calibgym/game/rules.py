"""What both players know about the game before it starts."""

from dataclasses import dataclass

from calibgym.limits import MAX_HORIZON, MAX_OUTCOMES, whole_number
from calibgym.metrics.registry import MetricSpec, ParsedMetric, parse_metric

ROLES = ("nature", "forecaster")
DEFAULT_OUTCOMES = 4
DEFAULT_HORIZON = 256


@dataclass(frozen=True, init=False)
class Game:
    """A game's size, and the error that it is played for. Players get one in `reset`.

    >>> Game(n_outcomes=2, horizon=16)
    Game(n_outcomes=2, horizon=16, metric='dce')
    """

    n_outcomes: int
    horizon: int
    metric: ParsedMetric

    def __init__(self, n_outcomes: int, horizon: int, metric: MetricSpec = "dce") -> None:
        object.__setattr__(self, "n_outcomes", whole_number("n_outcomes", n_outcomes, 2, MAX_OUTCOMES))
        object.__setattr__(self, "horizon", whole_number("horizon", horizon, 1, MAX_HORIZON))
        object.__setattr__(self, "metric", parse_metric(metric))

    def __str__(self) -> str:
        return f"d = {self.n_outcomes:,}, T = {self.horizon:,}"


def under(game: Game, metric: MetricSpec) -> Game:
    """A game of the same size, played for another error."""
    return Game(game.n_outcomes, game.horizon, metric)
