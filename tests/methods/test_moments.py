import numpy as np
import pytest
from pytest import approx

from geohydro.errors import InputError
from geohydro.methods.moments import nash_moments, storm_tc_h
from geohydro.methods.responses import RESPONSES, Subareas


def storm(excess, n=3.5, k_h=2.0):
    flow = RESPONSES["nash"].flow(excess, Subareas.lumped(50), 0.25, n=n, k_h=k_h)
    return excess, 0.25 * np.arange(len(excess)) + 0.125, flow, 0.25 * np.arange(len(flow))


def test_moments_recover_n_and_k_from_irregular_readings_with_gaps():
    excess, excess_h, flow, flow_h = storm([1.0, 6, 0, 0, 3, 9, 2])
    flow[[9, 30]] = np.nan
    kept = np.r_[0:40, 40:80:2, 80 : len(flow) : 4]
    assert nash_moments(excess, excess_h, flow[kept], flow_h[kept], block_h=0.25) == approx(
        (3.5, 2), rel=0.005
    )


@pytest.mark.parametrize("later_mm", [0, 4, 10, 25])
def test_a_second_burst_does_not_change_the_time_of_concentration(later_mm):
    assert storm_tc_h(*storm([10.0, *[0] * 160, later_mm])) == approx(2.5 * 2 / 0.6, rel=0.03)


@pytest.mark.parametrize("estimate", [nash_moments, storm_tc_h])
def test_storms_that_say_nothing_are_refused(estimate):
    with pytest.raises(InputError, match="same clock"):
        estimate([5.0], [9.0], [0, 4, 1, 0], [0, 2, 4, 6])
    with pytest.raises(InputError, match="no excess"):
        estimate([0.0], [0.0], [0, 4, 1, 0], [0, 2, 4, 6])
