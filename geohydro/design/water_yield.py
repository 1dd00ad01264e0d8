"""The runoff of a month, season or year from its rain, by regression and by Indian regional formulas.

The formulas are those of standard Indian textbooks, whose constants are for depths in cm.
"""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from geohydro.design.linearity import MM_PER_CM
from geohydro.design.regression import fit_line
from geohydro.design.working import Estimate

Form = Literal["linear", "power"]

SEASONS = ("light", "average", "downpour")
# Barlow's percentage, his factor for each of SEASONS, and Lacey's S.
CATCHMENT_CLASSES = {
    "A": (10, (0.7, 1.0, 1.5), 0.25),
    "B": (15, (0.8, 1.0, 1.5), 0.60),
    "C": (20, (0.8, 1.0, 1.6), 1.00),
    "D": (35, (0.8, 1.0, 1.7), 1.70),
    "E": (45, (0.8, 1.0, 1.8), 3.45),
}
MONSOON_FACTORS = {"very_short": 0.5, "standard": 1.0, "very_long": 1.5}
_BARLOW_LARGEST_KM2 = 130.0
_KHOSLA_COLDEST_C = 4.5
_UNCONFIRMED = "Its constants are unconfirmed."


def _start(method: str, rain_mm: float, *caveats: str) -> Estimate:
    runoff = Estimate(method, caveats=list(caveats))
    runoff.step("rain", rain_mm, "mm", "P")
    return runoff


def _finish(runoff: Estimate, runoff_mm: float, rule: str) -> Estimate:
    """Every method ends here, so that none can give more runoff than rain, or less than none."""
    held_mm = min(max(runoff_mm, 0.0), runoff["rain"])
    if not math.isclose(held_mm, runoff_mm):
        runoff.step("formula_runoff", runoff_mm, "mm", rule)
        rule = "held between 0 and P"
        fault = "negative runoff" if runoff_mm < 0 else "more runoff than rain"
        runoff.caveats.append(f"Outside its range: the formula gives {fault}, and was {rule}.")
    return runoff.conclude("runoff", held_mm, "mm", rule)


def regression(rain_mm: float, past_rain_mm: ArrayLike, past_runoff_mm: ArrayLike, form: Form) -> Estimate:
    """R = a·P + b for small and medium basins, or R = β·P^m, fitted to logarithms, for large ones."""
    runoff = _start(f"{form}_regression", rain_mm)
    past = np.array([past_rain_mm, past_runoff_mm], float)
    if form == "power" and (dry := (past <= 0).any(axis=0)).any():
        runoff.caveats.append(f"Periods with no rain or runoff ({dry.sum()}) were left out of the fit.")
        past = past[:, ~dry]
    line = fit_line(*(np.log10(past) if form == "power" else past))
    if line is None:
        return runoff.refuse("it needs at least three periods with different rain.")
    if not past[0].min() <= rain_mm <= past[0].max():
        runoff.caveats.append(
            f"Outside its range: fitted to rain of {past[0].min():g} to {past[0].max():g} mm."
        )
    if line.p_value() > 0.05:
        runoff.caveats.append("The record shows no significant relation between rain and runoff.")
    runoff.step("periods", line.count, "", "n")
    runoff.step("correlation", math.copysign(math.sqrt(line.r2), line.slope), "", "Pearson's r")
    if form == "linear":
        runoff.step("coefficient", line.slope, "", "a")
        runoff.step("constant", line.intercept, "mm", "b")
        return _finish(runoff, line(rain_mm), "R = a·P + b")
    coefficient = runoff.step("coefficient", 10**line.intercept, "", "β, for depths in mm")
    return _finish(runoff, coefficient * rain_mm ** runoff.step("exponent", line.slope, "", "m"), "R = β·P^m")


def by_coefficient(rain_mm: float, coefficient: float) -> Estimate:
    runoff = _start("runoff_coefficient", rain_mm, "For small works only, and not for major storms.")
    return _finish(runoff, runoff.step("coefficient", coefficient, "", "k") * rain_mm, "R = k·P")


def barlow(rain_mm: float, catchment_class: str, season: str, area_km2: float | None = None) -> Estimate:
    runoff = _start("barlow", rain_mm, "Holds only for Uttar Pradesh.")
    if area_km2 is not None and area_km2 > _BARLOW_LARGEST_KM2:
        runoff.caveats.append("Outside its range of up to 130 km² (50 mi²).")
    if (catchment_class, season) == ("B", "downpour"):
        runoff.caveats.append("Another published table has 18 % here, not 22.5 %.")
    percent, factors, _ = CATCHMENT_CLASSES[catchment_class]
    share = runoff.step("class_share", percent / 100, "", f"class {catchment_class}")
    factor = runoff.step("season_factor", factors[SEASONS.index(season)], "", f"{season} rain")
    return _finish(runoff, rain_mm * share * factor, "R = P × share × factor")


