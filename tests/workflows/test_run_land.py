"""Losses that vary over the map."""

import geopandas as gpd
import numpy as np
import pytest
import rasterio
from shapely import box

import geohydro

DIVIDE = -84.41375 + 160 / 1200  # a line between cells, through the sample catchment
WEST, EAST = box(-85, 36, DIVIDE, 37), box(DIVIDE, 36, -84, 37)


@pytest.fixture
def run(samples):
    def run(**inputs):
        settings = {f"inputs.{key}": path for key, path in inputs.items()}
        return geohydro.run(samples / "jacksboro" / "study.toml", settings=settings | {"loss": {}})

    return run


@pytest.fixture
def maps(tmp_path):
    paths = {
        key: tmp_path / name
        for key, name in (("land_use", "u.shp"), ("soils", "s.shp"), ("land_lookup", "l.csv"))
    }
    gpd.GeoDataFrame({"land_use": ["Forest", "town"]}, geometry=[WEST, EAST], crs=4326).to_file(
        paths["land_use"]
    )
    gpd.GeoDataFrame({"SOIL": [2]}, geometry=[box(-85, 36, -84, 37)], crs=4326).to_crs(32616).to_file(
        paths["soils"]
    )
    paths["land_lookup"].write_text("land_use,soil,curve_number\nforest,2,55\ntown,2,90\ntown,1,80\n")
    return paths


def write_raster(path, values):
    transform = rasterio.Affine(0.5, 0, DIVIDE - 0.5, 0, -1, 37)
    with rasterio.open(path, "w", "GTiff", len(values), 1, 1, "EPSG:4326", transform, "float32") as raster:
        raster.write(np.array([values], "float32"), 1)
    return path


def test_each_subarea_takes_the_area_weighted_curve_number(run, maps, tmp_path):
    for result in (run(**maps), run(curve_numbers=write_raster(tmp_path / "cn.tif", [55, 90]))):
        shapes = result.response_subareas.geometry.to_numpy()
        town = np.array([shape.intersection(EAST).area / shape.area for shape in shapes])
        np.testing.assert_allclose(result.response_subareas["curve_number"], 55 + 35 * town, atol=0.02)


def test_a_land_use_scenario_with_more_town_floods_more(run, maps, tmp_path):
    gpd.GeoDataFrame({"land_use": "town"}, index=[0, 1], geometry=[WEST, EAST], crs=4326).to_file(
        tmp_path / "later.shp"
    )
    now, later = run(**maps), run(**maps | {"land_use": tmp_path / "later.shp"})
    assert later.event_results["peak_m3s"].item() > now.event_results["peak_m3s"].item()


def test_a_class_with_no_row_is_named(run, maps):
    maps["land_lookup"].write_text("land_use,soil,curve_number\nforest,2,55\n")
    with pytest.raises(geohydro.InputError, match="no row for land_use 'town' and soil '2'"):
        run(**maps)


def test_ground_that_the_map_misses_is_a_warning(run, tmp_path):
    result = run(curve_numbers=write_raster(tmp_path / "cn.tif", [55]))
    assert any("misses" in warning for warning in result.warnings)
    np.testing.assert_allclose(result.response_subareas["curve_number"], 55)


def test_an_impossible_value_on_the_map_is_refused(run, tmp_path):
    with pytest.raises(geohydro.InputError, match="curve_number = 255"):
        run(curve_numbers=write_raster(tmp_path / "cn.tif", [55, 255]))


def test_a_map_that_the_loss_does_not_use_is_a_warning(run, tmp_path):
    result = run(runoff_coefficients=write_raster(tmp_path / "c.tif", [0.2, 0.6]))
    assert any("coefficient is given for each sub-area" in warning for warning in result.warnings)
