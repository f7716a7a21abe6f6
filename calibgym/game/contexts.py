"""Contexts, and the groups that they put a day in.

A context has one value for each attribute. Group 0 is everybody, and each attribute's values follow in order.
"""

from functools import lru_cache

import numpy as np

from calibgym.errors import CalibgymError, brief
from calibgym.game.definition import Game
from calibgym.game.mixture import as_numbers
from calibgym.jit import lean_kernel


@lru_cache(maxsize=64)
def _as_array(sizes: tuple[int, ...]) -> np.ndarray:
    return np.array(sizes, np.int64)


@lru_cache(maxsize=64)
def first_groups(attributes: tuple[int, ...]) -> np.ndarray:
    """The group of each attribute's value 0, (attributes,). Do not write to it."""
    return np.cumsum((1, *attributes))[:-1]


def groups_of(game: Game, contexts: np.ndarray) -> np.ndarray:
    """The groups (games, 1 + attributes) that contexts (games, attributes) belong to, everybody first."""
    members = np.zeros((len(contexts), 1 + len(game.attributes)), np.int64)
    _number_groups(members, contexts, first_groups(game.attributes))
    return members


@lean_kernel
def _number_groups(members: np.ndarray, contexts: np.ndarray, firsts: np.ndarray) -> None:
    for game in range(len(members)):
        for attribute in range(len(firsts)):
            members[game, 1 + attribute] = firsts[attribute] + contexts[game, attribute]


def group_labels(game: Game) -> list[tuple[int | None, int | None]]:
    """Each group's attribute and value. Everybody has neither."""
    pairs = [(attribute, value) for attribute, size in enumerate(game.attributes) for value in range(size)]
    return [(None, None), *pairs]


def group_names(game: Game) -> list[str]:
    return ["everybody", *(f"attribute {attribute} = {value}" for attribute, value in group_labels(game)[1:])]


def group_name(game: Game, group: int) -> str:
    return group_names(game)[group]


def as_rows(what: str, value: object, count: int, sizes: tuple[int, ...]) -> np.ndarray:
    """`count` rows, with a whole number below each of `sizes`, as a new int64 array (count, sizes)."""
    shape = (count, len(sizes))
    wanted = shape[1:] if count == 1 else shape
    if type(value) is np.ndarray and value.dtype == np.int64 and value.shape == wanted:
        rows = value.reshape(shape).copy()
        if _are_below(rows, _as_array(sizes)):
            return rows
    numbers = as_numbers(what, value)
    if numbers.shape not in (shape, wanted):
        raise CalibgymError(f"{what} must have shape {wanted}, but {brief(value)} has shape {numbers.shape}")
    numbers = numbers.reshape(shape)
    valid = (numbers >= 0) & (numbers < sizes) & (numbers == np.floor(numbers))
    if not valid.all():
        row, place = np.argwhere(~valid)[0]
        raise CalibgymError(
            f"entry {place} of {what} must be a whole number from 0 to {sizes[place] - 1}, "
            f"not {numbers[row, place]:g}"
        )
    return numbers.astype(np.int64)


@lean_kernel
def _are_below(rows: np.ndarray, sizes: np.ndarray) -> bool:
    valid = True
    for row in range(len(rows)):
        for place in range(len(sizes)):
            valid &= 0 <= rows[row, place] < sizes[place]
    return valid
