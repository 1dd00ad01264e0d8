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
from geohydro.terrain.filling import fill_depressions
from geohydro.terrain.grid import Grid
from geohydro.terrain.surface import Surface

_AROUND = np.ones((3, 3), bool)
# With its default step, pysheds lifts flats above their banks on float DEMs.
_FLAT_STEP_M = 1e-9
_LONGEST_FLAT_CELLS = 20_000
# Makes an exit on a flat the place that the flat drains to.
_EXIT_DIP_M = 1e-4


def find_directions(surface: Surface, grid: Grid) -> Bytes:
    """Fill the surface in place, and return a direction for every cell."""
    land, inner = ~np.isnan(surface.heights), np.s_[1:-1, 1:-1]
    exits = np.zeros_like(land)
    exits.reshape(-1)[surface.exits] = True
    middle = grid.shape[0] // 2
    cell = Affine.scale(grid.cell_width_m[middle], -grid.cell_height_m[middle])
    view = ViewFinder(affine=cell, shape=land.shape, nodata=np.float64(np.nan))
    sheds = ShedsGrid(viewfinder=view)

    def surrounded(level: float) -> ShedsRaster:
        # Always float64: with a warm cache, pysheds crashes on a second type.
        return ShedsRaster(np.where(land, surface.heights, np.float64(level)), view)

    ceiling = float(np.nanmax(surface.heights)) + 10
    if np.array_equal(exits, land & ndimage.binary_dilation(~land, _AROUND)):
        filled = sheds.fill_depressions(surrounded(float(np.nanmin(surface.heights)) - 10))
        np.copyto(surface.heights, filled, where=land, casting="same_kind")
    else:  # pysheds cannot be told to keep a sink, or to seal a rim.
        fill_depressions(surface.heights, surface.exits)
        filled = surrounded(ceiling)
        filled[exits & (ndimage.minimum_filter(filled, 3) == filled)] -= _EXIT_DIP_M
    sloping = sheds.resolve_flats(filled, eps=_FLAT_STEP_M, max_iter=_LONGEST_FLAT_CELLS)
    sloping[~land] = ceiling
    codes = np.asarray(sheds.flowdir(sloping, nodata_out=np.int64(0)))

    directions = d8.translate(codes[inner], "esri", land[inner])
    if stuck := np.count_nonzero((directions == d8.EXIT) & ~exits[inner]):
        raise GeohydroError(f'pysheds left {stuck:,} cells undrained. Set terrain.engine = "native".')
    return directions
