"""How loops over cells are compiled, and shared among processor cores.

Kernels take flat arrays and allocate nothing, which keeps compiling short. Their queues come from
`cell_buffer`: the operating system backs only the part of one that gets written.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import pairwise
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numpy.typing import NDArray

Cells = NDArray[np.uint32]
"""Cells numbered row by row. Arithmetic on them is done in 64 bits."""
Bytes = NDArray[np.uint8]
Values = NDArray[np.float32]
Labels = NDArray[np.int32]
Integers = NDArray[np.int64]

MAX_CELLS = 4_000_000_000
_CELLS_WORTH_A_THREAD = 250_000
_MAX_THREADS = 8

Result = TypeVar("Result")

at: Any = np.uint64
"""Marks an index as not negative, which spares compiled code a test at every access."""


class _KernelCache(FunctionCache):
    """numba's cache, without the half second that it spends loading its whole compiler to read one file."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except (AttributeError, TypeError, OSError):  # These are numba's internals, and may change.
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # A full disk should cost only the time to compile again.
            super().save_overload(sig, data)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile at the first call, and keep the result beside the source or in the user's cache folder."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**options)(function)
    with suppress(RuntimeError):  # Neither folder can be written.
        compiled._cache = _KernelCache(function)
    return compiled


def cell_buffer(size: int) -> Cells:
    """Room for every cell once, and for a kernel to write just past the end of its queue."""
    return np.empty(size + 8, np.uint32)


def strips(shape: tuple[int, ...]) -> list[tuple[int, int]]:
    """Cut the rows into one range for each core worth using."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    count = max(1, min(cores, _MAX_THREADS, shape[0] * shape[1] // _CELLS_WORTH_A_THREAD, shape[0] // 4))
    return list(pairwise(shape[0] * part // count for part in range(count + 1)))


def in_strips(shape: tuple[int, ...], work: Callable[[int, int], Result]) -> list[Result]:
    """Call ``work(first_row, end_row)`` on all the strips at once."""
    ranges = strips(shape)
    if len(ranges) == 1:
        return [work(*ranges[0])]
    with ThreadPoolExecutor(len(ranges)) as pool:
        return list(pool.map(lambda rows: work(*rows), ranges))
