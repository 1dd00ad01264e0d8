"""From a job's inputs to a basin model and the storms to run on it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from geohydro.engine.basin import BasinModel, Part, SubBasin, upstream_first
from geohydro.engine.regional import carry_constants
from geohydro.engine.storm import Storm
from geohydro.errors import InputError
from geohydro.io.columns import UnmatchedError
from geohydro.io.series import Rain, read_flow, read_rain
from geohydro.methods.declaration import Origin, Scale
from geohydro.progress import stage
from geohydro.study.methods import PARTS
from geohydro.study.study import Study
from geohydro.workflows.geography import (
    Geography,
    drain,
    find_watershed,
    measured_sites,
    read_gauges,
    read_terrain,
    survey,
)
from geohydro.workflows.job import Job
from geohydro.workflows.records import Gauged, Records
from geohydro.workflows.reservoirs import read_reservoirs, reservoir_records
from geohydro.workflows.sites import Site
from geohydro.workflows.tabled import read_weights, tabled_sites

UNIFORM = "rain"
"""The name of the one gauge of a study that places none."""


@dataclass(frozen=True)
class Basin:
    """Everything measured or typed. It outlives any choice of methods, parameters and time step."""

    sites: Sequence[Site]
    gauges: tuple[str, ...]
    geography: Geography | None
    rain: Rain | None


def read_basin(job: Job, *, with_rain: bool) -> Basin:
    """Measure the basin on the DEM or read it from tables. Rain is read first, to fail early."""
    if not job.has("dem") and (job.has("subareas") or job.study.sub_basins):
        weights = read_weights(job)
        ids = [UNIFORM] if weights is None else list(dict.fromkeys(weights["gauge_id"]))
        return Basin(
            tabled_sites(job, weights, ids), tuple(ids), None, read_rain_of(job, ids) if with_rain else None
        )
    for key in ("subareas", "gauge_weights"):
        if job.has(key) and job.has("dem"):
            raise InputError(f"inputs.{key} takes the place of a DEM. Remove it, or remove inputs.dem.")
    dem, outlets = read_terrain(job)
    gauges = read_gauges(job, dem.grid)
    rain = read_rain_of(job, [UNIFORM] if gauges is None else list(gauges["id"])) if with_rain else None
    if gauges is not None and rain is not None:
        gauges = gauges[gauges["id"].isin(rain.depth_mm.columns)].reset_index(drop=True)
    drainage = drain(job, dem, outlets)
    del dem
    watershed = find_watershed(job, drainage, outlets)
    del drainage
    return surveyed_basin(job, survey(job, watershed, gauges, rain), rain)


def surveyed_basin(job: Job, geography: Geography, rain: Rain | None) -> Basin:
    ids = (UNIFORM,) if geography.gauges is None else tuple(geography.gauges["id"])
    return Basin(measured_sites(job, geography), ids, geography, rain)


def read_rain_of(job: Job, ids: Sequence[str]) -> Rain:
    source = job.require("rain", "to drive the model")
    stage("Reading the records")
    try:
        return read_rain(source, job.study.rain, job.notes, ids=ids)
    except UnmatchedError as error:
        if list(ids) != [UNIFORM]:
            raise
        raise InputError(
            f"{error} With no inputs.gauges or inputs.gauge_weights, the rain must be a single column."
        ) from None


def read_records(job: Job, basin: Basin) -> Records:
    assert basin.rain is not None
    flows = {}
    if job.has("flow"):
        ids = [*(site.id for site in basin.sites), *job.study.reservoirs]
        flow = read_flow(
            job.source("flow"), job.study.flow, job.notes, ids=ids, utc_offset=basin.rain.utc_offset
        )
        flows = {str(node): Gauged(values.dropna(), flow.period_h) for node, values in flow.flow_m3s.items()}
    return Records(basin.rain, flows, *reservoir_records(job, basin.rain))


def cut_storms(job: Job, basin: Basin, records: Records) -> list[Storm]:
    return [
        records.storm(event, basin.gauges, job.notes) for event in records.events(job.study.events, job.notes)
    ]


def build_model(job: Job, basin: Basin, step_h: float) -> BasinModel:
    """Give every sub-basin the methods that the study chooses for it."""
    study = job.study
    sites = {site.id: site for site in basin.sites}
    reservoirs = read_reservoirs(job, list(sites))
    sub_basins, above_km2 = {}, defaultdict[str | None, float](float)
    for node in upstream_first({node: site.drains_to for node, site in sites.items()}):
        sub_basin = _sub_basin(study, sites[node], step_h, above_km2[node])
        sub_basins[node] = replace(sub_basin, reservoir=reservoirs.get(node))
        above_km2[sub_basin.drains_to] += above_km2[node] + sub_basin.area_km2
    baseflow = study.baseflow
    model = BasinModel(
        sub_basins, basin.gauges, study.loss.match_volume, baseflow.separation, baseflow.separation_parameters
    )
    return carry_constants(model, job.notes)


def _sub_basin(study: Study, site: Site, step_h: float, above_km2: float) -> SubBasin:
    site = _with_typed_values(study, site)
    sections = {name: study.part(name, site.id) for name in PARTS if name != "routing" or site.drains_to}
    parts = {
        name: Part(
            section.family[section.method],
            section.parameters,
            fitted_origins(study, site.id, name, section.parameters),
        )
        for name, section in sections.items()
    }
    area_km2 = float(site.layout.area_km2.sum())
    tc_h = site.tc_h or _tc_of_typed_bands(site, parts["transform"], step_h)
    reach = Scale(
        step_h, area_km2 + above_km2, site.reach_time_h, site.reach_length_km, slope=site.reach_slope
    )
    return SubBasin(
        id=site.id,
        drains_to=site.drains_to,
        layout=site.layout,
        interpolation=site.interpolation,
        scale=Scale(step_h, area_km2, tc_h, site.length_km, site.centroid_length_km, site.slope),
        tc_origin=fitted_origins(study, site.id, "flow_time", {"tc_h": tc_h}).get("tc_h", site.tc_origin),
        parts=parts,
        reach=reach if site.drains_to else None,
        shares_by_ratio=sections["loss"].sharing == "ratio",
        uses_observed_flow=site.id in study.sub_basins and study.sub_basins[site.id].use_observed_flow,
        initial_m3s_per_km2=sections["baseflow"].initial_m3s_per_km2,
    )


def _with_typed_values(study: Study, site: Site) -> Site:
    if site.id not in study.sub_basins:
        return site
    keys = {"tc_h", "length_km", "centroid_length_km", "slope", "reach_length_km", "reach_slope"}
    typed = study.sub_basins[site.id].model_dump(include=keys, exclude_none=True)
    return replace(site, **typed, tc_origin="given" if "tc_h" in typed else site.tc_origin)


def _tc_of_typed_bands(site: Site, transform: Part, step_h: float) -> float | None:
    """Sub-areas typed with no flow times are bands one step apart, if the transform works on bands."""
    numbers = site.layout.zone_numbers
    if transform.method.cut == "bands" and numbers is not None and len(numbers) > 1:
        return int(numbers.max()) * step_h
    has_own_lags = any(parameter.name == "lag_h" for parameter in transform.method.parameters)
    if transform.method.uses_flow_time and not has_own_lags:
        raise InputError(
            f"Sub-basin {site.id!r} has no flow times, which transform.method = {transform.method.name!r} "
            f"needs. Give sub_basins.{site.id}.tc_h, or a column flow_time_h in inputs.subareas."
        )
    return None


def fitted_origins(study: Study, node: str, part: str, values: dict) -> dict[str, Origin]:
    """The values that calibration wrote and nobody has changed since."""
    record = study.calibration.fitted
    return {
        name: "fitted"
        for name, value in values.items()
        if value is not None and value in (record.get(f"{part}.{name}"), record.get(f"{node}.{part}.{name}"))
    }
