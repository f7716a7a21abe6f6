"""The count of the days that a forecaster is asked to play, against a stress test's budget."""

import math
from dataclasses import dataclass, replace
from typing import Self

PLANNED_FACTOR = 1.5  # short of the promised 2, since a forecaster may change its ways mid-test
_REPEATED_SHARE = 1 / 16  # the games that are played twice, to see that a seed repeats


@dataclass(frozen=True)
class Allowance:
    """The search may play `budget` days, and the whole test `factor` times as many. None sets no bound.

    A `twinned` forecaster is played beside a second copy, except in the search.
    """

    budget: int | None
    horizon: int
    twinned: bool = False
    spent: float = 0.0
    factor: float = PLANNED_FACTOR

    @property
    def left(self) -> float:
        return math.inf if self.budget is None else self.factor * self.budget - self.spent

    @property
    def largest_search(self) -> float:
        return max(0.0, self.left / (1 + _REPEATED_SHARE))

    def after(self, games: float) -> Self:
        return replace(self, spent=self.spent + games * self.horizon * (1 + _REPEATED_SHARE + self.twinned))

    def after_search(self, days: int) -> Self:
        return replace(self, spent=self.spent + max(days, self.horizon) * (1 + _REPEATED_SHARE))
