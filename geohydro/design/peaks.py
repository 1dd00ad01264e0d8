"""Every peak method that needs only a catchment's measures, side by side."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from geohydro.design import area_formulas, cwc
from geohydro.design.catchment import Catchment
from geohydro.design.rainfall import DepthDuration
from geohydro.design.rational import Cover, rational_flood
from geohydro.design.working import Estimate

PEAK_METHODS = ("cwc", "rational", "dickens", "ryves", "inglis", "ali_nawaz_jung")


@dataclass(frozen=True)
class PeakSettings:
    """The inputs that no DEM can give. `rain` holds point rainfall, one curve for each return period."""

    rain: Sequence[DepthDuration] = ()
    methods: Collection[str] = PEAK_METHODS
    cwc_settings: cwc.CwcSettings = cwc.CwcSettings()  # noqa: RUF009 (frozen)
    covers: Sequence[Cover] = ()
    dickens_c_si: float | None = None
    ryves_c_si: float | None = None
    ali_nawaz_jung: tuple[float, float, float] = area_formulas.TUNGABHADRA_CONSTANTS


def peak_floods(site: Catchment, settings: PeakSettings) -> list[Estimate]:
    """Never raises for a catchment that a method does not suit: that estimate is NaN, and says why.

    >>> [(flood.method, round(flood.value)) for flood in peak_floods(Catchment(340.5), PeakSettings())]
    [('dickens', 989), ('ryves', 1153), ('inglis', 2239), ('ali_nawaz_jung', 2107)]
    """
    floods = []
    if "cwc" in settings.methods:
        floods += [cwc.waterway_flood(site, rain, settings.cwc_settings) for rain in settings.rain]
        floods += [cwc.foundation_flood(waterway) for waterway in floods]
    if "rational" in settings.methods:
        soil = settings.cwc_settings.soil
        floods += [rational_flood(site, rain, settings.covers, soil) for rain in settings.rain]
    by_area = (
        area_formulas.dickens(site, settings.dickens_c_si),
        area_formulas.ryves(site, settings.ryves_c_si),
        area_formulas.inglis(site),
        area_formulas.ali_nawaz_jung(site, settings.ali_nawaz_jung),
    )
    return floods + [flood for flood in by_area if flood.method in settings.methods]
