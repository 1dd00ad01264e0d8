"""The basin model on which a catchment's design storms run."""

from collections.abc import Mapping
from dataclasses import replace

from geohydro.design.cwc import baseflow_m3s
from geohydro.engine.basin import BasinModel, SubBasin
from geohydro.methods.moments import kirpich_h
from geohydro.study.network import SubBasinSection
from geohydro.workflows.design_inputs import ground_of
from geohydro.workflows.design_measures import Measured
from geohydro.workflows.job import Job
from geohydro.workflows.model import Basin, cut_storms, read_basin, read_records
from geohydro.workflows.preparation import prepare_model
from geohydro.workflows.review import note_timing
from geohydro.workflows.review_settings import note_settings
from geohydro.workflows.sites import Site

_STREAM_KEYS = ("length_km", "centroid_length_km", "slope")


def design_models(job: Job, basin: Basin | None, catchments: Mapping[str, Measured]) -> list[BasinModel]:
    """The study's own model or, with no basin, one for each typed catchment whose timing is known."""
    if basin is not None:
        confluences = {site.drains_to for site in basin.sites}
        sites = [
            site if site.id in confluences else _retimed(site, catchments[site.id]) for site in basin.sites
        ]
        return [_forecasting(job, replace(basin, sites=sites), catchments)]
    models = []
    for node, measured in catchments.items():
        values, transform = measured.values, job.study.transform
        is_timed = "tc_h" in values or {"length_km", "slope"} <= values.keys() or job.study.flow_time.tc_h
        if "area_km2" in values and (is_timed or transform.parameters):
            typed = SubBasinSection(**{key: values.get(key) for key in ("area_km2", "tc_h", *_STREAM_KEYS)})
            own = replace(job, study=job.study.model_copy(update={"sub_basins": {node: typed}}))
            models.append(_forecasting(own, read_basin(own, with_rain=job.has("rain")), catchments))
    return models


def _retimed(site: Site, measured: Measured) -> Site:
    """A headwater with the measures that were typed for its catchment."""
    values = measured.values
    site = replace(site, **{key: values[key] for key in _STREAM_KEYS if key in measured.given})  # type: ignore[arg-type]
    if "tc_h" in measured.given:
        return replace(site, tc_h=values["tc_h"], tc_origin="given")
    if (
        site.tc_origin == "assumed"
        and {"length_km", "slope"} <= values.keys()
        and measured.given & {"length_km", "slope"}
    ):
        return replace(site, tc_h=kirpich_h(1000 * values["length_km"], values["slope"]))
    return site


def _forecasting(job: Job, basin: Basin, catchments: Mapping[str, Measured]) -> BasinModel:
    """Observed storms may set the timing and the step, but a design storm has no observed flow."""
    storms = [] if basin.rain is None else cut_storms(job, basin, read_records(job, basin))
    model = prepare_model(job, basin, storms)
    note_timing(model, job.notes, has_subareas=False)
    note_settings(job, model)
    if stand_ins := [one.id for one in model if one.uses_observed_flow]:
        job.notes.warn(
            f"A design storm has no observed flow to use at {', '.join(stand_ins)}, so the ground above is "
            "simulated as if nothing regulated it."
        )
    sub_basins = {
        one.id: replace(
            one, uses_observed_flow=False, initial_m3s_per_km2=_baseflow(job, one, catchments[one.id])
        )
        for one in model
    }
    return replace(model, sub_basins=sub_basins, match_volume=False)


def _baseflow(job: Job, sub_basin: SubBasin, measured: Measured) -> float | None:
    """In m³/s per km²: that of [design], else that of [baseflow], else that of the CWC sub-zone."""
    ground = ground_of(job.study.design, sub_basin.id)
    given = (
        sub_basin.initial_m3s_per_km2 if ground.baseflow_m3s_per_km2 is None else ground.baseflow_m3s_per_km2
    )
    catchment = measured.catchment(ground.subzone)
    known = baseflow_m3s(catchment, given)
    return known and known[0] / catchment.area_km2
