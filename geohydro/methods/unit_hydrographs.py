"""Derive, apply and convert unit hydrographs.

A unit hydrograph is the direct runoff of 1 mm of excess in `duration_h`, in m³/s, as ordinates `spacing_h`
apart from time 0. All of this assumes uniform excess and a linear catchment that does not change.
"""

import math
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geohydro.errors import InputError
from geohydro.methods.arguments import Floats, amounts, positive
from geohydro.methods.kernels import step_count, unit_sum
from geohydro.methods.snyder import Snyder, snyder, snyder_coefficients, snyder_lag_h
from geohydro.units import M3_PER_MM_KM2, SECONDS_PER_HOUR

__all__ = [
    "Derived",
    "Snyder",
    "change_duration",
    "convolve",
    "deconvolve",
    "depth_mm",
    "derive",
    "s_curve",
    "snyder",
    "snyder_coefficients",
    "snyder_lag_h",
    "superpose",
]


class Derived(NamedTuple):
    """A unit hydrograph, and the depth of the storm's direct runoff."""

    ordinates: Floats
    depth_mm: float


def depth_mm(flow_m3s: ArrayLike, spacing_h: float, area_km2: float) -> float:
    """The volume of a hydrograph by the trapezoid rule, as a depth over the area."""
    volume_m3 = (
        np.trapezoid(amounts("flow_m3s", flow_m3s)) * positive("spacing_h", spacing_h) * SECONDS_PER_HOUR
    )
    return float(volume_m3) / (positive("area_km2", area_km2) * M3_PER_MM_KM2)


def derive(direct_m3s: ArrayLike, spacing_h: float, area_km2: float) -> Derived:
    """U = direct runoff / its depth, for a storm with one burst. The duration is that of the burst's excess.

    >>> derive([0.0, 30.0, 10.0, 0.0], 1.0, 72.0)
    Derived(ordinates=array([ 0., 15.,  5.,  0.]), depth_mm=2.0)
    """
    depth = depth_mm(direct_m3s, spacing_h, area_km2)
    if depth == 0:
        raise InputError("direct_m3s holds no runoff, so it gives no unit hydrograph.")
    return Derived(amounts("direct_m3s", direct_m3s) / depth, depth)


def _spaced_excess(excess_mm: ArrayLike, spacing_h: float, duration_h: float | None) -> Floats:
    """The blocks of excess, each at the ordinate where it starts."""
    ratio = (
        1.0 if duration_h is None else positive("duration_h", duration_h) / positive("spacing_h", spacing_h)
    )
    stride = round(ratio)
    if stride < 1 or not math.isclose(ratio, stride, rel_tol=1e-3):
        raise InputError(
            f"duration_h = {duration_h:g} is not a whole number of ordinates {spacing_h:g} h apart. "
            "Use change_duration to respace the unit hydrograph."
        )
    excess = amounts("excess_mm", excess_mm)
    spaced = np.zeros((len(excess) - 1) * stride + 1)
    spaced[::stride] = excess
    return spaced


def convolve(
    excess_mm: ArrayLike, ordinates: ArrayLike, spacing_h: float = 1.0, duration_h: float | None = None
) -> Floats:
    """Q(t) = Σ e_j U(t - jD), for blocks of excess whose duration D may span several ordinates.

    >>> convolve([1.0, 2.0], [0.0, 3.0, 1.0, 0.0], spacing_h=1.0, duration_h=2.0).tolist()
    [0.0, 3.0, 1.0, 6.0, 2.0, 0.0]
    """
    return np.convolve(_spaced_excess(excess_mm, spacing_h, duration_h), amounts("ordinates", ordinates))


def deconvolve(
    excess_mm: ArrayLike,
    direct_m3s: ArrayLike,
    spacing_h: float = 1.0,
    duration_h: float | None = None,
    *,
    smoothing: float = 0.0,
) -> Floats:
    """The unit hydrograph that best explains a storm of several blocks, by non-negative least squares.

    The direct runoff starts with the first block. Unlike solving ordinate by ordinate, this does not
    amplify noise. `smoothing`, about 0.1 to 1, also penalises bends, at the cost of a blunter rise.

    >>> deconvolve([1.0, 2.0], [0.0, 3.0, 7.0, 2.0, 0.0]).round(9).tolist()
    [0.0, 3.0, 1.0, 0.0]
    """
    from scipy.linalg import convolution_matrix
    from scipy.optimize import nnls

    excess = np.trim_zeros(_spaced_excess(excess_mm, spacing_h, duration_h), "b")
    direct = amounts("direct_m3s", direct_m3s)
    count = len(direct) - len(excess) + 1
    if not excess.any() or count < 2:
        raise InputError(
            "Deconvolution needs some excess, and direct runoff that goes on after the last of it."
        )
    weight = positive("smoothing", smoothing, or_zero=True) * np.linalg.norm(excess)
    matrix = np.vstack([convolution_matrix(excess, count), weight * np.diff(np.eye(count), 2, axis=0)])
    later, _ = nnls(matrix[:, 1:], np.concatenate([direct, np.zeros(count - 2)]), maxiter=30 * count)
    return np.concatenate([[0.0], later])


