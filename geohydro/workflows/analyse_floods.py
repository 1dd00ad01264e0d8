"""Floods predicted from peak-volume distributions, at gauged and ungauged catchments."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from geohydro.design import curve_numbers
from geohydro.design import peak_volume_uses as uses
from geohydro.design.linearity import per_area_intercept
from geohydro.design.peak_volume_uses import REGIONAL_INTERCEPTS, Relation
from geohydro.design.regression import Line
from geohydro.design.working import Estimate
from geohydro.engine.basin import naming
from geohydro.errors import InputError, suggest
from geohydro.study.analysis import AnalysisSection, Flood
from geohydro.workflows.analyse_fits import Fits, log_predictor
from geohydro.workflows.design_columns import peak_columns
from geohydro.workflows.design_measures import Measured

_SHOWN = {
    "runoff_mm": "runoff",
    "time_to_peak_h": "time_to_peak",
    "duration_h": "duration",
    "volume_m3": "volume",
    "sediment_yield": "sediment_yield",
}


@dataclass(frozen=True)
class Predictor:
    analysis: AnalysisSection
    catchments: Mapping[str, Measured]
    fits: Fits
    region: Mapping[str, Line]

    def floods(self) -> list[tuple[str, Estimate]]:
        """The triangular unit hydrograph of each fitted catchment, then the floods asked for."""
        floods = []
        for node, fit in self.fits.items():
            if area_km2 := self.catchments[node].values.get("area_km2"):
                unit = uses.triangular_unit_hydrograph(Relation.fitted(fit, "fitted"), area_km2)
                if fit.is_nonlinear(self.analysis.confidence):
                    unit.caveats.append("The observed floods are significantly nonlinear.")
                floods.append((node, unit))
        for flood in self.analysis.floods:
            with naming(f"analysis.floods {flood.name!r}"):
                node = choose_catchment(flood.catchment, self.catchments)
                floods.append((node, self._predict(flood, node)))
        return floods

    def _predict(self, asked: Flood, node: str) -> Estimate:
        flood, relation = Estimate(asked.name), self._relation(asked, node)
        runoff_mm = _runoff_mm(flood, asked)
        uses.predict_flood(flood, relation, self._measure(node, "area_km2"), runoff_mm, asked.baseflow_m3s)
        if (asked.like or node) == node and not _replaces_the_fit(asked):
            flood.limits = self.fits[node].peak_limits_m3s(
                runoff_mm, self.analysis.confidence, asked.baseflow_m3s
            )
        if basin := self._sediment_basin(node):
            sediment = uses.sediment_yield(basin, runoff_mm, self.analysis.sediment_equations)
            flood.steps += sediment.steps
            flood.caveats += sediment.caveats
        return flood

    def _relation(self, asked: Flood, node: str) -> Relation:
        """The fit of the catchment or of its like, with whatever the study puts in place of b or m."""
        area_km2, donor = self._measure(node, "area_km2"), asked.like or node
        has_intercept = asked.per_area_intercept is not None or asked.regional_intercept is not None
        if has_intercept and asked.exponent is not None:
            relation = Relation(math.nan, asked.exponent, "given")
        elif donor not in self.fits:
            hint = (
                f"Set like to a gauged catchment. {suggest(donor, self.fits)}"
                if self.fits
                else "Add analysis.events."
            )
            raise InputError(
                f"{donor!r} has no peak-volume fit. {hint} Or give both an exponent and an intercept."
            )
        else:
            ratio = 1.0 if has_intercept else area_km2 / self._measure(donor, "area_km2")
            relation = Relation.fitted(self.fits[donor], f"from the fit at {donor}", ratio)
            relation = replace(relation, exponent=asked.exponent or relation.exponent)
        if asked.per_area_intercept is not None:
            intercept = asked.per_area_intercept - per_area_intercept(0.0, area_km2)
            return replace(relation, intercept=intercept, source="from the given bA")
        return self._regional(relation, asked, node) if asked.regional_intercept else relation

    def _regional(self, relation: Relation, asked: Flood, node: str) -> Relation:
        name = str(asked.regional_intercept)
        x, published = log_predictor(name, self.catchments[node]), REGIONAL_INTERCEPTS[name]
        if math.isnan(x):
            raise InputError(
                f"{name} needs {published.meaning}. Add length_km or slope to analysis.catchments.{node}."
            )
        if asked.regional_constants == "published":
            constant, slope = published.constant, published.slope
            caveats = uses.published_intercept_caveats(name, self._measure(node, "area_km2"))
        elif line := self.region.get(name):
            constant, slope = line.intercept, line.slope
            known = [log_predictor(name, self.catchments[gauged]) for gauged in self.fits]
            caveats = ("The regional relation is not significant.",) * (line.p_value() > 0.05)
            if not (any(other <= x for other in known) and any(other >= x for other in known)):
                caveats += (f"Outside its range: no gauged basin has such a {published.meaning}.",)
        else:
            raise InputError(
                f'regional_constants = "fitted" needs three gauged catchments with {published.meaning}.'
            )
        source = f"{constant:.4f} + {slope:.4f}·log({published.meaning})"
        return replace(
            relation, intercept=constant + slope * x, source=source, caveats=relation.caveats + caveats
        )

    def _sediment_basin(self, node: str) -> uses.SedimentBasin | None:
        typed = self.analysis.catchments.get(node)
        if typed is None or typed.erodibility is None:
            return None
        area_km2, length_km, slope, elevation_m = (
            self._measure(node, key) for key in ("area_km2", "length_km", "slope", "elevation_m")
        )
        return uses.SedimentBasin(
            area_km2,
            length_km,
            1000 * slope,
            typed.forest_km2,
            elevation_m,
            typed.lake_percent,
            typed.erodibility,
            area_km2 / length_km**2,
        )

    def _measure(self, node: str, key: str) -> float:
        if key not in self.catchments[node].values:
            raise InputError(f"Add analysis.catchments.{node}.{key}, which is not known without a DEM.")
        return self.catchments[node].values[key]


def choose_catchment(name: str | None, catchments: Mapping[str, Measured]) -> str:
    if name is None and len(catchments) == 1:
        return next(iter(catchments))
    if name is None or name not in catchments:
        problem = "Name its catchment." if name is None else f"{name!r} is not a catchment."
        hint = suggest(name or "", catchments) if catchments else "Add one under [analysis.catchments.NAME]."
        raise InputError(f"{problem} {hint}")
    return name


def _replaces_the_fit(asked: Flood) -> bool:
    return any(
        value is not None for value in (asked.exponent, asked.per_area_intercept, asked.regional_intercept)
    )


def _runoff_mm(flood: Estimate, asked: Flood) -> float:
    if asked.rain_mm is None:
        return flood.step("runoff", asked.runoff_mm or 0.0, "mm", "V, given")
    parts = [
        (part.weight, part.curve_number or curve_numbers.look_up(str(part.land_use), str(part.soil_group)))
        for part in asked.curve_numbers
    ] or [(1.0, asked.curve_number or 0.0)]
    if any(part.land_use for part in asked.curve_numbers):
        flood.caveats.append("The built-in curve numbers are unconfirmed.")
    wetness = asked.moisture_class or "II"
    if asked.five_day_rain_mm is not None:
        wetness = curve_numbers.moisture_class(asked.five_day_rain_mm, asked.season)
    return curve_numbers.runoff_from_rain(flood, asked.rain_mm, parts, wetness, asked.initial_ratio)


def flood_tables(floods: list[tuple[str, Estimate]]) -> dict[str, pd.DataFrame]:
    rows, corners = [], []
    for node, flood in floods:
        keys = {"outlet_id": node, "name": flood.method}
        steps = {step.quantity: step.value for step in flood.steps}
        shown = {column: steps.get(quantity, math.nan) for column, quantity in _SHOWN.items()}
        rows.append(keys | peak_columns(flood) | shown)
        corners += [
            keys | {"time_h": hours, "flow_m3s": flow}
            for hours, flow in zip(*uses.triangle(flood), strict=True)
        ]
    return {"predicted_floods": pd.DataFrame(rows), "triangular_hydrographs": pd.DataFrame(corners)}
