"""Fit a study to its calibration events."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from geohydro.engine.basin import Address, BasinModel
from geohydro.engine.calibration import Search, fit
from geohydro.engine.ensemble import fit_flow_spread
from geohydro.engine.search_space import Wishes
from geohydro.engine.simulation import simulate
from geohydro.engine.storm import Storm
from geohydro.engine.timing import observed_timing, suitable_step_h
from geohydro.errors import InputError
from geohydro.notes import Notes
from geohydro.study.file import revised
from geohydro.study.study import Study
from geohydro.workflows import review
from geohydro.workflows.job import Job, Settings, StudySource, start_job
from geohydro.workflows.model import Basin, cut_storms, read_basin, read_records
from geohydro.workflows.parameter_table import parameter_table
from geohydro.workflows.preparation import can_change_step, prepare_model
from geohydro.workflows.results import Layer, StudyResult
from geohydro.workflows.review_settings import FITTED_STEP, dropped_fits
from geohydro.workflows.run import run_ensemble, spreads_of
from geohydro.workflows.run_tables import score_table

_FIGURES = 6


@dataclass(frozen=True, repr=False, eq=False)
class CalibrationResult(StudyResult):
    """The fitted study, its `parameters`, and its `scores` on every event."""

    parameters = Layer[pd.DataFrame]()
    scores = Layer[pd.DataFrame]()


def calibrate(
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
) -> CalibrationResult:
    """Fit parameters to the calibration events, and score the result on all events.

    `output` is the fitted study file. The other arguments are those of `run`.
    """
    inputs = {"dem": dem, "outlets": outlets, "gauges": gauges, "rain": rain, "flow": flow}
    job = start_job("calibrate", study, settings, inputs, output, overwrite, writes_study=True)
    basin, storms = read_gauged_basin(job)
    job = replace(job, study=fitted_study(job, basin, storms, "Calibrating"))
    model = fitted_model(job, basin, storms)
    simulations = [simulate(model, storm, job.notes) for storm in storms]
    for simulation in simulations:
        review.note_run(simulation, job.notes)
    if all(storm.role == "calibration" for storm in storms):
        job.notes.warn('No event has role = "validation", so the scores show the fit and not the skill.')
    layers = {
        "parameters": parameter_table(job.study, model),
        "scores": score_table(job.study, simulations, run_ensemble(job, model, storms)),
    }
    return CalibrationResult._finish(job, layers, output, overwrite)


def read_gauged_basin(job: Job) -> tuple[Basin, list[Storm]]:
    job.require("flow", "to have something to fit to")
    basin = read_basin(job, with_rain=True)
    return basin, cut_storms(job, basin, read_records(job, basin))


def fitted_study(job: Job, basin: Basin, storms: Sequence[Storm], label: str) -> Study:
    """The job's study with the values that best fit its calibration storms. No other storm is read."""
    study, section = job.study, job.study.calibration
    storms = [storm for storm in storms if storm.role == "calibration"]
    if not storms:
        raise InputError('Every event has role = "validation". Make one or more of them "calibration".')
    model = _at_observed_step(study, prepare_model(replace(job, notes=Notes()), basin, storms), storms)
    wishes = Wishes(section.parameters, section.fixed, section.bounds)
    search = Search(section.objective, study.model.score_on == "direct", section.seed, section.effort, label)
    values = {
        address: float(f"{v:.{_FIGURES}g}")
        for address, v in fit(model, storms, wishes, search, job.notes).items()
    }
    settings = {"model.step_h": model.step_h, **_as_settings(study, model, values)}
    if study.uncertainty.members and "flow_spread" not in study.uncertainty.model_fields_set:
        fitted, spreads = model.setting(values, "fitted"), spreads_of(study.uncertainty)
        settings["uncertainty.flow_spread"] = fit_flow_spread(
            fitted, storms, spreads, study.uncertainty.members
        )
    return revised(study, settings)


def fitted_model(job: Job, basin: Basin, storms: Sequence[Storm]) -> BasinModel:
    """The model of a fitted study. The basin was timed before the fit, so a lone sub-basin is timed again."""
    if len(basin.sites) == 1 and (tc_h := job.study.flow_time.tc_h) is not None:
        basin = replace(basin, sites=[replace(basin.sites[0], tc_h=tc_h, tc_origin="given")])
    return prepare_model(job, basin, storms)


def _at_observed_step(study: Study, model: BasinModel, storms: Sequence[Storm]) -> BasinModel:
    """Suit the step to the response that the storms show, which is often far slower than Kirpich's."""
    if study.model.step_h is not None or not can_change_step(model):
        return model
    timings = [observed_timing(model, storms, node) for node in model.sub_basins]
    times_h = [timing.tc_h for timing in timings if timing is not None]
    return model.at_step(suitable_step_h(storms[0].rain_step_h, min(times_h))) if times_h else model


def _as_settings(study: Study, model: BasinModel, values: Mapping[Address, float]) -> dict[str, Any]:
    """Study keys for the values: shared ones for a lone sub-basin, and otherwise each sub-basin's own."""
    settings: dict[str, Any] = {}
    dropped = dropped_fits(study, model)
    record = {key: value for key, value in study.calibration.fitted.items() if key not in dropped}
    record[FITTED_STEP] = model.step_h
    for (node, part, name), value in values.items():
        if len(model.sub_basins) == 1 and node not in study.sub_basins:
            settings[f"{part}.{name}"] = record[f"{part}.{name}"] = value
        else:
            own = name if part == "flow_time" else f"{part}.{name}"
            settings[f'sub_basins."{node}".{own}'] = record[f"{node}.{part}.{name}"] = value
    return settings | {"calibration.fitted": record}
