import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import datetime

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
from geopandas.testing import assert_geodataframe_equal
from pandas.testing import assert_frame_equal
from pyproj import CRS
from rasterio.transform import Affine
from shapely import MultiPolygon, Point, box

from geohydro.errors import InputError, OutputError
from geohydro.io.geopackage import FORMAT_VERSION, read_geopackage, write_geopackage
from geohydro.terrain.grid import Grid, Raster

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["<b>", "O'Brien", "=1+1", "$x^$", "Río Ñuble", "007"]
SYSTEMS = {
    "degrees": CRS(4326),
    "metres": CRS(32633),
    "feet": CRS(2274),
    "no code": CRS("+proj=laea +lat_0=23.5 +lon_0=87 +ellps=WGS84 +units=m"),
    "none": None,
}
# 02:30 on this day does not exist on the clocks of much of Europe.
TIMES = pd.to_datetime(["2021-03-28 01:30", "2021-03-28 02:30", "1871-10-01 00:00", None])


def raster(crs, shape=(300, 520)):
    values = np.random.default_rng(1).normal(0, 3000, shape).astype("float32")
    values[:256, :256] = np.nan  # a whole tile
    values[256:, 256:512] = 0  # and another
    values[-1, -2:] = [-9999, np.nan]
    return Raster(values, Grid(shape, Affine(1 / 1200, 0, 10.1, 0, -1 / 900, 45.7), crs), "Río dem.tif")


def result(crs):
    points = [Point(10 + i / 7, 45) for i in range(len(NAMES))]
    layers = {
        "outlets": gpd.GeoDataFrame({"outlet_id": NAMES}, geometry=points, crs=crs),
        "streams": gpd.GeoDataFrame({"strahler": np.array([], dtype="int64")}, geometry=[], crs=crs),
        "hydrographs": pd.DataFrame({"time": TIMES, "flow_m3s": [1 / 3, np.nan, 0.0, 1e-300]}),
        "scores": pd.DataFrame({"uses_observed_volume": [True, False], "steps": [2**40, -1]}),
    }
    return layers, {"flow_time": raster(crs), "elevation": raster(crs, (3, 5))}


