import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from geohydro.errors import InputError
from geohydro.methods import unit_hydrographs as uh


def nash(duration_h, times_h):
    return (
        stats.gamma(3, scale=2).cdf(times_h) - stats.gamma(3, scale=2).cdf(times_h - duration_h)
    ) / duration_h


@pytest.mark.parametrize(("old_h", "new_h"), [(4, 1), (2, 5), (1.3, 0.7)])
def test_a_change_of_duration_gives_the_exact_unit_hydrograph(old_h, new_h):
    found = uh.change_duration(nash(old_h, np.arange(0, 60, 0.25)), 0.25, old_h, new_h)
    assert found == approx(nash(new_h, 0.25 * np.arange(len(found))), abs=0.005 * found.max())


@given(st.lists(st.integers(0, 99), min_size=1, max_size=20), st.integers(1, 6), st.integers(1, 6))
def test_any_ordinates_keep_their_volume_and_end_at_zero(later, old_h, new_h):
    found = uh.change_duration([0, 1, *later], 1, old_h, new_h)
    assert (found[0], found.min(), found[-1]) == (0, 0, 0)
    assert found.sum() == approx(1 + sum(later))


def test_deconvolution_of_a_noisy_storm_whose_blocks_span_three_ordinates():
    true, excess = nash(3, np.arange(30.0)), [2, 9, 4, 0]
    direct = uh.convolve(excess, true, 1, 3)
    direct *= np.random.default_rng(0).normal(1, 0.05, len(direct))
    rough, smooth = (uh.deconvolve(excess, direct, 1, 3, smoothing=s)[:30] for s in (0, 1))
    assert rough.min() >= 0
    assert np.abs(np.diff(smooth, 2)).sum() < np.abs(np.diff(rough, 2)).sum() / 2
    assert rough == approx(true, abs=0.15 * true.max())
    assert smooth == approx(true, abs=0.15 * true.max())


@pytest.mark.parametrize("lag_h", [0.2, 5, 300])
@pytest.mark.parametrize("cp", [0.05, 0.6, 2])
def test_snyder_always_closes_to_unit_volume(lag_h, cp):
    shape = uh.snyder(36, lag_h, cp, lag_h / 5.5)
    assert np.all(np.diff(shape.times_h) > 0)
    assert np.trapezoid(shape.flow_m3s_per_mm, shape.times_h) == approx(10)
    assert shape.peak_m3s_per_mm == approx(10 * cp / lag_h)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: uh.convolve([1, 2], [0, 1, 0], 2, 3), "not a whole number of ordinates"),
        (lambda: uh.derive([0, 0], 1, 5), "no runoff"),
        (lambda: uh.deconvolve([1, 2, 3], [0, 1]), "goes on after"),
        (lambda: uh.superpose([0, 1, 0], 1, 1, 1.5), "use change_duration"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
