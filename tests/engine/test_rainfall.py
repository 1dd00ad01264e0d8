import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geohydro.engine.rainfall import InverseDistance, NearestGauge, TabledWeights, patch_rain, to_model_step


@given(st.integers(0, 10**6), st.sampled_from([1 / 6, 0.25, 0.7, 1, 3, 5]), st.sampled_from([0, 0.4]))
def test_a_change_of_step_keeps_the_total(seed, step_h, lead_h):
    rain_mm = np.random.default_rng(seed).gamma(0.5, 4, (3, 17))
    split_mm = to_model_step(rain_mm, 1.0, lead_h, step_h, int(17 / step_h) + 2)
    assert split_mm.min() >= 0
    np.testing.assert_allclose(split_mm.sum(axis=1), rain_mm.sum(axis=1) - lead_h * rain_mm[:, 0], rtol=1e-12)


@given(st.integers(0, 10**6))
def test_even_rain_stays_even_whichever_gauges_are_silent(seed):
    random = np.random.default_rng(seed)
    distance_m, rain_mm = random.uniform(1, 9000, (7, 4)), random.uniform(0, 9, 30)
    gauge_mm = np.where(random.random((4, 30)) < 0.5, np.nan, rain_mm)
    gauge_mm[random.integers(0, 4, 30), np.arange(30)] = rain_mm
    nearest = distance_m.argmin(axis=1)
    for interpolation in (
        NearestGauge(distance_m, nearest, np.arange(4)),
        InverseDistance(distance_m, 2),
        TabledWeights(np.eye(4)[nearest], np.ones(7)),
    ):
        np.testing.assert_allclose(patch_rain(interpolation, gauge_mm), np.tile(rain_mm, (7, 1)))


def test_a_silent_gauge_hands_over_to_the_next_nearest_in_that_step_only():
    thiessen = NearestGauge(np.array([[1.0, 5, 3]]), np.array([0]), np.arange(3))
    gauge_mm = np.array([[1, np.nan, np.nan], [2, 2, 2], [3, 3, np.nan]])
    assert patch_rain(thiessen, gauge_mm)[0] == pytest.approx([1, 3, 2])
