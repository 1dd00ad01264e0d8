"""Where a site lies, as far as the Indian regional methods care."""

from dataclasses import dataclass

# CWC Report 1/73, Table D: base flow in cfs per square mile, by hydrometeorological sub-zone.
BASE_FLOW_CFS_PER_MI2 = {
    subzone: baseflow
    for baseflow, subzones in {
        5: "I-a I-b I-d I-e I-f I-g III-c III-e III-h III-i VII",
        10: "I-c III-a III-b III-f III-g IV-a IV-b IV-c VI",
        20: "III-d V-a V-b",
        40: "II-a II-b II-c",
    }.items()
    for subzone in subzones.split()
}
SUBZONES = tuple(sorted(BASE_FLOW_CFS_PER_MI2))
_INDIA_LONGITUDES = (68.0, 97.5)
_INDIA_LATITUDES = (6.5, 37.5)


@dataclass(frozen=True)
class Region:
    """Where a formula was derived, and the CWC sub-zones that overlap it."""

    name: str
    subzones: tuple[str, ...]

    def caveats(self, subzone: str | None, position: tuple[float, float] | None) -> list[str]:
        """Nothing if the site is known to be inside. `position` is longitude and latitude."""
        if position is not None and not _near_india(*position):
            return [f"Outside its region: derived for {self.name}, and this site is not in India."]
        if subzone is None:
            return [f"Holds only for {self.name}."]
        if subzone not in self.subzones:
            return [f"Outside its region: derived for {self.name}, not sub-zone {subzone}."]
        return []


def _near_india(longitude: float, latitude: float) -> bool:
    (west, east), (south, north) = _INDIA_LONGITUDES, _INDIA_LATITUDES
    return west <= longitude <= east and south <= latitude <= north


_SOUTH = ("III-h", "III-i", "IV-a", "IV-b", "IV-c", "V-b")
INDIA = Region("India", SUBZONES)
SOUTH_INDIA = Region("south India", _SOUTH)
NORTH_AND_CENTRAL_INDIA = Region(
    "north and central India", tuple(zone for zone in SUBZONES if zone not in (*_SOUTH, "V-a"))
)
WESTERN_GHATS = Region("fan-shaped catchments of the Western Ghats", ("V-a", "V-b"))
TUNGABHADRA = Region("the Tungabhadra basin", ("III-h",))
