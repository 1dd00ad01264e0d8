"""SCS curve numbers by land use and soil group, and the moisture class of a storm (after Suarbawa 2002)."""

from collections.abc import Sequence
from typing import Literal

from geohydro.design.working import Estimate
from geohydro.methods.losses import curve_number_runoff_mm

# For moisture class II and λ = 0.2. Model-transcribed from a scan; most could not be checked.
CURVE_NUMBERS = {
    "cultivated": (72, 81, 88, 91),
    "cultivated_conserved": (62, 71, 78, 81),
    "pasture_poor": (68, 79, 86, 89),
    "pasture_good": (39, 61, 74, 80),
    "meadow": (30, 58, 71, 78),
    "forest_thin": (45, 66, 77, 83),
    "forest_good": (25, 55, 70, 77),
    "open_space_good": (39, 61, 74, 80),
    "open_space_fair": (49, 69, 79, 84),
    "commercial": (89, 92, 94, 95),
    "industrial": (81, 88, 91, 93),
    "residential_65": (77, 85, 90, 92),
    "residential_38": (61, 75, 83, 87),
    "residential_30": (57, 72, 81, 86),
    "residential_25": (54, 70, 80, 85),
    "residential_20": (51, 68, 79, 84),
    "paved": (98, 98, 98, 98),
    "gravel_road": (76, 85, 89, 91),
    "dirt_road": (72, 82, 87, 89),
}
_CLASS_II_MM = {"dormant": (12.7, 27.94), "growing": (35.56, 53.34)}


def look_up(land_use: str, soil_group: str) -> float:
    """The curve number for moisture class II.

    >>> look_up("forest_good", "C")
    70
    """
    return CURVE_NUMBERS[land_use]["ABCD".index(soil_group)]


def moisture_class(five_day_rain_mm: float, season: str) -> Literal["I", "II", "III"]:
    """Dry, average or wet ground, from the rain of the five days before a storm.

    >>> moisture_class(30, "growing"), moisture_class(30, "dormant")
    ('I', 'III')
    """
    low, high = _CLASS_II_MM[season]
    return "I" if five_day_rain_mm < low else "III" if five_day_rain_mm > high else "II"


def runoff_from_rain(
    flood: Estimate, rain_mm: float, parts: Sequence[tuple[float, float]], wetness: str, initial_ratio: float
) -> float:
    """Add the curve-number working to `flood`. `parts` are pairs of a weight and a curve number."""
    weighted = sum(weight * number for weight, number in parts) / sum(weight for weight, _ in parts)
    flood.step("rain", rain_mm, "mm", "P")
    flood.step("curve_number", weighted, "", "for moisture class II, weighted by area")
    # With λ = 0 the runoff is P²/(P + S), which gives back the retention of the moisture class.
    retention_mm = rain_mm**2 / float(curve_number_runoff_mm([rain_mm], weighted, 0.0, wetness)[0]) - rain_mm
    flood.step("adjusted_curve_number", 25400 / (254 + retention_mm), "", f"for moisture class {wetness}")
    flood.step("retention", retention_mm, "mm", "S = 25400/CN - 254 mm")
    runoff_mm = float(curve_number_runoff_mm([rain_mm], weighted, initial_ratio, wetness)[0])
    return flood.step("runoff", runoff_mm, "mm", f"V = (P - λS)²/(P + (1 - λ)S), λ = {initial_ratio:g}")
