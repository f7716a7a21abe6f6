"""Asking for memory before it is needed. With thousands of points a day, waiting for it is half the time."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba.core import cgutils

from calibgym.jit import inner_kernel

_COMPILED = not numba.config.DISABLE_JIT  # plain Python has no such instruction
_AHEAD = 6  # points
_LINE, _MOST = 8, 72  # floats: after so many the processor sees the pattern by itself


@numba.extending.intrinsic
def _prefetch_address(typing_context: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch")
        options = map(cgutils.int32_t, (0, 3, 1))  # for reading, to the nearest cache, as data
        builder.call(function, [builder.inttoptr(arguments[0], cgutils.voidptr_t), *options])

    return numba.void(address), build


@inner_kernel
def prefetch(
    points: np.ndarray, slots: np.ndarray, accounts: np.ndarray, game: int, k: int, account: int
) -> None:
    """Start fetching a point soon after the k-th, and its account, from the ledger. It changes nothing."""
    _, width, d = points.shape
    if _COMPILED and d > _LINE and k + _AHEAD < width:
        biases, point = accounts[slots[game, k + _AHEAD, 0], game, account], points[game, k + _AHEAD]
        for i in range(0, min(len(biases), _MOST), _LINE):
            _prefetch_address(np.int64(biases.ctypes.data) + 8 * i)
            _prefetch_address(np.int64(point.ctypes.data) + 8 * i)
