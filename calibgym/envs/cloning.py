"""Copying an environment several times faster than `copy.deepcopy` does, and renewing the copy's luck."""

import copy
import hashlib
from abc import ABC
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from gymnasium import Space
from gymnasium.envs.registration import EnvSpec
from numpy.random.bit_generator import ISeedSequence

from calibgym.game.loop import DailyLoop
from calibgym.game.rules import Game
from calibgym.game.streams import Streams
from calibgym.metrics.batch import BatchMetric
from calibgym.players.users.copies import Copies
from calibgym.players.users.lifted import LiftedForecaster
from calibgym.randomness.generators import PLAIN
from calibgym.randomness.seeds import derive_seed

Memo = dict[int, Any]  # as `copy.deepcopy` keeps it
_LUCKY = frozenset((Streams, Copies, np.random.Generator))
_COPY_HOOKS = frozenset(("__deepcopy__", "__getstate__", "__setstate__", "__reduce__", "__slots__"))


def copy_attributes(value: Any, memo: Memo) -> Any:
    """A deep copy of an object whose state is its `__dict__`."""
    twin = memo[id(value)] = object.__new__(type(value))
    object.__setattr__(twin, "__dict__", attributes := value.__dict__.copy())  # it may be frozen
    for name, part in attributes.items():
        if (kind := type(part)) in PLAIN:
            continue
        if (key := id(part)) in memo:
            attributes[name] = memo[key]
        elif kind is np.ndarray:
            attributes[name] = memo[key] = part.copy("K")
        else:
            attributes[name] = memo[key] = _way_to_copy(part.__class__)(part, memo)
    return twin


def renew_generators(memo: Memo, seed: int) -> None:
    """Let every stream and generator in a copy, whose parts are in `memo`, follow this seed alone."""
    streams = generators = 0
    for part in memo.values():
        if (kind := type(part)) not in _LUCKY:
            continue
        if kind is np.random.Generator:
            fresh = _QuickSeed(f"{seed}/{(generators := generators + 1)}")
            part.bit_generator.state = type(part.bit_generator)(fresh).state
        elif kind is Streams or not part.is_twin:
            part.renew(derive_seed(seed, streams := streams + 1))


def redraw_today(loop: DailyLoop) -> None:
    """Draw again what the opponent has drawn for today and has not shown."""
    opponent = loop.forecaster or loop.adversary
    assert opponent is not None
    for player in opponent.parts():
        if isinstance(player, LiftedForecaster):
            player.after_renewal(asked_again=loop.withheld is not None)
        elif hasattr(player, "redraw"):
            player.redraw()
    if loop.withheld is not None and loop.forecaster is not None:
        loop.withheld = loop.forecaster.forecast_batch(loop.hints)


@cache
def _way_to_copy(kind: type) -> Callable[[Any, Memo], Any]:
    if kind in PLAIN or issubclass(kind, str | Game | BatchMetric | EnvSpec):  # these never change
        return lambda value, memo: value
    if issubclass(kind, Space):
        return _copy_space
    if kind is np.random.Generator:
        return _copy_generator
    if kind in (tuple, list):
        return _copy_items
    if kind is np.ndarray:
        return lambda value, memo: memo.setdefault(id(value), value.copy("K"))
    bases = [base for base in kind.__mro__ if base not in (object, ABC)]
    plain = all(
        base.__module__.startswith("calibgym.") and _COPY_HOOKS.isdisjoint(vars(base)) for base in bases
    )
    return copy_attributes if bases and plain else copy.deepcopy


def _copy_items(items: tuple | list, memo: Memo) -> tuple | list:
    return type(items)([memo[id(x)] if id(x) in memo else _way_to_copy(x.__class__)(x, memo) for x in items])


def _copy_space(space: Space, memo: Memo) -> Space:
    """Its bounds are shared."""
    twin = object.__new__(type(space))
    twin.__dict__ = space.__dict__.copy()
    if space._np_random is not None:
        twin._np_random = _copy_generator(space._np_random, memo)
    return twin


def _copy_generator(generator: np.random.Generator, memo: Memo) -> np.random.Generator:
    bits = type(generator.bit_generator)(_QuickSeed(""))  # type: ignore[arg-type]
    bits.state = generator.bit_generator.state
    twin = memo[id(generator)] = np.random.Generator(bits)
    return twin


class _QuickSeed(ISeedSequence):
    """A generator that is seeded by NumPy's own `SeedSequence` costs three steps to make."""

    def __init__(self, key: str) -> None:
        self.key = key

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> np.ndarray:
        return np.frombuffer(hashlib.shake_128(self.key.encode()).digest(8 * n_words), dtype, n_words)
