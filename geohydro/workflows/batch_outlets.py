"""One part of a batch: a few outlets, each a study of its own. This is what a worker runs."""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from geohydro.design.rainfall import DepthDuration
from geohydro.errors import reason
from geohydro.io.series import Rain
from geohydro.notes import Notes
from geohydro.progress import LOGGER
from geohydro.study.study import Study
from geohydro.terrain.checks import FLATTEST_SLOPE
from geohydro.terrain.drainage import Drainage
from geohydro.workflows.batch_design import Designs, wants_design_storms
from geohydro.workflows.batch_files import PortableStudy
from geohydro.workflows.batch_resume import Layers, pack
from geohydro.workflows.design_measures import Measured
from geohydro.workflows.geography import find_watershed, survey
from geohydro.workflows.job import Job
from geohydro.workflows.map_layers import basin_layers
from geohydro.workflows.model import Basin, cut_storms, read_records, surveyed_basin
from geohydro.workflows.parameter_table import parameter_table
from geohydro.workflows.preparation import prepare_model, with_recession
from geohydro.workflows.review import note_timing
from geohydro.workflows.run import run_ensemble, simulate_all
from geohydro.workflows.run_tables import run_tables
from geohydro.workflows.terrain import map_catchments

# With one outlet to a study, these say nothing that the catchment does not.
_LEFT_OUT = ("sub_basins", "reaches")


@dataclass(frozen=True)
class Common:
    """What all the outlets share. The `gauged` have observed flow. With no [design], `curves` is None."""

    portable: PortableStudy
    drainage: Drainage
    gauges: gpd.GeoDataFrame | None
    rain: Rain | None
    flow_in_memory: pd.DataFrame | None
    gauged: frozenset[str]
    curves: Sequence[DepthDuration] | None

    @property
    def study(self) -> Study:
        return self.portable.study

    @property
    def draws_maps(self) -> bool:
        return self.rain is not None if self.study.batch.maps is None else self.study.batch.maps

    @property
    def needs_basins(self) -> bool:
        """Whether the outlets need more than their measures, which can be had for all in one pass."""
        study = self.study
        if self.draws_maps or self.rain is not None or study.terrain.clipped:
            return True
        land = study.inputs.runoff_coefficients or study.inputs.land_lookup
        floods = self.gauged or study.analysis.events or study.analysis.hydrographs
        timing = study.sub_basins or study.flow_time.tc_h
        return self.curves is not None and bool(wants_design_storms(study.design) or land or floods or timing)

    def job_of(self, node: str, notes: Notes) -> Job:
        """The study without what it says of other outlets."""
        study = self.study
        reservoirs = {name: lake for name, lake in study.reservoirs.items() if lake.below == node}
        is_gauged = not self.gauged.isdisjoint([node, *reservoirs])
        catchments = {node: study.design.catchments[node]} if node in study.design.catchments else {}
        own = {
            "inputs": study.inputs if is_gauged else study.inputs.model_copy(update={"flow": None}),
            "sub_basins": {node: study.sub_basins[node]} if node in study.sub_basins else {},
            "reservoirs": reservoirs,
            "design": study.design.model_copy(update={"catchments": catchments}),
        }
        flow = self.flow_in_memory if is_gauged else None
        read = {"dem": self.drainage, "gauges": self.gauges, "rain": self.rain, "flow": flow}
        in_memory = {key: value for key, value in read.items() if value is not None}
        return Job("batch", study.model_copy(update=own), in_memory=in_memory, notes=notes)


@dataclass
class Outcome:
    """How one outlet fared. Until it is snapped, it lies where it was given."""

    outlet_id: str
    known_area_km2: float
    xy: tuple[float, float]
    snap_distance_m: float = np.nan
    area_km2: float = np.nan
    problems: list[str] = field(default_factory=list)
    notes: Notes = field(default_factory=Notes)

    @contextmanager
    def attempting(self, what: str) -> Iterator[None]:
        """Whatever goes wrong with one outlet becomes its reason, and the batch goes on."""
        try:
            yield
        except Exception as error:
            self.problems.append(f"{what}: {reason(error)}")


def study_outlets(common: Common, outlets: gpd.GeoDataFrame) -> bytes:
    """The layers of these outlets, packed. Several come together only if they need no basins."""
    outcomes, designs = _outcomes(outlets), Designs(common.curves or [])
    with _without_progress():
        if common.needs_basins:
            (outcome,) = outcomes
            layers = _study_alone(common, outlets, outcome, designs)
        else:
            layers = _study_together(common, outlets, outcomes, designs)
    layers |= designs.tables(Job("batch", common.study))
    return pack(layers | _outcome_layers(outcomes, common.drainage))


def give_up(common: Common, outlets: gpd.GeoDataFrame) -> bytes:
    """The part of outlets that no worker survived."""
    outcomes = _outcomes(outlets)
    for outcome in outcomes:
        outcome.problems.append("No results: every worker that tried it died, perhaps for lack of memory.")
    return pack(_outcome_layers(outcomes, common.drainage))


def _outcomes(outlets: gpd.GeoDataFrame) -> list[Outcome]:
    given = zip(outlets["id"], outlets["area_km2"], outlets.geometry, strict=True)
    return [Outcome(node, area_km2, (point.x, point.y)) for node, area_km2, point in given]


