import numpy as np

from calibgym.game.batch import BatchForecaster, Footprint
from calibgym.game.definition import Game
from calibgym.game.mixture import Mixtures
from calibgym.players.two_outcomes import MinimaxPlayer


class MinimaxForecaster(MinimaxPlayer, BatchForecaster):
    """The forecaster's best play in the binary game on a grid, as `solve` finds it.

    Its expected `ece` is at most the game's value against every adversary. It plays for `ece` whatever
    the game's metric. Its own horizon is 64, or the longest that can be solved if that is less.
    """

    def footprint(self, game: Game) -> Footprint:
        return Footprint(points=2, buckets=self.resolution + 1)

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        points, weights, _ = self._play.moves()
        return np.stack([self.resolution - points, points], axis=2) / self.resolution, weights
