"""The main job: from a DEM or tables, and rain, to hydrographs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from geohydro.engine.basin import BasinModel
from geohydro.engine.ensemble import Members, Spreads, run_members
from geohydro.engine.simulation import Simulation, simulate
from geohydro.engine.storm import Storm
from geohydro.progress import stage
from geohydro.study.fitting import UncertaintySection
from geohydro.workflows import review
from geohydro.workflows.cluster import run_members_on
from geohydro.workflows.job import Job, Settings, StudySource, start_job, with_terrain
from geohydro.workflows.map_layers import basin_layers
from geohydro.workflows.model import cut_storms, read_basin, read_records
from geohydro.workflows.parameter_table import parameter_table
from geohydro.workflows.preparation import prepare_model, with_recession
from geohydro.workflows.results import RunResult
from geohydro.workflows.review_settings import note_settings
from geohydro.workflows.run_tables import run_tables


def run(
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
) -> RunResult:
    """Delineate a basin and run its storms.

    `study` is a study file, or a mapping with the same tables. `settings` sets single keys, such as
    ``{"loss.curve_number": 70}``. The five inputs replace the study's, or make one unnecessary. Each is a
    path or an object: an open raster or ``(array, transform, crs)``, a GeoDataFrame, a DataFrame.
    `engine` and `clipped` are the keys of ``[terrain]``. The GeoPackage is written only if there is an
    `output`. With the address of a Dask `scheduler`, the ensemble runs on its cluster.
    """
    inputs = {"dem": dem, "outlets": outlets, "gauges": gauges, "rain": rain, "flow": flow}
    job = start_job("run", study, with_terrain(settings, engine, clipped), inputs, output, overwrite)
    basin = read_basin(job, with_rain=True)
    records = read_records(job, basin)
    storms = cut_storms(job, basin, records)
    model = prepare_model(job, basin, storms)
    storms = [with_recession(job, basin, records, model, storm) for storm in storms]
    simulations = simulate_all(job, model, storms)
    members = run_ensemble(job, model, storms, scheduler)
    layers, rasters = basin_layers(basin, model)
    layers |= run_tables(job.study, simulations, members, layers["response_subareas"])
    layers["parameters"] = parameter_table(job.study, model, simulations)
    return RunResult._finish(job, layers, rasters, output, overwrite)


def spreads_of(section: UncertaintySection) -> Spreads:
    return Spreads(
        section.rain_spread, section.loss_spread, section.timing_spread, section.flow_spread, section.seed
    )


def simulate_all(job: Job, model: BasinModel, storms: Sequence[Storm]) -> list[Simulation]:
    review.note_model(model, job.notes)
    note_settings(job, model)
    simulations = []
    for done, storm in enumerate(storms):
        stage("Running the storms", done / len(storms))
        simulations.append(simulate(model, storm, job.notes))
        review.note_run(simulations[-1], job.notes)
    review.note_nonlinearity(model, storms, job.notes)
    return simulations


def run_ensemble(
    job: Job, model: BasinModel, storms: Sequence[Storm], scheduler: str | None = None
) -> Members:
    uncertainty = job.study.uncertainty
    if not uncertainty.members:
        if scheduler is not None:
            job.notes.warn("The scheduler was not used: it runs only ensembles. Set uncertainty.members.")
        return {}
    stage("Running the ensemble")
    if scheduler is not None:
        return run_members_on(scheduler, model, storms, spreads_of(uncertainty), uncertainty.members)
    return run_members(model, storms, spreads_of(uncertainty), range(uncertainty.members))
