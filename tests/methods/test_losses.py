import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from geohydro.errors import InputError
from geohydro.methods.losses import LOSSES, curve_number_runoff_mm, phi_index, w_index

RAIN = np.array([[4.0, 30.0, 22.0, 0.0, 9.0], [1.0, 12.0, 40.0, 3.0, 0.0]])


@pytest.mark.parametrize(
    ("moisture_class", "equivalent"),
    [("I", 4.2 * 80 / (10 - 0.058 * 80)), ("III", 23 * 80 / (10 + 0.13 * 80))],
)
def test_moisture_classes_follow_the_usual_formulas(moisture_class, equivalent):
    assert curve_number_runoff_mm(90, 80, moisture_class=moisture_class) == approx(
        curve_number_runoff_mm(90, equivalent)
    )


def test_initial_ratio():
    assert curve_number_runoff_mm(112.7, 50, initial_ratio=0.05) == approx(100**2 / 354)


def test_scaling_multiplies_the_retention_and_the_odds_of_loss():
    assert LOSSES["curve_number"].scaled({"curve_number": 50}, 3)["curve_number"] == approx(25)
    assert LOSSES["runoff_coefficient"].scaled({"coefficient": 0.5}, 3)["coefficient"] == approx(0.25)


def test_each_subarea_takes_its_own_value():
    excess = LOSSES["phi"].excess(RAIN, 2, phi_mm_h=[10, 1])
    assert excess.tolist() == [[0, 10, 2, 0, 0], [0, 10, 38, 1, 0]]


def test_matching_keeps_the_contrast_between_subareas():
    values = LOSSES["phi"].matched(RAIN, [1, 1], 2, 30.5, {"phi_mm_h": np.array([50.0, 5.0])})
    assert values["phi_mm_h"] == approx([10, 1])


def test_matching_starts_afresh_from_ground_that_loses_nothing():
    values = LOSSES["curve_number"].matched([100.0], 1, 1, 50.539, {"curve_number": 100})
    assert values["curve_number"] == approx(80, abs=0.001)


def test_phi_ignores_a_subarea_without_area():
    assert phi_index(RAIN, 1, 12, [1, 0]) == approx(20)


def test_green_ampt_follows_its_differential_equation():
    rain = [2.0, 30.0, 5.0, 0.0, 45.0, 12.0]
    soaked = [1e-9]
    for rate in rain:
        step = solve_ivp(
            lambda t, f, rate=rate: [min(rate, 6.5 * (1 + 167 * 0.34 / f[0]))],
            (0, 1),
            soaked[-1:],
            rtol=1e-11,
            atol=1e-12,
        )
        soaked.append(step.y[0, -1])
    excess = LOSSES["green_ampt"].excess(
        rain, 1, conductivity_mm_h=6.5, suction_mm=167, moisture_deficit=0.34
    )
    assert excess.sum() > 20
    assert excess == approx(rain - np.diff(soaked), abs=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LOSSES["fi"], "Choose from"),
        (lambda: LOSSES["phi"].excess([1, np.nan], 1), r"rain_mm\[0, 1\] is nan"),
        (lambda: LOSSES["phi"].excess([1, -999], 1), "-999. It cannot be negative"),
        (lambda: LOSSES["phi"].excess(["wet"], 1), "only numbers"),
        (lambda: LOSSES["phi"].excess([], 1), "shape"),
        (lambda: LOSSES["phi"].excess(RAIN, 0), "step_h = 0"),
        (lambda: LOSSES["phi"].excess(RAIN, 1, phi_mm=2), "Did you mean 'phi_mm_h'"),
        (lambda: LOSSES["phi"].excess(RAIN, 1, phi_mm_h=[1, 2, 3]), "one for each sub-area"),
        (lambda: LOSSES["curve_number"].excess(RAIN, 1, curve_number=0), "from 0.1 to 100"),
        (lambda: LOSSES["phi"].excess(RAIN, 1, phi_mm_h=[1, [2]]), "Give a number"),
        (lambda: phi_index(RAIN, 1, 61), "more than the rain"),
        (lambda: w_index(RAIN[0], 1, 60, retention_mm=10), "cover runoff_mm and retention_mm"),
        (
            lambda: LOSSES["initial_constant"].matched(RAIN, 1, 1, 5, {"impervious_share": 0.5}),
            "only 30.25 to",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
