"""geohydro's own engine: fill, steepest descent, drain the flats."""

import numpy as np

from geohydro.terrain import d8
from geohydro.terrain.compiled import Bytes, Values, at, in_strips, kernel
from geohydro.terrain.d8 import EXIT, FLAT, NODATA
from geohydro.terrain.filling import fill_depressions
from geohydro.terrain.flats import drain_flats
from geohydro.terrain.grid import Grid
from geohydro.terrain.surface import Surface


def find_directions(surface: Surface, grid: Grid) -> Bytes:
    """Fill the surface in place, and return a direction for every cell."""
    heights, lengths = surface.heights, d8.step_lengths_m(grid)
    exits = surface.exits
    fill_depressions(heights, exits)
    directions = np.full(heights.shape, NODATA, np.uint8)
    weights = (1 / lengths).astype(np.float32)
    in_strips(grid.shape, lambda first, end: _descend(heights, weights, first, end, directions))
    flat = directions.reshape(-1)
    flat[exits[flat[exits] == FLAT]] = EXIT
    drain_flats(heights, directions, lengths)
    return directions[1:-1, 1:-1].copy()


@kernel
def _descend(heights: Values, weights: Values, first: int, end: int, directions: Bytes) -> None:
    """Point each cell at its steepest neighbour. The loop has no branches, so it runs on vectors."""
    for row in range(first, end):
        above, here, below, codes = heights[row], heights[row + 1], heights[row + 2], directions[row + 1]
        across, diagonal, down = weights[row, 0], weights[row, 1], weights[row, 2]
        for column in range(here.size - 2):
            left, middle, right = at(column), at(column + 1), at(column + 2)
            height = here[middle]
            slopes = (
                (height - here[right]) * across,
                (height - below[right]) * diagonal,
                (height - below[middle]) * down,
                (height - below[left]) * diagonal,
                (height - here[left]) * across,
                (height - above[left]) * diagonal,
                (height - above[middle]) * down,
                (height - above[right]) * diagonal,
            )
            best, steepest = FLAT if height == height else NODATA, np.float32(0)
            for code in range(8):
                if slopes[code] > steepest:
                    best, steepest = code, slopes[code]
            codes[middle] = best
