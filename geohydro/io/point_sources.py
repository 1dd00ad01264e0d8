"""Getting coordinates and fields out of a map layer, a table or typed text."""

import re
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from geohydro.errors import InputError
from geohydro.io.cells import WORKBOOK_SUFFIXES
from geohydro.io.crs import WGS84, horizontal, parse_crs
from geohydro.io.tables import find_column, numbers, read_section_table, read_table
from geohydro.io.vectors import read_vector, split_layer
from geohydro.io.wording import counted, first_named, listed
from geohydro.notes import Notes
from geohydro.study.reading import PointsSection, is_typed_points

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", *WORKBOOK_SUFFIXES)
_AXES = (
    ("x", "y"),
    ("easting", "northing"),
    ("east", "north"),
    ("point_x", "point_y"),
    ("x_coord", "y_coord"),
    ("utm_x", "utm_y"),
    *((longitude, "lat") for longitude in ("lon", "long", "lng")),
    ("longitude", "latitude"),
    ("dec_long_va", "dec_lat_va"),
    ("e", "n"),
)
_NUMBER = r"\d+(?:\.\d*)?"
_ANGLE = re.compile(
    rf"([NSEW]?)\s*([+-]?)({_NUMBER})\s*(?:[°º:\s]\s*(?:({_NUMBER})\s*(?:['′’:\s]\s*(?:({_NUMBER})\s*(?:[\"″”]|'')?)?)?)?)?"
    r"\s*([NSEW]?)"
)


class Sites(NamedTuple):
    """Points as given: text fields indexed by row, coordinates, and the rows that are in each CRS."""

    fields: pd.DataFrame
    xy: NDArray[np.float64]
    crs_rows: list[tuple[CRS | None, NDArray[np.intp]]]
    name: str


def read_sites(source: Any, settings: PointsSection, role: str, notes: Notes) -> Sites:
    """Read points of any origin. The study's CRS, if it gives one, replaces theirs."""
    if isinstance(source, gpd.GeoSeries):
        source = source.to_frame("geometry")
    if isinstance(source, gpd.GeoDataFrame) and source.active_geometry_name:
        sites = _from_features(source, f"{role} (in memory)", settings, role, notes)
    elif isinstance(source, pd.DataFrame):
        sites = _from_table(source, settings, role, notes)
    elif not isinstance(source, str | PathLike) or (isinstance(source, str) and is_typed_points(source)):
        sites = _from_typed(source, role)
    elif Path(path := split_layer(source)[0]).suffix.lower() in _TABLE_SUFFIXES:
        sites = _from_table(path, settings, role, notes)
    else:
        layer = read_vector(
            source, notes, shape="Point", layer=settings.layer, encoding=settings.encoding, section=role
        )
        sites = _from_features(*layer, settings, role, notes)
    if given := parse_crs(settings.crs, f"{role}.crs"):
        return sites._replace(crs_rows=_all_in(given, sites.xy))
    return sites


def _all_in(crs: CRS | None, xy: NDArray) -> list[tuple[CRS | None, NDArray[np.intp]]]:
    return [(horizontal(crs) if crs else None, np.arange(len(xy)))]


def _from_features(
    features: gpd.GeoDataFrame, name: str, settings: PointsSection, role: str, notes: Notes
) -> Sites:
    shapes = features.geometry.to_numpy()
    is_point = (shapely.get_dimensions(shapes) == 0) & ~shapely.is_empty(shapes)
    if not is_point.any():
        found = listed(features.geom_type.dropna().unique()) or "nothing"
        raise InputError(f"{name} has no points: it holds {found}. The {role} must be points.")
    if (several := is_point & (shapely.get_num_coordinates(shapes) > 1)).any():
        raise InputError(f"{name}, row {np.argmax(several) + 1}, has several points under one id. Split it.")
    if not is_point.all():
        rows = listed(np.flatnonzero(~is_point) + 1)
        notes.warn(
            f"{name}: {counted(int((~is_point).sum()), 'feature')} with no point, left out (row {rows})."
        )
    attributes = pd.DataFrame(features.drop(columns=features.geometry.name))
    attributes = attributes.reset_index(drop=attributes.index.name in (None, *attributes.columns))
    # A column of row numbers keeps rows whose fields are all blank.
    attributes = attributes.map(lambda cell: cell if pd.api.types.is_scalar(cell) else str(cell)).assign(
        _row=1
    )
    fields = read_table(attributes, notes, decimal=settings.decimal, section=role).drop(columns="_row")[
        is_point
    ]
    xy = shapely.get_coordinates(shapes[is_point])
    return Sites(fields, xy, _all_in(parse_crs(features.crs, name), xy), name)


