from collections.abc import Iterable, Sized

import numpy as np
from numpy.typing import ArrayLike

from calibgym.errors import CalibgymError, brief
from calibgym.game.batch import BatchAdversary, BatchView, Size
from calibgym.game.definition import Game
from calibgym.game.mixture import as_choices, as_numbers
from calibgym.game.streams import Streams
from calibgym.limits import MAX_OUTCOMES

_SHARES_TOLERANCE = 0.015  # so that 0.33 three times will do


class Phases(BatchAdversary):
    """Repeats each pattern of outcomes for its share of the game. It plays a game of any length.

    `phases([[0, 1], [0]], [0.7, 0.3])` alternates for 70% of the game, and then plays 0. A phase starts
    at the beginning of its pattern, on the first day that is not before its share of the horizon.
    """

    fits = "d > every outcome"

    def __init__(self, patterns: Iterable[ArrayLike], shares: ArrayLike) -> None:
        if not isinstance(patterns, Iterable) or not isinstance(patterns, Sized) or not len(patterns):
            raise CalibgymError(f"patterns must be a list of lists of outcomes, not {brief(patterns)}")
        self.patterns = [_pattern(each) for each in patterns]
        self.shares = as_numbers("shares", shares)
        if self.shares.shape != (len(self.patterns),):
            raise CalibgymError(f"shares must be a list of {len(self.patterns)}, one for each pattern")
        if not (self.shares.min() >= 0 and abs(self.shares.sum() - 1) <= _SHARES_TOLERANCE):
            raise CalibgymError(f"shares must be at least 0 and sum to 1, not {brief(self.shares.tolist())}")
        self.n_outcomes = max(2, *(int(pattern.max()) + 1 for pattern in self.patterns))

    @property
    def spec(self) -> str:
        return f"phases({[pattern.tolist() for pattern in self.patterns]}, {self.shares.tolist()})"

    def own_size(self, n_outcomes: int) -> Size:
        return (self.n_outcomes if self.n_outcomes > n_outcomes else None), None

    def check(self, game: Game) -> None:
        if game.n_outcomes < self.n_outcomes:
            raise CalibgymError(f"these phases need d ≥ {self.n_outcomes}, not {game.n_outcomes}")

    def first_days(self, horizon: int) -> np.ndarray:
        """Of each phase. The last one lasts to the end."""
        before = np.append(0, self.shares.cumsum()[:-1])
        return np.asarray(np.ceil((before * horizon).round(6)), np.int64)

    def start(self, game: Game, streams: Streams) -> None:
        self._first_days = self.first_days(game.horizon)

    def choose_batch(self, view: BatchView) -> np.ndarray:
        day = view.ledger.day
        phase = self._first_days.searchsorted(day, side="right") - 1
        pattern = self.patterns[phase]
        return np.full(view.ledger.n_games, pattern[(day - self._first_days[phase]) % len(pattern)])


def _pattern(outcomes: ArrayLike) -> np.ndarray:
    numbers = as_numbers("a pattern", outcomes)
    if numbers.ndim != 1 or not numbers.size:
        raise CalibgymError(f"a pattern must be a list of outcomes, such as [0, 1], not {brief(outcomes)}")
    return as_choices("outcome", numbers, len(numbers), MAX_OUTCOMES)
