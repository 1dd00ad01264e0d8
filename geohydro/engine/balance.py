"""Where the water went."""

from collections import Counter

from geohydro.engine.simulation import Simulation, volume_m3

_GAINS = ("rain_m3", "baseflow_m3", "observed_inflow_m3")
_TERMS = (*_GAINS, "loss_m3", "outflow_m3", "stored_m3")


def water_balance(simulation: Simulation) -> dict[str, dict[str, float]]:
    """The balance of everything above each node. Each term is measured; none is found by difference."""
    model, step_h = simulation.model, simulation.model.step_h
    balances: dict[str, dict[str, float]] = {}
    passed_on: dict[str, Counter] = {}
    for sub_basin in model:
        node = sub_basin.id
        outflow_m3 = volume_m3(simulation.flows[node].total, step_h)
        terms: Counter = Counter()
        if sub_basin.uses_observed_flow:
            terms.update({"observed_inflow_m3": outflow_m3})
        else:
            for own_or_arriving in (
                _own_terms(simulation, node),
                *map(passed_on.get, model.tributaries[node]),
            ):
                terms.update(own_or_arriving)
        balances[node] = _closed(terms, outflow_m3)
        if sub_basin.reservoir is not None:
            lake = simulation.lakes[node]
            terms.update({"rain_m3": lake.rain_m3, "stored_m3": lake.stored_m3})
            balances[sub_basin.reservoir.name] = _closed(terms, volume_m3(lake.outflow_m3s, step_h))
        terms.update({"stored_m3": simulation.reach_stored_m3.get(node, 0.0)})
        passed_on[node] = terms
    return balances


def _own_terms(simulation: Simulation, node: str) -> dict[str, float]:
    runoff = simulation.runoffs[node]
    wetting = runoff.wetting
    return {
        "rain_m3": wetting.volume_m3(wetting.rain_mm),
        "baseflow_m3": runoff.older_m3,
        "loss_m3": wetting.volume_m3(wetting.rain_mm - runoff.excess_mm) - runoff.recharge_m3,
        "stored_m3": runoff.held_m3,
    }


def _closed(terms: Counter, outflow_m3: float) -> dict[str, float]:
    balance = {name: float(terms[name]) for name in _TERMS} | {"outflow_m3": outflow_m3}
    gained_m3 = sum(balance[name] for name in _GAINS)
    error_m3 = gained_m3 - balance["loss_m3"] - outflow_m3 - balance["stored_m3"]
    return balance | {"error_m3": error_m3, "relative_error": error_m3 / max(gained_m3, outflow_m3, 1.0)}
