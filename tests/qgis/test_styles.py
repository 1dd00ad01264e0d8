import sqlite3
import zipfile
from contextlib import closing
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from pyproj import CRS
from rasterio.transform import Affine
from shapely import LineString, Point, box

from geohydro.io.geopackage import write_geopackage
from geohydro.io.qgis.classes import RAMPS, classify, colours
from geohydro.terrain.grid import Grid, Raster

NAMES = ["O'Brien\\n", "<b>", "=1+1", "$x^$", "Río Ñuble"]
# A square about 10 km wide in each CRS: its code, south-west corner and side.
SQUARES = {
    "metres": (32632, 600_000, 5_000_000, 10_000),
    "degrees": (4326, 10.0, 45.0, 0.1),
    "feet": (2274, 2_500_000, 700_000, 32_808),
    "none": (None, 0, 0, 10_000),
}


def result(system="metres", bands=5):
    """A synthetic result with every layer: strips of a square, whose flow time grows northwards."""
    code, west, south, side = SQUARES[system]
    crs = code and CRS(code)

    def layer(shapes, **columns):
        placed = gpd.GeoSeries(shapes).affine_transform([side, 0, 0, side, west, south])
        return gpd.GeoDataFrame(columns, geometry=placed, crs=crs)

    fifths = [box(i / 5, 0, (i + 1) / 5, 1) for i in range(5)]
    points = [Point(0.1 + i / 5, 0.1) for i in range(5)]
    lines = [LineString([(0.05 + i / 5, 0.9), (0.1 + i / 5, 0.1)]) for i in range(5)]
    strips = [box(0, i / bands, 1, (i + 1) / bands) for i in range(bands)]
    number, hours = np.arange(1, bands + 1), np.linspace(0, 5, bands + 1)
    storm = {"subarea": number, "rain_mm": 20 + hours[1:], "excess_mm": hours[:-1], "peak_share": 1 / bands}
    layers = {
        "outlets": layer(points, outlet_id=NAMES),
        "gauges": layer([Point(p.x, 0.8) for p in points], gauge_id=NAMES, weight=0.2),
        "streams": layer(lines, strahler=[1, 2, 3, 4, 5]),
        "reaches": layer(lines[:1], length_km=[8.04]),
        "longest_flow_path": layer(lines[1:2], length_km=[8.16]),
        "catchment": layer([box(0, 0, 1, 1)], outlet_id=NAMES[:1], area_km2=100.04),
        "sub_basins": layer(fifths, outlet_id=NAMES, area_km2=20.0),
        "thiessen": layer(fifths, gauge_id=NAMES, area_km2=20.0, weight=0.2),
        "isochrones": layer(strips, band=number, from_h=hours[:-1], to_h=hours[1:]),
        "response_subareas": layer(strips, subarea=number, flow_time_h=hours[1:]),
        "subarea_results": pd.concat([layer(strips, event=name, **storm) for name in NAMES]),
        "hydrographs": pd.DataFrame({"time": pd.to_datetime(["2021-03-28 02:30"]), "flow_m3s": 1.0}),
    }
    grid = Grid((100, 100), Affine(side / 100, 0, west, 0, -side / 100, south + side), crs)
    north, east = np.mgrid[1:0:100j, 0:1:100j].astype("float32")
    ridge = 1500 * (1 - abs(2 * east - 1))
    return layers, {"flow_time": Raster(5 * north, grid, "time"), "elevation": Raster(ridge, grid, "dem")}


def project_text(path):
    with zipfile.ZipFile(path) as archive:
        return archive.read(archive.namelist()[0])


@given(st.lists(st.floats(0, 1e6) | st.just(np.nan), max_size=20), st.floats(0, 1e9))
def test_every_value_falls_in_exactly_one_class(values, later_value):
    classes = classify(values, "rain", "mm")
    assert len({each.label for each in classes}) == len(classes) <= 10
    for value in [later_value, *filter(np.isfinite, values)]:
        assert sum(each.lower < value <= each.upper for each in classes) == 1


@pytest.mark.parametrize("ramp", RAMPS)
def test_ramps_can_be_read_by_lightness_alone(ramp):
    lightness = np.array([to_rgb(colour) for colour in colours(ramp, 9)]) ** 2.2 @ [0.2126, 0.7152, 0.0722]
    assert (np.diff(lightness) < -0.02).all()


def test_odd_layers_still_give_well_formed_styles(tmp_path):
    layers, rasters = result()
    layers["subarea_results"]["event"] = "bell\x07"
    layers["streams"] = layers["streams"][["geometry"]]
    layers["isochrones"] = layers["isochrones"].iloc[:0]
    layers["culverts"] = layers["outlets"]
    rasters["flow_time"].values[:] = np.nan
    project = write_geopackage(tmp_path / "odd.gpkg", layers, rasters)
    assert len(ElementTree.fromstring(project_text(project)).findall("*/maplayer")) == 18
    with closing(sqlite3.connect(tmp_path / "odd.gpkg")) as database:
        styles = dict(database.execute("SELECT f_table_name, styleQML FROM layer_styles WHERE useAsDefault"))
    assert set(styles) == {*layers, *rasters} - {"hydrographs"}
    assert {ElementTree.fromstring(text).tag for text in styles.values()} == {"qgis"}


