"""The global generators of `random`, NumPy and torch, which belong to the user's program and not to us."""

import os
import random
import secrets
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any, Self

import numpy as np
from numpy.random import bit_generator

from calibgym.randomness.generator_memory import Snapshot
from calibgym.randomness.seeds import derive_seed

GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
LIBRARIES = ("random", "np.random", "torch")

_PYTHONS: random.Random = random.random.__self__  # type: ignore[attr-defined]
_NUMPYS: np.random.RandomState = np.random.random.__self__  # type: ignore[attr-defined]
# A Dask worker's own threads draw from `random`, so code that is sent to a worker gets this instead.
_WORKERS = random.Random()


def is_global(generator: object) -> bool:
    return any(generator is each for each in (_PYTHONS, _WORKERS, _NUMPYS, _torchs()))


def _torchs() -> Any:
    return getattr(sys.modules.get("torch"), "default_generator", None)


def snapshot_of(libraries: Iterable[str]) -> Snapshot:
    generators = {"random": (_PYTHONS, _WORKERS), "np.random": (_NUMPYS,), "torch": (_torchs(),)}
    return Snapshot(each for library in libraries for each in generators[library] if each is not None)


def seed_globals(seed: int, libraries: Iterable[str]) -> None:
    for library in libraries:
        derived = derive_seed(seed, library)
        if library == "random":
            _PYTHONS.seed(derived)
            _WORKERS.seed(derived)
        elif library == "np.random":
            _NUMPYS.seed(derived % 2**32)
        elif _torchs() is not None:
            _torchs().manual_seed(derived)


class SavedGlobals:
    """The global generators' states at one moment."""

    def __init__(self) -> None:
        self._torchs = _torchs()
        self._torch_state = None if self._torchs is None else self._torchs.get_state()
        self._python_states = _PYTHONS.getstate(), _WORKERS.getstate()
        self._numpy_state = _NUMPYS.get_state(legacy=False)
        self._whole, self._each = snapshot_of(LIBRARIES), {name: snapshot_of([name]) for name in LIBRARIES}

    def holds(self) -> bool:
        return self._whole.holds() and _torchs() is self._torchs

    def used(self) -> list[str]:
        """The libraries that have been drawn from since. One that has been imported since may have been."""
        used = [library for library, snapshot in self._each.items() if not snapshot.holds()]
        return used if _torchs() is self._torchs else [*used, "torch"]

    def restore(self, libraries: Iterable[str]) -> None:
        for library in libraries:
            if library == "random":
                _PYTHONS.setstate(self._python_states[0])
                _WORKERS.setstate(self._python_states[1])
            elif library == "np.random":
                _NUMPYS.set_state(self._numpy_state)
            elif self._torchs is not None:
                self._torchs.set_state(self._torch_state)
            elif _torchs() is not None:  # as unpredictable as it would have been without us
                _torchs().seed()


class _Globals:
    """Hold `lock` from saving them to restoring them."""

    def __init__(self) -> None:
        self.renew_lock()
        self._saved: SavedGlobals | None = None

    def renew_lock(self) -> None:
        self.lock = threading.RLock()

    def save(self) -> SavedGlobals:
        """The states are fetched again only after a draw."""
        if self._saved is None or not self._saved.holds():
            self._saved = SavedGlobals()
        return self._saved


GLOBALS = _Globals()
if hasattr(os, "register_at_fork"):  # the thread that held the lock is not in the child
    os.register_at_fork(after_in_child=GLOBALS.renew_lock)


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Seed them, keep other threads' players off them, and restore them after."""
    with GLOBALS.lock:
        saved = GLOBALS.save()
        seed_globals(seed, LIBRARIES)
        try:
            yield
        finally:
            saved.restore(LIBRARIES)


def made_under(seed: int, make: Callable[[], Any]) -> tuple[Any, bool]:
    """What `make` returns when all that it may draw from follows the seed, and whether it drew."""
    with GLOBALS.lock, _LateSeeds(seed) as late, seeded_globals(seed):
        before = SavedGlobals()
        return make(), late.entropies_given > 0 or not before.holds()


class _LateSeeds:
    """Seeds, in this thread, the generators that do not exist yet: torch's, and any `default_rng()`.

    Neither library has a hook for it. So this joins the import system, where it finds nothing but sees
    torch arrive, and stands in for the function from which NumPy takes the system's entropy.
    """

    def __init__(self, seed: int) -> None:
        self._seed, self._thread, self.entropies_given = seed, threading.get_ident(), 0
        self._awaits_torch = _torchs() is None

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
        if self._awaits_torch and _torchs() is not None:
            self._awaits_torch = False
            seed_globals(self._seed, ["torch"])

    def _entropy(self, bits: int) -> int:
        if threading.get_ident() != self._thread:
            return int(self._systems_entropy(bits))
        self.entropies_given += 1
        return derive_seed(self._seed, "entropy", self.entropies_given)


def counterpart(value: object) -> Callable[[], Any] | None:
    """What finds a global generator's like on a worker. A pickled copy of it would miss the seeding."""
    return _COUNTERPARTS.get(id(value))


def _workers_module() -> ModuleType:
    module = ModuleType("random")
    for name, value in vars(random).items():
        draws = getattr(value, "__self__", None) is _PYTHONS
        setattr(module, name, getattr(_WORKERS, name) if draws else value)
    return module


def _workers_generator() -> random.Random:
    return _WORKERS


def _numpys_generator() -> np.random.RandomState:
    return _NUMPYS


_COUNTERPARTS: dict[int, Callable[[], Any]] = {
    id(random): _workers_module,
    id(_PYTHONS): _workers_generator,
    id(_NUMPYS): _numpys_generator,
}
