"""Noticing that one seed does not give one game, by playing a batch's first game again once it is over.

That is done if the player changed something that its copies share, such as a list on its class or a
generator in its module, or if it reaches outside. What the second game changes there is put back, so
the user's logs hold each day once, and no figure depends on the check.
"""

import operator
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from types import CellType
from typing import Any

import numpy as np

from calibgym.game.mixture import Mixture
from calibgym.players.users.reach import Reach, is_users_class
from calibgym.randomness.generators import is_generator, library_of, same_state, set_state, state_of

SHORT_CHECK_DAYS = 64
_GAMES_FOR_A_WHOLE_CHECK = 4
# A larger array, and objects further from the player, are taken for data and are not watched.
_MOST_BYTES, _MOST_OBJECTS = 2**24, 10_000


def days_to_check(horizon: int, n_games: int) -> int:
    return horizon if n_games >= _GAMES_FOR_A_WHOLE_CHECK else min(horizon, SHORT_CHECK_DAYS)


class RepeatCheck:
    """Follows one batch. `answers` stand for those of its first game."""

    def __init__(self, reach: Reach, horizon: int, n_games: int) -> None:
        self.answers: list[object] = []
        self.least_days = days_to_check(horizon, n_games) if reach.outside else 0
        self.day, self._horizon, self._before = 0, horizon, SharedState(reach)
        # An iterator does not tell where it stands, so it may have moved.
        self._changed = any(issubclass(type(each), Iterator) for each in reach.objects.values())

    def end_day(self) -> None:
        self.day += 1
        if not self._changed and (self.day & (self.day - 1) == 0 or self.day == self._horizon):
            self._changed = self._before.changed()

    @property
    def n_calls(self) -> int:
        """How many of the calls so far to make again."""
        days = self.day if self._changed else min(self.day, self.least_days)
        return len(self.answers) * days // max(self.day, 1)


def gist(answer: Any) -> object:
    """A small value that is equal for equal answers."""
    if isinstance(answer, Mixture):
        return hash((answer.points.tobytes(), answer.weights.tobytes()))
    return hash(answer.tobytes()) if isinstance(answer, np.ndarray) else answer


class SharedState:
    """What is now in the variables, classes, containers and generators that a player reaches."""

    def __init__(self, reach: Reach) -> None:
        self._variables = [(names, name, names.get(name)) for names, name in reach.variables]
        nearest = islice(reach.objects.values(), _MOST_OBJECTS)
        contents = ((each, _contents(each)) for each in nearest if not library_of(each))
        self._contents = [(holder, held) for holder, held in contents if held is not None]

    def changed(self) -> bool:
        rebound = any(names.get(name) is not value for names, name, value in self._variables)
        return rebound or not all(_holds(holder, held) for holder, held in self._contents)

    def restore(self) -> None:
        for names, name, value in self._variables:
            if names.get(name) is not value:
                names[name] = value
        for holder, held in self._contents:
            if not _holds(holder, held):
                _refill(holder, held)


def _contents(holder: Any) -> Any:
    kind = type(holder)
    if is_generator(holder):
        return state_of(holder)
    if kind is np.ndarray:
        return holder.copy() if holder.nbytes <= _MOST_BYTES and holder.flags.writeable else None
    if issubclass(kind, type) and is_users_class(holder):  # copying an instance adds __slotnames__
        return [part for item in vars(holder).items() if item[0] != "__slotnames__" for part in item]
    if issubclass(kind, dict):
        return [part for item in holder.items() for part in item]
    if kind is CellType:
        with suppress(ValueError):  # it is empty
            return [holder.cell_contents]
    return list(holder) if issubclass(kind, list | deque | set) else None


def _holds(holder: Any, held: Any) -> bool:
    now = _contents(holder)
    if type(held) is list:
        return now is not None and len(now) == len(held) and all(map(operator.is_, now, held))
    return same_state(held, now)


def _refill(holder: Any, held: Any) -> None:
    if is_generator(holder):
        set_state(holder, held)
    elif isinstance(holder, np.ndarray):
        holder[...] = held
    elif isinstance(holder, type):
        for name, value in zip(held[::2], held[1::2], strict=True):
            if vars(holder).get(name) is not value:
                setattr(holder, name, value)
    elif isinstance(holder, CellType):
        holder.cell_contents = held[0]
    else:
        holder.clear()
        fill = holder.extend if isinstance(holder, list | deque) else holder.update
        fill(dict(zip(held[::2], held[1::2], strict=True)) if isinstance(holder, dict) else held)
