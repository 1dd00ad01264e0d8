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
from geohydro.io.wording import first_named, listed
from geohydro.notes import Notes

_ID_COLUMNS = ("outlet_id", "basin", "catchment", "station", "site")


class Quantities:
    """A user's table. ``peak_m3s`` is also found as ``peak_cfs`` or ``Peak (cfs)``, and comes back in SI."""

    def __init__(self, path: Path, notes: Notes) -> None:
        self.name = path.name
        self._table = read_table(path, notes)
        self._headings = {re.sub(r"[()\[\]/^]", "", heading): heading for heading in self._table.columns}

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

    def outlet_ids(self) -> np.ndarray | None:
        return self.labels(*_ID_COLUMNS)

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
