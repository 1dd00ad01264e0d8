"""Textbook problems, which count depths in cm."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from geohydro.methods import unit_hydrographs as uh
from geohydro.methods.losses import LOSSES, phi_index, w_index
from geohydro.methods.separation import direct_runoff_days


def table(name):
    return pd.read_csv(Path(__file__).with_name(f"{name}.csv"))


def storm(case):
    rows = table("storms").set_index("case").loc[case]
    return 10 * rows.rain_cm.to_numpy(), float(rows.end_h.iloc[0])


@pytest.mark.parametrize(
    ("case", "runoff_mm", "phi_mm_h", "w_mm_h"),
    [
        ("phi_hourly", 87, 8.25, 7.875),
        ("phi_mass_curve", 40, 4.375, 3.571),
        ("phi_half_hourly", 36, 17, 15.5),
    ],
)
def test_phi_and_w(case, runoff_mm, phi_mm_h, w_mm_h):
    assert phi_index(*storm(case), runoff_mm) == approx(phi_mm_h, abs=0.001)
    assert w_index(*storm(case), runoff_mm) == approx(w_mm_h, abs=0.001)


def test_phi_of_a_small_watershed():
    assert phi_index(*storm("phi_small_watershed"), 2200 / 45) == approx(8.403, abs=0.001)


def test_excess_from_a_given_phi():
    rain_mm, step_h = storm("excess_given_phi")
    runoff_mm = LOSSES["phi"].excess(rain_mm, step_h, phi_mm_h=45).sum()
    assert (rain_mm.sum(), runoff_mm, w_index(rain_mm, step_h, runoff_mm)) == approx((233.5, 63.5, 42.5))


def test_days_of_direct_runoff():
    assert direct_runoff_days(25) == approx(1.574, abs=0.001)


def test_derivation():
    rows = table("uh_derivation")
    direct = rows.total_m3s - rows.base_m3s
    ordinates, depth_mm = uh.derive(direct, 2, 25)
    assert (direct.sum(), depth_mm, 10 * ordinates.max()) == approx((822, 236.74, 4.541), rel=0.001)
    assert 10 * ordinates == approx(rows.uh_m3s_per_cm.to_numpy(), abs=1e-4)


def test_single_block():
    rows = table("uh_single_block")
    total = uh.convolve([80], rows.uh_m3s_per_cm / 10) + rows.base_m3s
    assert (total.max(), rows.time_h[total.argmax()]) == (approx(23.90, abs=0.01), 15)


def test_convolution():
    rows = table("uh_convolution")
    excess_mm = LOSSES["phi"].excess([20 - 5, 67.5, 37.5], 3, phi_mm_h=2.5)  # the book takes 5 mm off first
    total = uh.convolve(excess_mm, rows.uh_3h_m3s_per_cm.dropna() / 10, 3, 3) + 10
    assert (total.max(), 3 * total.argmax()) == (approx(4397.5, abs=0.01), 12)
    assert total[: len(rows)] == approx(rows.total_m3s.to_numpy(), abs=0.01)


def test_superposition():
    rows = table("uh_superposition")
    longer = uh.superpose(rows.uh_8h_m3s_per_cm.dropna(), 4, 8, 3)
    assert (longer.max(), 4 * longer.argmax()) == (approx(168.33, abs=0.01), 40)
    assert longer[: len(rows)] == approx(rows.uh_24h_m3s_per_cm.to_numpy(), abs=0.01)


def test_s_curve_from_4_to_5_hours():
    rows = table("scurve_4h_to_5h")
    given = rows.uh_4h_m3s_per_cm.dropna()
    raw = uh.change_duration(given, 1, 4, 5, smooth=False)
    assert (raw.max(), raw.argmax()) == (approx(98.4, abs=0.1), 6)
    assert raw[: len(rows)] == approx(rows.uh_5h_unsmoothed_m3s_per_cm.to_numpy(), abs=0.1)
    per_cm = uh.derive(given, 1, 300).ordinates * 10  # the book's ordinates hold only 0.991 cm
    assert uh.s_curve(per_cm, 1, 4)[-1] == approx(208.3, abs=0.1)


def test_smoothing_removes_the_oscillating_tail():
    given = table("scurve_4h_to_5h").uh_4h_m3s_per_cm.dropna()
    raw, smooth = (uh.change_duration(given, 1, 4, 5, smooth=s) for s in (False, True))
    assert raw.min() == approx(-0.8)
    assert (smooth.min(), smooth[-1], smooth.sum()) == approx((0, 0, given.sum()))
    assert np.all(np.diff(smooth[6:]) <= 1e-9)
    assert smooth.max() == approx(98.4, rel=0.005)


def test_s_curve_from_6_to_3_hours():
    rows = table("scurve_6h_to_3h")
    given = rows.uh_6h_m3s.dropna()
    assert uh.depth_mm(given, 6, 540) == approx(24.40, abs=0.01)
    assert uh.s_curve(given, 6, 6)[-1] == approx(610, abs=0.1)
    assert uh.change_duration(given, 6, 6, 3, 3) == approx(rows.uh_3h_m3s.to_numpy()[:-1], abs=0.1)


def test_deconvolution():
    rows = table("uh_deconvolution")
    ordinates = 10 * uh.deconvolve([10, 10], rows.total_m3s - 10, 6, 6)
    assert ordinates == approx(rows.uh_6h_m3s_per_cm.to_numpy()[:-1], abs=0.001)


def test_snyder_calibration_and_transfer():
    ct, cp = uh.snyder_coefficients(250, 30, 14, lag_h=9, peak_m3s_per_mm=5)
    lag_h = uh.snyder_lag_h(ct, 20, 11.8)
    shape = uh.snyder(180, lag_h, cp, 2)
    assert (ct, cp) == approx((1.4698, 0.6480), rel=0.001)
    found = lag_h, shape.lag_h, 10 * shape.peak_m3s_per_mm, shape.time_to_peak_h
    assert found == approx((7.571, 7.727, 41.93, 8.727), rel=0.001)


def test_snyder_calibration_that_allows_for_the_duration():
    found = uh.snyder_coefficients(250, 30, 14, lag_h=7.5, peak_m3s_per_mm=5, duration_h=3)
    assert found == approx((1.155, 0.540), rel=0.001)


def test_snyder_shape():
    lag_h = uh.snyder_lag_h(1.994, 100, 50)
    shape = uh.snyder(2500, lag_h, 0.545, 4)
    assert (lag_h, shape.lag_h, 10 * shape.peak_m3s_per_mm) == approx((25.669, 25.503, 148.41), rel=0.002)
    assert (shape.textbook_base_h, shape.width_50_h, shape.width_75_h) == approx(
        (148.5, 45.15, 25.74), rel=0.002
    )
    assert shape.base_h == approx(93.6, abs=0.1)
    assert np.trapezoid(shape.flow_m3s_per_mm, shape.times_h) * 3.6 == approx(2500)
