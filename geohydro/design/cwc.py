"""The Central Water Commission's design flood for small catchments.

Source: Central Water Commission (India), *Estimation of Design Flood Peak: a method based on unit
hydrograph principle*, Report 1/73. It holds for the 50-year flood of Indian catchments of 25 to 500 km²
that have no large tanks and whose floods stay within the banks. It gives a peak, not a hydrograph.
The constants are the report's own, in square miles, inches and cfs, so that no rounded conversion enters.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from geohydro.design.catchment import Catchment
from geohydro.design.rainfall import DepthDuration, areal_ratio, within_storm_ratio
from geohydro.design.regions import BASE_FLOW_CFS_PER_MI2, INDIA
from geohydro.design.working import Estimate
from geohydro.methods.losses import phi_index
from geohydro.units import KM2_PER_SQUARE_MILE, M3S_PER_CFS, MM_PER_INCH

# Table B: k of R = k·H^1.2, in inches.
SOIL_COEFFICIENTS = {
    soil: k
    for k, soils in {
        0.30: "sandy sandy_loam",
        0.40: "coastal_alluvium silty_loam",
        0.50: "red clayey_loam grey_brown_alluvium",
        0.55: "black_cotton clayey",
        0.60: "hilly",
    }.items()
    for soil in soils.split()
}
# Table C: the factor at the ends of each band of design duration.
_BAND_ENDS_H = (0.0, 3.0, 6.0, 9.0, 12.0)
_BAND_FACTORS = (1.05, 1.10, 1.15, 1.20, 1.25)
_STEEP_SLOPE = 0.0028
_RANGE_KM2 = (25.0, 200 * KM2_PER_SQUARE_MILE)
_SMALLEST_FITTED_KM2 = 30 * KM2_PER_SQUARE_MILE
FOUNDATION_FACTOR = 1.3

TemporalFactor = Literal["band", "interpolate"] | float


@dataclass(frozen=True)
class CwcSettings:
    """`soil` is a key of SOIL_COEFFICIENTS. A `phi_mm_h` replaces the loss that the soil would give."""

    soil: str | None = None
    phi_mm_h: float | None = None
    baseflow_m3s_per_km2: float | None = None
    temporal_factor: TemporalFactor = "band"


def unit_peak_m3s_mm(area_km2: float, centroid_slope: float) -> float:
    """Qtp = 16000·A^(3/4)·SLC^(2/3) cfs per inch, or 320·A^(3/4) from a slope of 0.0028 up."""
    coefficient = 16000 * centroid_slope ** (2 / 3) if centroid_slope < _STEEP_SLOPE else 320
    return coefficient * (area_km2 / KM2_PER_SQUARE_MILE) ** 0.75 * M3S_PER_CFS / MM_PER_INCH


def daily_losses(rain_mm: float, coefficient_cm: float) -> tuple[float, float]:
    """The runoff R = α·H^1.2 (in cm) of a 24 h rain H, in mm, and the mean loss rate (H - R)/24, in mm/h.

    R is capped at H, which the formula passes in great storms. Textbooks take the mean rate for φ, but it
    is too low unless the rain of every hour exceeds it.
    """
    runoff_mm = min(rain_mm, 10 * coefficient_cm * (rain_mm / 10) ** 1.2)
    return runoff_mm, (rain_mm - runoff_mm) / 24


def storm_runoff_mm(rain_mm: float, soil: str) -> float:
    """The runoff of a 24 h areal rain, by Table B."""
    return daily_losses(rain_mm, SOIL_COEFFICIENTS[soil] * (10 / MM_PER_INCH) ** 0.2)[0]


def temporal_factor(duration_h: float, rule: TemporalFactor = "band") -> float:
    """Table C's allowance for uneven rain: the lower end of the band, as the report's example takes it."""
    if rule == "band":
        return _BAND_FACTORS[sum(duration_h > end for end in _BAND_ENDS_H[1:])]
    if rule == "interpolate":
        return float(np.interp(duration_h, _BAND_ENDS_H, _BAND_FACTORS))
    return float(rule)


def peak_m3s(factor: float, unit_peak_m3s_mm: float, excess_mm: float, baseflow_m3s: float) -> float:
    return factor * unit_peak_m3s_mm * excess_mm + baseflow_m3s


def areal_storm(rain: DepthDuration, area_km2: float) -> DepthDuration:
    """Point depths turned into those of one 24 h storm over the catchment."""
    return rain.scaled(within_storm_ratio(rain.durations_h, rain.return_period_y)).over_area(area_km2)


def waterway_flood(site: Catchment, rain: DepthDuration, settings: CwcSettings) -> Estimate:
    """Q = f·Qtp·(Pa(tc) - φ·tc) + qb·A, the flood for which a bridge's waterway is sized."""
    flood = Estimate("cwc", rain.return_period_y, caveats=_range_caveats(site, rain.return_period_y))
    if not site.centroid_slope:
        return flood.refuse(
            "it needs a stream slope above zero. Give the catchment a centroid_slope or profile."
        )
    if settings.soil is None and settings.phi_mm_h is None:
        return flood.refuse("it needs design.soil or design.cwc.phi_mm_h.")
    unit_peak, duration_h = _unit_hydrograph(flood, site.area_km2, site.centroid_slope)
    needed_h = max(duration_h, 24.0 if settings.phi_mm_h is None else 0.0)
    if rain.longest_h < needed_h:
        return flood.refuse(rain.too_short_for(needed_h))
    storm = areal_storm(rain, site.area_km2)
    phi_mm_h = _loss_rate(flood, rain, storm, site.area_km2, settings)
    _record_rain(flood, "design_duration", duration_h, rain, storm, site.area_km2)
    excess_mm = _excess(flood, storm, duration_h, phi_mm_h)
    factor = temporal_factor(duration_h, settings.temporal_factor)
    is_given = not isinstance(settings.temporal_factor, str)
    flood.step(
        "temporal_factor", factor, "", "given" if is_given else f"Table C ({settings.temporal_factor})"
    )
    if duration_h > _BAND_ENDS_H[-1] and not is_given:
        flood.caveats.append("Outside its range: the temporal factor stops at 12 h and was held at 1.25.")
    peak = peak_m3s(factor, unit_peak, excess_mm, _baseflow(flood, site, settings))
    return flood.conclude("peak", peak, "m3/s", "Q = f·Qtp·excess + base flow")


