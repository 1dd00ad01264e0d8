"""How each map layer looks, and the table from which QGIS takes a layer's default style."""

import math
import sqlite3
from collections.abc import Callable, Mapping
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from geohydro.io.qgis import qml
from geohydro.io.qgis.catalogue import MAP_LAYERS, OTHER, MapLayer
from geohydro.io.qgis.classes import classify, colours, round_limits
from geohydro.terrain.grid import Raster

# Vermilion, blue and reddish purple follow Okabe and Ito's palette for colour-blind readers.
OUTLET, WATER, DEEP_WATER, GAUGE, INK = "#d55e00", "#0060a8", "#003660", "#7b2d6b", "#1a1a1a"
_FILL_OPACITY = 0.7
_CROWD = 15  # More bands or gauges than this are drawn more quietly.
_TELLING_SLOPE = 0.3
_METRES_A_DEGREE = 111_320

_STYLES_TABLE = """
CREATE TABLE layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT, f_table_schema TEXT,
    f_table_name TEXT, f_geometry_column TEXT, styleName TEXT, styleQML TEXT, styleSLD TEXT,
    useAsDefault BOOLEAN, description TEXT, owner TEXT, ui TEXT,
    update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now')));
INSERT INTO gpkg_contents (table_name, data_type, identifier)
    VALUES ('layer_styles', 'attributes', 'layer_styles');
"""


class Style(NamedTuple):
    """One way to draw a layer, and how it first appears in a project."""

    layer: str
    title: str
    elements: list[Element]
    group: str
    shown: bool
    labelled: bool


def choose_styles(layers: Mapping[str, pd.DataFrame], rasters: Mapping[str, Raster]) -> list[Style]:
    """Style each map layer and raster to suit its values, from the top of the map down.

    A layer's first style is its default.
    """
    maps = {name: frame for name, frame in layers.items() if isinstance(frame, GeoDataFrame)} | {**rasters}
    hidden, unlabelled = _clutter(maps)
    styles = []
    for name in filter(maps.__contains__, {**MAP_LAYERS, **maps}):
        place = MAP_LAYERS.get(name, MapLayer(name, None, OTHER, shown=False))
        shown, labelled = place.shown and name not in hidden, name not in unlabelled
        for title, elements in _views(name, place.title, maps[name]).items():
            styles.append(Style(name, title, elements, place.group, shown, labelled))
    return styles


def store_styles(database: sqlite3.Connection, styles: list[Style]) -> None:
    """Fill `layer_styles`. QGIS reads it only for vector layers; the plugin reads it for rasters too."""
    if not styles:
        return
    database.executescript(_STYLES_TABLE)
    geometry_columns = dict(database.execute("SELECT table_name, column_name FROM gpkg_geometry_columns"))
    defaults = {style.layer: style for style in reversed(styles)}
    for style in styles:
        # QGIS ignores this element. It lets the plugin arrange layers as the project does.
        place = qml.tag("geohydro", group=style.group, shown=int(style.shown), labelled=int(style.labelled))
        text = qml.document(*style.elements, place, labelsEnabled=1)
        database.execute(
            "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column,"
            " styleName, styleQML, useAsDefault) VALUES ('', '', ?, ?, ?, ?, ?)",
            [
                style.layer,
                geometry_columns.get(style.layer, ""),
                style.title,
                text,
                style is defaults[style.layer],
            ],
        )


def _clutter(maps: Mapping[str, GeoDataFrame]) -> tuple[set[str], set[str]]:
    """The layers to hide, and those to leave unlabelled, when all are first seen together."""
    hidden = {name for name, data in maps.items() if isinstance(data, GeoDataFrame) and data.empty}
    unlabelled = {"reaches"}
    if len(maps.get("sub_basins", ())) > 1:
        unlabelled |= {"catchment", "longest_flow_path"}
    elif "catchment" in maps:
        hidden.add("sub_basins")
    if len(maps.get("gauges", ())) > _CROWD:
        hidden.add("thiessen")
        unlabelled.add("gauges")
    return hidden, unlabelled


