import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS, Geod
from rasterio.transform import Affine

from geohydro.terrain.grid import Grid
from geohydro.zones.thiessen import draw_thiessen

SQUARE = shapely.box(0, 0, 1000, 1000)
PLANE = Grid((50, 50), Affine(20, 0, 0, 0, -20, 1000), None)


def gauges(points):
    return gpd.GeoDataFrame({"id": [f"g{i}" for i in range(len(points))]}, geometry=shapely.points(points))


@pytest.mark.parametrize(
    ("points", "weights"),
    [
        ([(9000, -400)], {"g0": 1}),
        ([(700, 500), (100, 500)], {"g0": 0.6, "g1": 0.4}),
        ([(500, 900), (500, 100), (500, 300)], {"g0": 0.4, "g1": 0.2, "g2": 0.4}),
        ([(-4000, 500), (4600, 500), (500, 90000)], {"g0": 0.3, "g1": 0.7}),
        ([(100, 500), (700, 500), (100, 500)], {"g0": 0.2, "g1": 0.6, "g2": 0.2}),
        ([(250, 250), (750, 250), (250, 750), (750, 750)], dict.fromkeys(["g0", "g1", "g2", "g3"], 0.25)),
    ],
    ids=["one", "two", "collinear", "outside", "coincident", "on a circle"],
)
def test_each_gauge_gets_its_own_share(points, weights):
    layer = draw_thiessen(gauges(points), PLANE).clipped(SQUARE, 1.0)
    assert layer.set_index("gauge_id")["area_km2"].to_dict() == pytest.approx(weights)


@given(st.integers(0, 10**6), st.integers(1, 12))
def test_far_north_each_cell_goes_to_the_gauge_nearest_on_the_ellipsoid(seed, count):
    grid = Grid((20, 20), Affine(0.05, 0, 20, 0, -0.02, 69), CRS.from_epsg(4326))
    points = np.random.default_rng(seed).uniform((19.7, 68.5), (21.3, 69.1), (count, 2))
    nearest = draw_thiessen(gauges(points), grid).nearest_gauge()
    x, y = np.meshgrid(grid.x, grid.y)
    metres = np.array([Geod(ellps="WGS84").inv(x, y, x * 0 + p[0], y * 0 + p[1])[2] for p in points])
    assert (np.take_along_axis(metres, nearest[None], 0)[0] - metres.min(axis=0)).max() < 1