def foundation_flood(waterway: Estimate) -> Estimate:
    """The flood for foundations and protection works, 1.3 times the waterway flood up to 518 km²."""
    flood = replace(waterway, method="cwc_foundation", steps=[], caveats=[*waterway.caveats])
    if waterway.refusal:
        return flood
    flood.step("waterway_flood", waterway.value, "m3/s", "the cwc method")
    return flood.conclude("peak", FOUNDATION_FACTOR * waterway.value, "m3/s", f"{FOUNDATION_FACTOR}·Q")


def _range_caveats(site: Catchment, return_period_y: float) -> list[str]:
    caveats = site.caveats_for(INDIA)
    if not _RANGE_KM2[0] <= site.area_km2 <= _RANGE_KM2[1]:
        caveats.append("Outside its range of 25 to 518 km² (10 to 200 mi²).")
    elif site.area_km2 < _SMALLEST_FITTED_KM2:
        caveats.append("No catchment under 78 km² (30 mi²) was used to fit its unit peak.")
    if return_period_y != 50:
        caveats.append("Derived for the 50-year flood only.")
    return caveats


def _unit_hydrograph(flood: Estimate, area_km2: float, centroid_slope: float) -> tuple[float, float]:
    flood.step("area", area_km2, "km2", "A")
    flood.step("centroid_slope", centroid_slope, "", "SLC = (Lc / Σ(l/√s))²")
    rule = "16000·A^(3/4)·SLC^(2/3)" if centroid_slope < _STEEP_SLOPE else "320·A^(3/4)"
    unit_peak = unit_peak_m3s_mm(area_km2, centroid_slope)
    flood.step("unit_peak", unit_peak, "m3/s per mm", f"Qtp = {rule} cfs per inch, A in mi²")
    per_area = unit_peak * MM_PER_INCH / M3S_PER_CFS / (area_km2 / KM2_PER_SQUARE_MILE)
    flood.step("lag", 233 * per_area**-0.9, "h", "tp = 233·(Qtp/A)^-0.9")
    return unit_peak, flood.step("design_duration", 280 * per_area**-0.9, "h", "tc = 280·(Qtp/A)^-0.9")


