"""A stand-in for `greedy` under the metrics whose gains go through every bucket."""

import numpy as np

from calibgym.game.batch import BatchForecaster, BatchView
from calibgym.game.definition import Game
from calibgym.metrics.registry import parse_metric
from calibgym.players.adversaries.greedy import Greedy
from calibgym.search.costs import gains_nanoseconds

_AFFORDABLE_NANOSECONDS = 10**9  # for one game


class QuickGreedy(Greedy):
    """Greedy for `ece`, or for `dce` where the game's metric is on the mixtures' weights."""

    def choose_batch(self, view: BatchView) -> np.ndarray:
        ledger = view.ledger
        if not ledger.running:
            view = BatchView(
                ledger, ledger.gains(parse_metric("dce" if ledger.metric.pseudo else "ece").scorer)
            )
        return super().choose_batch(view)


def affordable_greedy(forecaster: BatchForecaster, game: Game) -> Greedy:
    affordable = game.horizon * gains_nanoseconds(forecaster, game) <= _AFFORDABLE_NANOSECONDS
    return Greedy() if affordable else QuickGreedy()
