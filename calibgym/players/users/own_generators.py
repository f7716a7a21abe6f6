"""The generators that a user's player holds: finding them, seeding them and seeing that they were used."""

import gc
import random
import sys
from collections.abc import Container, Sequence
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from calibgym.randomness.generator_memory import Snapshot
from calibgym.randomness.global_generators import GENERATORS, is_global

_LEAVES = (type, ModuleType, FunctionType, random.SystemRandom)
_PLAIN = frozenset((int, float, str, bool, type(None), np.ndarray))


def parts_of(player: object, skipped: Container[int]) -> dict[int, object]:
    """The objects that it holds, however deep, by their ids and in a fixed order.

    The garbage collector is asked because only it sees into slots, bound methods, partials and
    libraries' own classes, and because a player may be impossible to copy once it has been reset.
    """
    parts: dict[int, object] = {}
    stack = [player]
    while stack:
        value = stack.pop()
        if type(value) in _PLAIN or id(value) in parts or id(value) in skipped:
            continue
        if not issubclass(type(value), _LEAVES):
            parts[id(value)] = value
            if not issubclass(type(value), GENERATORS):
                stack += gc.get_referents(value)
    return parts


def generators_among(parts: dict[int, object]) -> list[Any]:
    kinds = (*GENERATORS, getattr(sys.modules.get("torch"), "Generator", random.Random))
    return [part for part in parts.values() if issubclass(type(part), kinds) and not is_global(part)]


def reseed(generator: Any, seed: int) -> None:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = type(generator.bit_generator)(seed).state
    elif isinstance(generator, np.random.RandomState | random.Random):
        generator.seed(seed % 2**32)
    else:
        generator.manual_seed(seed)


def state_of(generator: Any) -> object:
    """A value that is equal for two generators that will draw the same numbers."""
    if isinstance(generator, np.random.Generator):
        return _flat(generator.bit_generator.state)
    if isinstance(generator, np.random.RandomState):
        return _flat(generator.get_state(legacy=False))
    if isinstance(generator, random.Random):
        return generator.getstate()
    return generator.get_state().numpy().tobytes()


def _flat(state: Any) -> object:
    if isinstance(state, dict):
        return [_flat(part) for part in state.values()]
    return state.tobytes() if isinstance(state, np.ndarray) else state


class DrawDetector(Snapshot):
    """Tells whether any of these generators may have been drawn from since it was made."""

    def __init__(self, generators: Sequence[Any], saw_a_draw: bool = False) -> None:
        super().__init__(generators)
        self._generators, self.saw_a_draw = generators, saw_a_draw or not self.complete

    def drew(self) -> bool:
        return self.saw_a_draw or not self.holds()

    def __reduce__(self) -> tuple[Any, ...]:
        return DrawDetector, (self._generators, self.drew())
