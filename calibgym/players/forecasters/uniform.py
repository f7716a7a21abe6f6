import numpy as np

from calibgym.game.batch import BatchForecaster, Footprint
from calibgym.game.definition import Game
from calibgym.game.mixture import Mixtures, certain
from calibgym.game.streams import Streams


class Uniform(BatchForecaster):
    """Says 1/d for every outcome, every day. A baseline with no guarantee."""

    def footprint(self, game: Game) -> Footprint:
        return Footprint(points=1, buckets=1)

    def start(self, game: Game, streams: Streams) -> None:
        self._mixtures = certain(np.full((streams.n_games, game.n_outcomes), 1 / game.n_outcomes))

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        return self._mixtures
