"""What a peak-volume distribution predicts: peaks, triangular floods and sediment (Suarbawa 2002)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geohydro.design.linearity import CM_H_PER_M3S_KM2, MM_PER_CM, PeakVolumeFit, per_area_intercept
from geohydro.design.rainfall import Floats
from geohydro.design.working import Estimate
from geohydro.units import M3_PER_MM_KM2, SECONDS_PER_HOUR

_BASE_OVER_RISE = 2.67
_PUBLISHED_AREAS_KM2 = (114.0, 904.0)


class RegionalIntercept(NamedTuple):
    """b = constant + slope·log(x), where x comes from area (km²), length (km) and slope (a ratio)."""

    predictor: Callable[[float, float, float], float]
    meaning: str
    constant: float
    slope: float


REGIONAL_INTERCEPTS = {
    "area_over_length": RegionalIntercept(lambda area, length, _: area / length, "A/L", 1.0024, 1.4046),
    "area_slope_over_length": RegionalIntercept(
        lambda area, length, slope: area * 100 * slope / length, "A·S/L, S in %", 1.9381, 0.9647
    ),
    "area": RegionalIntercept(lambda area, *_: area, "A", -0.1905, 0.9217),
}


@dataclass(frozen=True)
class Relation:
    """Qp = 10^intercept · V^exponent for one catchment, with V in cm, and where the two numbers came from."""

    intercept: float
    exponent: float
    source: str
    runoff_range_mm: tuple[float, float] | None = None
    caveats: tuple[str, ...] = ()

    @classmethod
    def fitted(cls, fit: PeakVolumeFit, source: str, area_ratio: float = 1.0) -> "Relation":
        """Carried to a catchment `area_ratio` times as large, a depth keeps its peak per unit area."""
        caveats = []
        if not 0.5 <= area_ratio <= 2:
            caveats.append(f"Carried to a catchment {area_ratio:.2g} times as large.")
        if fit.line.slope <= 0 or fit.line.p_value() > 0.05:
            caveats.append("Unreliable: the observed peaks show no significant growth with runoff.")
        intercept = fit.line.intercept + math.log10(area_ratio)
        return cls(intercept, fit.line.slope, source, fit.runoff_range_mm, tuple(caveats))

    def peak_m3s(self, runoff_mm: float) -> float:
        return 10**self.intercept * (runoff_mm / MM_PER_CM) ** self.exponent if runoff_mm > 0 else 0.0


def published_intercept_caveats(name: str, area_km2: float) -> tuple[str, ...]:
    caveats = ["The regional intercept holds only for central India, not the Himalaya."]
    if not _PUBLISHED_AREAS_KM2[0] <= area_km2 <= _PUBLISHED_AREAS_KM2[1]:
        caveats.append("Outside its range of 114 to 904 km² (44 to 349 mi²).")
    if name == "area":
        caveats.append("Its published constants cannot be reproduced from the published data.")
    return tuple(caveats)


def predict_flood(
    flood: Estimate, relation: Relation, area_km2: float, runoff_mm: float, baseflow_m3s: float = 0.0
) -> Estimate:
    """Complete `flood` with the peak of a runoff depth, and the triangle that holds that depth."""
    flood.caveats += relation.caveats
    if relation.runoff_range_mm is not None:
        low, high = relation.runoff_range_mm
        if not low <= runoff_mm <= high:
            flood.caveats.append(f"Outside its range: fitted to runoff of {low:.3g} to {high:.3g} mm.")
    flood.step("area", area_km2, "km2", "A")
    flood.step("intercept", relation.intercept, "", f"b, {relation.source}")
    flood.step("per_area_intercept", per_area_intercept(relation.intercept, area_km2), "", "b + log(0.36/A)")
    flood.step("exponent", relation.exponent, "", "m")
    direct_m3s = flood.step("direct_peak", relation.peak_m3s(runoff_mm), "m3/s", "Qp = 10^b·V^m, V in cm")
    flood.step("peak_per_area", direct_m3s * CM_H_PER_M3S_KM2 * MM_PER_CM / area_km2, "mm/h", "Qp/A")
    volume_m3 = flood.step("volume", runoff_mm * area_km2 * M3_PER_MM_KM2, "m3", "V·A")
    duration_h = 2 * volume_m3 / direct_m3s / SECONDS_PER_HOUR if direct_m3s else 0.0
    flood.step("duration", duration_h, "h", "Tb = 2·volume/Qp")
    flood.step("time_to_peak", duration_h / _BASE_OVER_RISE, "h", "Tp = Tb/2.67")
    flood.step("baseflow", baseflow_m3s, "m3/s")
    return flood.conclude("peak", direct_m3s + baseflow_m3s, "m3/s", "Qp + base flow")


def triangular_unit_hydrograph(relation: Relation, area_km2: float) -> Estimate:
    """The triangle of 10 mm of runoff, which serves as a unit hydrograph in a nearly linear basin."""
    unit = Estimate("triangular_unit_hydrograph")
    predict_flood(unit, relation, area_km2, unit.step("runoff", MM_PER_CM, "mm", "V"))
    # tc = 1.7·Tp - D and D = 0.133·tc, solved together.
    duration_h = unit.step("unit_duration", 0.133 * 1.7 * unit["time_to_peak"] / 1.133, "h", "D = 0.133·tc")
    concentration_h = time_of_concentration_h(unit["time_to_peak"], duration_h)
    unit.step("time_of_concentration", concentration_h, "h", "tc = 1.7·Tp - D")
    if abs(relation.exponent - 1) > 0.2:
        unit.caveats.append(f"Only for nearly linear basins, and m is {relation.exponent:.2f}.")
    return unit


def time_of_concentration_h(time_to_peak_h: float, unit_duration_h: float) -> float:
    return 1.7 * time_to_peak_h - unit_duration_h


def triangle(flood: Estimate) -> tuple[Floats, Floats]:
    """Hours and flows at the three corners. Unlike ordinates at a fixed step, they hold the exact volume."""
    times_h = np.array([0, flood["time_to_peak"], flood["duration"]])
    return times_h, np.array([0, flood["direct_peak"], 0]) + flood["baseflow"]


class SedimentBasin(NamedTuple):
    """The properties in the sediment regressions, in the order of their coefficients."""

    area_km2: float
    length_km: float
    slope_m_km: float
    forest_km2: float
    elevation_m: float
    lake_percent: float
    erodibility: float
    shape_factor: float


# The constant and then one coefficient for each property, for log a and for log c.
SEDIMENT_EQUATIONS = {
    "reduced": (
        (-2.337, 0, -0.003, -0.1415, -0.0004, 0.004, 0, 7.576, 0),
        (0.2625, 0, -0.00001, -0.0251, 0.00007, -0.0004, 0, 0, -0.0000007),
    ),
    "full": (
        (-2.5628, 0.0006, -0.0075, -0.1543, -0.00055, 0.0029, 0.0004, 8.6996, -0.0033),
        (0.2163, -0.00002, 0.00053, 0.00019, 0.00008, -0.00045, -0.0238, 0.0923, -0.000003),
    ),
}


def sediment_yield(basin: SedimentBasin, runoff_mm: float, equations: str = "reduced") -> Estimate:
    """Y = a·V^c, with V in cm (Singh and Chen 1982, as quoted by Suarbawa)."""
    sediment = Estimate("sediment")
    sediment.caveats.append(
        "Sediment yield is only an illustration: it was fitted to 21 US watersheds, its constants are "
        "unconfirmed, and its source does not state the unit of area."
    )
    log_a, log_c = np.array(SEDIMENT_EQUATIONS[equations]) @ [1, *basin]
    sediment.step("sediment_log_a", log_a, "", f"{equations} regression")
    exponent = sediment.step("sediment_exponent", 10**log_c, "", f"c, {equations} regression")
    with np.errstate(over="ignore"):
        tonnes = 10**log_a * np.float64(runoff_mm / MM_PER_CM) ** exponent
    return sediment.conclude("sediment_yield", tonnes, "t per unit area", "Y = a·V^c, V in cm")
