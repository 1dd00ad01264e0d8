"""From a DEM and points to measured sub-basins."""

from collections.abc import Mapping
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geohydro.errors import InputError, suggest
from geohydro.io.dem import read_dem, read_raster, read_raster_on
from geohydro.io.points import read_points, read_shapes
from geohydro.io.series import Rain
from geohydro.io.sub_basins import read_sub_basins
from geohydro.io.wording import listed
from geohydro.progress import stage
from geohydro.terrain.drainage import Drainage
from geohydro.terrain.grid import Grid, Raster
from geohydro.terrain.watershed import Watershed
from geohydro.workflows.job import Job
from geohydro.workflows.land import loss_grids
from geohydro.workflows.sites import Site
from geohydro.workflows.terrain import drain_dem, map_watershed
from geohydro.zones.layouts import Mapped, lay_out, measure_streams
from geohydro.zones.thiessen import Thiessen, draw_thiessen

_VELOCITY_KEYS = ("overland_roughness", "channel_roughness", "minimum_slope")


@dataclass(frozen=True)
class Geography:
    """A watershed, its `layers` of terrain, and its sub-basins laid out for the engine."""

    watershed: Watershed
    layers: Mapping[str, pd.DataFrame]
    relative_time: NDArray[np.float32]
    gauges: gpd.GeoDataFrame | None
    thiessen: Thiessen | None
    mapped: Mapping[str, Mapped]


def read_terrain(job: Job) -> tuple[Raster, gpd.GeoDataFrame | None]:
    """The DEM and the outlets, which a study with sub-basin polygons may do without."""
    source = job.require("dem", "to find the catchment")
    if not job.has("sub_basins"):
        job.require("outlets", "to know where the catchment ends")
    stage("Reading the DEM")
    dem = read_dem(source, job.study.dem, job.notes)
    if not job.has("outlets"):
        return dem, None
    return dem, read_points(job.source("outlets"), job.study.outlets, dem.grid, job.notes, role="outlets")


def read_gauges(job: Job, grid: Grid) -> gpd.GeoDataFrame | None:
    if not job.has("gauges"):
        return None
    return read_points(job.source("gauges"), job.study.gauges, grid, job.notes, role="gauges")


def drain(job: Job, dem: Raster, outlets: gpd.GeoDataFrame | None) -> Drainage:
    """Condition the DEM, with whatever the study has to say about streams, sinks and directions."""
    terrain, notes = job.study.terrain, job.notes
    burn, sinks = (
        read_shapes(p, dem.grid, notes, kind="any") if p else None for p in (terrain.burn, terrain.sinks)
    )
    directions = read_raster(terrain.flow_directions, notes) if terrain.flow_directions else None
    return drain_dem(dem, outlets, terrain, notes, burn=burn, sinks=sinks, flow_directions=directions)


def find_watershed(job: Job, drainage: Drainage, outlets: gpd.GeoDataFrame | None) -> Watershed:
    polygons = (
        read_sub_basins(job.source("sub_basins"), drainage.grid, job.notes) if job.has("sub_basins") else None
    )
    return map_watershed(drainage, outlets, job.study.terrain, job.notes, sub_basins=polygons)


def survey(job: Job, watershed: Watershed, gauges: gpd.GeoDataFrame | None, rain: Rain | None) -> Geography:
    """Work out flow times and rain zones. The zones are cut finer if the `rain` has gaps."""
    study, grid = job.study, watershed.grid
    layers = watershed.layers()
    stage("Working out flow times")
    relative_time = _relative_time(job, watershed)
    thiessen = None if gauges is None else draw_thiessen(gauges, grid)
    idw_power = study.rain.idw_power if study.rain.interpolation == "idw" else None
    has_gaps = rain is not None and bool(rain.depth_mm.isna().to_numpy().any())
    values = loss_grids(job, grid, watershed.labels >= 0)
    mapped = lay_out(watershed, relative_time, thiessen, values, in_blocks=has_gaps, idw_power=idw_power)
    if any(study.part("transform", node).method == "garg" for node in mapped):
        mapped = measure_streams(watershed, relative_time, mapped)
    return Geography(watershed, layers, relative_time, gauges, thiessen, mapped)


