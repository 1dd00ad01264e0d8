"""List every problem with a study's inputs, without running it."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from rasterio.transform import rowcol

from geohydro.errors import InputError
from geohydro.io.dem import read_dem, read_raster_on
from geohydro.io.points import read_points, read_shapes
from geohydro.io.series import read_flow
from geohydro.io.small_table import SmallTable
from geohydro.io.sub_basins import read_sub_basins
from geohydro.notes import Notes
from geohydro.study.file import salvage_study
from geohydro.terrain.grid import Raster
from geohydro.workflows.job import Job, Settings, StudySource
from geohydro.workflows.model import UNIFORM, read_basin, read_rain_of
from geohydro.workflows.preparation import prepare_model
from geohydro.workflows.records import Records
from geohydro.workflows.reservoirs import read_reservoirs, reservoir_records

Found = TypeVar("Found")


def check(study: StudySource, *, settings: Settings = None) -> pd.DataFrame:
    """Read the study and each of its inputs, and return a `level` and a `message` for all that is found.

    A row of level "error" would stop a run. The DEM is read but not drained, so snapping is not checked,
    and nor is the observed runoff against the rain.
    """
    loaded, problems = salvage_study(study, settings)
    checker = _Checker(Job("check", loaded), problems)
    checker.check_all()
    rows = [("error", problem) for problem in dict.fromkeys(checker.errors)] + list(checker.job.notes)
    return pd.DataFrame(rows, columns=["level", "message"], dtype=str)


class _Checker:
    def __init__(self, job: Job, errors: list[str]) -> None:
        self.job, self.errors = job, errors

    def attempt(self, step: Callable[..., Found], *arguments: Any, **keywords: Any) -> Found | None:
        try:
            return step(*arguments, **keywords)
        except InputError as error:
            self.errors.append(str(error))
            return None

    def check_all(self) -> None:
        job = self.job
        nodes = gauges = None
        if job.has("dem"):
            nodes, gauges = self._check_maps()
        elif job.has("subareas") or job.study.sub_basins:
            if basin := self.attempt(read_basin, job, with_rain=False):
                nodes, gauges = [site.id for site in basin.sites], list(basin.gauges)
                self.attempt(prepare_model, job, basin, [])
        elif not {"design", "analysis"} & job.study.model_fields_set:
            self.attempt(job.require, "dem", "or inputs.subareas")
        if job.has("land_lookup"):
            self.attempt(SmallTable, job.source("land_lookup"), job.notes)
        if nodes is not None and job.study.terrain.sub_basin_area_km2 is None:
            self.attempt(read_reservoirs, job, nodes)
        self._check_records(nodes, gauges)

    def _check_maps(self) -> tuple[list[str] | None, list[str] | None]:
        """The ids of the outlets and of the gauges, where they can be read."""
        job, study = self.job, self.job.study
        dem = self.attempt(read_dem, job.source("dem"), study.dem, job.notes)
        if not job.has("sub_basins"):
            self.attempt(job.require, "outlets", "to know where the catchment ends")
        shapes = [
            *map(job.source, ("land_use", "soils")),
            study.terrain.burn,
            study.terrain.sinks,
        ]
        grids = [*map(job.source, ("curve_numbers", "runoff_coefficients")), study.flow_time.roughness]
        if dem is None:
            named = [job.source("outlets"), job.source("gauges"), job.source("sub_basins"), *shapes, *grids]
            self._check_existence([path for path in named if hasattr(path, "exists")])
            return None, None
        for path in filter(None, shapes):
            self.attempt(read_shapes, path, dem.grid, job.notes, kind="any")
        for path in filter(None, [*grids, study.terrain.flow_directions]):
            self.attempt(read_raster_on, path, dem.grid, job.notes, categorical=True)
        nodes = self._point_ids(dem, "outlets")
        if job.has("sub_basins"):
            polygons = self.attempt(read_sub_basins, job.source("sub_basins"), dem.grid, job.notes)
            nodes = None if polygons is None else list(polygons["id"])
        return nodes, self._point_ids(dem, "gauges") if job.has("gauges") else [UNIFORM]

    def _check_existence(self, paths: list) -> None:
        missing = [path for path in paths if not path.with_name(path.name.partition("|")[0]).exists()]
        self.errors += [f"{path} does not exist. Check its name and folder." for path in missing]

    def _point_ids(self, dem: Raster, role: Any) -> list[str] | None:
        job = self.job
        if not job.has(role):
            return None
        points = self.attempt(
            read_points, job.source(role), getattr(job.study, role), dem.grid, job.notes, role=role
        )
        if points is None:
            return None
        cells = np.column_stack(rowcol(dem.grid.transform, points.geometry.x, points.geometry.y))
        outside = ((cells < -1) | (cells > dem.grid.shape)).any(axis=1) & (role == "outlets")
        self.errors += [
            f"Outlet {name!r} lies outside {dem.name}. Check its coordinates and CRS."
            for name in points["id"][outside]
        ]
        return list(points["id"])

    def _check_records(self, nodes: list[str] | None, gauges: list[str] | None) -> None:
        """Where the ids are unknown, a table is read under its own headings, to find its other faults."""
        job, rain = self.job, None
        if job.has("rain") and (gauges := gauges or self._headings("rain")):
            rain = self.attempt(read_rain_of, job, gauges)
        if job.has("flow") and (nodes := nodes or self._headings("flow")):
            ids, offset = [*nodes, *job.study.reservoirs], None if rain is None else rain.utc_offset
            self.attempt(read_flow, job.source("flow"), job.study.flow, job.notes, ids=ids, utc_offset=offset)
        if job.study.loss.match_volume:
            self.attempt(job.require, "flow", "for loss.match_volume")
        if rain is not None and gauges:
            self.attempt(reservoir_records, job, rain)
            records = Records(rain)
            for event in records.events(job.study.events, job.notes):
                self.attempt(records.storm, event, gauges, job.notes)

    def _headings(self, key: str) -> list[str] | None:
        table = self.attempt(SmallTable, self.job.source(key), Notes())
        return None if table is None else table.names[1:]
