import math

import numpy as np

from calibgym.game.batch import BatchForecaster
from calibgym.game.definition import Game
from calibgym.game.mixture import Mixtures, certain
from calibgym.game.streams import Streams


class PerturbedLeader(BatchForecaster):
    """The outcome frequencies so far, after a fresh random number is added to each outcome's count.

    Luo, Senapati and Sharan, arXiv 2405.19374. The numbers are geometric on 1, 2, ..., with parameter
    sqrt(d/T). Under every bounded proper loss its expected regret is O(sqrt(d·T)), so it is made for
    `ucal` and `vcal`. It is private, and is not calibrated.
    """

    private = True

    def effort_in(self, game: Game) -> int:
        return 30 * game.n_outcomes

    def start(self, game: Game, streams: Streams) -> None:
        self._streams, self._counts = streams, np.zeros((streams.n_games, game.n_outcomes))
        stop = math.sqrt(game.n_outcomes / game.horizon)
        self._log_go_on = math.log1p(-stop) if stop < 1 else -math.inf

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        dice = self._streams.uniforms(self._counts.shape[1])
        counts = self._counts + 1 + np.floor(np.log1p(-dice) / self._log_go_on)
        return certain(counts / counts.sum(axis=1, keepdims=True))

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self._counts[np.arange(len(outcomes)), outcomes] += 1
