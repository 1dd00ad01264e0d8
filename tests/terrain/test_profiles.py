import numpy as np
import pytest

from geohydro.terrain.morphometry import network_indices, shape_indices
from geohydro.terrain.profiles import MINIMUM_SLOPE, Profile, weighted_slope


@pytest.fixture
def profile(make_dem):
    def make(heights):
        dem = make_dem([heights])
        return Profile.along(np.arange(len(heights)), dem.values, dem.grid)

    return make


def test_weighted_slope_of_bridge_604():
    """The Central Water Commission's worked example, recomputed from its profile (model-transcribed)."""
    feet = 5280 * np.array([0, 5.9, 11.9, 12.7])
    assert weighted_slope(feet, [1297.8, 1350, 1400, 1414.8]) == pytest.approx(0.0016928, rel=0.001)


def test_textbook_morphometry():
    """A basin of 82 km², 12.6 km long, with 440 km of channels (model-transcribed)."""
    network = network_indices(82, 440, 41)
    assert network["drainage_density_km_per_km2"] == pytest.approx(5.366, rel=0.001)
    assert network["overland_flow_length_m"] == pytest.approx(93.2, rel=0.001)
    assert network["stream_density_per_km2"] == 0.5
    assert shape_indices(82, 12.6, 40)["form_factor"] == pytest.approx(0.5165, rel=0.001)


@pytest.mark.parametrize("slope", [0.0005, 0.002, 0.02])
def test_whole_metres_do_not_change_a_uniform_slope(profile, slope):
    stepped = profile(np.round(600 - slope * 100 * np.arange(301)))
    assert stepped.slope == pytest.approx(slope, rel=0.01)
    assert stepped.weighted_slope_from(0) == pytest.approx(slope, rel=0.02)
    assert stepped.weighted_slope_from(150) == pytest.approx(slope, rel=0.05)


def test_weighted_slope_of_two_grades(profile):
    river = profile(np.round(np.interp(np.arange(401), [0, 200, 400], [100, 20, 0])))
    assert river.weighted_slope_from(0) == pytest.approx((2 / (0.004**-0.5 + 0.001**-0.5)) ** 2, rel=0.02)


def test_an_embankment_is_not_part_of_the_bed(profile):
    heights = 100 - 0.5 * np.arange(101)
    heights[60:62] += 15
    assert profile(heights).weighted_slope_from(0) == pytest.approx(0.005, rel=0.01)


def test_a_lake_lowers_the_weighted_slope_without_ruining_it(profile):
    river = profile(np.interp(np.arange(301), [0, 140, 160, 300], [280, 140, 140, 0]))
    assert 0.9 * river.slope < river.weighted_slope_from(0) < river.slope


@pytest.mark.parametrize("heights", [[5], [5, 5, 5], [5, 6, 7]])
def test_paths_with_no_fall_have_a_length_and_a_slope(profile, heights):
    level = profile(heights)
    assert level.length_km > 0
    assert level.slope == level.weighted_slope_from(0) == MINIMUM_SLOPE
