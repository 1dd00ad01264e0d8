import numpy as np
import pytest
from pytest import approx

from geohydro.errors import InputError
from geohydro.methods.baseflow import linear_reservoir, master_recession, separate

HOURS = np.arange(121.0)
RECESSION = 20 * np.exp(-HOURS / 100)
FLOW = RECESSION + np.interp(HOURS, [20, 30, 36, 60], [0, 100, 40, 0])


def test_fixed_base_ends_n_days_after_the_peak():
    base = separate(HOURS, FLOW, "fixed_base", area_km2=(1.5 / 0.827) ** 5)
    assert base[20:67] == approx(np.minimum(np.linspace(FLOW[20], FLOW[66], 47), FLOW[20:67]))
    assert np.delete(base, np.s_[20:67]) == approx(np.delete(FLOW, np.s_[20:67]))


def test_later_peaks_are_not_taken_for_baseflow():
    flow = FLOW + np.interp(HOURS, [62, 66, 74, 90, 96, 104], [0, 70, 0, 0, 30, 0])
    base = separate(HOURS, flow, "fixed_base", after_peak_h=10)
    assert base[20:107] == approx(np.minimum(np.linspace(flow[20], flow[106], 87), flow[20:107]))


def test_concave_continues_the_earlier_recession():
    base = separate(HOURS, FLOW, "concave", after_peak_h=30)
    assert base[:31] == approx(RECESSION[:31])
    assert base[30:61] == approx(np.linspace(RECESSION[30], RECESSION[60], 31))


def test_inflection_continues_the_later_recession_back():
    assert separate(HOURS, FLOW, "inflection", after_peak_h=30)[36:] == approx(RECESSION[36:])


@pytest.mark.parametrize("values", [{"recession_h": 100}, {}])
def test_direct_runoff_ends_on_the_master_curve(values):
    direct = FLOW - separate(HOURS, FLOW, "master_recession", **values)
    assert HOURS[direct > 0][[0, -1]].tolist() == [21, 59]


def test_gaps_are_bridged():
    assert separate([0, 1, 2, 3, 4], [np.nan, 2, np.nan, 9, 5]).tolist() == [2, 2, 3, 4, 5]


def test_the_master_curve_recovers_the_aquifer_from_a_noisy_season():
    random = np.random.default_rng(0)
    recharge = np.zeros(3000)
    recharge[::300] = random.uniform(200, 2000, 10)
    flow = linear_reservoir(recharge, 150, 1, 5).outflow_m3s + linear_reservoir(recharge, 4, 1).outflow_m3s
    flow *= random.normal(1, 0.003, len(flow))
    flow[1000:1040] = np.nan
    curve = master_recession(np.arange(len(flow)), flow)
    assert curve.recession_h == approx(150, rel=0.03)
    assert np.all(np.diff(curve.times_h) > 0)


@pytest.mark.parametrize("k_h", [0.01, 3, 5000])
def test_the_linear_reservoir_is_exact_and_conserves(k_h):
    outflow, stored_m3 = linear_reservoir(np.full(10, 7.0), k_h, 2, initial_m3s=1)
    assert outflow == approx(7 - 6 * np.exp(-2 * np.arange(11) / k_h))
    assert np.trapezoid(outflow) * 7200 + stored_m3 == approx(70 * 7200, rel=1e-11)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: separate(HOURS, FLOW, "concave"), "needs area_km2"),
        (lambda: separate([0, 2, 1], [1, 2, 1]), "1 follows 2"),
        (lambda: separate([0, 1], [1, np.nan]), "fewer than two"),
        (lambda: master_recession(HOURS, HOURS), "never recedes"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
