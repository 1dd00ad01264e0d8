"""Reading outlets and gauges, and the lines and polygons that go with a DEM."""

import re
from os import PathLike
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from geohydro.errors import InputError
from geohydro.io import placing, surfaces
from geohydro.io.crs import horizontal, parse_crs
from geohydro.io.headings import AREA_UNITS, split_heading
from geohydro.io.point_sources import Sites, read_sites
from geohydro.io.tables import find_column, numbers
from geohydro.io.vectors import read_vector
from geohydro.io.wording import counted, first_named, folded, listed
from geohydro.notes import Notes
from geohydro.study.reading import PointsSection
from geohydro.terrain.grid import Grid

Role = Literal["outlets", "gauges"]

NEAR_KM = {"outlets": 10.0, "gauges": 150.0}
"""A point further than this beyond the DEM's edge has a wrong CRS or wrong coordinates."""

COINCIDENT_M = 1.0
_ID_FIELDS = ["station_id", "site_id", "gage_id", "site_no", "station", "site", "gauge", "gage", "outlet"]
_ID_FIELDS += ["code", "name", "station_name", "site_name", "label"]
_ROW_NUMBER_FIELDS = ("fid", "objectid", "ogc_fid")


def read_points(
    source: Any, settings: PointsSection, grid: Grid, notes: Notes, *, role: Role
) -> gpd.GeoDataFrame:
    """Read points into the grid's CRS, with a text ``id`` and ``area_km2`` (NaN where unknown).

    `source` is a path, a DataFrame or GeoDataFrame, a text such as "-84.33,36.24", a pair or a list of pairs.
    """
    sites = read_sites(source, settings, role, notes)
    ids = _ids(sites, settings, role, notes)
    xy = _placed(sites, ids, grid, role, notes)
    areas = _areas_km2(sites, settings, notes) if role == "outlets" else np.full(len(ids), np.nan)
    points = gpd.GeoDataFrame({"id": ids, "area_km2": areas}, geometry=shapely.points(xy), crs=grid.crs)
    points = _without_repeats(points, sites.name, role, notes)
    if role == "gauges":
        _note_coincident(points, grid, sites.name, notes)
    return points


def _ids(sites: Sites, settings: PointsSection, role: Role, notes: Notes) -> list[str]:
    fields, name, noun = sites.fields, sites.name, role.removesuffix("s")
    filled = [column for column in fields.columns if (fields[column] != "").any()]
    usual = ["id", f"{noun}_id", *_ID_FIELDS, *_ROW_NUMBER_FIELDS]
    if sites.name.lower().endswith((".kml", ".kmz")) and first_named(filled, ["name"]):
        usual.insert(0, "name")  # a placemark's id is the editor's, and its name is the user's
    field = find_column(fields, settings.id_field, name) if settings.id_field else first_named(filled, usual)
    if field and not settings.id_field and set(fields[field]) == {"0"} and len(fields) > 1:
        field = first_named(
            set(filled) - {field}, usual
        )  # ArcGIS gives a new shapefile an Id of 0 throughout
    if field is None:
        ids = [noun] if len(fields) == 1 else [f"{noun}_{number}" for number in range(1, len(fields) + 1)]
        if filled:
            notes.assume(
                f"{name} has no field named id, so its points were named {listed(ids, 2)}. "
                f"To use one of {listed(filled)}, set {role}.id_field."
            )
        return ids
    if not settings.id_field and folded(field) != "id":
        notes.assume(f"{name}: ids were taken from {field!r}. To use another field, set {role}.id_field.")
    if (blank := fields[field] == "").any():
        raise InputError(
            f"{name}, row {blank.idxmax()}, has no {field!r}. Fill it in, or set {role}.id_field."
        )
    return [" ".join(cell.split()) for cell in fields[field]]


