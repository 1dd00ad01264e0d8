"""One storm through a basin model: runoff from each sub-basin, then down the reaches."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from geohydro.engine import baseflow
from geohydro.engine.basin import BasinModel, Reservoir, SubBasin, area_mean, naming
from geohydro.engine.excess import Wetting, direct_volumes_m3, forecast_wetting, match_volumes
from geohydro.engine.layout import Floats
from geohydro.engine.regional import carry_losses
from geohydro.engine.storm import Storm
from geohydro.errors import InputError
from geohydro.methods.reservoir import route_reservoir
from geohydro.notes import Notes
from geohydro.units import M3_PER_MM_KM2, SECONDS_PER_HOUR


@dataclass(frozen=True)
class Flow:
    """Total flow and the base flow within it, in m³/s at each stamp."""

    total: Floats
    base: Floats

    @property
    def direct(self) -> Floats:
        return np.maximum(self.total - self.base, 0.0)


@dataclass(frozen=True)
class Runoff:
    """What one sub-basin yields.

    `older_m3` is the base flow that comes from before the storm. `held_m3` has not reached the outlet
    when the event ends.
    """

    wetting: Wetting
    excess_mm: Floats
    quick_m3s: Floats
    direct_m3s: Floats
    base_m3s: Floats
    older_m3: float
    recharge_m3: float
    held_m3: float


@dataclass(frozen=True)
class Simulation:
    """`flows` are at each node, reservoirs too; `arrivals` at the foot of each node's reach.

    `observed_bases` are the separated base flows, which only a volume-matched run has.
    """

    model: BasinModel
    storm: Storm
    runoffs: Mapping[str, Runoff]
    flows: dict[str, Flow]
    arrivals: dict[str, Flow]
    reach_stored_m3: dict[str, float]
    lakes: dict[str, Any]
    observed_bases: Mapping[str, Floats]


def simulate(model: BasinModel, storm: Storm, notes: Notes | None = None) -> Simulation:
    """Run one storm. Unless the model matches volumes, no observation after the start is read,
    except at a node whose observed flow stands in for the ground above it."""
    notes = Notes() if notes is None else notes
    initial = baseflow.initial_per_km2(model, storm)
    wettings = {s.id: forecast_wetting(s, storm, initial.get(s.id), notes) for s in model}
    bases = baseflow.separated(model, storm) if model.match_volume else {}
    if bases:
        wettings = match_volumes(model, storm, wettings, direct_volumes_m3(storm, bases), notes)
        wettings = carry_losses(wettings, storm, notes)
        base_m3s = baseflow.separated_baseflows(model, storm, bases)
    else:
        base_m3s = baseflow.forecast_baseflows(model, storm, initial)
    runoffs = {node: _run_off(wetting, base_m3s[node]) for node, wetting in wettings.items()}
    simulation = Simulation(model, storm, runoffs, {}, {}, {}, {}, bases)
    for sub_basin in model:
        with naming(f"Event {storm.name!r} at {sub_basin.id!r}"):
            _pass_node(simulation, sub_basin)
    return simulation


def volume_m3(flow_m3s: Floats, step_h: float) -> float:
    return float(np.trapezoid(flow_m3s)) * step_h * SECONDS_PER_HOUR


def route(sub_basin: SubBasin, inflow_m3s: Floats) -> Any:
    """Pass a hydrograph down the reach below a sub-basin."""
    return sub_basin.method("routing").route(
        inflow_m3s, sub_basin.scale.step_h, **sub_basin.values("routing")
    )


def _run_off(wetting: Wetting, base_m3s: Floats) -> Runoff:
    sub_basin, area_km2 = wetting.sub_basin, wetting.area_km2
    step_h, steps = sub_basin.scale.step_h, wetting.rain_mm.shape[1]
    slow, values = sub_basin.method("slow_flow"), sub_basin.values("slow_flow")
    with naming(f"Sub-basin {sub_basin.id!r}"):
        excess_mm = wetting.excess_mm()
        quick_m3s = sub_basin.method("transform").flow(
            excess_mm * (1 - slow.share_of("excess", values)),
            sub_basin.cut.subareas,
            step_h,
            **sub_basin.values("transform"),
        )
    # A matched loss already accounts for all the observed runoff, so none of it may come back.
    returning = 0.0 if wetting.is_matched else slow.share_of("loss", values)
    recharge_mm = returning * area_mean(np.maximum(wetting.rain_mm - excess_mm, 0.0), area_km2)
    interflow_mm = slow.share_of("excess", values) * area_mean(excess_mm, area_km2)
    recharge, interflow = (
        slow.flow(mm, sub_basin.area_km2, step_h, values) for mm in (recharge_mm, interflow_mm)
    )
    return Runoff(
        wetting,
        excess_mm,
        quick_m3s[: steps + 1],
        direct_m3s=quick_m3s[: steps + 1] + interflow.outflow_m3s,
        base_m3s=base_m3s + recharge.outflow_m3s,
        older_m3=volume_m3(base_m3s, step_h),
        recharge_m3=float(recharge_mm.sum()) * sub_basin.area_km2 * M3_PER_MM_KM2,
        held_m3=volume_m3(quick_m3s[steps:], step_h) + recharge.stored_m3 + interflow.stored_m3,
    )


def _pass_node(simulation: Simulation, sub_basin: SubBasin) -> None:
    """Join a sub-basin's runoff to what arrives from above, and send the sum on."""
    node, runoff = sub_basin.id, simulation.runoffs[sub_basin.id]
    if sub_basin.uses_observed_flow:
        flow = _observed_flow(simulation, node)
    else:
        arrivals = [simulation.arrivals[above] for above in simulation.model.tributaries[node]]
        flow = Flow(
            sum((a.total for a in arrivals), runoff.direct_m3s + runoff.base_m3s),
            sum((a.base for a in arrivals), runoff.base_m3s),
        )
    simulation.flows[node] = flow
    if sub_basin.reservoir is not None:
        lake = _fill_lake(simulation, sub_basin.reservoir, runoff, flow.total)
        flow = Flow(lake.outflow_m3s, np.minimum(flow.base, lake.outflow_m3s))
        simulation.lakes[node], simulation.flows[sub_basin.reservoir.name] = lake, flow
    if sub_basin.drains_to is not None:
        routed = route(sub_basin, flow.total)
        base_m3s = route(sub_basin, flow.base).outflow_m3s if flow.base.any() else flow.base
        simulation.arrivals[node] = Flow(routed.outflow_m3s, np.minimum(base_m3s, routed.outflow_m3s))
        simulation.reach_stored_m3[node] = routed.stored_m3


