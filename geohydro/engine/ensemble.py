"""Bands of uncertainty, from seeded runs with rain, losses, timing and flow all perturbed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geohydro.engine.basin import Address, BasinModel, naming
from geohydro.engine.layout import Floats
from geohydro.engine.observed import Observed
from geohydro.engine.simulation import simulate
from geohydro.engine.storm import Storm
from geohydro.engine.timing import slowed

PERCENTILES = (5, 95)

Members = dict[tuple[str, str], Floats]
"""By event and node, the flow of each member (row) at each stamp (column)."""


@dataclass(frozen=True)
class Spreads:
    """Standard deviations of the logarithms of factors whose median is 1."""

    rain: float
    loss: float
    timing: float
    flow: float
    seed: int = 0

    def factors(self, member: int) -> Floats:
        """A member's factors depend on the seed and its number alone, so it may be run anywhere."""
        deviates = np.random.default_rng([self.seed, member]).standard_normal(4)
        return np.exp(deviates * [self.rain, self.loss, self.timing, self.flow])


def run_members(
    model: BasinModel, storms: Sequence[Storm], spreads: Spreads, members: Sequence[int]
) -> Members:
    rows: dict[tuple[str, str], list[Floats]] = {}
    for member in members:
        rain, loss, timing, flow = spreads.factors(member)
        perturbed = _perturbed(model, loss, timing)
        for storm in storms:
            with naming(f"Ensemble member {member}"):
                flows = simulate(perturbed, replace(storm, gauge_mm=storm.gauge_mm * rain)).flows
            for node, simulated in flows.items():
                is_observed = node in model.sub_basins and model[node].uses_observed_flow
                rows.setdefault((storm.name, node), []).append(
                    simulated.total * (1.0 if is_observed else flow)
                )
    return {key: np.array(flows) for key, flows in rows.items()}


def band(flows_m3s: Floats) -> Floats:
    """The lower and the upper edge of the band, over the members in the first axis."""
    return np.percentile(flows_m3s, PERCENTILES, axis=0)


def covered(flows_m3s: Floats, observed: Observed, step_h: float) -> Floats:
    """Whether each observation lies within the band of the members' values for it."""
    low, high = band(np.array([observed.pair(member, step_h) for member in flows_m3s]))
    return (observed.values >= low) & (observed.values <= high)


def fit_flow_spread(model: BasinModel, storms: Sequence[Storm], spreads: Spreads, size: int) -> float:
    """The least spread of flow with which the bands cover as much of these storms as they claim to."""
    members = run_members(model, storms, replace(spreads, flow=0.0), range(size))
    deviates = np.log([replace(spreads, flow=1.0).factors(member)[3:] for member in range(size)])
    paired = [
        (np.array([observed.pair(flow, model.step_h) for flow in members[storm.name, node]]), observed.values)
        for storm in storms
        for node, observed in storm.observed.items()
        if len(observed.values)
    ]
    simulated, observed_m3s = (np.concatenate(parts, axis=-1) for parts in zip(*paired, strict=True))
    for spread in np.arange(0, 201) / 100:
        low, high = band(simulated * np.exp(spread * deviates))
        if 100 * np.mean((observed_m3s >= low) & (observed_m3s <= high)) >= PERCENTILES[1] - PERCENTILES[0]:
            break
    return float(spread)


def _perturbed(model: BasinModel, loss: float, timing: float) -> BasinModel:
    """Times left to their defaults follow the time of concentration; those that were set are scaled too."""
    values: dict[Address, float] = {}
    for one in model:
        values[one.id, "wetness", "factor"] = one.values("wetness")["factor"] * loss
        for name in {"transform", "slow_flow", "routing"} & one.parts.keys():
            part = one.parts[name]
            times = [p.name for p in part.method.parameters if p.unit == "h" and hasattr(p, "limits")]
            values |= {
                (one.id, name, time): part.given[time] * timing for time in times if time in part.given
            }
    return slowed(model, timing).setting(values, "derived")
