"""Bridge 604 and the tables of CWC Report 1/73. Expected values are its own, recomputed without rounding."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from geohydro.design import area_formulas, cwc
from geohydro.design.catchment import Catchment
from geohydro.design.cwc import CwcSettings, waterway_flood
from geohydro.design.peaks import PeakSettings, peak_floods
from geohydro.design.rainfall import DepthDuration, areal_ratio
from geohydro.design.regression import fit_line
from geohydro.units import KM2_PER_SQUARE_MILE as MI2
from geohydro.units import M3S_PER_CFS as CFS

BRIDGE = Catchment(131.48 * MI2, centroid_slope=0.00174, subzone="III-f")
BLACK_COTTON = CwcSettings("black_cotton")


@pytest.fixture(scope="module")
def rain(table):
    storm = table("cwc/bridge604_storm")
    return DepthDuration.from_table(50, storm.duration_h, storm.curve_point_rain_mm)


def test_working_of_bridge_604(rain):
    flood = waterway_flood(BRIDGE, rain, BLACK_COTTON)
    assert flood["unit_peak"] * 25.4 / CFS == approx(8987.3, rel=1e-3)
    assert flood["design_duration"] == approx(6.250, abs=0.01)
    assert flood["design_duration"] == approx(1.2 * flood["lag"], rel=2e-3)
    assert flood["areal_rain_24h"] == approx(180.06, abs=0.2)
    assert flood["runoff_24h"] == approx(146.52, abs=0.2)
    assert flood["phi"] == approx(1.3975, abs=0.005)
    assert flood["areal_rain_design_duration"] == approx(117.20, rel=2e-3)
    assert flood["excess"] / 25.4 == approx(4.270, rel=2e-3)
    assert flood["baseflow"] / CFS == approx(1314.8)
    assert flood.caveats == []


def test_metric_unit_hydrograph(rain):
    flood = waterway_flood(replace(BRIDGE, area_km2=340.53), rain, BLACK_COTTON)
    assert (10 * flood["unit_peak"], flood["design_duration"]) == approx((100.19, 6.249), rel=1e-3)


def test_steep_streams_share_one_unit_peak():
    assert 10 * cwc.unit_peak_m3s_mm(100, 0.01) == approx(1.7474 * 100**0.75, rel=1e-4)


def test_peak_with_the_printed_roundings():
    assert cwc.peak_m3s(1.15, 9000 * CFS / 25.4, 4.283 * 25.4, 1310 * CFS) / CFS == approx(45_639, abs=1)


@pytest.mark.parametrize(
    ("slope", "rule", "expected_cfs"),
    [
        (0.00174, "band", 45_449),
        (0.00174, "interpolate", 45_609),
        (0.0016928, "band", 44_835),
        (0.0016928, "interpolate", 45_058),
    ],
)
def test_peak(rain, slope, rule, expected_cfs):
    site = replace(BRIDGE, centroid_slope=slope)
    flood = waterway_flood(site, rain, replace(BLACK_COTTON, temporal_factor=rule))
    assert flood.value / CFS == approx(expected_cfs, rel=2e-3)
    assert flood.value / CFS == approx(45_639, rel=0.02)


def test_foundation_flood(rain):
    waterway = replace(waterway_flood(BRIDGE, rain, BLACK_COTTON), value=45_600)
    assert cwc.foundation_flood(waterway).value == 59_280


def test_table_a(table):
    cells = table("cwc/table_a_areal_ratio")
    assert len(cells) == 390
    assert np.abs(100 * areal_ratio(cells.area_mi2 * MI2, cells.duration_h) - cells.ratio_pct).max() < 0.006


def test_areal_ratio_against_gauge_networks(table):
    networks = table("cwc/areal_ratio_networks")
    errors = areal_ratio(networks.area_mi2 * MI2, networks.duration_h) - networks.observed_ratio
    assert np.sqrt(np.mean(errors**2)) == approx(0.077, abs=0.001)


@pytest.mark.parametrize(
    ("soil", "expected"), [("clayey", (0.462, 1.239, 0.980)), ("sandy_loam", (0.361, 1.142, 0.843))]
)
def test_fits_behind_table_b(table, soil, expected):
    storms = table("cwc/storm_rainfall_runoff").query("soil == @soil")
    line = fit_line(np.log10(storms.rain_in), np.log10(storms.runoff_in))
    assert (10**line.intercept, line.slope, math.sqrt(line.r2)) == approx(expected, abs=0.002)


def test_table_b(table):
    for row in table("cwc/table_b_runoff").itertuples():
        for soil in row.soils.replace(" and ", " ").split("; "):
            assert cwc.storm_runoff_mm(10, soil.replace(" ", "_")) / 10 == approx(row.k_cm, abs=6e-4)


def test_textbook_form_of_the_runoff_relation():
    assert cwc.daily_losses(100, 0.46) == approx((72.91, 1.129), rel=1e-3)


def test_table_d(table):
    for row in table("cwc/table_d_baseflow").itertuples():
        flow_m3s, _ = cwc.baseflow_m3s(Catchment(1.0, subzone=row.subzone), None)
        assert flow_m3s == approx(row.baseflow_m3s_per_km2, abs=1e-4)


def test_table_c():
    assert [cwc.temporal_factor(hours) for hours in (1, 4, 6.25, 11, 20)] == [1.05, 1.10, 1.15, 1.20, 1.25]


def test_area_formulas():
    def cfs(formula, coefficient_us):
        return formula(BRIDGE, coefficient_us * formula.si_per_us).value / CFS

    dickens, ryves = area_formulas.dickens, area_formulas.ryves
    assert (cfs(dickens, 400), cfs(dickens, 1400)) == approx((15_531, 54_359), rel=1e-3)
    assert (cfs(ryves, 450), cfs(ryves, 2700)) == approx((11_636, 69_813), rel=1e-3)
    assert np.divide(dickens(BRIDGE).limits, CFS) == approx((15_531, 54_359), rel=1e-3)
    assert area_formulas.inglis(BRIDGE).value / CFS == approx(79_072, rel=1e-3)
    assert area_formulas.ali_nawaz_jung(BRIDGE).value / CFS == approx(74_423, rel=1e-3)


def test_a_us_constant_given_as_si_is_flagged():
    assert "Outside its range" in area_formulas.dickens(BRIDGE, 825).caveat


@pytest.mark.parametrize(
    ("changes", "method", "words"),
    [
        ({"area_km2": 10}, "cwc", "Outside its range of 25"),
        ({"area_km2": 600}, "cwc_foundation", "Outside its range of 25"),
        ({"area_km2": 50}, "cwc", "under 78 km²"),
        ({"position": (-84.3, 36.2)}, "cwc", "not in India"),
        ({"subzone": None}, "cwc", "No base flow"),
        ({"centroid_slope": 0.0004}, "cwc", "stops at 12 h"),
        ({"centroid_slope": 0.00005}, "cwc", "Not computed: it needs the depth of rain in"),
        ({"centroid_slope": 0.0}, "cwc", "Not computed: it needs a stream slope"),
        ({}, "ryves", "Outside its region: derived for south India"),
        ({"tc_h": 5.0}, "rational", "Outside its range of up to 50"),
    ],
)
def test_caveats(rain, changes, method, words):
    floods = peak_floods(replace(BRIDGE, **changes), PeakSettings([rain], cwc_settings=BLACK_COTTON))
    (flood,) = (flood for flood in floods if flood.method == method)
    assert words in flood.caveat
    assert math.isnan(flood.value) == words.startswith("Not computed")


def test_a_great_storm_runs_off_whole_and_says_so(rain):
    flood = waterway_flood(BRIDGE, rain.scaled(3), CwcSettings("hilly"))
    assert flood["runoff_24h"] == flood["areal_rain_24h"]
    assert flood["phi"] == approx(0, abs=1e-9)
    assert "exceeds the rain" in flood.caveat


@given(
    st.floats(0.1, 5000),
    st.floats(3e-4, 0.3),
    st.floats(0.05, 6),
    st.sampled_from(list(cwc.SOIL_COEFFICIENTS)),
)
def test_runoff_never_exceeds_rain(rain, area_km2, slope, factor, soil):
    flood = waterway_flood(Catchment(area_km2, centroid_slope=slope), rain.scaled(factor), CwcSettings(soil))
    if math.isnan(flood.value):
        assert flood["design_duration"] > 24
    else:
        assert 0 <= flood["excess"] <= flood["areal_rain_design_duration"]
        assert flood["runoff_24h"] <= flood["areal_rain_24h"]
