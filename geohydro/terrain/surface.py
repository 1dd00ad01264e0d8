"""The surface that an engine drains: its heights after burning, and where water may leave it."""

from dataclasses import dataclass

import numpy as np
import shapely
from rasterio.features import rasterize

from geohydro.errors import InputError
from geohydro.notes import Notes
from geohydro.terrain import d8
from geohydro.terrain.compiled import Bytes, Cells, Integers, Values, in_strips, kernel
from geohydro.terrain.grid import Floats, Grid
from geohydro.terrain.repairs import Land


@dataclass(frozen=True)
class Surface:
    """Heights inside a border of NaN, one cell wide. Cells are numbered on that larger grid."""

    heights: Values
    exits: Cells

    @classmethod
    def of(cls, heights_m: Values, exits: Cells) -> "Surface":
        columns = heights_m.shape[1]
        renumbered = (exits + 2 * (exits // columns) + columns + 3).astype(np.uint32)
        return cls(np.pad(heights_m, 1, constant_values=np.nan), renumbered)


def burn_lines(heights_m: Values, grid: Grid, lines: np.ndarray, depth_m: float, notes: Notes) -> Values:
    """Cut each line in so that it never climbs on the way to its lower end, and then `depth_m` deeper.

    A culvert therefore passes an embankment of any height, whichever way it was drawn.
    """
    parts = shapely.get_parts(lines)
    if (shapely.get_dimensions(parts) != 1).any():
        raise InputError("terrain.burn must hold lines, such as streams or culverts, not points or polygons.")
    ground, burnt = heights_m.reshape(-1), heights_m.copy()
    for line in parts:
        cells = _cells_along(line, grid)
        cells = cells[~np.isnan(ground[cells])]
        if cells.size:
            downhill = cells if ground[cells[0]] >= ground[cells[-1]] else cells[::-1]
            np.minimum.at(burnt.reshape(-1), downhill, np.minimum.accumulate(ground[downhill]) - depth_m)
    count = np.count_nonzero(burnt < heights_m)
    if not count:
        raise InputError("No line of terrain.burn crosses the DEM's land. Check the file and its CRS.")
    notes.repair(f"The lines of terrain.burn were cut {depth_m:g} m into {count:,} cells, to steer the flow.")
    return burnt


def _cells_along(line: shapely.Geometry, grid: Grid) -> Integers:
    left, top = grid.coordinates(0, 0)
    right, bottom = grid.coordinates(*grid.shape)
    spacing = min(grid.transform.a, -grid.transform.e) / 3
    inside = shapely.segmentize(shapely.clip_by_rect(line, left, bottom, right, top), spacing)
    rows, columns = grid.position(*shapely.get_coordinates(inside).T)
    return np.ravel_multi_index((rows.astype(int), columns.astype(int)), grid.shape, mode="clip")


def sink_cells(heights_m: Values, grid: Grid, shapes: np.ndarray) -> Cells:
    """The land under points or polygons that mark real sinks."""
    shapes = shapes[~shapely.is_missing(shapes) & ~shapely.is_empty(shapes)]
    marked = np.zeros(grid.shape, np.uint8)
    if shapes.size:
        rasterize(shapes, out=marked, transform=grid.transform, all_touched=True)
    cells = np.flatnonzero(marked.view(bool) & ~np.isnan(heights_m))
    if not cells.size:
        raise InputError("Nothing in terrain.sinks lies on the DEM's land. Check the file and its CRS.")
    return cells.astype(np.uint32)


def report_sinks(directions: Bytes, grid: Grid, shapes: np.ndarray, cells: Cells, notes: Notes) -> None:
    """Count the marks that hold water, and name those that do not."""
    ends = shapely.points(grid.centres(cells[directions.reshape(-1)[cells] == d8.EXIT]))
    reach = np.hypot(grid.transform.a, grid.transform.e) / 2 * 1.001
    holding = np.unique(shapely.STRtree(ends).query(shapes, "dwithin", reach)[0])
    notes.inform(f"{holding.size} of the {shapes.size} sinks in terrain.sinks keep their water.")
    if missed := [str(index + 1) for index in np.setdiff1d(np.arange(shapes.size), holding)]:
        notes.warn(
            f"Features {', '.join(missed[:20])} of terrain.sinks are not at the bottom of a depression, "
            "and keep no water. Move each to its lowest cell, or draw a polygon round it."
        )


def clipped_exits(land: Land, grid: Grid, outlets_xy: Floats, radius_m: float, notes: Notes) -> Cells:
    """One exit for each separate piece of land: the lowest cell of its rim that is near an outlet."""
    from scipy import ndimage

    edge = np.union1d(land.rim, land.coast)
    pieces = ndimage.label(~np.isnan(land.heights_m), np.ones((3, 3)))[0].reshape(-1)
    sizes = np.bincount(pieces[edge])
    near = np.zeros(edge.size, bool)
    rows, columns = np.divmod(edge, grid.shape[1])
    for row, column in zip(*grid.position(*outlets_xy.T), strict=True):
        down, across = (
            (rows + 0.5 - row) * grid.cell_height_m[rows],
            (columns + 0.5 - column) * grid.cell_width_m[rows],
        )
        near |= np.hypot(down, across) <= max(radius_m, grid.cell_size_m)
    heights = land.heights_m.reshape(-1)[edge]
    ranked = np.lexsort((heights, ~near, pieces[edge]))
    chosen = ranked[np.unique(pieces[edge][ranked], return_index=True)[1]]
    main = chosen[sizes[pieces[edge[chosen]]].argmax()]
    above_lowest_m = heights[main] - heights[pieces[edge] == pieces[edge[main]]].min()
    x, y = grid.centres(edge[main])
    if not near[main]:
        notes.assume(
            f"No outlet is on the clipped DEM's rim, so it drains at its lowest point ({x:.8g}, {y:.8g})."
        )
    elif above_lowest_m > 0.05 * (np.nanmax(land.heights_m) - heights.min()):
        notes.warn(
            f"terrain.clipped sends all water to ({x:.8g}, {y:.8g}), which is {above_lowest_m:.0f} m "
            "above the lowest point of the DEM's rim. Check that an outlet marks the basin's mouth."
        )
    return edge[chosen]


def report_filling(before_m: Values, surface: Surface, grid: Grid, notes: Notes) -> None:
    """Say how much of the DEM an engine raised, and where it raised it most."""
    counts, sums, depths = (np.zeros(grid.shape[0]) for _ in range(3))
    in_strips(grid.shape, lambda *rows: _compare(before_m, surface.heights, *rows, counts, sums, depths))
    if not counts.any():
        return
    row = int(depths.argmax())
    column = np.nanargmax(surface.heights[row + 1, 1:-1] - before_m[row])
    area_km2 = counts @ grid.cell_area_km2
    notes.repair(
        f"Depressions were filled in {counts.sum():,.0f} cells of the DEM ({area_km2:.4g} km²), by "
        f"{sums @ grid.cell_area_km2 / area_km2:.2f} m on average and at most {depths[row]:.1f} m, at "
        f"({grid.x[column]:.8g}, {grid.y[row]:.8g}). terrain.sinks keeps real ones, and terrain.burn "
        "opens culverts."
    )


@kernel
def _compare(
    before: Values, after: Values, first: int, end: int, counts: Floats, sums: Floats, depths: Floats
) -> None:
    for row in range(first, end):
        count, total, deepest = 0, 0.0, 0.0
        for column in range(before.shape[1]):
            depth = after[row + 1, column + 1] - before[row, column]
            if depth > 0:
                count, total = count + 1, total + depth
                deepest = depth if depth > deepest else deepest
        counts[row], sums[row], depths[row] = count, total, deepest
