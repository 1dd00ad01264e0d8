"""Peak-volume distributions, which test whether unit hydrographs suit a basin.

Source: I Ketut Suarbawa (2002), *Identification of Linearity and Nonlinearity of Drainage Basins*, IIT
Roorkee, after Rogers (1980, 1982). In log Qp = b + m·log V a linear basin has m = 1. As in that
literature, the intercepts are for Qp in m³/s and V in **cm**; arguments are in mm like everywhere else.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from geohydro.design.regression import Line, fit_line
from geohydro.units import M3_PER_MM_KM2, M3S_PER_CFS, SECONDS_PER_HOUR

MM_PER_CM = 10.0
CM_H_PER_M3S_KM2 = SECONDS_PER_HOUR / M3_PER_MM_KM2 / MM_PER_CM


class Event(NamedTuple):
    """One flood of direct runoff. Times run from the start of the rise, and are NaN when unknown."""

    peak_m3s: float
    runoff_mm: float
    time_to_peak_h: float = math.nan
    base_time_h: float = math.nan


@dataclass(frozen=True)
class PeakVolumeFit:
    """The original peak discharge distribution (OPDD), and the range of runoff behind it.

    The standardised distributions of log(Qp/V) and log(Qp/V²), FSPDD and SSPDD, have the same intercept
    and residuals, with slopes m - 1 and m - 2. Their r² is ``line.r2_about(1)`` and ``line.r2_about(2)``.
    """

    line: Line
    runoff_range_mm: tuple[float, float]

    def is_nonlinear(self, confidence: float = 0.95) -> bool:
        return self.line.p_value(1.0) < 1 - confidence

    def peak_limits_m3s(
        self, runoff_mm: float, confidence: float, base_m3s: float = 0.0
    ) -> tuple[float, float]:
        """The range in which the peak of a new event falls."""
        if runoff_mm <= 0:
            return base_m3s, base_m3s
        limits = self.line.prediction_limits(math.log10(runoff_mm / MM_PER_CM), confidence)
        low, high = (10 ** min(limit, 300) + base_m3s for limit in limits)
        return low, high

    def verdict(self, confidence: float = 0.95) -> str:
        low, high = self.line.slope_limits(confidence)
        finding = (
            f"Over {self.line.count} events the peak grows as runoff^{self.line.slope:.2f} "
            f"({100 * confidence:g} % limits {low:.2f} to {high:.2f}), where a linear basin has the power 1."
        )
        if self.is_nonlinear(confidence):
            bias = "overstate" if self.line.slope < 1 else "understate"
            return (
                f"{finding} A unit hydrograph will tend to {bias} floods larger than those it was fitted to."
            )
        if high - low > 1:
            return f"{finding} These events cannot tell whether a unit hydrograph suits it."
        return f"{finding} Nothing here speaks against a unit hydrograph."


class TimedFit(NamedTuple):
    """PDTVR: log Qp = intercept + time_exponent·log Tp + exponent·log V."""

    intercept: float
    time_exponent: float
    exponent: float
    r2: float
    partial_r2_time: float
    partial_r2_runoff: float
    intercept_at_mean_time: float


def fit_peak_volume(peaks_m3s: ArrayLike, depths_mm: ArrayLike) -> PeakVolumeFit | None:
    """Fit the events that have a peak and runoff. None unless there are three, of more than one depth."""
    log_peaks, log_depths = _log(peaks_m3s), _log(np.asarray(depths_mm, float) / MM_PER_CM)
    line = fit_line(log_depths, log_peaks)
    if line is None:
        return None
    used_mm = np.asarray(depths_mm, float)[np.isfinite(log_peaks + log_depths)]
    return PeakVolumeFit(line, (float(used_mm.min()), float(used_mm.max())))


def nonlinearity_warning(peaks_m3s: ArrayLike, depths_mm: ArrayLike) -> str | None:
    """A warning if the peaks and depths of observed direct runoff reject linearity at the 5 % level.

    >>> nonlinearity_warning([10, 21, 39, 82], [5, 10, 20, 40]) is None
    True
    >>> nonlinearity_warning([10, 15, 20, 29], [5, 10, 20, 40])
    'The observed floods are significantly nonlinear. Over 4 events the peak grows as runoff^0.50 ...'
    """
    fit = fit_peak_volume(peaks_m3s, depths_mm)
    if fit is None or not fit.is_nonlinear():
        return None
    return f"The observed floods are significantly nonlinear. {fit.verdict()}"


def fit_with_time(peaks_m3s: ArrayLike, depths_mm: ArrayLike, times_to_peak_h: ArrayLike) -> TimedFit | None:
    """None unless four events have a time to peak that varies independently of their runoff."""
    logs = np.column_stack([_log(peaks_m3s), _log(times_to_peak_h), _log(np.divide(depths_mm, MM_PER_CM))])
    logs = logs[np.isfinite(logs).all(axis=1)]
    log_peaks, terms = logs[:, 0], np.column_stack([np.ones(len(logs)), logs[:, 1:]])
    if len(logs) < 4 or np.linalg.matrix_rank(terms) < 3:
        return None
    (intercept, time_exponent, exponent), (full,), *_ = np.linalg.lstsq(terms, log_peaks)

    def share_explained_beyond(columns: list[int]) -> float:
        reduced = np.linalg.lstsq(terms[:, columns], log_peaks)[1][0]
        return float(1 - full / reduced) if reduced > 1e-20 else math.nan

    r2, by_time, by_runoff = map(share_explained_beyond, ([0], [0, 2], [0, 1]))
    at_mean_time = intercept + time_exponent * math.log10(np.mean(10 ** logs[:, 1]))
    return TimedFit(intercept, time_exponent, exponent, r2, by_time, by_runoff, at_mean_time)


def log_r2(first: ArrayLike, second: ArrayLike) -> float:
    """r² between two logarithms. OPDD presumes a time to peak that is unrelated to peak and runoff."""
    line = fit_line(_log(first), _log(second))
    return math.nan if line is None else line.r2


def base_over_rise(base_times_h: ArrayLike, times_to_peak_h: ArrayLike) -> float:
    """Mean Tb over mean Tp, of the events that have both."""
    times = np.array([base_times_h, times_to_peak_h], float)
    base_h, rise_h = times[:, (times > 0).all(axis=0)].sum(axis=1)
    return float(base_h / rise_h) if rise_h else math.nan


def per_area_intercept(intercept: float, area_km2: float) -> float:
    """bA = b + log(0.36/A), the intercept for the peak in cm/h."""
    return intercept + math.log10(CM_H_PER_M3S_KM2 / area_km2)


def same_exponent_p_value(first: Line, second: Line) -> float:
    """The chance of so large a difference between two basins that share one m (pooled t test)."""
    freedom = first.freedom + second.freedom
    variance = max((first.residual_squares + second.residual_squares) / freedom, 1e-18)
    statistic = (first.slope - second.slope) ** 2 / (variance * (1 / first.spread_x + 1 / second.spread_x))
    return float(special.fdtrc(1, freedom, statistic))


def measure_event(
    times_h: ArrayLike, direct_m3s: ArrayLike, area_km2: float, quiet_share: float = 0.0
) -> Event:
    """Peak, depth by the trapezoid rule, and times of a hydrograph of direct runoff.

    The times leave out the ends in which the flow is no more than `quiet_share` of the peak.
    """
    times, flows = np.asarray(times_h, float), np.asarray(direct_m3s, float)
    flowing = np.flatnonzero(flows > quiet_share * flows.max())
    if not len(flowing):
        return Event(0.0, 0.0)
    start_h, end_h = times[max(flowing[0] - 1, 0)], times[min(flowing[-1] + 1, len(times) - 1)]
    runoff_mm = np.trapezoid(flows, times) * SECONDS_PER_HOUR / (area_km2 * M3_PER_MM_KM2)
    return Event(*map(float, (flows.max(), runoff_mm, times[flows.argmax()] - start_h, end_h - start_h)))


def direct_runoff(times_h: ArrayLike, total_m3s: ArrayLike) -> tuple[NDArray[np.float64], bool]:
    """Flow above a straight base line, and whether the event ends within the record.

    The line runs from the lowest flow Q₀ before the peak to where the flow has fallen back to
    Q₀ + Qp^0.6, in cfs (Rogers' end of an event). If it never does, the line is level.
    """
    times, flows = np.asarray(times_h, float), np.asarray(total_m3s, float)
    peak = int(flows.argmax())
    start = peak - int(flows[peak::-1].argmin())
    threshold = flows[start] + (flows[peak] / M3S_PER_CFS) ** 0.6 * M3S_PER_CFS
    ends = peak + 1 + np.flatnonzero(flows[peak + 1 :] <= threshold)
    end, end_m3s = (ends[0], flows[ends[0]]) if len(ends) else (len(flows) - 1, flows[start])
    direct = np.maximum(flows - np.interp(times, times[[start, end]], [flows[start], end_m3s]), 0)
    direct[:start] = direct[end + 1 :] = 0
    return direct, bool(len(ends))


def _log(values: ArrayLike) -> NDArray[np.float64]:
    numbers = np.asarray(values, float)
    return np.log10(np.where(numbers > 0, numbers, np.nan))
