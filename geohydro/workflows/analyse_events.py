"""Observed floods as peaks, depths and times: from a table, from hydrographs, or from the study's record."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd

from geohydro.design.linearity import Event, direct_runoff, measure_event
from geohydro.engine.observed import Observed
from geohydro.errors import InputError
from geohydro.io.series import read_flow
from geohydro.io.wording import listed
from geohydro.methods.baseflow import separate
from geohydro.study.methods import BaseflowSection
from geohydro.workflows.design_columns import Quantities
from geohydro.workflows.design_measures import Measured
from geohydro.workflows.job import Job
from geohydro.workflows.model import Basin
from geohydro.workflows.records import Gauged

Row = tuple[str, str, Event]
UNNAMED = "outlet"
_QUIET_SHARE = 0.02
_WETTEST_MM = 2000.0


def observed_events(job: Job, basin: Basin | None, catchments: Mapping[str, Measured]) -> pd.DataFrame:
    """A row for each flood that has both a peak and runoff."""
    analysis = job.study.analysis
    areas_km2 = {node: one.values["area_km2"] for node, one in catchments.items() if "area_km2" in one.values}
    if analysis.events:
        rows = list(_from_table(job, analysis.events, catchments))
    elif analysis.hydrographs:
        rows = list(_from_hydrographs(job, analysis.hydrographs, catchments, areas_km2))
    elif job.has("flow") and job.study.events:
        rows = list(_from_record(job, basin, areas_km2))
    else:
        rows = []
    events = pd.DataFrame(
        [(node, name, *event) for node, name, event in rows], columns=["outlet_id", "event", *Event._fields]
    )
    names = events["event"].astype(str) + " at " + events["outlet_id"].astype(str)
    is_flood = (events["peak_m3s"] > 0) & (events["runoff_mm"] > 0)
    if not is_flood.all():
        job.notes.warn(f"Left out, for want of a peak or runoff: event {listed(names[~is_flood])}.")
    if (is_huge := events["runoff_mm"] > _WETTEST_MM).any():
        job.notes.warn(
            f"The runoff is above 2 m in event {listed(names[is_huge])}. Check the units and the area."
        )
    return events[is_flood].reset_index(drop=True)


def _outlet_ids(table: Quantities, catchments: Mapping[str, Measured]) -> np.ndarray:
    ids = table.outlet_ids(catchments)
    if ids is None and len(catchments) > 1:
        raise InputError(f"{table.name} needs a column outlet_id, since the study has several catchments.")
    return np.full(len(table), next(iter(catchments), UNNAMED), object) if ids is None else ids


def _from_table(job: Job, path: Path, catchments: Mapping[str, Measured]) -> Iterator[Row]:
    table = Quantities(path, job.notes)
    ids, names = _outlet_ids(table, catchments), table.labels("event")
    if names is None:
        names = np.arange(1, len(table) + 1).astype(str)
    repeated = pd.DataFrame({"id": ids, "name": names}).duplicated().to_numpy()
    table.refuse(
        repeated, "this event is listed twice. Rename it, or name each row's basin in a column outlet_id"
    )
    columns = [table.required("peak_m3s", blanks=True), table.required("runoff_mm", "volume_mm", blanks=True)]
    for name in ("time_to_peak_h", "base_time_h"):
        times_h = table.optional(name, blanks=True)
        columns.append(np.full(len(table), np.nan) if times_h is None else times_h)
    for node, name, *values in zip(ids, names, *columns, strict=True):
        yield node, str(name), Event(*values)


def _from_hydrographs(
    job: Job, path: Path, catchments: Mapping[str, Measured], areas_km2: Mapping[str, float]
) -> Iterator[Row]:
    table = Quantities(path, job.notes)
    names, direct_m3s = table.labels("event"), table.optional("direct_m3s", blanks=True)
    flows_m3s = table.optional("flow_m3s", "total_m3s", blanks=True) if direct_m3s is None else direct_m3s
    if names is None or flows_m3s is None:
        raise table.lacks("event") if names is None else table.lacks("direct_m3s", "flow_m3s")
    keys = {
        "id": _outlet_ids(table, catchments),
        "name": names,
        "time_h": table.required("time_h", signed=True),
    }
    rows = pd.DataFrame(keys | {"flow_m3s": flows_m3s})
    table.refuse(
        rows.duplicated(list(keys)).to_numpy(), "this time is listed twice in its event. Keep one row"
    )
    if np.isnan(flows_m3s).any():
        job.notes.repair(
            f"{table.name}: blank flows ({np.isnan(flows_m3s).sum()}) were bridged by straight lines."
        )
    for (node, name), own in rows.dropna().groupby(["id", "name"], sort=False):
        if node not in areas_km2:
            if job.name == "design":
                continue
            raise InputError(
                f"{table.name}: the depth of a flood at {node!r} needs analysis.catchments.{node}.area_km2."
            )
        times_h, flow_m3s = own.sort_values("time_h")[["time_h", "flow_m3s"]].to_numpy().T
        has_ended = flow_m3s[-1] <= 0.1 * flow_m3s.max()
        if direct_m3s is None:
            flow_m3s, has_ended = direct_runoff(times_h, flow_m3s)
        if not has_ended:
            job.notes.warn(
                f"{table.name}: event {name} at {node} stops before its flood does, so its depth is short."
            )
        yield node, name, measure_event(times_h, flow_m3s, areas_km2[node])


def _from_record(job: Job, basin: Basin | None, areas_km2: Mapping[str, float]) -> Iterator[Row]:
    if not areas_km2:
        job.notes.warn("inputs.flow is not used, because no catchment has an area_km2.")
        return
    study = job.study
    offset = basin.rain.utc_offset if basin and basin.rain else study.events[0].start.utcoffset()
    flow = read_flow(
        job.source("flow"), study.flow, job.notes, ids=[*areas_km2, *study.reservoirs], utc_offset=offset
    )
    if flow.period_h:
        job.notes.assume(
            f"{flow.name} holds means over {flow.period_h:g} h, whose highest stands for the peak."
        )
    for node in (node for node in areas_km2 if node in flow.flow_m3s):
        gauged = Gauged(flow.flow_m3s[node].dropna(), flow.period_h)
        for event in study.events:
            start, end = _on_clock(event.start, offset), _on_clock(event.end, offset)
            observed, hours = gauged.cut(start, end, 0.0), (end - start) / timedelta(hours=1)
            if len(observed.values) >= 3 and observed.longest_gap_h(hours) <= hours / 3:
                yield node, event.name, _measure(observed, study.baseflow, areas_km2[node])
            else:
                job.notes.warn(f"Event {event.name!r} has too few flows at {node!r} to be measured.")


def _measure(observed: Observed, baseflow: BaseflowSection, area_km2: float) -> Event:
    times_h, flow_m3s = observed.times_h, observed.values
    base_m3s = separate(times_h, flow_m3s, baseflow.separation, area_km2, **baseflow.separation_parameters)
    return measure_event(times_h, flow_m3s - base_m3s, area_km2, _QUIET_SHARE)


def _on_clock(moment: datetime, offset: timedelta | None) -> datetime:
    if moment.tzinfo is not None and offset is not None:
        moment = moment.astimezone(timezone(offset))
    return moment.replace(tzinfo=None)
