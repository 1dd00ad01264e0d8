import numpy as np
import pytest
from pytest import approx
from scipy import stats

from geohydro.errors import InputError
from geohydro.methods.declaration import Scale
from geohydro.methods.moments import time_moments
from geohydro.methods.responses import RESPONSES, Subareas, nash_band_shares
from geohydro.methods.responses.bands import travel_coefficient_guess

UNIT = Subareas.lumped(3.6)  # on which 1 mm/h is 1 m³/s


def kernel(name, subareas=UNIT, step_h=1.0, **values):
    return RESPONSES[name].flow(np.full((len(subareas), 1), step_h), subareas, step_h, **values)


def band(number):
    return Subareas(np.array([3.6]), np.array([number]))


def lag_h(flow, step_h=1.0):
    return time_moments(flow, step_h * np.arange(len(flow)))[0] - step_h / 2


@pytest.mark.parametrize(
    ("name", "wait"), [("binomial", stats.nbinom(40, 0.6)), ("poisson", stats.poisson(40 / 1.5))]
)
def test_waits_follow_their_distributions(name, wait):
    flow = kernel(name, band(40), travel_coefficient=0.6)
    assert flow == approx(wait.pmf(np.arange(len(flow)) - 40), abs=1e-12)


@pytest.mark.parametrize("name", ["binomial", "poisson", "gamma"])
def test_the_variants_share_a_mean_and_reduce_to_time_area(name):
    assert lag_h(kernel(name, band(40), travel_coefficient=0.6)) == approx(40 / 0.6 - 0.5)
    assert kernel(name, band(4), travel_coefficient=1) == approx(kernel("time_area", band(4)))


def test_binomial_with_thousands_of_bands_and_steps():
    subareas = Subareas.bands(np.full(2000, 0.5))
    excess = np.zeros((2000, 3000))
    excess[:, [0, 1500, 2999]] = 1.0
    flow = RESPONSES["binomial"].flow(excess, subareas, 0.1, travel_coefficient=0.7)
    assert flow.min() == 0
    assert np.trapezoid(flow) * 0.36 == approx(3000, rel=1e-9)
    assert flow[1000] == approx(0.7 * 0.5 / 0.36)  # the share C of one band leaves in each step
    sources = RESPONSES["binomial"].contributions(excess, subareas, 0.1, 1000, travel_coefficient=0.7)
    assert sources == approx(flow[1000] * stats.binom(999, 0.7).pmf(np.arange(2000)), abs=1e-10)


def test_contributions_name_the_band_that_makes_the_flow():
    excess = [[0, 0, 1], [0, 2, 0], [0, 5, 0]]
    assert RESPONSES["time_area"].contributions(excess, Subareas.bands([3.6] * 3), 1, 3) == approx([1, 2, 0])


@pytest.mark.parametrize("n", [0.2, 0.54, 1, 1.001, 2, 9, 200])
@pytest.mark.parametrize("step_h", [0.5, 24, 1000])
def test_band_shares_keep_the_lag_to_within_a_step(n, step_h):
    shares = nash_band_shares(n, 10 / n, step_h)
    assert shares.sum() == approx(1)
    assert shares @ np.arange(1, len(shares) + 1) * step_h == approx(10, abs=step_h)


def test_the_travel_coefficient_follows_from_n_and_k():
    assert travel_coefficient_guess(1, 2, 1) == approx(2 * (1 - np.exp(-0.5)))
    values, origins = RESPONSES["binomial"].resolve({"n": 2, "k_h": 12.185}, Scale(12, 2569))
    assert (values["travel_coefficient"], origins["travel_coefficient"]) == (
        approx(0.97, abs=0.01),
        "derived",
    )
    assert RESPONSES["binomial"].band_shares(1) is None


def test_one_reservoir_fills_exponentially():
    flow = RESPONSES["nash"].flow(np.ones(10), UNIT, 1, n=1, k_h=4)
    assert flow[:11] == approx(1 - np.exp(-np.arange(11) / 4))


