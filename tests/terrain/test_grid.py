import numpy as np
import pytest
from pyproj import CRS, Geod, Transformer
from rasterio.transform import Affine

from geohydro.terrain.grid import Grid


def test_cells_in_degrees_add_up_to_the_earths_surface():
    grid = Grid((1800, 3600), Affine(0.1, 0, -180, 0, -0.1, 90), CRS(4326))
    assert grid.cell_area_km2.sum() * 3600 == pytest.approx(510_065_622, rel=1e-5)


@pytest.mark.parametrize(
    ("epsg", "longitude", "latitude", "tolerance"),
    [
        (3857, 10, 60, 1e-4),
        (3089, -85, 37.5, 2e-3),
        (32616, -86, 36, 2e-3),
        (5070, -120, 47, 1e-4),
        ("ESRI:54008", 80, 45, 1e-4),
    ],
)
def test_area_is_that_on_the_ellipsoid(epsg, longitude, latitude, tolerance):
    projection = Transformer.from_crs(4326, epsg, always_xy=True)
    x, y = projection.transform(longitude, latitude)
    grid = Grid((50, 40), Affine(30, 0, x, 0, -20, y), CRS(epsg))
    corners = projection.transform(
        [x, x, x + 1200, x + 1200], [y, y - 1000, y - 1000, y], direction="INVERSE"
    )
    true_m2, _ = Geod(ellps="WGS84").polygon_area_perimeter(*corners)
    assert grid.cell_area_km2.sum() * 40 == pytest.approx(true_m2 / 1e6, rel=tolerance)


def test_without_a_crs_units_are_metres():
    grid = Grid((2, 2), Affine(10, 0, 0, 0, -30, 0), None)
    assert (grid.cell_width_m[0], grid.cell_height_m[1], grid.cell_area_km2[0]) == (10, 30, 0.0003)


def test_a_window_keeps_its_cells_places_and_sizes():
    grid = Grid((100, 100), Affine(1000, 0, 0, 0, -1000, 8e6), CRS(3857))
    window = grid.window(slice(20, 50), slice(70, 90))
    assert np.allclose(window.x, grid.x[70:90]) and np.allclose(window.y, grid.y[20:50])
    assert np.array_equal(window.cell_area_km2, grid.cell_area_km2[20:50])


def test_cell_numbers_past_two_thousand_million_do_not_overflow():
    grid = Grid((60_000, 60_000), Affine(1, 0, 0, 0, -1, 0), None)
    last = np.array([60_000**2 - 1], np.uint32)
    assert grid.centres(last).tolist() == [[59_999.5, -59_999.5]]
    assert grid.distance_m(np.uint32(59_999), last) == 59_999


def test_a_projection_stretched_from_west_to_east_is_reported(make_dem, valley, delineate, points):
    dem = make_dem(valley)
    wide = type(dem)(
        dem.values, Grid(valley.shape, Affine(4e4, 0, 1e6, 0, -4e4, 4e6), CRS(32616)), "wide.tif"
    )
    assert "Reproject" in delineate(wide, points(a=(wide.grid.x[12], wide.grid.y[30]))).warnings
