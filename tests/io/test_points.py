import json
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from pyproj import CRS
from rasterio.transform import Affine

from geohydro.errors import InputError
from geohydro.io.dem import read_dem
from geohydro.io.points import read_points, read_shapes
from geohydro.notes import Notes
from geohydro.study.reading import DemSection, PointsSection
from geohydro.terrain.grid import Grid

pytestmark = pytest.mark.filterwarnings("ignore:'crs' was not provided")

UTM = CRS("EPSG:32617")
GRID = Grid((400, 400), Affine(100, 0, 480_000, 0, -100, 4_010_000), UTM)
# On the central meridian, 36° N is 3,985,542.7 m of arc from the equator, and UTM's scale is 0.9996.
XY = [(500_000, 3_983_948.5), (510_000, 3_990_000)]
POINTS = gpd.GeoDataFrame({"id": ["007", "Peña"]}, geometry=shapely.points(XY), crs=UTM)
LON, LAT = shapely.get_coordinates(POINTS.to_crs(4326).geometry).T


def read(source, role="outlets", grid=GRID, **settings):
    notes = Notes()
    points = read_points(source, PointsSection(**settings), grid, notes, role=role)
    return points, "\n".join(f"{level}: {message}" for level, message in notes)


def assert_clean(points):
    assert list(points.columns) == ["id", "area_km2", "geometry"] and points.crs == UTM
    assert points["id"].tolist() == ["007", "Peña"] and not points.has_z.any()
    assert_allclose(shapely.get_coordinates(points.geometry), XY, rtol=0, atol=0.1)


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="points.csv", **options):
        if isinstance(content, str):
            (tmp_path / name).write_text(content, **{"encoding": "utf-8"} | options)
        else:
            content.to_file(tmp_path / name, **options)
        return tmp_path / name

    return saved


@pytest.mark.parametrize("name", ["points.shp", "points.gpkg", "points.geojson", "points.fgb"])
@pytest.mark.parametrize("crs", [32617, 4326, 3857, 2264])
def test_every_format_and_crs_gives_the_same_points(saved, name, crs):
    points, notes = read(saved(POINTS.to_crs(crs), name))
    assert_clean(points.sort_values("id"))
    assert not notes


def test_heights_and_single_multipoints_are_flattened(saved):
    assert_clean(read(saved(POINTS.set_geometry(POINTS.force_3d(250)), "z.shp"))[0])
    assert_clean(read(POINTS.set_geometry([shapely.MultiPoint([xy]) for xy in XY], crs=UTM))[0])


@pytest.mark.parametrize("encoding", ["utf-8", "windows-1252", "utf-16"])
def test_kml_uses_names_and_skips_other_shapes(saved, encoding):
    marks = "".join(
        f'<Placemark id="p{x}"><name>{name}</name>'
        f"<Point><coordinates>{x},{y},0</coordinates></Point></Placemark>"
        for name, x, y in zip(POINTS["id"], LON, LAT, strict=True)
    )
    path = "<Placemark><LineString><coordinates>-81,36 -81,36.1</coordinates></LineString></Placemark>"
    text = f'<?xml version="1.0" encoding="{encoding}"?><kml><Document>{marks}{path}</Document></kml>'
    points, notes = read(saved(text, "points.kml", encoding=encoding))
    assert_clean(points)
    assert "1 feature with no point" in notes


@pytest.mark.parametrize("crs", [32617, 4326])
def test_a_zipped_shapefile_without_prj(saved, tmp_path, crs):
    saved(POINTS.to_crs(crs), "points.shp")
    with zipfile.ZipFile(tmp_path / "points.zip", "w") as archive:
        archive.writestr("__MACOSX/survey/._points.shp", "junk")
        for suffix in ("shp", "shx", "dbf", "cpg"):
            archive.write(tmp_path / f"points.{suffix}", f"survey/points.{suffix}")
    points, notes = read(tmp_path / "points.zip")
    assert_clean(points)
    assert "assumption" in notes and "outlets.crs" in notes


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_a_shapefile_that_declares_no_code_page(saved, encoding):
    path = saved(POINTS, "points.shp", encoding=encoding)
    path.with_suffix(".cpg").unlink()
    points, notes = read(path)
    assert_clean(points)
    assert ("outlets.encoding" in notes) == (encoding == "cp1252")


def test_another_code_page_can_be_set(saved):
    path = saved(POINTS.assign(id=["Ока", "Дон"]), "points.shp", encoding="cp1251")
    assert read(path)[0]["id"].tolist() == ["Ока", "Дон"]
    path.with_suffix(".cpg").unlink()
    assert read(path, encoding="cp1251")[0]["id"].tolist() == ["Ока", "Дон"]


@pytest.mark.parametrize("suffix", [".shx", ".dbf"])
def test_a_shapefile_that_lost_a_part(saved, suffix):
    path = saved(POINTS, "points.shp")
    path.with_suffix(suffix).unlink()
    with pytest.raises(InputError, match=f"lacks its {suffix}"):
        read(path)


