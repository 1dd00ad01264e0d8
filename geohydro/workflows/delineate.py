"""Catchments, streams and flow times from a DEM."""

from pathlib import Path
from typing import Any

from geohydro.workflows.job import Settings, StudySource, start_job, with_terrain
from geohydro.workflows.map_layers import basin_layers
from geohydro.workflows.model import read_basin
from geohydro.workflows.parameter_table import parameter_table
from geohydro.workflows.preparation import prepare_model
from geohydro.workflows.results import DelineationResult
from geohydro.workflows.review import note_timing


def delineate(
    study: StudySource = None,
    *,
    output: str | Path | None = None,
    overwrite: bool = False,
    settings: Settings = None,
    dem: Any = None,
    outlets: Any = None,
    gauges: Any = None,
    engine: str | None = None,
    clipped: bool | None = None,
) -> DelineationResult:
    """Find the catchment of each outlet, with its streams, measures and flow times.

    With `gauges` there are Thiessen polygons and response sub-areas too. The arguments are those of `run`.
    """
    inputs = {"dem": dem, "outlets": outlets, "gauges": gauges}
    job = start_job("delineate", study, with_terrain(settings, engine, clipped), inputs, output, overwrite)
    job.require("dem", "to find the catchment")
    basin = read_basin(job, with_rain=False)
    model = prepare_model(job, basin, [])
    note_timing(model, job.notes, has_subareas=job.has("gauges"))
    layers, rasters = basin_layers(basin, model)
    layers["parameters"] = parameter_table(job.study, model, parts=["transform"] if job.has("gauges") else [])
    return DelineationResult._finish(job, layers, rasters, output, overwrite)