def _areas_km2(sites: Sites, settings: PointsSection, notes: Notes) -> NDArray[np.float64]:
    fields, name = sites.fields, sites.name
    if settings.area_field:
        field: str | None = find_column(fields, settings.area_field, name)
    else:
        headings = {column: split_heading(column) for column in fields.columns}
        stated = (
            c
            for c, (bare, unit) in headings.items()
            if folded(bare) == "area" and unit and unit.name == "km2"
        )
        field = first_named(fields.columns, ["area_km2"]) or next(stated, None)
    if field is None:
        if likely := [
            c for c in fields.columns if re.search(r"(?i)area|km2|sq_?(mi|km)", c) and fields[c].any()
        ]:
            notes.inform(
                f"{name}: {listed(map(repr, likely), 3)} may hold catchment areas, but was not used. "
                f'To guide snapping with it, set outlets.area_field = "{likely[0]}".'
            )
        return np.full(len(fields), np.nan)
    own = split_heading(field)[1]
    own_unit = own.name if own and own.name in AREA_UNITS else None
    if own_unit and settings.area_unit and own_unit != settings.area_unit:
        raise InputError(
            f'{name}: {field!r} is in {own_unit}, but outlets.area_unit = "{settings.area_unit}".'
        )
    unit = own_unit or settings.area_unit
    if unit is None:
        notes.assume(f"{name}: {field!r} was taken to be in km². Otherwise set outlets.area_unit.")
    elif unit != "km2":
        notes.repair(f"{name}: {field!r} was converted from {unit} to km².")
    areas = numbers(fields, field, name, allow_missing=True) * AREA_UNITS[unit or "km2"]
    if (unknown := areas <= 0).any():
        notes.repair(f"{name}: {counted(int(unknown.sum()), 'area')} of zero or less, taken as unknown.")
    return np.where(unknown, np.nan, areas)


def _placed(sites: Sites, ids: list[str], grid: Grid, role: Role, notes: Notes) -> placing.Coordinates:
    """Coordinates in the grid's CRS. A point far from the DEM is swapped if that brings it near."""
    name, near = sites.name, NEAR_KM[role]
    fix = f'Set {role}.crs, for example {role}.crs = "EPSG:4326".'
    straight, swapped = np.empty_like(sites.xy), np.empty_like(sites.xy)
    for stated, rows in sites.crs_rows:
        crs = placing.settle_crs(sites.xy[rows], stated, grid, name, fix, notes)
        straight[rows] = placing.to_grid(sites.xy[rows], crs, grid)
        swapped[rows] = placing.to_grid(sites.xy[rows, ::-1], crs, grid)
    away, away_swapped = placing.km_outside(straight, grid), placing.km_outside(swapped, grid)
    # Where x and y are alike, a distant point may fit by chance. It is swapped only if it is far astray.
    swap = (away > near) & (away_swapped <= near)
    swap &= swap.sum() > (away <= near).sum() or (away > max(10 * near, 200))
    if swap.sum() * 2 > len(swap):
        swap |= away_swapped < away
    names = np.array(ids, object)
    if swap.any():
        notes.add(
            "repair" if swap.all() else "warning",
            f"{name}: x and y (longitude and latitude) were swapped for {listed(names[swap])}, "
            "to bring them to the DEM.",
        )
    elif away.min() > 0 and away_swapped.max() == 0:
        notes.warn(f"{name}: no point lies on the DEM, but all would with x and y swapped. Check them.")
    xy, away = np.where(swap[:, None], swapped, straight), np.where(swap, away_swapped, away)
    lost = ~np.isfinite(xy).all(axis=1)
    if (away > near).all() or lost.any():
        worst = int(np.argmax(lost))
        raise InputError(
            f"{name}: {ids[worst]!r}, at ({sites.xy[worst, 0]:.9g}, {sites.xy[worst, 1]:.9g}), lies far "
            f"outside the DEM, which spans {placing.extent(grid)}. Check the coordinates. "
            f"If their CRS is the cause: {fix}"
        )
    if (far := away > near).any():
        notes.warn(f"{name}: {listed(names[far])}: over {near:g} km outside the DEM. Check the coordinates.")
    return xy