def _views(name: str, title: str, data: GeoDataFrame | Raster) -> dict[str, list[Element]]:
    if isinstance(data, Raster):
        return {title: [_hillshade(data) if name == "elevation" else _coloured(data)]}
    if name == "subarea_results" and {"event", "rain_mm", "excess_mm", "peak_share"} <= set(data.columns):
        return {
            "Rainfall excess": _by_event(data, "excess_mm", 1, "mm", "excess"),
            "Rain": _by_event(data, "rain_mm", 1, "mm", "rain"),
            "Share of the peak": _by_event(data, "peak_share", 100, "%", "share"),
        }
    needs, draw = _DRAWN.get(name, (set(), _plain))
    return {title: draw(data) if needs <= set(data.columns) else _plain(data)}


def _plain(frame: GeoDataFrame) -> list[Element]:
    """For a layer that has no style of its own, or lacks the columns that its style needs."""
    kinds = " ".join(frame.geom_type.dropna().unique())
    if "Point" in kinds:
        return [qml.single_symbol(qml.marker("circle", INK, 2.4))]
    return [qml.single_symbol(qml.line(INK, 0.3) if "Line" in kinds else qml.outline(INK, 0.3))]


def _outlets(frame: GeoDataFrame) -> list[Element]:
    return [
        qml.single_symbol(qml.marker("circle", OUTLET, 3.6)),
        qml.labels('"outlet_id"', "Point", size=10, bold=True, priority=10),
    ]


def _gauges(frame: GeoDataFrame) -> list[Element]:
    return [
        qml.single_symbol(qml.marker("triangle", GAUGE, 4 if len(frame) <= _CROWD else 2.4)),
        qml.labels('"gauge_id"', "Point", colour=GAUGE, size=9, bold=True, priority=9),
    ]


def _streams(frame: GeoDataFrame) -> list[Element]:
    top = int(max([1, *frame["strahler"].dropna().unique()]))
    classes = []
    for order in range(1, top + 1):
        symbol = qml.line(WATER, round(0.22 + 0.68 * (order / max(top, 2)) ** 2, 2), casing=0.25)
        classes.append((order - 0.5, order + 0.5 if order < top else 99, f"Order {order}", symbol))
    return [
        qml.graduated("strahler", classes),
        qml.labels("'order ' || \"strahler\"", "LineString", colour=WATER, priority=1, below_scale=15_000),
    ]


def _length_label(frame: GeoDataFrame, otherwise: str) -> str:
    return "round(\"length_km\", 1) || ' km'" if "length_km" in frame else qml.literal(otherwise)


def _longest_flow_path(frame: GeoDataFrame) -> list[Element]:
    return [
        qml.single_symbol(qml.line("#ff9d26", 0.45, dashes="1.5;1.2")),
        qml.labels(_length_label(frame, "longest flow path"), "LineString", colour="#a04400", priority=4),
    ]


def _reaches(frame: GeoDataFrame) -> list[Element]:
    return [
        qml.single_symbol(qml.line(DEEP_WATER, 1.1)),
        qml.labels(_length_label(frame, "reach"), "LineString", colour=DEEP_WATER, priority=3),
    ]


def _area_label(priority: int) -> Element:
    area = 'round("area_km2", CASE WHEN "area_km2" < 10 THEN 2 WHEN "area_km2" < 1000 THEN 1 ELSE 0 END)'
    return qml.labels(
        f"\"outlet_id\" || '\\n' || {area} || ' km²'", "MultiPolygon", size=9, priority=priority
    )


def _catchment(frame: GeoDataFrame) -> list[Element]:
    return [qml.single_symbol(qml.outline(INK, 0.5)), _area_label(7)]


def _sub_basins(frame: GeoDataFrame) -> list[Element]:
    return [qml.single_symbol(qml.outline(INK, 0.3)), _area_label(6)]


def _thiessen(frame: GeoDataFrame) -> list[Element]:
    text = "\"gauge_id\" || '\\n' || round(100 * \"weight\", 1) || ' %'"
    return [
        qml.single_symbol(qml.outline(GAUGE, 0.35)),
        qml.labels(text, "MultiPolygon", colour=GAUGE),
    ]


def _bands(frame: GeoDataFrame, number: str, hours: str, text: str) -> list[Element]:
    """Colour bands by flow time. When there are many, drop their edges and label only some."""
    count = _band_count(frame, number)
    edge = "#ffffff" if count <= _CROWD else None
    classes = [
        (each.lower, each.upper, each.label, qml.fill(each.colour, edge))
        for each in classify(frame[hours], "time", "h")
    ]
    return [
        qml.graduated(hours, classes),
        qml.labels(_thinned(text, number, count), "MultiPolygon", priority=2),
        qml.tag("layerOpacity", str(_FILL_OPACITY)),
    ]


