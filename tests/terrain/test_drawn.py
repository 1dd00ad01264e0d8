import geopandas as gpd
import numpy as np
import pytest
import shapely

from geohydro.errors import InputError

TOP, BOTTOM = shapely.box(150, -1550, 2250, -150), shapely.box(150, -3550, 2250, -1550)


@pytest.fixture
def drawn(make_dem, valley, delineate):
    def run(shapes=(TOP, BOTTOM), outlets=None, ids=("top", "bottom"), **columns):
        polygons = gpd.GeoDataFrame({"id": ids, **columns}, geometry=list(shapes))
        return delineate(make_dem(valley), outlets, sub_basins=polygons)

    return run


def test_delineated_polygons_give_back_their_network(jacksboro, delineate):
    found = delineate(*jacksboro, sub_basin_area_km2=3)
    polygons = found.watershed.layers()["sub_basins"].rename(columns={"outlet_id": "id"})[["id", "geometry"]]
    again = delineate(jacksboro[0], None, sub_basins=polygons[::-1])
    for name, basin in found.basins.items():
        assert vars(again.basins[name]) == pytest.approx(vars(basin))


def test_rough_polygons_give_the_same_network(jacksboro, delineate):
    found = delineate(*jacksboro, sub_basin_area_km2=8)
    polygons = found.watershed.layers()["sub_basins"].rename(columns={"outlet_id": "id"})[["id", "geometry"]]
    polygons.geometry = shapely.coverage_simplify(polygons.geometry.array, 0.002)
    again = delineate(jacksboro[0], None, sub_basins=polygons)
    for name, basin in found.basins.items():
        assert again.basins[name].drains_to == basin.drains_to
        assert again.basins[name].longest_path_km == pytest.approx(basin.longest_path_km, rel=0.1)


def test_water_that_the_dem_sends_elsewhere_still_reaches_the_outlet(drawn):
    result = drawn([shapely.box(-50, -1550, 2450, -50), BOTTOM])
    assert result.basins["top"].area_km2 == pytest.approx(25 * 15 * 0.01)
    assert "leaves its polygon" in result.warnings
    for method in ("mean_slope", "velocity", "distance"):
        times = result.watershed.relative_flow_time(method)
        assert np.array_equal(np.isfinite(times), result.watershed.labels >= 0) and (times == 0).sum() == 2
    assert result.watershed.layers()["catchment"].is_valid.all()


def test_a_reach_crosses_a_gap_between_polygons(drawn):
    top = drawn([TOP, shapely.box(150, -3550, 2250, -2550)]).basins["top"]
    assert (top.drains_to, top.reach_length_km) == ("bottom", pytest.approx(2))


def test_given_outlets_are_used(drawn, points):
    result = drawn(outlets=points(bottom=(1200, -3000, 5)))
    assert result.basins["top"].reach_length_km < 2
    assert "known area" in result.warnings


def test_a_link_against_the_dem_is_kept_with_a_warning(make_dem, valley, delineate):
    shapes = [BOTTOM, shapely.affinity.translate(BOTTOM, 2500)]
    polygons = gpd.GeoDataFrame({"id": ["west", "east"], "drains_to": ["east", None]}, geometry=shapes)
    result = delineate(make_dem(np.hstack([valley, valley])), None, sub_basins=polygons)
    assert result.basins["west"].reach_length_km == pytest.approx(2.5)
    assert "does not drain to 'east'" in result.warnings


def test_a_polygon_partly_off_the_dem(drawn):
    assert "of its polygon's area" in drawn([TOP, shapely.box(150, -9000, 2250, -1550)]).warnings


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"drains_to": ["bottom", "top"]}, "loop"),
        ({"drains_to": ["top", None]}, "loop"),
        ({"drains_to": ["botom", None]}, "Did you mean 'bottom'"),
        ({"ids": ["a", "a"]}, "Two sub-basins have the id 'a'"),
        ({"shapes": [TOP, TOP | BOTTOM]}, "overlap"),
        ({"shapes": [TOP, shapely.box(1e5, 1e5, 2e5, 2e5)]}, "covers no land"),
        ({"shapes": [TOP, shapely.Point(0, 0)]}, "not a polygon"),
    ],
)
def test_bad_polygons_are_refused(drawn, changes, message):
    with pytest.raises(InputError, match=message):
        drawn(**changes)
