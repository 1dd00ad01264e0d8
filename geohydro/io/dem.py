"""Reading a DEM, and the other rasters that go with it."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from pyproj import CRS
from rasterio.enums import Resampling
from rasterio.transform import Affine

from geohydro.errors import InputError
from geohydro.io import heights, limits, surfaces
from geohydro.io.bands import Band, open_bands
from geohydro.io.crs import crs_label, horizontal, parse_crs, same_crs
from geohydro.io.surfaces import Cells, Surface
from geohydro.notes import Notes
from geohydro.study.reading import DemSection
from geohydro.terrain.grid import Grid, Raster


def read_dem(source: Any, settings: DemSection, notes: Notes) -> Raster:
    """Read heights as north-up float32 metres, NaN where there are none.

    `source` is a path, a list of tiles, an open rasterio dataset or ``(array, transform, crs)``.
    A DEM too large to analyse is refused before any of it is read.
    """
    dropped: Counter[float] = Counter()
    with open_bands(source, settings.band, "dem") as bands:
        tiles, factors = [], []
        for band in bands:
            crs = _dem_crs(band.surface, settings, notes)
            factors.append(heights.metres_per_unit(band, crs, settings, notes))
            tile = heights.in_metres(band, factors[-1], settings.nodata, dropped)
            tiles.append(_upright(_placed(tile, crs, notes), notes))
        surface = _coarsened(_windowed(_mosaic(tiles, notes), settings, notes), settings, notes)
        _refuse_too_large(surface)
        values = surfaces.load(surface)
    if min(values.shape) < 2:
        raise InputError(
            f"{surface.name} gives {values.shape[0]} × {values.shape[1]} cells, too few to drain. "
            "Check the file, dem.window and dem.cell_size_m."
        )
    heights.review(values, bands[0], factors[0], dropped, surface.name, notes)
    return Raster(values, surface.grid, surface.name)


def read_raster(source: Any, notes: Notes) -> Raster:
    """Read a raster's stored values, such as flow directions, north-up and never resampled."""
    with open_bands(source) as bands:
        for band in bands:
            if surfaces.is_rotated(band.surface.grid):
                raise InputError(f"{band.surface.name} is rotated. Derive it again on a north-up grid.")
        tiles = [_upright(band.surface, notes) for band in bands]
        if any(surfaces.offset_in(tiles[0].grid, tile.grid) is None for tile in tiles):
            raise InputError(
                f"The cells of {tiles[0].name} and its fellow tiles do not line up. Give one file."
            )
        surface = _mosaic(tiles, notes)
        _refuse_too_large(surface, fix="Clip it to the catchment.")
        return Raster(surfaces.load(surface), surface.grid, surface.name)


def read_raster_on(source: Any, grid: Grid, notes: Notes, *, categorical: bool) -> Cells:
    """Read a raster onto `grid`, NaN where it has no value. Classes are never averaged."""
    with open_bands(source) as bands:
        name = bands[0].surface.name
        tiles = [_beside_dem(_scaled(band, notes), grid, notes) for band in bands]
        finer = math.prod(surfaces.ground_cell_m(tiles[0].grid)) < 0.5 * math.prod(
            surfaces.ground_cell_m(grid)
        )
        if categorical:
            method = Resampling.mode if finer else Resampling.nearest
        else:
            method = Resampling.average if finer else Resampling.bilinear
        values = surfaces.load(surfaces.joined(tiles, grid, method, name))
    if math.isnan(heights.value_range(values)[0]):
        raise InputError(f"{name} has no value anywhere on the DEM. Check its extent and its CRS.")
    if surfaces.offset_in(grid, tiles[0].grid) is None:
        notes.inform(f"{name} was resampled to the DEM's cells ({method.name}).")
    return values


