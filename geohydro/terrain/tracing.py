"""Walks up and down the flow directions."""

from collections.abc import Iterator

import numpy as np

from geohydro.terrain import d8
from geohydro.terrain.accumulation import LOWEST_BIT
from geohydro.terrain.compiled import Bytes, Cells, Integers, Labels, Values, at, cell_buffer, kernel
from geohydro.terrain.d8 import EXIT
from geohydro.terrain.grid import Floats, Grid

_CHUNK_CELLS = 250_000


def chunks(cells: np.ndarray) -> Iterator[np.ndarray]:
    """Views of `cells`, short enough that NumPy's temporary arrays stay small."""
    return (cells[first : first + _CHUNK_CELLS] for first in range(0, cells.size, _CHUNK_CELLS))


def cells_above(inflows: Bytes, roots: Integers) -> Cells:
    """All that drains to the roots, depth first: each cell is followed at once by all the cells above it."""
    order, stack = cell_buffer(inflows.size), cell_buffer(inflows.size)
    stack[: roots.size] = roots[::-1]
    return order[: _climb(inflows.reshape(-1), d8.offsets(inflows.shape[1]), stack, roots.size, order)]


def cells_below(directions: Bytes, cells: np.ndarray) -> Integers:
    """The next cell down from each. An exit is its own."""
    return cells + d8.offsets(directions.shape[1])[directions.reshape(-1)[cells]]


def path_from(directions: Bytes, start: int) -> Integers:
    """The cells from `start` down to where its water leaves the grid."""
    path, offsets = np.empty(4 * sum(directions.shape), np.int64), d8.offsets(directions.shape[1])
    while (size := _follow(directions.reshape(-1), offsets, int(start), path)) == path.size:
        path = np.empty(4 * path.size, np.int64)
    return path[:size].copy()


def path_within(directions: Bytes, labels: Labels, start: int) -> Integers:
    """The cells from `start` down to the last before the label changes."""
    path = path_from(directions, start)
    along = labels.reshape(-1)[path]
    return path[: np.argmax(np.append(along, -2) != along[0])].copy()


def spread_labels(order: Cells, directions: Bytes, labels: Labels) -> None:
    """Give each cell of `order` that has no label the label of the cell below it."""
    _inherit(order, directions.reshape(-1), d8.offsets(directions.shape[1]), labels.reshape(-1))


def sum_along_flow(
    order: Cells, directions: Bytes, labels: Labels, grid: Grid, totals: Values, pace: Values | None = None
) -> None:
    """Fill the NaN cells of `totals` with the metres, times `pace`, to the last cell of their label."""
    weights = np.empty(0, np.float32) if pace is None else pace.reshape(-1)
    network = (order, directions.reshape(-1), d8.offsets(grid.shape[1]))
    _sum(*network, labels.reshape(-1), d8.step_lengths_m(grid), weights, totals.reshape(-1))


def largest_by_label(values: Values, labels: Labels, count: int) -> Integers:
    """The cell with the largest value in each label, or -1 where a label has no cells."""
    cells = np.full(count, -1, np.int64)
    _largest(values.reshape(-1), labels.reshape(-1), np.full(count, -np.inf), cells)
    return cells


@kernel
def _climb(inflows: Bytes, offsets: Integers, stack: Cells, size: int, order: Cells) -> int:
    count = 0
    while size:
        size -= 1
        order[at(count)] = cell = stack[at(size)]
        count += 1
        sides = np.int64(inflows[cell])
        while sides:
            stack[at(size)] = cell - offsets[LOWEST_BIT[at(sides)]]
            size += 1
            sides &= sides - 1
    return count


@kernel
def _follow(directions: Bytes, offsets: Integers, cell: int, path: Integers) -> int:
    for size in range(path.size):
        path[size] = cell
        if directions[cell] >= EXIT:
            return size + 1
        cell += offsets[directions[cell]]
    return path.size


@kernel
def _inherit(order: Cells, directions: Bytes, offsets: Integers, labels: Labels) -> None:
    for cell in order:
        if labels[cell] < 0:
            labels[cell] = labels[at(cell + offsets[directions[cell]])]


@kernel
def _sum(
    order: Cells,
    directions: Bytes,
    offsets: Integers,
    labels: Labels,
    lengths: Floats,
    pace: Values,
    totals: Values,
) -> None:
    columns = np.uint32(offsets[2])
    for cell in order:
        if totals[cell] == totals[cell]:
            continue
        code = directions[cell]
        below = at(cell + offsets[code])
        if code >= EXIT or labels[below] != labels[cell]:
            totals[cell] = 0
        else:
            totals[cell] = totals[below] + lengths[cell // columns, code] * (pace[cell] if pace.size else 1.0)


@kernel
def _largest(values: Values, labels: Labels, largest: Floats, cells: Integers) -> None:
    for cell in range(labels.size):
        if labels[cell] >= 0 and values[cell] > largest[at(labels[cell])]:
            largest[at(labels[cell])], cells[at(labels[cell])] = values[cell], cell