@pytest.mark.parametrize("storage_h", [0, 0.05, 1, 7])
def test_clark_adds_its_storage_to_the_mean_flow_time(storage_h):
    subareas = Subareas([3.6], [1], time_area=[[0.25, 0.5, 0.25]])
    assert lag_h(kernel("clark", subareas, storage_h=storage_h)) == approx(1.5 + storage_h)
    assert lag_h(kernel("okelly", base_h=6, storage_h=storage_h)) == approx(3 + storage_h)


def test_modclark_is_clark_under_even_rain_only():
    zones = Subareas([1.0, 3.0], 1, time_area=[[0.5, 0.5, 0], [0, 0.2, 0.8]])
    assert kernel("modclark", zones, storage_h=2) == approx(kernel("clark", zones, storage_h=2))
    assert lag_h(RESPONSES["modclark"].flow([[1], [0]], zones, 1, storage_h=2)) == approx(1 + 2)


def test_dooge_gives_band_j_its_delay_and_j_reservoirs():
    mean, variance = time_moments(flow := kernel("dooge", band(6), storage_h=3), np.arange(len(flow)))
    assert (mean - 0.5, variance) == approx((5.5 + 6 * 3, 6 * 9 + 1 / 12), rel=1e-6)


def test_mathur_gives_the_unit_hydrograph_back_under_even_rain():
    shares = RESPONSES["mathur"].band_shares(1, ordinates=[0, 2, 5, 3, 0])
    assert kernel("mathur", Subareas.bands(3.6 * shares)) == approx([0, 0.2, 0.5, 0.3, 0])


def test_scs_peak():
    flow = kernel("scs", step_h=0.2, lag_h=1.9) / 0.2
    assert (flow.argmax() * 0.2, flow.max()) == approx((2, 0.208 * 3.6 / 2), rel=0.003)


def test_snyder_peak():
    flow = kernel("snyder", step_h=4, ct=1.994, cp=0.545, length_km=100, centroid_length_km=50) / 4
    assert (flow.argmax() * 4, flow.max() * 10 * 2500 / 3.6) == approx((28, 148.41), rel=0.015)


def test_garg_takes_its_lag_from_the_exit_time():
    zone = Subareas([1432.0], [1], exit_time_h=[7.3], length_km=[74.0], slope=[0.00095])
    assert lag_h(kernel("garg", zone, c1=3.08, c2=2.08)) == approx(7.3 + 3.0 * 6.69, abs=0.02)


def test_laurenson_is_a_nash_cascade_when_linear_and_quicker_in_a_larger_flood():
    linear = kernel("laurenson", band(3), 0.05, exponent=1, storage_h=2)
    assert linear[:300] == approx(kernel("nash", step_h=0.05, n=3, k_h=2)[:300], abs=0.001 * linear.max())
    small, large = (RESPONSES["laurenson"].flow([depth], band(8), 1) for depth in (5, 100))
    assert large.argmax() < small.argmax()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: kernel("clark", storage_h=1), "needs the time_area"),
        (lambda: kernel("clark", Subareas([1], [1], [[0.5, 0.2]]), storage_h=1), "sum to 1"),
        (lambda: kernel("garg"), "needs the length_km"),
        (lambda: kernel("garg", n=2, k_h=1), "give lag_h"),
        (lambda: kernel("garg", Subareas([1], [1], length_km=[1], slope=[0]), lag_h=0), r"slope\[0\] is 0"),
        (lambda: kernel("garg", n=0.8, k_h=1, lag_h=0, convention="thesis"), "n above 1"),
        (lambda: kernel("nash", n=2), "needs k_h"),
        (lambda: kernel("nash", n=[2, 3], k_h=1), "Give one number"),
        (lambda: kernel("nash", n=2, k_h=1e9), "in hours"),
        (lambda: kernel("snyder"), "length_km, or else lag_h"),
        (lambda: kernel("unit_hydrograph", ordinates=[3, 2, 1]), "start with the 0"),
        (lambda: RESPONSES["binomial"].band_shares(1, n=2), "both n and k_h"),
        (lambda: RESPONSES["binomial"].flow(np.ones((2, 3)), UNIT, 1), "2 rows for 1 sub-areas"),
        (lambda: RESPONSES["binomial"].contributions([1], UNIT, 1, -1), "at = -1"),
        (lambda: Subareas([1, 2], [0, 1]), "from 1 at the outlet"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
