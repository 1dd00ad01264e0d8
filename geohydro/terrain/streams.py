"""The stream network: links between confluences and outlets, with Strahler's order."""

from dataclasses import dataclass

import numpy as np
import shapely

from geohydro.terrain.compiled import Integers, Values
from geohydro.terrain.drainage import Drainage
from geohydro.terrain.grid import Floats, Grid
from geohydro.terrain.partition import Partition
from geohydro.terrain.tracing import cells_below, chunks


def default_stream_area_km2(largest_catchment_km2: float, grid: Grid) -> float:
    """1 km², or 1 % of a catchment below 100 km², but at least ten cells."""
    return float(f"{max(min(1.0, largest_catchment_km2 / 100), 10 * grid.cell_area_km2.max()):.2g}")


@dataclass(frozen=True)
class StreamCells:
    """The cells of a partition that drain enough to be streams, depth first, and the area of each."""

    cells: Integers
    drained_km2: Values

    @classmethod
    def of(cls, drainage: Drainage, partition: Partition, least_km2: float) -> "StreamCells":
        drained = drainage.area_km2[partition.window.rows, partition.window.columns]
        wet = (drained >= least_km2).reshape(-1)
        cells = np.concatenate([chunk[wet[chunk]] for chunk in chunks(partition.order)]).astype(np.int64)
        return cls(cells, drained[np.divmod(cells, drained.shape[1])])


@dataclass(frozen=True)
class Streams:
    """The first four fields have one value for each link."""

    labels: Integers
    strahler: Integers
    area_km2: Floats
    length_km: Floats
    totals: Floats
    """The length in km and the number of the streams in each sub-basin."""
    _cells: Integers
    _links: Integers

    @classmethod
    def of(cls, partition: Partition, wet: StreamCells) -> "Streams":
        cells, labels = wet.cells, partition.labels.reshape(-1)
        below = cells_below(partition.directions, cells)
        by_number = np.argsort(cells)
        down = by_number[np.searchsorted(cells[by_number], below)]
        flows_on = below != cells
        feeders = np.bincount(down[flows_on], minlength=cells.size)
        # The cells come depth first, so each link's cells stand together, from its mouth upwards.
        is_mouth = ~flows_on | (feeders[down] > 1) | (labels[below] != labels[cells])
        links, mouths = np.cumsum(is_mouth) - 1, np.flatnonzero(is_mouth)
        strahler, begins = _order(np.where(flows_on[mouths], links[down[mouths]], -1))
        steps_km, count = partition.grid.distance_m(cells, below) / 1000, len(partition.outlets)
        lengths = np.bincount(links, steps_km, mouths.size).astype(np.float64)
        totals = [
            np.bincount(labels[below], steps_km, count),
            np.bincount(labels[cells[mouths]], begins, count),
        ]
        # Each line runs on to the first cell of the link below, so that the lines meet.
        joins = mouths[flows_on[mouths]]
        vertices, owners = np.insert(cells, joins, below[joins]), np.insert(links, joins, links[joins])
        area = wet.drained_km2[mouths].astype(np.float64)
        return cls(
            labels[cells[mouths]].astype(np.int64),
            strahler,
            area,
            lengths,
            np.array(totals, float).T,
            vertices,
            owners,
        )

    def lines(self, grid: Grid) -> np.ndarray:
        """Lines drawn downstream, and None for a link of no length."""
        lines = np.full(self.labels.size, None, object)
        drawn = self.length_km[self._links] > 0
        if drawn.any():
            shapely.linestrings(grid.centres(self._cells[drawn]), indices=self._links[drawn], out=lines)
        return shapely.reverse(lines)


def _order(parents: Integers) -> tuple[Integers, np.ndarray]:
    """Strahler's order of links listed downstream first, and which of them begin a stream of that order."""
    highest, ties, orders = [0] * (parents.size + 1), [0] * (parents.size + 1), [0] * parents.size
    for link, parent in reversed(list(enumerate(parents.tolist()))):
        order = orders[link] = highest[link] + (ties[link] != 1)
        if order > highest[parent]:
            highest[parent], ties[parent] = order, 0
        ties[parent] += order == highest[parent]
    return np.array(orders, np.int64), np.array(ties[:-1]) != 1
