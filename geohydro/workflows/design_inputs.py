"""The [design] table, turned into the rainfall and settings that the methods take."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from geohydro.design import area_formulas
from geohydro.design.cwc import CwcSettings
from geohydro.design.peaks import PEAK_METHODS, PeakSettings, peak_floods
from geohydro.design.rainfall import IDF_STATIONS, DepthDuration, IntensityFormula, curve_between
from geohydro.design.rational import SURFACE_COEFFICIENTS, Cover
from geohydro.design.working import Estimate
from geohydro.engine.basin import naming
from geohydro.errors import InputError
from geohydro.notes import Notes
from geohydro.study.design import DesignSection, Ground, Rainfall
from geohydro.workflows.design_columns import Quantities
from geohydro.workflows.design_measures import Measured

USUAL_RETURN_PERIODS_Y = (2.0, 5.0, 10.0, 25.0, 50.0, 100.0)
_SHOWN_DURATIONS_H = (0.25, 0.5, 1, 2, 3, 6, 9, 12, 15, 18, 24, 48, 72)


def read_rainfall(design: DesignSection, notes: Notes) -> list[DepthDuration]:
    """Point rainfall for each return period. The list is empty if the study gives none."""
    rainfall, periods = design.rainfall, sorted(set(design.return_periods_y))
    if formula := _formula(rainfall):
        curves = [formula.curve(period) for period in periods or USUAL_RETURN_PERIODS_Y]
    elif listed := _listed_curves(rainfall, notes):
        between = {period: curve_between(listed, period) for period in periods or sorted(listed)}
        if missing := [f"{period:g}" for period, curve in between.items() if curve is None]:
            notes.warn(
                f"design.rainfall has no depths for {', '.join(missing)} years, and is never extrapolated. "
                "Those floods are left out."
            )
        curves = [curve for curve in between.values() if curve is not None]
    else:
        return []
    _note_impossible_rain(curves, notes)
    return curves


def _formula(rainfall: Rainfall) -> IntensityFormula | None:
    if idf := rainfall.idf:
        per_hour = 60 if idf.t_unit == "min" else 1
        return IntensityFormula(idf.k_mm_h / per_hour**idf.n, idf.x, idf.b / per_hour, idf.n)
    return IDF_STATIONS[rainfall.station] if rainfall.station else None


def _listed_curves(rainfall: Rainfall, notes: Notes) -> dict[float, DepthDuration]:
    rows = {period: (rainfall.durations_h, depths) for period, depths in rainfall.depths_mm.items()}
    place = "design.rainfall"
    if rainfall.table:
        table = Quantities(rainfall.table, notes)
        periods, durations_h = table.required("return_period_y"), table.required("duration_h")
        table.refuse(periods <= 1, "the return period must be above 1 year")
        if (depths_mm := table.optional("depth_mm")) is None:
            if (intensities := table.optional("intensity_mm_h")) is None:
                raise table.lacks("depth_mm", "intensity_mm_h")
            depths_mm = intensities * durations_h
        rows = {
            float(p): (list(durations_h[periods == p]), list(depths_mm[periods == p])) for p in set(periods)
        }
        place = table.name
    with naming(place):
        curves = {period: DepthDuration.from_table(period, *rows[period]) for period in sorted(rows)}
    _refuse_crossing_curves(list(curves.values()), place)
    if rainfall.observation_day:
        curves = {period: curve.from_observation_day() for period, curve in curves.items()}
    elif "observation_day" not in rainfall.model_fields_set and any(
        24 in c.durations_h for c in curves.values()
    ):
        notes.assume(
            "The 24 h depth is taken to be that of any 24 hours. If it comes from gauges read once a day, "
            "set design.rainfall.observation_day = true."
        )
    return {period: curve.smoothed() if rainfall.smooth else curve for period, curve in curves.items()}


def _refuse_crossing_curves(curves: Sequence[DepthDuration], place: str) -> None:
    for common, rare in pairwise(curves):
        shared_h = np.intersect1d(common.durations_h, rare.durations_h)
        for duration_h in shared_h:
            if rare.depth_mm(duration_h) < common.depth_mm(duration_h):
                raise InputError(
                    f"{place}: in {duration_h:g} h the {rare.return_period_y:g}-year depth is below the "
                    f"{common.return_period_y:g}-year depth. A rarer storm cannot be smaller, so correct one."
                )


def _note_impossible_rain(curves: Sequence[DepthDuration], notes: Notes) -> None:
    """The world's greatest falls lie near 422·t^0.475 mm. Far below that lie inches typed as mm."""
    for curve in curves:
        shares = curve.depths_mm / (422 * curve.durations_h**0.475)
        if shares.max() > 1 or (shares.max() < 0.012 and curve.longest_h >= 1):
            size = "above the world record" if shares.max() > 1 else "very small for a design storm"
            notes.warn(f"The {curve.return_period_y:g}-year rainfall is {size}. Check its units.")


