"""What a user's player can reach through its attributes and its code, and noticing when that changes.

Watching the global generators costs many times what a day does, and playing a game twice repeats what
the player does on the side, such as printing. So each is done only where `Reach`, which runs none of
the player's code, finds a reason. When in doubt it finds one, which changes no figure.
"""

import dis
import gc
import operator
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from itertools import islice
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from calibgym.game.mixture import Mixture
from calibgym.naming.user_code import is_library
from calibgym.randomness.generators import (
    LIBRARIES,
    PLAIN,
    is_generator,
    library_of,
    same_state,
    set_state,
    state_of,
)

_DETERMINISTIC = frozenset((
    "abc", "bisect", "builtins", "calibgym", "collections", "copy", "dataclasses", "enum", "fractions",
    "functools", "heapq", "itertools", "math", "numpy", "operator", "reprlib", "types", "typing",
))  # fmt: skip
_WAYS_OUT = (
    "make_forecaster",
    "make_adversary",
    "__import__",
    "eval",
    "exec",
    "globals",
    "hash",
    "id",
    "input",
)
# The global generators behind the names that begin so. Any other library may use them all.
_DRAWS_FROM = {
    "numpy.random.default_rng.": (),
    "numpy.random.": ("np.random",),
    "random.": ("random",),
    "torch.": ("torch",),
}
_CACHED_FUNCTION = type(cache(int))

SHORT_CHECK_DAYS = 64
_GAMES_FOR_A_WHOLE_CHECK = 4
# A larger array, and objects further from the player, are taken for data and are not watched.
_MOST_BYTES, _MOST_OBJECTS = 2**24, 10_000


class Reach:
    """`outside` says that it reaches more than data, the user's code and deterministic libraries.

    `libraries` are those whose global generators it may draw from. `objects` are all that it reaches,
    nearest first, and `variables` the modules' namespaces, each with a name that its code uses there.
    """

    def __init__(self, player: object) -> None:
        self.outside = False
        self.libraries: tuple[str, ...] = ()
        self.objects: dict[int, Any] = {}
        self.variables: list[tuple[dict[str, Any], str]] = []
        queue = deque([player])
        while queue:
            value = queue.popleft()
            if type(value) not in PLAIN and id(value) not in self.objects:
                self.objects[id(value)] = value
                queue += self._leads_to(value)

    def _leads_to(self, value: Any) -> Iterator[object]:
        kind = type(value)
        if kind in (list, tuple, dict):  # nearly all of any large data
            yield from gc.get_referents(value)
        elif is_generator(value):
            self._go_outside(tuple(filter(None, [library_of(value)])))
        elif issubclass(kind, ModuleType):  # any of its names may be used
            self._meet("numpy.random" if value is np else value.__name__)
        elif value is np.random.default_rng:
            self._go_outside(())
        elif kind is BuiltinFunctionType:
            self._meet(f"{value.__module__ or 'builtins'}.{value.__name__}")
            yield value.__self__
        elif kind is FunctionType:
            yield from (value.__closure__, value.__defaults__, value.__kwdefaults__, vars(value))
            if is_library(module := str(value.__globals__.get("__name__"))):
                self._meet(f"{module}.{value.__name__}")
            else:
                yield from (self._follow(value.__globals__, *name) for name in _names_in(value.__code__))
        elif issubclass(kind, type):
            if is_library(module := str(value.__module__)):
                self._meet(module)
            if is_users_class(value):  # _abc_impl is only isinstance's cache
                yield from (
                    *value.__bases__,
                    *(each for name, each in vars(value).items() if name != "_abc_impl"),
                )
        elif kind is np.ndarray:
            yield value.tolist() if value.dtype == object else None
        elif kind is _CACHED_FUNCTION:
            yield value.__wrapped__
        elif is_users_class(kind) or self._meet(kind.__module__) != LIBRARIES:
            with suppress(TypeError):
                yield vars(value)
            yield from (kind, *gc.get_referents(value))

    def _follow(self, namespace: dict[str, Any], name: str, *attributes: str) -> object:
        """What a dotted name in the user's code stands for, unless that is a library's."""
        self.variables.append((namespace, name))
        value = namespace.get(name)
        if name not in namespace:
            self._meet(f"builtins.{name}")
        if not issubclass(type(value), ModuleType) or not attributes:
            return value
        if not is_library(module := vars(value)["__name__"]):
            return self._follow(vars(value), *attributes)
        self._meet(".".join([module, *attributes]))
        return None

    def _meet(self, name: str) -> tuple[str, ...]:
        """Note a library's dotted name, and return the global generators behind it."""
        found = [libraries for start, libraries in _DRAWS_FROM.items() if f"{name}.".startswith(start)]
        parts = name.split(".")
        if not found and parts[0].lstrip("_") in _DETERMINISTIC and parts[-1] not in _WAYS_OUT:
            return ()
        return self._go_outside(found[0] if found else LIBRARIES)

    def _go_outside(self, libraries: tuple[str, ...]) -> tuple[str, ...]:
        self.outside = True
        self.libraries = tuple(name for name in LIBRARIES if name in libraries or name in self.libraries)
        return libraries


def is_users_class(kind: type) -> bool:
    """A class that `type()` makes may bear the name of a library's module, which then does not hold it."""
    if not is_library(module := str(kind.__module__)):
        return True
    return "__module__" in vars(kind) and vars(sys.modules[module]).get(kind.__name__) is not kind


@lru_cache(maxsize=1024)
def _names_in(code: CodeType) -> frozenset[tuple[str, ...]]:
    """The global names that it and nested code use, each with the attributes that follow it.

    `co_names` would not tell `np.random.random()` from `rng.random()`.
    """
    names: list[list[str]] = [[]]
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "STORE_GLOBAL", "IMPORT_NAME"):
            names.append(["__import__" if step.opname == "IMPORT_NAME" else step.argval])
        elif names[-1] and step.opname in ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR"):
            names[-1].append(step.argval)
        elif step.opname != "EXTENDED_ARG":
            names.append([])
    nested = [_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    return frozenset(map(tuple, filter(None, names))).union(*nested)


def days_to_check(horizon: int, n_games: int) -> int:
    return horizon if n_games >= _GAMES_FOR_A_WHOLE_CHECK else min(horizon, SHORT_CHECK_DAYS)


class RepeatCheck:
    """Notices that one seed does not give one game, by playing a batch's first game again once it is over.

    That is done if the player changed something that its copies share, such as a list on its class or a
    generator in its module, or if it reaches outside. What the second game changes there is put back, so
    the user's logs hold each day once, and no figure depends on the check. `answers` stand for the first's.
    """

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
