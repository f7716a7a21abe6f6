import numpy as np
from numpy.typing import ArrayLike

from calibgym.errors import CalibgymError
from calibgym.game.batch import BatchAdversary, BatchView, Size
from calibgym.game.contexts import as_rows
from calibgym.game.definition import Game
from calibgym.game.mixture import as_choices, as_numbers, check_distributions
from calibgym.game.streams import Streams
from calibgym.limits import MAX_GROUPS, MAX_OUTCOMES


class Sequence(BatchAdversary):
    """Plays the given outcomes in order. Its own d is the largest of them plus one, and at least 2.

    `contexts` (T, attributes) and `hints` (T, d) go with them, and a hint of NaN is a day without one.
    Its own attributes are the smallest that hold its contexts. In a game without any, it leaves them out.
    """

    fits = "d > every outcome; T up to their number"
    contexts: np.ndarray | None = None
    hints: np.ndarray | None = None

    def __init__(
        self, outcomes: ArrayLike, *, contexts: ArrayLike | None = None, hints: ArrayLike | None = None
    ) -> None:
        numbers = as_numbers("outcomes", outcomes)
        if numbers.ndim != 1 or not numbers.size:
            raise CalibgymError("outcomes must be a flat list with at least one outcome")
        self.outcomes = as_choices("outcome", numbers, len(numbers), MAX_OUTCOMES)
        self.n_outcomes = max(2, int(self.outcomes.max()) + 1)
        if contexts is not None:
            rows = self._daily("contexts", contexts, "attribute", 1)
            self.contexts = as_rows("a context", rows, len(rows), (MAX_GROUPS,) * rows.shape[1])
        if hints is not None:
            self.hints = self._daily("hints", hints, "outcome", self.n_outcomes)
            self.n_outcomes = self.hints.shape[1]
            if (given := ~np.isnan(self.hints).all(axis=1)).any():
                rows = self.hints[given]
                check_distributions("the hint", rows)
                self.hints[given] = rows

    def _daily(self, what: str, value: ArrayLike, column: str, fewest_columns: int) -> np.ndarray:
        rows = as_numbers(what, value)
        if rows.ndim != 2 or len(rows) != len(self.outcomes) or rows.shape[1] < fewest_columns:
            raise CalibgymError(
                f"{what} must have a row for each of the {len(self.outcomes):,} days and a column for each "
                f"{column}, not the shape {rows.shape}"
            )
        return rows

    def own_size(self, n_outcomes: int) -> Size:
        return self.n_outcomes, len(self.outcomes)

    def own_attributes(self) -> tuple[int, ...] | None:
        return None if self.contexts is None else tuple(max(2, int(n) + 1) for n in self.contexts.max(axis=0))

    def check(self, game: Game) -> None:
        if game.n_outcomes < self.n_outcomes or game.horizon > len(self.outcomes):
            raise CalibgymError(
                f"this sequence needs d ≥ {self.n_outcomes} and T ≤ {len(self.outcomes):,}, not {game}"
            )
        if self.hints is not None and game.n_outcomes != self.n_outcomes:
            raise CalibgymError(f"this sequence's hints are for d = {self.n_outcomes}, not {game}")
        own, sizes = self.own_attributes(), game.attributes
        if own and sizes and (len(own) != len(sizes) or np.greater(own, sizes).any()):
            raise CalibgymError(f"this sequence's contexts need attributes of at least {own}, not {sizes}")

    def start(self, game: Game, streams: Streams) -> None:
        self._n_games, self._day = streams.n_games, 0

    def context_batch(self, view: BatchView) -> np.ndarray | None:
        return self._today(self.contexts)

    def hint_batch(self) -> np.ndarray | None:
        return self._today(self.hints)

    def choose_batch(self, view: BatchView) -> np.ndarray:
        return np.full(view.ledger.n_games, self.outcomes[view.ledger.day])

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self._day += 1

    def _today(self, rows: np.ndarray | None) -> np.ndarray | None:
        return None if rows is None else np.tile(rows[self._day], (self._n_games, 1))
