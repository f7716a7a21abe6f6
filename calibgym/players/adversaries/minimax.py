import warnings

import numpy as np

from calibgym.game.batch import BatchAdversary, BatchView
from calibgym.game.definition import Game
from calibgym.game.streams import Streams, sample
from calibgym.players.two_outcomes import MinimaxPlayer


class MinimaxAdversary(MinimaxPlayer, BatchAdversary):
    """Nature's best play in the binary game on a grid, as `solve` finds it.

    It draws each outcome without looking at today's mixture, so every forecaster on the grid, private or
    not, has an expected `ece` of at least the game's value. It counts a forecast off the grid as the
    nearest grid point, and warns that the value is then no bound.
    """

    def start(self, game: Game, streams: Streams) -> None:
        super().start(game, streams)
        self._streams, self._warned = streams, False

    def choose_batch(self, view: BatchView) -> np.ndarray:
        return sample(self._play.moves()[2], self._streams.uniform())

    def _meet_forecast_off_grid(self) -> None:
        if not self._warned:
            self._warned = True
            warnings.warn(
                f"minimax met a forecast that is not a multiple of 1/{self.resolution}, and counts each such "
                "forecast as the nearest one that is: the game's value is no bound for this forecaster",
                stacklevel=1,
            )