def test_geohydros_own_project_follows_the_results(tmp_path):
    path = tmp_path / "results.gpkg"
    layers, rasters = result()
    assert b"flow_time" in project_text(write_geopackage(path, layers, rasters))
    assert write_geopackage(path, layers, {}) == tmp_path / "results.qgz"
    assert b"GPKG:" not in project_text(tmp_path / "results.qgz")
    assert write_geopackage(path, {"response_subareas": pd.DataFrame({"subarea": [1]})}, {}) is None
    assert list(tmp_path.iterdir()) == [path]


def test_a_users_project_of_the_same_name_is_kept(tmp_path):
    own, spare = tmp_path / "site.qgz", tmp_path / "site-geohydro.qgz"
    own.write_text("mine")
    assert write_geopackage(tmp_path / "site.gpkg", *result()) == spare
    spare.write_text("mine too")
    assert write_geopackage(tmp_path / "site.gpkg", *result()) is None
    assert write_geopackage(tmp_path / "site.gpkg", {}, {}) is None
    assert (own.read_text(), spare.read_text()) == ("mine", "mine too")


def test_a_project_saved_from_qgis_is_kept(qgis, tmp_path):
    project = write_geopackage(tmp_path / "results.gpkg", *result())
    qgis.script("open_project", project, tmp_path / "map.png", "save")
    saved = project.read_bytes()
    assert write_geopackage(tmp_path / "results.gpkg", *result()).name == "results-geohydro.qgz"
    assert project.read_bytes() == saved


@pytest.mark.parametrize("bands", [5, 400])
def test_every_layer_opens_with_its_style(qgis, tmp_path, bands):
    layers, rasters = result(bands=bands)
    write_geopackage(tmp_path / "results.gpkg", layers, rasters)
    opened = qgis.script("open_layers", tmp_path / "results.gpkg")
    assert opened["hydrographs"]["first_row"]["time"] == "2021-03-28 02:30:00"
    for name in layers.keys() - {"hydrographs"}:
        assert opened[name]["labelled"], name
        assert opened[name]["drawn"] == (bands if name == "subarea_results" else len(layers[name])), name
    assert opened["outlets"]["labels"] == opened["gauges"]["labels"] == sorted(NAMES)
    assert opened["thiessen"]["labels"] == sorted(f"{name}\n20 %" for name in NAMES)
    assert opened["catchment"]["labels"] == [f"{NAMES[0]}\n100 km²"]
    assert opened["longest_flow_path"]["labels"] == ["8.2 km"]
    assert set(NAMES) < set(opened["subarea_results"]["legend"])
    for name in ["isochrones", "response_subareas", "subarea_results"]:
        assert 5 <= len(opened[name]["labels"]) <= 15, name
    assert 4 <= len(opened["isochrones"]["legend"]) <= 10


@pytest.mark.parametrize(
    ("system", "shown_in"),
    [("metres", "EPSG:32632"), ("degrees", "EPSG:32632"), ("feet", "EPSG:2274"), ("none", "")],
)
def test_the_project_opens_as_a_finished_map_after_its_folder_has_moved(qgis, tmp_path, system, shown_in):
    write_geopackage(tmp_path / "first" / "O'Brien & Río #1.gpkg", *result(system))
    folder = (tmp_path / "first").rename(tmp_path / "moved")
    project = qgis.script("open_project", folder / "O'Brien & Río #1.qgz", tmp_path / "map.png")
    assert project["crs"] == shown_in
    assert all(layer["valid"] for layer in project["layers"].values())
    assert project["groups"]["Storm results"] == ["Rainfall excess", "Rain", "Share of the peak"]
    assert project["groups"]["Tables"] == ["hydrographs", "provenance"]
    assert [project["shown"][0], *project["shown"][-2:]] == ["Outlets", "Flow time (h)", "Hillshade"]
    assert set(NAMES) < set(project["labels"])

    picture = imread(tmp_path / "map.png")[..., :3]
    south, north = (np.median(picture[row, 400:700], axis=0) for row in (770, 80))
    assert south[0] > south[2] + 0.3 and north[2] > north[0] + 0.1  # yellow at the outlet, blue far away
    # The ridge's sides slope at 0.3, so under a sun 45 degrees high in the north-west their brightness
    # differs by 2 sin(45°) sin(atan 0.3) cos(45°) = 0.287. 15 % of that shows through the layers.
    west, east = (np.median(picture[250:300, column : column + 80].mean(axis=2)) for column in (400, 620))
    assert west - east == pytest.approx(0.287 * 0.15, abs=0.012)
