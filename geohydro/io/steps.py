"""Finding the step of a record, and putting its rows on that step."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geohydro.errors import InputError
from geohydro.io import limits
from geohydro.notes import Notes

DAY = pd.Timedelta(days=1)
HOUR = pd.Timedelta(hours=1)
JITTER = 0.02
"""A time within this share of a step from its place, such as 23:59 for midnight, is moved there."""

_LONGEST_COARSE_RUN = 5


def is_daily(times: pd.DatetimeIndex) -> bool:
    """Whether the times are all bare dates."""
    return bool((times == times.normalize()).all())


def find_step(
    times: pd.DatetimeIndex, step_h: float | None, name: str, section: str, notes: Notes
) -> pd.Timedelta:
    """The step as set, or else the commonest spacing of the times."""
    if step_h is not None:
        return pd.Timedelta(seconds=max(1, round(step_h * 3600)))
    fix = f"Set {section}.step_h to the hours that each value covers."
    gaps = np.diff(_seconds(times))
    if not len(gaps) and is_daily(times):
        notes.assume(f"{name} has a single date, and its value was taken to cover a day. Otherwise: {fix}")
        return DAY
    if not len(gaps):
        raise InputError(f"{name} has a single time, so its step is unknown. {fix}")
    rounded = np.where(gaps >= 150, np.rint(gaps / 60) * 60, gaps)
    sizes, counts = np.unique(rounded, return_counts=True)
    step = sizes[np.argmax(counts)]
    if step > DAY.total_seconds() and sizes[0] <= DAY.total_seconds():
        step = sizes[0]  # short storms, far apart
    if step > DAY.total_seconds():
        raise InputError(f"{name} has no two times within a day of each other, so its step is unclear. {fix}")
    _refuse_changing_step(times, rounded, step, name, section)
    return pd.Timedelta(seconds=step)


def _refuse_changing_step(
    times: pd.DatetimeIndex, gaps: NDArray, step: float, name: str, section: str
) -> None:
    """Daily totals in an hourly record would otherwise pass for single hours between gaps."""
    starts = np.flatnonzero(np.diff(gaps, prepend=-1))
    runs = np.diff(starts, append=len(gaps))
    coarse = starts[(runs >= _LONGEST_COARSE_RUN) & (gaps[starts] > step * (1 + JITTER))]
    if len(coarse):
        raise InputError(
            f"{name} changes its step from {step / 3600:g} h to {gaps[coarse[0]] / 3600:g} h at {times[coarse[0]]}. "
            f"Bring it to one step or, if rows are only absent, set {section}.step_h = {step / 3600:g}."
        )


def places(times: pd.DatetimeIndex, step: pd.Timedelta) -> tuple[pd.Timestamp, NDArray[np.float64]]:
    """The first time of the regular series that most times lie on, and each time's place in it."""
    seconds, size = _seconds(times), int(step.total_seconds())
    phases, counts = np.unique(seconds % size, return_counts=True)
    phase = int(phases[np.argmax(counts)]) if counts.max() * 2 > len(times) else 0
    if min(phase, size - phase) <= min(JITTER * size, 60):
        phase = 0
    origin = phase + size * int(np.floor((seconds[0] - phase) / size + JITTER))
    return pd.Timestamp(origin, unit="s"), (seconds - origin) / size


def regular_index(
    origin: pd.Timestamp, steps: int, step: pd.Timedelta, columns: int, name: str
) -> pd.DatetimeIndex:
    """The times of a regular record, unless it would be too long to hold."""
    need, memory = steps * (columns + 1) * limits.BYTES_PER_VALUE, limits.available_memory()
    if steps > limits.MAX_STEPS or need > memory:
        cause = f"the limit is {limits.MAX_STEPS:,}"
        if steps <= limits.MAX_STEPS:
            cause = f"they need about {limits.gigabytes(need)} of memory, and {limits.gigabytes(memory)} is available"
        raise InputError(
            f"{name} spans {steps:,} steps of {step / HOUR:g} h from {origin}: {cause}. "
            "Look for a mistyped year, or keep only the period that you need."
        )
    return pd.date_range(origin, periods=steps, freq=step, name="time", unit="ns")


def _seconds(times: pd.DatetimeIndex) -> NDArray[np.int64]:
    return times.to_numpy().astype("datetime64[s]").astype(np.int64)
