"""Which ground makes the peak."""

import numpy as np

from geohydro.engine.layout import Floats
from geohydro.engine.simulation import Simulation, route


def subarea_peak_shares(simulation: Simulation, node: str) -> Floats:
    """Each sub-area's share of the quick runoff of its own sub-basin, at the moment that peaks."""
    sub_basin, runoff = simulation.model[node], simulation.runoffs[node]
    flow_m3s = sub_basin.method("transform").contributions(
        runoff.excess_mm,
        sub_basin.cut.subareas,
        simulation.model.step_h,
        int(runoff.quick_m3s.argmax()),
        **sub_basin.values("transform"),
    )
    return flow_m3s / flow_m3s.sum() if flow_m3s.sum() > 0 else np.zeros_like(flow_m3s)


def sub_basin_peak_shares(simulation: Simulation) -> dict[str, float]:
    """Each sub-basin's share of the direct runoff at its last outlet, at the moment of the peak there.

    It is exact for linear routing. In a nonlinear reach, a sub-basin's part is what would be missing
    without it, and the shares are scaled to add up to one. A reservoir mixes all that has entered it.
    """
    model = simulation.model
    last = {node: model.way_down(node)[-1] for node in model.sub_basins}
    at_peak = {
        node: float(_followed_down(simulation, node)[simulation.flows[last[node]].total.argmax()])
        for node in last
    }
    totals = model.accumulate(at_peak)
    return {node: at_peak[node] / totals[last[node]] if totals[last[node]] > 0 else 0.0 for node in last}


def _followed_down(simulation: Simulation, node: str) -> Floats:
    model, runoff = simulation.model, simulation.runoffs[node]
    own_m3s = simulation.flows[node].direct if model[node].uses_observed_flow else runoff.direct_m3s
    way = model.way_down(node)
    if any(model[below].uses_observed_flow for below in way[1:]):
        return np.zeros_like(own_m3s)
    for sub_basin in (model[passed] for passed in way[:-1]):
        flow = simulation.flows[sub_basin.id]
        if sub_basin.reservoir is not None:
            entered = np.maximum(np.cumsum(flow.direct), 1e-300)
            flow = simulation.flows[sub_basin.reservoir.name]
            own_m3s = flow.direct * np.minimum(np.cumsum(own_m3s) / entered, 1.0)
        without_m3s = route(sub_basin, np.maximum(flow.total - own_m3s, 0.0)).outflow_m3s
        own_m3s = np.maximum(simulation.arrivals[sub_basin.id].total - without_m3s, 0.0)
    return own_m3s
