"""Design storms, run through the engine in a search for the critical duration."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from geohydro.design import storms
from geohydro.design.rainfall import DepthDuration, Floats, within_storm_ratio
from geohydro.design.working import Estimate
from geohydro.engine.basin import BasinModel, Part
from geohydro.engine.simulation import Simulation, simulate
from geohydro.engine.storm import Storm
from geohydro.engine.timing import catchment_tc_h
from geohydro.errors import InputError
from geohydro.methods.losses import LOSSES
from geohydro.study.design import Storms
from geohydro.units import KM2_PER_SQUARE_MILE

_ANY_START = datetime(2000, 1, 1)
_RECEDED_SHARE = 0.002
_MOST_DOUBLINGS = 8
_POINT_AREA_KM2 = 10 * KM2_PER_SQUARE_MILE


class Trial(NamedTuple):
    """One storm's depths over the whole catchment and its flow, at each stamp of the model."""

    rain_mm: Floats
    excess_mm: Floats
    flow_m3s: Floats
    base_m3s: Floats
    highest_level_m: float | None


@dataclass
class StormTables:
    """The rows of ``design_hydrographs`` and ``design_durations``."""

    hydrographs: list[pd.DataFrame] = field(default_factory=list)
    durations: list[dict] = field(default_factory=list)

    def add(self, keys: dict, trials: dict[float, Trial], critical_h: float, step_h: float) -> None:
        for duration_h, trial in sorted(trials.items()):
            self.durations.append(
                keys
                | {
                    "duration_h": duration_h,
                    "rain_mm": trial.rain_mm.sum(),
                    "excess_mm": trial.excess_mm.sum(),
                }
                | {"peak_m3s": trial.flow_m3s.max(), "is_critical": duration_h == critical_h}
            )
        worst = trials[critical_h]
        series = {"rain_mm": worst.rain_mm, "excess_mm": worst.excess_mm, "flow_m3s": worst.flow_m3s}
        self.hydrographs.append(
            pd.DataFrame({**keys, "time_h": step_h * np.arange(len(worst.flow_m3s)), **series})
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        hydrographs = pd.concat(self.hydrographs, ignore_index=True) if self.hydrographs else pd.DataFrame()
        return {"design_hydrographs": hydrographs, "design_durations": pd.DataFrame(self.durations)}


@dataclass(frozen=True)
class StormSearch:
    """Storms that fall evenly on a `model` that ends at `outlet`. `node` is that outlet or its reservoir."""

    model: BasinModel
    outlet: str
    node: str
    settings: Storms

    def floods(self, curves: Sequence[DepthDuration], tables: StormTables) -> list[Estimate]:
        usual = ["user"] if self.settings.cumulative_percent else ["alternating_block", "critical_order"]
        floods = []
        for pattern in dict.fromkeys(self.settings.patterns or usual):
            for rain in curves:
                floods.append(flood := Estimate(f"storm_{pattern}", rain.return_period_y))
                try:
                    self._search(flood, pattern, rain, tables)
                except InputError as error:  # such as a lake that rises above its table in this storm alone
                    flood.refuse(str(error))
        return floods

    @property
    def _area_km2(self) -> float:
        return self.model.catchment_area_km2[self.outlet]

    @property
    def _block_h(self) -> float:
        return self.settings.block_h or self.model.step_h

    @cached_property
    def _tc_h(self) -> float:
        return catchment_tc_h(self.model)[self.outlet]

    @cached_property
    def _unit_response(self) -> Floats:
        """The direct runoff of one block of 10 mm with no loss or lake, until it has passed."""
        lossless = Part(LOSSES["phi"], {"phi_mm_h": 0.0})
        bare = {
            one.id: replace(one, parts={**one.parts, "loss": lossless}, reservoir=None) for one in self.model
        }
        model, hours = (
            replace(self.model, sub_basins=bare),
            2 * (self._tc_h + self._block_h + self.model.step_h),
        )
        for doubling in range(_MOST_DOUBLINGS):
            direct_m3s = (
                _run(model, np.array([10.0]), self._block_h, hours * 2**doubling).flows[self.outlet].direct
            )
            if direct_m3s[-1] < _RECEDED_SHARE * direct_m3s.max():
                break
        return direct_m3s[: np.flatnonzero(direct_m3s >= _RECEDED_SHARE * direct_m3s.max())[-1] + 2]

    @property
    def _response_h(self) -> float:
        """How long the catchment takes to respond: a typed unit hydrograph may be slower than tc says."""
        return max(self._tc_h, int(self._unit_response.argmax()) * self.model.step_h)

    def _search(self, flood: Estimate, pattern: str, rain: DepthDuration, tables: StormTables) -> None:
        trials: dict[float, Trial] = {}

        def peak_of(duration_h: float) -> float:
            trials[duration_h] = self._trial(self._blocks(pattern, rain, duration_h), duration_h)
            return float(trials[duration_h].flow_m3s.max())

        if self.settings.durations_h:
            critical_h = storms.shortest_worst({hours: peak_of(hours) for hours in self.settings.durations_h})
        else:
            is_lake = self.node != self.outlet
            longest_h = min(rain.longest_h, math.inf if is_lake else max(24.0, 3 * self._response_h))
            block_h = min(self._block_h, longest_h)
            steps = storms.trial_steps(int(longest_h / block_h + 1e-6))
            peaks = storms.critical_steps(lambda count: peak_of(count * block_h), steps)
            critical_h = storms.shortest_worst(peaks) * block_h
        self._record(flood, rain, critical_h, trials[critical_h], len(trials))
        flood.caveats += [
            *_search_caveats(trials, critical_h),
            *self._rain_caveats(rain, critical_h),
            *self._model_caveats,
        ]
        keys = {"outlet_id": self.node, "method": flood.method, "return_period_y": rain.return_period_y}
        tables.add(keys, trials, critical_h, self.model.step_h)

    def _blocks(self, pattern: str, rain: DepthDuration, duration_h: float) -> Floats:
        if duration_h > rain.longest_h * (1 + 1e-9):
            raise InputError(rain.too_short_for(duration_h))
        if self.settings.within_storm:
            rain = rain.scaled(within_storm_ratio(rain.durations_h, rain.return_period_y, duration_h))
        reduction = self.settings.areal_reduction or 1.0
        rain = rain.over_area(self._area_km2) if reduction == "cwc" else rain.scaled(reduction)
        count = math.ceil(duration_h / self._block_h - 1e-6)
        if percent := self.settings.cumulative_percent:
            blocks_mm = storms.patterned_blocks(float(rain.depth_mm(duration_h)), percent, count)
        else:
            blocks_mm = storms.nested_blocks(rain, count, duration_h / count)
        if pattern == "critical_order":
            unit, stride = self._unit_response, duration_h / count / self.model.step_h
            stamps = np.arange(unit.argmax() % stride, len(unit), stride)
            return storms.critical_order(blocks_mm, np.interp(stamps, np.arange(len(unit)), unit))
        return storms.alternating_block(blocks_mm) if pattern == "alternating_block" else blocks_mm

    def _trial(self, blocks_mm: Floats, duration_h: float) -> Trial:
        hours = duration_h + len(self._unit_response) * self.model.step_h
        simulation = _run(self.model, blocks_mm, duration_h / len(blocks_mm), hours)
        runoffs, flow = simulation.runoffs.values(), simulation.flows[self.node]
        rain_mm = sum(runoff.wetting.area_km2 @ runoff.wetting.rain_mm for runoff in runoffs) / self._area_km2
        excess_mm = sum(runoff.wetting.area_km2 @ runoff.excess_mm for runoff in runoffs) / self._area_km2
        level_m = None if self.node == self.outlet else float(simulation.lakes[self.outlet].level_m.max())
        return Trial(np.append(0, rain_mm), np.append(0, excess_mm), flow.total, flow.base, level_m)

    def _record(
        self, flood: Estimate, rain: DepthDuration, duration_h: float, worst: Trial, tried: int
    ) -> None:
        own, at = self.model[self.outlet], int(worst.flow_m3s.argmax())
        flood.step("area", self._area_km2, "km2", "A of the basin model")
        if own.scale.travel_time_h is not None:
            flood.step("time_of_concentration", self._tc_h, "h", own.tc_origin)
        flood.step("time_step", self.model.step_h, "h", "of the model")
        flood.step("design_duration", duration_h, "h", f"the worst of {tried} in design_durations")
        point_mm = flood.step("point_rain", float(rain.depth_mm(duration_h)), "mm", rain.source)
        flood.step("rain_ratio", worst.rain_mm.sum() / point_mm, "", "areal and within-storm ratios together")
        flood.step("areal_rain", worst.rain_mm.sum(), "mm", "point rain × ratio")
        flood.step("excess", worst.excess_mm.sum(), "mm", f"after the {own.method('loss').name} loss")
        flood.step("baseflow", worst.base_m3s[at], "m3/s", "at the peak")
        flood.step("time_to_peak", at * self.model.step_h, "h", "from the start of the rain")
        if worst.highest_level_m is not None:
            flood.step("highest_level", worst.highest_level_m, "m", "of the reservoir")
        flood.conclude("peak", worst.flow_m3s[at], "m3/s", f"by the {own.method('transform').name} transform")

    def _rain_caveats(self, rain: DepthDuration, duration_h: float) -> list[str]:
        # A nested storm's peak hangs on the depth that falls within the time of concentration.
        caveats = rain.caveats_at(
            duration_h if self.settings.cumulative_percent else min(duration_h, self._response_h)
        )
        if self.settings.areal_reduction is None and self._area_km2 > _POINT_AREA_KM2:
            caveats.append("Point rain was not reduced for area: set design.storms.areal_reduction.")
        if self.settings.areal_reduction == "cwc" and (
            self._area_km2 > 30 * _POINT_AREA_KM2 or duration_h > 24
        ):
            caveats.append("Outside its range: the CWC's areal ratio stops at 777 km² (300 mi²) and 24 h.")
        return caveats

    @cached_property
    def _model_caveats(self) -> list[str]:
        assumed = [
            f"loss.{name} = {one.values('loss')[name]:g}"
            for one in self.model
            for name in one.method("loss").capacities
            if one.origins("loss").get(name) == "assumed"
        ]
        for one in self.model:
            is_timed_by_tc = one.method("transform").uses_flow_time or any(
                one.origins("transform").get(p.name) == "assumed" and callable(p.default)
                for p in one.method("transform").parameters
            )
            if is_timed_by_tc and one.tc_origin == "assumed":
                source = "Kirpich" if one.scale.travel_time_h else "the area alone"
                assumed.append(f"the time of concentration from {source}")
        return [f"Assumed: {', '.join(dict.fromkeys(assumed))}."] if assumed else []


def _run(model: BasinModel, blocks_mm: Floats, block_h: float, hours: float) -> Simulation:
    return simulate(
        model, Storm("design", _ANY_START, hours, np.tile(blocks_mm, (len(model.gauges), 1)), block_h)
    )


def _search_caveats(trials: dict[float, Trial], critical_h: float) -> list[str]:
    if not trials[critical_h].excess_mm.any():
        return ["The loss takes all the rain."]
    shorter = [trial.flow_m3s.max() for hours, trial in trials.items() if hours <= 0.75 * critical_h]
    if (
        critical_h >= 0.9 * max(trials)
        and shorter
        and trials[critical_h].flow_m3s.max() > 1.02 * max(shorter)
    ):
        return [f"The peak still grows at the longest storm tried, {max(trials):.3g} h."]
    return []