def _from_table(source: Any, settings: PointsSection, role: str, notes: Notes) -> Sites:
    table = read_section_table(source, settings, role, notes)
    name, axes = table.attrs["name"], _axes(table, settings)
    if axes:
        xy = np.column_stack([_coordinates(table, column) for column in axes])
    elif column := first_named(table.columns, ("wkt", "geometry", "geom")):
        axes, shapes = (column, column), shapely.from_wkt(table[column].to_numpy(), on_invalid="ignore")
        if (wrong := shapely.get_num_coordinates(shapes) != 1).any():
            raise InputError(
                f"{name}, row {table.index[np.argmax(wrong)]}: {column!r} is not a point like POINT (1 2)."
            )
        xy = shapely.get_coordinates(shapes)
    else:
        raise InputError(
            f"{name} has no coordinates among its columns ({listed(table.columns)}). "
            f"Name them x and y, or set {role}.x_field and {role}.y_field."
        )
    in_degrees = re.search("(?i)lon|lng", axes[0]) is not None
    crs_rows = _all_in(WGS84 if in_degrees else None, xy)
    crs_column = first_named(table.columns, ("crs", "epsg", "srid"))
    if crs_column and not settings.crs and (labels := table[crs_column]).any():
        if labels[labels != ""].nunique() == 1:  # stated once, for all
            labels = labels.replace("", labels.max())
        crs_rows = []
        for label, rows in labels.groupby(labels).indices.items():
            crs = parse_crs(label, f"{name}, row {table.index[rows[0]]}")
            crs_rows.append((WGS84 if in_degrees and not (crs and crs.is_geographic) else crs, rows))
    return Sites(table.drop(columns=[*axes, *filter(None, [crs_column])]), xy, crs_rows, name)


def _axes(table: pd.DataFrame, settings: PointsSection) -> tuple[str, str] | None:
    if settings.x_field or settings.y_field:
        return find_column(table, settings.x_field or "x"), find_column(table, settings.y_field or "y")
    bare = {
        re.sub(r"(?i)\s*[(\[].*|[ _](m|ft|deg|dd|wgs84)$", "", column): column for column in table.columns
    }
    for pair in _AXES:
        x, y = (first_named(bare, [axis]) for axis in pair)
        if x and y:
            return bare[x], bare[y]
    return None


def _coordinates(table: pd.DataFrame, column: str) -> NDArray[np.float64]:
    marked = (cell for cell in table[column] if re.search(r"(?i)[°º:NSW]|^E|E$", cell))
    angles = {cell.lower(): angle for cell in marked if (angle := _angle(cell.replace(",", "."))) is not None}
    return numbers(table, column, words=angles, fix="Every point needs both coordinates.")


def _angle(text: str) -> float | None:
    """Degrees from a plain number, or from forms such as 84.33W and 36°14'24"N."""
    match = _ANGLE.fullmatch(text.strip().upper().replace("−", "-"))
    if not match:
        return None
    before, sign, degrees, minutes, seconds, after = match.groups("")
    if float(minutes or 0) >= 60 or float(seconds or 0) >= 60 or (minutes and "." in degrees):
        return None
    size = float(degrees) + float(minutes or 0) / 60 + float(seconds or 0) / 3600
    return -size if sign == "-" or (before or after) in ("S", "W") else size


def _from_typed(source: Any, role: str) -> Sites:
    try:
        if isinstance(source, str):
            pairs = [_pair(text) for text in source.split(";") if text.strip()]
        elif isinstance(source, shapely.Point):
            pairs = [(source.x, source.y)]
        elif len(source) == 2 and all(np.isscalar(item) and "," not in str(item) for item in source):
            pairs = [tuple(source)]
        else:
            pairs = [_pair(item) for item in source]
        xy = np.array(pairs, float)
        if xy.ndim != 2 or xy.shape[1] != 2 or not np.isfinite(xy).all():
            raise ValueError
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The {role} {source!r} are neither a file nor coordinates. Write x then y, as in "
            '"-84.33,36.24", with a decimal point, and semicolons between points.'
        ) from error
    return Sites(pd.DataFrame(index=range(1, len(xy) + 1)), xy, _all_in(None, xy), f"{role} (as typed)")


def _pair(item: Any) -> tuple[Any, ...]:
    if isinstance(item, shapely.Point):
        return item.x, item.y
    if not isinstance(item, str):
        return tuple(item)
    text = item.strip("()[] ")
    parts = text.split("," if "," in text else None)
    if re.search("[NSns]", parts[0]):  # latitude first
        parts.reverse()
    return tuple(map(_angle, parts))
