"""The algorithms of the toolbox. Each docstring is the help text that its dialog shows."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
)

from .fields import (
    Choice,
    Form,
    Number,
    Numbers,
    Outlets,
    Points,
    Raster,
    Result,
    Settings,
    Study,
    Switch,
    Table,
)
from .job import Job, MapJob

STUDY = Study("STUDY", "Study file", "", "Gives every input and setting that is left empty here.")
DEM = Raster("DEM", "DEM", "inputs.dem", "Ground heights over the whole catchment, in any CRS.")
OUTLETS = Outlets("OUTLETS", "Outlets", "inputs.outlets", "Points with an id, and perhaps a known area_km2.")
GAUGES = Points(
    "GAUGES", "Rain gauges", "inputs.gauges", "Points whose ids head the columns of the rain record."
)
RAIN = Table("RAIN", "Rain record", "inputs.rain", "Time, then a column of depths in mm for each gauge id.")
FLOW = Table(
    "FLOW", "Observed flow", "inputs.flow", "Time, then a column of flows in m³/s for each outlet id."
)
CLIPPED = Switch(
    "CLIPPED",
    "The DEM is already clipped to the catchment",
    "terrain.clipped",
    "Makes every cell drain to the outlet, and none across the rim.",
)
ENGINE = Choice(
    "ENGINE",
    "Terrain engine",
    "terrain.engine",
    "The default is native.",
    options=["native", "pysheds"],
    advanced=True,
)
METHOD = Choice(
    "METHOD",
    "Flow-time method",
    "flow_time.method",
    "How travel time is shared out over the catchment.",
    options=["mean_slope", "velocity", "distance"],
)
TC = Number("TC_H", "Time of concentration (h)", "flow_time.tc_h", "If empty, it is derived or estimated.")
ROUGHNESS = Raster(
    "ROUGHNESS", "Roughness", "flow_time.roughness", "Manning's n, for the velocity method.", advanced=True
)
NASH_N = Number("N", "Nash n", "transform.n", "The number of reservoirs in the cascade.")
NASH_K = Number("K_H", "Nash K (h)", "transform.k_h", "The storage time of each reservoir.")
STEP = Number("STEP_H", "Time step (h)", "model.step_h", "If empty, it is chosen to suit the catchment.")
CURVE_NUMBER = Number("CURVE_NUMBER", "Curve number", "loss.curve_number", "For curve-number losses.")
OBJECTIVE = Choice(
    "OBJECTIVE",
    "Objective",
    "calibration.objective",
    "What to fit for. The default is nse.",
    options=["nse", "kge", "peak", "timing", "volume"],
)
PERIODS = Numbers(
    "RETURN_PERIODS", "Return periods (years)", "design.return_periods_y", "Such as 25, 50, 100."
)
DESIGN_RAIN = Table(
    "DESIGN_RAIN",
    "Design rainfall",
    "design.rainfall.table",
    "Columns return_period_y, duration_h and depth_mm.",
)
COEFFICIENT = Number(
    "RUNOFF_COEFFICIENT", "Runoff coefficient", "design.runoff_coefficient", "C of the rational method."
)
SETTINGS = Settings(
    "SETTINGS",
    "Other settings",
    "",
    "Any keys of a study file, one a line, such as: loss.method = phi",
    advanced=True,
)

_SITE = (DEM.compulsory(), OUTLETS)
_TERRAIN_OPTIONS = (CLIPPED, STUDY, ENGINE, SETTINGS)
_NEEDS_SITE = (("DEM",), ("OUTLETS", "POINT"))
_NEEDS_STORM = (*_NEEDS_SITE, ("GAUGES",), ("RAIN", "RAIN_LAYER"))
_BASINS = ("outlets", "streams", "catchment", "sub_basins", "longest_flow_path", "notes")


class Delineate(MapJob):
    """Finds the catchment above each outlet, its streams by Strahler order, and its longest flow path.

    Give a layer of outlets, or click one on the map. Each is moved onto the nearest stream, guided by its
    known area if you give one. The log says how far it moved, and warns if the DEM's edge cuts a catchment.

    Catchments are the whole areas above the outlets, and overlap where one outlet drains to another.
    Sub-basins do not overlap.
    """

    key, title, section, command = "delineate", "Delineate catchments", "Catchment", "delineate"
    fields = (*_SITE, *_TERRAIN_OPTIONS)
    needs = _NEEDS_SITE
    layers = _BASINS


class FlowTime(MapJob):
    """Maps the hours that water takes from each cell to the outlet, as a raster and as isochrone bands.

    mean_slope uses the length and mean slope of each cell's whole path. velocity adds up the time in each
    cell from its slope, drained area and roughness. distance uses the path's length alone.

    The grid is scaled so that its longest time is the time of concentration. If you give none, Kirpich's
    formula estimates it.
    """

    key, title, section, command = "flow_time", "Flow-time grid", "Catchment", "delineate"
    fields = (*_SITE, METHOD, TC, STEP, ROUGHNESS, *_TERRAIN_OPTIONS)
    needs = _NEEDS_SITE
    layers = (*_BASINS, "flow_time", "isochrones")


class Thiessen(MapJob):
    """Gives each rain gauge the part of the catchment that lies nearest to it, with its area and weight.

    Distances are measured on the ground, whatever the layers' CRS. Gauges may lie outside the catchment.
    """

    key, title, section, command = "thiessen", "Thiessen polygons", "Catchment", "delineate"
    fields = (*_SITE, GAUGES.compulsory(), *_TERRAIN_OPTIONS)
    needs = _NEEDS_SITE
    layers = (*_BASINS, "gauges", "thiessen")
    shown = ("thiessen",)


class ResponseSubareas(MapJob):
    """Cuts the catchment into flow-time bands, one a time step, whose areas follow the Nash unit hydrograph.

    Without n and K, the bands are plain isochrone bands. The table of gauge weights gives each gauge's
    share of each sub-area.
    """

    key, title, section, command = "response_subareas", "Response sub-areas", "Catchment", "delineate"
    fields = (*_SITE, GAUGES.compulsory(), NASH_N, NASH_K, STEP, METHOD, TC, *_TERRAIN_OPTIONS)
    needs = _NEEDS_SITE
    layers = (*_BASINS, "gauges", "thiessen", "response_subareas", "gauge_weights")
    shown = ("response_subareas",)


class Run(MapJob):
    """Turns rain into flood hydrographs at the outlets, and scores them against any observed flow.

    Choose a study file, or give a DEM, outlets, gauges and a rain record. Whatever you fill in replaces
    the study's own value. Events, reaches and reservoirs are described in a study file.

    Read the notes table: it lists every warning, repair and assumption. The Report algorithm draws the
    hydrographs and maps from the results.
    """

    key, title, section, command = "run", "Run a study", "Floods", "run"
    fields = (STUDY, DEM, OUTLETS, GAUGES, RAIN, FLOW, CURVE_NUMBER, TC, STEP, CLIPPED, ENGINE, SETTINGS)
    needs = _NEEDS_STORM
    backdrop = ("elevation",)
    layers = (
        *_BASINS,
        *("gauges", "thiessen", "reaches", "flow_time", "isochrones", "event_results"),
        *("response_subareas", "subarea_results", "hydrographs", "scores", "water_balance", "parameters"),
    )


class Calibrate(Job):
    """Fits the loss and timing parameters to observed floods, and writes a study file that holds them.

    Pass that file to 'Run a study'. Events whose role is validation are scored but never fitted.

    Layers that the fitted study needs are copied to a folder beside it.
    """

    key, title, section, command = "calibrate", "Calibrate", "Floods", "calibrate"
    fields = (STUDY, DEM, OUTLETS, GAUGES, RAIN, FLOW, OBJECTIVE, CLIPPED, ENGINE, SETTINGS)
    needs = (*_NEEDS_STORM, ("FLOW", "FLOW_LAYER"))

    def add_outputs(self) -> None:
        self.addParameter(
            QgsProcessingParameterFileDestination("OUTPUT", "Fitted study", "Study files (*.toml)")
        )

    def copies_folder(self, output: Path) -> Path:
        """A new one each time, because an earlier fitted study may still point into the last."""
        folder, number = output.with_name(f"{output.stem}-inputs"), 1
        while folder.exists():
            number += 1
            folder = output.with_name(f"{output.stem}-inputs-{number}")
        return folder


class DesignFlood(MapJob):
    """Estimates the flood of each return period by every method that has its inputs, side by side.

    The catchment's area, length and slope come from the DEM, or are typed into a study file. The study's
    [design] table also holds the soil, the sub-zone, annual peaks and the other inputs of each method.
    """

    key, title, section, command = "design", "Design flood", "Floods", "design"
    fields = (STUDY, DEM, OUTLETS, PERIODS, DESIGN_RAIN, COEFFICIENT, CURVE_NUMBER, CLIPPED, ENGINE, SETTINGS)
    needs = _NEEDS_SITE
    layers = (*_BASINS, "design_floods", "design_steps", "design_hydrographs", "measures")


class Report(Job):
    """Draws the maps, hydrographs and tables of a result as one HTML page and one PDF.

    The folder also gets each figure as a PNG and an SVG, and the tables as a workbook. Only the GeoPackage
    is read, and no network is needed.
    """

    key, title, section, command = "report", "Report", "Floods", "report"
    fields = (Result("INPUT", "Results", "", "A GeoPackage that geohydro wrote."),)

    def add_outputs(self) -> None:
        self.addParameter(QgsProcessingParameterFolderDestination("OUTPUT", "Report folder"))
        self.addOutput(QgsProcessingOutputHtml("HTML", "Report"))
        self.addOutput(QgsProcessingOutputFile("PDF", "Report as PDF"))

    def results(self, form: Form) -> dict[str, Any]:
        return {"HTML": str(form.output / "report.html"), "PDF": str(form.output / "report.pdf")}


ALGORITHMS = (Delineate, FlowTime, Thiessen, ResponseSubareas, Run, Calibrate, DesignFlood, Report)
