"""How loops over cells are compiled, and shared among processor cores.

Kernels take flat arrays and allocate nothing, which keeps compiling short. Their queues come from
`cell_buffer`: the operating system backs only the part of one that gets written.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, TypeVar

import numba
import numpy as np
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


def kernel(function: Callable[..., Any]) -> Any:
    """Compile at the first call, and keep the result beside the source or in the user's cache folder."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither folder can be written.
        return numba.njit(**options)(function)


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
