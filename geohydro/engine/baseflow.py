"""The base flow of each sub-basin, shared out by area from the gauges that measure it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from geohydro.engine.basin import BasinModel, naming
from geohydro.engine.layout import Floats
from geohydro.engine.storm import Storm
from geohydro.methods.baseflow import separate


def per_km2(model: BasinModel, at_gauges: Mapping[str, Any]) -> dict[str, Any]:
    """Spread flows known at gauges over the sub-basins, as flow per km². With no gauge, there is none.

    What a gauge gains over the gauges above it comes evenly from the ground between them. Ground
    with no gauge below it yields as much as the gauged ground does on average.
    """
    specific: dict[str, Any] = {}
    for gauge, (members, gauges_above) in model.gauged_groups(at_gauges).items():
        gain = np.maximum(at_gauges[gauge] - sum(at_gauges[above] for above in gauges_above), 0.0)
        specific |= dict.fromkeys(members, gain / sum(model[node].area_km2 for node in members))
    if not specific:
        return {}
    gauged_km2 = sum(model[node].area_km2 for node in specific)
    mean = sum(flow * model[node].area_km2 for node, flow in specific.items()) / gauged_km2
    return {node: specific.get(node, mean) for node in model.sub_basins}


def initial_per_km2(model: BasinModel, storm: Storm) -> dict[str, float]:
    """The flow at the start that each sub-basin yields, observed at that moment, or else given."""
    initial = {node: o.initial for node, o in storm.observed.items() if o.initial is not None}
    given = {s.id: s.initial_m3s_per_km2 for s in model if s.initial_m3s_per_km2 is not None}
    return given | {node: float(flow) for node, flow in per_km2(model, initial).items()}


def separated(model: BasinModel, storm: Storm) -> dict[str, Floats]:
    """The base flow under each observed hydrograph, at the times of its observations."""
    bases = {}
    for node, observed in storm.observed.items():
        if node in model.sub_basins and len(observed.values) >= 3:
            with naming(f"Event {storm.name!r} at {node!r}"):
                base = separate(
                    observed.times_h,
                    observed.values,
                    model.separation,
                    area_km2=model.catchment_area_km2[node],
                    **model.separation_values,
                )
            bases[node] = np.minimum(base, observed.values)
    return bases


def separated_baseflows(model: BasinModel, storm: Storm, bases: Mapping[str, Floats]) -> dict[str, Floats]:
    """Each sub-basin's part of the separated base flows, at the model's stamps."""
    steps = storm.steps(model.step_h)
    at_gauges = {node: storm.observed[node].filled(steps, model.step_h, base) for node, base in bases.items()}
    return {node: flow * model[node].area_km2 for node, flow in per_km2(model, at_gauges).items()}


def forecast_baseflows(model: BasinModel, storm: Storm, initial: Mapping[str, float]) -> dict[str, Floats]:
    """Each sub-basin's base flow, carried on from the start by its own method."""
    steps = storm.steps(model.step_h)
    return {
        sub_basin.id: sub_basin.method("baseflow").flow(
            initial.get(sub_basin.id, 0.0) * sub_basin.area_km2,
            steps,
            model.step_h,
            **sub_basin.values("baseflow"),
        )
        for sub_basin in model
    }
