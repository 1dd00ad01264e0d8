import numpy as np
import pytest
from pytest import approx

from geohydro.design.catchment import Catchment
from geohydro.design.rainfall import (
    IDF_STATIONS,
    DepthDuration,
    IntensityFormula,
    curve_between,
    within_storm_ratio,
)
from geohydro.design.rational import Cover, rational_flood
from geohydro.errors import InputError


def test_textbook_rational_method():
    # i = 78·T^0.22/(t + 12)^0.45 cm/h with t in minutes, restated in mm/h and hours.
    rain = IntensityFormula(780 / 60**0.45, 0.22, 12 / 60, 0.45).curve(30)
    covers = [Cover("a", 3.2, 0.22), Cover("b", 4.8, 0.12), Cover("c", 1.8, 0.32)]
    flood = rational_flood(Catchment(9.8, length_km=2.4, slope=30 / 2400), rain, covers)
    found = (60 * flood["time_of_concentration"], flood["intensity"] / 10, flood.value)
    assert found == approx((41.96, 27.39, 141.2), rel=2e-3)
    assert flood.caveats == ["Assumed: the time of concentration from Kirpich."]


def test_rational_method_with_a_depth_table():
    rain = DepthDuration.from_table(25, [0.25, 0.5, 1], [30, 40, 60])
    flood = rational_flood(Catchment(3.6, tc_h=0.75), rain, [Cover("given", 1, 0.3)])
    assert flood.value == approx(0.3 * 50 / 0.75)


@pytest.mark.parametrize(("tc_h", "words"), [(0.2, "shorter than"), (5, "gap from 1 to 24 h")])
def test_a_coarse_table_is_flagged(tc_h, words):
    rain = DepthDuration.from_table(25, [1, 24], [60, 150])
    assert words in rational_flood(Catchment(1, tc_h=tc_h), rain, [Cover("given", 1, 0.3)]).caveat


def test_station_formulas(table):
    for row in table("yield/idf_constants").dropna().itertuples():
        curve = IDF_STATIONS[row.station].curve(50)
        assert curve.depth_mm(1) / 10 == approx(row.i_50yr_1h_cm_per_h, abs=0.01)
        assert np.all(np.diff(curve.depths_mm) >= 0)
    assert IDF_STATIONS["Nagpur"].intensity_mm_h(50, 1) / 10 == approx(9.13, abs=0.01)


def test_only_the_daily_depth_is_raised():
    rain = DepthDuration.from_table(50, [12, 24], [150, 195]).from_observation_day()
    assert rain.depths_mm == approx([150, 224.25])


def test_smoothing_comes_near_the_curve_drawn_by_hand(table):
    storm = table("cwc/bridge604_storm")
    mapped = storm.dropna(subset="map_point_rain_mm")
    rain = DepthDuration.from_table(50, mapped.duration_h, mapped.map_point_rain_mm)
    smooth_mm = rain.from_observation_day().smoothed().depth_mm(storm.duration_h)
    assert smooth_mm == approx(storm.curve_point_rain_mm.to_numpy(), rel=0.1)


def test_within_storm_ratios_of_table_3():
    assert within_storm_ratio([0.25, 1, 6, 24], 2) == approx([0.737, 0.80, 0.943, 1])
    assert within_storm_ratio([1, 3], 25) == approx([0.962, 1.009])
    assert within_storm_ratio([0.5], 10, storm_h=3) == approx([0.967])
    assert within_storm_ratio([1], 50**0.5) == approx([(0.89 + 0.928) / 2])
    assert within_storm_ratio([0.25, 3], 50) == approx([1, 1])


def test_return_periods_are_interpolated_but_never_extrapolated():
    curves = {
        period: DepthDuration.from_table(period, [1], [depth]) for period, depth in ((10, 40), (1000, 80))
    }
    assert curve_between(curves, 100).depths_mm == approx([60])
    assert curve_between(curves, 5) is None


@pytest.mark.parametrize(
    ("durations_h", "depths_mm", "words"),
    [([1, 2], [60, 40], "not intensities"), ([1, 1], [5, 6], "one depth"), ([1, 2], [5], "1 depths for 2")],
)
def test_bad_depth_tables(durations_h, depths_mm, words):
    with pytest.raises(InputError, match=words):
        DepthDuration.from_table(50, durations_h, depths_mm)
