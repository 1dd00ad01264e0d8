"""Snyder's (1938) synthetic unit hydrograph, in metric units."""

from typing import NamedTuple

import numpy as np

from geohydro.methods.arguments import Floats, positive

_LAGS_PER_DURATION = 5.5


class Snyder(NamedTuple):
    """A unit hydrograph for 1 mm, as straight lines through `times_h` and `flow_m3s_per_mm`.

    `lag_h` is adjusted to the duration. `base_h` closes the lines to unit volume, which
    `textbook_base_h`, 72 + 3 lag, does not.
    """

    lag_h: float
    time_to_peak_h: float
    peak_m3s_per_mm: float
    width_50_h: float
    width_75_h: float
    base_h: float
    textbook_base_h: float
    times_h: Floats
    flow_m3s_per_mm: Floats


def snyder_lag_h(ct: float, length_km: float, centroid_length_km: float) -> float:
    """The standard lag tp = Ct (L Lc)^0.3. Books that put a factor 0.75 in front have a larger Ct."""
    lengths = positive("length_km", length_km) * positive("centroid_length_km", centroid_length_km)
    return positive("ct", ct) * lengths**0.3


def snyder_coefficients(
    area_km2: float,
    length_km: float,
    centroid_length_km: float,
    lag_h: float,
    peak_m3s_per_mm: float,
    duration_h: float | None = None,
) -> tuple[float, float]:
    """Ct and Cp from a gauged basin's unit hydrograph, whose lag runs from mid-excess to the peak.

    Without `duration_h`, the duration is taken to be the standard one, lag / 5.5.
    """
    standard_h = positive("lag_h", lag_h)
    if duration_h is not None:
        standard_h = (lag_h - positive("duration_h", duration_h) / 4) / (1 - 1 / (4 * _LAGS_PER_DURATION))
    ct = positive("lag_h - duration_h / 4", standard_h) / snyder_lag_h(1.0, length_km, centroid_length_km)
    return ct, 3.6 * positive("peak_m3s_per_mm", peak_m3s_per_mm) * lag_h / positive("area_km2", area_km2)


def snyder(area_km2: float, lag_h: float, cp: float, duration_h: float) -> Snyder:
    """The unit hydrograph of a duration D, from the standard lag tp.

    tp' = tp + (D - tp/5.5) / 4 and Qp = Cp A / (3.6 tp'). With q the peak in m³/s per km² and cm, the widths
    at 50 and 75 % are 2.14 and 1.22 q^-1.08 hours, a third of each before the peak. They are narrowed if
    they leave no volume for the tail, and moved later if they would start before the rain.

    >>> round(snyder(2500, 25.669, 0.545, 4).base_h, 1)
    93.6
    """
    lag_h = positive("lag_h", lag_h) + (positive("duration_h", duration_h) - lag_h / _LAGS_PER_DURATION) / 4
    to_peak_h = lag_h + duration_h / 2
    full_h = lag_h / positive("cp", cp)  # how long the peak flow would take to carry the unit volume
    widths_h = np.array([2.14, 1.22]) * (10 / 3.6 / full_h) ** -1.08
    shape = np.array([0, 0.5, 0.75, 1, 0.75, 0.5, 0])
    for _ in range(20):
        before_h = widths_h * min(1 / 3, 0.9 * to_peak_h / widths_h[0])
        times_h = np.array([0, *(to_peak_h - before_h), to_peak_h, *(to_peak_h + widths_h - before_h)[::-1]])
        tail_h = 4 * (full_h - np.trapezoid(shape[:-1], times_h))
        if tail_h > 0:
            break
        widths_h *= 0.9
    times_h = np.append(times_h, times_h[-1] + max(tail_h, 0.01 * full_h))
    peak = positive("area_km2", area_km2) / 3.6 / float(np.trapezoid(shape, times_h))
    width_50_h, width_75_h = widths_h.tolist()
    base_h = float(times_h[-1])
    return Snyder(
        lag_h, to_peak_h, peak, width_50_h, width_75_h, base_h, 72 + 3 * lag_h, times_h, peak * shape
    )
