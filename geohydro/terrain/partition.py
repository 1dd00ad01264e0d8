"""Cut the land above a set of outlets into sub-basins, and find who drains to whom."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geohydro.errors import InputError
from geohydro.terrain import d8
from geohydro.terrain.compiled import Bytes, Cells, Integers, Labels, Values
from geohydro.terrain.drainage import Drainage
from geohydro.terrain.grid import Grid
from geohydro.terrain.snapping import Outlet
from geohydro.terrain.tracing import cells_above, cells_below, chunks, path_from, spread_labels

MAX_SUB_BASINS = 10_000
# Past this share of the DEM, copying a window would take more memory than sharing the DEM's own arrays.
_LARGEST_WINDOW_SHARE = 0.75


@dataclass(frozen=True)
class Window:
    """The part of a drainage's grid that holds the catchments."""

    whole: Grid
    rows: slice
    columns: slice

    @classmethod
    def around(cls, cells: Cells, whole: Grid) -> "Window":
        height, width = whole.shape
        spans = np.array([(part.min(), part.max()) for part in (chunk % width for chunk in chunks(cells))])
        rows = slice(max(int(cells.min()) // width - 1, 0), min(int(cells.max()) // width + 2, height))
        columns = slice(max(int(spans.min()) - 1, 0), min(int(spans.max()) + 2, width))
        if (rows.stop - rows.start) * (columns.stop - columns.start) > _LARGEST_WINDOW_SHARE * height * width:
            return cls(whole, slice(0, height), slice(0, width))
        return cls(whole, rows, columns)

    @property
    def grid(self) -> Grid:
        return self.whole.window(self.rows, self.columns)

    def crop(self, values: np.ndarray) -> np.ndarray:
        part = values[self.rows, self.columns]
        return values if part.shape == values.shape else part.copy()

    def renumber(self, cells: np.ndarray) -> Integers:
        """The window's numbers for those of the whole grid's cells that lie in it."""
        rows, columns = np.divmod(cells.astype(np.int64), self.whole.shape[1])
        rows, columns = rows - self.rows.start, columns - self.columns.start
        height, width = self.rows.stop - self.rows.start, self.columns.stop - self.columns.start
        return (rows * width + columns)[(rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)]

    def renumber_in_place(self, cells: Cells) -> None:
        """The same for very many cells, all of which lie in the window."""
        width = self.whole.shape[1]
        lost = width - (self.columns.stop - self.columns.start)
        for chunk in chunks(cells):
            chunk -= self.rows.start * width + self.columns.start
            chunk -= chunk // width * lost


@dataclass(frozen=True)
class Partition:
    """Sub-basins on a window, numbered upstream first. Cells are the window's."""

    grid: Grid
    heights_m: Values
    directions: Bytes
    labels: Labels
    order: Cells
    """Every labelled cell, depth first from the outlets upwards."""
    outlets: list[Outlet]
    outlet_cells: Integers
    parents: list[int]
    """The sub-basin that each drains to, or -1."""
    reaches: list[Integers]
    """The cells from each outlet to its parent's, both included."""
    strays: Integers
    """Cells where the DEM sends water out of a drawn sub-basin other than at its outlet."""
    window: Window

    @classmethod
    def of(
        cls,
        drainage: Drainage,
        window: Window,
        network: tuple[list[Outlet], list[int], list[Integers]],
        directions: Bytes,
        labels: Labels,
        order: Cells,
        strays: Integers,
    ) -> "Partition":
        outlets, parents, reaches = network
        cells = window.renumber(np.array([outlet.cell for outlet in outlets]))
        grids = (window.crop(drainage.heights_m), directions, labels)
        reaches = [window.renumber(reach) for reach in reaches]
        return cls(window.grid, *grids, order, outlets, cells, parents, reaches, strays, window)

    def children(self) -> list[list[int]]:
        children: list[list[int]] = [[] for _ in self.parents]
        for index, parent in enumerate(self.parents):
            if parent >= 0:
                children[parent].append(index)
        return children

    def over_catchments(self, own: np.ndarray, combine: np.ufunc = np.add) -> np.ndarray:
        """Combine each sub-basin's own value with those of all the sub-basins above it."""
        totals = own.copy()
        for index, parent in enumerate(self.parents):
            if parent >= 0:
                totals[parent] = combine(totals[parent], totals[index])
        return totals


def partition_by_outlets(drainage: Drainage, outlets: Sequence[Outlet], split_km2: float | None) -> Partition:
    """No two outlets share a cell. `split_km2` adds one above each confluence of streams that large."""
    parents, reaches = _link(drainage.directions, outlets)
    roots = np.array([outlet.cell for outlet, parent in zip(outlets, parents, strict=True) if parent < 0])
    order = cells_above(drainage.inflows, roots)
    if split_km2 is not None:
        outlets = [*outlets, *_above_confluences(drainage, outlets, order, split_km2)]
        parents, reaches = _link(drainage.directions, outlets)
    network = upstream_first(outlets, parents, reaches)[1:]

    window = Window.around(order, drainage.grid)
    window.renumber_in_place(order)
    directions = window.crop(drainage.directions)
    if (drainage.directions.reshape(-1)[roots] != d8.EXIT).any():
        directions = directions.copy()
        directions.reshape(-1)[window.renumber(roots)] = d8.EXIT
    labels = np.full(directions.shape, -1, np.int32)
    labels.reshape(-1)[window.renumber(np.array([outlet.cell for outlet in network[0]]))] = range(
        len(outlets)
    )
    spread_labels(order, directions, labels)
    return Partition.of(drainage, window, network, directions, labels, order, np.empty(0, np.int64))


def upstream_first(
    outlets: Sequence[Outlet], parents: list[int], reaches: list[Integers]
) -> tuple[list[int], list[Outlet], list[int], list[Integers]]:
    """Sort a network with no loops. The first list gives each old number's new one."""
    depths, above = np.zeros(len(parents), int), np.array(parents)
    jump = np.append(above, -1)
    while (above >= 0).any():
        depths += above >= 0
        above = jump[above]
    old = np.argsort(-depths, kind="stable").tolist()
    new = [*np.argsort(old).tolist(), -1]
    return new, [outlets[i] for i in old], [new[parents[i]] for i in old], [reaches[i] for i in old]


def _link(directions: Bytes, outlets: Sequence[Outlet]) -> tuple[list[int], list[Integers]]:
    """The next outlet down from each, and the cells on the way."""
    index_of = {outlet.cell: index for index, outlet in enumerate(outlets)}
    marked = np.zeros(directions.size, bool)
    marked[list(index_of)] = True
    parents, reaches = [], []
    for outlet in outlets:
        path = path_from(directions, outlet.cell)
        met = np.flatnonzero(marked[path])
        parents.append(index_of[path[met[1]]] if met.size > 1 else -1)
        reaches.append(path[: met[1] + 1 if met.size > 1 else 1].copy())
    return parents, reaches


def _above_confluences(
    drainage: Drainage, given: Sequence[Outlet], order: Cells, least_km2: float
) -> list[Outlet]:
    """New outlets, each named after the given outlet below it and numbered upwards from there."""
    streams = np.concatenate(
        [chunk[drainage.area_km2.reshape(-1)[chunk] >= least_km2] for chunk in chunks(order)]
    )
    below = cells_below(drainage.directions, streams)
    joined, counts = np.unique(below[below != streams], return_counts=True)
    joining = np.isin(below, joined[counts > 1]) & (below != streams)
    if joining.sum() > MAX_SUB_BASINS:
        raise InputError(
            f"terrain.sub_basin_area_km2 = {least_km2:g} makes {joining.sum():,} sub-basins, and the "
            f"limit is {MAX_SUB_BASINS:,}. Raise it."
        )
    names = {outlet.cell: outlet.id for outlet in given}
    taken = {name.casefold() for name in names.values()}
    owners: dict[int, str] = {}
    numbers: dict[str, int] = {}
    added = []
    for cell, next_cell, joins in zip(streams.tolist(), below.tolist(), joining.tolist(), strict=True):
        owner = owners[cell] = names[cell] if cell in names else owners[next_cell]
        if joins and cell not in names:
            numbers[owner] = numbers.get(owner, 0) + 1
            name = f"{owner}-{numbers[owner]}"
            while name.casefold() in taken:
                name += "a"
            taken.add(name.casefold())
            added.append(Outlet(name, cell, origin="confluence"))
    return added
