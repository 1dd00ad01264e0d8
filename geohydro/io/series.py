"""Reading records of rain and of observed flow."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geohydro.errors import InputError
from geohydro.io import steps, totals
from geohydro.io.headings import FLOW_UNITS, RAIN_UNITS
from geohydro.io.records import Record, read_record
from geohydro.io.steps import HOUR
from geohydro.io.wording import listed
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
    name, kind, is_log = record.name, _rain_kind(record, settings, notes), settings.absent_rows == "dry"
    values = record.values * [RAIN_UNITS[record.units[gauge].name] for gauge in record.values]
    if is_log and settings.step_h is None:
        raise InputError(f"{name} lists only wet times, so its step is unknown. Set rain.step_h.")
    step = steps.find_step(values.index, settings.step_h, name, "rain", notes)
    if not is_log:
        steps.refuse_coarser_gauges(values, step, name)
    if kind == "cumulative":
        depth = totals.depths_from_totals(values, record.has_row, step, settings, name, notes)
    else:
        values *= [_depth_per_value(record, gauge, step, settings, notes) for gauge in values]
        are_rates = kind == "intensity" or any(unit.per_h for unit in record.units.values())
        values = values.where(record.has_row, 0.0) if is_log else values
        origin, slots = steps.find_slots(
            values.index, step, record.stamp, is_log and not are_rates, name, notes
        )
        depth = steps.on_every_step(values, origin, slots, step, settings, name, notes)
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
    rising = [gauge for gauge in record.values if totals.only_rises(record.values[gauge].to_numpy())]
    # Some services mean the rain of one step by "accumulated", so the word alone does not decide.
    climbing += [g for g in rising if g not in climbing and re.search("(?i)ac+um", record.headings[g])]
    fix = 'Set rain.kind = "cumulative" if so, or "depth" if each value is the rain of its own step.'
    if len(climbing) * 2 >= record.values.shape[1]:
        raise InputError(f"{record.name}: the values of {listed(climbing)} look like running totals. {fix}")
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


def _review(depth: pd.DataFrame, step_h: float, name: str, notes: Notes) -> None:
    """Refuse rain that cannot have fallen, and point out a gauge that stayed dry in wet weather."""
    record_mm = 422 * step_h**0.475  # the envelope of the world's heaviest point rainfalls
    heaviest = depth.max()
    if heaviest.max() > record_mm / 2:
        gauge = heaviest.idxmax()
        found = (
            f"{name} has {heaviest.max():g} mm at {gauge!r} in the {step_h:g} h to {depth[gauge].idxmax()}"
        )
        fix = "Check rain.unit and rain.kind or, if it is a code, add it to rain.missing_codes."
        if heaviest.max() > 2 * record_mm:
            raise InputError(f"{found}, far above the world record. {fix}")
        notes.warn(f"{found}, over half the world record. {fix}")
    sums = depth.sum()
    dry = sums.index[(sums == 0) & (depth.count() > len(depth) / 2)]
    if len(dry) and len(sums) > 2 and sums.median() > 50:
        notes.warn(
            f"{name} has only zeros for {listed(dry)}, while a typical gauge has {sums.median():.0f} mm. "
            "If the gauge was out of order, blank its values."
        )
