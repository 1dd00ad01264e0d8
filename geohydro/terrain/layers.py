"""A watershed's maps and tables."""

from collections.abc import Iterable, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geohydro.terrain.basins import Basins
from geohydro.terrain.compiled import Integers
from geohydro.terrain.grid import Grid
from geohydro.terrain.morphometry import describe
from geohydro.terrain.partition import Partition
from geohydro.terrain.polygons import Outline, Region, merge
from geohydro.terrain.streams import Streams


def catchment_regions(partition: Partition, own: Sequence[Region]) -> list[Region]:
    regions: list[Region] = []
    for region, children in zip(own, partition.children(), strict=True):
        regions.append(merge([region, *(regions[child] for child in children)]) if children else region)
    return regions


def basin_layer(
    partition: Partition, basins: Basins, regions: Iterable[Region], streams: np.ndarray
) -> gpd.GeoDataFrame:
    """Polygons with their morphometry."""
    outlines = (Outline(region, partition.grid) for region in regions)
    shapes, perimeters = zip(
        *((outline.polygon(), outline.perimeter_km()) for outline in outlines), strict=True
    )
    table = describe(partition, basins, np.array(perimeters), streams)
    return gpd.GeoDataFrame(table, geometry=list(shapes), crs=partition.grid.crs)


def outlet_layer(partition: Partition, catchments: Basins) -> gpd.GeoDataFrame:
    outlets, cells = partition.outlets, partition.outlet_cells
    columns = {
        "outlet_id": [outlet.id for outlet in outlets],
        "snap_distance_m": [outlet.snap_distance_m for outlet in outlets],
        "area_km2": catchments.area_km2,
        "known_area_km2": [outlet.known_area_km2 for outlet in outlets],
        "elevation_m": partition.heights_m.reshape(-1)[cells].astype(np.float64),
        "origin": [outlet.origin for outlet in outlets],
    }
    return gpd.GeoDataFrame(
        columns, geometry=shapely.points(partition.grid.centres(cells)), crs=partition.grid.crs
    )


def stream_layer(partition: Partition, streams: Streams) -> gpd.GeoDataFrame:
    ids = np.array([outlet.id for outlet in partition.outlets], object)
    columns = {
        "outlet_id": pd.Series(ids[streams.labels], dtype=str),
        "strahler": streams.strahler,
        "area_km2": streams.area_km2,
        "length_km": streams.length_km,
    }
    layer = gpd.GeoDataFrame(columns, geometry=streams.lines(partition.grid), crs=partition.grid.crs)
    return layer[streams.length_km > 0].reset_index(drop=True)


def path_layer(table: pd.DataFrame, paths: Sequence[Integers], grid: Grid) -> gpd.GeoDataFrame:
    """Lines through the centres of cells, drawn downstream."""
    return gpd.GeoDataFrame(
        table.reset_index(drop=True), geometry=[_line(path, grid) for path in paths], crs=grid.crs
    )


def _line(path: Integers, grid: Grid) -> shapely.LineString:
    if path.size > 1:
        turns = np.concatenate([[True], np.diff(path, 2) != 0, [True]])
        return shapely.LineString(grid.centres(path[turns]))
    x, y = grid.centres(path[0])
    return shapely.LineString([(x - grid.transform.a / 2, y), (x, y)])
