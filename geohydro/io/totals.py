"""Rain from a gauge's running total, which dips with noise and falls when it is reset."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

LARGEST_DIP_MM = 5.0
"""A smaller fall that keeps over half the total is noise. Any other fall is a reset."""

_LONGEST_DROPOUT = 3


def increments(total_mm: NDArray[np.float64]) -> tuple[NDArray[np.float64], Counter[str]]:
    """The rain between each two readings, NaN where it is unknown, and a count of what was mended.

    >>> increments(np.array([10, 12, 11.5, 13, 0.5, 2]))[0].tolist()
    [2.0, 0.0, 1.0, 0.5, 1.5]
    """
    changes, mended = np.diff(total_mm), Counter[str]()
    if not (changes < 0).any():
        return changes, mended
    totals, peak = total_mm.tolist(), float(total_mm[0])
    resets = []
    for step, reading in enumerate(totals[1:]):
        fall = peak - reading
        if fall <= 0:
            changes[step], peak = abs(fall), reading
        elif fall <= LARGEST_DIP_MM and reading > peak / 2:
            changes[step] = 0
            mended["dip"] += reading < totals[step]
        elif fall > LARGEST_DIP_MM and _comes_back(totals[step + 1 : step + 2 + _LONGEST_DROPOUT], peak):
            changes[step] = 0
            mended["dropout"] += 1
        else:
            changes[step], peak = 0, reading
            resets.append(step)
    # After a reset the reading is the rain since, unless the gauge was emptied only in part.
    heaviest = changes.max()
    for step in resets:
        changes[step] = totals[step + 1] if totals[step + 1] <= heaviest else np.nan
    mended["reset"] = len(resets)
    return changes, +mended


def _comes_back(readings: list[float], peak: float) -> bool:
    """Whether the total stays at one low value and then jumps straight back to where it was."""
    after = next((reading for reading in readings if reading != readings[0]), None)
    return after is not None and peak <= after < peak + (peak - readings[0]) / 2


def looks_cumulative(values: NDArray[np.float64]) -> bool:
    """Whether a series climbs and holds its level, as depths in each step hardly ever do."""
    values = values[~np.isnan(values)]
    changes = np.diff(values)
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    holds = np.count_nonzero((changes == 0) & (values[1:] > 0))
    return bool(falls <= rises / 5 and ((rises >= 4 and holds >= 2) or rises >= 24))
