"""Reading records of rain and of observed flow."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geohydro.errors import InputError
from geohydro.io import steps, totals
from geohydro.io.clock import clock_change_hint
from geohydro.io.headings import FLOW_UNITS, RAIN_UNITS
from geohydro.io.records import Record, read_record
from geohydro.io.steps import HOUR
from geohydro.io.wording import counted, listed
from geohydro.notes import Notes
from geohydro.study.reading import FlowSection, RainSection


@dataclass(frozen=True)
class Rain:
    """Depths on a regular step, each stamped at its end, with a column for each gauge. NaN is missing."""

    depth_mm: pd.DataFrame
    step_h: float
    name: str
    utc_offset: dt.timedelta | None = None


@dataclass(frozen=True)
class Flow:
    """Flows at instants or, with a `period_h`, means over the period that ends at each stamp."""

    flow_m3s: pd.DataFrame
    period_h: float | None
    name: str


def read_rain(source: Any, settings: RainSection, notes: Notes, *, ids: Sequence[str]) -> Rain:
    """Read the rain at the gauges `ids` from a file or a DataFrame, as millimetres in each step."""
    record = read_record(source, settings, notes, ids)
    name, kind = record.name, _rain_kind(record, settings, notes)
    values = record.values * [RAIN_UNITS[record.units[gauge].name] for gauge in record.values]
    if settings.absent_rows == "dry" and settings.step_h is None:
        raise InputError(f"{name} lists only wet times, so its step is unknown. Set rain.step_h.")
    step = steps.find_step(values.index, settings.step_h, name, "rain", notes)
    if kind == "cumulative":
        depth = _from_totals(values, step, settings, name, notes)
    else:
        values *= [_depth_per_value(record, gauge, step, settings, notes) for gauge in values]
        depth = _on_step(values, step, record.stamp, settings, name, notes)
        _note_dates(record, step, settings, "rain", notes)
    _review(depth, step / HOUR, name, notes)
    return Rain(depth, step / HOUR, name, record.utc_offset)


def read_flow(
    source: Any,
    settings: FlowSection,
    notes: Notes,
    *,
    ids: Sequence[str],
    utc_offset: dt.timedelta | None = None,
) -> Flow:
    """Read the flow at the outlets `ids` as m³/s, on the clock of the rain, whose offset is `utc_offset`."""
    record = read_record(source, settings, notes, ids, utc_offset)
    name = record.name
    flow = record.values * [FLOW_UNITS[record.units[outlet].name] for outlet in record.values]
    flow.index = flow.index.as_unit("ns")
    if record.utc_offset is not None and utc_offset is None:
        notes.warn(
            f"{name} is at {dt.timezone(record.utc_offset)}, and the rain states no UTC offset. "
            "Both were taken to be on one clock. If they are not, set rain.timezone."
        )
    if settings.kind == "instant":
        if len(flow) > 1 and steps.is_daily(flow.index) and "kind" not in settings.model_fields_set:
            notes.warn(
                f"{name} has one flow a day, taken as a reading at midnight. "
                'For daily means, set flow.kind = "mean".'
            )
        return Flow(flow, None, name)
    period = steps.find_step(flow.index, settings.step_h, name, "flow", notes)
    _note_dates(record, period, settings, "flow", notes)
    return Flow(flow.set_axis(flow.index + period) if record.stamp == "start" else flow, period / HOUR, name)


def _note_dates(
    record: Record, step: pd.Timedelta, settings: RainSection | FlowSection, section: str, notes: Notes
) -> None:
    unsaid = record.stamp == "end" and "stamp" not in settings.model_fields_set
    if unsaid and step == steps.DAY and steps.is_daily(record.values.index):
        notes.assume(
            f"{record.name}: each daily value was taken to end at 00:00 on its date. "
            f'If it belongs to the day that starts then, set {section}.stamp = "start".'
        )


def _rain_kind(record: Record, settings: RainSection, notes: Notes) -> str:
    """Running totals taken for depths would multiply the rain, so a record that looks like them must say."""
    if settings.kind:
        return settings.kind
    if all(re.search(r"(?i)(^|[\W_])cum(ul\w*)?($|[\W_])", heading) for heading in record.headings.values()):
        notes.repair(f"{record.name}: the values were read as running totals, as the header says.")
        return "cumulative"
    climbing = [gauge for gauge in record.values if totals.looks_cumulative(record.values[gauge].to_numpy())]
    fix = 'Set rain.kind = "cumulative" if so, or "depth" if each value is the rain of its own step.'
    if len(climbing) * 2 >= record.values.shape[1]:
        raise InputError(f"{record.name}: the values of {listed(climbing)} look like running totals. {fix}")
    rising = [
        g
        for g, column in record.values.items()
        if column.nunique() > 4 and column.dropna().is_monotonic_increasing
    ]
    if suspects := list(dict.fromkeys(climbing + rising)):
        notes.warn(f"{record.name}: the values of {listed(suspects)} may be running totals. {fix}")
    return "depth"


def _depth_per_value(
    record: Record, gauge: str, step: pd.Timedelta, settings: RainSection, notes: Notes
) -> float:
    """1 for a depth. For an intensity, the step in the intensity's unit of time."""
    unit = record.units[gauge]
    is_rate = unit.per_h or settings.kind == "intensity"
    if not is_rate and not settings.kind and "intensit" in record.headings[gauge].lower():
        raise InputError(
            f'{record.name}: is {record.headings[gauge]!r} per hour? Set rain.kind = "intensity" if so.'
        )
    factor = step / HOUR / (unit.per_h or 1) if is_rate else 1.0
    if not np.isclose(factor, 1):
        if settings.kind == "depth":
            raise InputError(
                f'{record.name} gives {gauge!r} in {unit.written}, but rain.kind = "depth" and the step is '
                f"{step / HOUR:g} h. Remove the key, or correct the header."
            )
        notes.repair(f"{record.name}: intensities were turned into depths over steps of {step / HOUR:g} h.")
    return factor


