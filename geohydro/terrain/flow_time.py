"""How long water takes from each cell to its outlet, before scaling to a time of concentration."""

import numpy as np

from geohydro.terrain import d8
from geohydro.terrain.basins import distances_to_outlets
from geohydro.terrain.compiled import Bytes, Cells, Integers, Labels, Values, at, kernel
from geohydro.terrain.grid import Floats
from geohydro.terrain.partition import Partition
from geohydro.terrain.streams import StreamCells
from geohydro.terrain.tracing import chunks

OVERLAND_ROUGHNESS = 0.1
CHANNEL_ROUGHNESS = 0.04
MINIMUM_VELOCITY_SLOPE = 0.0005

# Level ground near an outlet would otherwise count as the remotest part of the basin.
_LEAST_SHARE_OF_SLOPE = 0.1
_OVERLAND_DEPTH_M = 0.05
# Flatter than this, a few cells of filled valley floor would hold their water longer than the far ridges.
_LEAST_OVERLAND_SLOPE = 0.005
_CHANNEL_DEPTH_M, _CHANNEL_DEPTH_EXPONENT = 0.3, 0.3
# The weight of a cell's own slope in a running mean down the flow, which evens out a DEM's steps.
_OWN_SLOPE_WEIGHT = 0.25


def by_mean_slope(partition: Partition, basin_slopes: Floats, outlet_levels_m: Floats) -> Values:
    """Singh's T ∝ L / √S, with S the fall to the outlet over the distance L to it."""
    times = distances_to_outlets(partition)
    floors = np.append(_LEAST_SHARE_OF_SLOPE * basin_slopes, 1).astype(np.float32)
    levels = np.append(outlet_levels_m, 0).astype(np.float32)
    grids = (times, partition.heights_m, partition.labels)
    for lengths, heights, labels in zip(*(chunks(grid.reshape(-1)) for grid in grids), strict=True):
        lengths /= np.sqrt(np.maximum((heights - levels[labels]) / np.maximum(lengths, 1e-6), floors[labels]))
    return times


def by_velocity(
    partition: Partition,
    streams: StreamCells,
    roughness: Values | None,
    overland_roughness: float,
    channel_roughness: float,
    minimum_slope: float,
) -> Values:
    """Seconds at Manning's V = R^(2/3) √S / n, with R = 0.05 m overland and 0.3 A^0.3 m in streams."""
    pace = np.zeros(partition.grid.shape, np.float32)
    network = (partition.order, partition.directions.reshape(-1), d8.offsets(partition.grid.shape[1]))
    _slopes(*network, partition.heights_m.reshape(-1), d8.step_lengths_m(partition.grid), pace.reshape(-1))
    flat = pace.reshape(-1)
    depths_m = np.maximum(_CHANNEL_DEPTH_M * streams.drained_km2**_CHANNEL_DEPTH_EXPONENT, _OVERLAND_DEPTH_M)
    in_streams = _manning_pace(channel_roughness, depths_m, np.maximum(flat[streams.cells], minimum_slope))
    given = np.broadcast_to(np.float32(np.nan), pace.size) if roughness is None else roughness.reshape(-1)
    for slopes, cover in zip(chunks(flat), chunks(given), strict=True):
        np.maximum(slopes, max(minimum_slope, _LEAST_OVERLAND_SLOPE), out=slopes)
        slopes[:] = _manning_pace(np.where(cover > 0, cover, overland_roughness), _OVERLAND_DEPTH_M, slopes)
    flat[streams.cells] = in_streams
    return distances_to_outlets(partition, pace)


def _manning_pace(roughness: Values | float, depth_m: Values | float, slope: Values) -> Values:
    return roughness / (depth_m ** (2 / 3) * np.sqrt(slope))


def scale_by_label(times: Values, labels: Labels, longest: Values) -> None:
    divisors = np.append(np.where(longest > 0, longest, 1), 1).astype(np.float32)
    for values, owners in zip(chunks(times.reshape(-1)), chunks(labels.reshape(-1)), strict=True):
        values /= divisors[owners]


@kernel
def _slopes(
    order: Cells, directions: Bytes, offsets: Integers, heights: Values, lengths: Floats, slopes: Values
) -> None:
    for cell in order:
        code = directions[cell]
        if code < d8.EXIT:
            below = at(cell + offsets[code])
            own = (heights[cell] - heights[below]) / lengths[cell // offsets[2], code]
            weight = _OWN_SLOPE_WEIGHT if directions[below] < d8.EXIT else 1.0
            slopes[cell] = weight * own + (1 - weight) * slopes[below]
