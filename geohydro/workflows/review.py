"""What a careful reader should be told about a model and its runs."""

from collections.abc import Sequence

import numpy as np

from geohydro.design.linearity import nonlinearity_warning
from geohydro.engine.basin import BasinModel, SubBasin
from geohydro.engine.simulation import Simulation
from geohydro.engine.storm import Storm
from geohydro.io.wording import listed
from geohydro.methods.baseflow import separate
from geohydro.notes import Notes
from geohydro.units import M3_PER_MM_KM2, SECONDS_PER_HOUR

_LONGEST_STORM_H = 60 * 24


def note_timing(model: BasinModel, notes: Notes, *, has_subareas: bool = True) -> None:
    if kirpich := [one.id for one in model if one.tc_origin == "assumed" and one.scale.travel_time_h]:
        notes.assume(
            f"The time of concentration of {listed(kirpich)} is Kirpich's estimate, which is often too short "
            "on large or wooded catchments. Give flow_time.tc_h, or calibrate."
        )
    plain = [
        one.id
        for one in model
        if one.method("transform").shares and one.band_shares is None and not one.layout.is_tabled
    ]
    if plain and has_subareas:
        notes.assume(
            f"With no n and k_h, given or from an observed storm, the response sub-areas of {listed(plain)} "
            "are plain isochrone bands."
        )


def note_model(model: BasinModel, notes: Notes) -> None:
    note_timing(model, notes)
    defaults: dict[str, list[str]] = {}
    for one in model:
        for part in one.parts:
            for name in _assumed(model, one, part):
                defaults.setdefault(f"{part}.{name}", []).append(one.id)
        _note_maps(one, notes)
    capacities = {f"loss.{name}" for one in model for name in one.method("loss").capacities}
    for key in [key for key in defaults if key in capacities]:
        notes.warn(
            f"{key} was not given, so its default stands in for {listed(defaults.pop(key))}. The size of the "
            "flood rests on it: give it, or calibrate."
        )
    if defaults:
        notes.assume(f"Left at their defaults, which the parameters table lists: {', '.join(defaults)}.")
    if stand_ins := [one.id for one in model if one.uses_observed_flow]:
        notes.inform(
            f"The observed flow at {listed(stand_ins)} stands in for everything upstream, in forecasts too."
        )


def is_idle(one: SubBasin, part: str) -> bool:
    """Whether a part of the model was left alone, and so has no effect."""
    is_neutral = part == "wetness" or (part == "slow_flow" and not one.values(part).get("share"))
    return is_neutral and not one.parts[part].given


def _assumed(model: BasinModel, one: SubBasin, part: str) -> list[str]:
    if is_idle(one, part) or (model.match_volume and part == "baseflow"):
        return []
    matched = one.method("loss").capacities if model.match_volume and part == "loss" else ()
    values = one.values(part)
    origins = one.origins(part).items()
    return [
        n
        for n, origin in origins
        if origin == "assumed" and n not in matched and not isinstance(values[n], str)
    ]


def _note_maps(one: SubBasin, notes: Notes) -> None:
    used = {part: one.tabled(part) for part in ("loss", "transform")}
    for name in one.layout.values.keys() - {*used["loss"], *used["transform"]}:
        notes.warn(f"{name} is given for each sub-area, but the chosen loss and transform do not use it.")
    for part, names in used.items():
        for name in one.parts[part].given.keys() & names:
            notes.warn(
                f"{part}.{name} is overridden wherever a map or table gives each sub-area its own value."
            )


def note_run(simulation: Simulation, notes: Notes) -> None:
    model, storm = simulation.model, simulation.storm
    _note_silent_gauges(model, storm, notes)
    _note_bridged_gaps(model, storm, notes)
    if storm.duration_h > _LONGEST_STORM_H:
        notes.warn(
            f"Event {storm.name!r} lasts {storm.duration_h / 24:.0f} days, but the losses are for single "
            "storms: the ground never dries. List [[events]], or find them with geohydro storms."
        )
    rising = [node for node, flow in simulation.flows.items() if 0 < flow.direct.max() == flow.direct[-1]]
    if rising:
        notes.warn(
            f"Event {storm.name!r} ends while the flow at {listed(rising)} still rises. The peak is later: "
            "extend it."
        )
    own_rain_m3 = {n: r.wetting.volume_m3(r.wetting.rain_mm) for n, r in simulation.runoffs.items()}
    rain_m3 = model.accumulate(own_rain_m3)
    if any(rain_m3.values()) and not any(flow.direct.any() for flow in simulation.flows.values()):
        rain_mm = sum(own_rain_m3.values()) / M3_PER_MM_KM2 / sum(one.area_km2 for one in model)
        notes.warn(
            f"Event {storm.name!r} gives no direct runoff from {rain_mm:.1f} mm of rain. If you expect a "
            "flood, check the values under [loss] and the unit of the rain."
        )
    for node in storm.observed.keys() & model.sub_basins.keys():
        _note_observations(simulation, node, rain_m3[node], notes)
    if model.match_volume and (
        unmatched := [n for n, r in simulation.runoffs.items() if not r.wetting.is_matched]
    ):
        notes.warn(
            f"Event {storm.name!r}: no observed flow measures {listed(unmatched)}, whose losses are not "
            "matched."
        )


