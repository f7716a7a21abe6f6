import math

import numpy as np

from calibgym.game.definition import Game
from calibgym.game.ledger import ECE, Ledger, ledger_bytes
from calibgym.game.streams import Streams
from calibgym.limits import MAX_HORIZON, real_number, whole_number
from calibgym.players.adversaries.sampler import Sampler
from calibgym.players.two_outcomes import TwoOutcomes


class Sidestepping(TwoOutcomes, Sampler):
    """Flips biased coins, and moves the bias so that the error already made cannot be cancelled.

    After Qiao and Valiant, arXiv 2012.03454, whose scheme forces a total error of Ω(T^0.528). This
    simpler one, for playable games, claims no bound. It cuts (⅓, ⅔) into 2^epochs − 1 cells and
    searches them by halves. An epoch draws from its cell's midpoint for T/epochs days, or until the
    scalar error of the forecasts inside the cell reaches `threshold`. If those forecasts were too low
    it moves right, and otherwise left. The last epoch lasts to the end.

    By default `epochs` is log₂(T)/3, rounded and at least 2, and the threshold is ½·√(T/epochs).
    """

    refusal = "sidestepping needs d = 2, not {}"

    def __init__(self, epochs: int | None = None, threshold: float | None = None) -> None:
        super().__init__()
        self.epochs = None if epochs is None else whole_number("epochs", epochs, 1, 16)
        self.threshold = None if threshold is None else real_number("threshold", threshold, 1e-9, MAX_HORIZON)

    def state_bytes(self, game: Game) -> int:
        return ledger_bytes(2, min(game.horizon, 2**24)) + 16 * 2 ** self._epochs_for(game)

    def start(self, game: Game, streams: Streams) -> None:
        super().start(game, streams)
        epochs, n_games = self._epochs_for(game), streams.n_games
        self._epoch_length = -(-game.horizon // epochs)
        self._threshold = self.threshold or math.sqrt(self._epoch_length) / 2
        self._n_cells = 2**epochs - 1
        self._drawn = Ledger(game, n_games)
        # Cells count from 1. The two spare columns take the forecasts below ⅓ and above ⅔.
        self._error, self._shortfall = np.zeros((2, n_games, self._n_cells + 2))
        self._cell = np.full(n_games, 2 ** (epochs - 1))
        self._stride = self._cell // 2
        self._days = np.zeros(n_games, np.int64)

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        games = np.arange(len(outcomes))
        self._drawn.follow(forecasts, outcomes)
        places = np.floor((3 * forecasts[:, 1] - 1) * self._n_cells).astype(np.int64)
        cells = np.clip(places + 1, 0, self._n_cells + 1)
        self._error[games, cells] += self._drawn.changes[ECE] / 2
        self._shortfall[games, cells] += outcomes - forecasts[:, 1]
        self._days += 1
        ended = (self._days >= self._epoch_length) | (self._error[games, self._cell] >= self._threshold)
        if ended.any():
            too_low = self._shortfall[games, self._cell] >= 0
            self._cell += ended * np.where(too_low, self._stride, -self._stride)
            self._stride[ended] //= 2
            self._days[ended] = 0
            self.probabilities[:, 1] = (1 + (self._cell - 0.5) / self._n_cells) / 3
            self.probabilities[:, 0] = 1 - self.probabilities[:, 1]

    def _epochs_for(self, game: Game) -> int:
        return self.epochs or max(2, round(math.log2(game.horizon) / 3))
