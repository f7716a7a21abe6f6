import numpy as np

from calibgym.game.definition import Game
from calibgym.players.forecasters.averages import Curves, LinearForecaster


class Harmonic(LinearForecaster):
    """A harmonically weighted mixture of its own past harmonically weighted averages.

    Algorithm 1 of Fishelson and Mohri, arXiv 2610.07740: `dce` ≤ ε after d^O(1/ε) rounds, the best
    rate known. A round lasts `hold` days and feeds back their mean outcome. Day t costs O(t·d / hold).
    `calibgym.ceiling` gives a bound with explicit constants.
    """

    def curves(self, game: Game) -> Curves:
        lags = 1 / (2 * np.arange(self.rounds(game)) + 1)
        return Curves(lags, np.zeros(len(lags)), lags, np.zeros(len(lags)))
