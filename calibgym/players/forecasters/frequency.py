import numpy as np

from calibgym.game.batch import BatchForecaster
from calibgym.game.definition import Game
from calibgym.game.mixture import Mixtures, certain
from calibgym.game.streams import Streams
from calibgym.limits import real_number


class Frequency(BatchForecaster):
    """The outcome frequencies so far, with `smoothing` added to every count.

    The default is Laplace's rule of succession. It has no guarantee of calibration.
    """

    def __init__(self, smoothing: float = 1) -> None:
        self.smoothing = real_number("smoothing", smoothing, 1e-9, 1e9)

    def start(self, game: Game, streams: Streams) -> None:
        self._counts = np.full((streams.n_games, game.n_outcomes), self.smoothing)
        self._total = self.smoothing * game.n_outcomes

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        return certain(self._counts / self._total)

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self._counts[np.arange(len(outcomes)), outcomes] += 1
        self._total += 1
