import numpy as np

from calibgym.game.batch import BatchAdversary, BatchView
from calibgym.game.rules import Game
from calibgym.game.streams import Streams
from calibgym.jit import kernel

TIE = 1e-9


class Greedy(BatchAdversary):
    """The outcome that adds most to the error today, with ties broken at random. A baseline."""

    def start(self, game: Game, streams: Streams) -> None:
        self._streams = streams

    def choose_batch(self, view: BatchView) -> np.ndarray:
        return _pick_best(view.relative_gains, self._streams.uniform())


@kernel
def _pick_best(gains: np.ndarray, dice: np.ndarray) -> np.ndarray:
    n_games, d = gains.shape
    outcomes, tied = np.empty(n_games, np.int64), np.zeros(d + 1, np.int64)
    for game in range(n_games):
        best, count = gains[game, 0], 0
        for i in range(d):
            best = max(best, gains[game, i])
        for i in range(d):
            tied[count] = i
            count += gains[game, i] >= best - TIE
        outcomes[game] = tied[int(dice[game] * count)]
    return outcomes
