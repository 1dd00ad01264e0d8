"""Tables in and out of `design` and `analyse`, whose columns may be in SI or US customary units."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geohydro.design.customary import Unit, other_names, us_name, us_unit
from geohydro.design.rainfall import Floats
from geohydro.design.working import Estimate, Step
from geohydro.errors import InputError
from geohydro.io.tables import numbers, read_table
from geohydro.io.wording import first_named, folded, listed
from geohydro.notes import Notes

_ID_COLUMNS = ("outlet_id", "basin", "catchment", "station", "site")


class Quantities:
    """A user's table. ``peak_m3s`` is also found as ``peak_cfs`` or ``Peak (cfs)``, and comes back in SI."""

    def __init__(self, path: Path, notes: Notes) -> None:
        self.name = path.name
        self._table = read_table(path, notes)
        self._notes = notes
        self._headings = {_plain(heading): heading for heading in self._table.columns}

    def __len__(self) -> int:
        return len(self._table)

    def _find(self, names: Iterable[str]) -> str | None:
        found = first_named(self._headings, names)
        return found and self._headings[found]

    def labels(self, *names: str) -> np.ndarray | None:
        """The text of the first of these columns that the table has."""
        column = self._find(names)
        if column is None:
            return None
        cells = self._table[column].to_numpy()
        self.refuse(cells == "", f"{column} is blank. Fill it in")
        return cells

    def outlet_ids(self, known: Iterable[str] = ()) -> np.ndarray | None:
        """Each row's basin. Ids that differ only in case or spaces are one, spelled as in `known`."""
        ids = self.labels(*_ID_COLUMNS)
        if ids is None:
            self._warn_of_groups()
            return None
        spelling = {folded(name): name for name in reversed([*known, *ids])}
        for name in dict.fromkeys(ids):
            if spelling[folded(name)] != name:
                self._notes.repair(f"{self.name}: {name!r} was taken for {spelling[folded(name)]!r}.")
        return np.array([spelling[folded(name)] for name in ids], object)

    def _warn_of_groups(self) -> None:
        """A column of a few repeated words may be the basins, under a name that is not known here."""
        for column, cells in self._table.drop(columns=self._find(["event"]) or []).items():
            words = cells[cells != ""]
            if 1 < words.nunique() <= len(words) / 3 and words.str.match(r"[^\W\d]").all():
                self._notes.warn(
                    f"{self.name}: all rows are taken to be of one basin. If the column {column!r} names "
                    "several, rename it outlet_id."
                )

    def optional(self, *si_names: str, blanks: bool = False, signed: bool = False) -> Floats | None:
        """The first of these quantities that the table has. With `blanks`, missing values are NaN."""
        for name, unit in _spellings(si_names).items():
            if column := self._find([name]):
                values = numbers(self._table, column, allow_missing=blanks)
                if not signed:
                    self.refuse(values < 0, f"{column} is negative. Correct it, or remove the row")
                return unit.to_si(values)
        return None

    def required(self, *si_names: str, blanks: bool = False, signed: bool = False) -> Floats:
        values = self.optional(*si_names, blanks=blanks, signed=signed)
        if values is None:
            raise self.lacks(*si_names)
        return values

    def lacks(self, *si_names: str) -> InputError:
        return InputError(
            f"{self.name} needs a column {' or '.join(_spellings(si_names))}, but has "
            f"{listed(self._table.columns)}. Rename or add it."
        )

    def refuse(self, is_wrong: np.ndarray, problem: str) -> None:
        if is_wrong.any():
            raise InputError(f"{self.name}, row {self._table.index[is_wrong.argmax()]}: {problem}.")


def _plain(heading: str) -> str:
    """A heading without brackets, or the unit that a second header row repeats: ``depth_mm (mm)``."""
    name, _, unit = (re.sub(r"[)\[\]/^]", "", part).strip() for part in heading.partition("("))
    return name if name.lower().endswith(f"_{unit.lower()}") else f"{name} {unit}"


def _spellings(si_names: Sequence[str]) -> dict[str, Unit]:
    return {name: unit for si in si_names for name, unit in ({si: Unit("", "")} | other_names(si)).items()}


def peak_columns(flood: Estimate) -> dict[str, Any]:
    lower_m3s, upper_m3s = flood.limits
    return {"peak_m3s": flood.value, "caveat": flood.caveat, "lower_m3s": lower_m3s, "upper_m3s": upper_m3s}


def step_table(estimates: Iterable[tuple[Mapping[str, Any], Estimate]]) -> pd.DataFrame:
    """The working of each estimate, a row a step, after the columns that say whose it is."""
    rows = [
        {**keys, "step": number, **step._asdict()}
        for keys, estimate in estimates
        for number, step in enumerate(estimate.steps, start=1)
    ]
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=["step", *Step._fields])


def in_units(tables: Mapping[str, pd.DataFrame], units: str) -> dict[str, pd.DataFrame]:
    """The tables that have rows. For "us", each SI column is followed by its twin in US customary units."""
    return {
        name: _with_us_columns(table) if units == "us" else table
        for name, table in tables.items()
        if len(table)
    }


def _with_us_columns(table: pd.DataFrame) -> pd.DataFrame:
    columns: dict[str, Any] = {}
    for name, values in table.items():
        columns[str(name)] = values
        if twin := us_name(str(name)):
            columns[twin[0]] = twin[1].from_si(values)
        elif name == "unit":
            twins = [us_unit(label) for label in values]
            columns["value_us"] = [
                unit.from_si(value) for unit, value in zip(twins, table["value"], strict=True)
            ]
            columns["unit_us"] = [unit.label for unit in twins]
    return pd.DataFrame(columns)
