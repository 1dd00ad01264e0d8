"""The rain and flow records, and the storms that the study's events cut from them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timezone

import numpy as np
import pandas as pd

from geohydro.engine.observed import Observed
from geohydro.engine.storm import Storm
from geohydro.errors import InputError
from geohydro.io.series import Rain
from geohydro.methods.wetness import ANTECEDENT_DAYS
from geohydro.notes import Notes
from geohydro.study.study import Event

WHOLE_RECORD = "record"
_JUST_BEFORE_H = 6.0
_NOTABLE_MM, _NOTABLE_SHARE = 5.0, 0.1
_HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class Gauged:
    """One column of observations, with its gaps dropped."""

    values: pd.Series
    period_h: float | None = None

    def cut(self, start: datetime, end: datetime, grace_h: float) -> Observed:
        """The observations of an event.

        The value at the start is the last one up to that moment, unless it is stale. A record that begins
        within `grace_h` after the start lends its first value.
        """
        times_h = ((self.values.index - pd.Timestamp(start)) / _HOUR).to_numpy(float)
        values = self.values.to_numpy(float)
        inside = (times_h >= (self.period_h or 0.0)) & (times_h <= (end - start) / _HOUR)
        last = int(np.searchsorted(times_h, 0.0, side="right")) - 1
        initial = None
        if last >= 0 and -times_h[last] <= max(48.0, self.period_h or 0.0):
            initial = float(values[last])
        elif last + 1 < len(values) and times_h[last + 1] <= max(grace_h, self.period_h or 0.0):
            initial = float(values[last + 1])
        return Observed(times_h[inside], values[inside], self.period_h, initial)


@dataclass(frozen=True)
class Records:
    """`flows` are by node, `releases` and `levels` by reservoir."""

    rain: Rain
    flows: Mapping[str, Gauged] = field(default_factory=dict)
    releases: Mapping[str, Gauged] = field(default_factory=dict)
    levels: Mapping[str, Gauged] = field(default_factory=dict)

    @property
    def start(self) -> pd.Timestamp:
        return self.rain.depth_mm.index[0] - pd.Timedelta(seconds=round(self.rain.step_h * 3600))

    @property
    def end(self) -> pd.Timestamp:
        return self.rain.depth_mm.index[-1]

    def events(self, listed: Sequence[Event], notes: Notes) -> list[Event]:
        """The study's events on the records' clock, or else the whole record as one."""
        if not listed:
            return [Event(name=WHOLE_RECORD, start=self.start.to_pydatetime(), end=self.end.to_pydatetime())]
        return [
            event.model_copy(
                update={key: self._on_clock(getattr(event, key), notes) for key in ("start", "end")}
            )
            for event in listed
        ]

    def storm(self, event: Event, gauges: Sequence[str], notes: Notes) -> Storm:
        step_h = self.rain.step_h
        from_h, to_h = ((moment - self.start) / _HOUR for moment in (event.start, event.end))
        first, last = math.floor(from_h / step_h + 1e-9), math.ceil(to_h / step_h - 1e-9)
        self._check_window(event, first, last, notes)
        depth_mm = self.rain.depth_mm.reindex(columns=list(gauges))
        self._check_gaps(event, depth_mm.iloc[first:last])
        self._check_start(event, depth_mm, from_h, last, notes)
        before = first - math.ceil(24 * ANTECEDENT_DAYS / step_h)
        antecedent_mm = depth_mm.iloc[max(before, 0) : first].to_numpy(float).T
        is_known = before >= 0 and not np.isnan(antecedent_mm).all(axis=0).any()

        def cut(series: Mapping[str, Gauged]) -> dict[str, Observed]:
            return {name: gauged.cut(event.start, event.end, step_h) for name, gauged in series.items()}

        return Storm(
            name=event.name,
            start=event.start,
            duration_h=to_h - from_h,
            gauge_mm=depth_mm.iloc[first:last].to_numpy(float).T,
            rain_step_h=step_h,
            lead_h=max(round(from_h - first * step_h, 9), 0.0),
            role=event.role,
            observed=cut(self.flows),
            antecedent_mm=antecedent_mm if is_known else None,
            releases=cut(self.releases),
            levels=cut(self.levels),
        )

    def _on_clock(self, moment: datetime, notes: Notes) -> datetime:
        if moment.tzinfo is None:
            return moment
        if self.rain.utc_offset is not None:
            return moment.astimezone(timezone(self.rain.utc_offset)).replace(tzinfo=None)
        notes.assume(
            f"The events have UTC offsets and {self.rain.name} has none, so both are read on one clock."
        )
        return moment.replace(tzinfo=None)

    def _check_window(self, event: Event, first: int, last: int, notes: Notes) -> None:
        rows = len(self.rain.depth_mm)
        if first < 0 or first >= rows:
            raise InputError(
                f"Event {event.name!r} starts at {event.start}, but {self.rain.name} covers {self.start} to "
                f"{self.end}. Missing rain is never taken as zero: move the start, or extend the record."
            )
        if last > rows:
            say = notes.assume if event.name == WHOLE_RECORD else notes.warn
            say(
                f"Event {event.name!r} runs on past the end of {self.rain.name}, {self.end}. From then on "
                "the hydrograph shows only the recession of the rain on record."
            )

    def _check_start(
        self, event: Event, depth_mm: pd.DataFrame, from_h: float, last: int, notes: Notes
    ) -> None:
        """Rain that falls just before an event is left out of its flood."""
        step_h = self.rain.step_h
        lookback_h = max(_JUST_BEFORE_H, step_h)
        first = max(math.floor((from_h - lookback_h) / step_h), 0)
        totals_mm = np.append(0.0, depth_mm.iloc[first:last].mean(axis=1).fillna(0.0).cumsum())
        edges_h = step_h * (first + np.arange(len(totals_mm)))
        earlier_mm, at_start_mm = np.interp([from_h - lookback_h, from_h], edges_h, totals_mm)
        missed_mm, own_mm = at_start_mm - earlier_mm, totals_mm[-1] - at_start_mm
        if missed_mm > max(_NOTABLE_MM, _NOTABLE_SHARE * own_mm):
            notes.warn(
                f"Event {event.name!r} starts in a storm: the gauges had {missed_mm:.1f} mm in the "
                f"{lookback_h:g} h before {event.start}, which is left out of its flood. Start it earlier."
            )

    def _check_gaps(self, event: Event, depth_mm: pd.DataFrame) -> None:
        gaps = depth_mm.index[depth_mm.isna().all(axis=1)]
        if len(gaps):
            raise InputError(
                f"{self.rain.name}: no gauge reports in {len(gaps)} step(s) of event {event.name!r}, the "
                f"first ending {gaps[0]}. Missing rain is never taken as zero. Fill in those rows (with 0 if "
                "it was dry), or set [[events]] that avoid them."
            )
