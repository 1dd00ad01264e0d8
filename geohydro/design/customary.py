"""US customary and other units, told apart by the ending of a key or column: `area_mi2` for `area_km2`."""

import math
from typing import Any, NamedTuple

from geohydro import units


class Unit(NamedTuple):
    """The ending of a name, the label in a table of steps, and the size in the SI unit it stands for."""

    ending: str
    label: str
    size: float = 1.0
    zero: float = 0.0

    def to_si(self, value: Any) -> Any:
        return (value - self.zero) * self.size

    def from_si(self, value: Any) -> Any:
        return value / self.size + self.zero


_CFS = Unit("_cfs", "cfs", units.M3S_PER_CFS)
# Longer endings come first. The first alternative of each is the one that US output uses.
ALTERNATIVES = {
    Unit("_m3s_per_km2", "m3/s per km2"): (
        Unit("_cfs_per_mi2", "cfs per mi2", _CFS.size / units.KM2_PER_SQUARE_MILE),
    ),
    Unit("_m3s_per_mm", "m3/s per mm"): (Unit("_cfs_per_in", "cfs per in", _CFS.size / units.MM_PER_INCH),),
    Unit("_mm_h", "mm/h"): (Unit("_in_h", "in/h", units.MM_PER_INCH), Unit("_cm_h", "cm/h", 10.0)),
    Unit("_km2", "km2"): (
        Unit("_mi2", "mi2", units.KM2_PER_SQUARE_MILE),
        Unit("_acres", "acres", units.KM2_PER_ACRE),
        Unit("_ha", "ha", 0.01),
    ),
    Unit("_m3s", "m3/s"): (_CFS,),
    Unit("_m3", "m3"): (Unit("_acre_ft", "acre-ft", units.M3_PER_ACRE_FOOT),),
    Unit("_km", "km"): (
        Unit("_mi", "mi", units.KM_PER_MILE),
        Unit("_ft", "ft", units.M_PER_FOOT / 1000),
        Unit("_m", "m", 0.001),
    ),
    Unit("_mm", "mm"): (Unit("_in", "in", units.MM_PER_INCH), Unit("_cm", "cm", 10.0)),
    Unit("_m", "m"): (Unit("_ft", "ft", units.M_PER_FOOT),),
    Unit("_c", "°C"): (Unit("_f", "°F", 5 / 9, 32.0),),
    Unit("_h", "h"): (Unit("_h", "h"), Unit("_min", "min", 1 / 60)),
}
_US_BY_LABEL = {si.label: others[0] for si, others in ALTERNATIVES.items()}
_US_BY_LABEL["log10 m3/s"] = Unit("", "log10 cfs", zero=-math.log10(_CFS.size))


def other_names(si_name: str) -> dict[str, Unit]:
    """The names under which a quantity can be given instead.

    >>> list(other_names("depths_mm"))
    ['depths_in', 'depths_cm']
    """
    for si, others in ALTERNATIVES.items():
        if si_name.endswith(si.ending):
            return {si_name.removesuffix(si.ending) + unit.ending: unit for unit in others if unit != si}
    return {}


def us_name(si_name: str) -> tuple[str, Unit] | None:
    """The US twin of a column, or None if it has no unit or the same one in both systems."""
    twin = next(iter(other_names(si_name).items()), None)
    return twin if twin and twin[1] in _US_BY_LABEL.values() else None


def us_unit(si_label: str) -> Unit:
    return _US_BY_LABEL.get(si_label, Unit("", si_label))