def validate(path):
    script = "osgeo_utils.samples.validate_gpkg"
    try:
        subprocess.run(["/usr/bin/python3", "-I", "-c", f"import {script}"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("GDAL's validator (Debian's python3-gdal) is not installed")
    command = ["/usr/bin/python3", "-I", "-m", script, "-k", "--extra", "--warning-as-error", path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "O'Brien & Río #1 100%" / "results.gpkg"


def round_trip(path, frame):
    write_geopackage(path, {"layer": frame}, {})
    return read_geopackage(path)[0]["layer"]


@pytest.mark.parametrize("system", SYSTEMS)
def test_what_is_written_is_read_back(path, system):
    layers, rasters = result(SYSTEMS[system])
    write_geopackage(path, layers, rasters)
    read_layers, read_rasters = read_geopackage(path)
    assert list(read_layers) == [*layers, "provenance"]
    for name, frame in layers.items():
        compare = assert_geodataframe_equal if "geometry" in frame else assert_frame_equal
        compare(read_layers[name], frame)
    for name, written in rasters.items():
        read = read_rasters[name]
        np.testing.assert_array_equal(read.values, written.values, strict=True)
        assert read.grid.transform.almost_equals(written.grid.transform, 1e-13)
        assert (read.name, read.grid.crs) == (written.name, written.grid.crs)


@pytest.mark.parametrize("system", SYSTEMS)
def test_gdal_validator_passes(path, system):
    write_geopackage(path, *result(SYSTEMS[system]))
    validate(path)


@pytest.mark.parametrize("layers", [{}, {"hydrographs": pd.DataFrame({"time": TIMES})}])
def test_a_result_with_no_geometry_is_valid(path, layers):
    write_geopackage(path, layers, {})
    assert read_geopackage(path)[0]["provenance"].to_numpy().tolist() == [["format_version", "1"]]
    validate(path)


def test_other_programs_see_the_users_clock_and_the_gaps_in_rasters(path):
    layers, rasters = result(CRS(4326))
    write_geopackage(path, layers, rasters)
    times = pd.to_datetime(gpd.read_file(path, layer="hydrographs").time)
    assert list(times == TIMES) == [True, True, True, False]
    with rasterio.open(f"GPKG:{path}:flow_time") as dataset:
        np.testing.assert_array_equal(dataset.read_masks(1) == 0, np.isnan(rasters["flow_time"].values))


def test_the_plugins_pointer_to_a_replaced_raster_is_removed(tmp_path):
    (tmp_path / "results.flow_time.vrt").touch()
    write_geopackage(tmp_path / "results.gpkg", {}, {})
    assert list(tmp_path.iterdir()) == [tmp_path / "results.gpkg"]


def test_times_keep_their_reading_whatever_their_type(path):
    noon = datetime(2020, 6, 1, 12)
    frame = pd.DataFrame(
        {
            "objects": pd.Series([noon, None], dtype=object),
            "zoned": pd.to_datetime([noon, None]).tz_localize("Asia/Kolkata"),
            "fractions": pd.to_datetime([noon, noon.replace(microsecond=250)]),
            "unknown": pd.to_datetime([None, None]),
            "event": ["2020-06-01 12:00:00"] * 2,
        }
    )
    read = round_trip(path, frame)
    assert read.iloc[0, :3].tolist() == [noon] * 3
    assert read.fractions[1].microsecond == 250
    assert [dtype.kind for dtype in read.dtypes] == [*"MMMMO"]


def test_gaps_do_not_change_a_columns_type(path):
    frame = pd.DataFrame(
        {"flag": [True, None, False], "count": [3, None, 4], "id": ["01", None, ""]}, dtype=object
    )
    read = round_trip(path, frame)
    assert_frame_equal(read[["flag", "count"]], frame[["flag", "count"]].convert_dtypes())
    assert read["id"].fillna("gap").tolist() == ["01", "gap", ""]
    assert frame["flag"].dtype == object
    validate(path)


def test_empty_layers_keep_their_columns_and_geometry_type(path):
    layers, _ = result(CRS(4326))
    write_geopackage(path, {name: frame.iloc[:0] for name, frame in layers.items()}, {})
    types = dict(pyogrio.list_layers(path))
    assert (types["outlets"], types["streams"], types["scores"]) == ("Point", "LineString", None)
    read, _ = read_geopackage(path)
    for name, frame in layers.items():
        assert {c: t.kind for c, t in read[name].dtypes.items()} == {
            c: t.kind for c, t in frame.dtypes.items()
        }
    validate(path)


def test_reserved_column_names_mixed_polygons_and_an_index(path):
    shapes = [box(0, 0, 1, 1), MultiPolygon([box(2, 2, 3, 3), box(4, 4, 5, 5)]), None]
    frame = gpd.GeoDataFrame({"FID": [7, 7, 1], "geom": [*"abc"]}, geometry=shapes, crs=4326, index=[5, 5, 2])
    read = round_trip(path, frame)
    assert read[["FID", "geom"]].to_numpy().tolist() == [[7, "a"], [7, "b"], [1, "c"]]
    assert read.geometry[:2].geom_equals(gpd.GeoSeries(shapes[:2], crs=4326)).all()
    assert dict(pyogrio.list_layers(path))["layer"] == "MultiPolygon"
    validate(path)


def test_files_that_are_not_results_are_refused(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_geopackage(tmp_path / "missing.gpkg")
    (tmp_path / "rain.csv").write_text("time,a\n" * 100)
    with pytest.raises(InputError, match="not a GeoPackage"):
        read_geopackage(tmp_path / "rain.csv")
    result(CRS(4326))[0]["outlets"].to_file(tmp_path / "own.gpkg")
    with pytest.raises(InputError, match="not written by geohydro"):
        read_geopackage(tmp_path / "own.gpkg")


def test_a_newer_format_is_refused(path):
    write_geopackage(path, {}, {})
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE provenance SET value = ?", [str(FORMAT_VERSION + 1)])
    with pytest.raises(InputError, match="Upgrade geohydro"):
        read_geopackage(path)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_running_out_of_room_at_any_point_leaves_the_old_file(path):
    import resource

    layers, rasters = result(CRS(4326))
    write_geopackage(path, layers, rasters)
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    for room in np.geomspace(1000, path.stat().st_size - 4096, 25):
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(room), limits[1]))
        try:
            with pytest.raises(OutputError, match="earlier file is unchanged"):
                write_geopackage(path, layers, rasters)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert {file: file.read_bytes() for file in path.parent.iterdir()} == before