def _observed_flow(simulation: Simulation, node: str) -> Flow:
    observed, step_h = simulation.storm.observed[node], simulation.model.step_h
    steps = simulation.storm.steps(step_h)
    total_m3s = observed.filled(steps, step_h)
    if node in simulation.observed_bases:
        return Flow(total_m3s, observed.filled(steps, step_h, simulation.observed_bases[node]))
    return Flow(total_m3s, np.minimum(total_m3s, total_m3s[0]))


def _fill_lake(simulation: Simulation, reservoir: Reservoir, runoff: Runoff, inflow_m3s: Floats) -> Any:
    step_h, releases = simulation.model.step_h, simulation.storm.releases.get(reservoir.name)
    has_area, levels = reservoir.area_km2 is not None, simulation.storm.levels.get(reservoir.name)
    start_level_m = reservoir.start_level_m if levels is None or levels.initial is None else levels.initial
    if start_level_m is None:
        raise InputError(
            f"No level is on record at the start. Give reservoirs.{reservoir.name}.start_level_m."
        )
    return route_reservoir(
        inflow_m3s,
        step_h,
        level_m=reservoir.level_m,
        capacity_m3=reservoir.capacity_m3,
        area_km2=reservoir.area_km2,
        start_level_m=start_level_m,
        rain_mm=area_mean(runoff.wetting.rain_mm, runoff.wetting.area_km2) if has_area else None,
        rating=reservoir.rating,
        release_m3s=reservoir.release_m3s
        if releases is None
        else releases.filled(len(inflow_m3s) - 1, step_h),
        inflow_timing=reservoir.inflow_timing,
    )
