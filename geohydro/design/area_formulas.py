"""Indian flood formulas that use the area alone, as listed in CWC Report 1/73.

They envelop recorded floods and have no return period. The constants are for cfs and square miles.
"""

import math
from dataclasses import dataclass

from geohydro.design import regions
from geohydro.design.catchment import Catchment
from geohydro.design.working import Estimate
from geohydro.units import KM2_PER_SQUARE_MILE, M3S_PER_CFS


@dataclass(frozen=True)
class PowerFormula:
    """Q = C·A^exponent, with C somewhere in a published range."""

    name: str
    exponent: float
    range_us: tuple[float, float]
    region: regions.Region

    @property
    def si_per_us(self) -> float:
        """The factor that turns C for cfs and mi² into C for m³/s and km²."""
        return M3S_PER_CFS / KM2_PER_SQUARE_MILE**self.exponent

    def __call__(self, site: Catchment, coefficient_si: float | None = None) -> Estimate:
        """With no coefficient, take the middle of the range, and give the ends as limits."""
        flood = Estimate(self.name, caveats=site.caveats_for(self.region))
        low, high = (end * self.si_per_us for end in self.range_us)
        span = (
            f"{low:.3g} to {high:.3g} in SI units, {self.range_us[0]:g} to {self.range_us[1]:g} in US units"
        )
        power = flood.step("area", site.area_km2, "km2", "A") ** self.exponent
        if coefficient_si is None:
            coefficient_si = (low + high) / 2
            flood.limits = (low * power, high * power)
            flood.caveats.append(f"C was assumed in mid-range: set design.formulas.{self.name}_c_si.")
        elif not 0.99 * low <= coefficient_si <= 1.01 * high:
            flood.caveats.append(f"Outside its range: C runs from {span}.")
        flood.step("coefficient_si", coefficient_si, "", f"C for m³/s and km²; published {span}")
        flood.step("coefficient_us", coefficient_si / self.si_per_us, "", "C for cfs and mi²")
        return flood.conclude("peak", coefficient_si * power, "m3/s", f"Q = C·A^{self.exponent:.3g}")


dickens = PowerFormula("dickens", 3 / 4, (400, 1400), regions.NORTH_AND_CENTRAL_INDIA)
ryves = PowerFormula("ryves", 2 / 3, (450, 2700), regions.SOUTH_INDIA)


def inglis(site: Catchment) -> Estimate:
    """Q = 7000·A/√(A + 4)."""
    flood = Estimate("inglis", caveats=site.caveats_for(regions.WESTERN_GHATS))
    area_mi2 = flood.step("area", site.area_km2, "km2", "A") / KM2_PER_SQUARE_MILE
    peak_cfs = 7000 * area_mi2 / math.sqrt(area_mi2 + 4)
    return flood.conclude("peak", peak_cfs * M3S_PER_CFS, "m3/s", "Q = 7000·A/√(A + 4) cfs, A in mi²")


TUNGABHADRA_CONSTANTS = (1750.0, 0.92, 1 / 14)


def ali_nawaz_jung(
    site: Catchment, constants: tuple[float, float, float] = TUNGABHADRA_CONSTANTS
) -> Estimate:
    """Q = C·A^(a - b·log A). The source does not name the logarithm's base; 10 is assumed."""
    coefficient, a, b = constants
    region = regions.TUNGABHADRA if constants == TUNGABHADRA_CONSTANTS else regions.INDIA
    flood = Estimate("ali_nawaz_jung", caveats=site.caveats_for(region))
    if not (0.89 <= a <= 0.92 and 0.062 <= b <= 0.072):
        flood.caveats.append("Outside its range: a runs from 0.89 to 0.92, and b from 1/16 to 1/14.")
    area_mi2 = flood.step("area", site.area_km2, "km2", "A") / KM2_PER_SQUARE_MILE
    flood.step("coefficient_us", coefficient, "", "C for cfs and mi²")
    rule = f"{a:g} - {b:.4g}·log A, A in mi²; base 10 is assumed"
    exponent = flood.step("exponent", a - b * math.log10(area_mi2), "", rule)
    return flood.conclude("peak", coefficient * area_mi2**exponent * M3S_PER_CFS, "m3/s", "Q = C·A^exponent")
