import numpy as np

from calibgym.game.batch import BatchForecaster, Footprint
from calibgym.game.definition import Game
from calibgym.game.grid import check_resolution
from calibgym.game.mixture import Mixtures, certain
from calibgym.game.streams import Streams
from calibgym.players.two_outcomes import TwoOutcomes


class OneStepAhead(TwoOutcomes, BatchForecaster):
    """Stays within one grid step of a forecaster that sees each outcome first, and so is nearly calibrated.

    Arunachaleswaran, Collina, Roth and Shi's Almost-One-Step-Ahead, arXiv 2402.11410. It finds the lowest
    neighbours i and i + 1 whose biases are at most and at least 0, and states i/m for outcome 1. The day is
    then booked to point i + outcome, so no bias passes 1. With m = `resolution`, about sqrt(T) by default,
    the total distance to calibration is at most T/m + m − 1. It never randomises.
    """

    refusal = "one_step_ahead needs d = 2, not {}: defensive fits any d"
    effort = 100

    def __init__(self, resolution: int | None = None) -> None:
        self.resolution = None if resolution is None else check_resolution(resolution)

    def footprint(self, game: Game) -> Footprint:
        return Footprint(points=1, buckets=self._steps_in(game))

    def state_bytes(self, game: Game) -> int:
        return 16 * (self._steps_in(game) + 1)

    def start(self, game: Game, streams: Streams) -> None:
        self._steps = self._steps_in(game)
        self._biases = np.zeros((streams.n_games, self._steps + 1), np.int64)  # times m, so they are exact
        self._lower = np.zeros(streams.n_games, np.int64)

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        return certain(np.column_stack([self._steps - self._lower, self._lower]) / self._steps)

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        booked = self._lower + outcomes
        self._biases[np.arange(len(outcomes)), booked] += booked - self._steps * outcomes
        self._lower = (self._biases[:, 1:] >= 0).argmax(axis=1)  # the two ends' biases stay 0

    def _steps_in(self, game: Game) -> int:
        return self.resolution or round(game.horizon**0.5)
