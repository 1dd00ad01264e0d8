"""Finding the step of a record, and putting its rows on that step."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geohydro.errors import InputError
from geohydro.io import limits
from geohydro.io.clock import clock_change_hint
from geohydro.io.wording import counted
from geohydro.notes import Notes
from geohydro.study.reading import RainSection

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
        notes.assume(
            f"{name} has a single date, and its value was taken to cover a day. Is that wrong? {fix}"
        )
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
            f"{name} changes its step from {step / 3600:g} h to {gaps[coarse[0]] / 3600:g} h at "
            f"{times[coarse[0]]}. Bring it to one step or, if rows are only absent, "
            f"set {section}.step_h = {step / 3600:g}."
        )


def places(times: pd.DatetimeIndex, step: pd.Timedelta) -> tuple[pd.Timestamp, NDArray[np.float64]]:
    """The first time of the regular series that most times lie on, and each time's place in it."""
    seconds, size = _seconds(times), int(step.total_seconds())
    phases, counts = np.unique(seconds % size, return_counts=True)
    phase = int(phases[np.argmax(counts)])
    keep_to_it = np.abs((seconds - phase + size / 2) % size - size / 2) <= JITTER * size
    if keep_to_it.mean() < 0.75 or min(phase, size - phase) <= min(JITTER * size, 60):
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
            cause = f"they need {limits.shortfall(need, memory)}"
        raise InputError(
            f"{name} spans {steps:,} steps of {step / HOUR:g} h from {origin}: {cause}. "
            "Look for a mistyped year, or keep only the period that you need."
        )
    return pd.date_range(origin, periods=steps, freq=step, name="time", unit="ns")


def refuse_coarser_gauges(values: pd.DataFrame, step: pd.Timedelta, name: str) -> None:
    """A daily gauge in an hourly table would otherwise put each day's rain into one hour."""
    seconds = _seconds(values.index)
    for gauge, has_value in values.notna().items():
        gaps = np.diff(seconds[has_value.to_numpy()])
        if len(gaps) >= 2 and gaps.min() > 1.5 * step.total_seconds() and np.mean(gaps == gaps.min()) > 0.6:
            raise InputError(
                f"{name} has a value for {gauge!r} only every {gaps.min() / 3600:g} h, but its step is "
                f"{step / HOUR:g} h. Bring all gauges to one step, and check rain.step_h if it is set: "
                "it is the step of the file."
            )


def find_slots(
    times: pd.DatetimeIndex, step: pd.Timedelta, stamp: str, may_total: bool, name: str, notes: Notes
) -> tuple[pd.Timestamp, NDArray[np.int64]]:
    """The end of the first step, and the number of each row's step. Only bucket tips may share a step."""
    origin, exact = places(times, step)
    slots = np.rint(exact).astype(np.int64)
    astray = (np.abs(exact - slots) > JITTER) | (np.diff(slots, prepend=-1) == 0)
    if astray.any() and not may_total:
        raise InputError(
            f"{name}: {times[np.argmax(astray)]} is off the step of {step / HOUR:g} h that the other times "
            "keep. Correct it or set rain.step_h. For a log of bucket tips, also set "
            'rain.absent_rows = "dry".'
        )
    if astray.any():
        slots = (np.ceil(exact) if stamp == "end" else np.floor(exact)).astype(np.int64)
        notes.repair(f"{name}: irregular readings were totalled in steps of {step / HOUR:g} h.")
    elif moved := int((exact != slots).sum()):
        notes.repair(f"{name}: {counted(moved, 'time')} slightly off the step, now moved onto it.")
    return origin + step * (int(slots[0]) + (stamp == "start")), slots - slots[0]


def on_every_step(
    depth: pd.DataFrame,
    origin: pd.Timestamp,
    slots: NDArray[np.int64],
    step: pd.Timedelta,
    settings: RainSection,
    name: str,
    notes: Notes,
) -> pd.DataFrame:
    """The depths with a row for every step from the first to the last."""
    is_log = settings.absent_rows == "dry"
    index = regular_index(origin, int(slots[-1]) + 1, step, depth.shape[1], name)
    taken, starts = np.unique(slots, return_index=True)
    filled = np.full((len(index), depth.shape[1]), 0.0 if is_log else np.nan)
    filled[taken] = np.add.reduceat(depth.to_numpy(), starts) if len(taken) < len(slots) else depth.to_numpy()
    if absent := len(index) - len(taken):
        skipped = np.diff(taken) - 1
        hours_lost = index[taken[:-1][skipped == HOUR / step] + 1]
        hint = "" if settings.timezone or is_log else clock_change_hint(hours_lost, "rain")
        notes.add(
            "warning" if hint else "repair",
            f"{name} has no row for {counted(absent, 'step')}, first the one ending "
            f"{index[taken[np.argmax(skipped > 0)] + 1]}. "
            f"They count as {'dry' if is_log else 'missing, not as dry'}.{hint}",
        )
    return pd.DataFrame(filled, index, depth.columns, copy=False)


def _seconds(times: pd.DatetimeIndex) -> NDArray[np.int64]:
    return times.to_numpy().astype("datetime64[s]").astype(np.int64)
