"""Design floods by every method that applies, side by side."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geohydro.design.linearity import PeakVolumeFit, fit_peak_volume, nonlinearity_warning
from geohydro.design.peak_volume_uses import Relation, predict_flood
from geohydro.design.rainfall import DepthDuration
from geohydro.design.working import Estimate
from geohydro.engine.basin import BasinModel
from geohydro.errors import InputError
from geohydro.io.wording import counted, listed
from geohydro.notes import Notes
from geohydro.progress import stage
from geohydro.workflows.analyse_events import observed_events
from geohydro.workflows.design_columns import in_units, peak_columns, step_table
from geohydro.workflows.design_frequency import FREQUENCY_METHODS, Frequencies
from geohydro.workflows.design_inputs import (
    USUAL_RETURN_PERIODS_Y,
    quick_floods,
    rainfall_table,
    read_rainfall,
)
from geohydro.workflows.design_measures import (
    Measured,
    find_basin,
    map_layers,
    measure_catchments,
    measure_table,
    sites_above,
)
from geohydro.workflows.design_model import design_models
from geohydro.workflows.design_storms import StormSearch, StormTables
from geohydro.workflows.job import Job, Settings, StudySource, start_job, with_terrain
from geohydro.workflows.model import Basin
from geohydro.workflows.parameter_table import parameter_table
from geohydro.workflows.results import Layer, Result

Floods = dict[str, list[Estimate]]

_FED_BY = {
    "design.rainfall": ("cwc", "rational", "storms", "peak_volume"),
    "a catchment's annual_peaks": FREQUENCY_METHODS,
}


class DesignResult(Result):
    """Design floods and their working. A table that would have no rows is left out."""

    design_floods = Layer[pd.DataFrame]()
    design_steps = Layer[pd.DataFrame]()
    design_rainfall = Layer[pd.DataFrame]()
    design_hydrographs = Layer[pd.DataFrame]()
    design_durations = Layer[pd.DataFrame]()
    frequency_curves = Layer[pd.DataFrame]()
    frequency_points = Layer[pd.DataFrame]()
    measures = Layer[pd.DataFrame]()
    parameters = Layer[pd.DataFrame]()
    catchment = Layer[pd.DataFrame]()


def design(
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
) -> DesignResult:
    """Estimate the design floods of each outlet, from the study's ``[design]`` table.

    The arguments are those of `run`. Records of `rain` and `flow` are not needed. Where there are some,
    they test the basin's linearity and may set the model's timing.
    """
    inputs = {"dem": dem, "outlets": outlets, "gauges": gauges, "rain": rain, "flow": flow}
    job = start_job("design", study, with_terrain(settings, engine, clipped), inputs, output, overwrite)
    section = job.study.design
    curves = read_rainfall(section, job.notes)
    check_methods_are_fed(job, curves)
    basin = find_basin(job, with_rain=True)
    catchments = measure_catchments(job, basin, section.catchments, "design")
    if not catchments:
        raise InputError(
            "design needs inputs.dem and inputs.outlets, or a typed design.catchments.NAME.area_km2."
        )
    stage("Working out the design floods")
    floods = {
        node: quick_floods(section, curves, node, measured, job.notes, mapped_coefficient(basin, node))
        for node, measured in catchments.items()
    }
    tables = add_storms(floods, job, basin, catchments, curves)
    events = observed_events(job, basin, catchments)
    for node in catchments:
        add_linearity(floods[node], job, node, events[events["outlet_id"] == node])
    frequencies = Frequencies()
    periods_y = section.return_periods_y or [*USUAL_RETURN_PERIODS_Y, *(c.return_period_y for c in curves)]
    for node in catchments:
        floods[node] += frequencies.fit(section, node, periods_y, job.notes)
    tables |= {"design_rainfall": rainfall_table(curves), "measures": measure_table(catchments)}
    tables = flood_tables(job, floods) | tables | frequencies.tables()
    layers, rasters = map_layers(basin)
    return DesignResult._finish(job, layers | in_units(tables, section.units), rasters, output, overwrite)


def _wants(job: Job, *methods: str) -> bool:
    return bool(set(job.study.design.methods or methods) & set(methods))


def check_methods_are_fed(job: Job, curves: Sequence[DepthDuration]) -> None:
    section = job.study.design
    has_peaks = any(one.annual_peaks or one.annual_peaks_m3s for one in section.catchments.values())
    for (source, methods), is_there in zip(_FED_BY.items(), (curves, has_peaks), strict=True):
        if not is_there and (starved := [method for method in section.methods or () if method in methods]):
            raise InputError(
                f"design.methods names {listed(starved)}. Add {source}, or remove it from the list."
            )
    if not curves and not has_peaks and not section.methods:
        job.notes.warn("With no design.rainfall and no annual_peaks, only the area formulas can be applied.")


def mapped_coefficient(basin: Basin | None, node: str) -> float | None:
    layouts = [] if basin is None else [site.layout for site in sites_above(basin, node)]
    if not layouts or not all("coefficient" in layout.values for layout in layouts):
        return None
    coefficients = np.concatenate([layout.values["coefficient"] for layout in layouts])
    return float(np.average(coefficients, weights=np.concatenate([layout.area_km2 for layout in layouts])))


def add_storms(
    floods: Floods,
    job: Job,
    basin: Basin | None,
    catchments: Mapping[str, Measured],
    curves: Sequence[DepthDuration],
) -> dict[str, pd.DataFrame]:
    if not curves or not _wants(job, "storms", "peak_volume"):
        return {}
    models, tables = design_models(job, basin, catchments), StormTables()
    searches = [search for model in models for search in _searches(job, model)]
    for done, search in enumerate(searches):
        stage("Running the design storms", done / len(searches))
        found = search.floods(curves, tables)
        modelled_km2 = search.model.catchment_area_km2[search.outlet]
        if not math.isclose(modelled_km2, catchments[search.outlet].values["area_km2"], rel_tol=0.005):
            for flood in found:
                flood.caveats.append("Storms fall on the area of the basin model, not on the typed area.")
        floods.setdefault(search.node, []).extend(found)
    for node in catchments.keys() - {search.node for search in searches}:
        floods[node].append(
            Estimate("storms").refuse("it needs the catchment's area, and tc_h or its length and slope.")
        )
    parameters = [parameter_table(job.study, model) for model in models]
    return tables.tables() | ({"parameters": pd.concat(parameters, ignore_index=True)} if models else {})


def _searches(job: Job, model: BasinModel) -> Iterator[StormSearch]:
    """Each node has a critical storm of its own, and a reservoir's is longer than that of its inflow."""
    for one in model:
        above = model.above(one.id)
        inflow = replace(
            above, sub_basins={**above.sub_basins, one.id: replace(above[one.id], reservoir=None)}
        )
        yield StormSearch(inflow, one.id, one.id, job.study.design.storms)
        if one.reservoir is not None:
            yield StormSearch(above, one.id, one.reservoir.name, job.study.design.storms)


