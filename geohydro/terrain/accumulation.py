"""The area that drains through each cell."""

import numpy as np

from geohydro.terrain import d8
from geohydro.terrain.compiled import Bytes, Cells, Integers, Values, at, cell_buffer, in_strips, kernel
from geohydro.terrain.d8 import EXIT, NODATA
from geohydro.terrain.grid import Grid

LOWEST_BIT = np.array([max((byte & -byte).bit_length() - 1, 0) for byte in range(256)], np.uint8)


def find_inflows(directions: Bytes) -> Bytes:
    """Bit k of a cell is set if a neighbour drains into it in direction k."""
    flat, inflows = directions.reshape(-1), np.zeros(directions.size, np.uint8)
    columns = directions.shape[1]
    offsets = d8.offsets(columns)
    in_strips(
        directions.shape, lambda first, end: _gather(flat, offsets, first * columns, end * columns, inflows)
    )
    return inflows.reshape(directions.shape)


def accumulate(directions: Bytes, inflows: Bytes, grid: Grid) -> tuple[Values, Integers]:
    """The drained area in km², and the cells that lie on loops."""
    columns, offsets = grid.shape[1], d8.offsets(grid.shape[1])
    area, pending = np.empty(grid.shape, np.float32), inflows.copy()
    arrays = (directions.reshape(-1), inflows.reshape(-1), offsets, pending.reshape(-1), area.reshape(-1))

    def within_strip(first: int, end: int) -> Cells:
        held = []
        np.multiply(
            directions[first:end] != NODATA,
            grid.cell_area_km2[first:end, None].astype(np.float32),
            out=area[first:end],
        )
        leaving = cell_buffer(2 * columns)
        for row in range(first, end, 64):
            sources = np.flatnonzero(inflows[row : min(row + 64, end)] == 0) + row * columns
            held.append(leaving[: _carry(*arrays, sources, first * columns, end * columns, leaving)].copy())
        return np.concatenate(held)

    crossing = np.concatenate(in_strips(grid.shape, within_strip)).astype(np.int64)
    _carry(*arrays, crossing, 0, area.size, cell_buffer(0))
    return area, np.flatnonzero(pending) if pending.any() else np.empty(0, np.int64)


@kernel
def _gather(directions: Bytes, offsets: Integers, first: int, end: int, inflows: Bytes) -> None:
    # No direction points off the grid, so a neighbour that wraps round to another row never matches.
    for block in range(first, end, 16384):
        for code in range(8):
            offset, bit, wanted = offsets[code], np.uint8(1 << code), np.uint8(code)
            for cell in range(max(block, offset), min(block + 16384, end, directions.size + offset)):
                inflows[at(cell)] |= bit if directions[at(cell - offset)] == wanted else np.uint8(0)


@kernel
def _carry(
    directions: Bytes,
    inflows: Bytes,
    offsets: Integers,
    pending: Bytes,
    area: Values,
    sources: Integers,
    first: int,
    end: int,
    leaving: Cells,
) -> int:
    """Carry area down from each source until a cell still awaits another inflow, or the strip ends."""
    count = 0
    for cell in sources:
        while directions[at(cell)] < EXIT:
            code = directions[at(cell)]
            below = cell + offsets[code]
            if not first <= below < end:
                leaving[count] = cell
                count += 1
                break
            pending[at(below)] ^= 1 << code
            if pending[at(below)]:
                break
            # Inflows are added in one fixed order, so rounding does not depend on the number of cores.
            cell = below
            total, sides = area[at(cell)], np.int64(inflows[at(cell)])
            while sides:
                total += area[at(cell - offsets[LOWEST_BIT[at(sides)]])]
                sides &= sides - 1
            area[at(cell)] = total
    return count
