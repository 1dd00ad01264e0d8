"""Numbers as people write them: decimal commas, grouped thousands and words for a missing value."""

import math
import re
import unicodedata
from collections.abc import Iterable

MISSING_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "nan", "<na>", "null", "none", "missing", "m", "nd", "n.d."}
    | {"nodata", "no data", "-", "--", "---", "–", "—", "?", ".", "*", "***", "\\n"}
)

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?"),  # lakhs too: 1,23,456.7
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_PROOF = {
    mark: re.compile(
        rf"(?m)^[+-]?(?![1-9]\d{{0,2}}[{mark}]\d{{3}}$)[\d{other} ']*[{mark}]\d+([eE][+-]?\d+)?$"
    )
    for mark, other in (".,", ",.")
}


def proven_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell can only be read with.

    >>> proven_marks(["1,234", "0,5"]), proven_marks(["1,234", "12"])
    ({','}, set())
    """
    text = "\n".join(cells)
    return {mark for mark, proof in _PROOF.items() if mark in text and proof.search(text)}


def reads_two_ways(cell: str) -> bool:
    """Whether the cell is like 1,234 or 1.234."""
    return _EITHER.fullmatch(cell) is not None


def parse_number(cell: str, decimal: str = ".") -> float | None:
    """The cell's finite value, or None. `decimal` matters only to cells that read two ways.

    >>> parse_number("1.234,5"), parse_number("1,234"), parse_number("1,234", ","), parse_number("12 mm")
    (1234.5, 1234.0, 1.234, None)
    """
    text = _SPACED.sub("", unicodedata.normalize("NFKC", cell).replace("−", "-").removeprefix("'"))
    for mark in decimal if reads_two_ways(text) else ".,":
        plain = text.replace("," if mark == "." else ".", "") if _GROUPED[mark].fullmatch(text) else text
        if _PLAIN.fullmatch(plain := plain.replace(mark, ".")):
            return float(plain) if math.isfinite(float(plain)) else None
    return None
