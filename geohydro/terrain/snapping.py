"""Move outlets onto the streams, and say when another stream could have been meant."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from math import isfinite

import numpy as np

from geohydro.errors import InputError
from geohydro.notes import Notes
from geohydro.terrain.compiled import Integers
from geohydro.terrain.drainage import Drainage
from geohydro.terrain.grid import Floats, Grid
from geohydro.terrain.tracing import cells_below

Request = tuple[str, Floats, float]
"""An outlet as given: its id, its coordinates, and its known area in km² or NaN."""

AREA_TOLERANCE = 0.1
# With a known area, crossing the whole radius must bring the area 5 % nearer to be worth it.
_KNOWN_AREA_PULL = 0.05
# Without one, it must reach a stream a thousand times as large.
_LARGER_STREAM_PULL = np.log(1000)
_RIVER_KM2 = 1.0
_LEAST_STREAM_KM2 = 0.1
_HILLSLOPE_CELLS = 50
# How many radii to look when nothing within one will do.
_LOOKOUT = 3


@dataclass(frozen=True)
class Outlet:
    """An outlet on a cell of the drainage's grid."""

    id: str
    cell: int
    snap_distance_m: float = 0.0
    known_area_km2: float = float("nan")
    origin: str = "given"


def search_radius_m(grid: Grid, snap_distance_m: float | None) -> float:
    return max(150.0, 6 * grid.cell_size_m) if snap_distance_m is None else snap_distance_m


@dataclass(frozen=True)
class _Nearby:
    """The land round a point, and the point's own cell."""

    cells: Integers
    distances_m: Floats
    areas_km2: Floats
    own: int
    radius_m: float
    cell_m: float

    def best_fit(self, known_area_km2: float) -> int:
        misfit = np.abs(np.log(self.areas_km2 / known_area_km2))
        return int(np.argmin(misfit + _KNOWN_AREA_PULL * self.distances_m / max(self.radius_m, 1e-9)))

    def nearest_stream(self, centred: bool) -> int:
        """A point on a stream stays, unless a far larger one runs right beside it."""
        areas, own = self.areas_km2, self.cells == self.own
        streams = areas >= self.least_stream_km2
        beside = areas[own | (self.distances_m <= 2 * self.cell_m)].max(initial=0)
        stays = own & streams & (centred | (100 * areas >= beside))
        if stays.any():
            return int(stays.argmax())
        appeal = np.log(areas) - _LARGER_STREAM_PULL * self.distances_m / max(self.radius_m, 1e-9)
        return int(np.flatnonzero(streams)[appeal[streams].argmax()])

    @property
    def hillslope_km2(self) -> float:
        return _HILLSLOPE_CELLS * self.cell_m**2 / 1e6

    @property
    def least_stream_km2(self) -> float:
        return min(max(_LEAST_STREAM_KM2, self.hillslope_km2), 0.1 * self.areas_km2.max())


def snap(
    drainage: Drainage, name: str, xy: Floats, known_km2: float, snap_distance_m: float | None, notes: Notes
) -> Outlet:
    """The cell nearby that best fits the known area, or else the nearest sizeable stream."""
    if known_km2 <= 0 or np.isinf(known_km2):
        raise InputError(f"Outlet {name!r} has area_km2 = {known_km2:g}. Give an area above 0, or none.")
    near = _land_nearby(drainage, name, xy, search_radius_m(drainage.grid, snap_distance_m))
    # A point at a cell's very centre was put there on purpose, by an earlier snap or from the grid itself.
    centred = near.distances_m.min() < 0.001 * near.cell_m
    chosen = near.best_fit(known_km2) if isfinite(known_km2) else near.nearest_stream(centred)
    if snap_distance_m is None and near.areas_km2[chosen] < known_km2 / 2:
        wide = _land_nearby(drainage, name, xy, _LOOKOUT * near.radius_m)
        if _fits(wide.areas_km2[further := wide.best_fit(known_km2)], known_km2):
            notes.warn(
                f"No stream within {near.radius_m:.0f} m fits outlet {name!r}, so it was moved further."
            )
            near, chosen = wide, further
    _report_move(name, near, chosen, notes)
    _report_rivals(drainage, name, near, chosen, known_km2, centred, notes)
    if not isfinite(known_km2) and near.areas_km2.max() < _RIVER_KM2:
        _look_further(drainage, name, xy, near, chosen, notes)
    return Outlet(name, int(near.cells[chosen]), float(near.distances_m[chosen]), known_km2)


