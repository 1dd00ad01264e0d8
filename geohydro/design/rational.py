"""The rational method, Q = C·i·A, for catchments of up to 50 km²."""

from collections.abc import Sequence
from typing import NamedTuple

from geohydro.design.catchment import Catchment
from geohydro.design.cwc import storm_runoff_mm
from geohydro.design.rainfall import DepthDuration, areal_ratio
from geohydro.design.working import Estimate
from geohydro.methods.moments import kirpich_h
from geohydro.units import M3_PER_MM_KM2, SECONDS_PER_HOUR

LARGEST_KM2 = 50.0
# The lowest and highest share of rain that runs off, from Indian textbook practice.
SURFACE_COEFFICIENTS = {
    "houses": (0.3, 0.3),
    "garden_apartments": (0.5, 0.5),
    "commercial": (0.9, 0.9),
    "industrial": (0.9, 0.9),
    "forest": (0.05, 0.2),
    "parks": (0.05, 0.3),
    "farmland": (0.05, 0.3),
    "pasture": (0.05, 0.3),
    "paved": (0.85, 0.85),
}


class Cover(NamedTuple):
    """A part of the catchment. Only the ratios of the weights matter, so they may be areas or shares."""

    name: str
    weight: float
    coefficient: float


def rational_flood(
    site: Catchment, rain: DepthDuration, covers: Sequence[Cover], soil: str | None = None
) -> Estimate:
    """The peak under steady rain that lasts for the time of concentration.

    With no `covers`, C is the share of the 24 h design storm that runs off `soil` by the CWC relation.
    """
    flood = Estimate("rational", rain.return_period_y)
    if flood.step("area", site.area_km2, "km2", "A") > LARGEST_KM2:
        flood.caveats.append("Outside its range of up to 50 km² (19 mi²).")
    duration_h = _time_of_concentration(flood, site)
    if duration_h is None:
        return flood.refuse("it needs the catchment's tc_h, or its length and slope.")
    if rain.longest_h < duration_h:
        return flood.refuse(rain.too_short_for(duration_h))
    if covers:
        coefficient = _weighted_coefficient(flood, covers)
    elif soil is not None and rain.longest_h >= 24:
        coefficient = _soil_coefficient(flood, site, rain, soil)
    else:
        return flood.refuse("it needs design.runoff_coefficient or design.land_cover.")
    flood.caveats += rain.caveats_at(duration_h)
    depth_mm = flood.step("point_rain", float(rain.depth_mm(duration_h)), "mm", rain.source)
    intensity_mm_h = flood.step("intensity", depth_mm / duration_h, "mm/h", "i = depth / tc")
    peak_m3s = coefficient * intensity_mm_h * site.area_km2 * M3_PER_MM_KM2 / SECONDS_PER_HOUR
    return flood.conclude("peak", peak_m3s, "m3/s", "Q = C·i·A")


def _time_of_concentration(flood: Estimate, site: Catchment) -> float | None:
    if site.tc_h is not None:
        return flood.step("time_of_concentration", site.tc_h, "h", "given")
    if not (site.length_km and site.slope):
        return None
    flood.caveats.append("Assumed: the time of concentration from Kirpich.")
    flood.step("length", site.length_km, "km", "L, the longest flow path")
    flood.step("slope", site.slope, "", "S = fall / L")
    rule = "Kirpich: tc = 0.000323·L^0.77·S^-0.385, L in m"
    return flood.step("time_of_concentration", kirpich_h(1000 * site.length_km, site.slope), "h", rule)


def _weighted_coefficient(flood: Estimate, covers: Sequence[Cover]) -> float:
    total = sum(cover.weight for cover in covers)
    if len(covers) == 1:
        return flood.step("runoff_coefficient", covers[0].coefficient, "", covers[0].name)
    for number, cover in enumerate(covers, start=1):
        rule = f"{cover.name}, {cover.weight / total:.1%} of the area"
        flood.step(f"runoff_coefficient_{number}", cover.coefficient, "", rule)
    weighted = sum(cover.weight * cover.coefficient for cover in covers) / total
    return flood.step("runoff_coefficient", weighted, "", "C = ΣCⱼAⱼ / ΣAⱼ")


def _soil_coefficient(flood: Estimate, site: Catchment, rain: DepthDuration, soil: str) -> float:
    rain_mm = float(rain.depth_mm(24.0) * areal_ratio(site.area_km2, 24.0))
    flood.caveats.append("C was assumed from the soil by an Indian relation: set design.runoff_coefficient.")
    rule = f"runoff / rain of the 24 h storm on {soil} soil (CWC Table B)"
    return flood.step("runoff_coefficient", storm_runoff_mm(rain_mm, soil) / rain_mm, "", rule)
