"""What is measured of each sub-basin, and of the whole catchment above each outlet."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geohydro.terrain.compiled import Integers, Labels, Values, at, kernel
from geohydro.terrain.grid import Floats
from geohydro.terrain.partition import Partition
from geohydro.terrain.profiles import Profile
from geohydro.terrain.tracing import largest_by_label, path_within, sum_along_flow


@dataclass(frozen=True)
class Basins:
    """Areas of land, one for each outlet."""

    sums: Floats
    """Columns: area in km², then area times row, column and height."""
    lowest_m: Floats
    highest_m: Floats
    paths: list[Integers]

    @property
    def area_km2(self) -> Floats:
        return self.sums[:, 0]

    @property
    def mean_height_m(self) -> Floats:
        return self.sums[:, 3] / self.area_km2

    def profiles(self, partition: Partition) -> Iterator[tuple[Profile, int]]:
        """Each longest path, and the index on it of the cell nearest to the centroid."""
        for path, (area, rows, columns, _) in zip(self.paths, self.sums, strict=True):
            profile = Profile.along(path, partition.heights_m, partition.grid)
            yield profile, profile.nearest(rows / area, columns / area)


def distances_to_outlets(partition: Partition, pace: Values | None = None) -> Values:
    """Metres along the flow to each cell's own outlet, or seconds given a `pace` in s/m. NaN outside."""
    totals = np.full(partition.grid.shape, np.nan, np.float32)
    strays, flat = partition.strays, totals.reshape(-1)
    mouths = partition.outlet_cells[partition.labels.reshape(-1)[strays]]
    flat[strays] = partition.grid.distance_m(strays, mouths) * (
        1 if pace is None else pace.reshape(-1)[mouths]
    )
    flat[partition.outlet_cells] = 0
    sum_along_flow(partition.order, partition.directions, partition.labels, partition.grid, totals, pace)
    return totals


def measure_sub_basins(partition: Partition) -> Basins:
    count, labels = len(partition.outlets), partition.labels
    paths = []
    sources = largest_by_label(distances_to_outlets(partition), labels, count)
    for source, mouth in zip(sources, partition.outlet_cells, strict=True):
        path = path_within(partition.directions, labels, source)
        paths.append(np.append(path[: np.argmax(np.append(path, mouth) == mouth)], mouth))
    sums = np.zeros((count, 4))
    lowest, highest = np.full(count, np.inf), np.full(count, -np.inf)
    _add_up(labels, partition.heights_m, partition.grid.cell_area_km2, sums, lowest, highest)
    return Basins(sums, lowest, highest, paths)


def measure_catchments(partition: Partition, own: Basins) -> Basins:
    """Add up the sub-basins down the tree of outlets. No cell is visited again."""

    def length_m(path: Integers) -> float:
        return float(partition.grid.distance_m(path[:-1], path[1:]).sum())

    paths, lengths = list(own.paths), [length_m(path) for path in own.paths]
    for index, (parent, reach) in enumerate(zip(partition.parents, partition.reaches, strict=True)):
        if parent >= 0 and (length := lengths[index] + length_m(reach)) > lengths[parent]:
            paths[parent], lengths[parent] = np.append(paths[index], reach[1:]), length
    lowest = partition.over_catchments(own.lowest_m, np.minimum)
    highest = partition.over_catchments(own.highest_m, np.maximum)
    return Basins(partition.over_catchments(own.sums), lowest, highest, paths)


@kernel
def _add_up(
    labels: Labels, heights: Values, cell_km2: Floats, sums: Floats, lowest: Floats, highest: Floats
) -> None:
    for row in range(labels.shape[0]):
        column = 0
        while column < labels.shape[1]:
            label, first, total, low, high = labels[row, column], column, 0.0, np.inf, -np.inf
            while column < labels.shape[1] and labels[row, at(column)] == label:
                height = heights[row, at(column)]
                total += height
                low, high = height if height < low else low, height if height > high else high
                column += 1
            if label >= 0:
                area = (column - first) * cell_km2[row]
                sums[label, 0] += area
                sums[label, 1] += area * row
                sums[label, 2] += area * (first + column - 1) / 2
                sums[label, 3] += total * cell_km2[row]
                lowest[label], highest[label] = min(low, lowest[label]), max(high, highest[label])
