import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_ivp

from geohydro.errors import InputError
from geohydro.methods.reservoir import route_reservoir

TANK = {"level_m": [100, 110], "capacity_m3": [0, 1e7], "start_level_m": 104}  # 1 km², with upright sides
HEADS = np.linspace(0, 6, 601)
WEIR = (104 + HEADS, 40 * HEADS**1.5)


def test_a_weir_follows_the_level_pool_equation():
    times_h = np.arange(0, 24, 0.1)
    inflow = np.interp(times_h, [0, 5, 14], [0, 400, 0])
    exact = solve_ivp(
        lambda t, h: 0.0036 * (np.interp(t, times_h, inflow) - 40 * h**1.5),
        (0, 24),
        [0.0],
        t_eval=times_h,
        max_step=0.05,
    )
    lake = route_reservoir(inflow, 0.1, **TANK, rating=WEIR)
    assert lake.level_m == approx(104 + exact.y[0], abs=0.001)
    assert lake.stored_m3 == approx((lake.level_m[-1] - 104) * 1e6)


@pytest.mark.parametrize("area_km2", [None, [1, 1]])
def test_rain_raises_the_lake_by_its_depth(area_km2):
    lake = route_reservoir([0, 0, 0], 1, **TANK, area_km2=area_km2, rain_mm=[30, 20])
    assert (*lake.level_m, lake.rain_m3) == approx((104, 104.03, 104.05, 50_000))


def test_releases_lower_it():
    lake = route_reservoir([0, 0, 0], 1, **TANK, release_m3s=[0, 100, 100])
    assert lake.level_m == approx([104, 103.82, 103.46])
    assert lake.outflow_m3s.tolist() == [0, 100, 100]


@given(st.integers(0, 999), st.sampled_from([0.1, 1, 24]), st.sampled_from(["mean", "end"]))
def test_the_water_balances_and_the_spill_never_overshoots(seed, step_h, timing):
    random = np.random.default_rng(seed)
    inflow = random.uniform(2, 300, 40)
    lake = route_reservoir(
        inflow,
        step_h,
        **TANK,
        rating=WEIR,
        rain_mm=random.uniform(0, 1, 39),
        release_m3s=2,
        inflow_timing=timing,
    )
    gain_m3 = np.trapezoid(inflow - lake.outflow_m3s) * step_h * 3600 + lake.rain_m3
    assert lake.stored_m3 == approx(gain_m3, abs=1e-9 * inflow.sum() * step_h * 3600)
    assert 2 <= lake.outflow_m3s.min() <= lake.outflow_m3s.max() <= 303


@pytest.mark.parametrize(
    ("inflow", "changes", "message"),
    [
        (1000, {}, "rises above 110 m.* 2 h after"),
        (300, {"rating": ([104, 105], [0, 10])}, "rises above 105 m"),
        (0, {"release_m3s": 1000}, "falls below 100 m"),
        (0, {"rating": ([103.9, 110], [100, 500])}, "falls below 103.9 m"),
        (0, {"start_level_m": 341}, "start level of 341 m"),
        (0, {"rating": ([1, 2], [5, 9])}, "must overlap"),
        (0, {"capacity_m3": [5, 5]}, "5 follows 5"),
        (0, {"rain_mm": [1, 1, 1]}, "Give 2"),
        (0, {"inflow_timing": "start"}, "not known"),
    ],
)
def test_nothing_is_extrapolated_or_guessed(inflow, changes, message):
    with pytest.raises(InputError, match=message):
        route_reservoir([inflow] * 3, 1, **TANK | changes)
