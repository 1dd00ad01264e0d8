"""The size, shape, relief and stream network of basins, as columns of a table."""

from math import pi, sqrt

import numpy as np
import pandas as pd

from geohydro.terrain.basins import Basins
from geohydro.terrain.compiled import Labels, Values, at, kernel
from geohydro.terrain.grid import Floats
from geohydro.terrain.partition import Partition

_PROFILE_POINTS = 200
_HEIGHT_CLASSES = 500


def shape_indices(area_km2: float, length_km: float, perimeter_km: float) -> dict[str, float]:
    """Horton's form factor, Gravelius's compactness, Schumm's elongation and Miller's circularity.

    >>> {name: round(value, 3) for name, value in shape_indices(pi, 2, 2 * pi).items()}
    {'form_factor': 0.785, 'compactness': 1.0, 'elongation': 1.0, 'circularity': 1.0}
    """
    return {
        "form_factor": area_km2 / length_km**2,
        "compactness": perimeter_km / sqrt(4 * pi * area_km2),
        "elongation": 2 * sqrt(area_km2 / pi) / length_km,
        "circularity": 4 * pi * area_km2 / perimeter_km**2,
    }


def network_indices(area_km2: float, stream_length_km: float, stream_count: float) -> dict[str, float]:
    """Horton's drainage density, stream density and length of overland flow, which needs a stream."""
    return {
        "drainage_density_km_per_km2": stream_length_km / area_km2,
        "stream_density_per_km2": stream_count / area_km2,
        "overland_flow_length_m": 500 * area_km2 / stream_length_km if stream_length_km else np.nan,
    }


def describe(partition: Partition, basins: Basins, perimeters_km: Floats, streams: Floats) -> pd.DataFrame:
    """One row for each basin. The columns of `streams` are their length in km and their number."""
    rows = []
    mean_heights = basins.mean_height_m
    for index, (profile, centroid) in enumerate(basins.profiles(partition)):
        area, (stream_length, stream_count) = basins.area_km2[index], streams[index]
        # Chords cut the corners of a basin of a few cells, but no outline is shorter than a circle's.
        perimeter = max(perimeters_km[index], sqrt(4 * pi * area))
        rows.append(
            {
                "outlet_id": partition.outlets[index].id,
                "area_km2": area,
                "perimeter_km": perimeter,
                "min_elevation_m": basins.lowest_m[index],
                "mean_elevation_m": mean_heights[index],
                "max_elevation_m": basins.highest_m[index],
                "relief_m": basins.highest_m[index] - basins.lowest_m[index],
                "longest_path_km": profile.length_km,
                "centroid_length_km": profile.length_from_km(centroid),
                "fall_m": profile.fall_m,
                "mean_slope": profile.slope,
                "slope_sst": profile.weighted_slope_from(0),
                "slope_slc": profile.weighted_slope_from(centroid),
                "stream_length_km": stream_length,
                "stream_count": int(stream_count),
                **network_indices(area, stream_length, stream_count),
                **shape_indices(area, profile.length_km, perimeter),
                "kirpich_h": profile.kirpich_h,
            }
        )
    return pd.DataFrame(rows)


def long_profiles(partition: Partition, catchments: Basins) -> pd.DataFrame:
    """Each catchment's longest path from the outlet upwards, at no more than 200 of its cells."""
    ids, blocks = [], []
    for outlet, (profile, _) in zip(partition.outlets, catchments.profiles(partition), strict=True):
        size = profile.cells.size
        kept = np.linspace(size - 1, 0, min(size, _PROFILE_POINTS)).round().astype(int)
        distances_km = (profile.distances_m[-1] - profile.distances_m[kept]) / 1000
        blocks.append(np.column_stack([distances_km, profile.heights_m[kept], profile.bed_m[kept]]))
        ids += [outlet.id] * kept.size
    return _table(ids, blocks, ["distance_km", "elevation_m", "bed_elevation_m"])


def hypsometric_curves(partition: Partition, own: Basins, catchments: Basins) -> pd.DataFrame:
    """The area above each of 101 levels, from each catchment's lowest cell to its highest."""
    widths = np.maximum(own.highest_m - own.lowest_m, 1e-6) / _HEIGHT_CLASSES
    classes = np.zeros((widths.size, _HEIGHT_CLASSES + 1))
    _classify(
        partition.labels, partition.heights_m, partition.grid.cell_area_km2, own.lowest_m, widths, classes
    )
    own_above = np.cumsum(classes[:, ::-1], axis=1)[:, ::-1]
    steps, shares = np.arange(_HEIGHT_CLASSES + 1), np.linspace(0, 1, _HEIGHT_CLASSES + 1)
    curves: list[tuple[Floats, Floats]] = []
    blocks, kept = [], np.s_[:: _HEIGHT_CLASSES // 100]
    for index, children in enumerate(partition.children()):
        levels = np.linspace(catchments.lowest_m[index], catchments.highest_m[index], steps.size)
        parts = [
            (own.lowest_m[index] + widths[index] * steps, own_above[index]),
            *(curves[i] for i in children),
        ]
        above = np.sum([np.interp(levels, *part, right=0) for part in parts], axis=0)
        curves.append((levels, above))
        blocks.append(np.column_stack([levels, above, shares, above / catchments.area_km2[index]])[kept])
    ids = [outlet.id for outlet in partition.outlets for _ in range(101)]
    return _table(ids, blocks, ["elevation_m", "area_above_km2", "relative_height", "relative_area"])


def _table(ids: list[str], blocks: list[Floats], columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame({"outlet_id": ids, **dict(zip(columns, np.concatenate(blocks).T, strict=True))})


@kernel
def _classify(
    labels: Labels, heights: Values, cell_km2: Floats, lowest: Floats, widths: Floats, classes: Floats
) -> None:
    for row in range(labels.shape[0]):
        for column in range(labels.shape[1]):
            if labels[row, column] >= 0:
                label = at(labels[row, column])
                classes[label, at((heights[row, column] - lowest[label]) / widths[label])] += cell_km2[row]
