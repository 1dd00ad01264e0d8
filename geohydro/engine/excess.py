"""Rain less its losses on each sub-area: forecast from wetness, or matched to observed runoff."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geohydro.engine.basin import BasinModel, SubBasin, area_mean, naming
from geohydro.engine.layout import Floats
from geohydro.engine.storm import Storm
from geohydro.notes import Notes
from geohydro.units import M3_PER_MM_KM2, SECONDS_PER_HOUR

_WIDEST_LOG_FACTOR = 30.0


@dataclass(frozen=True)
class Wetting:
    """The rain on one sub-basin in one storm, and the values that its loss runs with."""

    sub_basin: SubBasin
    rain_mm: Floats
    values: Mapping[str, Any]
    is_matched: bool = False

    @property
    def area_km2(self) -> Floats:
        return self.sub_basin.cut.subareas.area_km2

    def excess_mm(self) -> Floats:
        loss, step_h = self.sub_basin.method("loss"), self.sub_basin.scale.step_h
        if not self.sub_basin.shares_by_ratio:
            return loss.excess(self.rain_mm, step_h, **self.values)
        mean_mm = area_mean(self.rain_mm, self.area_km2)
        excess_mm = loss.excess(mean_mm[None], step_h, **self._lumped_values())[0]
        return self.rain_mm * np.divide(excess_mm, mean_mm, out=np.zeros_like(mean_mm), where=mean_mm > 0)

    def volume_m3(self, depth_mm: Floats) -> float:
        return float(self.area_km2 @ depth_mm.sum(axis=1)) * M3_PER_MM_KM2

    def scaled(self, factor: float) -> "Wetting":
        if factor == 1:
            return self
        return replace(self, values=self.sub_basin.method("loss").scaled(self.values, factor))

    def matched(self, volume_m3: float) -> "Wetting":
        loss, step_h = self.sub_basin.method("loss"), self.sub_basin.scale.step_h
        rain_mm, area_km2, values = self.rain_mm, self.area_km2, self.values
        if self.sub_basin.shares_by_ratio:
            rain_mm, area_km2 = area_mean(rain_mm, area_km2)[None], area_km2.sum(keepdims=True)
            values = self._lumped_values()
        runoff_mm = volume_m3 / M3_PER_MM_KM2 / area_km2.sum()
        return replace(
            self, values=loss.matched(rain_mm, area_km2, step_h, runoff_mm, values), is_matched=True
        )

    def _lumped_values(self) -> dict[str, Any]:
        return {
            name: float(area_mean(value, self.area_km2))
            if isinstance(value, np.ndarray) and value.ndim
            else value
            for name, value in self.values.items()
        }


def forecast_wetting(
    sub_basin: SubBasin, storm: Storm, initial_m3s_per_km2: float | None, notes: Notes
) -> Wetting:
    """Set the loss from what is known when the storm begins."""
    wetness = sub_basin.method("wetness")
    index = None
    if sub_basin.values("wetness").get("sensitivity"):
        index = (
            initial_m3s_per_km2 if wetness.index == "initial_flow" else storm.antecedent_rain_mm(sub_basin)
        )
        if index is None:
            notes.assume(
                f"Event {storm.name!r}: the {wetness.index.replace('_', ' ')} is not on record, so the "
                "ground is taken to be as wet as wetness.reference."
            )
    factor = wetness.factor(index, **sub_basin.values("wetness"))
    return Wetting(sub_basin, storm.rain_mm(sub_basin), sub_basin.values("loss")).scaled(factor)


def direct_volumes_m3(storm: Storm, bases: Mapping[str, Floats]) -> dict[str, float]:
    """The observed runoff above the separated base flow, at each gauge."""
    return {
        node: storm.observed[node].integral(storm.observed[node].values - base) * SECONDS_PER_HOUR
        for node, base in bases.items()
    }


def match_volumes(
    model: BasinModel,
    storm: Storm,
    wettings: Mapping[str, Wetting],
    volumes_m3: Mapping[str, float],
    notes: Notes,
) -> dict[str, Wetting]:
    """Refit the losses so that the ground between gauges yields the runoff gained between them."""
    matched = dict(wettings)
    for gauge, (members, gauges_above) in model.gauged_groups(volumes_m3).items():
        group = [wettings[node] for node in members]
        wanted_m3 = volumes_m3[gauge] - sum(volumes_m3[above] for above in gauges_above)
        possible_m3 = _within_the_rain(group, wanted_m3, f"Event {storm.name!r} at {gauge!r}", notes)
        with naming(f"Event {storm.name!r} at {gauge!r}"):
            refitted = (
                [group[0].matched(possible_m3)] if len(group) == 1 else _matched_together(group, possible_m3)
            )
        matched |= dict(zip(members, refitted, strict=True))
    return matched


def _within_the_rain(group: list[Wetting], volume_m3: float, place: str, notes: Notes) -> float:
    rain_m3 = sum(wetting.volume_m3(wetting.rain_mm) for wetting in group)
    m3_per_mm = M3_PER_MM_KM2 * sum(wetting.sub_basin.area_km2 for wetting in group)
    if volume_m3 > rain_m3:
        notes.warn(
            f"{place}: the observed direct runoff, {volume_m3 / m3_per_mm:.1f} mm, is above the rain, "
            f"{rain_m3 / m3_per_mm:.1f} mm, so nothing is lost and the volume is still short. Check the "
            "units of rain and flow, the catchment's area and the event's window, and look for snowmelt."
        )
    elif volume_m3 <= 0:
        notes.warn(
            f"{place}: no direct runoff is gained here, so all the rain is lost. Check the event's window."
        )
    return min(max(volume_m3, 0.0), rain_m3)


def _matched_together(group: list[Wetting], volume_m3: float) -> list[Wetting]:
    """Scale all the losses by one factor, which keeps the differences between the sub-basins."""

    from scipy.optimize import brentq

    def surplus_m3(log_factor: float) -> float:
        return sum(w.volume_m3(w.scaled(np.exp(log_factor)).excess_mm()) for w in group) - volume_m3

    if surplus_m3(-_WIDEST_LOG_FACTOR) > 0 > surplus_m3(_WIDEST_LOG_FACTOR):
        factor = np.exp(brentq(surplus_m3, -_WIDEST_LOG_FACTOR, _WIDEST_LOG_FACTOR, xtol=1e-12))
        return [replace(wetting.scaled(factor), is_matched=True) for wetting in group]
    rains_m3 = [wetting.volume_m3(wetting.rain_mm) for wetting in group]
    share = volume_m3 / sum(rains_m3) if volume_m3 else 0.0
    return [wetting.matched(share * rain_m3) for wetting, rain_m3 in zip(group, rains_m3, strict=True)]