def _on_step(
    depth: pd.DataFrame, step: pd.Timedelta, stamp: str, settings: RainSection, name: str, notes: Notes
) -> pd.DataFrame:
    """Put depths on every step from the first to the last, stamped at the end."""
    origin, places = steps.places(depth.index, step)
    slots = np.rint(places).astype(np.int64)
    astray = (np.abs(places - slots) > steps.JITTER) | (np.diff(slots, prepend=-1) == 0)
    is_log = settings.absent_rows == "dry"
    if astray.any():
        if not is_log or settings.kind == "intensity":
            raise InputError(
                f"{name}: {depth.index[np.argmax(astray)]} is off the step of {step / HOUR:g} h that the other "
                "times keep. Correct it or set rain.step_h. For a log of bucket tips, also set "
                'rain.absent_rows = "dry".'
            )
        slots = (np.ceil(places) if stamp == "end" else np.floor(places)).astype(np.int64)
        origin, slots = origin + slots[0] * step, slots - slots[0]
        notes.repair(f"{name}: irregular readings were totalled in steps of {step / HOUR:g} h.")
    elif (places != slots).any():
        notes.repair(
            f"{name}: {counted(int((places != slots).sum()), 'time')} slightly off the step, moved onto it."
        )
    index = steps.regular_index(
        origin + step * int(stamp == "start"), int(slots[-1]) + 1, step, depth.shape[1], name
    )
    filled = np.full((len(index), depth.shape[1]), 0.0 if is_log else np.nan)
    taken, starts = np.unique(slots, return_index=True)
    filled[taken] = np.add.reduceat(depth.to_numpy(), starts) if astray.any() else depth.to_numpy()
    if absent := len(index) - len(taken):
        first = index[taken[np.argmax(np.diff(taken) > 1)] + 1]
        hour_gaps = index[taken[:-1][np.diff(taken) - 1 == HOUR / step] + 1]
        hint = "" if settings.timezone or is_log else clock_change_hint(hour_gaps, "rain")
        notes.add(
            "warning" if hint else "repair",
            f"{name} has no row for {counted(absent, 'step')}, first the one ending {first}. "
            f"They count as {'dry' if is_log else 'missing, not as dry'}.{hint}",
        )
    return pd.DataFrame(filled, index, depth.columns)


