import numpy as np

from calibgym.game.definition import Game
from calibgym.game.streams import Streams
from calibgym.limits import MAX_HORIZON, real_number
from calibgym.players.adversaries.sampler import Sampler


class Switching(Sampler):
    """Regimes of random length, each with a distribution drawn uniformly from the simplex. A baseline.

    A regime ends each day with chance 1/`mean_length`. With `announce`, its distribution is the hint.
    """

    def __init__(self, mean_length: float = 32, announce: bool = False) -> None:
        super().__init__(announce)
        self.mean_length = real_number("mean_length", mean_length, 1, MAX_HORIZON)

    def start(self, game: Game, streams: Streams) -> None:
        super().start(game, streams)
        self._yesterdays: np.ndarray | None = None
        self._draw_today()

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self._yesterdays = self.probabilities
        self._draw_today()

    def _draw_today(self) -> None:
        if self._yesterdays is None:
            ended = np.ones(len(self.probabilities), bool)
        else:
            ended, self.probabilities = self.streams.uniform() * self.mean_length < 1, self._yesterdays.copy()
        dice = self.streams.uniforms(self.probabilities.shape[1])
        if ended.any():
            shares = -np.log1p(-dice[ended])
            self.probabilities[ended] = shares / shares.sum(axis=1, keepdims=True)
