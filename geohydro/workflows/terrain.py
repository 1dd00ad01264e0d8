"""From a DEM and outlets to drainage, sub-basins and catchments."""

from collections.abc import Iterable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geohydro import progress
from geohydro.errors import InputError
from geohydro.notes import Notes
from geohydro.study.terrain import TerrainSection
from geohydro.terrain import d8, native_engine
from geohydro.terrain.checks import check_catchments, check_given_directions, check_slopes, suggest_clipping
from geohydro.terrain.compiled import Bytes
from geohydro.terrain.drainage import Drainage
from geohydro.terrain.drawn import partition_by_polygons
from geohydro.terrain.grid import Floats, Grid, Raster
from geohydro.terrain.partition import partition_by_outlets
from geohydro.terrain.repairs import Land, find_land
from geohydro.terrain.snapping import Outlet, Request, search_radius_m, snap, snap_all
from geohydro.terrain.streams import default_stream_area_km2
from geohydro.terrain.surface import (
    Surface,
    burn_lines,
    clipped_exits,
    report_filling,
    report_sinks,
    sink_cells,
)
from geohydro.terrain.watershed import Watershed

_DISTORTION = 0.01


def drain_dem(
    dem: Raster,
    outlets: gpd.GeoDataFrame | None,
    settings: TerrainSection,
    notes: Notes,
    *,
    burn: gpd.GeoDataFrame | None = None,
    sinks: gpd.GeoDataFrame | None = None,
    flow_directions: Raster | None = None,
) -> Drainage:
    """Repair and condition the DEM, and find where each cell drains. Outlets matter only if it is clipped."""
    progress.stage("Draining the DEM")
    if (distortion := dem.grid.distortion()) > _DISTORTION:
        notes.warn(
            f"The scale of the CRS of {dem.name} changes from west to east, so areas near its sides may be "
            f"off by {distortion:.0%}. Reproject it to a local CRS."
        )
    land = find_land(dem, settings.sea_level_m, notes)
    if flow_directions is not None:
        directions = _given_directions(flow_directions, dem.grid, land, settings, notes)
        return Drainage.from_directions(dem, land, directions, flow_directions.name)
    directions = _find_directions(dem.grid, land, _coordinates(outlets), settings, notes, burn, sinks)
    return Drainage.from_directions(dem, land, directions, dem.name)


def map_watershed(
    drainage: Drainage,
    outlets: gpd.GeoDataFrame | None,
    settings: TerrainSection,
    notes: Notes,
    *,
    sub_basins: gpd.GeoDataFrame | None = None,
) -> Watershed:
    """Snap the outlets and cut the land above them into sub-basins, or take the user's own polygons."""
    progress.stage("Delineating")
    requests = _requests(outlets)
    _refuse_repeats((name for name, *_ in requests), "outlets")
    to_mouth = settings.clipped and sub_basins is None
    snapped = snap_all(drainage, requests, settings.snap_distance_m, to_mouth, notes)
    if sub_basins is not None:
        if settings.sub_basin_area_km2 is not None:
            raise InputError("Give sub-basin polygons or terrain.sub_basin_area_km2, but not both.")
        partition = partition_by_polygons(drainage, *_drawn_network(sub_basins), snapped, notes)
    elif snapped:
        partition = partition_by_outlets(drainage, snapped, settings.sub_basin_area_km2)
    else:
        raise InputError("There are no outlets. Give at least one point, or sub-basin polygons.")
    watershed = Watershed(drainage, partition, settings.stream_area_km2)
    check_catchments(
        drainage, watershed, settings.clipped, [(*pair, notes) for pair in enumerate(partition.outlets)]
    )
    if not settings.clipped and sub_basins is None:
        suggest_clipping(drainage, watershed, notes)
    check_slopes(watershed, notes)
    if settings.sub_basin_area_km2 and len(partition.outlets) == len(snapped):
        notes.warn(
            f"No two streams of {settings.sub_basin_area_km2:g} km² meet above the outlets, so "
            "terrain.sub_basin_area_km2 added no sub-basins. Lower it."
        )
    if settings.stream_area_km2 is None:
        notes.assume(
            f"Streams begin where {watershed.stream_area_km2:g} km² drains (terrain.stream_area_km2). "
            "Stream orders and densities depend on that."
        )
    return watershed


def map_catchments(
    drainage: Drainage, outlets: gpd.GeoDataFrame, settings: TerrainSection
) -> gpd.GeoDataFrame:
    """Treat every outlet as a study of its own, in one pass over the cells.

    Each outlet gets a row, in the order given: the columns of the ``catchment`` layer, where it was snapped
    to, its ``warnings``, and ``problem``, which says why an outlet has no catchment. No row depends on the
    other outlets, so streams begin at 1 km² unless the settings say otherwise.
    """
    progress.stage("Delineating")
    rows: list[tuple] = []
    found = []
    for index, request in enumerate(_requests(outlets)):
        notes = Notes()
        try:
            outlet = snap(drainage, *request, settings.snap_distance_m, notes)
        except InputError as error:
            rows.append((request[0], str(error), np.nan, np.nan, np.nan))
        else:
            rows.append((outlet.id, None, outlet.snap_distance_m, *drainage.grid.centres(outlet.cell)))
            found.append((index, outlet, notes))
    table = pd.DataFrame(rows, columns=["outlet_id", "problem", "snap_distance_m", "x", "y"])
    table = table.join(_measure_each(drainage, found, settings)).astype(
        {"problem": "string", "warnings": "string"}
    )
    return gpd.GeoDataFrame(table, geometry="geometry", crs=drainage.grid.crs)