def strange(rains_mm: ArrayLike, table_rain_mm: ArrayLike, table_percent: ArrayLike) -> Estimate:
    """Look each depth of rain up in a table of runoff percentages, in rising order of rain, and add up."""
    rains, listed = np.atleast_1d(np.asarray(rains_mm, float)), np.asarray(table_rain_mm, float)
    runoff = _start("strange", rains.sum(), "Holds only for the plains of south India.")
    if rains.max() > listed[-1]:
        return runoff.refuse(f"the table stops at {listed[-1]:g} mm, and the rain is {rains.max():g} mm.")
    if np.any((rains > 0) & (rains < listed[0])):
        runoff.caveats.append("Outside its range: below the table's first row the share was tapered to zero.")
    percents = np.interp(rains, np.append(0, listed), np.append(0, table_percent))
    return _finish(runoff, float(rains @ percents / 100), "R = Σ P × percentage from the table")


def inglis_de_souza(rain_mm: float, terrain: Literal["ghats", "plains"]) -> Estimate:
    region = "the Western Ghats" if terrain == "ghats" else "the Deccan plains"
    runoff = _start(f"inglis_de_souza_{terrain}", rain_mm, f"Holds only for annual rain in {region}.")
    rain_cm = rain_mm / MM_PER_CM
    if terrain == "ghats":
        return _finish(runoff, (0.85 * rain_cm - 30.5) * MM_PER_CM, "R = 0.85·P - 30.5, in cm")
    return _finish(runoff, rain_cm * (rain_cm - 17.8) / 254 * MM_PER_CM, "R = P·(P - 17.8)/254, in cm")


def lacey(rain_mm: float, catchment_class: str, monsoon: str) -> Estimate:
    runoff = _start("lacey", rain_mm, "Holds only for monsoon rain in India.", _UNCONFIRMED)
    s = runoff.step(
        "catchment_factor", CATCHMENT_CLASSES[catchment_class][2], "", f"S, class {catchment_class}"
    )
    f = runoff.step("monsoon_factor", MONSOON_FACTORS[monsoon], "", f"F, {monsoon.replace('_', ' ')} monsoon")
    rain_cm = rain_mm / MM_PER_CM
    return _finish(
        runoff, rain_mm * rain_cm * s / (rain_cm * s + 304.8 * f), "R = P/(1 + 304.8·F/(P·S)), in cm"
    )


def khosla(monthly_rain_mm: ArrayLike, monthly_temperature_c: ArrayLike) -> Estimate:
    rains, temperatures = np.asarray(monthly_rain_mm, float), np.asarray(monthly_temperature_c, float)
    runoff = _start("khosla", rains.sum(), "Holds only for India.")
    if temperatures.min() <= _KHOSLA_COLDEST_C:
        return runoff.refuse("its losses are not known for months at or below 4.5 °C.")
    months_mm = np.maximum(rains - 0.48 * MM_PER_CM * temperatures, 0)
    for month, depth_mm in enumerate(months_mm, start=1):
        runoff.step(f"runoff_month_{month}", depth_mm, "mm", "P - min(P, 0.48·T), in cm")
    return _finish(runoff, months_mm.sum(), "sum of the months")


def icar(rain_mm: float, temperature_c: float, area_km2: float) -> Estimate:
    runoff = _start("icar", rain_mm, "Holds only for annual rain in the Nilgiri hills.", _UNCONFIRMED)
    if runoff.step("temperature", temperature_c, "°C", "T, taken to be the annual mean") <= 0:
        return runoff.refuse("it needs a mean temperature above 0 °C.")
    runoff.step("area", area_km2, "km2", "A")
    runoff_cm = 1.511 * (rain_mm / MM_PER_CM) ** 1.44 * temperature_c**-1.34 * area_km2**-0.0613
    return _finish(runoff, runoff_cm * MM_PER_CM, "R = 1.511·P^1.44·T^-1.34·A^-0.0613, in cm")


def own_formula(
    name: str, rain_mm: float, coefficient: float, exponent: float, constant: float, unit_mm: float
) -> Estimate:
    """R = coefficient·P^exponent + constant, with R and P in a unit of `unit_mm` millimetres."""
    runoff_mm = (coefficient * (rain_mm / unit_mm) ** exponent + constant) * unit_mm
    rule = f"R = {coefficient:g}·P^{exponent:g} {constant:+g}, in units of {unit_mm:g} mm"
    return _finish(_start(name, rain_mm), runoff_mm, rule)
