"""Bringing coordinates onto the DEM, when their CRS is unstated or x and y are swapped."""

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from geohydro.errors import InputError
from geohydro.io import surfaces
from geohydro.io.crs import WGS84, crs_label, same_crs
from geohydro.notes import Notes
from geohydro.terrain.grid import Grid

Coordinates = NDArray[np.float64]
"""Rows of x and y."""


def to_grid(xy: Coordinates, crs: CRS | None, grid: Grid) -> Coordinates:
    """The coordinates in the grid's CRS, infinite where they have no place in it."""
    if crs is not None and grid.crs is not None and not same_crs(crs, grid.crs):
        try:
            xy = np.column_stack(
                Transformer.from_crs(crs, grid.crs, always_xy=True).transform(*xy.T.tolist())
            )
        except ProjError as error:
            raise InputError(
                f"{crs_label(crs)} cannot be transformed to the DEM's {crs_label(grid.crs)}."
            ) from error
    if grid.crs is not None and grid.crs.is_geographic and fits_degrees(xy):
        middle = grid.transform.c + grid.transform.a * grid.shape[1] / 2
        xy = np.column_stack([xy[:, 0] - 360 * np.rint((xy[:, 0] - middle) / 360), xy[:, 1]])
    return xy


def km_outside(xy: Coordinates, grid: Grid) -> NDArray[np.float64]:
    """Roughly how far each point in the grid's CRS lies beyond the grid's edge."""
    west, south, east, north = surfaces.bounds(grid)
    across_m, down_m = surfaces.ground_cell_m(grid)
    x, y = np.nan_to_num(xy, nan=1e30, posinf=1e30, neginf=1e30).T
    dx = (x - np.clip(x, west, east)) / grid.transform.a * across_m
    dy = (y - np.clip(y, south, north)) / grid.transform.e * down_m
    return np.hypot(dx, dy) / 1000


def fits_degrees(xy: Coordinates) -> bool:
    """Whether most of the points could be longitude and latitude, in either order."""
    sizes = np.sort(np.abs(xy), axis=1)
    return bool(np.mean((sizes[:, 0] <= 90) & (sizes[:, 1] <= 360)) >= 0.5)


def settle_crs(xy: Coordinates, crs: CRS | None, grid: Grid, name: str, fix: str, notes: Notes) -> CRS | None:
    """The CRS that coordinates are in: as stated, or else the DEM's or WGS 84, whichever puts them nearer."""
    if crs is not None and crs.is_engineering:
        crs = None
    if crs is not None and crs.is_geographic and not fits_degrees(xy):
        notes.repair(f"{name} is labelled {crs_label(crs)}, but is not in degrees. The label was dropped.")
        crs = None
    if grid.crs is None:
        if crs is not None and (crs.is_geographic or crs.axis_info[0].unit_conversion_factor != 1):
            raise InputError(
                f"{name} is in {crs_label(crs)}, but the DEM has no CRS to bring it to. Set dem.crs."
            )
        if crs is not None:
            notes.assume(
                f"The DEM has no CRS, and was taken to share the coordinates of {name}, {crs_label(crs)}."
            )
        return None
    if crs is not None:
        return crs

    def distance(option: CRS) -> float:
        return min(
            float(np.median(km_outside(to_grid(way, option, grid), grid))) for way in (xy, xy[:, ::-1])
        )

    crs = (
        min([grid.crs, WGS84], key=distance) if fits_degrees(xy) and not grid.crs.is_geographic else grid.crs
    )
    whose = "the DEM's CRS" if crs is grid.crs else "longitude and latitude"
    notes.assume(f"{name}: no CRS is stated, so {whose}, {crs_label(crs)}, was assumed. Is that wrong? {fix}")
    return crs


def extent(grid: Grid) -> str:
    """Where the DEM lies, for a message about something that does not."""
    west, south, east, north = surfaces.bounds(grid)
    where = f" in {crs_label(grid.crs)}" if grid.crs else ", with no CRS (see dem.crs)"
    return f"x = {west:.8g} to {east:.8g} and y = {south:.8g} to {north:.8g}{where}"
