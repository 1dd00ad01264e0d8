"""Settings that are each allowed, but that spoil a model together."""

import math

from geohydro.engine.basin import BasinModel, SubBasin
from geohydro.io.wording import listed
from geohydro.study.study import Study
from geohydro.workflows.job import Job
from geohydro.workflows.preparation import can_change_step

FITTED_STEP = "model.step_h"
_MOST_IN_ONE_STEP = 0.5


def note_settings(job: Job, model: BasinModel) -> None:
    study, step_h = job.study, model.step_h
    if study.model.step_h is not None and can_change_step(model):
        headwaters = [one for one in model if not model.tributaries[one.id] and not one.uses_observed_flow]
        if coarse := [one.id for one in headwaters if _largest_share(one) > _MOST_IN_ONE_STEP]:
            job.notes.warn(
                f"model.step_h is {step_h:g} hours, in which over half the response of {listed(coarse)} "
                "passes at once, so the peak may be far too low. Shorten the step, or leave it out."
            )
    if dropped := dropped_fits(study, model):
        job.notes.warn(
            f"The study was calibrated with {listed(dropped)}, which it no longer has. Its other fitted "
            "values hold only as a set with those: calibrate again."
        )
    fitted_h = study.calibration.fitted.get(FITTED_STEP, step_h)
    if not math.isclose(fitted_h, step_h) and any(
        "travel_coefficient" in one.parts["transform"].given for one in model
    ):
        job.notes.warn(
            f"The study was calibrated at a step of {fitted_h:g} h and now runs at {step_h:g} h. A travel "
            "coefficient holds only at its own step: restore model.step_h, or calibrate again."
        )


def dropped_fits(study: Study, model: BasinModel) -> list[str]:
    """The keys of ``calibration.fitted`` that belong to a method which has since been replaced."""

    def is_dropped(key: str) -> bool:
        place, _, name = key.rpartition(".")
        node, _, part = place.rpartition(".")
        holders = [one.parts[part] for one in model if part in one.parts and node in ("", one.id)]
        return bool(holders) and not any(name in holder.given for holder in holders)

    return list(filter(is_dropped, study.calibration.fitted))


def _largest_share(one: SubBasin) -> float:
    return float(one.unit_response_m3s.max() / one.unit_response_m3s.sum())