def _scaled(band: Band, notes: Notes) -> Surface:
    def read(rows: slice, columns: slice) -> Cells:
        values = band.surface.read(rows, columns)
        wrong = np.isin(values, heights.NODATA_CODES) | (np.abs(values) > 1e30)
        if wrong.any():
            notes.repair(
                f"{band.surface.name}: {values[wrong][0]:g} was taken as no data, though not tagged."
            )
            values[wrong] = np.nan
        return (values * np.float64(band.scale) + band.offset).astype(np.float32)

    return replace(band.surface, read=read)


def _beside_dem(surface: Surface, grid: Grid, notes: Notes) -> Surface:
    """Where one of the two has no CRS, they can only be taken to share their coordinates."""
    if (surface.grid.crs is None) == (grid.crs is None):
        return surface
    notes.assume(f"{surface.name} was taken to be in the DEM's coordinates, since one of them has no CRS.")
    return replace(surface, grid=replace(surface.grid, crs=grid.crs))


def _dem_crs(surface: Surface, settings: DemSection, notes: Notes) -> CRS | None:
    own, given = surface.grid.crs, parse_crs(settings.crs, "dem.crs")
    if own and given and not same_crs(horizontal(own), horizontal(given)):
        notes.repair(f"{surface.name}: dem.crs, {crs_label(given)}, replaced the file's {crs_label(own)}.")
    elif own and len(own.axis_info) > 2:
        return own
    return given or own


def _placed(surface: Surface, crs: CRS | None, notes: Notes) -> Surface:
    """Give the surface its CRS, after checking that the coordinates can belong to it."""
    name, transform = surface.name, surface.grid.transform
    west, south, east, north = surfaces.bounds(surface.grid)
    cell = math.sqrt(abs(transform.determinant))
    fits_degrees = max(abs(west), abs(east)) <= 361 and max(abs(south), abs(north)) <= 90 + cell
    if crs and crs.is_engineering:
        if crs.axis_info[0].unit_conversion_factor != 1:
            raise InputError(f"{name} is on a local grid that is not in metres. Set dem.crs to a map CRS.")
        crs = None
    if not (crs and crs.is_geographic) and fits_degrees and cell < 0.02:
        raise InputError(
            f"{name} has {f'the CRS {crs_label(crs)}' if crs else 'no CRS'}, but its cells of {cell:.3g} "
            'look like degrees. Set dem.crs, for example dem.crs = "EPSG:4326".'
        )
    if crs is None:
        notes.assume(f"{name} has no CRS. Its coordinates were taken as metres; set dem.crs to place it.")
    elif crs.is_geographic and not fits_degrees:
        raise InputError(
            f"{name} is said to be in degrees, {crs_label(crs)}, but reaches x = {east:,.0f}, "
            f"y = {north:,.0f}. Set dem.crs to its true CRS."
        )
    elif crs.is_geographic and west >= 180:
        transform = Affine(*transform[:2], transform.c - 360, *transform[3:6])
        notes.repair(f"{name}: longitudes from 180° to 360° were renumbered from -180° to 0°.")
    return replace(surface, grid=Grid(surface.grid.shape, transform, horizontal(crs) if crs else None))


def _upright(surface: Surface, notes: Notes) -> Surface:
    if surfaces.is_rotated(surface.grid):
        notes.repair(f"{surface.name} is rotated. It was resampled to a north-up grid (bilinear).")
    elif surface.grid.transform.e > 0 or surface.grid.transform.a < 0:
        notes.repair(f"{surface.name} is stored south-up or east-first. It was turned north-up.")
    return surfaces.north_up(surface)


