"""Many outlets on one DEM, each a study of its own."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geohydro.errors import InputError, suggest
from geohydro.io.series import Flow, Rain, read_flow
from geohydro.io.wording import counted, listed
from geohydro.progress import stage
from geohydro.study.file import load_study, study_text
from geohydro.study.study import Study
from geohydro.terrain.grid import Grid
from geohydro.workflows.batch_design import read_design_rain
from geohydro.workflows.batch_files import PortableStudy, files_behind, fingerprint, named_paths
from geohydro.workflows.batch_outlets import Common, give_up, study_outlets
from geohydro.workflows.batch_resume import Journal, Layers, journal_beside, journal_path, unpack
from geohydro.workflows.batch_terrain import find_drainage, terrain_fingerprint
from geohydro.workflows.cluster import Here, connect
from geohydro.workflows.design_columns import in_units
from geohydro.workflows.design_inputs import rainfall_table
from geohydro.workflows.geography import read_gauges, read_terrain
from geohydro.workflows.job import Job, Settings, StudySource, start_job, with_terrain
from geohydro.workflows.model import UNIFORM, read_rain_of
from geohydro.workflows.records import Records
from geohydro.workflows.results import Layer, Result

# Outlets that are measured together share one pass over the cells above them.
_OUTLETS_A_PASS = 250
_READ_ONCE = {
    "inputs": {"dem", "outlets", "gauges", "rain"},
    "terrain": {"burn", "sinks", "flow_directions"},
    "batch": {"saved_terrain"},
}


class BatchResult(Result):
    """Every outlet, with its `status`, and the results of those that have any. Rows carry an `outlet_id`."""

    outlets = Layer[gpd.GeoDataFrame]()
    catchment = Layer[gpd.GeoDataFrame]()
    design_floods = Layer[pd.DataFrame]()
    design_steps = Layer[pd.DataFrame]()
    hydrographs = Layer[pd.DataFrame]()
    event_results = Layer[pd.DataFrame]()
    scores = Layer[pd.DataFrame]()
    parameters = Layer[pd.DataFrame]()


def batch(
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
    engine: str | None = None,
    clipped: bool | None = None,
    scheduler: str | None = None,
) -> BatchResult:
    """Treat each outlet as a study of its own, on a terrain that is conditioned once.

    Each gets its catchment, design floods if the study has ``[design]``, and storm runs if it has rain.
    An outlet that fails is a row of `outlets` with its `problem`. With an `output`, an interrupted batch
    resumes when it is called again. `scheduler` is the address of a Dask scheduler. The other arguments
    are those of `run`.
    """
    inputs = {"dem": dem, "outlets": outlets, "gauges": gauges, "rain": rain, "flow": flow}
    job = start_job("batch", study, with_terrain(settings, engine, clipped), inputs, output, overwrite)
    _refuse_sub_basins(job)
    if output is not None:
        _refuse_taken_journal(job, journal_path(output))
    with connect(scheduler) as workers:
        common, points, mark = _read_common(job)
        with journal_beside(output, mark, job.notes) as journal:
            _study_all(job, common, points, workers, journal)
            layers = _joined(journal.parts, common.drainage.grid)
            result = BatchResult(_completed(job, common, layers), {}, tuple(job.files()))
            if output is not None:
                result.write(output, overwrite=overwrite)
    return result


def _refuse_sub_basins(job: Job) -> None:
    keys = [f"inputs.{key}" for key in ("sub_basins", "subareas", "gauge_weights") if job.has(key)]
    keys += ["terrain.sub_basin_area_km2"] if job.study.terrain.sub_basin_area_km2 else []
    if keys:
        raise InputError(
            f"batch draws one undivided catchment for each outlet, so it cannot use {listed(keys)}. "
            "Remove that, or use geohydro run."
        )


def _refuse_taken_journal(job: Job, journal: Path) -> None:
    if journal.resolve() in map(Path.resolve, job.files()):
        raise InputError(f"A batch keeps its progress in {journal}, which the study names. Rename one.")


def _read_common(job: Job) -> tuple[Common, gpd.GeoDataFrame, str]:
    """What the outlets share, the outlets, and a fingerprint of all that their results depend on."""
    dem, points = read_terrain(job)
    assert points is not None
    ids = list(points["id"])
    _check_named_outlets(job, ids)
    gauges, rain, flow = _read_records(job, dem.grid, ids)
    curves = read_design_rain(job, ids) if "design" in job.study.model_fields_set else None
    study = _study_for_outlets(job.study)
    terrain_mark = terrain_fingerprint(job, dem, points)
    tables = [points, gauges, rain and rain.depth_mm, flow and flow.flow_m3s]
    mark = fingerprint(
        terrain_mark,
        # Some keys mean one thing when left out and another when set to their default.
        (study_text(study), study.model_dump(exclude_unset=True), _OUTLETS_A_PASS),
        (rain and (rain.step_h, rain.utc_offset), flow and flow.period_h),
        *(part for table in tables if table is not None for part in _contents(table)),
        *named_paths(study.model_dump()),
    )
    drainage = find_drainage(job, dem, points, terrain_mark)
    gauged = frozenset(() if flow is None else flow.flow_m3s.columns)
    common = Common(PortableStudy(study), drainage, gauges, rain, job.in_memory.get("flow"), gauged, curves)
    return common, points, mark


def _contents(table: pd.DataFrame) -> list[Any]:
    plain = table.to_wkb(hex=True) if isinstance(table, gpd.GeoDataFrame) else table
    return [list(table.columns), pd.util.hash_pandas_object(plain).to_numpy()]


def _study_for_outlets(study: Study) -> Study:
    """The study without the files that are read once for all, and so need not go to any worker."""
    tables = study.model_dump(exclude_unset=True, exclude=_READ_ONCE)
    files_behind(named_paths(tables))  # A missing file would otherwise be the reason of every outlet.
    return load_study(
        {name: table for name, table in tables.items() if table != {} or name not in _READ_ONCE}
    )


def _check_named_outlets(job: Job, ids: list[str]) -> None:
    study = job.study
    named = {f"[design.catchments.{node}]": node for node in study.design.catchments}
    named |= {f"[sub_basins.{node}]": node for node in study.sub_basins}
    named |= {f"reservoirs.{name}.below": lake.below for name, lake in study.reservoirs.items()}
    for place, node in named.items():
        if node not in ids:
            hint = suggest(node, ids)
            raise InputError(f"{place} names {node!r}, which is not an outlet. {hint[:200]}")
    if len(ids) == 1:
        return
    if study.reservoirs:
        job.notes.warn(
            "A reservoir acts only in the study of the outlet that it lies below. Outlets further down are "
            "simulated as if it were not there. To route through it, use geohydro run."
        )
    if study.flow_time.tc_h:
        job.notes.warn(
            "flow_time.tc_h gives every outlet the same time of concentration, whatever its size. "
            "To time one outlet, set sub_basins.ID.tc_h."
        )


def _read_records(
    job: Job, grid: Grid, ids: list[str]
) -> tuple[gpd.GeoDataFrame | None, Rain | None, Flow | None]:
    """Flow is matched to all the ids at once, as a lone column would pass for that of any one outlet."""
    gauges, rain, flow = read_gauges(job, grid), None, None
    if job.has("rain"):
        rain = read_rain_of(job, [UNIFORM] if gauges is None else list(gauges["id"]))
        if gauges is not None:
            gauges = gauges[gauges["id"].isin(rain.depth_mm.columns)].reset_index(drop=True)
        records = Records(rain)
        for event in records.events(job.study.events, job.notes):
            records.storm(event, list(rain.depth_mm.columns), job.notes)
    if job.has("flow"):
        nodes, offset = [*ids, *job.study.reservoirs], None if rain is None else rain.utc_offset
        flow = read_flow(job.source("flow"), job.study.flow, job.notes, ids=nodes, utc_offset=offset)
    return gauges, rain, flow


def _study_all(job: Job, common: Common, points: gpd.GeoDataFrame, workers: Here, journal: Journal) -> None:
    """The parts are cut the same way wherever they run, so the results do not depend on that."""
    size, count = 1 if common.needs_basins else _OUTLETS_A_PASS, len(points)
    waiting = {
        first: points.iloc[first : first + size].reset_index(drop=True)
        for first in range(0, count, size)
        if first not in journal.parts
    }
    if done := count - sum(map(len, waiting.values())):
        resumed = f"Resumed an interrupted batch, with {done:,} of {counted(count, 'outlet')} done"
        stage(resumed)
        job.notes.inform(f"{resumed}.")
    stage("Studying the outlets", done / count)
    for first, part in workers.map(study_outlets, common, waiting, partial(give_up, common)):
        journal.add(first, part)
        done += len(waiting[first])
        stage("Studying the outlets", done / count)


def _joined(parts: Mapping[int, bytes], grid: Grid) -> Layers:
    stage("Gathering the results")
    pieces: dict[str, list[pd.DataFrame]] = {}
    for first in sorted(parts):
        for name, table in unpack(parts[first], grid.crs).items():
            pieces.setdefault(name, []).append(table)
    return {name: _stacked(tables) for name, tables in pieces.items()}


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """A column that is blank at one outlet takes the type that it has at the others."""
    return pd.concat(
        [table for table in tables if len(table)] or tables[:1], ignore_index=True
    ).infer_objects()


def _completed(job: Job, common: Common, layers: Layers) -> Layers:
    """Add what belongs to the whole batch. Its notes have no `outlet_id`."""
    if "catchment" not in layers:
        columns = {"outlet_id": str, "area_km2": float, "longest_path_km": float}
        empty = pd.DataFrame(columns=list(columns)).astype(columns)
        layers["catchment"] = gpd.GeoDataFrame(empty, geometry=[], crs=common.drainage.grid.crs)
    if common.curves:
        layers |= in_units({"design_rainfall": rainfall_table(common.curves)}, job.study.design.units)
    _note_totals(job, common, layers)
    record = job.record()
    notes = _stacked([record["notes"], layers["notes"]]).reindex(columns=["outlet_id", "level", "message"])
    return layers | record | {"notes": notes.astype({"outlet_id": "string"})}


def _note_totals(job: Job, common: Common, layers: Layers) -> None:
    outlets = layers["outlets"]
    if not common.needs_basins and job.study.terrain.stream_area_km2 is None:
        job.notes.assume(
            "Streams begin where 1 km² or ten cells drain, whichever is more, in every catchment "
            "(terrain.stream_area_km2). Stream lengths, counts and densities depend on that."
        )
    if unfinished := list(outlets.loc[outlets["status"] != "done", "outlet_id"]):
        job.notes.warn(
            f"Results are missing for {len(unfinished):,} of {counted(len(outlets), 'outlet')}: "
            f"{listed(unfinished)}. The column problem of the outlets layer says why."
        )
    if "design_floods" in layers:
        caveats = layers["design_floods"]["caveat"]
        if outside := caveats.str.contains("Outside its").sum():
            job.notes.warn(
                f"{outside:,} of {len(caveats):,} design floods come from a method outside its range or "
                "region. Read the caveat beside each."
            )
