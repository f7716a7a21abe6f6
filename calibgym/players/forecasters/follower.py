"""What the forecasters that mend another one share."""

import numpy as np

from calibgym.game.batch import BatchForecaster, Size
from calibgym.game.definition import Game
from calibgym.game.streams import Streams, sample
from calibgym.jit import kernel
from calibgym.players.specs import PlayerSpec, batch_forecaster


class Follower(BatchForecaster):
    """Works from the mean of `forecaster`'s mixture.

    `forecaster` gets the hints and is told a draw from its own mixture, so it plays as it would alone.
    If it is private so is this, since our forecast would give its draw away.
    """

    def __init__(self, forecaster: PlayerSpec) -> None:
        self.forecaster = batch_forecaster(forecaster)
        self.private = self.forecaster.private

    def own_size(self, n_outcomes: int) -> Size:
        return self.forecaster.own_size(n_outcomes)

    def check(self, game: Game) -> None:
        self.forecaster.check(game)

    def effort_in(self, game: Game) -> int:
        following = 300 + 2 * game.n_outcomes * (self.forecaster.footprint(game).points + 10)
        return following + self.forecaster.effort_in(game)

    def state_bytes(self, game: Game) -> int:
        following = 8 * game.n_outcomes * (2 * self.forecaster.footprint(game).points + 12)
        return following + self.forecaster.state_bytes(game)

    def start(self, game: Game, streams: Streams) -> None:
        self.forecaster.start(game, streams)
        self.private = self.forecaster.private
        self._dice = streams.branch("guarded", 1)  # seeded games rest on this name

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self.forecaster.update_batch(self._own_draws, outcomes)

    def clone_game(self, source: int, target: int, seed: int) -> None:
        """As a user's forecaster does, between a forecast and its update."""
        if clone_game := getattr(self.forecaster, "clone_game", None):
            clone_game(source, target, seed)
            for array in (self._means, self._own_draws):
                array[target] = array[source]
            self._clone_own(source, target)

    def _clone_own(self, source: int, target: int) -> None:
        raise NotImplementedError

    def _follow(self, hints: np.ndarray | None) -> None:
        """Ask `forecaster`, and set today's `_means` (games, d)."""
        self._followed = self.forecaster.forecast_batch(hints)
        self._means = _means(*self._followed)
        self._draw()

    def redraw(self) -> None:
        """For a clone with other luck. A private forecaster is not asked until Nature has chosen."""
        if not self.private:
            self._draw()

    def _draw(self) -> None:
        points, weights = self._followed
        self._own_draws = points[np.arange(len(points)), sample(weights, self._dice.uniform())]


@kernel
def _means(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    n_games, width, d = points.shape
    means = np.zeros((n_games, d))
    for game in range(n_games):
        for k in range(width):
            if weights[game, k] > 0:
                for i in range(d):
                    means[game, i] += weights[game, k] * points[game, k, i]
    return means