def _mosaic(tiles: list[Surface], notes: Notes) -> Surface:
    """Join tiles on the cells of the finest."""
    if len(tiles) == 1:
        return tiles[0]
    bare = [tile.name for tile in tiles if tile.grid.crs is None]
    if 0 < len(bare) < len(tiles):
        raise InputError(f"The tile {bare[0]} has no CRS, though others have. Set dem.crs if they share one.")
    crs = tiles[0].grid.crs
    finest = min((tile.grid for tile in tiles if same_crs(tile.grid.crs, crs)), key=lambda g: g.transform.a)
    width, _, left, _, height, top = finest.transform[:6]
    extents = np.array([surfaces.bounds(tile.grid, crs) for tile in tiles])
    (west, south), (east, north) = extents[:, :2].min(axis=0), extents[:, 2:].max(axis=0)
    west = left + width * math.floor((west - left) / width + surfaces.ALIGNMENT_CELLS)
    north = top + height * math.floor((north - top) / height + surfaces.ALIGNMENT_CELLS)
    grid = surfaces.covering((west, south, east, north), width, -height, crs)
    name = f"{tiles[0].name} (with {len(tiles) - 1} more)"
    notes.inform(
        f"{name}: {len(tiles)} tiles were joined. Where they overlap, the first with a value is used."
    )
    for tile in tiles:
        if surfaces.offset_in(grid, tile.grid) is None:
            notes.repair(f"The tile {tile.name} was resampled (bilinear), since its cells do not line up.")
    return surfaces.joined(tiles, grid, Resampling.bilinear, name)


def _windowed(surface: Surface, settings: DemSection, notes: Notes) -> Surface:
    if settings.window is None:
        return surface
    window = surfaces.cells_under(
        surface.grid, np.array(settings.window[::2]), np.array(settings.window[1::2])
    )
    if window is None:
        raise InputError(
            f"dem.window = {list(settings.window)} misses {surface.name}, which spans {_extent(surface)}. "
            "Give [west, south, east, north] in the DEM's coordinates."
        )
    surface = surfaces.cropped(surface, *window)
    notes.inform(f"{surface.name}: only the window {_extent(surface)} was read.")
    return surface


def _coarsened(surface: Surface, settings: DemSection, notes: Notes) -> Surface:
    if settings.cell_size_m is None:
        return surface
    grid, own = surface.grid, surfaces.ground_cell_m(surface.grid)
    # A projection's slight scale error should not turn "twice the size" into 1.9992 times.
    ratios = [settings.cell_size_m / size for size in own]
    across, down = (
        max(1, round(ratio) if abs(ratio - round(ratio)) < 0.005 * ratio else ratio) for ratio in ratios
    )
    if across == down == 1:
        notes.inform(
            f"{surface.name}: dem.cell_size_m was not applied, since the cells are no smaller than that."
        )
        return surface
    coarse = surfaces.covering(
        surfaces.bounds(grid), grid.transform.a * across, -grid.transform.e * down, grid.crs
    )
    notes.inform(
        f"{surface.name}: cells of {own[0]:.3g} × {own[1]:.3g} m were averaged to {settings.cell_size_m:g} m."
    )
    return surfaces.resampled(surface, coarse, Resampling.average)


def _refuse_too_large(surface: Surface, fix: str | None = None) -> None:
    cells, memory = math.prod(surface.grid.shape), limits.available_memory()
    most = min(limits.MAX_CELLS, memory // limits.BYTES_PER_CELL)
    if cells <= most:
        return
    if cells > limits.MAX_CELLS:
        cause = f"the limit is {limits.MAX_CELLS:,}"
    else:
        cause = f"they need {limits.shortfall(cells * limits.BYTES_PER_CELL, memory)}"
    size_m = math.sqrt(math.prod(surfaces.ground_cell_m(surface.grid)) * cells / max(most, 1)) * 1.2
    fix = fix or (
        f"Set dem.window = [west, south, east, north] to a part of {_extent(surface)}, "
        f"or dem.cell_size_m = {math.ceil(size_m)} or more."
    )
    raise InputError(f"{surface.name} has {cells:,} cells: {cause}. {fix}")


def _extent(surface: Surface) -> str:
    return f"[{', '.join(f'{edge:.9g}' for edge in surfaces.bounds(surface.grid))}]"
