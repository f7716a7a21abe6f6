"""Scoring many scripts at once on the daily loop, and counting the days that it takes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from calibgym.game.batch import BatchForecaster, BatchView
from calibgym.game.definition import under
from calibgym.game.loop import DailyLoop
from calibgym.players.estimates import SAME_SCORE
from calibgym.randomness.seeds import derive_seed
from calibgym.search.choices import LEAST, OPEN, OUTCOME, Choices
from calibgym.search.costs import batch_width, widest_batch
from calibgym.search.quick_greedy import QuickGreedy


class _Scripts(QuickGreedy):
    """Plays a script in each game, and writes the outcomes into its open days."""

    def __init__(self, choices: Choices) -> None:
        self._choices = choices

    def load(self, scripts: np.ndarray) -> None:
        self.days = np.array(scripts[:, :, 0].T, np.int64, order="C")
        self._any_open = (self.days == OPEN).any(axis=1)
        self._any_least = (self.days == LEAST).any(axis=1)
        rows = np.ascontiguousarray(scripts.swapaxes(0, 1))
        self._contexts, self._hints, self._day = self._choices.contexts(rows), self._choices.hints(rows), 0

    def context_batch(self, view: BatchView) -> np.ndarray:
        assert self._contexts is not None
        self._picks_contexts = True  # greedy then weighs all of today's groups, and not just the worst
        return np.asarray(self._contexts[self._day])

    def hint_batch(self) -> np.ndarray | None:
        return None if self._hints is None else self._hints[self._day]

    def choose_batch(self, view: BatchView) -> np.ndarray:
        outcomes: np.ndarray = self.days[self._day]
        if self._any_open[self._day]:
            np.copyto(outcomes, super().choose_batch(view), where=outcomes == OPEN)
        if self._any_least[self._day]:
            np.copyto(outcomes, view.means.argmin(axis=1), where=outcomes == LEAST)
        self._day += 1
        return outcomes


class SequenceScorer:
    """Plays scripts (n, T, columns) against one forecaster. One with no open day is a sequence.

    `days` counts the work done. `noisy` turns true once a sequence has been seen to score two ways. A
    `twinned` forecaster plays each day twice when an adversary can see its forecasts.
    """

    def __init__(
        self, forecaster: BatchForecaster, choices: Choices, seed: int, report: Callable[[float, str], None]
    ) -> None:
        game = choices.game
        self.forecaster, self.choices, self.game, self.seed = forecaster, choices, game, seed
        self.narrow_width = batch_width(forecaster, game, choices.hint_levels)
        self.width = widest_batch(forecaster, game, choices.hint_levels)
        self.rng = np.random.default_rng(derive_seed(seed, "search"))
        self.days = self.matrix_moves = 0
        self.noisy = self.twinned = False
        self.curve: list[tuple[int, float]] = []
        self._report = report
        self._scripts = _Scripts(choices)
        self._loop: DailyLoop | None = None

    def games_until(self, days: float) -> int:
        """How many more games fit before the work done passes `days`."""
        return max(0, int(days - self.days) // self.game.horizon)

    def charge(self, days: int) -> None:
        self.days += days
        self._report(self.days, f"{self.game.metric} {self.curve[-1][1]:.4f}" if self.curve else "")

    def note(self, errors: np.ndarray, fair: bool = False) -> None:
        """Add the best of these to the curve. Of a random score only a `fair` estimate counts."""
        if (fair or not self.noisy) and (not self.curve or errors.max() > self.curve[-1][1]):
            self.curve.append((self.days, float(errors.max())))

    @contextmanager
    def scoring(self, metric: str) -> Iterator[None]:
        """Score by another metric for a while, on the same count of work."""
        game, noisy, curve = self.game, self.noisy, self.curve
        self.game, self.noisy, self.curve, self._loop = under(game, metric), False, [], None
        yield
        self.game, self.noisy, self.curve, self._loop = game, noisy, curve, None

    def fresh_seed(self) -> int:
        return derive_seed(self.seed, "trial", self.days)

    def play(self, scripts: np.ndarray, stops: tuple[int, ...] = ()) -> np.ndarray:
        """Play each script once, and fill in its open days. The result is as in `_totals`, per day."""
        if self.noisy:  # reacting would see that game's luck, and score more than the sequence does again
            fillers = self.rng.integers(self.game.n_outcomes, size=(len(scripts), 1), dtype=OUTCOME)
            np.copyto(scripts[:, :, 0], fillers, where=scripts[:, :, 0] < 0)
        return self._totals(scripts, np.arange(len(scripts)), self.fresh_seed(), stops) / self.game.horizon

    def replay(self, sequences: np.ndarray, games: int, seed: int | None = None) -> np.ndarray:
        """The errors (n, games) of sequences. Two calls with one seed have the same luck."""
        seed = self.fresh_seed() if seed is None else seed
        totals = self._totals(sequences, np.arange(len(sequences)).repeat(games), seed)
        errors = totals.reshape(-1, games) / self.game.horizon
        self.noisy |= bool(np.ptp(errors, axis=1).max() >= SAME_SCORE)
        return errors

    def _totals(
        self, scripts: np.ndarray, rows: np.ndarray, seed: int, stops: tuple[int, ...] = ()
    ) -> np.ndarray:
        """A game of each of `rows`: its total on each day in `stops` and at the end, (stops + 1, rows)."""
        totals = np.empty((len(stops) + 1, len(rows)))
        for first in range(0, len(rows), self.width):
            chunk = rows[first : first + self.width]
            if self._loop is None or self._loop.ledger.n_games != len(chunk):
                # A fixed sequence scores the same whether or not Nature is shown the forecasts.
                self._loop = DailyLoop(self.game, len(chunk), self.forecaster, self._scripts, private=False)
            self._scripts.load(scripts[chunk])
            self._loop.start(seed, first)
            for total, stop in zip(totals, (*stops, self.game.horizon), strict=True):
                for _ in range(stop - self._loop.ledger.day):
                    self._loop.play_day()
                total[first : first + self.width] = self._loop.ledger.total()
            scripts[chunk, :, 0] = self._scripts.days.T
            self.charge(len(chunk) * self.game.horizon)
        return totals
