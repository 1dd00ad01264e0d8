"""Basin diagnostics: whether unit hydrographs suit a basin, what its floods predict, and its water yield."""

from pathlib import Path
from typing import Any

import pandas as pd

from geohydro.errors import InputError
from geohydro.io.wording import listed
from geohydro.progress import stage
from geohydro.workflows import analyse_fits
from geohydro.workflows.analyse_events import observed_events
from geohydro.workflows.analyse_floods import Predictor, flood_tables
from geohydro.workflows.analyse_yield import water_yields
from geohydro.workflows.design_columns import in_units, step_table
from geohydro.workflows.design_measures import (
    Measured,
    find_basin,
    map_layers,
    measure_catchments,
    measure_table,
)
from geohydro.workflows.job import Job, Settings, StudySource, start_job
from geohydro.workflows.results import Layer, Result


class AnalysisResult(Result):
    """Diagnostics and their working. A table that would have no rows is left out."""

    peak_volume_fits = Layer[pd.DataFrame]()
    peak_volume_points = Layer[pd.DataFrame]()
    basin_similarity = Layer[pd.DataFrame]()
    regional_intercepts = Layer[pd.DataFrame]()
    predicted_floods = Layer[pd.DataFrame]()
    triangular_hydrographs = Layer[pd.DataFrame]()
    water_yield = Layer[pd.DataFrame]()
    yield_record = Layer[pd.DataFrame]()
    analysis_steps = Layer[pd.DataFrame]()
    measures = Layer[pd.DataFrame]()


def analyse(
    study: StudySource = None,
    *,
    output: str | Path | None = None,
    overwrite: bool = False,
    settings: Settings = None,
    dem: Any = None,
    outlets: Any = None,
    flow: Any = None,
) -> AnalysisResult:
    """Fit peak-volume distributions and estimate water yield, from the study's ``[analysis]`` table.

    The arguments are those of `run`.
    """
    job = start_job(
        "analyse", study, settings, {"dem": dem, "outlets": outlets, "flow": flow}, output, overwrite
    )
    section = job.study.analysis
    # Events with a UTC offset, and flows that have one, are read on the clock of the rain.
    basin = find_basin(job, with_rain=job.has("flow") and not (section.events or section.hydrographs))
    catchments = measure_catchments(job, basin, section.catchments, "analysis")
    stage("Analysing the floods")
    events = observed_events(job, basin, catchments)
    if unknown := [node for node in events["outlet_id"].unique() if node not in catchments]:
        job.notes.inform(f"With no area for {listed(unknown)}, the results per unit area are left out.")
    catchments |= dict.fromkeys(unknown, Measured())
    tables = _diagnose(job, events, catchments)
    if not any(len(table) for table in tables.values()):
        raise InputError(
            "There is nothing to analyse. Give analysis.events, analysis.hydrographs, inputs.flow with "
            "[[events]], [[analysis.floods]] or [analysis.water_yield]. "
            + " ".join(note.message for note in job.notes if note.level == "warning")
        )
    layers, rasters = map_layers(basin)
    layers |= in_units(tables | {"measures": measure_table(catchments)}, section.units)
    return AnalysisResult._finish(job, layers, rasters, output, overwrite)


def _diagnose(job: Job, events: pd.DataFrame, catchments: dict[str, Measured]) -> dict[str, pd.DataFrame]:
    section = job.study.analysis
    fits = analyse_fits.fit_basins(events, section.confidence, job.notes)
    region = analyse_fits.fit_region(fits, catchments)
    floods = Predictor(section, catchments, fits, region).floods()
    yields, yield_tables = water_yields(section.water_yield, catchments, job.notes)
    return {
        "peak_volume_fits": analyse_fits.fit_table(events, fits, catchments, section.confidence),
        "peak_volume_points": analyse_fits.point_table(events, fits, section.confidence),
        "basin_similarity": analyse_fits.similarity_table(fits, section.confidence),
        "regional_intercepts": analyse_fits.region_table(region),
        **flood_tables(floods),
        **yield_tables,
        "analysis_steps": step_table(
            ({"outlet_id": node, "name": one.method}, one) for node, one in floods + yields
        ),
    }
