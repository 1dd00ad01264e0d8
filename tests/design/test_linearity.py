"""The six Indian basins of Suarbawa (2002). Expected values are recomputed from its tables."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from geohydro.design import curve_numbers, linearity
from geohydro.design import peak_volume_uses as uses
from geohydro.design.linearity import fit_peak_volume, per_area_intercept
from geohydro.design.regression import fit_line
from geohydro.design.working import Estimate

BASINS = ["Temur", "Teriya", "Umar", "Kolar", "Godavari_3f", "Gola"]
AREA_3F = 823.62
GODAVARI = uses.Relation(-0.7665 - math.log10(0.36 / AREA_3F), 0.8077, "given")


@pytest.fixture(scope="module")
def events(table):
    return dict(iter(table("linearity/events").groupby("basin")))


@pytest.fixture(scope="module")
def basins(table):
    return table("linearity/basins").set_index("basin")


def line_of(rows):
    return fit_peak_volume(rows.peak_m3s, 10 * rows.volume_cm).line


def test_hydrograph_volumes(table, events, basins):
    for (basin, number), rows in table("linearity/hydrographs").groupby(["basin", "event"]):
        event = linearity.measure_event(rows.time_h, rows.direct_m3s, basins.area_km2[basin])
        expected = events[basin].set_index("event").loc[number]
        assert event.runoff_mm / 10 == approx(expected.hydrograph_volume_cm, abs=6e-4)
        assert event.peak_m3s == expected.hydrograph_peak_m3s
        if (basin, number) == ("Temur", 1):
            assert event.runoff_mm * 518.67e3 == approx(5_624_568, rel=1e-4)
            assert (event.time_to_peak_h, event.base_time_h) == (10, 30)


@pytest.mark.parametrize("basin", BASINS)
def test_every_published_statistic(table, events, basins, basin):
    rows = events[basin]
    line = line_of(rows)
    timed = linearity.fit_with_time(rows.peak_m3s, 10 * rows.volume_cm, rows.time_to_peak_h)
    found = {
        "opdd_b": line.intercept,
        "opdd_m": line.slope,
        "opdd_r2": line.r2,
        "fspdd_r2": line.r2_about(1),
        "sspdd_r2": line.r2_about(2),
        "m_lower_95": line.slope_limits()[0],
        "m_upper_95": line.slope_limits()[1],
        "m_standard_error": line.slope_error,
        "p_value_m_equals_1": line.p_value(1),
        "pdtvr_b1": timed.intercept,
        "pdtvr_b2": timed.time_exponent,
        "pdtvr_m": timed.exponent,
        "pdtvr_r2": timed.r2,
        "partial_r2_tp": timed.partial_r2_time,
        "partial_r2_v": timed.partial_r2_runoff,
        "r2_tp_tb": linearity.log_r2(rows.time_to_peak_h, rows.base_time_h),
        "r2_qp_tp": linearity.log_r2(rows.peak_m3s, rows.time_to_peak_h),
        "r2_tp_v": linearity.log_r2(rows.time_to_peak_h, rows.volume_cm),
        "mean_tb_over_mean_tp": linearity.base_over_rise(rows.base_time_h, rows.time_to_peak_h),
        "per_area_b": per_area_intercept(line.intercept, basins.area_km2[basin]),
    }
    expected = table("linearity/fits").query("basin == @basin").set_index("quantity").recomputed.to_dict()
    assert line.f_statistic() == approx(expected.pop("f_statistic"), rel=1e-3)
    assert found == approx(expected, abs=1e-3)
    assert "overstate" in linearity.nonlinearity_warning(rows.peak_m3s, 10 * rows.volume_cm)


@pytest.mark.parametrize(
    ("basin", "left_out", "expected"),
    [("Godavari_3f", [7, 8, 9], (-0.7661, 0.8068)), ("Umar", [], (-0.7858, 0.6465))],
)
def test_per_area_fits(table, events, basins, basin, left_out, expected):
    extra = table("linearity/extra_events").query("basin == @basin")
    line = line_of(pd.concat([events[basin].query("event not in @left_out"), extra]))
    assert (per_area_intercept(line.intercept, basins.area_km2[basin]), line.slope) == approx(
        expected, abs=1e-3
    )


@pytest.mark.parametrize(
    ("name", "count", "expected"),
    [
        ("area_over_length", 5, (0.9997, 1.4070, 0.827)),
        ("area_slope_over_length", 5, (1.9367, 0.9671, 0.565)),
        ("area", 6, (-0.2008, 0.9350, 0.845)),
    ],
)
def test_regional_intercepts(table, basins, name, count, expected):
    rows = basins.loc[BASINS[:count]]
    printed = table("linearity/fits").query("quantity == 'opdd_b'").set_index("basin").printed[rows.index]
    predictor = uses.REGIONAL_INTERCEPTS[name].predictor(rows.area_km2, rows.length_km, rows.slope_pct / 100)
    line = fit_line(np.log10(predictor), printed)
    assert (line.intercept, line.slope, line.r2) == approx(expected, abs=2e-3)


def test_a_fit_that_shows_nothing_says_so_in_its_predictions():
    fit = fit_peak_volume([968, 665, 531], [49, 33, 68])
    flood = uses.predict_flood(Estimate("flood"), uses.Relation.fitted(fit, "fitted"), 2000, 50)
    assert flood.caveat.startswith("Unreliable")
    assert "cannot tell" in fit.verdict()


def test_predicted_peaks():
    assert uses.Relation(2.005, 0.647, "Umar").peak_m3s(25.4) == approx(184.9, rel=1e-3)
    assert uses.Relation(2.588, 0.800, "3f").peak_m3s(10.5) == approx(402.7, rel=1e-3)


def test_peaks_from_curve_numbers(table):
    for row in table("linearity/scs_peak_events").itertuples():
        flood = Estimate("scs")
        parts = [(50, 77), (25, 86), (25, 88)]
        runoff_mm = curve_numbers.runoff_from_rain(flood, 10 * row.rain_cm, parts, row.amc, row.ia_over_s)
        uses.predict_flood(flood, GODAVARI, AREA_3F, runoff_mm)
        assert flood["curve_number"] == approx(82, abs=0.01)
        assert flood["adjusted_curve_number"] == approx({"II": 82, "III": 91.288}[row.amc], abs=0.01)
        found = (runoff_mm / 10, flood["peak_per_area"] / 10, flood.value)
        assert found == approx((row.volume_cm, row.peak_cm_per_h, row.peak_m3s), rel=1e-3)


def test_curve_number_table(table):
    published = table("linearity/curve_numbers")[["cn_a", "cn_b", "cn_c", "cn_d"]]
    assert set(curve_numbers.CURVE_NUMBERS.values()) == set(published.itertuples(index=False, name=None))


def test_triangular_unit_hydrograph():
    unit = uses.triangular_unit_hydrograph(GODAVARI, AREA_3F)
    assert (unit.value, unit["time_to_peak"], unit["duration"]) == approx((391.67, 4.375, 11.68), rel=1e-3)
    assert unit["unit_duration"] == approx(0.133 * unit["time_of_concentration"])
    assert uses.time_of_concentration_h(4.5, 1) == approx(6.65, abs=0.01)
    assert uses.time_of_concentration_h(unit["time_to_peak"], 1) == approx(6.44, abs=0.01)


def test_triangular_flood(table):
    flood = uses.predict_flood(Estimate("flood"), GODAVARI, AREA_3F, 10.32)
    found = (flood.value, flood["time_to_peak"], flood["duration"], flood["volume"])
    assert found == approx((401.77, 4.402, 11.75, 8_499_758), rel=1e-3)
    times_h, flows_m3s = uses.triangle(flood)
    assert np.trapezoid(flows_m3s, times_h) * 3600 == approx(10.32 * AREA_3F * 1000)
    exact = table("linearity/triangular_hydrographs").query("volume_cm > 1")
    assert np.interp(exact.time_h, times_h, flows_m3s) == approx(
        exact.exact_triangle_m3s.to_numpy(), abs=0.05
    )


def test_sediment():
    sediment = uses.sediment_yield(
        uses.SedimentBasin(AREA_3F, 61.08, 1.24, 411.81, 300, 0, 0.32, 0.221), 10.32
    )
    found = (sediment["sediment_log_a"], sediment["sediment_exponent"], sediment.value)
    assert found == approx((0.7639, 1.3791, 6.064), rel=1e-3)


def test_similarity_is_the_interaction_test_of_one_joint_regression(events):
    rows = pd.concat([events["Gola"], events["Godavari_3f"]])
    x, second = np.log10(rows.volume_cm), (rows.basin == "Gola").astype(float)
    terms = np.column_stack([np.ones(len(rows)), second, x, x * second])
    full, reduced = (np.linalg.lstsq(terms[:, :k], np.log10(rows.peak_m3s))[1][0] for k in (4, 3))
    expected = stats.f.sf((reduced - full) / full * (len(rows) - 4), 1, len(rows) - 4)
    found = linearity.same_exponent_p_value(line_of(events["Gola"]), line_of(events["Godavari_3f"]))
    assert found == approx(expected)


def test_an_event_ends_where_rogers_says():
    # With a peak of 100 m³/s the flow must fall to 10 + 0.2403·100^0.6 = 13.8 m³/s.
    direct, has_ended = linearity.direct_runoff(range(8), [11, 10, 100, 50, 14, 13.6, 13, 12])
    assert has_ended
    assert direct == approx([0, 0, 89.1, 38.2, 1.3, 0, 0, 0])
    assert not linearity.direct_runoff(range(3), [10, 100, 50])[1]


@given(st.lists(st.floats(0, 300), max_size=12), st.floats(0.1, 100))
def test_a_linear_basin_is_never_called_nonlinear(depths_mm, peak_per_mm):
    assert linearity.nonlinearity_warning(np.multiply(depths_mm, peak_per_mm), depths_mm) is None
