"""Boil a sub-basin's cells down to the tables that the engine runs on, and map its sub-areas back."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import find_objects

from geohydro.engine.basin import SubBasin
from geohydro.engine.layout import Layout
from geohydro.engine.rainfall import Interpolation, InverseDistance, NearestGauge
from geohydro.terrain.watershed import Watershed
from geohydro.zones.thiessen import Thiessen

SLICES = 4096
"""Flow times are sorted into this many equal slices, and sub-areas are made of whole slices."""

_BLOCKS_A_SIDE = 24
"""Where rain varies within a Thiessen polygon, the sub-basin is cut into this many blocks each way."""

_STRIP_CELLS = 1 << 18


@dataclass(frozen=True)
class Cells:
    """The cells of one sub-basin: where they lie, and the slice and the rain zone of each."""

    window: tuple[slice, slice]
    inside: NDArray[np.bool_]
    slice: NDArray[np.uint16]
    zone: NDArray[np.int32]

    def paint(self, canvas: NDArray, values: NDArray) -> None:
        canvas[self.window][self.inside] = values

    def subarea_numbers(self, sub_basin: SubBasin) -> NDArray[np.int64]:
        kind = sub_basin.method("transform").cut
        step_h, shares = sub_basin.scale.step_h, sub_basin.band_shares
        return sub_basin.layout.number(kind, self.slice, self.zone, step_h, sub_basin.tc_h, shares)


@dataclass(frozen=True)
class Mapped:
    cells: Cells
    layout: Layout
    interpolation: Interpolation


def lay_out(
    watershed: Watershed,
    relative_time: NDArray[np.float32],
    thiessen: Thiessen | None,
    values: Mapping[str, NDArray[np.float32]],
    *,
    in_blocks: bool,
    idw_power: float | None,
) -> dict[str, Mapped]:
    """Lay out every sub-basin. `values` are grids of loss parameters, such as curve numbers.

    Ask for `in_blocks` when a gauge is ever silent, so that its polygon can be shared among its neighbours.
    """
    nearest = np.zeros_like(watershed.labels) if thiessen is None else thiessen.nearest_gauge()
    blocks = _BLOCKS_A_SIDE if in_blocks or idw_power is not None else 1
    mapped = {}
    for label, window in enumerate(find_objects(watershed.labels + 1)):
        inside = watershed.labels[window] == label
        zone_gauge, zone = _renumber(nearest[window][inside])
        slices = np.minimum(relative_time[window][inside] * SLICES, SLICES - 1).astype(np.uint16)
        cells = Cells(window, inside, slices, zone)
        layout, rows, columns = _tabulate(watershed, cells, blocks, values)
        interpolation = _interpolation(thiessen, rows, columns, zone_gauge[layout.patch_zone], idw_power)
        mapped[watershed.sub_basins[label].outlet_id] = Mapped(cells, layout, interpolation)
    return mapped


def measure_streams(
    watershed: Watershed, relative_time: NDArray[np.float32], mapped: Mapping[str, Mapped]
) -> dict[str, Mapped]:
    """Add the length and slope of each rain zone's main stream, and the flow time from where it leaves."""
    zones = np.full(watershed.grid.shape, -1, dtype=np.int32)
    first, ranges = 0, {}
    for node, one in mapped.items():
        one.cells.paint(zones, one.cells.zone + first)
        ranges[node] = range(first, first := first + int(one.cells.zone.max()) + 1)
    table = watershed.measure_zones(zones)
    measured = {}
    for node, one in mapped.items():
        own = table.loc[list(ranges[node])]
        layout = replace(
            one.layout,
            zone_length_km=own["length_km"].to_numpy(float),
            zone_slope=own["slope"].to_numpy(float),
            zone_exit_time=relative_time[own["exit_row"].to_numpy(), own["exit_column"].to_numpy()].astype(
                float
            ),
        )
        measured[node] = replace(one, layout=layout)
    return measured


def _renumber(labels: NDArray) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """The labels that occur, and each entry's position among them. Unlike np.unique, it does not sort."""
    present = np.zeros(labels.max() + 1, dtype=bool)
    present[labels] = True
    return np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1)[labels]


def _tabulate(
    watershed: Watershed, cells: Cells, blocks: int, values: Mapping[str, NDArray[np.float32]]
) -> tuple[Layout, NDArray[np.float64], NDArray[np.float64]]:
    """The layout, and the row and column of the middle of each of its patches."""
    present = np.zeros((int(cells.zone.max()) + 1) * blocks**2, dtype=bool)
    for _, _, _, key in _strips(cells, blocks):
        present[key] = True
    patch_of_key, patches = np.cumsum(present) - 1, int(present.sum())
    by_piece, by_patch = np.zeros((1 + len(values), SLICES * patches)), np.zeros((3, patches))
    for row, column, slices, key in _strips(cells, blocks):
        area_km2, patch = watershed.grid.cell_area_km2[row], patch_of_key[key]
        piece = slices.astype(np.int64) * patches + patch
        for total, factor in zip(
            by_piece, (1, *(grid[row, column] for grid in values.values())), strict=True
        ):
            np.add.at(total, piece, area_km2 * factor)
        by_patch += [np.bincount(patch, area_km2 * factor, patches) for factor in (1, row, column)]
    pieces = np.flatnonzero(by_piece[0])
    layout = Layout(
        area_km2=by_piece[0, pieces],
        slice=pieces // patches,
        patch=pieces % patches,
        slice_time=(np.arange(SLICES) + 0.5) / SLICES,
        patch_zone=np.flatnonzero(present) // blocks**2,
        values=dict(zip(values, by_piece[1:, pieces] / by_piece[0, pieces], strict=True)),
    )
    return layout, by_patch[1] / by_patch[0], by_patch[2] / by_patch[0]


def _strips(cells: Cells, blocks: int) -> Iterator[tuple[NDArray, NDArray, NDArray, NDArray]]:
    """The row, column, slice and patch key of the cells, a few rows at a time to spare memory."""
    (height, width), done = cells.inside.shape, 0
    rows_at_once = max(_STRIP_CELLS // width, 1)
    for top in range(0, height, rows_at_once):
        row, column = np.nonzero(cells.inside[top : top + rows_at_once])
        row, own = row + top, slice(done, done := done + len(row))
        key = cells.zone[own]
        if blocks > 1:
            key = (key * blocks + row * blocks // height) * blocks + column * blocks // width
        yield row + cells.window[0].start, column + cells.window[1].start, cells.slice[own], key


def _interpolation(
    thiessen: Thiessen | None, rows: NDArray, columns: NDArray, own_gauge: NDArray, idw_power: float | None
) -> Interpolation:
    if thiessen is None:
        return NearestGauge(np.zeros((len(rows), 1)), own_gauge, np.zeros(1, dtype=np.int64))
    distance_m = thiessen.distances_m(rows, columns)
    if idw_power is None:
        return NearestGauge(distance_m, own_gauge, thiessen.site)
    return InverseDistance(distance_m, idw_power)
