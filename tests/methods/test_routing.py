from itertools import pairwise

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from geohydro.errors import InputError
from geohydro.methods.moments import time_moments
from geohydro.methods.routing import ROUTINGS, recession_storage_h, shen_store


def pulse_response(name, step_h, steps=4000, **values):
    return ROUTINGS[name].route(np.arange(steps) == 1, step_h, **values).outflow_m3s[1:]


def moments(response, step_h):
    return time_moments(response, step_h * np.arange(len(response)))


def test_muskingum_is_the_textbook_recursion_where_that_is_valid():
    inflow = [10, 20, 50, 60, 55, 45, 35, 27, 20, 15]
    expected = [10.0]
    for old, new in pairwise(inflow):  # K = 12 h, x = 0.2, Δt = 6 h
        expected.append((0.6 * new + 5.4 * old + 6.6 * expected[-1]) / 12.6)
    assert ROUTINGS["muskingum"].route(inflow, 6, k_h=12, x=0.2).outflow_m3s == approx(expected)


@pytest.mark.parametrize("x", [0, 0.2, 0.45])
@pytest.mark.parametrize("step_h", [0.1, 1, 3.7, 12])
def test_muskingum_attenuates_alike_at_any_step(step_h, x):
    response = pulse_response("muskingum", step_h, k_h=12, x=x)
    assert moments(response, step_h) == approx((12, 144 * (1 - 2 * x)), rel=1e-9)


def test_muskingum_below_the_step_is_a_delay():
    assert pulse_response("muskingum", 1, 5, k_h=0.2, x=0.3) == approx([0.8, 0.2, 0, 0])


def test_muskingum_cunge_is_a_diffusive_wave():
    """Hayami's solution, for a channel so wide that the celerity is 5/3 of the velocity."""
    channel = {"length_km": 60, "slope": 0.0005, "width_m": 5000, "roughness": 0.03, "reference_m3s": 10000}
    celerity = 5 / 3 * 2 / (2 * 0.03 / 0.0005**0.5) ** 0.6
    diffusivity, seconds = 2 / (2 * 0.0005), 360 * np.arange(1.0, 400)
    spread = 4 * diffusivity * seconds
    hayami = (
        360 * 60e3 / seconds / np.sqrt(np.pi * spread) * np.exp(-((60e3 - celerity * seconds) ** 2) / spread)
    )
    assert pulse_response("muskingum_cunge", 0.1, 401, **channel)[1:] == approx(
        hayami, abs=0.04 * hayami.max()
    )


def test_puls_with_a_straight_table_is_a_linear_reservoir():
    inflow = np.random.default_rng(0).uniform(0, 90, 40)
    for k_h in (5, 0.1):  # the second is too quick for plain Puls
        puls = ROUTINGS["puls"].route(inflow, 1, storage_m3=[0, 360_000 * k_h], outflow_m3s=[0, 100])
        assert puls.outflow_m3s == approx(ROUTINGS["muskingum"].route(inflow, 1, k_h=k_h, x=0).outflow_m3s)


@pytest.mark.parametrize("step_h", [0.25, 4])
def test_unit_response_delay(step_h):
    response = pulse_response("unit_response", step_h, storage_h=10, base_h=8, travel_time_h=3)
    assert moments(response, step_h)[0] == approx(3 + 4 + 10)


def test_the_nonlinear_store_follows_its_equation_and_shen_recovers_it():
    times_h = np.arange(0, 30, 0.05)
    inflow = np.interp(times_h, [0, 4, 8], [20, 300, 0])
    exact = solve_ivp(
        lambda t, s: np.interp(t, times_h, inflow) - (s / 25) ** (1 / 0.7),
        (0, 30),
        [25 * 20**0.7],
        t_eval=times_h,
        max_step=0.05,
    )
    outflow, _ = ROUTINGS["unit_response"].route(inflow, 0.05, storage_h=25, exponent=0.7, base_h=0)
    assert outflow == approx((exact.y[0] / 25) ** (1 / 0.7), rel=1e-3)
    assert shen_store(outflow[170::20], 1) == approx((25, 0.7), rel=0.01)


def test_a_larger_flow_travels_faster():
    table = {"storage_h": 0, "travel_flows_m3s": [10, 100], "travel_times_h": [9, 3]}
    for base, delay in ((5, 9), (55, 6), (500, 3)):
        outflow, _ = ROUTINGS["unit_response"].route(base + 1e-3 * (np.arange(20) == 1), 1, **table)
        assert np.flatnonzero(np.abs(outflow - base) > 1e-6)[0] == 1 + delay


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ROUTINGS["lag"].route([1, -1], 1, lag_h=1), "cannot be negative"),
        (lambda: ROUTINGS["muskingum"].route([1], 1, k_h=1, x=0.6), "from 0 to 0.5"),
        (lambda: ROUTINGS["muskingum"].route([1], 1, k_h=1, sub_reaches=2.5), "whole number"),
        (
            lambda: ROUTINGS["puls"].route([1, 9], 1, storage_m3=[0, 1], outflow_m3s=[0, 5]),
            "never extrapolated",
        ),
        (lambda: ROUTINGS["puls"].route([1], 1, storage_m3=[2, 1], outflow_m3s=[0, 5]), "1 follows 2"),
        (
            lambda: ROUTINGS["unit_response"].route([1], 1, storage_h=1, travel_times_h=[1]),
            "needs travel_flows",
        ),
        (lambda: ROUTINGS["unit_response"].route([1], 4, storage_h=1, convention="thesis"), "above 2 h"),
        (lambda: recession_storage_h([1, 2, 3], 1), "not a recession"),
        (lambda: shen_store([3, 2], 1), "at least three"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
