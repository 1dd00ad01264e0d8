import numpy as np
from numpy.testing import assert_allclose

from geohydro.engine.observed import Observed

SIMULATED = np.array([0.0, 2, 6, 4, 0])


def test_an_instant_is_compared_with_the_flow_at_its_own_time():
    observed = Observed(np.array([6.0, 24, 45]), np.array([1.0, 7, 2]))
    assert_allclose(observed.pair(SIMULATED, 12), [1, 6, 1])


def test_a_daily_mean_is_compared_with_the_mean_of_its_day():
    observed = Observed(np.array([24.0, 48]), np.array([5.0, 3]), period_h=24)
    assert_allclose(observed.pair(SIMULATED, 12), [4, 2])
    assert_allclose(observed.on_stamps(4, 12), [np.nan, 5, 5, 3, 3])
    assert observed.integral(observed.values) == 8 * 24


def test_no_observation_is_invented_in_a_gap():
    observed = Observed(np.array([0.0, 1, 5]), np.array([1.0, 2, 6]))
    assert_allclose(observed.on_stamps(6, 1), [1, 2, np.nan, np.nan, np.nan, 6, np.nan])
