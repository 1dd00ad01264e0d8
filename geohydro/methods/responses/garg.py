"""Garg's (1978) distributed model: a Nash cascade and a linear channel for each rain zone."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from geohydro.errors import InputError
from geohydro.methods.arguments import Floats, amounts, one_each, positive
from geohydro.methods.declaration import Option, Parameter
from geohydro.methods.kernels import gamma_density, gamma_kernel, unit_sum
from geohydro.methods.responses.family import NASH_K, NASH_N, RESPONSES, Kernels, Response
from geohydro.methods.subareas import Subareas


def _above_zero(name: str, values: ArrayLike, count: int) -> Floats:
    array = one_each(name, values, count)
    if not array.all():
        raise InputError(
            f"{name}[{array.argmin()}] is 0. Garg's formulas need it above 0; or give n and k_h."
        )
    return array


def _n_per_c2(length_km: ArrayLike, count: int) -> Floats:
    return _above_zero("length_km", length_km, count) ** 0.085


def _k_per_c1(area_km2: ArrayLike, length_km: ArrayLike, slope: ArrayLike) -> Floats:
    count = np.size(area_km2)
    steepness = (1e4 * _above_zero("slope", slope, count)) ** 0.3
    return _above_zero("area_km2", area_km2, count) ** 0.25 / steepness / _n_per_c2(length_km, count)


def garg_nash(
    c1: ArrayLike, c2: ArrayLike, area_km2: ArrayLike, length_km: ArrayLike, slope: ArrayLike
) -> tuple[Floats, Floats]:
    """n = C2 L^0.085 and K = C1 A^0.25 (10,000 S)^-0.3 L^-0.085 hours, for each area. S is a plain ratio.

    >>> [value.round(2).tolist() for value in garg_nash(3.08, 2.08, 1432, 74, 0.00095)]
    [[3.0], [6.69]]
    """
    count = np.size(area_km2)
    n = one_each("c2", c2, count) * _n_per_c2(length_km, count)
    return n, one_each("c1", c1, count) * _k_per_c1(area_km2, length_km, slope)


def garg_constants(
    n: ArrayLike, k_h: ArrayLike, area_km2: ArrayLike, length_km: ArrayLike, slope: ArrayLike
) -> tuple[Floats, Floats]:
    """C1 and C2 of gauged basins, from their n and K: the inverse of `garg_nash`."""
    n_per_c2, k_per_c1 = garg_nash(1.0, 1.0, area_km2, length_km, slope)
    return one_each("k_h", k_h, len(k_per_c1)) / k_per_c1, one_each("n", n, len(n_per_c2)) / n_per_c2


def _mean_of_ends(times_h: Floats, n: ArrayLike, k_h: ArrayLike, duration_h: float) -> Floats:
    if np.min(n) <= 1:
        raise InputError(f"The thesis' ordinate rule needs n above 1, not {np.min(n):g}. Use the exact rule.")
    return (gamma_density(times_h, n, k_h) + gamma_density(times_h - duration_h, n, k_h)) / 2


def garg_unit_hydrograph(
    times_h: ArrayLike, n: float, k_h: float, area_km2: float, duration_h: float
) -> Floats:
    """The thesis' unit hydrograph in m³/s per mm: A (u(t) + u(t - D)) / 2, with u the Nash IUH.

    It only approximates the exact one, and its ordinates hold up to 0.7 % too much or little at K = D/2.
    """
    mean = _mean_of_ends(
        amounts("times_h", times_h),
        positive("n", n),
        positive("k_h", k_h),
        positive("duration_h", duration_h),
    )
    return positive("area_km2", area_km2) / 3.6 * mean


def _garg(
    subareas: Subareas,
    step_h: float,
    c1: Floats,
    c2: Floats,
    convention: str,
    n: Floats | None = None,
    k_h: Floats | None = None,
    lag_h: Floats | None = None,
) -> Kernels:
    """Each sub-area's excess passes its own Nash cascade and then a pure delay (Garg 1978).

    n = C2 L^0.085, not rounded, and K = C1 A^0.25 (10,000 S)^-0.3 L^-0.085 hours, with A in km² and L in km.
    The delay defaults to the flow time from the sub-area's exit to the outlet. The constants come from
    Chambal basins of 500 to 4,400 km², where C1 is 1.15 to 4.57 and C2 2.08 to 5.98; the defaults are their
    medians. Anywhere else, fit them.
    """
    if n is None:
        n = c2 * _n_per_c2(subareas.need("length_km", "garg", "give n and k_h"), len(subareas))
    if k_h is None:
        stream = (subareas.need(field, "garg", "give n and k_h") for field in ("length_km", "slope"))
        k_h = c1 * _k_per_c1(subareas.area_km2, *stream)
    if lag_h is None:
        lag_h = subareas.need("exit_time_h", "garg", "give lag_h (0 for no delay)")
    n, k_h, lag_h = n[:, None], k_h[:, None], lag_h[:, None]
    exact = gamma_kernel(n, k_h, step_h, lag_h)
    if convention == "exact":
        return Kernels(exact)
    sampled = _mean_of_ends(step_h * np.arange(1, exact.shape[1] + 1) - lag_h, n, k_h, step_h)
    return Kernels(unit_sum(np.where(sampled.any(axis=1, keepdims=True), sampled, exact)))


RESPONSES.add(
    Response(
        name="garg",
        summary="Garg's Nash cascade and linear channel for each rain zone.",
        parameters=(
            Parameter("c1", "", "C1, which sets K", 2.75, (1e-4, 1000), (0.1, 12), True, per_subarea=True),
            Parameter("c2", "", "C2, which sets n", 2.75, (0.01, 100), (0.7, 9), True, per_subarea=True),
            *(
                replace(nash, default=None, optional=True, fitted=False, per_subarea=True, meaning=meaning)
                for nash, meaning in ((NASH_N, "n, in place of C2"), (NASH_K, "K, in place of C1"))
            ),
            Parameter(
                "lag_h",
                "h",
                "the delay of the linear channel, if not the flow time from the sub-area's exit",
                search=lambda scale: scale.time_range_h(0, 3),
                optional=True,
                per_subarea=True,
            ),
            Option(
                "convention",
                "",
                "ordinates from the S-curve, or as in the thesis from the IUH at both ends of the step",
                choices=("exact", "thesis"),
                default="exact",
            ),
        ),
        cut="thiessen",
        equation=_garg,
        uses_flow_time=True,
    )
)
