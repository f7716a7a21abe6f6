"""The decorators for compiled kernels. A kernel checks no bounds, so its callers validate what users give."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from numbers import Number
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., object])


class _ForgivingCache(FunctionCache):
    """Numba's own fails for good on a truncated file, and has no public hook to change that."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):  # such as a full disk
            super().save_overload(*arguments)


def kernel(function: Function, **options: bool) -> Function:
    """Compile on first use, and keep the result on disk."""
    if numba.config.DISABLE_JIT:
        # For debuggers and coverage. Compiled code wraps round and divides by zero in silence, so this does.
        return np.errstate(all="ignore")(function)
    function.__qualname__ += f"_{_edition(function):x}"
    compiled = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if "no_cpython_wrapper" not in options:  # an inner kernel is kept as a part of its callers
        with suppress(RuntimeError):  # neither the package's folder nor the user's cache can be written
            compiled._cache = _ForgivingCache(function)
    return cast(Function, compiled)


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no array, and so can skip the reference counts that would double its cost."""
    return kernel(function, _nrt=False, forceinline=True)


def inner_kernel(function: Function) -> Function:
    """A lean kernel that only other kernels call. It compiles in half the time without Python's way in."""
    return kernel(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def _edition(function: Any) -> int:
    """Numba's cache watches only a kernel's own file. This follows the kernels and numbers it imports."""
    imported = [
        (value.py_func.__qualname__, _checksum(value.py_func.__code__.co_filename))
        for value in function.__globals__.values()
        if numba.extending.is_jitted(value) and value.py_func.__module__ != function.__module__
    ]
    numbers = [(name, value) for name, value in function.__globals__.items() if isinstance(value, Number)]
    return zlib.crc32(repr((numbers, imported)).encode())


@cache
def _checksum(path: str) -> int:
    return zlib.crc32(Path(path).read_bytes())
