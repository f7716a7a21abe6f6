import numpy as np

from calibgym.game.batch import BatchAdversary, BatchView

_TIE = 1e-12


class LeastLikely(BatchAdversary):
    """The outcome with the smallest mean forecast, the lowest one on a tie.

    Oakes (1985) and Dawid (1985). It forces at least 2·(1 − 1/d) on every forecaster that shows it
    one vector a day.
    """

    def choose_batch(self, view: BatchView) -> np.ndarray:
        mean = view.means
        return (mean <= mean.min(axis=1, keepdims=True) + _TIE).argmax(axis=1)
