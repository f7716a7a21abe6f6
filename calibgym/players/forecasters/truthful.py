import numpy as np

from calibgym.game.batch import BatchForecaster
from calibgym.game.definition import Game
from calibgym.game.mixture import Mixtures, certain, hints_or_uniform
from calibgym.game.streams import Streams


class Truthful(BatchForecaster):
    """Says the hint, or uniform where there is none.

    Against Peng's hard sequence at its own size, its expected error is 2·(1 − (R−1)/R² − 1/(R·d)).
    """

    def start(self, game: Game, streams: Streams) -> None:
        self._shape = streams.n_games, game.n_outcomes

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        return certain(hints_or_uniform(hints, *self._shape))
