"""Rasters that are read a window at a time, so that none is ever held whole but the result.

A `Surface` is a grid and a function that reads part of it. Cropping, joining and resampling each
make a new surface without reading anything, and `load` then fills one array, strip by strip.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS, Geod, Transformer
from rasterio.enums import Resampling
from rasterio.transform import Affine
from rasterio.warp import reproject

from geohydro.io.crs import same_crs
from geohydro.terrain.grid import Grid

Cells = NDArray[np.float32]
Bounds = tuple[float, float, float, float]

CELLS_AT_ONCE = 1 << 21
ALIGNMENT_CELLS = 0.01
"""Grids whose cells coincide to within this share of a cell are joined without resampling."""

_PLANE = 'LOCAL_CS["plane",UNIT["metre",1]]'


@dataclass(frozen=True)
class Surface:
    """`read(rows, columns)` returns a new float32 array, NaN where there is no value.

    Unlike a loaded raster's, the grid may be rotated or south-up.
    """

    grid: Grid
    read: Callable[[slice, slice], Cells]
    name: str


def load(surface: Surface) -> Cells:
    """All the values, in one C-ordered array."""
    height, width = surface.grid.shape
    values = np.empty((height, width), np.float32)
    step = max(1, CELLS_AT_ONCE // width)
    for top in range(0, height, step):
        rows = slice(top, min(top + step, height))
        values[rows] = surface.read(rows, slice(0, width))
    return values


def apply(transform: Affine, x: NDArray, y: NDArray) -> tuple[NDArray, NDArray]:
    """Map arrays of coordinates through an affine transform."""
    a, b, c, d, e, f = transform[:6]
    return a * x + b * y + c, d * x + e * y + f


def outline(grid: Grid) -> tuple[NDArray, NDArray]:
    """Points spread over the grid, edges included, which keep its extent in any projection."""
    columns, rows = np.meshgrid(np.linspace(0, grid.shape[1], 21), np.linspace(0, grid.shape[0], 21))
    return apply(grid.transform, columns.ravel(), rows.ravel())


def bounds(grid: Grid, crs: CRS | None = None) -> Bounds:
    """West, south, east and north, in the grid's own CRS or in another."""
    x, y = _reprojected(*outline(grid), grid.crs, crs)
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def ground_cell_m(grid: Grid) -> tuple[float, float]:
    """The width and height on the ground of the cell in the middle."""
    column, row = grid.shape[1] / 2, grid.shape[0] / 2
    x, y = apply(grid.transform, column + np.array([0, 1, 0]), row + np.array([0, 0, 0.5]))
    if grid.crs is None:
        return math.hypot(x[1] - x[0], y[1] - y[0]), 2 * math.hypot(x[2] - x[0], y[2] - y[0])
    lon, lat = Transformer.from_crs(grid.crs, grid.crs.geodetic_crs, always_xy=True).transform(x, y)
    across, down = (grid.crs.get_geod() or Geod(ellps="WGS84")).inv(
        lon[[0, 0]], lat[[0, 0]], lon[1:], lat[1:]
    )[2]
    return float(across), 2 * float(down)


def covering(extent: Bounds, width: float, height: float, crs: CRS | None) -> Grid:
    """The north-up grid with cells of this size that starts at the extent's north-west corner."""
    west, south, east, north = extent
    rows, columns = (
        max(1, math.ceil(cells - ALIGNMENT_CELLS))
        for cells in ((north - south) / height, (east - west) / width)
    )
    return Grid((rows, columns), Affine(width, 0, west, 0, -height, north), crs)


def is_rotated(grid: Grid) -> bool:
    a, b, _, d, e, _ = grid.transform[:6]
    return abs(b) * grid.shape[0] > ALIGNMENT_CELLS * abs(a) or abs(d) * grid.shape[
        1
    ] > ALIGNMENT_CELLS * abs(e)


def north_up(surface: Surface) -> Surface:
    """The surface with north at the top and west on the left. Only a rotated one is resampled."""
    grid = surface.grid
    a, b, c, d, e, f = grid.transform[:6]
    if is_rotated(grid):
        size = min(math.hypot(a, d), math.hypot(b, e))
        return resampled(surface, covering(bounds(grid), size, size, grid.crs), Resampling.bilinear)
    height, width = grid.shape

    def read(rows: slice, columns: slice) -> Cells:
        rows = slice(height - rows.stop, height - rows.start) if e > 0 else rows
        columns = slice(width - columns.stop, width - columns.start) if a < 0 else columns
        return surface.read(rows, columns)[:: -1 if e > 0 else 1, :: -1 if a < 0 else 1]

    transform = Affine(abs(a), 0, min(c, c + a * width), 0, -abs(e), max(f, f + e * height))
    return Surface(replace(grid, transform=transform), read, surface.name)