def snap_all(
    drainage: Drainage,
    requests: Sequence[Request],
    snap_distance_m: float | None,
    clipped: bool,
    notes: Notes,
) -> list[Outlet]:
    """Snap the outlets of one study, which may not share a cell."""
    own_notes = [Notes() for _ in requests]
    outlets = [
        snap(drainage, *one, snap_distance_m, own) for one, own in zip(requests, own_notes, strict=True)
    ]
    _refuse_shared_cells(outlets)
    if clipped and outlets:
        last = int(np.argmax([drainage.area_km2.reshape(-1)[outlet.cell] for outlet in outlets]))
        # Among several outlets, one beside the river is more likely a tributary's than astray.
        lookout_m = _LOOKOUT * search_radius_m(drainage.grid, snap_distance_m) if len(outlets) == 1 else 0
        moved = _at_mouth(drainage, outlets[last], requests[last][1], lookout_m, notes)
        if moved.cell != outlets[last].cell:
            outlets[last], own_notes[last] = moved, Notes()
    for note in chain.from_iterable(own_notes):
        notes.add(*note)
    return outlets


def _refuse_shared_cells(outlets: list[Outlet]) -> None:
    first_on: dict[int, Outlet] = {}
    for outlet in outlets:
        if (other := first_on.setdefault(outlet.cell, outlet)) is not outlet:
            raise InputError(
                f"Outlets {other.id!r} and {outlet.id!r} snap to the same cell. Remove or move one, give "
                "each its area_km2, or lower terrain.snap_distance_m."
            )


def _at_mouth(drainage: Drainage, outlet: Outlet, xy: Floats, lookout_m: float, notes: Notes) -> Outlet:
    """Put the last outlet of a clipped DEM where all of it drains, if it is on the river's last stretch."""
    mouth, drained = int(drainage.area_km2.argmax()), drainage.area_km2.reshape(-1)
    if outlet.cell == mouth:
        return outlet
    reached_km2 = drained[outlet.cell]
    if lookout_m:
        reached_km2 = _land_nearby(drainage, outlet.id, xy, lookout_m).areas_km2.max()
    misfits = np.abs(drained[[mouth, outlet.cell]] - outlet.known_area_km2)
    if not _fits(reached_km2, drained[mouth]) or misfits[0] > misfits[1] + 0.01 * drained[mouth]:
        notes.warn(
            f"terrain.clipped is set, but no outlet is at the basin's mouth: {outlet.id!r} drains "
            f"{drained[outlet.cell]:.4g} of its {drained[mouth]:.4g} km²."
        )
        return outlet
    grid, (row, column) = drainage.grid, divmod(mouth, drainage.grid.shape[1])
    down, across = np.array(grid.position(*xy)) - (row + 0.5, column + 0.5)
    moved_m = float(np.hypot(down * grid.cell_height_m[row], across * grid.cell_width_m[row]))
    notes.add(
        "warning" if moved_m > search_radius_m(grid, None) else "info",
        f"As terrain.clipped is set, outlet {outlet.id!r} was put at the basin's mouth, "
        f"{moved_m:.0f} m from where it was given.",
    )
    return replace(outlet, cell=mouth, snap_distance_m=moved_m)


def _fits(area_km2: float, known_km2: float) -> bool:
    return bool(abs(area_km2 / known_km2 - 1) <= AREA_TOLERANCE)


def _report_move(name: str, near: _Nearby, chosen: int, notes: Notes) -> None:
    moved = f"was moved {near.distances_m[chosen]:.0f} m"
    if near.own not in near.cells:
        notes.repair(f"Outlet {name!r} is not on the DEM's land, and {moved} onto it.")
    elif near.cells[chosen] != near.own:
        before, after = near.areas_km2[near.cells == near.own][0], near.areas_km2[chosen]
        notes.inform(f"Outlet {name!r} {moved}, from a cell that drains {before:.4g} km² to {after:.4g} km².")


