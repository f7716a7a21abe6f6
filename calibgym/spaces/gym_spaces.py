"""The spaces, and the checks that an action passes before it reaches a kernel."""

import itertools
from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from calibgym.errors import CalibgymError, brief
from calibgym.game.grid import MAX_GRID_POINTS, grid_size
from calibgym.game.mixture import SUM_TOLERANCE, as_choices, as_numbers
from calibgym.spaces import menu
from calibgym.spaces.forecaster_actions import ActionDecoder
from calibgym.spaces.group_observation import groups_size
from calibgym.spaces.observation import observation_size


def observation_space(
    n_outcomes: int, decoder: ActionDecoder | None, attributes: tuple[int, ...] = ()
) -> spaces.Box:
    size = decoder.observation_size if decoder else observation_size(n_outcomes)
    size += groups_size(n_outcomes, attributes, decoder.n_grid_points if decoder else 0)
    return spaces.Box(-1, 1, (size,), np.float32)


def action_space(decoder: ActionDecoder) -> spaces.Space:
    """The forecaster's. Nature's is in `NatureMoves`."""
    return (
        spaces.Discrete(decoder.size) if decoder.discrete else spaces.Box(0, 1, (decoder.size,), np.float32)
    )


def describe(observations: spaces.Space, actions: spaces.Space) -> str:
    """Their shapes, in words."""
    whole = isinstance(actions, spaces.Discrete | spaces.MultiDiscrete)
    kind = str(actions) if whole else f"of shape {actions.shape}"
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
    attributes: tuple[int, ...] = ()
    hint_levels: int = 0


def keywords_for(
    features: int, actions: spaces.Space, attributes: tuple[int, ...] = (), n_lengths: int = 1
) -> Keywords | None:
    """The environment's keywords that give these actions, and observations of that many features.

    A forecaster's spaces do not tell its `attributes`, so they have to be given.
    """
    if isinstance(actions, spaces.MultiDiscrete):
        first, *rest = actions.nvec.ravel().tolist()
        d = first // n_lengths
        for own, levels in [
            (tuple(rest), 0),
            *([(tuple(rest[:-2]), rest[-1])] if rest[-2:-1] == [d] else []),
        ]:
            if features == observation_size(d) + groups_size(d, own):
                return Keywords("nature", d, attributes=own, hint_levels=levels)
        return None
    discrete = isinstance(actions, spaces.Discrete)
    size = int(actions.n) if isinstance(actions, spaces.Discrete) else int(np.prod(actions.shape or 0))
    if discrete and size == menu.ITEMS:
        if not attributes and features == menu.OBSERVATION_SIZE:
            return Keywords("forecaster", None, "menu")
        for d in range(2, features if attributes else 0):
            if features == menu.OBSERVATION_SIZE + groups_size(d, attributes):
                return Keywords("forecaster", d, "menu", attributes=attributes)
    if discrete and size > n_lengths and features == observation_size(size // n_lengths):
        return Keywords("nature", size // n_lengths)
    if not discrete and size > 1 and features == observation_size(size) + groups_size(size, attributes):
        return Keywords("forecaster", size, attributes=attributes)
    for d in range(2, size + 1 if size <= MAX_GRID_POINTS else 0):
        if features == observation_size(d, size) + groups_size(d, attributes, size):
            resolution = next(m for m in itertools.count(1) if grid_size(d, m) >= size)
            return Keywords("forecaster", d, "grid" if discrete else "mixture", resolution, attributes)
    return None


def as_actions(actions: object, n_games: int, decoder: ActionDecoder) -> np.ndarray:
    """A forecaster's valid actions, in a new array: int64 (games,), or float64 (games, size)."""
    if decoder.discrete:
        return as_choices("action", actions, n_games, decoder.size)
    numbers = as_numbers("the action", actions)
    wanted = (decoder.size,) if n_games == 1 else (n_games, decoder.size)
    if numbers.shape not in (wanted, (n_games, decoder.size)):
        raise CalibgymError(f"the action must have shape {wanted}, not {numbers.shape}")
    numbers = numbers.reshape(n_games, decoder.size)
    valid = (numbers >= 0) & (numbers <= 1 + SUM_TOLERANCE)
    if not valid.all():
        raise CalibgymError(
            f"the action's entries must lie in [0, 1], not {brief(numbers[~valid][0].item())}"
        )
    return numbers