def _without_repeats(points: gpd.GeoDataFrame, name: str, role: Role, notes: Notes) -> gpd.GeoDataFrame:
    copies = points.to_wkb().duplicated()
    if copies.any():
        notes.repair(
            f"{name} lists {listed(points['id'][copies].unique())} more than once. The copies were dropped."
        )
        points = points[~copies].reset_index(drop=True)
    shared = points["id"][points["id"].map(folded).duplicated(keep=False)]
    if len(shared):
        raise InputError(
            f"{name} has different points with the same id: {listed(map(repr, shared.unique()))}. "
            f"Give each its own, or set {role}.id_field."
        )
    return points


def _note_coincident(points: gpd.GeoDataFrame, grid: Grid, name: str, notes: Notes) -> None:
    reach = COINCIDENT_M * grid.transform.a / surfaces.ground_cell_m(grid)[0]
    first, second = points.sindex.query(points.geometry, "dwithin", distance=reach)
    ids = points["id"].to_numpy()
    if pairs := [f"{ids[a]!r} and {ids[b]!r}" for a, b in zip(first, second, strict=True) if a < b]:
        notes.warn(f"{name} has gauges at the same place: {listed(pairs)}. Check their coordinates.")


def read_shapes(
    source: Any,
    grid: Grid,
    notes: Notes,
    *,
    kind: Literal["lines", "polygons", "any"],
    layer: str | None = None,
) -> gpd.GeoDataFrame:
    """Read a file or a GeoDataFrame into the grid's CRS, with its attributes and valid 2-D geometries."""
    shape = {"lines": "LineString", "polygons": "Polygon", "any": ""}[kind]
    if isinstance(source, str | PathLike):
        features, name = read_vector(source, notes, shape=shape, layer=layer)
    elif isinstance(source, gpd.GeoDataFrame | gpd.GeoSeries):
        features = source.to_frame("geometry") if isinstance(source, gpd.GeoSeries) else source
        name = "The GeoDataFrame"
    else:
        raise InputError(f"A map layer must be a path or a GeoDataFrame, not {type(source).__name__}.")
    shapes = _of_kind(shapely.force_2d(features.geometry.to_numpy()), kind, name, notes)
    kept = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    wanted = kind if shape else "geometry"
    if not kept.any():
        found = listed(features.geom_type.dropna().unique()) or "nothing"
        raise InputError(f"{name} has no {wanted}: it holds {found}.")
    if not kept.all():
        notes.warn(f"{name}: {counted(int((~kept).sum()), 'feature')} with no {wanted}, left out.")
    stated, fix = parse_crs(features.crs, name), "Give the layer its CRS."
    corners = shapely.bounds(shapes[kept]).reshape(-1, 2)
    crs = placing.settle_crs(corners, horizontal(stated) if stated else None, grid, name, fix, notes)
    shapes = shapely.transform(shapes[kept], lambda xy: placing.to_grid(xy, crs, grid))
    placed = np.isfinite(shapely.bounds(shapes)).all(axis=1)
    shapes[placed] = _valid(shapes[placed])
    if not shapely.intersects(shapes[placed], shapely.box(*surfaces.bounds(grid))).any():
        raise InputError(
            f"Nothing in {name} lies on the DEM, which spans {placing.extent(grid)}. Check its CRS."
        )
    if not placed.all():
        notes.repair(
            f"{name}: {counted(int((~placed).sum()), 'feature')} beyond the DEM's projection, left out."
        )
    attributes = pd.DataFrame(features.drop(columns=features.geometry.name))[kept][placed].reset_index(
        drop=True
    )
    return gpd.GeoDataFrame(attributes, geometry=shapes[placed], crs=grid.crs)


def _valid(shapes: NDArray) -> NDArray:
    broken = ~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return shapes


def _of_kind(shapes: NDArray, kind: str, name: str, notes: Notes) -> NDArray:
    """Valid shapes of the wanted kind, with None in place of the others."""
    if broken := int((~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)).sum()):
        notes.repair(
            f"{name}: {counted(broken, 'invalid shape')}, such as one that crosses itself, made valid."
        )
        shapes = _valid(shapes)
    if kind == "any":
        return shapes
    dimension = 1 if kind == "lines" else 2
    for row in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(shapes[row])
        shapes[row] = shapely.union_all(parts[shapely.get_dimensions(parts) == dimension])
    shapes[shapely.get_dimensions(shapes) != dimension] = None
    return shapes
