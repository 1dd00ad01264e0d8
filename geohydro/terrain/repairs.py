"""Tell land from sea and from the outside, and patch the voids within the land."""

from dataclasses import dataclass

import numpy as np

from geohydro.errors import InputError
from geohydro.notes import Notes
from geohydro.terrain import d8
from geohydro.terrain.compiled import MAX_CELLS, Bytes, Cells, Integers, Values, at, cell_buffer, kernel
from geohydro.terrain.grid import Raster

_LAND, _VOID, _LOW, _OUTSIDE, _SEA, _BORDER, _QUEUED = range(7)
# Fewer cells than this at exactly 0 m are ground that happens to lie at that height.
_SMALLEST_SEA_CELLS = 100
# Where most of the shore is higher, the sea is likely a margin of zeros, and may hide part of a catchment.
_HIGHEST_SHORE_M = 30


@dataclass(frozen=True)
class Land:
    """A DEM's heights with no voids, NaN at sea and outside."""

    heights_m: Values
    rim: Cells
    """Cells beside the grid's edge or the nodata outside: the ground beyond them is unknown."""
    coast: Cells
    voids: Cells


def find_land(dem: Raster, sea_level_m: float | None, notes: Notes) -> Land:
    """The DEM itself is left as it is, and copied only if something must change."""
    rows, columns = dem.grid.shape
    if (rows + 2) * (columns + 2) > MAX_CELLS:
        raise InputError(
            f"{dem.name} has more than {MAX_CELLS:,} cells. Use a window or a coarser cell size."
        )
    nothing = np.empty(0, np.uint32)
    if (
        not np.isnan(dem.values.min())
        and not _is_low(dem.values[_frame(dem.values.shape)], sea_level_m).any()
    ):
        frame = np.ravel_multi_index(_frame(dem.values.shape), dem.values.shape)
        return Land(dem.values, np.unique(frame).astype(np.uint32), nothing, nothing)

    kinds = np.pad(np.isnan(dem.values).view(np.uint8), 1, constant_values=_BORDER)
    inner = kinds[1:-1, 1:-1]
    _claim(kinds, _VOID, _OUTSIDE)
    sea_cells = _claim_sea(kinds, _is_low(dem.values, sea_level_m), sea_level_m)
    if sea_cells:
        level = "exactly 0 m" if sea_level_m is None else f"or below {sea_level_m:g} m"
        notes.assume(
            f"{sea_cells:,} cells of {dem.name} at {level} that reach its edge were taken as sea. "
            "terrain.sea_level_m sets that level; put it below the lowest ground if there is no sea."
        )
    if not (inner == _LAND).any():
        raise InputError(f"{dem.name} holds no land, only nodata or sea. Check it and terrain.sea_level_m.")
    voids = np.flatnonzero(inner == _VOID).astype(np.uint32)
    heights = dem.values
    if voids.size:
        heights = _patch(heights, kinds)
        notes.repair(
            f"{voids.size:,} nodata cells inside the land of {dem.name} were filled from their edges."
        )
    if sea_cells:
        heights = np.where(inner == _SEA, np.float32(np.nan), heights)
    rim = _land_beside(kinds, (kinds == _OUTSIDE) | (kinds == _BORDER))
    coast = _land_beside(kinds, kinds == _SEA) if sea_cells else nothing
    if coast.size and np.median(heights.reshape(-1)[coast]) > (sea_level_m or 0) + _HIGHEST_SHORE_M:
        rim = np.union1d(rim, coast)
    return Land(heights, rim, coast, voids)


def _frame(shape: tuple[int, ...]) -> tuple[Integers, Integers]:
    """The rows and columns of the outermost cells."""
    down, across = np.arange(shape[0]), np.arange(shape[1])
    rows = np.concatenate([down, down, 0 * across, 0 * across + shape[0] - 1])
    return rows, np.concatenate([0 * down, 0 * down + shape[1] - 1, across, across])


def _is_low(heights: Values, sea_level_m: float | None) -> np.ndarray:
    return heights == 0 if sea_level_m is None else heights <= sea_level_m


def _beside(mask: np.ndarray) -> np.ndarray:
    """Which cells inside the border have `mask` set among their neighbours."""
    across = mask[:, :-2] | mask[:, 1:-1] | mask[:, 2:]
    return across[:-2] | across[1:-1] | across[2:]


def _land_beside(kinds: Bytes, mask: np.ndarray) -> Cells:
    return np.flatnonzero(_beside(mask) & (kinds[1:-1, 1:-1] == _LAND)).astype(np.uint32)


def _claim(kinds: Bytes, old: int, new: int) -> int:
    """Rename the cells of one kind that are joined to the outside, and count them."""
    seeds = np.flatnonzero(np.pad(_beside(kinds >= _OUTSIDE), 1) & (kinds == old))
    stack = cell_buffer(kinds.size)
    stack[: seeds.size] = seeds
    kinds.reshape(-1)[seeds] = new
    return _spread(kinds.reshape(-1), d8.offsets(kinds.shape[1]), stack, seeds.size, old, new)


def _claim_sea(kinds: Bytes, low: np.ndarray, sea_level_m: float | None) -> int:
    if not low.any():
        return 0
    kinds[1:-1, 1:-1][low] = _LOW
    count = _claim(kinds, _LOW, _SEA)
    kinds[kinds == _LOW] = _LAND
    if sea_level_m is None and count < _SMALLEST_SEA_CELLS:
        kinds[kinds == _SEA] = _LAND
        return 0
    _claim(kinds, _VOID, _SEA)
    return count


def _patch(heights: Values, kinds: Bytes) -> Values:
    padded = np.pad(heights, 1, constant_values=np.nan)
    edges = np.flatnonzero(np.pad(_beside(kinds == _LAND), 1) & (kinds == _VOID))
    queue = cell_buffer(kinds.size)
    queue[: edges.size] = edges
    kinds.reshape(-1)[edges] = _QUEUED
    _grow_inwards(padded.reshape(-1), kinds.reshape(-1), d8.offsets(kinds.shape[1]), queue, edges.size)
    return padded[1:-1, 1:-1].copy()


@kernel
def _spread(kinds: Bytes, offsets: Integers, stack: Cells, size: int, old: int, new: int) -> int:
    count = 0
    while size:
        size -= 1
        count += 1
        cell = np.int64(stack[size])
        for code in range(8):
            other = at(cell + offsets[code])
            if kinds[other] == old:
                kinds[other] = new
                stack[size] = other
                size += 1
    return count


@kernel
def _grow_inwards(heights: Values, kinds: Bytes, offsets: Integers, queue: Cells, tail: int) -> None:
    """Ring by ring, give each void cell the mean of its neighbours in the rings before."""
    head = 0
    while head < tail:
        ring_end = tail
        for index in range(head, ring_end):
            total, count = 0.0, 0
            for code in range(8):
                other = at(queue[index] + offsets[code])
                if kinds[other] == _LAND:
                    total, count = total + heights[other], count + 1
                elif kinds[other] == _VOID:
                    kinds[other] = _QUEUED
                    queue[tail] = other
                    tail += 1
            heights[queue[index]] = total / count
        for index in range(head, ring_end):
            kinds[queue[index]] = _LAND
        head = ring_end
