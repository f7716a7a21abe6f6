"""Seeing whether a generator has been drawn from, by comparing its memory with a copy.

That is asked five times a day, and the public ways to get a state cost more than all the rest of a day
does. The bytes are never interpreted or written, so nothing depends on their layout.
"""

import ctypes
import random
from collections.abc import Iterable
from typing import Any

import numpy as np

_TWISTER_BYTES = 4 * 624  # torch's generator is a Mersenne twister, so its struct is at least this long


class Snapshot:
    """The generators as they are now. They may be NumPy's, those of `random`, or torch's."""

    def __init__(self, generators: Iterable[Any]) -> None:
        memories = [_memory_of(generator) for generator in generators]
        self.complete = all(memories)
        self._views = [view for memory in memories for view in memory]
        self._bytes = [bytes(view) for view in self._views]

    def holds(self) -> bool:
        """Whether none has been drawn from since."""
        return all(map(bytes.startswith, self._bytes, self._views))


def _memory_of(generator: Any) -> list[memoryview]:
    """Live views of the structs that hold its state. One on a GPU has none."""
    holders: list[object]
    if isinstance(generator, np.random.Generator):
        holders = [generator.bit_generator, generator.bit_generator.seed_seq]  # the second counts `spawn`
    elif isinstance(generator, np.random.RandomState):
        holders = [generator, generator._bit_generator]
    elif isinstance(generator, random.Random):
        holders = [generator]
    else:
        return [_view(generator, generator._cdata, _TWISTER_BYTES)] if generator.device.type == "cpu" else []
    header = object.__basicsize__
    return [_view(each, id(each) + header, type(each).__basicsize__ - header) for each in holders]


def _view(owner: object, address: int, size: int) -> memoryview:
    array = (ctypes.c_char * size).from_address(address)
    vars(array)["owner"] = owner  # so that the memory outlives the view
    return memoryview(array).toreadonly()