def _note_silent_gauges(model: BasinModel, storm: Storm, notes: Notes) -> None:
    everyone = np.ones(len(model.gauges), dtype=bool)
    has_weight = np.any([one.interpolation.weights(everyone).any(axis=0) for one in model], axis=0)
    silent = np.isnan(storm.gauge_mm) & has_weight[:, None]
    if silent.any():
        names = [
            gauge for gauge, is_silent in zip(model.gauges, silent.any(axis=1), strict=True) if is_silent
        ]
        notes.warn(
            f"Event {storm.name!r}: rain is missing at {listed(names)} in {silent.any(axis=0).sum()} of "
            f"{silent.shape[1]} steps. In those steps the weights were redrawn from the gauges that reported."
        )


def _note_bridged_gaps(model: BasinModel, storm: Storm, notes: Notes) -> None:
    inflows = {one.id: storm.observed[one.id] for one in model if one.uses_observed_flow}
    for node, observed in {**inflows, **storm.releases}.items():
        spacings_h = np.diff(observed.times_h)
        if spacings_h.max() > max(2 * np.median(spacings_h), model.step_h):
            notes.repair(
                f"Event {storm.name!r}: the flow given at {node!r} has gaps of up to {spacings_h.max():g} h, "
                "which were bridged by straight lines."
            )


def _note_observations(simulation: Simulation, node: str, rain_m3: float, notes: Notes) -> None:
    model, storm = simulation.model, simulation.storm
    observed, place = storm.observed[node], f"Event {storm.name!r} at {node!r}"
    if len(observed.values) < 3:
        notes.warn(f"{place} has fewer than three observed flows, so it has no score.")
        return
    if observed.initial is None and not model.match_volume:
        notes.warn(
            f"{place} has no observed flow at its start, so the base flow does not come from that gauge."
        )
    gap_h = observed.longest_gap_h(storm.duration_h)
    if gap_h > storm.duration_h / 4 and len(observed.values) > 4:
        notes.warn(
            f"{place} has no observed flow for {gap_h:.3g} of its {storm.duration_h:.3g} hours on end."
        )
    runoff_m3 = _observed_runoff(storm, node)[1]
    if runoff_m3 > rain_m3 and not model.match_volume and not model[node].uses_observed_flow:
        m3_per_mm = M3_PER_MM_KM2 * model.catchment_area_km2[node]
        notes.warn(
            f"{place}: the observed direct runoff, {runoff_m3 / m3_per_mm:.1f} mm, is above the rain, "
            f"{rain_m3 / m3_per_mm:.1f} mm. Check the units of rain and flow, and the catchment's area."
        )


def note_nonlinearity(model: BasinModel, storms: Sequence[Storm], notes: Notes) -> None:
    """Warn where the observed peaks do not grow in step with the observed runoff."""
    for node, area_km2 in model.catchment_area_km2.items():
        gauged = [
            storm for storm in storms if node in storm.observed and len(storm.observed[node].values) >= 3
        ]
        if len(gauged) >= 3 and not model[node].uses_observed_flow:
            peaks_m3s, volumes_m3 = np.array([_observed_runoff(storm, node) for storm in gauged]).T
            if warning := nonlinearity_warning(peaks_m3s, volumes_m3 / M3_PER_MM_KM2 / area_km2):
                notes.warn(f"{node}: {warning}")


def _observed_runoff(storm: Storm, node: str) -> tuple[float, float]:
    """The peak and the volume of the flow above a straight line."""
    observed = storm.observed[node]
    direct_m3s = np.maximum(observed.values - separate(observed.times_h, observed.values), 0.0)
    return float(direct_m3s.max()), observed.integral(direct_m3s) * SECONDS_PER_HOUR
