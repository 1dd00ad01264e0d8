"""What the peak methods know of a catchment."""

from dataclasses import dataclass

from geohydro.design.regions import Region


@dataclass(frozen=True)
class Catchment:
    """Measures of one catchment, from a DEM or typed in. What is unknown is None.

    `slope` is fall over length along the main stream, and `centroid_slope` the weighted slope SLC from
    the outlet to the point nearest the centroid. `position` is longitude and latitude.
    """

    area_km2: float
    length_km: float | None = None
    slope: float | None = None
    centroid_slope: float | None = None
    tc_h: float | None = None
    subzone: str | None = None
    position: tuple[float, float] | None = None

    def caveats_for(self, region: Region) -> list[str]:
        return region.caveats(self.subzone, self.position)