def _band_count(frame: GeoDataFrame, number: str) -> int:
    """How many bands the most divided sub-basin has. Each numbers its own from 1."""
    return int(max([0, *frame[number].dropna().unique()])) if number in frame else 0


def _thinned(text: str, number: str, count: int) -> str:
    if count <= _CROWD:
        return text
    first, second, *_ = round_limits([0, count], _CROWD)
    return f'CASE WHEN "{number}" % {math.floor(second - first)} = 0 THEN {text} END'


def _isochrones(frame: GeoDataFrame) -> list[Element]:
    return _bands(frame, "band", "to_h", "round(\"from_h\", 2) || '–' || round(\"to_h\", 2) || ' h'")


def _response_subareas(frame: GeoDataFrame) -> list[Element]:
    return _bands(frame, "subarea", "flow_time_h", '"subarea"')


def _by_event(frame: GeoDataFrame, column: str, factor: int, unit: str, ramp: str) -> list[Element]:
    """The events' polygons lie on one another, so each has its own tick box and only the first is ticked."""
    value = f'"{column}"' if factor == 1 else f'{factor} * "{column}"'
    count = _band_count(frame, "subarea")
    edge = "#ffffff" if count <= _CROWD else None
    rules: list[qml.Rule] = []
    for event, values in frame.groupby("event", sort=False)[column]:
        classes = [
            qml.Rule(
                each.label, f"{value} > {each.lower} AND {value} <= {each.upper}", qml.fill(each.colour, edge)
            )
            for each in classify(factor * values, ramp, unit)
        ]
        rules.append(qml.Rule(str(event), f'"event" = {qml.literal(event)}', None, classes, shown=not rules))
    text = _thinned(f"round({value}, 1) || ' {unit}'", "subarea", count)
    labels = qml.labels(text, "MultiPolygon", priority=2)
    return [qml.rule_based(rules), labels, qml.tag("layerOpacity", "0.85")]


def _coloured(raster: Raster) -> Element:
    span = [np.fmin.reduce(raster.values, axis=None), np.fmax.reduce(raster.values, axis=None)]
    limits = round_limits(span)
    stops = list(zip(limits, colours("time", len(limits)), strict=True))
    return qml.colour_ramp(stops, _FILL_OPACITY)


def _hillshade(raster: Raster) -> Element:
    """QGIS measures slopes in the raster's own units, so heights in metres are scaled to those."""
    crs = raster.grid.crs
    if crs is None or not crs.axis_info:
        metres_a_unit = 1.0
    elif crs.is_geographic:
        latitude = raster.grid.transform.f + raster.grid.transform.e * raster.grid.shape[0] / 2
        metres_a_unit = _METRES_A_DEGREE * math.sqrt(abs(math.cos(math.radians(latitude))))
    else:
        metres_a_unit = crs.axis_info[0].unit_conversion_factor
    # Gentle country is exaggerated until its steepest tenth casts a visible shade.
    rises = np.abs(np.diff(raster.values[:: max(1, len(raster.values) // 200)]))
    rises = rises[rises > 0]
    slope = np.quantile(rises, 0.9) / (raster.grid.transform.a * metres_a_unit) if rises.size else 1
    return qml.hillshade(float(np.clip(_TELLING_SLOPE / slope, 1, 10)) / metres_a_unit)


_DRAWN: dict[str, tuple[set[str], Callable[[GeoDataFrame], list[Element]]]] = {
    "outlets": ({"outlet_id"}, _outlets),
    "gauges": ({"gauge_id"}, _gauges),
    "longest_flow_path": (set(), _longest_flow_path),
    "reaches": (set(), _reaches),
    "streams": ({"strahler"}, _streams),
    "catchment": ({"outlet_id", "area_km2"}, _catchment),
    "sub_basins": ({"outlet_id", "area_km2"}, _sub_basins),
    "thiessen": ({"gauge_id", "weight"}, _thiessen),
    "isochrones": ({"band", "from_h", "to_h"}, _isochrones),
    "response_subareas": ({"subarea", "flow_time_h"}, _response_subareas),
}