def add_linearity(floods: list[Estimate], job: Job, node: str, events: pd.DataFrame) -> None:
    """Test the observed floods for linearity, and put the worst storms' runoff through their own relation."""
    if warning := nonlinearity_warning(events["peak_m3s"], events["runoff_mm"]):
        job.notes.warn(f"{node}: {warning}")
        for flood in floods:
            if flood.method.startswith(("cwc", "storm_")):
                flood.caveats.append("The observed floods are significantly nonlinear.")
    fit = fit_peak_volume(events["peak_m3s"], events["runoff_mm"])
    if fit is None and "peak_volume" in (job.study.design.methods or ()):
        floods.append(Estimate("peak_volume").refuse("it needs three observed floods."))
    if fit is not None and _wants(job, "peak_volume"):
        storms = [flood for flood in floods if flood.method.startswith("storm_") and not flood.refusal]
        worst = {storm.return_period_y: storm for storm in sorted(storms, key=lambda storm: storm.value)}
        floods += [_peak_volume_flood(storm, fit, job.study.analysis.confidence) for storm in worst.values()]


def _peak_volume_flood(storm: Estimate, fit: PeakVolumeFit, confidence: float) -> Estimate:
    assumptions = [caveat for caveat in storm.caveats if caveat.startswith(("Assumed", "Point rain"))]
    flood = Estimate("peak_volume", storm.return_period_y, caveats=assumptions)
    flood.step("design_duration", storm["design_duration"], "h", f"that of {storm.method}")
    runoff_mm = flood.step("runoff", storm["excess"], "mm", "V, the excess of that storm")
    flood.limits = fit.peak_limits_m3s(runoff_mm, confidence, storm["baseflow"])
    flood.caveats.append("Holds only for storms that last about as long as the observed ones.")
    relation = Relation.fitted(fit, f"fitted to {counted(fit.line.count, 'event')}")
    return predict_flood(flood, relation, storm["area"], runoff_mm, storm["baseflow"])


def flood_tables(job: Job, floods: Floods) -> dict[str, pd.DataFrame]:
    note_refusals(floods, job.notes)
    keyed = [
        (
            {"outlet_id": node, "method": flood.method, "return_period_y": flood.return_period_y or math.nan},
            flood,
        )
        for node, estimates in floods.items()
        for flood in estimates
        if not math.isnan(flood.value)
    ]
    if not keyed:
        reasons = " ".join(note.message for note in job.notes if note.level == "warning")
        raise InputError(f"No method could be applied. {reasons}")
    if outside := sum("Outside its" in flood.caveat for _, flood in keyed):
        job.notes.warn(
            f"{outside} of {len(keyed)} design floods come from a method outside its range or region. "
            "Read the caveat beside each."
        )
    rows = [keys | peak_columns(flood) for keys, flood in keyed]
    return {"design_floods": pd.DataFrame(rows), "design_steps": step_table(keyed)}


def note_refusals(floods: Floods, notes: Notes) -> None:
    for node, estimates in floods.items():
        refused: dict[str, dict[str, None]] = {}
        for flood in estimates:
            if flood.refusal:
                refused.setdefault(flood.refusal, {})[flood.method] = None
        for reason, methods in refused.items():
            notes.warn(f"{node}: no flood by {', '.join(methods)}, because {reason}")
