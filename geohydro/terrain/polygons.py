"""Valid polygons from a grid of labels.

A region is kept as the sorted left and right edges of its runs of cells along the rows. Edges that two
regions share cancel, so a union costs only as much as the outlines.
"""

from collections.abc import Sequence

import numpy as np
import shapely

from geohydro.terrain.compiled import Integers, Labels, kernel
from geohydro.terrain.grid import Grid

Region = Integers
"""Edges, each numbered ``row * (columns + 1) + column``."""

_BLOCK_CELLS = 1_000_000


def polygonize(labels: Labels, grid: Grid) -> dict[int, shapely.MultiPolygon]:
    """The outline of each label that is not negative.

    >>> from rasterio.transform import Affine
    >>> grid = Grid((2, 2), Affine(10, 0, 0, 0, -10, 20), None)
    >>> shapes = polygonize(np.array([[0, 1], [-1, 0]], np.int32), grid)
    >>> {label: (shape.area, len(shape.geoms)) for label, shape in shapes.items()}
    {0: (200.0, 2), 1: (100.0, 1)}
    """
    return {label: Outline(region, grid).polygon() for label, region in find_regions(labels).items()}


def find_regions(labels: Labels) -> dict[int, Region]:
    rows, columns = labels.shape
    edges, owners, block = [], [], max(1, _BLOCK_CELLS // columns)
    for first in range(0, rows, block):
        # A column of -1 ends every row's last run.
        flat = np.pad(labels[first : first + block], ((0, 0), (0, 1)), constant_values=-1).reshape(-1)
        starts = np.append(0, np.flatnonzero(flat[1:] != flat[:-1]) + 1)
        inside = np.flatnonzero(flat[starts] >= 0)
        edges.append(np.column_stack([starts[inside], starts[inside + 1]]) + first * (columns + 1))
        owners.append(flat[starts[inside]])
    owner = np.concatenate(owners)
    order = np.argsort(owner, kind="stable")
    found, firsts = np.unique(owner[order], return_index=True)
    regions = np.split(np.concatenate(edges)[order].reshape(-1), 2 * firsts[1:])
    return dict(zip(found.tolist(), regions, strict=False))


def merge(regions: Sequence[Region]) -> Region:
    """The union of regions that do not overlap."""
    edges = np.sort(np.concatenate(regions), kind="stable")
    shared = np.concatenate([[False], edges[1:] == edges[:-1], [False]])
    return edges[~(shared[1:] | shared[:-1])]


class Outline:
    """The rings round a region. None touches itself, and pieces that meet only at a corner are apart."""

    def __init__(self, region: Region, grid: Grid) -> None:
        stride = grid.shape[1] + 1
        piece_of_run, following = np.arange(region.size // 2), np.empty_like(region)
        _join_runs(region, stride, piece_of_run)
        _link_edges(region, stride, piece_of_run, following)
        corners, starts, pieces = (
            np.empty(3 * region.size, np.int64),
            np.zeros_like(region),
            np.empty_like(region),
        )
        count = _walk_rings(region, stride, piece_of_run, following, corners, starts, pieces)
        # A piece's shell is met before its holes, so a stable sort leaves it first.
        order = np.argsort(pieces[:count], kind="stable")
        sizes = np.diff(starts[: count + 1])[order]
        self._grid = grid
        self._ring_starts = np.append(0, np.cumsum(sizes))
        self._piece_starts = np.flatnonzero(np.diff(pieces[:count][order], prepend=-1, append=-1))
        moved = np.repeat(starts[order] - self._ring_starts[:-1], sizes) + np.arange(starts[count])
        self._rows, self._columns = np.divmod(corners[moved], stride)

    def polygon(self) -> shapely.MultiPolygon:
        offsets = (self._ring_starts, self._piece_starts, np.array([0, self._piece_starts.size - 1]))
        coordinates = self._grid.coordinates(self._rows, self._columns)
        return shapely.from_ragged_array(shapely.GeometryType.MULTIPOLYGON, coordinates, offsets)[0]

    def perimeter_km(self) -> float:
        """The length of the shells, by chords about four cell sides long, which cut across the staircase."""
        shells = self._piece_starts[:-1]
        return sum(map(self._ring_length_m, self._ring_starts[shells], self._ring_starts[shells + 1])) / 1000

    def _ring_length_m(self, first: int, end: int) -> float:
        down, across = np.diff(self._rows[first:end]), np.diff(self._columns[first:end])
        sides = np.abs(down + across)
        rows, columns = (np.cumsum(np.repeat(np.sign(move), sides)) for move in (down, across))
        row = np.minimum(rows + self._rows[first], self._rows[first:end].max() - 1)
        height, width = self._grid.cell_height_m[row], self._grid.cell_width_m[row]
        span = round(2 + 2 * max(height[0] / width[0], width[0] / height[0]))
        chords = np.sqrt(
            ((np.roll(rows, span) - rows) * height) ** 2 + ((np.roll(columns, span) - columns) * width) ** 2
        )
        return float(chords.sum()) / span


@kernel
def _join_runs(edges: Region, stride: int, pieces: Integers) -> None:
    """Name each run after the first run of the piece that it shares a side with (union-find)."""
    above = below = 0
    while below < pieces.size and above < pieces.size:
        if (
            edges[2 * above] + stride < edges[2 * below + 1]
            and edges[2 * below] < edges[2 * above + 1] + stride
        ):
            one, other = above, below
            while pieces[one] != pieces[other]:
                if pieces[one] < pieces[other]:
                    one, other = other, one
                parent = pieces[one]
                pieces[one] = pieces[other]
                one = parent
        if edges[2 * above + 1] + stride < edges[2 * below + 1]:
            above += 1
        else:
            below += 1
    for run in range(pieces.size):
        pieces[run] = pieces[pieces[run]]


@kernel
def _link_edges(edges: Region, stride: int, pieces: Integers, following: Integers) -> None:
    """Find the edge after each. Left edges (even) run down and right edges (odd) run up.

    Along a line between two rows, the ends of the edges above and below pair off from left to right.
    """
    above = below = leaving = entering = 0
    for end in range(2 * edges.size):
        if below == edges.size:
            from_above = True
        elif edges[above] + stride != edges[below]:
            from_above = edges[above] + stride < edges[below]
        else:  # Cells that meet at a corner are joined there only if they are of one piece anyway.
            from_above = (above % 2 == 0) == (pieces[above // 2] == pieces[below // 2])
        edge = above if from_above else below
        above, below = above + from_above, below + (not from_above)
        if (edge % 2 == 0) == from_above:
            leaving = edge
        else:
            entering = edge
        if end % 2:
            following[leaving] = entering


@kernel
def _walk_rings(
    edges: Region,
    stride: int,
    piece_of_run: Integers,
    following: Integers,
    corners: Integers,
    starts: Integers,
    pieces: Integers,
) -> int:
    count = size = 0
    for first in range(edges.size):
        edge = first
        while following[edge] >= 0:
            after = following[edge]
            following[edge] = -1
            leaves, enters = edges[edge] + stride * (1 - edge % 2), edges[after] + stride * (after % 2)
            if leaves != enters:
                corners[size], corners[size + 1] = leaves, enters
                size += 2
            edge = after
        if size > starts[count]:
            corners[size] = corners[starts[count]]
            size += 1
            pieces[count], starts[count + 1] = piece_of_run[first // 2], size
            count += 1
    return count
