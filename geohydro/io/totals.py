"""Rain from a gauge's running total, which dips with noise and falls when it is reset."""

from collections import Counter

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geohydro.errors import InputError
from geohydro.io import steps
from geohydro.io.wording import counted, listed
from geohydro.notes import Notes
from geohydro.study.reading import RainSection

LARGEST_DIP_MM = 5.0
"""A smaller fall that keeps over half the total is noise. Any other fall is a reset."""

_LONGEST_DROPOUT = 3


def depths_from_totals(
    total_mm: pd.DataFrame,
    has_row: pd.DataFrame,
    step: pd.Timedelta,
    settings: RainSection,
    name: str,
    notes: Notes,
) -> pd.DataFrame:
    """Difference running totals. Rain that fell in a gap has no known time, and is left missing."""
    if len(total_mm) < 2:
        raise InputError(f"{name} has one reading of a running total. At least two are needed.")
    origin, places = steps.places(total_mm.index, step)
    is_log = settings.absent_rows == "dry"
    if is_regular := bool((np.abs(places - np.rint(places)) <= steps.JITTER).all()):
        places = np.rint(places)
    elif settings.step_h is None:
        raise InputError(
            f"{name} has running totals at irregular times. Set rain.step_h to the step you want."
        )
    else:
        notes.repair(f"{name}: irregular running totals were shared among steps of {step / steps.HOUR:g} h.")
    if (total_mm.iloc[0] > 0).any():
        notes.assume(f"{name}: the first totals, at {total_mm.index[0]}, are the baseline and add no rain.")
    index = steps.regular_index(origin + step, int(np.ceil(places[-1])), step, total_mm.shape[1], name)
    edges = np.clip(np.arange(len(index) + 1), places[0], places[-1])
    depth = {}
    for gauge in total_mm:
        readings, at = total_mm[gauge][has_row[gauge]].to_numpy(), places[has_row[gauge]]
        known = np.flatnonzero(~np.isnan(readings))
        in_gap = np.diff(at[known] if is_regular and not is_log else known) > 1
        rises = _rises(readings[known], in_gap, f"{name}: the running total of {gauge!r}", notes)
        depth[gauge] = _spread(rises, at[known], edges, at_once=is_log)
        if not is_log or len(known) < len(readings):
            depth[gauge][(edges[:-1] < at[known[0]]) | (edges[1:] > at[known[-1]])] = np.nan
    return pd.DataFrame(depth, index)


def _rises(readings: NDArray, in_gap: NDArray, subject: str, notes: Notes) -> NDArray[np.float64]:
    rises, mended = increments(readings)
    if mended:
        faults = listed(counted(count, fault) for fault, count in mended.items())
        notes.repair(f"{subject} has {faults}. No fall in it counts as rain.")
    if lost := float(np.nansum(rises[in_gap])):
        notes.warn(f"{subject} rose by {lost:.1f} mm in gaps of its record. Those steps count as missing.")
    # A total that is the same after a gap as before it shows that the gap was dry.
    return np.where(in_gap & (np.diff(readings) != 0), np.nan, rises)


def _spread(rises: NDArray, places: NDArray, edges: NDArray, at_once: bool) -> NDArray[np.float64]:
    """Share the rises between readings among the steps between `edges`, evenly or at each reading."""

    def in_steps(amounts: NDArray, at_once: bool) -> NDArray:
        running = np.concatenate([[0], np.cumsum(amounts)])
        if at_once:
            return np.diff(running[np.maximum(np.searchsorted(places, edges, "right") - 1, 0)])
        return np.diff(np.interp(edges, places, running))

    depths = np.maximum(in_steps(np.nan_to_num(rises), at_once), 0).round(9)
    return np.where(in_steps(np.isnan(rises), at_once=False) > 0, np.nan, depths)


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
    return bool(falls <= rises / 5 and ((rises >= 4 and holds >= 2) or rises >= (24 if falls else 8)))


def only_rises(values: NDArray[np.float64]) -> bool:
    """Whether a series rises and never falls: a running total, or a storm cut off at its peak."""
    changes = np.diff(values[~np.isnan(values)])
    return bool(np.count_nonzero(changes > 0) >= 4 and not (changes < 0).any())
