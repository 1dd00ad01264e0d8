"""Textbook problems, whose depths are in cm."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from geohydro.design import water_yield


def test_regressions(table):
    years = table("yield/annual_rain_runoff")
    linear, power = (
        water_yield.regression(600, 10 * years.rain_cm, 10 * years.runoff_cm, form)
        for form in ("linear", "power")
    )
    found = (linear["coefficient"], linear["constant"] / 10, linear["correlation"])
    assert found == approx((0.43755, -8.8227, 0.9637), rel=1e-3)
    found = (power["coefficient"] * 10 ** (power["exponent"] - 1), power["exponent"])
    assert found == approx((0.04973, 1.4273), rel=1e-3)
    assert power.value / 10 == approx(0.04973 * 60**1.4273, rel=1e-3)
    assert linear.caveats == []
    dry = water_yield.regression(100, 10 * years.rain_cm, 10 * years.runoff_cm, "linear")
    assert dry.value == 0 and "fitted to rain of 405 to 813" in dry.caveat and "negative" in dry.caveat


@pytest.mark.parametrize(
    ("runoff", "expected_cm"),
    [
        (water_yield.barlow(1000, "E", "downpour"), 81.0),
        (water_yield.inglis_de_souza(2000, "ghats"), 139.5),
        (water_yield.inglis_de_souza(1000, "plains"), 32.36),
        (water_yield.lacey(1000, "C", "standard"), 24.70),
        (water_yield.icar(1200, 18, 1), 30.99),
        (water_yield.by_coefficient(1000, 0.3), 30),
        (water_yield.own_formula("ghats", 2000, 0.85, 1, -12, 25.4), 139.52),
        (water_yield.strange([0, 25, 75], [25, 50, 100], [4, 10, 30]), 0.1 + 1.5),
    ],
    ids=lambda value: getattr(value, "method", ""),
)
def test_formulas(runoff, expected_cm):
    assert runoff.value / 10 == approx(expected_cm, abs=0.01)


def test_classes(table):
    for row in table("yield/barlow_lacey_classes").to_numpy():
        assert water_yield.CATCHMENT_CLASSES[row[0]] == (row[2], tuple(row[3:6]), row[6])


def test_khosla(table):
    months = table("yield/khosla_example")
    assert water_yield.khosla(10 * months.rain_cm, months.temperature_c).value / 10 == approx(34.76, abs=0.01)


def test_what_is_not_known_is_not_guessed():
    assert math.isnan(water_yield.khosla([50, 50], [10, 4.5]).value)
    assert math.isnan(water_yield.strange([120], [25, 100], [4, 30]).value)


@given(st.floats(1, 12_000))
def test_runoff_lies_between_nothing_and_the_rain(rain_mm):
    for runoff in (
        water_yield.inglis_de_souza(rain_mm, "ghats"),
        water_yield.inglis_de_souza(rain_mm, "plains"),
        water_yield.icar(rain_mm, 6, 0.1),
        water_yield.own_formula("own", rain_mm, 5.45, 0.6, 0, 10),
    ):
        assert 0 <= runoff.value <= rain_mm
        was_held = any(step.quantity == "formula_runoff" for step in runoff.steps)
        assert was_held == ("Outside its range" in runoff.caveat)
