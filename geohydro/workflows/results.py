"""What the jobs return."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

import geopandas as gpd
import pandas as pd

from geohydro.io.geopackage import write_geopackage
from geohydro.io.safe_output import check_output, replacing
from geohydro.progress import stage
from geohydro.study.file import study_text
from geohydro.study.study import Study
from geohydro.terrain.grid import Raster
from geohydro.workflows.job import Job

Table = TypeVar("Table", bound=pd.DataFrame)


class Layer(Generic[Table]):
    """An attribute of a result that gives the layer of the same name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: Any, owner: type) -> Table:
        if result is None:
            return self  # type: ignore[return-value]
        if self._name not in result.layers:
            raise AttributeError(
                f"This result has no layer {self._name!r}. It has: {', '.join(result.layers)}."
            )
        return result.layers[self._name]


@dataclass(frozen=True, repr=False, eq=False)
class _Tables:
    layers: Mapping[str, pd.DataFrame]

    notes = Layer[pd.DataFrame]()
    provenance = Layer[pd.DataFrame]()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {', '.join(self.layers)}>"

    @property
    def warnings(self) -> list[str]:
        return list(self.notes.loc[self.notes["level"] == "warning", "message"])


@dataclass(frozen=True, repr=False, eq=False)
class StudyResult(_Tables):
    """Tables, and a new `study`: a mapping that any job takes in place of a study file."""

    study: dict[str, Any]

    @classmethod
    def _finish(
        cls, job: Job, layers: Mapping[str, pd.DataFrame], output: str | Path | None, overwrite: bool
    ) -> Self:
        if output is not None:
            check_output(Path(output), overwrite=overwrite, inputs=job.files())
            write_study(job.study, Path(output))
        return cls({**layers, **job.record()}, job.study.model_dump(exclude_unset=True))


def write_study(study: Study, path: Path) -> None:
    with replacing(path) as temporary:
        temporary.write_text(study_text(study, path.absolute().parent), encoding="utf-8")


@dataclass(frozen=True, repr=False, eq=False)
class Result(_Tables):
    """The layers of a GeoPackage, by name: `layers` for maps and tables, `rasters` for grids."""

    rasters: Mapping[str, Raster] = field(default_factory=dict)
    _inputs: tuple[Path, ...] = ()
    _project: Path | None = None

    def write(self, output: str | Path, *, overwrite: bool = False) -> None:
        """Write the GeoPackage and, if it has maps, a QGIS project beside it."""
        self._write(output, overwrite)

    def _write(self, output: str | Path, overwrite: bool) -> Path | None:
        check_output(Path(output), overwrite=overwrite, inputs=self._inputs, suffix=".gpkg")
        stage("Writing the GeoPackage")
        return write_geopackage(Path(output), self.layers, self.rasters)

    @classmethod
    def _finish(
        cls,
        job: Job,
        layers: Mapping[str, pd.DataFrame],
        rasters: Mapping[str, Raster],
        output: str | Path | None,
        overwrite: bool,
    ) -> Self:
        """Add the job's notes and provenance, and write the result if there is an `output`."""
        result = cls({**layers, **job.record()}, rasters, tuple(job.files()))
        return result if output is None else replace(result, _project=result._write(output, overwrite))


class DelineationResult(Result):
    """Catchments and what belongs to them. In a study with no DEM, `sub_basins` has no geometry."""

    catchment = Layer[gpd.GeoDataFrame]()
    sub_basins = Layer[gpd.GeoDataFrame]()
    outlets = Layer[gpd.GeoDataFrame]()
    streams = Layer[gpd.GeoDataFrame]()
    longest_flow_path = Layer[gpd.GeoDataFrame]()
    reaches = Layer[gpd.GeoDataFrame]()
    long_profile = Layer[pd.DataFrame]()
    hypsometric_curve = Layer[pd.DataFrame]()
    isochrones = Layer[gpd.GeoDataFrame]()
    gauges = Layer[gpd.GeoDataFrame]()
    thiessen = Layer[gpd.GeoDataFrame]()
    response_subareas = Layer[gpd.GeoDataFrame]()
    gauge_weights = Layer[pd.DataFrame]()
    parameters = Layer[pd.DataFrame]()


class RunResult(DelineationResult):
    """A delineation, and the storms that were run on it."""

    hydrographs = Layer[pd.DataFrame]()
    hyetographs = Layer[pd.DataFrame]()
    unit_hydrographs = Layer[pd.DataFrame]()
    reservoirs = Layer[pd.DataFrame]()
    observations = Layer[pd.DataFrame]()
    event_results = Layer[pd.DataFrame]()
    subarea_results = Layer[gpd.GeoDataFrame]()
    scores = Layer[pd.DataFrame]()
    water_balance = Layer[pd.DataFrame]()
