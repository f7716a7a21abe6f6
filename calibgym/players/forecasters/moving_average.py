import numpy as np

from calibgym.game.batch import BatchForecaster
from calibgym.game.definition import Game
from calibgym.game.mixture import Mixtures, certain
from calibgym.game.streams import Streams
from calibgym.limits import real_number


class MovingAverage(BatchForecaster):
    """Starts at uniform, and moves the share `rate` of the way to each outcome.

    This is exponential smoothing. It never randomises, so `least_likely` forces a large `dce` on it.
    """

    def __init__(self, rate: float = 0.1) -> None:
        self.rate = real_number("rate", rate, 0, 1)

    def start(self, game: Game, streams: Streams) -> None:
        self._average = np.full((streams.n_games, game.n_outcomes), 1 / game.n_outcomes)

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        return certain(self._average)

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self._average *= 1 - self.rate
        self._average[np.arange(len(outcomes)), outcomes] += self.rate
