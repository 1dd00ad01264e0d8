"""Find the storms of a long record, and write them as a study's events."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geohydro.engine.rainfall import patch_rain
from geohydro.engine.storm_finding import Window, find_windows
from geohydro.errors import InputError
from geohydro.study.file import revised
from geohydro.workflows.job import Job, Settings, StudySource, start_job
from geohydro.workflows.model import Basin, build_model, read_basin, read_records
from geohydro.workflows.records import Records
from geohydro.workflows.results import Layer, StudyResult


@dataclass(frozen=True, repr=False, eq=False)
class StormsResult(StudyResult):
    """The study with its new `events`."""

    events = Layer[pd.DataFrame]()


def storms(
    study: StudySource = None,
    *,
    output: str | Path | None = None,
    overwrite: bool = False,
    settings: Settings = None,
    dem: Any = None,
    outlets: Any = None,
    gauges: Any = None,
    rain: Any = None,
    flow: Any = None,
) -> StormsResult:
    """Pick the largest storms of the records, as ``[storms]`` says.

    `output` is a copy of the study with these as its ``[[events]]``. The other arguments are those of `run`.
    """
    inputs = {"dem": dem, "outlets": outlets, "gauges": gauges, "rain": rain, "flow": flow}
    job = start_job("storms", study, settings, inputs, output, overwrite, writes_study=True)
    basin = read_basin(job, with_rain=True)
    records, section = read_records(job, basin), job.study.storms
    windows = _windows(job, basin, records)
    if not windows:
        raise InputError(
            f"{records.rain.name} has no storm of {section.least_rain_mm:g} mm that is free of gaps and "
            "raises the flow. Lower storms.least_rain_mm, or check the records' units and dates."
        )
    largest = sorted(windows, key=lambda w: w.rain_mm if np.isnan(w.rise_m3s) else w.rise_m3s)[
        -section.count :
    ]
    events = _events(sorted(largest), records, section.validation_share)
    listed = events[["name", "start", "end", "role"]].to_dict("records")
    job = replace(job, study=revised(job.study, {"events": listed, "model.timing_event": None}))
    return StormsResult._finish(job, {"events": events}, output, overwrite)


def _windows(job: Job, basin: Basin, records: Records) -> list[Window]:
    """The storms at the gauge with the largest catchment, or with no flow record at the largest outlet."""
    step_h, depth_mm = records.rain.step_h, records.rain.depth_mm.reindex(columns=list(basin.gauges))
    model = build_model(job, basin, step_h)
    areas_km2 = model.catchment_area_km2
    node = max(areas_km2, key=lambda node: (node in records.flows, areas_km2[node]))
    reported = depth_mm.notna().any(axis=1).to_numpy()
    gauge_mm = depth_mm.to_numpy(float)[reported].T
    rain_mm = np.full(len(depth_mm), np.nan)
    rain_mm[reported] = (
        sum(one.layout.patch_area_km2 @ patch_rain(one.interpolation, gauge_mm) for one in model.above(node))
        / areas_km2[node]
    )
    flow_m3s = _flow_at_stamps(records, node) if node in records.flows else None
    # About half of the textbook duration of direct runoff, 0.827 A^0.2 days.
    dry_spell_h = job.study.storms.dry_spell_h or 10 * areas_km2[node] ** 0.2
    return find_windows(rain_mm, flow_m3s, step_h, dry_spell_h, job.study.storms.least_rain_mm)


def _flow_at_stamps(records: Records, node: str) -> np.ndarray:
    flow = records.flows[node].values
    spacing = max(flow.index.to_series().diff().median(), pd.Timedelta(hours=records.rain.step_h))
    return flow.reindex(records.rain.depth_mm.index, method="nearest", tolerance=spacing).to_numpy(float)


def _events(windows: list[Window], records: Records, validation_share: float) -> pd.DataFrame:
    stamps = records.rain.depth_mm.index.insert(0, records.start)
    table = pd.DataFrame(windows)
    start, end = stamps[table["first"]], stamps[table["last"]]
    names = start.strftime("%Y-%m-%d")
    calibrating = max(len(table) - round(validation_share * len(table)), 1)
    columns = {
        "name": names if names.is_unique else start.strftime("%Y-%m-%d %H:%M"),
        "start": start,
        "end": end,
        "role": np.where(table.index < calibrating, "calibration", "validation"),
    }
    return pd.DataFrame(columns).join(table[["rain_mm", "rise_m3s"]])
