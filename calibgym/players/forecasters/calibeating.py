import numpy as np

from calibgym.game.batch import BatchForecaster
from calibgym.game.definition import Game
from calibgym.game.grid import check_resolution, round_to_grid
from calibgym.game.ledger import BUCKET, ECE, Ledger, ledger_bytes
from calibgym.game.mixture import Mixtures, certain, hints_or_uniform
from calibgym.game.streams import Streams


class Calibeating(BatchForecaster):
    """The mean outcome of earlier days whose hint rounded to the same grid point as today's.

    Foster and Hart, "Calibeating", arXiv 2209.04892. Its Brier score is at most the rounded hint's,
    less that hint's squared calibration error, plus 2G(1 + ln T)/T for G points used. At a new point
    it says the rounded hint. A missing hint counts as uniform.
    """

    effort = 1500

    def __init__(self, resolution: int = 10) -> None:
        self.resolution = check_resolution(resolution)

    def state_bytes(self, game: Game) -> int:
        return ledger_bytes(game.n_outcomes, game.horizon)

    def start(self, game: Game, streams: Streams) -> None:
        self._hints = Ledger(game, streams.n_games)
        self._rounded = self._hints.forecasts.copy()

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        ledger, (n_games, d) = self._hints, self._rounded.shape
        self._rounded = round_to_grid(hints_or_uniform(hints, n_games, d), self.resolution)
        ledger.post(certain(self._rounded))
        accounts = ledger.accounts[ledger.slots[:, 0, BUCKET], np.arange(n_games), ECE]
        bias, days = accounts[:, :d], accounts[:, d, None]
        counts = np.abs(np.rint(days * self._rounded - bias))  # abs turns −0.0 into 0.0
        return certain(np.where(days > 0, counts / np.maximum(days, 1), self._rounded))

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self._hints.follow(self._rounded, outcomes)
