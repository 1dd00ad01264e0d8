"""How well simulated values match observed ones.

Every score takes `simulated` and then `observed`, paired by position. A pair with a NaN is left out, and
a score that is undefined on what remains is NaN. Errors are simulated minus observed.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from geohydro.methods.arguments import Floats, numbers, same_length

__all__ = ["kge", "nse", "peak_error", "timing_error_h", "volume_error"]


def _paired(**series: ArrayLike) -> Floats:
    arrays = {name: numbers(name, values, gaps=True) for name, values in series.items()}
    same_length(**arrays)
    table = np.array(list(arrays.values()))
    return table[:, ~np.isnan(table).any(axis=0)]


def _varies(values: Floats) -> bool:
    return bool(values.size and np.ptp(values) > 1e-12 * np.abs(values).max())


def nse(simulated: ArrayLike, observed: ArrayLike) -> float:
    """Nash-Sutcliffe efficiency, 1 - Σ(s - o)² / Σ(o - mean o)². 1 is perfect and 0 no better than the mean.

    >>> nse([1.0, 2.0, 4.0, 9.0], [1.0, 2.0, 3.0, float("nan")])
    0.5
    """
    s, o = _paired(simulated=simulated, observed=observed)
    return float(1 - np.sum((s - o) ** 2) / np.sum((o - o.mean()) ** 2)) if _varies(o) else math.nan


def kge(simulated: ArrayLike, observed: ArrayLike) -> float:
    """Kling-Gupta efficiency (Gupta et al. 2009), 1 - √((r - 1)² + (σs/σo - 1)² + (μs/μo - 1)²).

    A constant simulation counts as r = 0, so the observed mean scores 1 - √2.
    """
    s, o = _paired(simulated=simulated, observed=observed)
    if not _varies(o) or o.mean() == 0:
        return math.nan
    r = np.mean((s - s.mean()) * (o - o.mean())) / (s.std() * o.std()) if _varies(s) else 0.0
    return 1 - math.hypot(r - 1, s.std() / o.std() - 1, s.mean() / o.mean() - 1)


def peak_error(simulated: ArrayLike, observed: ArrayLike) -> float:
    """The error of the peak, as a share of the observed peak: 0.1 is 10 % too high."""
    s, o = _paired(simulated=simulated, observed=observed)
    return float(s.max() / o.max() - 1) if o.size and o.max() > 0 else math.nan


def timing_error_h(simulated: ArrayLike, observed: ArrayLike, times_h: ArrayLike) -> float:
    """The hours by which the simulated peak is late."""
    s, o, t = _paired(simulated=simulated, observed=observed, times_h=times_h)
    return float(t[s.argmax()] - t[o.argmax()]) if _varies(s) and _varies(o) else math.nan


def volume_error(simulated: ArrayLike, observed: ArrayLike, times_h: ArrayLike | None = None) -> float:
    """The error of the volume, as a share of the observed volume.

    With `times_h`, volumes are by the trapezoid rule, across gaps too. Without, each pair counts alike.
    """
    if times_h is None:
        volumes = _paired(simulated=simulated, observed=observed).sum(axis=1)
    else:
        table = _paired(simulated=simulated, observed=observed, times_h=times_h)
        volumes = np.trapezoid(table[:2], table[2])
    return float(volumes[0] / volumes[1] - 1) if volumes[1] > 0 else math.nan
