"""A stream's long profile, and the slopes and times drawn from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from geohydro.methods.moments import kirpich_h
from geohydro.terrain.compiled import Integers, Values
from geohydro.terrain.grid import Floats, Grid

MINIMUM_SLOPE = 1e-5
"""Stands in for a slope of zero, by which no formula can divide."""
_REACHES = 20


def weighted_slope(distances: ArrayLike, heights: ArrayLike) -> float:
    """The uniform slope with the same travel time as the reaches between these points: [L / Σ(l/√s)]².

    Distances and heights share one unit, and every reach must have a fall.

    >>> round(weighted_slope([0, 100, 200], [0, 1, 5]), 5)
    0.01778
    """
    lengths, falls = np.abs(np.diff(distances)), np.abs(np.diff(heights))
    return float((lengths.sum() / (lengths / np.sqrt(falls / lengths)).sum()) ** 2)


def bed_levels(distances: Floats, heights: Floats) -> Floats:
    """Heights from the source down, without the DEM's dams and steps.

    The bed never climbs, and it slopes from the middle of each level stretch to the middle of the next.
    """
    lowest = np.minimum.accumulate(heights)
    firsts = np.flatnonzero(np.diff(lowest, prepend=np.inf))
    middles = (distances[firsts] + distances[np.append(firsts[1:], lowest.size) - 1]) / 2
    middles[0], middles[-1] = distances[0], distances[-1]
    return np.interp(distances, middles, lowest[firsts])


@dataclass(frozen=True)
class Profile:
    """A flow path from its source down. One of a single cell counts as long as that cell."""

    cells: Integers
    distances_m: Floats
    heights_m: Floats
    grid: Grid

    @classmethod
    def along(cls, cells: Integers, heights_m: Values, grid: Grid) -> "Profile":
        distances = np.append(0, np.cumsum(grid.distance_m(cells[:-1], cells[1:])))
        return cls(cells, distances, heights_m.reshape(-1)[cells].astype(np.float64), grid)

    @cached_property
    def bed_m(self) -> Floats:
        return bed_levels(self.distances_m, self.heights_m)

    @property
    def length_km(self) -> float:
        return float(self.distances_m[-1] or self.grid.cell_size_m) / 1000

    @property
    def fall_m(self) -> float:
        return float(self.bed_m[0] - self.bed_m[-1])

    @property
    def slope(self) -> float:
        return max(self.fall_m / (1000 * self.length_km), MINIMUM_SLOPE)

    @property
    def kirpich_h(self) -> float:
        return kirpich_h(1000 * self.length_km, self.slope)

    def nearest(self, row: float, column: float) -> int:
        """The index of the cell nearest to a position, but not the last, so that some length is left."""
        rows, columns = np.divmod(self.cells[: max(self.cells.size - 1, 1)], self.grid.shape[1])
        height, width = self.grid.cell_height_m[int(row)], self.grid.cell_width_m[int(row)]
        return int(np.argmin(((rows - row) * height) ** 2 + ((columns - column) * width) ** 2))

    def length_from_km(self, index: int) -> float:
        return self.length_km - float(self.distances_m[index]) / 1000

    def weighted_slope_from(self, index: int) -> float:
        """The weighted slope from a cell to the end, over reaches of equal fall, as between contours."""
        bed, distances = self.bed_m[index:][::-1], self.distances_m[index:][::-1]
        if bed[-1] - bed[0] < 1e-6:
            return MINIMUM_SLOPE
        contours = np.linspace(bed[0], bed[-1], _REACHES + 1)
        return max(weighted_slope(np.interp(contours, bed, distances), contours), MINIMUM_SLOPE)