def _relative_time(job: Job, watershed: Watershed) -> NDArray[np.float32]:
    section, roughness = job.study.flow_time, None
    unused = [
        key for key in _VELOCITY_KEYS if getattr(section, key) != type(section).model_fields[key].default
    ]
    if unused and section.method != "velocity":
        job.notes.warn(
            f'{listed(unused)} under [flow_time] will have no effect until its method is "velocity".'
        )
    if section.roughness is not None:
        if section.method != "velocity":
            raise InputError(
                'flow_time.roughness serves only flow_time.method = "velocity". Set that, or remove it.'
            )
        roughness = read_raster_on(section.roughness, watershed.grid, job.notes, categorical=False)
        uncovered = np.mean(~(roughness[watershed.labels >= 0] > 0))
        if uncovered:
            job.notes.add(
                "warning" if uncovered > 0.01 else "repair",
                f"{section.roughness.name} has no value above 0 on {uncovered:.1%} of the catchment, which "
                f"takes flow_time.overland_roughness, {section.overland_roughness:g}.",
            )
    options = section.model_dump(exclude={"method", "tc_h", "roughness"})
    return watershed.relative_flow_time(section.method, roughness, **options)


def measured_sites(job: Job, geography: Geography) -> list[Site]:
    """Kirpich's times, scaled so that the whole catchment takes `flow_time.tc_h` where that is given.

    A flood passes a reach at the mean speed that Kirpich gives to the longest path of the catchment below.
    """
    catchments = geography.layers["catchment"].set_index("outlet_id")
    found = {one.outlet_id: one for one in geography.watershed.sub_basins}
    given_h = job.study.flow_time.tc_h
    sites = []
    for node, one in found.items():
        _refuse_typed_drainage(job, node, one.drains_to)
        last = one
        while last.drains_to is not None:
            last = found[last.drains_to]
        factor = 1.0 if given_h is None else given_h / catchments.loc[last.outlet_id, "kirpich_h"]
        is_alone = last is one and not any(other.drains_to == node for other in found.values())
        reach_time_h = None
        if one.drains_to is not None:
            below = catchments.loc[one.drains_to]
            reach_time_h = factor * below["kirpich_h"] * one.reach_length_km / below["longest_path_km"]
        sites.append(
            Site(
                node,
                one.drains_to,
                geography.mapped[node].layout,
                geography.mapped[node].interpolation,
                tc_h=given_h if is_alone and given_h is not None else factor * one.kirpich_h,
                tc_origin="assumed" if given_h is None else "given" if is_alone else "derived",
                length_km=one.longest_path_km,
                centroid_length_km=one.centroid_length_km,
                slope=one.fall_m / (1000 * one.longest_path_km),
                reach_length_km=one.reach_length_km,
                reach_slope=one.reach_slope,
                reach_time_h=reach_time_h,
            )
        )
    for node in job.study.sub_basins.keys() - found.keys():
        raise InputError(f"[sub_basins.{node}] names no outlet of this basin. {suggest(node, found)}")
    return sites


def _refuse_typed_drainage(job: Job, node: str, drains_to: str | None) -> None:
    typed = job.study.sub_basins.get(node)
    if typed and typed.drains_to not in (None, drains_to):
        found = "no other outlet" if drains_to is None else repr(drains_to)
        raise InputError(
            f"sub_basins.{node}.drains_to = {typed.drains_to!r}, but on the DEM it drains to {found}. "
            "Remove the key, or correct the drainage with terrain.burn."
        )
    if typed and typed.area_km2 is not None:
        raise InputError(
            f"sub_basins.{node}.area_km2 is for studies with no DEM. To guide snapping, give the outlet "
            "points a field area_km2."
        )
