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
from geohydro.terrain.snapping import Outlet, move_to_mouth, search_radius_m, snap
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
        directions = _given_directions(flow_directions, land, settings, notes)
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
    snapped = [
        snap(drainage, name, xy, area, settings.snap_distance_m, notes)
        for name, xy, area in _requests(outlets)
    ]
    _refuse_repeats((outlet.id for outlet in snapped), "outlets")
    _refuse_shared_cells(snapped)
    if sub_basins is not None:
        if settings.sub_basin_area_km2 is not None:
            raise InputError("Give sub-basin polygons or terrain.sub_basin_area_km2, but not both.")
        partition = partition_by_polygons(drainage, *_drawn_network(sub_basins), snapped, notes)
    elif snapped:
        if settings.clipped:
            radius_m = search_radius_m(drainage.grid, settings.snap_distance_m)
            move_to_mouth(drainage, snapped, _coordinates(outlets), radius_m, notes)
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
    rows = []
    notes = [Notes() for _ in range(len(outlets))]
    found: dict[int, Outlet] = {}
    for index, (name, xy, area) in enumerate(_requests(outlets)):
        row: dict[str, Any] = {
            "outlet_id": name,
            "problem": None,
            "snap_distance_m": np.nan,
            "x": np.nan,
            "y": np.nan,
        }
        try:
            found[index] = outlet = snap(drainage, name, xy, area, settings.snap_distance_m, notes[index])
            row["snap_distance_m"], (row["x"], row["y"]) = (
                outlet.snap_distance_m,
                drainage.grid.centres(outlet.cell),
            )
        except InputError as error:
            row["problem"] = str(error)
        rows.append(row)
    table = pd.DataFrame(rows, columns=["outlet_id", "problem", "snap_distance_m", "x", "y"])
    measured = gpd.GeoDataFrame({"area_km2": []}, geometry=[], crs=drainage.grid.crs)
    if found:
        partition = partition_by_outlets(drainage, list({o.cell: o for o in found.values()}.values()), None)
        stream_area_km2 = settings.stream_area_km2 or default_stream_area_km2(np.inf, drainage.grid)
        watershed = Watershed(drainage, partition, stream_area_km2)
        label_of = {outlet.cell: label for label, outlet in enumerate(partition.outlets)}
        labels = [label_of[outlet.cell] for outlet in found.values()]
        check_catchments(
            drainage, watershed, settings.clipped, [(label_of[o.cell], o, notes[i]) for i, o in found.items()]
        )
        measured = watershed.catchment_layer().drop(columns="outlet_id").iloc[labels].set_axis(list(found))
    table["warnings"] = [
        " ".join(note.message for note in own if note.level == "warning") or None for own in notes
    ]
    table = table.astype({"problem": "string", "warnings": "string"})
    return gpd.GeoDataFrame(table.join(measured), geometry="geometry", crs=drainage.grid.crs)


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
        if settings.engine == "pysheds":
            raise InputError('pysheds fills every sink. To use terrain.sinks, set terrain.engine = "native".')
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


def _given_directions(raster: Raster, land: Land, settings: TerrainSection, notes: Notes) -> Bytes:
    if raster.values.shape != land.heights_m.shape:
        raise InputError(
            f"{raster.name} has {raster.values.shape} rows and columns and the DEM {land.heights_m.shape}. "
            "terrain.flow_directions must be on the DEM's own grid."
        )
    scheme = d8.recognise(raster, settings.flow_direction_codes)
    directions = d8.translate(raster.values, scheme, ~np.isnan(land.heights_m))
    notes.inform(f"Flow follows {raster.name}, read as {scheme} codes. The DEM was not conditioned.")
    check_given_directions(directions, land, raster.name, notes)
    return directions


def _coordinates(outlets: gpd.GeoDataFrame | None) -> Floats:
    return np.empty((0, 2)) if outlets is None else np.column_stack([outlets.geometry.x, outlets.geometry.y])


def _requests(outlets: gpd.GeoDataFrame | None) -> Iterable[tuple[str, Floats, float]]:
    """Each outlet's id, coordinates and known area."""
    if outlets is None:
        return []
    areas = outlets["area_km2"].astype(float) if "area_km2" in outlets else [np.nan] * len(outlets)
    return zip(map(str, outlets["id"]), _coordinates(outlets), areas, strict=True)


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


def _refuse_shared_cells(outlets: list[Outlet]) -> None:
    first_on: dict[int, Outlet] = {}
    for outlet in outlets:
        if (other := first_on.setdefault(outlet.cell, outlet)) is not outlet:
            raise InputError(
                f"Outlets {other.id!r} and {outlet.id!r} snap to the same cell. Remove or move one, give "
                "each its area_km2, or lower terrain.snap_distance_m."
            )