def _from_totals(
    total: pd.DataFrame, step: pd.Timedelta, settings: RainSection, name: str, notes: Notes
) -> pd.DataFrame:
    """Difference running totals. Rain that fell in a gap has no known time, and is left missing."""
    if len(total) < 2:
        raise InputError(f"{name} has one reading of a running total. At least two are needed.")
    origin, places = steps.places(total.index, step)
    is_regular = bool((np.abs(places - np.rint(places)) <= steps.JITTER).all())
    if not is_regular and settings.step_h is None:
        raise InputError(
            f"{name} has irregular times. Set rain.step_h to the step to interpolate its totals to."
        )
    if is_regular:
        places = np.rint(places)
    else:
        notes.repair(f"{name}: irregular running totals were interpolated to steps of {step / HOUR:g} h.")
    index = steps.regular_index(origin + step, int(np.ceil(places[-1])), step, total.shape[1], name)
    depth = {}
    for gauge in total:
        readings = total[gauge].to_numpy()
        known = np.flatnonzero(~np.isnan(readings))
        rises, mended = totals.increments(readings[known])
        if mended:
            what = listed(counted(count, fault) for fault, count in mended.items())
            notes.repair(f"{name}: the running total of {gauge!r} has {what}, none of which counts as rain.")
        in_gap = np.diff(known) > 1
        if is_regular and settings.absent_rows == "missing":
            in_gap = np.diff(places[known]) > 1
        if lost := float(np.nansum(rises[in_gap])):
            notes.warn(
                f"{name}: {lost:.1f} mm fell at {gauge!r} in gaps of its record. Those steps count as missing."
            )
        rises[in_gap & (rises > 0)] = np.nan
        edges = np.clip(np.arange(len(index) + 1), places[0], places[-1])
        depth[gauge] = _spread(rises, places[known], edges, at_once=settings.absent_rows == "dry")
    return pd.DataFrame(depth, index)


def _spread(rises: NDArray, places: NDArray, edges: NDArray, at_once: bool) -> NDArray:
    """Share the rises between readings among the steps between `edges`, evenly or at each reading."""

    def in_steps(amounts: NDArray) -> NDArray:
        running = np.concatenate([[0], np.cumsum(amounts)])
        if at_once:
            return np.diff(running[np.maximum(np.searchsorted(places, edges, "right") - 1, 0)])
        return np.diff(np.interp(edges, places, running))

    unknown = (in_steps(np.isnan(rises)) > 0) | (edges[:-1] < places[0]) | (edges[1:] > places[-1])
    return np.where(unknown, np.nan, np.maximum(in_steps(np.nan_to_num(rises)), 0).round(9))


def _review(depth: pd.DataFrame, step_h: float, name: str, notes: Notes) -> None:
    """Refuse rain that cannot have fallen, and point out a gauge that stayed dry while the others were wet."""
    # The world's record point rainfalls lie near 422 D^0.475 mm in D hours. Twice that is no storm.
    heaviest = depth.max()
    if heaviest.max() > 2 * 422 * step_h**0.475:
        gauge = heaviest.idxmax()
        raise InputError(
            f"{name} has {heaviest.max():g} mm at {gauge!r} in the {step_h:g} h to {depth[gauge].idxmax()}, far above "
            "the world record. Check rain.unit and rain.kind or, if it is a code, add it to rain.missing_codes."
        )
    sums = depth.sum()
    if (
        len(sums) > 2
        and sums.median() > 50
        and (dry := list(sums.index[(sums == 0) & (depth.count() > len(depth) / 2)]))
    ):
        notes.warn(
            f"{name} has only zeros for {listed(dry)}, while a typical gauge has {sums.median():.0f} mm. "
            "If the gauge was out of order, blank its values."
        )
