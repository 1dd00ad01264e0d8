"""What rain and flow tables share: one series an id, without missing codes or repeated times."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geohydro.errors import InputError
from geohydro.io.clock import clock_change_hint, read_times, time_cells
from geohydro.io.columns import Place, find_places, stated_unit
from geohydro.io.headings import Unit
from geohydro.io.numerals import parse_number
from geohydro.io.tables import numbers, read_section_table
from geohydro.io.wording import counted, folded, listed
from geohydro.notes import Notes
from geohydro.study.reading import FlowSection, RainSection

_TRACES = dict.fromkeys(("t", "tr", "tr.", "trace", "<0.1", "<0,1", "<0.05", "<0.2", "<0.01", "<0.005"), 0.0)
_POSITIVE_CODES = (99.99, 999.0, 999.9, 999.99, 9999.0, 9999.9, 99999.0, 999999.0, 32767.0)
_NEGATIVE_CODE = re.compile(r"-(9+(\.9+)?|3276[78])")


@dataclass(frozen=True)
class Record:
    """Values in the file's own units, on sorted unique times, with a column for each id that has data.

    `has_row` tells a missing value from a time at which a long table does not list the id.
    """

    values: pd.DataFrame
    has_row: pd.DataFrame
    units: dict[str, Unit]
    headings: dict[str, str]
    name: str
    utc_offset: dt.timedelta | None
    stamp: str


def read_record(
    source: Any,
    settings: RainSection | FlowSection,
    notes: Notes,
    ids: Sequence[str],
    utc_offset: dt.timedelta | None = None,
) -> Record:
    """Read the series of `ids` from a wide or a long table."""
    section = "rain" if isinstance(settings, RainSection) else "flow"
    table = read_section_table(source, settings, section, notes)
    name = table.attrs["name"]
    cells, time_columns, stamp = time_cells(table, settings)
    if stamp and settings.stamp == "start":
        raise InputError(
            f'{name}: {cells.name!r} holds the end of each step. Remove {section}.stamp = "start".'
        )
    if len(time_columns) == 1 and re.search(r"(?i)^(start|begin|from\b)|[\W_]start", time_columns[0]):
        stamp = None if "stamp" in settings.model_fields_set else "start"
        notes.inform(f"{name}: {time_columns[0]!r} was read as the {stamp or settings.stamp} of each step.")
    free = [column for column in table.columns if column not in time_columns]
    layout, labels = find_places(table, free, settings, ids, notes)
    times, offset = read_times(table, cells, labels, settings, utc_offset, notes)
    units = {key: stated_unit(table, series, key, settings, notes) for key, series in layout.items()}
    unstated = [key for key, unit in units.items() if not unit.written]
    if unstated and not settings.unit and len({unit.name for unit in units.values()}) > 1:
        raise InputError(
            f"{name} states a unit for some columns, but not for {listed(unstated)}. "
            f"Add it to their headings, or set {section}.unit."
        )
    values, has_row = _values(table, layout, times, settings, notes)
    headings = {key: "" if folded(key) == folded(s.column) else s.column for key, s in layout.items()}
    return Record(values, has_row, units, headings, name, offset, stamp or settings.stamp)


def _values(
    table: pd.DataFrame,
    layout: dict[str, Place],
    times: pd.DatetimeIndex,
    settings: RainSection | FlowSection,
    notes: Notes,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    name, section = table.attrs["name"], table.attrs["section"]
    columns = {}
    for key, (column, rows) in layout.items():
        values = pd.Series(_numbers(table[[column]].iloc[rows], settings, notes), times[rows])
        if not (values.index.is_monotonic_increasing or isinstance(rows, np.ndarray)):
            notes.repair(f"{name}: rows were sorted by time.")
        columns[key] = _without_repeats(values.sort_index(kind="stable"), key, settings, name, section, notes)
    frame = pd.DataFrame(columns).sort_index().rename_axis("time")
    empty = frame.columns[frame.isna().all()]
    if len(empty) == frame.shape[1]:
        raise InputError(f"{name} has no values for {listed(empty)}: all are blank or missing.")
    if len(empty):
        notes.warn(f"{name} has no values for {listed(empty, 30)}: all are blank or missing.")
    frame = frame.drop(columns=empty)
    has_row = {key: len(columns[key]) == len(frame) or frame.index.isin(columns[key].index) for key in frame}
    return frame, pd.DataFrame(has_row, frame.index)


def _numbers(table: pd.DataFrame, settings: RainSection | FlowSection, notes: Notes) -> NDArray[np.float64]:
    """A one-column table's values, NaN for codes and for anything negative."""
    name, section, column = table.attrs["name"], table.attrs["section"], table.columns[0]
    given = [str(code).strip().lower() for code in settings.missing_codes]
    traces = _TRACES if section == "rain" else {}
    fix = f"Correct it or, if it means a missing value, add it to {section}.missing_codes."
    values = numbers(table, column, allow_missing=True, words=traces | dict.fromkeys(given, np.nan), fix=fix)
    if any(cell.lower() in traces for cell in pd.unique(table[column].to_numpy()[values == 0])):
        notes.repair(f"{name}: trace marks were read as no rain.")
    values[np.isin(values, [code for code in map(parse_number, given) if code is not None])] = np.nan
    if codes := _codes(values, section):
        notes.repair(f"{name}: {listed(f'{code:g}' for code in codes)} was read as a missing value.")
        values[np.isin(values, codes)] = np.nan
    if (negative := values < 0).any():
        notes.warn(
            f"{name}, column {column!r}: {counted(int(negative.sum()), 'negative value')}, first "
            f"{values[negative][0]:g} on row {table.index[np.argmax(negative)]}, taken as missing. "
            f"If that is a code, add it to {section}.missing_codes."
        )
        values[negative] = np.nan
    return values