def test_layers_are_chosen_by_type_or_by_name(saved):
    saved(POINTS.set_geometry(POINTS.buffer(10)), "all.gpkg", layer="ponds")
    path = saved(POINTS, "all.gpkg", layer="outlets")
    assert_clean(read(path)[0])
    saved(POINTS[:1], "all.gpkg", layer="gauges")
    with pytest.raises(InputError, match=r"outlets, gauges.*outlets\.layer"):
        read(path)
    assert_clean(read(path, layer="outlets")[0])
    assert_clean(read(f"{path}|layername=outlets")[0])
    with pytest.raises(InputError, match="subset is not supported"):
        read(f"{path}|layername=outlets|subset=id='007'")
    with pytest.raises(InputError, match="no points: it holds Polygon"):
        read(path, layer="ponds")


@pytest.mark.parametrize(
    "text",
    [
        "id,x,y,crs\n007,500000,3983948.5,EPSG:32617\nPeña,510000,3990000,\n",
        "id,x,y,crs\n007,-81,36,4326\nPeña,510000,3990000,EPSG:32617\n",
        "Station;Easting (m);Northing (m)\n007;500.000,0;3.983.948,5\nPeña;510.000;3.990.000\n",
        f"Latitude,Longitude,Name\n36,-81,007\n{LAT[1]},{LON[1]},Peña\n",
        f"id,lat,lon\n007,36°00'00\"N,81°W\nPeña,{LAT[1]}N,{-LON[1]} W\n",
        f"id,lon,lat\n007,279,36\nPeña,{LON[1] + 360},{LAT[1]}\n",
        "WKT,id\nPOINT (500000 3983948.5),007\nPOINT Z (510000 3990000 5),Peña\n",
    ],
)
def test_tables_of_points(saved, text):
    assert_clean(read(saved(text))[0])


def test_coordinate_columns_can_be_named():
    table = pd.DataFrame(XY, columns=["rechts", "hoch"]).assign(id=POINTS["id"])
    with pytest.raises(InputError, match=r"outlets\.x_field"):
        read(table)
    assert_clean(read(table, x_field="rechts", y_field="hoch")[0])


@pytest.mark.parametrize(
    "typed",
    [
        "-81,36",
        "(-81.0, 36.0)",
        "-81 36",
        "36, -81",
        "36°N, 81°W",
        "500000,3983948.5",
        (-81, 36),
        [XY[0]],
        ["-81,36"],
    ],
)
def test_typed_coordinates(typed):
    points, _ = read(typed)
    assert points["id"].tolist() == ["outlet"]
    assert_allclose(shapely.get_coordinates(points.geometry), XY[:1], rtol=0, atol=0.1)


@pytest.mark.parametrize("typed", ["-81,5,36,2", "-81", (1, 2, 3), [], (np.nan, 36), 7])
def test_typed_coordinates_that_are_not_pairs(typed):
    with pytest.raises(InputError, match="Write x then y"):
        read(typed)


@pytest.mark.parametrize("role", ["outlets", "gauges"])
@pytest.mark.parametrize("crs", [4326, 32617])
def test_swapped_axes_are_put_right_and_reported(role, crs):
    xy = shapely.get_coordinates(POINTS.to_crs(crs).geometry)
    points, notes = read(POINTS.set_geometry(shapely.points(xy[:, ::-1]), crs=crs), role)
    assert_clean(points)
    assert "swapped for 007, Peña" in notes
    points, notes = read(POINTS.set_geometry(shapely.points([xy[0], xy[1, ::-1]]), crs=crs), role)
    assert_clean(points)
    assert notes.startswith("warning") and "swapped for Peña" in notes


def test_geojson_in_projected_coordinates_with_no_crs_member(saved):
    assert_clean(read(saved(json.dumps(POINTS.__geo_interface__), "points.geojson", encoding="utf-16"))[0])


def test_a_malformed_geojson_feature_is_not_skipped(saved):
    text = POINTS.to_json().replace('"Feature"', '"feature"', 1)
    with pytest.raises(InputError, match="feature 1"):
        read(saved(text, "points.geojson"))


def test_a_wrong_crs_is_named_and_can_be_replaced():
    wrong = POINTS.set_crs(32618, allow_override=True)
    with pytest.raises(InputError, match=r"'007'.*far outside the DEM.*outlets\.crs"):
        read(wrong)
    assert_clean(read(wrong, crs="EPSG:32617")[0])


def test_gauges_may_lie_outside_the_dem_but_not_on_another_continent():
    points, notes = read([(440_000, 4_050_000), (560_000, 3_900_000)], "gauges", crs="EPSG:32617")
    assert points["id"].tolist() == ["gauge_1", "gauge_2"] and not notes
    assert "gauge_2: over 150 km outside" in read("-81,36; -61,36", "gauges")[1]


