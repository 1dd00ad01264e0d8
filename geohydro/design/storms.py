"""Design storms: a depth of rain spread over time."""

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from geohydro.design.rainfall import DepthDuration, Floats

Length = TypeVar("Length", int, float)


def nested_blocks(rain: DepthDuration, steps: int, step_h: float) -> Floats:
    """The rain that each further step adds to the depth-duration curve."""
    return np.diff(rain.depth_mm(np.arange(steps + 1) * step_h))


def patterned_blocks(depth_mm: float, cumulative_percent: ArrayLike, steps: int) -> Floats:
    """Spread a depth by a mass curve, given at the ends of equal parts of the storm.

    >>> patterned_blocks(100, [60, 100], 4)
    array([30., 30., 20., 20.])
    """
    shares = np.append(0, np.asarray(cumulative_percent, float) / 100)
    return depth_mm * np.diff(np.interp(np.linspace(0, 1, steps + 1), np.linspace(0, 1, len(shares)), shares))


def alternating_block(blocks_mm: ArrayLike) -> Floats:
    """The largest block in the middle, and the others by size to its right and left in turn.

    >>> alternating_block([5, 4, 3, 2, 1])
    array([1., 3., 5., 4., 2.])
    """
    ranked = np.sort(np.asarray(blocks_mm, float))[::-1]
    return np.concatenate([ranked[::2][::-1], ranked[1::2]])


def critical_order(blocks_mm: ArrayLike, unit_response: ArrayLike) -> Floats:
    """The order that gives a linear catchment its highest peak.

    The blocks are matched by rank with the highest run of unit hydrograph ordinates, and then reversed.
    Blocks that cannot add to the peak come first, where they wet the ground.

    >>> critical_order([5, 3, 1], [0, 2, 9, 7, 4, 1])
    array([1., 3., 5.])
    >>> critical_order([5, 3, 2, 1], [9, 7])
    array([1., 2., 3., 5.])
    """
    ranked = np.sort(np.asarray(blocks_mm, float))
    ordinates = np.asarray(unit_response, float)
    count, peak = len(ranked), int(ordinates.argmax())
    near = np.pad(ordinates, count - 1)[peak : peak + 2 * count - 1]
    sums = np.convolve(near, np.ones(count), "valid")
    start = np.flatnonzero(sums >= (1 - 1e-12) * sums.max())[-1]
    best = near[start : start + count][::-1]
    return ranked[np.argsort(np.argsort(best, kind="stable"))]


def trial_steps(longest: int) -> list[int]:
    """Storm lengths to try, in steps: each about 1.4 times the last, up to the longest.

    >>> trial_steps(24)
    [1, 2, 3, 4, 6, 8, 12, 17, 24]
    """
    return sorted({max(1, round(longest / 2 ** (k / 2))) for k in range(2 * longest.bit_length())})


def critical_steps(peak_of: Callable[[int], float], trials: Iterable[int]) -> dict[int, float]:
    """Peaks by storm length. After the trials, halve the gaps beside the highest until none is left."""
    peaks = {steps: peak_of(steps) for steps in trials}
    while True:
        tried = sorted(peaks)
        best = tried.index(shortest_worst(peaks))
        between = {(tried[best] + other) // 2 for other in tried[max(best - 1, 0) : best + 2]} - set(tried)
        if not between:
            return peaks
        peaks |= {steps: peak_of(steps) for steps in between}


def shortest_worst(peaks: dict[Length, float]) -> Length:
    """The shortest storm that gives the highest peak, ignoring gains of under 0.01 %."""
    highest = max(peaks.values())
    return min(steps for steps, peak in peaks.items() if peak >= 0.9999 * highest)
