"""The spaces, and the checks that an action passes before it reaches a kernel."""

import itertools
from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from calibgym.errors import CalibgymError, brief
from calibgym.game.grid import MAX_GRID_POINTS, grid_size
from calibgym.game.mixture import SUM_TOLERANCE, as_choices, as_numbers
from calibgym.players.policies import menu
from calibgym.players.policies.action_rule import ActionRule
from calibgym.players.policies.observation import GLOBAL_WIDTH, ROW_WIDTH, observation_size


def observation_space(n_outcomes: int, rule: ActionRule | None) -> spaces.Box:
    return spaces.Box(-1, 1, (rule.observation_size if rule else observation_size(n_outcomes),), np.float32)


def action_space(n_outcomes: int, rule: ActionRule | None) -> spaces.Space:
    """The forecaster's under that rule, or Nature's."""
    if rule is None:
        return spaces.Discrete(n_outcomes)
    return spaces.Discrete(rule.size) if rule.discrete else spaces.Box(0, 1, (rule.size,), np.float32)


def describe(observations: spaces.Space, actions: spaces.Space) -> str:
    """Their shapes, in words."""
    kind = str(actions) if isinstance(actions, spaces.Discrete) else f"of shape {actions.shape}"
    return f"observations of shape {observations.shape} and actions {kind}"


def bounds(space: spaces.Space) -> str:
    """Its limits, in words. Where they differ from entry to entry, each is listed."""
    if not isinstance(space, spaces.Box):
        return f"in {type(space).__name__}"
    low, high = (
        " or ".join(f"{end + 0:g}" for end in np.unique(ends)[:3]) for ends in (space.low, space.high)
    )
    return f"from {low} to {high}"


class Keywords(NamedTuple):
    role: str = "nature"
    n_outcomes: int | None = None
    action: str = "vector"
    resolution: int | None = None


def keywords_for(observations: spaces.Space, actions: spaces.Space) -> Keywords:
    """The environment's keywords that give these spaces, or the defaults if none do."""
    discrete = isinstance(actions, spaces.Discrete)
    size = int(actions.n) if isinstance(actions, spaces.Discrete) else int(np.prod(actions.shape or 0))
    features = int(np.prod(observations.shape or 0))
    if discrete and (features, size) == (menu.OBSERVATION_SIZE, menu.ITEMS):
        return Keywords("forecaster", None, "menu")
    if size > 1 and features == observation_size(size):
        return Keywords("nature" if discrete else "forecaster", size)
    d = (features - GLOBAL_WIDTH - size) // (ROW_WIDTH + size)
    if 2 <= d <= size <= MAX_GRID_POINTS and features == observation_size(d, size):
        resolution = next(m for m in itertools.count(1) if grid_size(d, m) >= size)
        return Keywords("forecaster", d, "grid" if discrete else "mixture", resolution)
    return Keywords()


def as_actions(actions: object, n_games: int, n_outcomes: int, rule: ActionRule | None) -> np.ndarray:
    """One valid action a game, in a new array: int64 (games,), or float64 (games, size)."""
    if rule is None or rule.discrete:
        return as_choices("action", actions, n_games, rule.size if rule else n_outcomes)
    numbers = as_numbers("the action", actions)
    wanted = (rule.size,) if n_games == 1 else (n_games, rule.size)
    if numbers.shape not in (wanted, (n_games, rule.size)):
        raise CalibgymError(f"the action must have shape {wanted}, not {numbers.shape}")
    numbers = numbers.reshape(n_games, rule.size)
    valid = (numbers >= 0) & (numbers <= 1 + SUM_TOLERANCE)
    if not valid.all():
        raise CalibgymError(
            f"the action's entries must lie in [0, 1], not {brief(numbers[~valid][0].item())}"
        )
    return numbers