def _measure_each(
    drainage: Drainage, found: list[tuple[int, Outlet, Notes]], settings: TerrainSection
) -> gpd.GeoDataFrame:
    """The catchments of outlets that may share cells, indexed by the number that comes with each."""
    if not found:
        return gpd.GeoDataFrame({"area_km2": [], "warnings": []}, geometry=[], crs=drainage.grid.crs)
    partition = partition_by_outlets(drainage, list({one.cell: one for _, one, _ in found}.values()), None)
    stream_area_km2 = settings.stream_area_km2 or default_stream_area_km2(np.inf, drainage.grid)
    watershed = Watershed(drainage, partition, stream_area_km2)
    label_of = {outlet.cell: label for label, outlet in enumerate(partition.outlets)}
    labelled = [(label_of[outlet.cell], outlet, notes) for _, outlet, notes in found]
    check_catchments(drainage, watershed, settings.clipped, labelled)
    measured = watershed.catchment_layer().drop(columns="outlet_id").iloc[[label for label, *_ in labelled]]
    warnings = [
        " ".join(note.message for note in notes if note.level == "warning") or None for *_, notes in found
    ]
    return measured.set_axis([index for index, *_ in found]).assign(warnings=warnings)


def _find_directions(
    grid: Grid,
    land: Land,
    outlets_xy: Floats,
    settings: TerrainSection,
    notes: Notes,
    burn: gpd.GeoDataFrame | None,
    sinks: gpd.GeoDataFrame | None,
) -> Bytes:
    heights_m, kept, exits = land.heights_m, np.empty(0, np.uint32), np.union1d(land.rim, land.coast)
    if burn is not None:
        heights_m = burn_lines(heights_m, grid, burn.geometry.to_numpy(), settings.burn_depth_m, notes)
    if sinks is not None:
        kept = sink_cells(heights_m, grid, sinks.geometry.to_numpy())
    if settings.clipped:
        exits = clipped_exits(land, grid, outlets_xy, search_radius_m(grid, settings.snap_distance_m), notes)
    surface = Surface.of(heights_m, np.union1d(exits, kept))
    if settings.engine == "pysheds":
        progress.stage("Loading pysheds, which compiles for about a minute the first time")
        from geohydro.terrain import pysheds_engine

        directions = pysheds_engine.find_directions(surface, grid)
    else:
        directions = native_engine.find_directions(surface, grid)
    report_filling(heights_m, surface, grid, notes)
    if sinks is not None:
        report_sinks(directions, grid, sinks.geometry.to_numpy(), kept, notes)
    return directions


def _given_directions(
    raster: Raster, grid: Grid, land: Land, settings: TerrainSection, notes: Notes
) -> Bytes:
    shift = np.array(grid.position(*raster.grid.coordinates([0, grid.shape[0]], [0, grid.shape[1]]).T))
    if raster.values.shape != grid.shape or np.abs(shift.T - [(0, 0), grid.shape]).max() > 0.5:
        raise InputError(
            f"The cells of {raster.name} are not those of the DEM. terrain.flow_directions must be on the "
            "DEM's own grid, and so cannot go with dem.window or dem.cell_size_m."
        )
    scheme = d8.recognise(raster, settings.flow_direction_codes)
    directions = d8.translate(raster.values, scheme, ~np.isnan(land.heights_m))
    notes.inform(f"Flow follows {raster.name}, read as {scheme} codes. The DEM was not conditioned.")
    check_given_directions(directions, land, raster.name, notes)
    return directions


def _coordinates(outlets: gpd.GeoDataFrame | None) -> Floats:
    return np.empty((0, 2)) if outlets is None else np.column_stack([outlets.geometry.x, outlets.geometry.y])


def _requests(outlets: gpd.GeoDataFrame | None) -> list[Request]:
    if outlets is None:
        return []
    areas = outlets["area_km2"].astype(float) if "area_km2" in outlets else [np.nan] * len(outlets)
    return list(zip(map(str, outlets["id"]), _coordinates(outlets), areas, strict=True))


def _drawn_network(sub_basins: gpd.GeoDataFrame) -> tuple[dict[str, Any], dict[str, str]]:
    """The polygons, and the links that are given, by id."""
    ids = [str(name) for name in sub_basins["id"]]
    if not ids:
        raise InputError("The file of sub-basins holds no polygons.")
    _refuse_repeats(ids, "sub-basins")
    links = zip(ids, sub_basins.get("drains_to", ()), strict=False)
    drains_to = {
        name: str(target).strip() for name, target in links if pd.notna(target) and str(target).strip()
    }
    return dict(zip(ids, sub_basins.geometry, strict=True)), drains_to


def _refuse_repeats(ids: Iterable[str], what: str) -> None:
    names = pd.Index(list(ids))
    if names.has_duplicates:
        raise InputError(f"Two {what} have the id {names[names.duplicated()][0]!r}. Give each its own.")
