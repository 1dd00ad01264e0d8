"""Floods of given return periods from a record of annual peaks."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from geohydro.design.distributions import Distribution, Floats, Parameters, station_skew
from geohydro.design.working import Estimate

_FEWEST_YEARS = 5
_SIMULATED_RECORDS = 2000
_SHAPE_CORRECTIONS = 3


def flood_frequency(
    peaks_m3s: ArrayLike,
    distribution: Distribution,
    return_periods_y: Sequence[float],
    confidence: float = 0.9,
) -> list[Estimate]:
    """One estimate for each return period, with two-sided confidence limits.

    >>> from geohydro.design.distributions import gumbel
    >>> (flood,) = flood_frequency([411, 385, 987, 629, 467, 583, 290], gumbel("moments"), [50])
    >>> round(flood.value)
    1133
    """
    peaks = np.asarray(peaks_m3s, float)
    floods = [Estimate(distribution.name, period) for period in return_periods_y]
    if reason := _why_not(peaks, distribution):
        return [flood.refuse(reason) for flood in floods]
    record = np.log10(peaks) if distribution.logarithmic else peaks
    location, scale, shape = parameters = distribution.fit(record)
    probabilities = 1 - 1 / np.asarray(return_periods_y, float)
    factors = distribution.factor(probabilities, shape)
    factor_limits = _factor_limits(distribution, shape, len(peaks), probabilities, confidence)
    values = location + scale * np.vstack([factors, factor_limits])
    values = 10**values if distribution.logarithmic else np.maximum(values, 0)
    caveats = _record_caveats(peaks, distribution, parameters)
    for flood, period, factor, (peak, *limits) in zip(
        floods, return_periods_y, factors, values.T, strict=True
    ):
        _record_fit(flood, distribution, record, parameters)
        flood.step("frequency_factor", factor, "", "K, the standardised quantile at 1 - 1/T")
        rule = "location + scale·K"
        flood.conclude("peak", peak, "m3/s", f"10^({rule})" if distribution.logarithmic else rule)
        rule = f"{100 * confidence:g} % confidence, from {_SIMULATED_RECORDS} simulated records"
        flood.limits = (
            flood.step("lower_limit", limits[0], "m3/s", rule),
            flood.step("upper_limit", limits[1], "m3/s", rule),
        )
        flood.caveats += caveats
        if period > 2 * len(peaks):
            flood.caveats.append(f"Extrapolated beyond twice the record of {len(peaks)} years.")
    return floods


def _why_not(peaks: Floats, distribution: Distribution) -> str | None:
    if len(peaks) < _FEWEST_YEARS:
        return f"it needs at least {_FEWEST_YEARS} annual peaks, not {len(peaks)}."
    if len(np.unique(peaks)) < 3:
        return "the annual peaks hardly differ."
    if distribution.logarithmic and peaks.min() <= 0:
        return "a year without flow has no logarithm."
    return None


def _factor_limits(
    distribution: Distribution, shape: Floats, count: int, probabilities: Floats, confidence: float
) -> Floats:
    """Limits of the frequency factor, by a generalised pivot.

    Each simulated record asks: had these been the chances behind the real record, which parameters would
    have led to the fit that was found? Gumbel's limits are then exact for every way of fitting. Drawing all
    records with the fitted shape would be simpler, but sets the upper limit far too low.
    """
    random = np.random.default_rng(0)
    chances = random.uniform(size=(_SIMULATED_RECORDS, count))
    noise = random.normal(size=_SIMULATED_RECORDS)
    shapes = np.full(_SIMULATED_RECORDS, shape)
    locations, scales, fitted = distribution.fit_simulated(chances, shapes, noise)
    for _ in range(_SHAPE_CORRECTIONS if distribution.shape_meaning else 0):
        shapes = np.clip(shapes + shape - fitted, *distribution.shape_range)
        locations, scales, fitted = distribution.fit_simulated(chances, shapes, noise)
    factors = (distribution.factor(probabilities[:, np.newaxis], shapes) - locations) / scales
    return np.nanquantile(factors, [(1 - confidence) / 2, (1 + confidence) / 2], axis=1)


def _record_fit(flood: Estimate, distribution: Distribution, record: Floats, parameters: Parameters) -> None:
    unit = "log10 m3/s" if distribution.logarithmic else "m3/s"
    spread_unit = "" if distribution.logarithmic else unit
    location, scale, shape = map(float, parameters)
    flood.step("years", len(record), "", "n")
    flood.step("mean", record.mean(), unit)
    flood.step("standard_deviation", record.std(ddof=1), spread_unit, "divisor n - 1")
    flood.step("station_skew", float(station_skew(record)), "", "corrected for bias")
    flood.step("location", location, unit, distribution.fitting)
    flood.step("scale", scale, spread_unit, distribution.fitting)
    if distribution.shape_meaning:
        flood.step("shape", shape, "", distribution.shape_meaning)


def _record_caveats(peaks: Floats, distribution: Distribution, parameters: Parameters) -> list[str]:
    caveats = []
    if len(peaks) < (25 if distribution.shape_meaning else 10):
        caveats.append(f"{len(peaks)} years are too few to fit it reliably.")
    if low := _count_low_outliers(peaks):
        caveats.append(f"Low outliers or dry years ({low}) were kept in the fit, and may distort it.")
    location, scale, shape = parameters
    ceiling = location + scale * distribution.factor(1 - 1e-6, shape)
    if ceiling < (np.log10(peaks.max()) if distribution.logarithmic else peaks.max()):
        caveats.append("The fitted curve never reaches the largest flood on record.")
    return caveats


def _count_low_outliers(peaks: Floats) -> int:
    """Dry years, and the years that fail the one-sided Grubbs-Beck test at 10 %."""
    logarithms = np.log10(peaks[peaks > 0])
    size = np.log10(len(logarithms))
    critical = -0.9043 + 3.345 * np.sqrt(size) - 0.4046 * size
    return len(peaks) - int(np.sum(logarithms >= logarithms.mean() - critical * logarithms.std(ddof=1)))
