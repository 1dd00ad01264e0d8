"""Move outlets onto the streams, and say when another stream could have been meant."""

from dataclasses import dataclass
from math import isfinite

import numpy as np

from geohydro.errors import InputError
from geohydro.notes import Notes
from geohydro.terrain.compiled import Integers
from geohydro.terrain.drainage import Drainage
from geohydro.terrain.grid import Floats, Grid
from geohydro.terrain.tracing import cells_below

AREA_TOLERANCE = 0.1
# With a known area, crossing the whole radius must bring the area 5 % nearer to be worth it.
_KNOWN_AREA_PULL = 0.05
# Without one, it must reach a stream a thousand times as large.
_LARGER_STREAM_PULL = np.log(1000)
_STREAM_KM2 = 1.0


@dataclass(frozen=True)
class Outlet:
    """An outlet on a cell of the drainage's grid."""

    id: str
    cell: int
    snap_distance_m: float = 0.0
    known_area_km2: float = float("nan")
    origin: str = "given"


def default_radius_m(grid: Grid) -> float:
    return max(150.0, 6 * grid.cell_size_m)


def snap(
    drainage: Drainage, name: str, xy: Floats, known_area_km2: float, radius_m: float, notes: Notes
) -> Outlet:
    """The cell within `radius_m` that best fits the known area, or else the nearest sizeable stream."""
    if known_area_km2 <= 0 or np.isinf(known_area_km2):
        raise InputError(f"Outlet {name!r} has area_km2 = {known_area_km2:g}. Give an area above 0, or none.")
    cells, distances, own = _land_nearby(drainage, name, xy, radius_m)
    areas = drainage.area_km2.reshape(-1)[cells].astype(np.float64)
    remoteness = distances / max(radius_m, drainage.grid.cell_size_m)
    if isfinite(known_area_km2):
        chosen = np.argmin(np.abs(np.log(areas / known_area_km2)) + _KNOWN_AREA_PULL * remoteness)
    else:
        chosen = _nearest_stream(areas, remoteness, cells == own, distances / drainage.grid.cell_size_m)
    if own not in cells:
        notes.repair(
            f"Outlet {name!r} is not on the DEM's land, and was moved {distances[chosen]:.0f} m onto it."
        )
    elif cells[chosen] != own:
        notes.inform(
            f"Outlet {name!r} was moved {distances[chosen]:.0f} m, from a cell that drains "
            f"{areas[cells == own][0]:.4g} km² to one that drains {areas[chosen]:.4g} km²."
        )
    rivals = _rivals(drainage, cells, areas, distances, int(chosen))
    if rivals:
        settled = abs(areas[chosen] / known_area_km2 - 1) <= AREA_TOLERANCE
        advice = "" if settled else " If one of these was meant, give its area as area_km2 or move the point."
        notes.add(
            "info" if settled else "warning",
            f"Outlet {name!r} is beside a confluence or another stream. It was put on the stream of "
            f"{areas[chosen]:.4g} km²; the others drain {', '.join(rivals)}.{advice}",
        )
    elif areas[chosen] < 0.5 * cells.size * drainage.grid.cell_area_km2.max() and not isfinite(
        known_area_km2
    ):
        notes.warn(
            f"Outlet {name!r} drains only {areas[chosen]:.3g} km², and no larger stream lies within "
            f"{radius_m:.0f} m. If it is off its channel, move it or raise terrain.snap_distance_m."
        )
    return Outlet(name, int(cells[chosen]), float(distances[chosen]), known_area_km2)


def _land_nearby(drainage: Drainage, name: str, xy: Floats, radius_m: float) -> tuple[Integers, Floats, int]:
    """The land cells within the radius in rising order, how far each is, and the point's own cell."""
    grid, (height, width) = drainage.grid, drainage.grid.shape
    if not np.isfinite(xy).all():
        raise InputError(f"Outlet {name!r} has no position in the DEM's CRS. Check its coordinates.")
    row, column = (float(np.clip(value, -1e12, 1e12)) for value in grid.position(*xy))
    inside = 0 <= row < height and 0 <= column < width
    own = int(row) * width + int(column) if inside else -1
    nearest_row = min(max(int(row), 0), height - 1)
    rows, down = _span(row, grid.cell_height_m[nearest_row], radius_m, height)
    columns, across = _span(column, grid.cell_width_m[nearest_row], radius_m, width)
    cells, distances = np.add.outer(rows * width, columns), np.sqrt(np.add.outer(down**2, across**2))
    usable = ((distances <= radius_m) | (cells == own)) & (drainage.area_km2.reshape(-1)[cells] > 0)
    if usable.any():
        return cells[usable], distances[usable], own
    place = f"Outlet {name!r} at ({xy[0]:.8g}, {xy[1]:.8g})"
    if inside:
        raise InputError(
            f"{place} is on nodata or sea in {drainage.name}, with no land within {radius_m:.0f} m. "
            "Move it, or raise terrain.snap_distance_m."
        )
    (left, top), (right, bottom) = grid.coordinates(0, 0), grid.coordinates(height, width)
    raise InputError(
        f"{place} is outside {drainage.name}, which spans x {left:.8g} to {right:.8g} and y {bottom:.8g} to "
        f"{top:.8g}. Check the point's CRS and the order of its coordinates."
    )


def _span(position: float, size_m: float, radius_m: float, count: int) -> tuple[Integers, Floats]:
    reach = radius_m / size_m + 1
    first, end = (min(max(int(position + side), 0), count) for side in (-reach, reach + 1))
    indices = np.arange(first, end)
    return indices, (indices + 0.5 - position) * size_m


def _nearest_stream(areas: Floats, remoteness: Floats, own: np.ndarray, cells_away: Floats) -> np.intp:
    streams = areas >= min(_STREAM_KM2, 0.1 * areas.max())
    # A point at a cell's very centre was snapped before, and stays even beside a far larger river.
    stays = own & streams & ((areas >= 0.01 * areas.max()) | (cells_away < 0.001))
    return np.argmax(
        np.where(streams, np.log(areas) - _LARGER_STREAM_PULL * remoteness, -np.inf) + 100 * stays
    )


def _rivals(drainage: Drainage, cells: Integers, areas: Floats, distances: Floats, chosen: int) -> list[str]:
    """The other stretches of stream, between confluences, that differ in area from the chosen one."""
    least = max(
        0.1 * areas[chosen], min(_STREAM_KM2, 0.1 * areas.max()), 25 * drainage.grid.cell_area_km2.max()
    )
    streams = np.flatnonzero(areas >= least)
    streams = streams[np.argsort(areas[streams], kind="stable")]
    feeders: dict[int, list[int]] = {}
    stretches: dict[int, list[int]] = {}
    for index, below in zip(
        streams.tolist(), cells_below(drainage.directions, cells[streams]).tolist(), strict=True
    ):
        above = feeders.get(cells[index], [])
        stretch = above[0] if len(above) == 1 else index
        stretches.setdefault(stretch, []).append(index)
        feeders.setdefault(below, []).append(stretch)
    nearest = [
        min(members, key=distances.__getitem__) for members in stretches.values() if chosen not in members
    ]
    others = [index for index in nearest if abs(areas[index] / areas[chosen] - 1) > AREA_TOLERANCE]
    largest = sorted(others, key=areas.__getitem__, reverse=True)[:5]
    return [f"{areas[index]:.4g} km² ({distances[index]:.0f} m away)" for index in largest]
