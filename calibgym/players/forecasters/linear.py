import numpy as np

from calibgym.game.rules import Game
from calibgym.players.forecasters.averages import Curves, LinearForecaster


class Linear(LinearForecaster):
    """A mixture of its own past averages and uniform, weighted for a low worst case at large d.

    One of Fishelson and Mohri's linear forecasters, arXiv 2610.07740. No bound is proved for its weights.
    """

    def curves(self, game: Game) -> Curves:
        rounds = np.arange(self.rounds(game))
        lags, priors = 1 / (2 * rounds + 1), 1 - rounds / len(rounds)
        return Curves(lags, priors, lags, priors)
