"""Make a model and its storms ready to run: timing, time step, checks, and a note of each assumption."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from geohydro.engine.basin import TC, Address, BasinModel, SubBasin
from geohydro.engine.limits import check_size
from geohydro.engine.simulation import simulate
from geohydro.engine.storm import Storm
from geohydro.engine.timing import STEPS_PER_TC, Timing, catchment_tc_h, observed_timing, suitable_step_h
from geohydro.errors import InputError
from geohydro.io.limits import available_memory
from geohydro.notes import Notes
from geohydro.workflows.job import Job
from geohydro.workflows.model import Basin, build_model
from geohydro.workflows.records import Records

_RECEDED_SHARE = 0.01
_MOST_DOUBLINGS = 7


def prepare_model(job: Job, basin: Basin, storms: Sequence[Storm]) -> BasinModel:
    """The model, with what the observed storms may teach it, at a step that suits it."""
    given_h, rain_step_h = job.study.model.step_h, storms[0].rain_step_h if storms else 1.0
    model = build_model(job, basin, given_h or rain_step_h)
    _check_sources(job, model, storms)
    check_size(model, list(storms), 0, available_memory())
    model = _with_observed_timing(model, _teaching_storms(job, storms), job.notes)
    if given_h is None and can_change_step(model):
        model = model.at_step(suitable_step_h(rain_step_h, _quickest_h(model)))
    check_size(model, list(storms), job.study.uncertainty.members, available_memory())
    return model


def can_change_step(model: BasinModel) -> bool:
    """Typed sub-areas, and ordinates with no spacing, belong to the rain's own step."""
    return not any(
        one.layout.is_tabled
        or one.scale.travel_time_h is None
        or one.parts["transform"].given.keys() & {"ordinates", "spacing_h"} == {"ordinates"}
        for one in model
    )


def with_recession(job: Job, basin: Basin, records: Records, model: BasinModel, storm: Storm) -> Storm:
    """Run the whole record on past its last rain, until the flood that it started has passed."""
    if job.study.events or storm.releases or any(one.uses_observed_flow for one in model):
        return storm
    (event,), extra_h = records.events([], job.notes), max(*catchment_tc_h(model).values(), model.step_h)
    for _ in range(_MOST_DOUBLINGS):
        flows = simulate(model, storm).flows
        if all(flows[one.id].direct[-1] <= _RECEDED_SHARE * flows[one.id].direct.max() for one in model):
            break
        longer = timedelta(hours=storm.rain_step_h * np.ceil(extra_h / storm.rain_step_h))
        storm = records.storm(event.model_copy(update={"end": event.end + longer}), basin.gauges, job.notes)
        extra_h *= 2
    return storm


def _teaching_storms(job: Job, storms: Sequence[Storm]) -> list[Storm]:
    """A forecast learns nothing from observed flow, unless the study names an event to learn from."""
    if job.study.model.timing_event is not None:
        return [storm for storm in storms if storm.name == job.study.model.timing_event]
    return [storm for storm in storms if job.study.loss.match_volume and storm.role == "calibration"]


def _with_observed_timing(model: BasinModel, storms: Sequence[Storm], notes: Notes) -> BasinModel:
    """Derive each gauged headwater's unknown timing. Below another node, a storm shows only a mixture."""
    values: dict[Address, Any] = {}
    for one in model:
        gauged = [storm for storm in storms if one.id in storm.observed]
        wanted = _unknown_timing(one)
        if not gauged or not wanted or model.tributaries[one.id] or one.uses_observed_flow:
            continue
        timing = observed_timing(model, gauged, one.id)
        derived = {key: getattr(timing, key[1]) for key in wanted if timing and getattr(timing, key[1])}
        values |= {(one.id, *key): value for key, value in derived.items()}
        _note_timing(one, timing, wanted, derived, notes)
    return model.setting(values, "derived")


def _unknown_timing(one: SubBasin) -> list[tuple[str, str]]:
    transform = one.parts["transform"]
    nash = {"n", "k_h"}
    takes_nash = nash <= {parameter.name for parameter in transform.method.parameters} and (
        transform.method.cut == "lumped" or (transform.method.cut == "bands" and not one.layout.is_tabled)
    )
    wanted = [TC] if one.tc_origin == "assumed" else []
    return wanted + (
        [("transform", "n"), ("transform", "k_h")] if takes_nash and not nash & transform.given.keys() else []
    )


def _note_timing(one: SubBasin, timing: Timing | None, wanted: list, derived: dict, notes: Notes) -> None:
    if timing is not None and derived:
        found = ", ".join(f"{name} = {value:.3g}" for (_, name), value in derived.items())
        notes.inform(f"{one.id}: {found}, from the observed flow of event(s) {', '.join(timing.events)}.")
    if missed := [name for part, name in wanted if (part, name) not in derived]:
        notes.warn(
            f"{one.id}: no observed storm gives {' or '.join(missed)}, since the runoff comes no later, or "
            "is no more spread out, than the rain. Check that rain and flow are on one clock, and that each "
            "event is one storm."
        )


def _quickest_h(model: BasinModel) -> float:
    """The shortest response at any node. Response sub-areas also need a step within their time to peak."""
    times_h = list(catchment_tc_h(model).values())
    for one in model:
        given = one.parts["transform"].given
        if one.method("transform").cut != "thiessen" and given.get("n", 0) >= 1.5 and "k_h" in given:
            times_h.append(STEPS_PER_TC * (given["n"] - 1) * given["k_h"])
    return min(times_h)


def _check_sources(job: Job, model: BasinModel, storms: Sequence[Storm]) -> None:
    """Refuse a run that lacks the observations it is told to use."""
    study = job.study
    if storms and not job.has("flow") and (study.loss.match_volume or study.model.timing_event):
        key = "loss.match_volume" if study.loss.match_volume else "model.timing_event"
        raise InputError(f"{key} needs observed flow. Add inputs.flow, or remove the key.")
    if study.model.score_on == "direct" and not study.loss.match_volume:
        raise InputError(
            'model.score_on = "direct" needs loss.match_volume = true: a forecast separates no base flow.'
        )
    for storm in storms:
        inflows = {
            f"sub_basins.{one.id}.use_observed_flow": storm.observed.get(one.id)
            for one in model
            if one.uses_observed_flow
        }
        for key, observed in (
            inflows | {f"reservoirs.{n}.releases": o for n, o in storm.releases.items()}
        ).items():
            if observed is None or not observed.spans(storm.duration_h):
                raise InputError(
                    f"{key} needs flow from the start to the end of event {storm.name!r}, and the record "
                    "does not cover it. Extend the record, or shorten the event."
                )
