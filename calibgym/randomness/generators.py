"""Generators of `random`, NumPy and torch: finding those that an object holds, and their states.

The global ones belong to the user's program and not to us.
"""

import ctypes
import gc
import os
import random
import secrets
import sys
import threading
from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from types import FunctionType, ModuleType
from typing import Any, Self

import numpy as np
from numpy.random import BitGenerator, Generator, RandomState, SeedSequence, bit_generator
from numpy.random.mtrand import get_bit_generator, set_bit_generator

from calibgym.randomness.seeds import derive_seed

GENERATORS = (Generator, RandomState, random.Random)
SPAWNERS = (BitGenerator, SeedSequence)  # what a NumPy generator is made of, and can be made from
PLAIN = frozenset((int, float, str, bool, type(None)))
_LEAVES = (type, ModuleType, FunctionType, np.ndarray, *GENERATORS, *SPAWNERS)

LIBRARIES = ("random", "np.random", "torch")
LOCK = threading.RLock()  # held from saving the states to restoring them
if hasattr(os, "register_at_fork"):  # the thread that held it is not in the child
    os.register_at_fork(after_in_child=LOCK._at_fork_reinit)  # type: ignore[attr-defined]

_BUILT_IN = {"random": random.random.__self__, "np.random": np.random.random.__self__}  # type: ignore[attr-defined]
_TWISTER = np.random.MT19937(0)
_TWISTER_BYTES = 4 * 625  # its words, and its place among them
_last_numpy_state: dict[bytes, Any] = {}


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


def global_generator(library: str) -> Any:
    """None for torch until it is imported."""
    return _BUILT_IN.get(library) or getattr(sys.modules.get("torch"), "default_generator", None)


def library_of(value: object) -> str | None:
    """The library whose global generator this is, if any."""
    return next((name for name in LIBRARIES if value is not None and value is global_generator(name)), None)


def seed_globals(seed: int, libraries: Iterable[str]) -> None:
    for library in libraries:
        derived = derive_seed(seed, library)
        if library == "random":
            random.seed(derived)
        elif library == "np.random":
            if type(get_bit_generator()) is not np.random.MT19937:  # one seed gives one game
                set_bit_generator(_TWISTER)
            _BUILT_IN[library].seed(derived % 2**32)
        elif (generator := global_generator(library)) is not None:
            generator.manual_seed(derived)


class SavedGlobals:
    """The states of these libraries' global generators at one moment."""

    def __init__(self, libraries: Iterable[str] = LIBRARIES) -> None:
        self._numpys_bits = get_bit_generator()
        self._states = {library: _state_in(library) for library in libraries}

    def used(self, libraries: Iterable[str] = LIBRARIES) -> list[str]:
        """Those that have been drawn from since. One that has been imported since may have been."""
        return [name for name in libraries if not same_state(_state_in(name), self._states[name])]

    def restore(self, libraries: Iterable[str] = LIBRARIES) -> None:
        if get_bit_generator() is not self._numpys_bits:
            set_bit_generator(self._numpys_bits)
        for library in libraries:
            _last_numpy_state.clear()
            if self._states[library] is not None:
                set_state(global_generator(library), self._states[library])
            elif (generator := global_generator(library)) is not None:
                generator.seed()  # as unpredictable as it would have been without us


def _state_in(library: str) -> Any:
    if library == "np.random" and type(bits := get_bit_generator()) is np.random.MT19937:
        return _numpys_state(ctypes.string_at(bits.ctypes.state_address, _TWISTER_BYTES))
    return None if (generator := global_generator(library)) is None else state_of(generator)


def _numpys_state(words: bytes) -> Any:
    """`get_state` costs five days of a game, so it is asked again only once the words have changed.

    A cached normal is used up without a change to them, so a state that has one is not remembered.
    """
    if (state := _last_numpy_state.get(words)) is None:
        state = state_of(_BUILT_IN["np.random"])
        _last_numpy_state.clear()
        if not state["has_gauss"]:
            _last_numpy_state[words] = state
    return state


@contextmanager
def seeded_globals(seed: int, lock: AbstractContextManager[Any] = LOCK) -> Iterator[None]:
    """Seed them, keep off them every other thread that needs the lock, and restore them after."""
    with lock:
        saved = SavedGlobals()
        seed_globals(seed, LIBRARIES)
        try:
            yield
        finally:
            saved.restore()


def made_under(seed: int, make: Callable[[], Any]) -> tuple[Any, bool]:
    """What `make` returns when all that it may draw from follows the seed, and whether it drew."""
    with LOCK, _LateSeeds(seed) as late, seeded_globals(seed):
        before = SavedGlobals()
        return make(), late.entropies_given > 0 or bool(before.used())


class _LateSeeds:
    """Seeds, in this thread, the generators that do not exist yet: torch's, and any `default_rng()`.

    Neither library has a hook for it. So this joins the import system, where it finds nothing but sees
    torch arrive, and stands in for the function from which NumPy takes the system's entropy.
    """

    def __init__(self, seed: int) -> None:
        self._seed, self._thread, self.entropies_given = seed, threading.get_ident(), 0
        self._awaits_torch = global_generator("torch") is None

    def __enter__(self) -> Self:
        self._systems_entropy = vars(bit_generator).get("randbits", secrets.randbits)
        vars(bit_generator)["randbits"] = self._entropy
        # A new list, as another thread may be reading the old. One of these that encloses this one waits.
        self._outer = [finder for finder in sys.meta_path if isinstance(finder, _LateSeeds)]
        sys.meta_path = [self, *(finder for finder in sys.meta_path if finder not in self._outer)]
        return self

    def __exit__(self, *error: object) -> None:
        sys.meta_path = [*self._outer, *(finder for finder in sys.meta_path if finder is not self)]
        for outer in self._outer:
            outer.find_spec()
        vars(bit_generator)["randbits"] = self._systems_entropy

    def find_spec(self, *module: object) -> None:
        if self._awaits_torch and global_generator("torch") is not None:
            self._awaits_torch = False
            seed_globals(self._seed, ["torch"])

    def _entropy(self, bits: int) -> int:
        if threading.get_ident() != self._thread:
            return int(self._systems_entropy(bits))
        self.entropies_given += 1
        return derive_seed(self._seed, "entropy", self.entropies_given)
