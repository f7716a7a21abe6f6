"""A forecaster whose forecasts are rounded to a grid before they are scored."""

import numpy as np

from calibgym.game.batch import BatchForecaster, Footprint
from calibgym.game.definition import Game
from calibgym.game.grid import round_to_grid
from calibgym.game.mixture import Mixtures
from calibgym.game.streams import Streams, sample
from calibgym.players.specs import name_of

_ROUNDING_EFFORT = 1000


def rounded(forecaster: BatchForecaster, resolution: int | None) -> BatchForecaster:
    return forecaster if resolution is None else Rounded(forecaster, resolution)


class Rounded(BatchForecaster):
    """Nature and the ledger see the rounded points. The forecaster is told its own, so it plays as ever."""

    def __init__(self, forecaster: BatchForecaster, resolution: int) -> None:
        self.forecaster = forecaster
        self.resolution = resolution
        self.name = f"{name_of(forecaster)} at resolution {resolution}"
        self.private = forecaster.private

    def effort_in(self, game: Game) -> int:
        return self.forecaster.effort_in(game) + _ROUNDING_EFFORT

    def check(self, game: Game) -> None:
        self.forecaster.check(game)

    def footprint(self, game: Game) -> Footprint:
        return self.forecaster.footprint(game)

    def state_bytes(self, game: Game) -> int:
        return self.forecaster.state_bytes(game) + 64 * self.footprint(game).points * game.n_outcomes

    def start(self, game: Game, streams: Streams) -> None:
        self.forecaster.start(game, streams)
        self.private, self._streams = self.forecaster.private, streams

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        self._points, self._weights = self.forecaster.forecast_batch(hints)
        used = self._weights > 0
        self._on_grid = self._points.copy()
        self._on_grid[used] = round_to_grid(self._points[used], self.resolution)
        return self._on_grid, self._weights

    def clone_game(self, source: int, target: int, seed: int) -> None:
        """As a user's forecaster does, between a forecast and its update."""
        if clone_game := getattr(self.forecaster, "clone_game", None):
            clone_game(source, target, seed)
            for array in (self._points, self._weights, self._on_grid):
                array[target] = array[source]

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        # Several points may round to the drawn forecast, so one of those is drawn by its weight.
        chances = self._weights * (self._on_grid == forecasts[:, None]).all(axis=2)
        lost = ~chances.any(axis=1)  # a sampled copy may be told a forecast that it did not make
        chances[lost] = self._weights[lost]
        drawn = sample(chances / chances.sum(axis=1, keepdims=True), self._streams.uniform())
        self.forecaster.update_batch(self._points[np.arange(len(drawn)), drawn], outcomes)