def superpose(ordinates: ArrayLike, spacing_h: float, duration_h: float, count: int) -> Floats:
    """The unit hydrograph of `count` times the duration: the mean of that many, each D after the last."""
    if not isinstance(count, Integral) or count < 1:
        raise InputError(f"count = {count!r} is not a whole number from 1. For others, use change_duration.")
    return convolve(np.full(count, 1 / count), ordinates, spacing_h, duration_h)


def _s_curve_at(times_h: Floats, unit: Floats, spacing_h: float, duration_h: float, smooth: bool) -> Floats:
    """Sum the unit hydrograph and its copies D, 2D, ... later. `times_h` are evenly spaced from 0."""
    own_h = spacing_h * np.arange(len(unit) + 1)
    copies = np.arange(step_count(own_h[-1], duration_h) + 1)
    passed = np.floor(times_h / duration_h + 1e-9).astype(int)
    phases_h, phase = np.unique(np.round(times_h - passed * duration_h, 9), return_inverse=True)
    sums = np.interp(phases_h[:, None] + duration_h * copies, own_h, np.append(unit, 0.0)).cumsum(axis=1)
    curve = sums[phase, np.minimum(passed, copies[-1])]
    if not smooth:
        return curve
    # Each phase within D levels off at its own total, which is what makes the raw curve oscillate.
    totals = sums[phase, -1]
    shares = np.interp(times_h, times_h[totals > 0], curve[totals > 0] / totals[totals > 0], left=0.0)
    shares[0], shares[-1] = 0.0, 1.0
    rising = (np.maximum.accumulate(shares) + np.minimum.accumulate(shares[::-1])[::-1]) / 2
    return rising * unit.sum() * spacing_h / duration_h


def _unit(ordinates: ArrayLike) -> Floats:
    unit = amounts("ordinates", ordinates)
    if unit[0] != 0 or not unit.any():
        raise InputError("The ordinates must start with the 0 at time 0, and hold some flow after it.")
    return unit


def s_curve(ordinates: ArrayLike, spacing_h: float, duration_h: float, *, smooth: bool = True) -> Floats:
    """S(t) = U(t) + S(t - D), the runoff of endless excess, at the times of the ordinates and one D more.

    The raw curve oscillates unless U is exactly of duration D. With `smooth` it rises steadily to the
    level that the volume of U implies, and a curve that did not oscillate is left as it is.
    """
    unit = _unit(ordinates)
    count = len(unit) + step_count(positive("duration_h", duration_h), positive("spacing_h", spacing_h))
    return _s_curve_at(spacing_h * np.arange(count, dtype=float), unit, spacing_h, duration_h, smooth)


def change_duration(
    ordinates: ArrayLike,
    spacing_h: float,
    duration_h: float,
    new_duration_h: float,
    new_spacing_h: float | None = None,
    *,
    smooth: bool = True,
) -> Floats:
    """U'(t) = (D / D') (S(t) - S(t - D')), with the S-curve linear between ordinates.

    With `smooth` the result is never negative and ends at 0. It keeps the volume exactly if D' is a whole
    number of its ordinates. Without, it is the textbook's, with an oscillating tail.

    >>> change_duration([0.0, 1.0, 2.0, 1.0, 0.0], 1.0, 2.0, 1.0).tolist()
    [0.0, 2.0, 2.0, 0.0]
    """
    curve = s_curve(ordinates, spacing_h, duration_h, smooth=smooth)
    curve_h = spacing_h * np.arange(len(curve))
    positive("new_duration_h", new_duration_h)
    new_spacing_h = spacing_h if new_spacing_h is None else positive("new_spacing_h", new_spacing_h)
    end_h = curve_h[np.argmax(curve >= curve[-1])] + new_duration_h if smooth else curve_h[-1]
    times_h = new_spacing_h * np.arange(step_count(end_h, new_spacing_h) + 1)
    rise = np.interp(times_h, curve_h, curve) - np.interp(times_h - new_duration_h, curve_h, curve, left=0.0)
    return duration_h / new_duration_h * (np.maximum(rise, 0.0) if smooth else rise)


def step_shares(
    ordinates: ArrayLike, step_h: float, spacing_h: float | None = None, duration_h: float | None = None
) -> Floats:
    """A unit hydrograph as a kernel: the share of a step's excess at the end of that step and each later."""
    spacing_h = spacing_h or step_h
    unit = change_duration(ordinates, spacing_h, duration_h or spacing_h, step_h, step_h)
    return unit_sum(np.trim_zeros(unit[1:], "b"))
