"""Fill depressions by priority flood.

Only cells that border lower, unseen ground wait in the heap. Depressions and rising slopes go through
plain queues, as in Zhou, Sun and Fu (2016), Computers & Geosciences 90, 87-96.
"""

import numpy as np

from geohydro.terrain.compiled import Bytes, Cells, Values, at, cell_buffer, kernel


def fill_depressions(heights: Values, exits: Cells) -> None:
    """Raise each cell to the lowest level from which it can reach an exit. `heights` has a NaN border."""
    flat = heights.reshape(-1)
    unseen = (flat == flat).view(np.uint8)
    unseen[exits] = 0
    queue, heap = cell_buffer(flat.size), np.empty(flat.size + 2, np.uint64)
    queue[: exits.size] = exits
    _flood(flat, flat.view(np.uint32), unseen, heights.shape[1], queue, exits.size, heap)


@kernel
def _push(heap: np.ndarray, size: int, bits: int, cell: int) -> None:
    """Heap entries hold a height's bits, turned so that they sort as integers, and then the cell."""
    turned = bits ^ (0xFFFFFFFF if bits >> 31 else 0x80000000)
    entry = at(turned) << at(32) | at(cell)
    slot = size + 1
    while slot > 1 and heap[at(slot >> 1)] > entry:
        heap[at(slot)] = heap[at(slot >> 1)]
        slot >>= 1
    heap[at(slot)] = entry


@kernel
def _pop(heap: np.ndarray, size: int) -> int:
    lowest, last = heap[1], heap[at(size)]
    slot = 1
    while 2 * slot < size:
        child = 2 * slot + (heap[at(2 * slot + 1)] < heap[at(2 * slot)])
        if heap[at(child)] >= last:
            break
        heap[at(slot)] = heap[at(child)]
        slot = child
    heap[at(slot)] = last
    return np.int64(lowest & at(0xFFFFFFFF))  # type: ignore[return-value]


@kernel
def _flood(
    heights: Values, bits: Cells, unseen: Bytes, width: int, queue: Cells, count: int, heap: np.ndarray
) -> None:
    """Each round floods from the lowest spill, and leaves the cells that must wait first in `queue`."""
    around = (-width - 1, -width, -width + 1, -1, 1, width - 1, width, width + 1)
    size = np.int64(0)
    while True:
        for index in range(count):
            cell = np.int64(queue[index])
            borders_unseen = 0
            for offset in around:
                borders_unseen |= unseen[at(cell + offset)]
            if borders_unseen:
                _push(heap, size, np.int64(bits[at(cell)]), cell)
                size += 1
        if size == 0:
            return
        queue[0] = spill = _pop(heap, size)
        size -= 1
        level = heights[at(spill)]
        head, tail, count = 0, 1, 0
        while head < tail:
            cell = np.int64(queue[at(head)])
            head += 1
            height = heights[at(cell)]
            blocked = False
            for offset in around:
                other = at(cell + offset)
                if unseen[other]:
                    if heights[other] < height:
                        if height > level:
                            blocked = True
                            continue
                        heights[other] = level
                    unseen[other] = 0
                    queue[at(tail)] = other
                    tail += 1
            queue[at(count)] = cell
            count += blocked
