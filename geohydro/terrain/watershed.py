"""The catchments of a set of outlets, on the window of the DEM that holds them."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from geohydro.errors import InputError, suggest
from geohydro.terrain import flow_time, layers, morphometry
from geohydro.terrain.basins import distances_to_outlets, measure_catchments, measure_sub_basins
from geohydro.terrain.compiled import Labels, Values
from geohydro.terrain.drainage import Drainage
from geohydro.terrain.grid import Raster
from geohydro.terrain.partition import Partition, Window
from geohydro.terrain.polygons import Region, find_regions
from geohydro.terrain.profiles import MINIMUM_SLOPE, Profile
from geohydro.terrain.streams import StreamCells, Streams, default_stream_area_km2
from geohydro.terrain.tracing import largest_by_label, path_within, sum_along_flow

_BACKDROP_CELLS = 2000


@dataclass(frozen=True)
class SubBasin:
    """The land that drains to one outlet and to none above it. The reach runs on to the next outlet."""

    outlet_id: str
    drains_to: str | None
    area_km2: float
    catchment_area_km2: float
    longest_path_km: float
    fall_m: float
    slope: float
    """Of the longest path, and never zero."""
    centroid_length_km: float
    reach_length_km: float | None
    reach_slope: float | None
    kirpich_h: float


class Watershed:
    """`labels` holds each cell's index in `sub_basins`, which run upstream first, and -1 outside."""

    def __init__(self, drainage: Drainage, partition: Partition, stream_area_km2: float | None) -> None:
        self.partition = partition
        self.grid, self.heights_m, self.labels = partition.grid, partition.heights_m, partition.labels
        self._backdrop = _backdrop(drainage, partition.window)
        self._own = measure_sub_basins(partition)
        self._catchments = measure_catchments(partition, self._own)
        self.catchment_areas_km2 = self._catchments.area_km2
        self.stream_area_km2 = stream_area_km2 or default_stream_area_km2(
            self.catchment_areas_km2.max(), self.grid
        )
        self._stream_cells = StreamCells.of(drainage, partition, self.stream_area_km2)

    @cached_property
    def sub_basins(self) -> list[SubBasin]:
        outlets, records = self.partition.outlets, []
        for index, (profile, centroid) in enumerate(self._own.profiles(self.partition)):
            parent = self.partition.parents[index]
            reach_length_km, reach_slope = self._measure_reach(index) if parent >= 0 else (None, None)
            record = SubBasin(
                outlet_id=outlets[index].id,
                drains_to=outlets[parent].id if parent >= 0 else None,
                area_km2=float(self._own.area_km2[index]),
                catchment_area_km2=float(self.catchment_areas_km2[index]),
                longest_path_km=profile.length_km,
                fall_m=profile.fall_m,
                slope=profile.slope,
                centroid_length_km=profile.length_from_km(centroid),
                reach_length_km=reach_length_km,
                reach_slope=reach_slope,
                kirpich_h=profile.kirpich_h,
            )
            records.append(record)
        return records

    def _measure_reach(self, index: int) -> tuple[float, float]:
        """The slope comes from the whole river's bed, as a short reach may lie on one step of the DEM."""
        parts, below = [self._catchments.paths[index]], index
        while below >= 0:
            parts.append(self.partition.reaches[below][1:])
            below = self.partition.parents[below]
        river = Profile.along(np.concatenate(parts), self.heights_m, self.grid)
        top, bottom = parts[0].size - 1, parts[0].size - 1 + parts[1].size
        length_m = float(river.distances_m[bottom] - river.distances_m[top])
        return length_m / 1000, max(float(river.bed_m[top] - river.bed_m[bottom]) / length_m, MINIMUM_SLOPE)

    def relative_flow_time(
        self,
        method: str,
        roughness: Values | None = None,
        *,
        overland_roughness: float = flow_time.OVERLAND_ROUGHNESS,
        channel_roughness: float = flow_time.CHANNEL_ROUGHNESS,
        minimum_slope: float = flow_time.MINIMUM_VELOCITY_SLOPE,
    ) -> Values:
        """From 0 at each outlet to 1 at the remotest cell of its sub-basin, and NaN outside.

        All but `method` serve the velocity method. `roughness` is Manning's n for overland flow, on
        `grid`; `overland_roughness` stands in wherever that is not above zero.
        """
        if method == "distance":
            times = distances_to_outlets(self.partition)
        elif method == "mean_slope":
            levels = np.array([self.heights_m.reshape(-1)[path].min() for path in self._own.paths])
            times = flow_time.by_mean_slope(
                self.partition, np.array([b.slope for b in self.sub_basins]), levels
            )
        elif method == "velocity":
            times = flow_time.by_velocity(
                self.partition,
                self._stream_cells,
                roughness,
                overland_roughness,
                channel_roughness,
                minimum_slope,
            )
        else:
            choices = ("mean_slope", "velocity", "distance")
            raise InputError(f"Unknown flow_time.method {method!r}. {suggest(method, choices)}")
        remotest = largest_by_label(times, self.labels, len(self.partition.outlets))
        flow_time.scale_by_label(times, self.labels, times.reshape(-1)[remotest])
        return times

    def measure_zones(self, zones: Labels) -> pd.DataFrame:
        """The longest flow path that stays inside each zone, and the cell where it leaves, by zone."""
        partition = self.partition
        zones = np.ascontiguousarray(zones, np.int32)
        distances = np.full(self.grid.shape, np.nan, np.float32)
        sum_along_flow(partition.order, partition.directions, zones, self.grid, distances)
        rows = []
        for zone, source in enumerate(largest_by_label(distances, zones, int(zones.max()) + 1)):
            if source >= 0:
                profile = Profile.along(
                    path_within(partition.directions, zones, source), self.heights_m, self.grid
                )
                rows.append(
                    (zone, profile.length_km, profile.slope, *divmod(profile.cells[-1], self.grid.shape[1]))
                )
        return pd.DataFrame(
            rows, columns=["zone", "length_km", "slope", "exit_row", "exit_column"]
        ).set_index("zone")

    def elevation(self) -> Raster:
        """The window's heights and a margin round them, thinned for drawing a hillshade."""
        return self._backdrop

    def catchment_layer(self) -> gpd.GeoDataFrame:
        """The whole area above each outlet, with its morphometry."""
        partition = self.partition
        totals = partition.over_catchments(self._streams.totals)
        return layers.basin_layer(
            partition, self._catchments, layers.catchment_regions(partition, self._regions), totals
        )

    def layers(self) -> dict[str, pd.DataFrame]:
        """The terrain's layers of the GeoPackage, by name."""
        partition, catchments = self.partition, self.catchment_layer()
        network = pd.DataFrame(self.sub_basins).astype({"reach_length_km": float, "reach_slope": float})
        linked = network[network.drains_to.notna()]
        own = catchments.copy()
        if len(linked):
            own = layers.basin_layer(partition, self._own, self._regions, self._streams.totals)
        own.insert(1, "drains_to", network.drains_to.astype("string"))
        own.insert(3, "catchment_area_km2", network.catchment_area_km2)
        paths = catchments[["outlet_id", "longest_path_km", "fall_m", "mean_slope"]]
        paths = paths.rename(columns={"longest_path_km": "length_km", "mean_slope": "slope"})
        reaches = linked[["outlet_id", "drains_to", "reach_length_km", "reach_slope"]].astype(
            {"drains_to": "string"}
        )
        reaches = reaches.rename(columns=lambda name: name.removeprefix("reach_"))
        return {
            "catchment": catchments,
            "sub_basins": own,
            "outlets": layers.outlet_layer(partition, self._catchments),
            "streams": layers.stream_layer(partition, self._streams),
            "longest_flow_path": layers.path_layer(paths, self._catchments.paths, self.grid),
            "reaches": layers.path_layer(
                reaches, [partition.reaches[index] for index in linked.index], self.grid
            ),
            "long_profile": morphometry.long_profiles(partition, self._catchments),
            "hypsometric_curve": morphometry.hypsometric_curves(partition, self._own, self._catchments),
        }

    @cached_property
    def _streams(self) -> Streams:
        return Streams.of(self.partition, self._stream_cells)

    @cached_property
    def _regions(self) -> list[Region]:
        return list(find_regions(self.labels).values())


def _backdrop(drainage: Drainage, window: Window) -> Raster:
    margin = max(window.grid.shape) // 10
    spans = [
        range(max(part.start - margin, 0), min(part.stop + margin, size))
        for part, size in zip((window.rows, window.columns), drainage.grid.shape, strict=True)
    ]
    step = -(-max(map(len, spans)) // _BACKDROP_CELLS)
    # Each large cell takes the height at its middle.
    middles = tuple(slice(min(span.start + step // 2, span.stop - 1), span.stop, step) for span in spans)
    heights = drainage.heights_m[middles].copy()
    rows, columns = (
        slice(s.start, s.start + n * step, step) for s, n in zip(spans, heights.shape, strict=True)
    )
    return Raster(heights, drainage.grid.window(rows, columns), drainage.name)
