import numpy as np
import pytest
from pytest import approx

from geohydro.errors import InputError
from geohydro.methods.scores import kge, nse, peak_error, timing_error_h, volume_error

OBSERVED = np.array([1.0, 5.0, np.nan, 9.0, 3.0, 2.0])


def test_scores_of_a_hydrograph_a_tenth_too_high():
    simulated = np.nan_to_num(1.1 * OBSERVED, nan=99)
    assert nse(simulated, OBSERVED) == approx(1 - 1.2 / 40)
    assert kge(simulated, OBSERVED) == approx(1 - 0.1 * 2**0.5)
    assert (peak_error(simulated, OBSERVED), volume_error(simulated, OBSERVED)) == approx((0.1, 0.1))


def test_the_observed_mean_is_the_benchmark():
    assert (nse(np.full(6, 4), OBSERVED), kge(np.full(6, 4), OBSERVED)) == approx((0, 1 - 2**0.5))


def test_irregular_times():
    assert timing_error_h([0, 1, 3], [0, 3, 1], [0, 1, 7]) == 6
    assert volume_error([0, 1, 3], [0, 3, 1], [0, 1, 7]) == approx(12.5 / 13.5 - 1)


@pytest.mark.parametrize("observed", [[], [np.nan, np.nan], [0.0, 0.0]])
def test_undefined_scores_are_nan(observed):
    other = np.arange(len(observed))
    found = [score(other, observed) for score in (nse, kge, peak_error, volume_error)]
    assert np.isnan(
        [*found, timing_error_h(other, observed, other), volume_error(other, observed, other)]
    ).all()


def test_unpaired_series_are_refused():
    with pytest.raises(InputError, match="simulated has 1, observed has 6"):
        nse([1.0], OBSERVED)
