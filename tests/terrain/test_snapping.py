import numpy as np
import pytest

from geohydro.errors import InputError


@pytest.fixture
def river(make_dem, valley, points, delineate):
    return lambda settings=None, **places: delineate(make_dem(valley), points(**places), **(settings or {}))


def test_an_outlet_off_the_channel_moves_straight_to_it(river):
    result = river(a=(910, -3000))
    outlet = result.watershed.layers()["outlets"].iloc[0]
    assert (outlet.geometry.x, outlet.geometry.y, outlet.snap_distance_m) == pytest.approx((1200, -3000, 290))
    assert "moved 290 m" in result.notes and not result.warnings


def test_an_outlet_on_the_channel_does_not_slide_downstream(river):
    assert river(a=(1230, -2040)).area_km2 == pytest.approx(21 * 19 * 0.01)


def test_an_outlet_out_of_reach_is_told_where_the_river_is(river):
    assert "passes 800 m away" in river(a=(400, -3500)).warnings


def test_a_known_area_widens_the_default_search_only(river):
    found = river(a=(400, -3500, 7.14))
    assert found.area_km2 == pytest.approx(7.14) and "moved further" in found.warnings
    assert "from its known area" in river({"snap_distance_m": 600}, a=(400, -3500, 7.14)).warnings


def test_a_result_far_from_the_known_area(river):
    assert "-21% from its known area of 9 km²" in river({"snap_distance_m": 0}, a=(1200, -3500, 9)).warnings
    assert not river({"snap_distance_m": 0}, a=(1200, -3500, 7.8)).warnings


def test_an_outlet_on_nodata(valley, river):
    valley[36:] = np.nan
    assert river(a=(1200, -3700)).area_km2 == pytest.approx(7.14)
    with pytest.raises(InputError, match=r"'a' at \(1200, -4000\) is on nodata"):
        river({"snap_distance_m": 200}, a=(1200, -4000))


@pytest.mark.parametrize(
    ("places", "message"),
    [
        ({"a": (-3500, 1200)}, "outside test.tif, which spans x -50 to 2450"),
        ({"a": (1e300, 0)}, "outside"),
        ({"a": (np.inf, 0)}, "no position"),
        ({"a": (1200, -3500, 0)}, "above 0"),
        ({"a": (1100, -3500), "b": (1300, -3500)}, "'a' and 'b' snap to the same cell"),
    ],
)
def test_bad_outlets_are_refused(river, places, message):
    with pytest.raises(InputError, match=message):
        river(**places)


def test_rivals_at_a_confluence_are_listed_and_a_known_area_chooses(jacksboro, points, delineate):
    beside = (-84.3293, 36.2368)
    unsure = delineate(jacksboro[0], points(a=beside))
    assert unsure.area_km2 == pytest.approx(72.1, rel=0.005)
    assert "beside a confluence" in unsure.warnings and "147.2 km²" in unsure.warnings
    chosen = delineate(jacksboro[0], points(a=(*beside, 147)))
    assert chosen.area_km2 == pytest.approx(147, rel=0.01) and "confluence" not in chosen.warnings


def test_a_culvert_on_a_small_stream_is_not_pulled_onto_the_river(make_dem, valley, points, delineate):
    """A ditch runs beside the river, behind a bank."""
    heights = np.vstack([valley[0] + 400, *(valley[2] + rise for rise in range(400, 0, -1)), valley[2:]])
    heights[380:, 8] -= 25
    on_ditch, beside_ditch = (delineate(make_dem(heights), points(a=(x, -39_010))) for x in (810, 890))
    assert on_ditch.area_km2 < 1 and "the others drain 8" in on_ditch.warnings
    assert "beside a confluence or another stream" in beside_ditch.warnings


def test_snapped_outlets_stay_where_they_are(jacksboro, delineate):
    outlets = delineate(*jacksboro, sub_basin_area_km2=1).watershed.layers()["outlets"]
    again = delineate(jacksboro[0], outlets.rename(columns={"outlet_id": "id"})[["id", "geometry"]])
    assert again.watershed.layers()["outlets"].snap_distance_m.max() < 1e-3