def _codes(values: NDArray[np.float64], section: str) -> list[float]:
    """The usual codes among the values. A positive one must stand far above all else.

    A running total may really pass through 999.9, and so may a great river.
    """
    is_positive_code = np.isin(values, _POSITIVE_CODES)
    highest = np.max(values, where=~is_positive_code & ~np.isnan(values), initial=0)
    apart = is_positive_code & (values > highest * (1.5 if section == "rain" else 3))
    negative = [value for value in np.unique(values[values < 0]) if _NEGATIVE_CODE.fullmatch(f"{value:g}")]
    return [*negative, *np.unique(values[apart])]


def _without_repeats(
    values: pd.Series, key: str, settings: RainSection | FlowSection, name: str, section: str, notes: Notes
) -> pd.Series:
    if values.index.is_unique:
        return values
    repeats = values[values.index.duplicated(keep=False)].groupby(level=0)
    # In a log of bucket tips, two equal rows may well be two tips.
    is_log = isinstance(settings, RainSection) and settings.absent_rows == "dry"
    counts = repeats.count() if is_log and settings.kind != "cumulative" else repeats.nunique()
    hint = "" if settings.timezone else clock_change_hint(counts.index, section)
    if counts.max() > 1 and not settings.repeated:
        time = counts.idxmax()
        found = listed(f"{value:g}" for value in values[time])
        raise InputError(
            f"{name} has several values for {key!r} at {time}: {found}.{hint} "
            f'Correct the file, or set {section}.repeated = "first", "last", "mean" or "sum".'
        )
    how = f"the {settings.repeated} was kept" if settings.repeated else "equal values count once"
    message = f"{name} repeats {counted(len(counts), 'time')}, first {counts.index[0]}: {how}.{hint}"
    notes.add("warning" if hint else "repair", message)
    if settings.repeated == "sum":
        return values.groupby(level=0).sum(min_count=1)
    return values.groupby(level=0).agg(settings.repeated or "first")