def _study_together(
    common: Common, outlets: gpd.GeoDataFrame, outcomes: Sequence[Outcome], designs: Designs
) -> Layers:
    table = _catchments(common, outlets)
    snapped = gpd.GeoSeries.from_xy(table["x"], table["y"], crs=outlets.crs)
    positions = snapped.to_crs(4326) if common.curves is not None and outlets.crs else None
    for index, (outcome, row) in enumerate(zip(outcomes, table.to_dict("records"), strict=True)):
        if pd.notna(row["problem"]):
            outcome.problems.append(f"No catchment: {row['problem']}")
            continue
        outcome.xy, outcome.snap_distance_m = (row["x"], row["y"]), row["snap_distance_m"]
        outcome.area_km2, node = row["area_km2"], outcome.outlet_id
        if pd.notna(row["warnings"]):
            outcome.notes.warn(row["warnings"])
        if row["mean_slope"] < FLATTEST_SLOPE:
            outcome.notes.warn(f"{node!r} drains almost level ground, so its slopes and times are unsure.")
        if common.curves is not None:
            with outcome.attempting("No design floods"):
                measured = Measured.from_row(row, None if positions is None else positions[index].coords[0])
                designs.add_measured(common.job_of(node, outcome.notes), node, measured)
    found = table[table["problem"].isna()]
    if found.empty:
        return {}
    found = found.drop(columns=["problem", "snap_distance_m", "x", "y", "warnings"])
    return {"catchment": found.astype({"stream_count": int})}


def _catchments(common: Common, outlets: gpd.GeoDataFrame) -> pd.DataFrame:
    """A pass that fails is halved until the outlet at fault is found."""
    try:
        return map_catchments(common.drainage, outlets, common.study.terrain)
    except Exception as error:
        if len(outlets) == 1:
            return pd.DataFrame({"problem": [reason(error)], "x": np.nan, "y": np.nan})
    halves = outlets.iloc[: len(outlets) // 2], outlets.iloc[len(outlets) // 2 :]
    return pd.concat([_catchments(common, half) for half in halves], ignore_index=True)


def _study_alone(common: Common, outlet: gpd.GeoDataFrame, outcome: Outcome, designs: Designs) -> Layers:
    node, layers, basin = outcome.outlet_id, {}, None
    job = common.job_of(node, outcome.notes)
    with outcome.attempting("No catchment"):
        watershed = find_watershed(job, common.drainage, outlet)
        (snapped,) = watershed.partition.outlets
        outcome.xy = tuple(common.drainage.grid.centres(snapped.cell))
        outcome.snap_distance_m, outcome.area_km2 = snapped.snap_distance_m, watershed.sub_basins[0].area_km2
    if outcome.problems:
        return {}
    with outcome.attempting("No basin model"):
        basin = surveyed_basin(job, survey(job, watershed, common.gauges, common.rain), common.rain)
    if basin is None or basin.geography is None:
        with outcome.attempting("No outline"):
            layers["catchment"] = watershed.catchment_layer()
        return layers
    layers["catchment"] = basin.geography.layers["catchment"]
    if common.curves is not None:
        with outcome.attempting("No design floods"):
            layers |= designs.add_basin(job, node, basin)
    if common.rain is not None:
        with outcome.attempting("No storm runs"):
            layers |= _run_storms(job, basin, common.draws_maps)
    elif common.draws_maps:
        with outcome.attempting("No maps"):
            model = prepare_model(job, basin, [])
            note_timing(model, job.notes, has_subareas=job.has("gauges"))
            layers |= basin_layers(basin, model)[0]
    return {name: _owned(table, node) for name, table in layers.items() if name not in _LEFT_OUT}


def _run_storms(job: Job, basin: Basin, draws_maps: bool) -> Layers:
    records = read_records(job, basin)
    storms = cut_storms(job, basin, records)
    model = prepare_model(job, basin, storms)
    storms = [with_recession(job, basin, records, model, storm) for storm in storms]
    simulations = simulate_all(job, model, storms)
    layers, _ = basin_layers(basin if draws_maps else replace(basin, geography=None), model)
    layers |= run_tables(
        job.study, simulations, run_ensemble(job, model, storms), layers["response_subareas"]
    )
    return layers | {"parameters": parameter_table(job.study, model, simulations)}


def _owned(table: pd.DataFrame, node: str) -> pd.DataFrame:
    """The table with the outlet's id in every row."""
    return table.assign(outlet_id=node)[list(dict.fromkeys(["outlet_id", *table.columns]))]


def _outcome_layers(outcomes: Sequence[Outcome], drainage: Drainage) -> Layers:
    rows = [
        {
            "outlet_id": one.outlet_id,
            "status": "failed" if np.isnan(one.area_km2) else "partial" if one.problems else "done",
            "problem": " ".join(one.problems) or None,
            "warnings": " ".join(note.message for note in one.notes if note.level == "warning") or None,
            "snap_distance_m": one.snap_distance_m,
            "area_km2": one.area_km2,
            "known_area_km2": one.known_area_km2,
            "elevation_m": np.nan if np.isnan(one.area_km2) else _height_m(drainage, *one.xy),
        }
        for one in outcomes
    ]
    points = gpd.points_from_xy(*np.array([one.xy for one in outcomes]).T)
    notes = [
        (one.outlet_id, *note)
        for one in outcomes
        for note in [*one.notes, *(("error", problem) for problem in one.problems)]
    ]
    return {
        "outlets": gpd.GeoDataFrame(rows, geometry=points).astype(
            {"problem": "string", "warnings": "string"}
        ),
        "notes": pd.DataFrame(notes, columns=["outlet_id", "level", "message"], dtype=str),
    }


def _height_m(drainage: Drainage, x: float, y: float) -> float:
    row, column = drainage.grid.position(x, y)
    return float(drainage.heights_m[int(row), int(column)])


@contextmanager
def _without_progress() -> Iterator[None]:
    """The stages of each outlet would bury the progress of the batch."""
    thread = threading.get_ident()

    def is_of_another_thread(record: logging.LogRecord) -> bool:
        return record.thread != thread

    LOGGER.addFilter(is_of_another_thread)
    try:
        yield
    finally:
        LOGGER.removeFilter(is_of_another_thread)
