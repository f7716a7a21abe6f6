"""Copying an environment several times faster than `copy.deepcopy` does, and renewing the copy's luck."""

import copy
import hashlib
from abc import ABC
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import Space
from gymnasium.envs.registration import EnvSpec
from numpy.random.bit_generator import ISeedSequence

from calibgym.game.definition import Game
from calibgym.game.loop import DailyLoop
from calibgym.game.streams import Streams
from calibgym.metrics.batch import BatchMetric
from calibgym.players.users.copies import Copies
from calibgym.players.users.lifted import LiftedForecaster
from calibgym.randomness.generators import PLAIN
from calibgym.randomness.seeds import derive_seed

_COPY_HOOKS = frozenset(("__deepcopy__", "__getstate__", "__setstate__", "__reduce__", "__slots__"))


class Copier:
    """With a key, every stream and generator in the copy starts afresh, and follows that key alone."""

    def __init__(self, key: str | None) -> None:
        self._key, self._generators = key, 0
        self._memo: dict[int, Any] = {}  # shared with `copy.deepcopy`

    def copy(self, env: Any) -> Any:
        twin = self._attributes(env)
        if self._key is not None:
            lucky = [
                x for x in self._memo.values() if type(x) is Streams or (type(x) is Copies and not x.is_twin)
            ]
            for number, part in enumerate(lucky):
                part.renew(derive_seed(number, self._key))
        return twin

    def _attributes(self, value: Any) -> Any:
        twin = self._memo[id(value)] = object.__new__(type(value))
        copies = {name: self._part(part) for name, part in vars(value).items() if _WAYS[type(part)]}
        object.__setattr__(twin, "__dict__", vars(value) | copies)  # it may be frozen
        return twin

    def _items(self, items: tuple | list) -> tuple | list:
        return type(items)(map(self._part, items))

    def _part(self, part: Any) -> Any:
        if (key := id(part)) not in self._memo:
            way = _WAYS[type(part)]
            self._memo[key] = way(self, part) if way else part
        return self._memo[key]

    def _space(self, space: Space) -> Space:
        """Its bounds are shared."""
        twin = object.__new__(type(space))
        twin.__dict__ = space.__dict__.copy()
        if space._np_random is not None:
            twin._np_random = self._generator(space._np_random)
        return twin

    def _generator(self, generator: np.random.Generator) -> np.random.Generator:
        if self._key is None:
            bits = generator.bit_generator
            if not isinstance(bits.seed_seq, np.random.SeedSequence):
                return copy.deepcopy(generator)
            twin = type(bits)(np.random.SeedSequence(**bits.seed_seq.state))  # in a third of deepcopy's time
            twin.state = bits.state
            return np.random.Generator(twin)
        self._generators += 1
        kind, key = type(generator.bit_generator), f"{self._key}/{self._generators}"
        seed: Any = _TextSeed(key)
        bits = kind(derive_seed(0, key))  # an ordinary seed sequence, for whatever spawns from it
        bits.state = kind(seed).state
        return np.random.Generator(bits)

    def _anything(self, value: Any) -> Any:
        return copy.deepcopy(value, self._memo)


class _Ways(dict[type, Callable[[Copier, Any], Any] | None]):
    """How each type is copied. None is for those that never change, and are shared."""

    def __missing__(self, kind: type) -> Callable[[Copier, Any], Any] | None:
        bases = [base for base in kind.__mro__ if base not in (object, ABC)]
        if kind in PLAIN or issubclass(kind, str | Game | BatchMetric | EnvSpec):
            self[kind] = None
        elif issubclass(kind, Space):
            self[kind] = Copier._space
        elif bases and all(
            x.__module__.startswith("calibgym.") and _COPY_HOOKS.isdisjoint(vars(x)) for x in bases
        ):
            self[kind] = Copier._attributes
        return self.setdefault(kind, Copier._anything)


_WAYS = _Ways({np.random.Generator: Copier._generator, tuple: Copier._items, list: Copier._items})
_WAYS[np.ndarray] = lambda _, array: array.__copy__()


class _TextSeed(ISeedSequence):
    """The numbers that a seeded clone draws come from this, so it has to stay as it is."""

    def __init__(self, key: str) -> None:
        self.key = key

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> np.ndarray:
        return np.frombuffer(hashlib.shake_128(self.key.encode()).digest(8 * n_words), dtype, n_words)


def redraw_today(loop: DailyLoop) -> None:
    """Draw again what the opponent has drawn for today and has not shown."""
    opponent = loop.forecaster or loop.adversary
    assert opponent is not None
    for player in opponent.parts():
        if type(player) is LiftedForecaster:
            player.after_renewal(asked_again=loop.withheld is not None)
        elif hasattr(player, "redraw"):
            player.redraw()
    if loop.withheld is not None and loop.forecaster is not None:
        loop.withheld = loop.forecaster.forecast_batch(loop.hints)