def test_a_dem_without_a_crs_takes_only_its_own_coordinates():
    grid = Grid(GRID.shape, GRID.transform, None)
    assert read(XY[1], grid=grid)[0].geometry[0] == shapely.Point(XY[1])
    for source in (POINTS.to_crs(4326), "-81,36"):
        with pytest.raises(InputError, match=r"dem\.crs"):
            read(source, grid=grid)


@pytest.mark.parametrize(
    ("fields", "name", "expected"),
    [
        ({"ID": [12, 76007]}, "p.shp", ["12", "76007"]),
        ({"id": [12.0, 2085070.0]}, "p.shp", ["12", "2085070"]),
        ({"id": ["02085070", "0012"]}, "p.geojson", ["02085070", "0012"]),
        ({"fid": [5, 5], "id": ["a", "b"]}, "p.shp", ["a", "b"]),
        ({"fid": [5, 9]}, "p.gpkg", ["5", "9"]),
        ({"id": [None, None], "Name": ["a", "b"]}, "p.gpkg", ["a", "b"]),
        ({"Id": [0, 0]}, "p.shp", ["outlet_1", "outlet_2"]),
    ],
)
def test_ids_are_text_as_the_user_sees_them(saved, fields, name, expected):
    assert read(saved(gpd.GeoDataFrame(fields, geometry=POINTS.geometry), name))[0]["id"].tolist() == expected


def test_ids_must_be_present_and_distinct():
    with pytest.raises(InputError, match=r"same id: 'A 1', 'a1'.*outlets\.id_field"):
        read(POINTS.assign(id=["A 1", "a1"]))
    with pytest.raises(InputError, match="row 2, has no 'id'"):
        read(POINTS.assign(id=["a", None]))
    points, notes = read(pd.concat([POINTS, POINTS]))
    assert_clean(points)
    assert "more than once" in notes


def test_coincident_gauges_are_kept_and_named():
    points, notes = read(POINTS.set_geometry(shapely.points([XY[0], XY[0]]), crs=UTM), "gauges")
    assert len(points) == 2 and "warning" in notes and "'007' and 'Peña'" in notes


def test_known_areas():
    assert_allclose(read(POINTS.assign(area_km2=[12.5, 0]))[0]["area_km2"], [12.5, np.nan])
    miles = POINTS.assign(drain_sqmi=[100, None])
    points, notes = read(miles)
    assert points["area_km2"].isna().all() and 'outlets.area_field = "drain_sqmi"' in notes
    assert_allclose(read(miles, area_field="drain_sqmi")[0]["area_km2"], [258.9988, np.nan], rtol=1e-6)
    assert read(POINTS.assign(size=250), area_field="size", area_unit="ha")[0]["area_km2"][0] == 2.5
    with pytest.raises(InputError, match=r"outlets\.area_unit"):
        read(miles, area_field="drain_sqmi", area_unit="km2")


def test_shapes_are_reprojected_mended_and_keep_their_attributes(saved):
    x, y = XY[1]
    bow_tie = shapely.Polygon([(x, y, 5), (x + 200, y + 200, 5), (x + 200, y, 5), (x, y + 200, 5)])
    line = shapely.LineString(XY)
    layer = gpd.GeoDataFrame({"cn": [70, 80, 90]}, geometry=[None, bow_tie, line], crs=UTM)
    path, notes = saved(layer.to_crs(4326), "mixed.gpkg"), Notes()
    polygons = read_shapes(path, GRID, notes, kind="polygons")
    assert polygons["cn"].tolist() == [80] and polygons.is_valid.all() and not polygons.has_z.any()
    assert polygons.area[0] == pytest.approx(20_000, rel=1e-4)
    assert [note.level for note in notes] == ["repair", "warning"]
    assert read_shapes(path, GRID, notes, kind="lines").length[0] == pytest.approx(line.length)
    assert read_shapes(layer, GRID, notes, kind="any")["cn"].tolist() == [80, 90]
    assert layer.geometry[1] == bow_tie


def test_shapes_of_the_wrong_kind_or_place_are_refused():
    with pytest.raises(InputError, match="no lines: it holds Point"):
        read_shapes(POINTS, GRID, Notes(), kind="lines")
    with pytest.raises(InputError, match="lies on the DEM"):
        read_shapes(POINTS.buffer(5).set_crs(32618, allow_override=True), GRID, Notes(), kind="polygons")


def test_public_outlets_lie_on_their_dems(data):
    folders = [path.parent for path in data.glob("*/outlets.csv") if any(path.parent.glob("dem.*"))]
    assert len(folders) >= 7
    for folder in folders:
        dem = read_dem(next(folder.glob("dem.*")), DemSection(), Notes())
        points, notes = read(folder / "outlets.csv", grid=dem.grid)
        rows, columns = dem.grid.position(points.geometry.x, points.geometry.y)
        assert np.isfinite(dem.values[rows.astype(int), columns.astype(int)]).all() and "warning" not in notes