def rainfall_table(curves: Sequence[DepthDuration]) -> pd.DataFrame:
    """Listed depths as they were used, and a formula or a smoothed curve at round durations."""
    rows = []
    for curve in curves:
        round_h = [hours for hours in _SHOWN_DURATIONS_H if curve.durations_h[0] <= hours <= curve.longest_h]
        for hours in curve.durations_h if len(curve.durations_h) <= 50 else round_h:
            rows.append((curve.return_period_y, float(hours), float(curve.depth_mm(hours))))
    return pd.DataFrame(rows, columns=["return_period_y", "duration_h", "depth_mm"])


def ground_of(design: DesignSection, node: str) -> Ground:
    """The keys of [design], with those that one catchment sets for itself."""
    own = design.catchments.get(node, Ground())
    values = {key: getattr(design, key) for key in Ground.model_fields}
    if own.runoff_coefficient is not None or own.land_cover:
        del values["runoff_coefficient"], values["land_cover"]
    return Ground(
        **values
        | {key: value for key in Ground.model_fields if (value := getattr(own, key)) not in (None, [])}
    )


def quick_floods(
    design: DesignSection,
    rain: Sequence[DepthDuration],
    node: str,
    measured: Measured,
    notes: Notes,
    mapped_coefficient: float | None = None,
) -> list[Estimate]:
    """The methods that need only a catchment's measures, in about a millisecond for each return period.

    A typed runoff coefficient or land cover goes before the `mapped_coefficient`.
    """
    ground, area_km2 = ground_of(design, node), measured.values.get("area_km2")
    if area_km2 is None:
        wanted = [method for method in design.methods or PEAK_METHODS if method in PEAK_METHODS]
        return [Estimate(method).refuse(f"it needs design.catchments.{node}.area_km2.") for method in wanted]
    covered_km2 = sum(part.area_km2 or 0 for part in ground.land_cover)
    if covered_km2 and not math.isclose(covered_km2, area_km2, rel_tol=0.02):
        notes.warn(
            f"{node}: the land_cover adds up to {covered_km2:.4g} km², but the catchment has "
            f"{area_km2:.4g} km². Its areas were used only as weights."
        )
    settings = _peak_settings(design, ground, rain, mapped_coefficient)
    return peak_floods(measured.catchment(ground.subzone), settings)


def _peak_settings(
    design: DesignSection, ground: Ground, rain: Sequence[DepthDuration], mapped_coefficient: float | None
) -> PeakSettings:
    formulas = design.formulas
    return PeakSettings(
        rain=rain,
        methods=design.methods or PEAK_METHODS,
        cwc_settings=CwcSettings(
            ground.soil, design.cwc.phi_mm_h, ground.baseflow_m3s_per_km2, design.cwc.temporal_factor
        ),
        covers=_covers(ground, mapped_coefficient),
        dickens_c_si=formulas.dickens_c_si or _si(formulas.dickens_c_us, area_formulas.dickens),
        ryves_c_si=formulas.ryves_c_si or _si(formulas.ryves_c_us, area_formulas.ryves),
        ali_nawaz_jung=(formulas.ali_nawaz_jung_c_us, formulas.ali_nawaz_jung_a, formulas.ali_nawaz_jung_b),
    )


def _si(coefficient_us: float | None, formula: area_formulas.PowerFormula) -> float | None:
    return coefficient_us and coefficient_us * formula.si_per_us


def _covers(ground: Ground, mapped_coefficient: float | None) -> list[Cover]:
    if ground.runoff_coefficient is not None:
        return [Cover("given", 1.0, ground.runoff_coefficient)]
    if not ground.land_cover and mapped_coefficient is not None:
        return [Cover("the map's coefficients, weighted by area", 1.0, mapped_coefficient)]
    return [
        Cover(
            f"the top of the range for {part.surface}" if part.surface else "given",
            part.area_km2 or part.share or 0.0,
            SURFACE_COEFFICIENTS[part.surface][1] if part.surface else part.coefficient or 0.0,
        )
        for part in ground.land_cover
    ]
