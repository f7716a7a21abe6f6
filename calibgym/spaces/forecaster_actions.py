"""How a forecasting agent's action becomes a mixture, in the environment and in a stored agent alike."""

import numpy as np

from calibgym.errors import CalibgymError
from calibgym.game.batch import Footprint
from calibgym.game.definition import Game
from calibgym.game.grid import check_resolution, round_to_grid, simplex_grid
from calibgym.game.mixture import Mixtures, certain
from calibgym.limits import one_of
from calibgym.spaces import menu
from calibgym.spaces.observation import Observer, observation_size

ACTIONS = ("vector", "grid", "mixture", "menu")
DEFAULT_RESOLUTION = 10
NOT_FOR_NATURE = "action and resolution go with role='forecaster': Nature picks an outcome"
HINTS_FOR_NATURE = "hint_levels goes with role='nature'. A forecaster's hints come from its opponent"


class ActionDecoder:
    """`size` is the length of an action, or if it is `discrete` the number of choices."""

    def __init__(self, kind: str, n_outcomes: int, resolution: int | None) -> None:
        self.kind = one_of("action", kind, ACTIONS)
        self.resolution = None if resolution is None else check_resolution(resolution)
        self.private = kind != "mixture"
        self.grid = None
        self.discrete = kind in ("grid", "menu")
        if kind == "menu" and resolution is not None:
            raise CalibgymError("a menu has no grid, so action='menu' takes no resolution")
        if kind in ("grid", "mixture"):
            self.grid = simplex_grid(n_outcomes, self.resolution or DEFAULT_RESOLUTION)
        self.n_grid_points = 0 if self.grid is None else len(self.grid)
        self.size = self.n_grid_points or n_outcomes
        self.observation_size = observation_size(n_outcomes, self.n_grid_points)
        if kind == "menu":
            self.size, self.observation_size = menu.ITEMS, menu.OBSERVATION_SIZE

    def observer(self, game: Game, n_games: int) -> Observer | menu.Menu:
        """A new one is needed for each batch of games."""
        if self.kind == "menu":
            return menu.Menu(game, n_games)
        return Observer(game, n_games, self.n_grid_points)

    def footprint(self, game: Game) -> Footprint:
        points = 2 * menu.ITEMS if self.kind == "menu" else self.n_grid_points or 1  # a menu keeps counts too
        return Footprint(points, buckets=self.n_grid_points or game.horizon)

    def mixtures(self, actions: np.ndarray, observer: Observer | menu.Menu) -> Mixtures:
        """From valid actions: int64 (games,) if discrete, and otherwise float64 (games, size) in [0, 1]."""
        if isinstance(observer, menu.Menu):
            return certain(observer.forecasts[np.arange(len(actions)), actions])
        if self.grid is None:
            forecasts = _shares(actions)
            return certain(round_to_grid(forecasts, self.resolution) if self.resolution else forecasts)
        if self.kind == "grid":
            return certain(self.grid[actions])
        return np.tile(self.grid, (len(actions), 1, 1)), _shares(actions)


def _shares(amounts: np.ndarray) -> np.ndarray:
    """Each row over its sum. All zeros mean uniform, and a probability vector keeps every bit."""
    amounts = np.where(amounts.any(axis=1, keepdims=True), amounts, 1.0)
    sums = amounts.sum(axis=1, keepdims=True)
    return amounts / np.where(np.abs(sums - 1) < 1e-14, 1.0, sums)


def from_centred(actions: np.ndarray) -> np.ndarray:
    """Actions in [0, 1] from a Gaussian policy's, which learns best around [−1, 1]."""
    return (np.clip(actions.astype(float), -1, 1) + 1) / 2
