"""The units that column headings state, as in ``a_in``, ``Rain (mm/h)`` and ``flow [m³/s]``."""

import re
import unicodedata
from typing import NamedTuple

from geohydro.units import KM2_PER_ACRE, KM2_PER_SQUARE_MILE, M3S_PER_CFS, MM_PER_INCH

RAIN_UNITS = {"mm": 1.0, "cm": 10.0, "in": MM_PER_INCH}
FLOW_UNITS = {"m3/s": 1.0, "cfs": M3S_PER_CFS, "l/s": 0.001}
AREA_UNITS = {"km2": 1.0, "mi2": KM2_PER_SQUARE_MILE, "ha": 0.01, "acre": KM2_PER_ACRE, "m2": 1e-6}

_PER = r"(?:\s*/\s*|[ _]per[ _]|[ _.]?)"
_SECOND = rf"{_PER}s(?:ec(?:ond)?)?(?:\^?-1)?"
_DEPTHS = {"mm": r"mm|millimet(?:er|re)s?", "cm": r"cm|centimet(?:er|re)s?", "in": r'in\.?|inch(?:es)?|"'}
_ODD_FLOWS = r"mgd|gpm|kcfs|ac(?:re)?.?f(?:ee)?t|(?:ml|m\^?3|l)(?:/|_| per )(?:d|day|h|hr|min)|megalit\w+"
_ODD_DEPTHS = r"(?:0?[.,]0?1|1/10+|(?:tenth|hundredth)s?(?: of(?: an?)?)?)[ _]?(?:mm|millimet\w+|inch\w*|in)"
_SPELLINGS = {
    "m3/s": rf"(?:m\^?3|cubic[ _]met(?:er|re)s){_SECOND}|cms|cumecs?",
    "cfs": rf"(?:(?:ft|feet)\^?3|cubic[ _]feet|cu\.? ?ft){_SECOND}|cfs|cusecs?",
    "l/s": rf"(?:l|lit(?:er|re)s){_SECOND}|lps",
    "km2": r"km\^?2|sq[ _.]*km",
    "mi2": r"mi(?:les?)?\^?2|sq(?:uare)?[ _.]*mi(?:les?)?",
    "ha": r"ha|hectares?",
    "acre": r"ac|acres?",
    "m2": r"m\^?2|sq[ _.]*m",
    # Units of other things, known so that a column of stages or megalitres is never taken for flow.
    "other": rf"m|met(?:er|re)s|ft|feet|°\s?[cf]|deg[ _]?[cf]|%|m/s|af|{_ODD_FLOWS}|{_ODD_DEPTHS}",
}
_HOURS = {"min": 1 / 60, "minute": 1 / 60, "h": 1.0, "hr": 1.0, "hour": 1.0, "d": 24.0, "day": 24.0}
_RATE = re.compile(rf"(?:\s*/\s*|[ _]per[ _]|[ _.]?)(\d*)[ _]?({'|'.join(_HOURS)})(?:\^?-1)?")


class Unit(NamedTuple):
    """A unit's standard name, as it was written, and for a rate of rain the hours that it is per."""

    name: str
    written: str
    per_h: float | None = None


def parse_unit(text: str) -> Unit | None:
    """The unit that the whole text spells.

    >>> parse_unit("m³/s").name, parse_unit("inches/day").per_h, parse_unit("north")
    ('m3/s', 24.0, None)
    """
    plain = unicodedata.normalize("NFKC", text).lower().replace("−", "-").strip("()[] ")
    for name, spelling in (_DEPTHS | _SPELLINGS).items():
        if re.fullmatch(spelling, plain):
            return Unit(name, text)
    for name, spelling in _DEPTHS.items():
        rate = re.fullmatch(f"(?:{spelling}){_RATE.pattern}", plain)
        if rate and (name != "in" or plain not in ("ind", "inh")) and int(rate[1] or 1):
            return Unit(name, text, int(rate[1] or 1) * _HOURS[rate[2]])
    return None


def is_unit(text: str) -> bool:
    """Whether a cell holds only a unit. M is left out: it more often means missing."""
    return bool(text) and text != "M" and parse_unit(text) is not None


def split_heading(heading: str) -> tuple[str, Unit | None]:
    """A heading's name and its unit.

    >>> [(name, unit.name) for name, unit in map(split_heading, ["a_in", "Q [m3/s]", "Rain in mm"])]
    [('a', 'in'), ('Q', 'm3/s'), ('Rain', 'mm')]
    """
    for bracket in re.finditer(r"[(\[]([^()\[\]]*)[)\]]", heading):
        for piece in (bracket[1], *re.split(r"[,;]|^in ", bracket[1])):
            if unit := parse_unit(piece.strip()):
                return (heading[: bracket.start()] + heading[bracket.end() :]).strip(" _,"), unit
    for gap in re.finditer(r"^|[ _,./-]+", heading):
        if unit := parse_unit(heading[gap.end() :]):
            return heading[: gap.start()].removesuffix(" in"), unit
    return heading, None


def units_mentioned(text: str, among: dict[str, float]) -> set[Unit]:
    """The units named anywhere in a title or heading. A bare 'in' counts only in brackets."""
    odd = _ODD_DEPTHS if among is RAIN_UNITS else _ODD_FLOWS
    if found := re.search(rf"(?i)(?<![\w.,])(?:{odd})\b", unicodedata.normalize("NFKC", text)):
        return {Unit("other", found[0])}
    words = re.findall(r"[(\[][^()\[\]]*[)\]]|[^\s,;:=_()\[\]]+", text)
    words += re.findall(r"[^\s,;:=_()\[\]]+", text)
    words += re.findall(r"(?i)cubic \w+ per second|(?<=[a-z])(?:inch(?:es)?|cfs)\b", text)
    words += re.findall(r"(?<=[a-z])(?:MM|Mm|CM|Cm)\b", text)
    words += ["(in)"] * bool(re.search(r"(?im)\bunits?\W+in\.?$|(?-i:[a-z]I[Nn])$", text))
    units = (parse_unit(word.rstrip(".")) for word in words if word.lower().rstrip(".") not in ("in", '"'))
    return {
        unit._replace(written=unit.written.strip("()[]")) for unit in units if unit and unit.name in among
    }
