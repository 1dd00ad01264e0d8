"""The layers that hold the results of storms."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from geohydro.engine import ensemble
from geohydro.engine.attribution import sub_basin_peak_shares, subarea_peak_shares
from geohydro.engine.balance import water_balance
from geohydro.engine.basin import BasinModel
from geohydro.engine.scoring import all_pairs
from geohydro.engine.simulation import Simulation, volume_m3
from geohydro.study.study import Study
from geohydro.units import M3_PER_MM_KM2

_SCORES = {
    **dict.fromkeys(("event", "node", "role", "quantity", "mode"), str),
    "uses_observed_volume": bool,
    "observations": int,
    **dict.fromkeys(("nse", "kge", "peak_error_pct", "timing_error_h", "volume_error_pct"), float),
}
_UNIT_HYDROGRAPH_TAIL = 1e-4


def run_tables(
    study: Study, simulations: Sequence[Simulation], members: ensemble.Members, subareas: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    def stacked(make: Any, *arguments: Any) -> pd.DataFrame | None:
        tables = [
            pd.DataFrame({"event": s.storm.name, **t}) for s in simulations for t in make(s, *arguments)
        ]
        return pd.concat(tables, ignore_index=True) if tables else None

    results = stacked(_subarea_results)
    keys = ["outlet_id", "subarea", "area_km2", *(["geometry"] if "geometry" in subareas else [])]
    tables = {
        "hydrographs": stacked(_hydrographs, members),
        "hyetographs": stacked(_hyetographs),
        "event_results": pd.DataFrame([row for s in simulations for row in _event_results(s, members)]),
        "subarea_results": subareas[keys].merge(results, on=["outlet_id", "subarea"], how="right"),
        "scores": score_table(study, simulations, members),
        "observations": stacked(_observations, study.model.score_on == "direct"),
        "reservoirs": stacked(_reservoirs),
        "unit_hydrographs": _unit_hydrographs(simulations[0].model),
        "water_balance": pd.DataFrame(
            [
                {"event": s.storm.name, "node": n, **terms}
                for s in simulations
                for n, terms in water_balance(s).items()
            ]
        ),
    }
    return {name: table for name, table in tables.items() if table is not None}


def score_table(study: Study, simulations: Sequence[Simulation], members: ensemble.Members) -> pd.DataFrame:
    rows = []
    for simulation in simulations:
        storm = simulation.storm
        is_matched = bool(simulation.observed_bases)
        taught_timing = storm.name == study.model.timing_event
        mode = "matched" if is_matched else "timing event" if taught_timing else "forecast"
        for pairs in all_pairs(simulation, study.model.score_on == "direct"):
            row = [
                storm.name,
                pairs.node,
                storm.role,
                pairs.quantity,
                mode,
                mode != "forecast",
                len(pairs.observed),
            ]
            rows.append(dict(zip(_SCORES, row, strict=False)) | pairs.scores())
            if members and pairs.quantity.endswith("flow"):
                flows, observed = members[storm.name, pairs.node], storm.observed[pairs.node]
                rows[-1]["band_coverage"] = ensemble.covered(flows, observed, simulation.model.step_h).mean()
    return pd.DataFrame(rows, columns=[*_SCORES, *(["band_coverage"] if members else [])]).astype(_SCORES)


def _hydrographs(simulation: Simulation, members: ensemble.Members) -> Iterator[dict]:
    storm, step_h = simulation.storm, simulation.model.step_h
    for node, flow in simulation.flows.items():
        observed = storm.observed.get(node)
        table = {
            "node": node,
            "time": storm.times(step_h),
            "flow_m3s": flow.total,
            "direct_m3s": flow.direct,
            "observed_m3s": np.nan if observed is None else observed.on_stamps(storm.steps(step_h), step_h),
        }
        if members:
            table["flow_p05_m3s"], table["flow_p95_m3s"] = ensemble.band(members[storm.name, node])
        yield table


def _catchment_means(simulation: Simulation) -> dict[str, np.ndarray]:
    """Rain and excess in each step, in two rows, as means over all the ground above each node."""
    model = simulation.model
    own = {
        node: np.array([runoff.wetting.area_km2 @ mm for mm in (runoff.wetting.rain_mm, runoff.excess_mm)])
        for node, runoff in simulation.runoffs.items()
    }
    return {node: total / model.catchment_area_km2[node] for node, total in model.accumulate(own).items()}


def _hyetographs(simulation: Simulation) -> Iterator[dict]:
    times = simulation.storm.times(simulation.model.step_h)[1:]
    for node, (rain_mm, excess_mm) in _catchment_means(simulation).items():
        yield {"node": node, "time": times, "rain_mm": rain_mm, "excess_mm": excess_mm}


def _event_results(simulation: Simulation, members: ensemble.Members) -> Iterator[dict]:
    model, storm = simulation.model, simulation.storm
    means, shares = _catchment_means(simulation), sub_basin_peak_shares(simulation)
    outlets = {one.reservoir.name: one.id for one in model if one.reservoir}
    for node, flow in simulation.flows.items():
        outlet = outlets.get(node, node)
        area_km2 = model.catchment_area_km2[outlet]
        row = {
            "event": storm.name,
            "node": node,
            "role": storm.role,
            "area_km2": area_km2,
            "rain_mm": means[outlet][0].sum(),
            "excess_mm": means[outlet][1].sum(),
            "runoff_mm": volume_m3(flow.direct, model.step_h) / M3_PER_MM_KM2 / area_km2,
            "peak_m3s": flow.total.max(),
            "peak_time": storm.times(model.step_h)[flow.total.argmax()],
            "peak_share": shares.get(node, np.nan),
        }
        if members:
            row["peak_p05_m3s"], row["peak_p95_m3s"] = ensemble.band(members[storm.name, node].max(axis=1))
        yield row


def _subarea_results(simulation: Simulation) -> Iterator[dict]:
    for node, runoff in simulation.runoffs.items():
        yield {
            "outlet_id": node,
            "subarea": simulation.model[node].cut.numbers,
            "rain_mm": runoff.wetting.rain_mm.sum(axis=1),
            "excess_mm": runoff.excess_mm.sum(axis=1),
            "peak_share": subarea_peak_shares(simulation, node),
        }


def _observations(simulation: Simulation, direct: bool) -> Iterator[dict]:
    for pairs in all_pairs(simulation, direct):
        observed = simulation.storm.observed.get(pairs.node) if pairs.quantity.endswith("flow") else None
        yield {
            "node": pairs.node,
            "quantity": pairs.quantity,
            "time": simulation.storm.clock(pairs.times_h),
            "period_h": (observed and observed.period_h) or np.nan,
            "observed": pairs.observed,
            "simulated": pairs.simulated,
        }


def _reservoirs(simulation: Simulation) -> Iterator[dict]:
    storm, step_h = simulation.storm, simulation.model.step_h
    for one in simulation.model:
        if one.reservoir is not None:
            lake, levels = simulation.lakes[one.id], storm.levels.get(one.reservoir.name)
            yield {
                "node": one.reservoir.name,
                "below": one.id,
                "time": storm.times(step_h),
                "inflow_m3s": simulation.flows[one.id].total,
                "outflow_m3s": lake.outflow_m3s,
                "level_m": lake.level_m,
                "observed_level_m": np.nan
                if levels is None
                else levels.on_stamps(storm.steps(step_h), step_h),
            }


def _unit_hydrographs(model: BasinModel) -> pd.DataFrame | None:
    """The quick response of each linear sub-basin to 1 mm of excess everywhere in one step."""
    tables = []
    for one in model:
        if one.method("transform").linear:
            flow = one.unit_response_m3s
            flow = flow[: np.searchsorted(np.cumsum(flow), (1 - _UNIT_HYDROGRAPH_TAIL) * flow.sum()) + 2]
            times_h = model.step_h * np.arange(len(flow))
            tables.append(pd.DataFrame({"outlet_id": one.id, "time_h": times_h, "flow_m3s_per_mm": flow}))
    return pd.concat(tables, ignore_index=True) if tables else None
