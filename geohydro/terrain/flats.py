"""Drain flats towards lower ground and away from higher ground.

The gradient is that of Barnes, Lehman and Mulla (2014), Computers & Geosciences 62, 128-135: twice the
steps to the flat's spill, less the steps to its higher bank. One flat is finished before the next begins,
and its own heights serve as the work space.
"""

import numpy as np

from geohydro.terrain import d8
from geohydro.terrain.compiled import Bytes, Cells, Integers, Values, at, cell_buffer, kernel
from geohydro.terrain.d8 import FLAT
from geohydro.terrain.grid import Floats

_FOUND, _BANKED, _RANKED = FLAT + 1, FLAT + 2, FLAT + 3


def drain_flats(heights: Values, directions: Bytes, step_lengths: Floats) -> None:
    """Give every `FLAT` cell a direction. The grids have a nodata border, and no depressions."""
    members, queue, spills = (cell_buffer(heights.size) for _ in range(3))
    offsets, weights = d8.offsets(heights.shape[1]), 1 / step_lengths[len(step_lengths) // 2]
    _drain(heights.reshape(-1), directions.reshape(-1), offsets, weights, members, queue, spills)


@kernel
def _drain(
    heights: Values,
    directions: Bytes,
    offsets: Integers,
    weights: Floats,
    members: Cells,
    queue: Cells,
    spills: Cells,
) -> None:
    for start in range(directions.size):
        if directions[start] != FLAT:
            continue
        level = heights[start]
        members[0], directions[start] = start, _FOUND
        size, banks, spill_count, head = 1, 0, 0, 0
        while head < size:  # Find the flat, the cells under its banks and the cells at its spills.
            cell = np.int64(members[at(head)])
            head += 1
            bank = spill = False
            for code in range(8):
                other = at(cell + offsets[code])
                if directions[other] == FLAT:
                    directions[other] = _FOUND
                    members[at(size)] = other
                    size += 1
                bank |= heights[other] > level
                spill |= (heights[other] == level) & (directions[other] < FLAT)
            queue[at(banks)] = spills[at(spill_count)] = cell
            banks += bank
            spill_count += spill

        for index in range(size):
            heights[members[index]] = 0
        for index in range(banks):
            directions[queue[index]] = _BANKED
        _spread(heights, directions, offsets, queue, banks, _BANKED, -1.0)
        for index in range(spill_count):
            directions[spills[index]] = _RANKED
        _spread(heights, directions, offsets, spills, spill_count, _RANKED, 2.0)

        for index in range(size):  # `spills` now lists the whole flat, nearest the spills first.
            cell = np.int64(spills[index])
            best, steepest = 0, 0.0
            for code in range(8):
                other = at(cell + offsets[code])
                if index < spill_count:
                    drop = 1.0 * ((directions[other] < FLAT) & (heights[other] == level))
                else:
                    drop = 1.0 * (directions[other] == _RANKED) * (heights[at(cell)] - heights[other])
                if drop * weights[code] > steepest:
                    best, steepest = code, drop * weights[code]
            queue[index] = best
        for index in range(size):
            directions[spills[index]], heights[spills[index]] = queue[index], level


@kernel
def _spread(
    ranks: Values, marks: Bytes, offsets: Integers, queue: Cells, tail: int, mark: int, weight: float
) -> None:
    """Add to each cell of the flat `weight` times its steps from the cells in `queue`."""
    head, ring_end, rank = 0, tail, 0.0
    while head < tail:
        if head == ring_end:
            ring_end, rank = tail, rank + weight
        cell = np.int64(queue[at(head)])
        head += 1
        ranks[at(cell)] += rank
        for code in range(8):
            other = at(cell + offsets[code])
            if FLAT < marks[other] < mark:
                marks[other] = mark
                queue[at(tail)] = other
                tail += 1