def _report_rivals(
    drainage: Drainage, name: str, near: _Nearby, chosen: int, known_km2: float, centred: bool, notes: Notes
) -> None:
    rivals = _rivals(drainage, near, chosen)
    if not rivals:
        return
    # Doubt is left by a rival about as near as the chosen stream, or by a larger one anywhere in reach.
    close = near.distances_m[rivals].min() <= max(3 * near.cell_m, 2 * near.distances_m[chosen])
    larger = near.areas_km2[rivals].max() > near.areas_km2[chosen]
    placed = centred and near.cells[chosen] == near.own
    settled = _fits(near.areas_km2[chosen], known_km2) or not (close or (larger and not placed))
    others = ", ".join(f"{near.areas_km2[i]:.4g} km² ({near.distances_m[i]:.0f} m away)" for i in rivals)
    advice = "" if settled else " If one of these was meant, give its area as area_km2 or move the point."
    notes.add(
        "info" if settled else "warning",
        f"Outlet {name!r} is beside a confluence or another stream. It was put on the stream of "
        f"{near.areas_km2[chosen]:.4g} km²; the others drain {others}.{advice}",
    )


def _look_further(
    drainage: Drainage, name: str, xy: Floats, near: _Nearby, chosen: int, notes: Notes
) -> None:
    """With no real stream in reach, the point may be off its river altogether."""
    wide = _land_nearby(
        drainage, name, xy, _LOOKOUT * max(near.radius_m, search_radius_m(drainage.grid, None))
    )
    area_km2 = near.areas_km2[chosen]
    rivers = np.flatnonzero(wide.areas_km2 > max(10 * area_km2, wide.areas_km2.max() / 2))
    advice = "If it is off its channel, move it, give its area_km2 or raise terrain.snap_distance_m."
    if rivers.size:
        river = rivers[wide.distances_m[rivers].argmin()]
        notes.warn(
            f"Outlet {name!r} drains only {area_km2:.3g} km², while a stream of {wide.areas_km2[river]:.4g} "
            f"km² passes {wide.distances_m[river]:.0f} m away. {advice}"
        )
    elif area_km2 < near.hillslope_km2:
        notes.warn(f"Outlet {name!r} drains only {area_km2:.3g} km², and no stream is near. {advice}")


def _land_nearby(drainage: Drainage, name: str, xy: Floats, radius_m: float) -> _Nearby:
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
    areas = drainage.area_km2.reshape(-1)[cells]
    usable = ((distances <= radius_m) | (cells == own)) & (areas > 0)
    if usable.any():
        return _Nearby(
            cells[usable],
            distances[usable],
            areas[usable].astype(np.float64),
            own,
            radius_m,
            grid.cell_size_m,
        )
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


def _rivals(drainage: Drainage, near: _Nearby, chosen: int) -> list[int]:
    """The nearest cell of each other stretch of stream that is of like size or more, or was passed over."""
    areas, distances = near.areas_km2, near.distances_m
    plausible = (areas >= 0.1 * areas[chosen]) | (distances < distances[chosen] / 2)
    streams = np.flatnonzero(plausible & (areas >= max(near.least_stream_km2, near.hillslope_km2)))
    streams = streams[np.argsort(areas[streams], kind="stable")]
    cells = near.cells[streams]
    feeders: dict[int, list[int]] = {}
    stretches: dict[int, list[int]] = {}
    for index, cell, below in np.column_stack(
        [streams, cells, cells_below(drainage.directions, cells)]
    ).tolist():
        above = feeders.get(cell, [])
        stretch = above[0] if len(above) == 1 else index
        stretches.setdefault(stretch, []).append(index)
        feeders.setdefault(below, []).append(stretch)
    nearest = [
        min(members, key=distances.__getitem__) for members in stretches.values() if chosen not in members
    ]
    others = [index for index in nearest if not _fits(areas[index], areas[chosen])]
    return sorted(others, key=areas.__getitem__, reverse=True)[:5]
