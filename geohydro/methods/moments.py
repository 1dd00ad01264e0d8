"""A catchment's response times, from an observed storm or from its main stream.

An excess time is the *middle* of its step, and a flow time the instant of the reading (the middle of the
day for a daily mean). Both count hours from the same origin.
"""

import numpy as np
from numpy.typing import ArrayLike

from geohydro.errors import InputError
from geohydro.methods.arguments import Floats, amounts, numbers, positive, rising, same_length

__all__ = ["kirpich_h", "nash_moments", "storm_tc_h"]

LAG_PER_TC = 0.6  # the SCS ratio of lag to time of concentration


def _series(name: str, values: ArrayLike, times_h: ArrayLike) -> tuple[Floats, Floats]:
    """A series without its gaps."""
    series, times = numbers(name, values, gaps=True), rising(f"the times of {name}", times_h, least=1)
    same_length(**{name: series, "times": times})
    known = ~np.isnan(series)
    if not series[known].any():
        raise InputError(f"The storm has no {name}, so it says nothing of the response. Choose another.")
    return amounts(name, series[known]), times[known]


def _mean_and_variance(masses: Floats, times_h: Floats) -> tuple[float, float]:
    mean = np.average(times_h, weights=masses)
    return float(mean), float(np.average((times_h - mean) ** 2, weights=masses))


def time_moments(flow: ArrayLike, times_h: ArrayLike) -> tuple[float, float]:
    """The centroid (h) and variance (h²) of a hydrograph. Each reading counts for the time around it."""
    rates, times = _series("direct runoff", flow, times_h)
    return _mean_and_variance(rates * (np.gradient(times) if len(times) > 1 else 1.0), times)


def nash_moments(
    excess: ArrayLike,
    excess_times_h: ArrayLike,
    direct: ArrayLike,
    direct_times_h: ArrayLike,
    *,
    block_h: float = 0.0,
) -> tuple[float, float]:
    """Nash's n and K (h) by moments: nK = mean(Q) - mean(e) and nK² = var(Q) - var(e) (Nash 1957).

    `excess` is the area-mean depth of each step, taken as point masses or as blocks of length `block_h`.
    `direct` may be irregular and have NaN gaps. Units do not matter. The variance is sensitive to the
    tail, so the storm should be complete and its base flow removed.

    >>> nash_moments([10.0], [0.0], [1.0, 2.0, 1.0], [2.0, 4.0, 6.0])
    (8.0, 0.5)
    """
    excess_mean, excess_variance = _mean_and_variance(*_series("excess", excess, excess_times_h))
    direct_mean, direct_variance = time_moments(direct, direct_times_h)
    lag_h = direct_mean - excess_mean
    spread = direct_variance - excess_variance - positive("block_h", block_h, or_zero=True) ** 2 / 12
    if lag_h <= 0 or spread <= 0:
        fault = "does not come after" if lag_h <= 0 else "is no more spread out than"
        raise InputError(
            f"The direct runoff {fault} the excess rain, so n and k_h cannot be found by moments. "
            "Check that rain and flow are on the same clock, choose a simpler storm, or give n and k_h."
        )
    return lag_h**2 / spread, spread / lag_h


def storm_tc_h(
    excess: ArrayLike, excess_times_h: ArrayLike, direct: ArrayLike, direct_times_h: ArrayLike
) -> float:
    """The time of concentration of an observed storm: its lag divided by 0.6, the SCS ratio.

    The lag is the shift that best lines the excess up with the direct runoff. For one burst that is the
    time from the excess to the peak; with several, every burst counts and no peak has to be picked.

    >>> round(storm_tc_h([10.0], [0.0], [0.0, 1.0, 2.0, 1.0, 0.0], [0.0, 3.0, 6.0, 9.0, 12.0]), 6)
    10.0
    """
    depths, depth_times = _series("excess", excess, excess_times_h)
    flows, flow_times = _series("direct runoff", direct, direct_times_h)
    depths, depth_times = depths[depths > 0], depth_times[depths > 0]

    def overlap(lag_h: float) -> float:
        return float(depths @ np.interp(depth_times + lag_h, flow_times, flows, left=0.0, right=0.0))

    lags_h = np.linspace(flow_times[0] - depth_times[-1], flow_times[-1] - depth_times[0], 2 * len(flows) + 1)
    for _ in range(6):
        best = int(np.argmax([overlap(lag_h) for lag_h in lags_h]))
        lag_h = float(lags_h[best])
        lags_h = lag_h + (lags_h[1] - lags_h[0]) * np.linspace(-1, 1, 21)
    if lag_h <= 1e-6 * (flow_times[-1] - flow_times[0]):
        raise InputError(
            "The direct runoff does not come after the excess rain, so the storm gives no time of "
            "concentration. Check that rain and flow are on the same clock, or give that time."
        )
    return lag_h / LAG_PER_TC


def kirpich_h(length_m: float, slope: float) -> float:
    """Kirpich's (1940) time of concentration, 0.000323 L^0.77 S^-0.385 hours, with S as fall over length.

    It was fitted to steep farm catchments under 0.5 km², and tends to be too short on large or wooded ones.

    >>> round(60 * kirpich_h(2400, 30 / 2400), 1)
    42.0
    """
    return 0.000323 * positive("length_m", length_m) ** 0.77 * positive("slope", slope) ** -0.385
