"""What both players know about the game before it starts."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from calibgym.errors import CalibgymError, brief, counted
from calibgym.limits import MAX_GROUPS, MAX_HORIZON, MAX_OUTCOMES, whole_number
from calibgym.metrics.registry import MetricSpec, ParsedMetric, parse_metric

ROLES = ("nature", "forecaster")
DEFAULT_OUTCOMES = 4
DEFAULT_HORIZON = 256

Attributes = int | Sequence[int] | None


@dataclass(frozen=True, init=False, repr=False)
class Game:
    """A game's size, and the error that it is played for. Players get one in `reset`.

    `attributes` holds the number of values that each attribute of a context has. A whole number k stands
    for k attributes of two values.

    >>> Game(n_outcomes=2, horizon=16)
    Game(n_outcomes=2, horizon=16, metric='dce')
    >>> Game(2, 16, attributes=3).attributes
    (2, 2, 2)
    """

    n_outcomes: int
    horizon: int
    metric: ParsedMetric
    attributes: tuple[int, ...] = ()

    def __init__(
        self, n_outcomes: int, horizon: int, metric: MetricSpec = "dce", attributes: Attributes = ()
    ) -> None:
        object.__setattr__(self, "n_outcomes", whole_number("n_outcomes", n_outcomes, 2, MAX_OUTCOMES))
        object.__setattr__(self, "horizon", whole_number("horizon", horizon, 1, MAX_HORIZON))
        object.__setattr__(self, "metric", parse_metric(metric))
        if sizes := check_attributes(attributes):  # so that a game without any is stored as it always was
            object.__setattr__(self, "attributes", sizes)

    @property
    def n_groups(self) -> int:
        """One for each value of each attribute, and one for everybody."""
        return 1 + sum(self.attributes)

    def __repr__(self) -> str:
        attributes = f", attributes={self.attributes}" * bool(self.attributes)
        return (
            f"Game(n_outcomes={self.n_outcomes}, horizon={self.horizon}, metric={self.metric!r}{attributes})"
        )

    def __str__(self) -> str:
        attributes = f", {counted(len(self.attributes), 'attribute')}" * bool(self.attributes)
        return f"d = {self.n_outcomes:,}, T = {self.horizon:,}{attributes}"


def check_attributes(attributes: object) -> tuple[int, ...]:
    """The number of values that each attribute has."""
    if attributes is None:
        return ()
    if isinstance(attributes, Integral):
        return (2,) * whole_number("attributes", attributes, 0, MAX_GROUPS // 2)
    if isinstance(attributes, np.ndarray):
        return check_attributes(attributes.tolist())
    if isinstance(attributes, str | bytes) or not isinstance(attributes, Sequence):
        raise CalibgymError(
            f"attributes must be a whole number, or a list of numbers of values, not {brief(attributes)}"
        )
    sizes = tuple(whole_number("an attribute's number of values", size, 2, MAX_GROUPS) for size in attributes)
    whole_number("the number of groups that the attributes make", sum(sizes), 0, MAX_GROUPS)
    return sizes


def under(game: Game, metric: MetricSpec) -> Game:
    """The same game, played for another error."""
    return Game(game.n_outcomes, game.horizon, metric, game.attributes)


def without_contexts(game: Game) -> Game:
    """The game as a player that ignores contexts sees it."""
    return Game(game.n_outcomes, game.horizon, game.metric) if game.attributes else game
