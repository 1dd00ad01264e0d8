import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from geohydro.design import frequency
from geohydro.design.distributions import GEV, gumbel, log_pearson3, plotting_positions
from geohydro.design.frequency import flood_frequency


@pytest.mark.parametrize(
    ("fitting", "expected_cfs"),
    [
        ("maximum_likelihood", 36_335),
        ("moments_divisor_n", 38_450),
        ("moments", 40_014),
        ("l_moments", 41_124),
        ("least_squares_gringorten", 42_005),
        ("least_squares_weibull", 47_399),
        ("finite_sample_divisor_n", 48_403),
        ("finite_sample", 50_764),
    ],
)
def test_gumbel_at_bridge_604(table, fitting, expected_cfs):
    (flood,) = flood_frequency(table("cwc/bridge604_annual_peaks").peak_cfs, gumbel(fitting), [50])
    assert flood.value == approx(expected_cfs, rel=1e-3)
    assert flood["frequency_factor"] == approx(3.9019, abs=1e-4)
    assert flood.limits[0] < flood.value < flood.limits[1]
    assert "too few" in flood.caveat and "Extrapolated" in flood.caveat


def test_moose_river(data):
    """Bulletin 17C, example 1."""
    peaks = pd.read_csv(data / "published_tables" / "b17c_moose_river.csv").peak_cfs
    (station,) = flood_frequency(peaks, log_pearson3(), [100])
    found = [station[name] for name in ("mean", "standard_deviation", "shape")]
    assert found == approx([3.328623, 0.140288, 0.396626], abs=1e-6)
    assert station.caveats == []
    (weighted,) = flood_frequency(peaks, log_pearson3((0.44, 0.078)), [100])
    assert weighted["shape"] == approx(0.421, abs=5e-4)


@pytest.mark.parametrize("skew", [-0.8, 0.01, 0.4])
def test_pearson_factor_against_wilson_and_hilferty(skew):
    z = stats.norm.ppf(0.99)
    expected = 2 / skew * ((1 + skew * z / 6 - skew**2 / 36) ** 3 - 1)
    assert log_pearson3().factor(0.99, skew) == approx(expected, abs=0.015)


@pytest.mark.parametrize("shape", [-0.2, 0.0, 0.3])
def test_gev_recovers_its_parameters(shape):
    record = stats.genextreme.ppf(plotting_positions(20_000), shape, loc=300, scale=80)
    location, scale, fitted_shape = GEV.fit(record)
    assert (location, scale) == approx((300, 80), rel=2e-3)
    assert fitted_shape == approx(shape, abs=3e-3)


@pytest.mark.parametrize(
    ("distribution", "population"),
    [(gumbel("moments"), stats.gumbel_r(500, 100)), (GEV, stats.genextreme(-0.1, 500, 100))],
    ids=["gumbel", "gev"],
)
def test_the_true_flood_passes_each_limit_as_often_as_it_should(distribution, population, monkeypatch):
    monkeypatch.setattr(frequency, "_SIMULATED_RECORDS", 200)
    records = population.rvs((120, 20), random_state=1)
    lower, upper = np.transpose(
        [flood_frequency(peaks, distribution, [100], 0.8)[0].limits for peaks in records]
    )
    truth = population.ppf(0.99)
    assert (np.mean(truth < lower), np.mean(truth > upper)) == approx((0.1, 0.1), abs=0.07)


@pytest.mark.parametrize(
    ("peaks", "words"),
    [([5, 6, 7], "at least 5"), ([5] * 9, "hardly differ"), ([0, 5, 6, 7, 9], "no logarithm")],
)
def test_records_that_cannot_be_fitted(peaks, words):
    (flood,) = flood_frequency(peaks, log_pearson3(), [10])
    assert math.isnan(flood.value) and words in flood.caveat


def test_low_outliers_are_flagged():
    (flood,) = flood_frequency([1, *range(100, 400, 10)], log_pearson3(), [10])
    assert "Low outliers or dry years (1)" in flood.caveat