def _record_rain(
    flood: Estimate, name: str, duration_h: float, rain: DepthDuration, storm: DepthDuration, area_km2: float
) -> float:
    within = within_storm_ratio(duration_h, rain.return_period_y)
    flood.step(f"point_rain_{name}", float(rain.depth_mm(duration_h)), "mm", rain.source)
    flood.step(f"within_storm_ratio_{name}", float(within), "", "Table 3; 1 from 50 years on")
    flood.step(f"areal_ratio_{name}", float(areal_ratio(area_km2, duration_h)), "", "exp(-A^(1/3)/(8√T))")
    flood.caveats += rain.caveats_at(duration_h)
    rule = "point rain × both ratios, interpolated between listed durations"
    return flood.step(f"areal_rain_{name}", float(storm.depth_mm(duration_h)), "mm", rule)


def _loss_rate(
    flood: Estimate, rain: DepthDuration, storm: DepthDuration, area_km2: float, settings: CwcSettings
) -> float:
    if settings.phi_mm_h is not None:
        return flood.step("phi", settings.phi_mm_h, "mm/h", "given")
    assert settings.soil is not None
    rain_mm = _record_rain(flood, "24h", 24.0, rain, storm, area_km2)
    flood.step("soil_coefficient", SOIL_COEFFICIENTS[settings.soil], "", f"k of Table B for {settings.soil}")
    runoff_mm = flood.step(
        "runoff_24h", storm_runoff_mm(rain_mm, settings.soil), "mm", "R = k·H^1.2 in inches"
    )
    if runoff_mm >= rain_mm:
        flood.caveats.append("Outside its range: the runoff formula exceeds the rain, so no loss was taken.")
    hourly_mm = np.diff(storm.depth_mm(np.arange(25.0)))
    return flood.step(
        "phi", phi_index(hourly_mm, 1.0, runoff_mm), "mm/h", "Σ max(p - φ, 0) = R over 24 hourly depths"
    )


def _excess(flood: Estimate, storm: DepthDuration, duration_h: float, phi_mm_h: float) -> float:
    durations_h = np.linspace(0, duration_h, 25)
    excesses_mm = storm.depth_mm(durations_h) - phi_mm_h * durations_h
    if excesses_mm[-1] <= 0 or excesses_mm[-1] < 0.9 * excesses_mm.max():
        flood.caveats.append(
            "The loss rate exceeds the rain for part of the design duration, so the peak is probably too low."
        )
    return flood.step("excess", max(0.0, excesses_mm[-1]), "mm", "areal rain - φ·tc")


def baseflow_m3s(site: Catchment, given_m3s_per_km2: float | None) -> tuple[float, str] | None:
    """The design base flow and its source: as given, or else by sub-zone."""
    if given_m3s_per_km2 is not None:
        return given_m3s_per_km2 * site.area_km2, "given rate × A"
    if site.subzone is None:
        return None
    rate = BASE_FLOW_CFS_PER_MI2[site.subzone]
    flow_m3s = rate * site.area_km2 / KM2_PER_SQUARE_MILE * M3S_PER_CFS
    return flow_m3s, f"CWC Table D: {rate} cfs per mi² in sub-zone {site.subzone}"


def _baseflow(flood: Estimate, site: Catchment, settings: CwcSettings) -> float:
    known = baseflow_m3s(site, settings.baseflow_m3s_per_km2)
    if known is None:
        flood.caveats.append("No base flow: set design.subzone or design.baseflow_m3s_per_km2.")
    flow_m3s, source = known or (0.0, "unknown")
    return flood.step("baseflow", flow_m3s, "m3/s", source)
