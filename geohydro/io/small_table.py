"""Small tables whose columns are found by name, and whose names carry their units."""

import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geohydro import units
from geohydro.errors import InputError
from geohydro.io.tables import numbers, read_table
from geohydro.io.wording import folded
from geohydro.notes import Notes

AREA = {
    "area_km2": 1.0,
    "area_mi2": units.KM2_PER_SQUARE_MILE,
    "area_acres": units.KM2_PER_ACRE,
    "area_ha": 0.01,
}
LENGTH = {"length_km": 1.0, "length_mi": units.KM_PER_MILE}
LEVEL = {"level_m": 1.0, "level_ft": units.M_PER_FOOT}
CAPACITY = {"capacity_m3": 1.0, "capacity_hm3": 1e6, "capacity_acre_ft": units.M3_PER_ACRE_FOOT}
OUTFLOW = {"outflow_m3s": 1.0, "outflow_cfs": units.M3S_PER_CFS}


def as_key(heading: str) -> str:
    """A heading as the docs spell it.

    >>> as_key("Level (ft)")
    'level_ft'
    """
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", heading).casefold()))


class SmallTable:
    """A table that remembers which of its columns were asked for. Names match whatever their case."""

    def __init__(self, source: Any, notes: Notes) -> None:
        self.name = Path(source).name if isinstance(source, str | Path) else "The table"
        table = read_table(source, notes)
        self.names = list(table.columns)
        self._table = table.rename(columns=as_key)
        self._used: set[str] = set()
        if self._table.empty:
            raise InputError(f"{self.name} has a header but no rows. Add them.")
        for name in self._table.columns[self._table.columns.duplicated()]:
            raise InputError(f"{self.name} has two columns named {name!r}. Keep one.")

    def __contains__(self, column: str) -> bool:
        return column in self._table

    def text(self, column: str) -> list[str]:
        """A full column of names. Those that differ only in case or spaces are spelled as the first is."""
        self._require([column])
        self._used.add(column)
        cells = [cell.strip() for cell in self._table[column].fillna("")]
        if "" in cells:
            raise InputError(f"{self.name}: {column} is empty in data row {cells.index('') + 1}. Fill it in.")
        first_spelling = {folded(cell): cell for cell in reversed(cells)}
        return [first_spelling[folded(cell)] for cell in cells]

    def optional(
        self, spellings: str | Mapping[str, float], lowest: float = 0.0
    ) -> NDArray[np.float64] | None:
        """A full column of numbers under any of its spellings, times that spelling's factor, or None."""
        spellings = {spellings: 1.0} if isinstance(spellings, str) else spellings
        column = next((name for name in spellings if name in self), None)
        if column is None:
            return None
        self._used.add(column)
        values = np.asarray(numbers(self._table, column, self.name), dtype=float)
        for row in np.flatnonzero(~(values >= lowest)):
            rule = "a number" if lowest == -np.inf else f"a number of at least {lowest:g}"
            cell = self._table[column].iloc[row]
            raise InputError(f"{self.name}: {column} is {cell!r} in data row {row + 1}. It must be {rule}.")
        return values * spellings[column]

    def required(self, spellings: str | Mapping[str, float], lowest: float = 0.0) -> NDArray[np.float64]:
        self._require([spellings] if isinstance(spellings, str) else list(spellings))
        values = self.optional(spellings, lowest)
        assert values is not None
        return values

    def note_unused(self, notes: Notes) -> None:
        if unused := [name for name in self._table if name not in self._used]:
            notes.warn(
                f"{self.name}: the column(s) {', '.join(map(str, unused))} mean nothing here, and are not "
                "used."
            )

    def _require(self, spellings: list[str]) -> None:
        if not any(name in self for name in spellings):
            raise InputError(
                f"{self.name} needs a column {' or '.join(spellings)}, but has {', '.join(self.names)}. "
                "Rename or add it."
            )
