"""How well a simulation agrees with what was observed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geohydro.engine.layout import Floats
from geohydro.engine.simulation import Simulation
from geohydro.methods import scores

_FEWEST_OBSERVATIONS = 3


@dataclass(frozen=True)
class Pairs:
    """Observed and simulated values of one `quantity` at one node, at the observations' own times."""

    node: str
    quantity: str
    times_h: Floats
    observed: Floats
    simulated: Floats

    def scores(self) -> dict[str, float]:
        """Errors of peak and volume are percentages of the observed. Positive is too high, or late."""
        found = {"nse": scores.nse(self.simulated, self.observed)}
        if self.quantity.startswith("level"):
            return found
        return found | {
            "kge": scores.kge(self.simulated, self.observed),
            "peak_error_pct": 100 * scores.peak_error(self.simulated, self.observed),
            "timing_error_h": scores.timing_error_h(self.simulated, self.observed, self.times_h),
            "volume_error_pct": 100 * scores.volume_error(self.simulated, self.observed, self.times_h),
        }


def flow_pairs(simulation: Simulation, node: str, direct: bool = False) -> Pairs | None:
    """Total flow, or direct runoff where base flow was separated. None if there is nothing to score."""
    model, observed = simulation.model, simulation.storm.observed.get(node)
    stands_in = node in model.sub_basins and model[node].uses_observed_flow
    if observed is None or len(observed.values) < _FEWEST_OBSERVATIONS or stands_in:
        return None
    flow = simulation.flows[node]
    if direct and node in simulation.observed_bases:
        observed_m3s = observed.values - simulation.observed_bases[node]
        return Pairs(
            node, "direct_flow", observed.times_h, observed_m3s, observed.pair(flow.direct, model.step_h)
        )
    return Pairs(node, "flow", observed.times_h, observed.values, observed.pair(flow.total, model.step_h))


def all_pairs(simulation: Simulation, direct: bool = False) -> Iterator[Pairs]:
    """Flows at every gauged node, then each reservoir's levels and their rises between readings."""
    for node in simulation.flows:
        if pairs := flow_pairs(simulation, node, direct):
            yield pairs
    for node, lake in simulation.lakes.items():
        reservoir = simulation.model[node].reservoir
        assert reservoir is not None
        levels = simulation.storm.levels.get(reservoir.name)
        if levels is not None and len(levels.values) >= _FEWEST_OBSERVATIONS:
            level_m = levels.pair(lake.level_m, simulation.model.step_h)
            yield Pairs(reservoir.name, "level", levels.times_h, levels.values, level_m)
            yield Pairs(
                reservoir.name, "level_rise", levels.times_h[1:], np.diff(levels.values), np.diff(level_m)
            )