def cells_under(grid: Grid, x: NDArray, y: NDArray, margin: int = 0) -> tuple[slice, slice] | None:
    """The rows and columns that span these points, or None if they miss the grid."""
    if not len(x):
        return None
    spans = []
    for index, size in zip(apply(~grid.transform, x, y)[::-1], grid.shape, strict=True):
        start, stop = math.floor(index.min() + 1e-6) - margin, math.ceil(index.max() - 1e-6) + margin
        spans.append(slice(max(start, 0), min(stop, size)))
    return (spans[0], spans[1]) if all(span.start < span.stop for span in spans) else None


def part(grid: Grid, rows: slice, columns: slice) -> Grid:
    """The grid of a window."""
    a, b, c, d, e, f = grid.transform[:6]
    west, north = c + a * columns.start + b * rows.start, f + d * columns.start + e * rows.start
    return Grid(
        (rows.stop - rows.start, columns.stop - columns.start), Affine(a, b, west, d, e, north), grid.crs
    )


def cropped(surface: Surface, rows: slice, columns: slice) -> Surface:
    def read(inner_rows: slice, inner_columns: slice) -> Cells:
        return surface.read(_moved(inner_rows, rows.start), _moved(inner_columns, columns.start))

    return Surface(part(surface.grid, rows, columns), read, surface.name)


def offset_in(grid: Grid, other: Grid) -> tuple[int, int] | None:
    """The row and column of `grid` at which `other` starts, if their cells coincide."""
    if not same_crs(grid.crs, other.crs):
        return None
    columns, rows = np.array([0, other.shape[1], 0]), np.array([0, 0, other.shape[0]])
    x, y = apply(~grid.transform, *apply(other.transform, columns, rows))
    row, column = round(y[0]), round(x[0])
    error = max(np.abs(x - columns - column).max(), np.abs(y - rows - row).max())
    return (row, column) if error <= ALIGNMENT_CELLS else None


def joined(tiles: Sequence[Surface], grid: Grid, method: Resampling, name: str) -> Surface:
    """The tiles on one grid, resampled only if their cells differ from its. The first with a value wins."""
    placed = []
    for tile in tiles:
        if (offset := offset_in(grid, tile.grid)) is not None:
            placed.append((tile, *offset))
        else:
            placed.append((resampled(tile, grid, method), 0, 0))

    def read(rows: slice, columns: slice) -> Cells:
        values = _blank(rows, columns)
        for tile, top, left in placed:
            down = slice(max(rows.start, top), min(rows.stop, top + tile.grid.shape[0]))
            across = slice(max(columns.start, left), min(columns.stop, left + tile.grid.shape[1]))
            if down.start < down.stop and across.start < across.stop:
                target = values[_moved(down, -rows.start), _moved(across, -columns.start)]
                np.copyto(
                    target, tile.read(_moved(down, -top), _moved(across, -left)), where=np.isnan(target)
                )
        return values

    return Surface(grid, read, name)


def resampled(surface: Surface, grid: Grid, method: Resampling) -> Surface:
    """The surface on another grid. Cells without a value never leak into their neighbours."""
    source_crs = surface.grid.crs.to_wkt() if surface.grid.crs and grid.crs else _PLANE
    target_crs = grid.crs.to_wkt() if surface.grid.crs and grid.crs else _PLANE

    def read(rows: slice, columns: slice) -> Cells:
        target, values = part(grid, rows, columns), _blank(rows, columns)
        window = cells_under(
            surface.grid, *_reprojected(*outline(target), grid.crs, surface.grid.crs), margin=3
        )
        if window is None:
            return values
        source = part(surface.grid, *window)
        if math.prod(source.shape) > 4 * CELLS_AT_ONCE and values.size > 1:
            if target.shape[0] > 1 and target.shape[0] * 8 >= target.shape[1]:
                return np.vstack([read(half, columns) for half in _halves(rows)])
            return np.hstack([read(rows, half) for half in _halves(columns)])
        reproject(
            np.ascontiguousarray(surface.read(*window)),
            values,
            src_transform=source.transform,
            src_crs=source_crs,
            src_nodata=np.nan,
            dst_transform=target.transform,
            dst_crs=target_crs,
            dst_nodata=np.nan,
            resampling=method,
            # Left to itself, GDAL widens its kernel by the shape of each window.
            **({"XSCALE": 1, "YSCALE": 1} if method == Resampling.bilinear else {}),
        )
        return values

    return Surface(grid, read, surface.name)


def _reprojected(x: NDArray, y: NDArray, source: CRS | None, target: CRS | None) -> tuple[NDArray, NDArray]:
    if source is None or target is None or same_crs(source, target):
        return x, y
    x, y = Transformer.from_crs(source, target, always_xy=True).transform(x, y)
    known = np.isfinite(x) & np.isfinite(y)
    return x[known], y[known]


def _blank(rows: slice, columns: slice) -> Cells:
    return np.full((rows.stop - rows.start, columns.stop - columns.start), np.nan, np.float32)


def _moved(span: slice, by: int) -> slice:
    return slice(span.start + by, span.stop + by)


def _halves(span: slice) -> tuple[slice, slice]:
    middle = (span.start + span.stop) // 2
    return slice(span.start, middle), slice(middle, span.stop)
