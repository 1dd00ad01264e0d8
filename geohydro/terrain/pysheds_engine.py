"""pysheds as the engine: its fill, its flats and its D8 directions. Importing this compiles pysheds."""

import numpy as np
from pysheds.grid import Grid as ShedsGrid
from pysheds.sview import Raster as ShedsRaster
from pysheds.sview import ViewFinder
from rasterio.transform import Affine
from scipy import ndimage

from geohydro.errors import GeohydroError
from geohydro.terrain import d8
from geohydro.terrain.compiled import Bytes
from geohydro.terrain.grid import Grid
from geohydro.terrain.surface import Surface

_AROUND = np.ones((3, 3), bool)
# With its default step, pysheds lifts flats above their banks on float DEMs.
_FLAT_STEP_M = 1e-9
_LONGEST_FLAT_CELLS = 20_000


def find_directions(surface: Surface, grid: Grid) -> Bytes:
    """Fill the surface in place, and return a direction for every cell."""
    exits = np.zeros(surface.heights.shape, bool)
    exits.reshape(-1)[surface.exits] = True
    exits, heights = np.pad(exits, 2), np.pad(surface.heights.astype(np.float64), 2, constant_values=np.nan)
    land, inner = ~np.isnan(heights), np.s_[3:-3, 3:-3]
    ceiling = _surround(heights, land, exits)

    middle = grid.shape[0] // 2
    cell = Affine.scale(grid.cell_width_m[middle], -grid.cell_height_m[middle])
    view = ViewFinder(affine=cell, shape=heights.shape, nodata=np.float64(np.nan))
    sheds = ShedsGrid(viewfinder=view)
    filled = sheds.fill_depressions(sheds.fill_pits(ShedsRaster(heights, view)))
    np.copyto(surface.heights[1:-1, 1:-1], filled[inner], where=(land & ~exits)[inner], casting="same_kind")
    sloping = np.array(sheds.resolve_flats(filled, eps=_FLAT_STEP_M, max_iter=_LONGEST_FLAT_CELLS))
    sloping[~land] = ceiling + 1
    codes = np.asarray(sheds.flowdir(ShedsRaster(sloping, view), nodata_out=np.int64(0)))

    directions = d8.translate(codes[inner], "esri", land[inner])
    stuck = np.count_nonzero(
        (((directions == d8.EXIT) & ~exits[inner]) | (filled[inner] >= ceiling)) & land[inner]
    )
    if stuck:
        raise GeohydroError(f'pysheds left {stuck:,} cells undrained. Set terrain.engine = "native".')
    return directions


def _surround(heights: np.ndarray, land: np.ndarray, exits: np.ndarray) -> float:
    """pysheds has no list of exits, so put low ground outside, and a wall wherever water may not leave."""
    floor, ceiling = np.nanmin(heights) - 10, np.nanmax(heights) + 10
    heights[~land] = floor
    closed = land & ~exits & ndimage.binary_dilation(~land, _AROUND)
    if closed.any():
        heights[
            ~land & ndimage.binary_dilation(closed, _AROUND) & ~ndimage.binary_dilation(exits, _AROUND)
        ] = ceiling
        heights[exits] = floor + 1
    return float(ceiling)
