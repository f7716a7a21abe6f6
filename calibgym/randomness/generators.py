"""Generators of `random`, NumPy and torch: finding those that an object holds, and their states."""

import gc
import random
import sys
from collections.abc import Container, Iterable
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from numpy.random import BitGenerator, Generator, RandomState, SeedSequence

GENERATORS = (Generator, RandomState, random.Random)
SPAWNERS = (BitGenerator, SeedSequence)  # what a NumPy generator is made of, and can be made from
PLAIN = frozenset((int, float, str, bool, type(None)))
_LEAVES = (type, ModuleType, FunctionType, np.ndarray, *GENERATORS, *SPAWNERS)


def parts_of(holder: object, skipped: Container[int] = ()) -> dict[int, Any]:
    """The objects that it holds, however deep, by their ids and in a fixed order.

    The garbage collector is asked because only it sees into slots, bound methods, partials and
    libraries' own classes, and because a player may be impossible to copy once it has been reset.
    """
    parts: dict[int, object] = {}
    stack = [holder]
    while stack:
        value = stack.pop()
        if type(value) not in PLAIN and id(value) not in parts and id(value) not in skipped:
            parts[id(value)] = value
            if not issubclass(type(value), _LEAVES):
                stack += gc.get_referents(value)
    return parts


def is_generator(value: object) -> bool:
    kinds = (*GENERATORS, *SPAWNERS, getattr(sys.modules.get("torch"), "Generator", Generator))
    return issubclass(type(value), kinds) and not issubclass(type(value), random.SystemRandom)


def layers_of(generator: Any) -> list[Any]:
    """Itself, then the bit generator and the seed sequence under it, where it has them."""
    if isinstance(generator, Generator | RandomState):
        return [generator, *layers_of(generator._bit_generator)]  # type: ignore[union-attr]
    return [generator, generator.seed_seq] if isinstance(generator, BitGenerator) else [generator]


def reseed(generator: Any, seed: int, spawns: bool = True) -> None:
    """Renew what it draws, and unless told otherwise what the generators that it spawns draw."""
    if isinstance(generator, Generator | BitGenerator):
        bits = layers_of(generator)[-2]
        fresh = type(bits)(seed)
        bits.__setstate__((fresh.state, fresh.seed_seq if spawns else bits.seed_seq))
    elif isinstance(generator, SeedSequence):
        SeedSequence.__init__(generator, seed)
    elif (
        isinstance(generator, RandomState) and type(bits := layers_of(generator)[1]) is not np.random.MT19937
    ):
        generator.set_state(type(bits)(seed).state)
    elif isinstance(generator, RandomState | random.Random):
        generator.seed(seed % 2**32)
    else:
        generator.manual_seed(seed)


def state_of(generator: Any) -> Any:
    """All that decides what it draws next, a cached normal included. Compare two with `same_state`."""
    if isinstance(generator, Generator):
        generator = generator.bit_generator
    if isinstance(generator, BitGenerator):
        return generator.state, getattr(generator.seed_seq, "n_children_spawned", 0)
    if isinstance(generator, SeedSequence):
        return generator.state
    if isinstance(generator, RandomState):
        return generator.get_state(legacy=False)
    return generator.getstate() if isinstance(generator, random.Random) else generator.get_state().numpy()


def same_state(one: Any, other: Any) -> bool:
    if one is other:
        return True
    if isinstance(one, np.ndarray):
        return one.tobytes() == np.asarray(other).tobytes()
    try:
        return bool(one == other)
    except ValueError:  # there are arrays inside
        return all(map(same_state, *(each.values() if type(each) is dict else each for each in (one, other))))


def set_state(generator: Any, state: Any) -> None:
    """The count of what it has spawned stays."""
    if isinstance(generator, Generator | BitGenerator):
        layers_of(generator)[-2].state = state[0]
    elif isinstance(generator, RandomState):
        generator.set_state(state)
    elif isinstance(generator, random.Random):
        generator.setstate(state)
    elif not isinstance(generator, SeedSequence):
        generator.set_state(sys.modules["torch"].from_numpy(state))


class DrawDetector:
    """Tells whether any of these generators has been drawn from since it was made."""

    def __init__(self, generators: Iterable[Any], saw_a_draw: bool = False) -> None:
        self.generators, self.saw_a_draw = list(generators), saw_a_draw
        self._states = [] if saw_a_draw else [state_of(generator) for generator in self.generators]

    def drew(self) -> bool:
        if self._states and not self.saw_a_draw:
            self.saw_a_draw = not all(map(same_state, self._states, map(state_of, self.generators)))
        return self.saw_a_draw
