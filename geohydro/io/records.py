"""What rain and flow tables share: wide or long layout, matching ids, missing codes and repeated times."""

import datetime as dt
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geohydro.errors import InputError
from geohydro.io.clock import clock_change_hint, read_times, time_cells
from geohydro.io.headings import FLOW_UNITS, RAIN_UNITS, Unit, parse_unit, split_heading, units_mentioned
from geohydro.io.numerals import parse_number
from geohydro.io.tables import find_column, numbers, read_table
from geohydro.io.wording import counted, first_named, folded, listed
from geohydro.notes import Notes
from geohydro.study.reading import FlowSection, RainSection

_ID_HEADINGS = ("gauge_id", "outlet_id", "station_id", "site_id", "site_no", "id", "gauge", "gage", "outlet")
_ID_HEADINGS += ("station", "site", "node", "name")
_QUANTITY = {
    "rain": r"rain(fall)?|precip(itation)?|prcp|ppt|depth|intensity|cum(ulative)?|accumulated|total|value|p",
    "flow": r"(stream)?flow|discharge|observed|obs|mean|value|q",
}
_TRACES = dict.fromkeys(("t", "tr", "tr.", "trace", "<0.1", "<0,1", "<0.05", "<0.2", "<0.01", "<0.005"), 0.0)
_RAIN_CODES = (999.9, 999.99, 9999.0, 9999.9, 99999.0, 999999.0, 32767.0)
_NEGATIVE_CODE = re.compile(r"-(9+(\.9+)?|3276[78])")


@dataclass(frozen=True)
class Record:
    """Values in the file's own units, on sorted unique times, with a column for each id that has data."""

    values: pd.DataFrame
    units: dict[str, Unit]
    headings: dict[str, str]
    name: str
    utc_offset: dt.timedelta | None
    stamp: str


class _Series(NamedTuple):
    """Where one id's values lie in the table."""

    column: str
    rows: NDArray[np.intp] | slice


def read_record(
    source: Any,
    settings: RainSection | FlowSection,
    notes: Notes,
    ids: Sequence[str],
    utc_offset: dt.timedelta | None = None,
) -> Record:
    """Read the series of `ids` from a wide or a long table."""
    section = "rain" if isinstance(settings, RainSection) else "flow"
    table = read_table(
        source,
        notes,
        sheet=settings.sheet,
        encoding=settings.encoding,
        decimal=settings.decimal,
        section=section,
    )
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
    layout, labels = _layout(table, free, settings, ids, notes)
    times, offset = read_times(table, cells, labels, settings, utc_offset, notes)
    units = {key: _unit(table, series, key, settings, notes) for key, series in layout.items()}
    values = _values(table, layout, times, settings, notes)
    headings = {key: "" if folded(key) == folded(s.column) else s.column for key, s in layout.items()}
    return Record(values, units, headings, name, offset, stamp or settings.stamp)


def _layout(
    table: pd.DataFrame,
    free: list[str],
    settings: RainSection | FlowSection,
    ids: Sequence[str],
    notes: Notes,
) -> tuple[dict[str, _Series], NDArray]:
    """Each id's series, and a label for each row that tells a long table's series apart."""
    name, section = table.attrs["name"], table.attrs["section"]
    id_column = (
        find_column(table, settings.id_column)
        if settings.id_column
        else _id_column(table, free, ids, section)
    )
    if id_column:
        column = _value_column(table, [other for other in free if other != id_column], settings)
        codes, distinct = pd.factorize(table[id_column].to_numpy())
        matches = _match(list(distinct), ids, name, section, "series", notes)
        found = {key: np.flatnonzero(np.isin(distinct, labels)[codes]) for key, labels in matches.items()}
        labels = np.full(len(table), -1)
        for number, rows in enumerate(found.values()):
            labels[rows] = number
        return {key: _Series(column, rows) for key, rows in found.items()}, labels
    if settings.value_column:
        free = [find_column(table, settings.value_column)]
    free = [column for column in free if _holds_numbers(table[column]) or _owner(column, _keys(ids), section)]
    matches = _match(free, ids, name, section, "column", notes)
    for key, columns in matches.items():
        if len(columns) > 1:
            raise InputError(f"{name} has several columns for {key!r}: {listed(columns)}. Keep one.")
    return {key: _Series(columns[0], slice(None)) for key, columns in matches.items()}, np.zeros(len(table))


def _holds_numbers(cells: pd.Series) -> bool:
    return any(parse_number(cell) is not None for cell in pd.unique(cells.to_numpy())[:50])


def _id_column(table: pd.DataFrame, free: list[str], ids: Sequence[str], section: str) -> str | None:
    """The column of ids, if the table is long."""
    keys = _keys(ids)
    if len(free) < 2 or any(_owner(column, keys, section) for column in free):
        return None
    headed = first_named(free, _ID_HEADINGS)
    for column in sorted(free, key=lambda column: column != headed):
        labels = pd.unique(table[column].to_numpy())[:2000]
        matched = [label for label in labels if _owner(label, keys, section, exact=True)]
        may_be_values = all(len(label) < 4 and label.isdigit() for label in matched) and len(matched) < len(
            labels
        )
        if matched and (first_named([column], _ID_HEADINGS) or not may_be_values):
            return column
    return headed


def _value_column(table: pd.DataFrame, free: list[str], settings: RainSection | FlowSection) -> str:
    name, section = table.attrs["name"], table.attrs["section"]
    if settings.value_column:
        return find_column(table, settings.value_column)
    numeric = [column for column in free if _holds_numbers(table[column])]
    named = [
        column for column in numeric if re.fullmatch(_QUANTITY[section], folded(split_heading(column)[0]))
    ]
    if len(named or numeric) != 1:
        raise InputError(
            f"{name} has a column of ids, but it is unclear which of {listed(free) or 'its columns'} "
            f"holds the {section}. Set {section}.value_column."
        )
    return (named or numeric)[0]


def _loose(label: str) -> str:
    """An id without its accents, its punctuation or the leading zeros that spreadsheets drop."""
    text = unicodedata.normalize("NFKD", folded(label))
    if re.fullmatch(r"\d+(\.0)?", text):
        return text.removesuffix(".0").lstrip("0") or "0"
    return re.sub(r"(?<!\d)\W|\W(?!\d)", "", text)


def _keys(ids: Sequence[str]) -> list[dict[str, str]]:
    """The ids by exact, folded and loose spelling, leaving out a spelling that two of them share."""
    lookups = []
    for spell in (str, folded, _loose):
        spellings = pd.Series(list(ids), [spell(key) for key in ids], dtype=object)
        lookups.append(spellings[~spellings.index.duplicated(keep=False)].to_dict())
    return lookups


def _owner(label: str, keys: list[dict[str, str]], section: str, exact: bool = False) -> str | None:
    """The id that a heading names, with or without a unit and words such as 'rain'."""
    forms = [label]
    if not exact and label not in keys[0]:
        bare, words = split_heading(label)[0], f"(?:{_QUANTITY[section]})"
        forms += [bare, re.sub(rf"(?i)^({words}[ _]+)+|([ _]+{words})+$|\s*\({words}\)", "", bare)]
    for form in filter(None, forms):
        for lookup, spell in zip(keys, (str, folded, _loose), strict=True):
            if spell(form) in lookup:
                return lookup[spell(form)]
    return None


def _match(
    labels: list[str], ids: Sequence[str], name: str, section: str, what: str, notes: Notes
) -> dict[str, list[str]]:
    """The labels of each id, in the order of `ids`. Whatever is left over on either side is named."""
    keys, noun = _keys(ids), "gauge" if section == "rain" else "outlet"
    owners = {label: _owner(label, keys, section, exact=what == "series") for label in labels}
    if len(labels) == len(ids) == 1 and not owners[labels[0]]:
        notes.assume(f"{name}: the only {what}, {labels[0]!r}, was taken as that of the {noun} {ids[0]!r}.")
        return {ids[0]: labels}
    matches = {key: found for key in ids if (found := [label for label in labels if owners[label] == key])}
    if not matches:
        option = f", or set {section}.value_column" if len(ids) == 1 and what == "column" else ""
        raise InputError(
            f"No {what} of {name} ({listed(labels) or 'it has none with numbers'}) matches the id of any "
            f"{noun} ({listed(ids)}). Make the names agree{option}."
        )
    if renamed := [f"{label!r} as {key!r}" for label, key in owners.items() if key and key != label]:
        notes.repair(f"{name}: names were matched to ids: {listed(renamed)}.")
    if lacking := [key for key in ids if key not in matches]:
        notes.warn(f"{name} has no {what} for {counted(len(lacking), noun)}: {listed(lacking, 30)}.")
    if spare := [label for label, key in owners.items() if not key]:
        notes.warn(
            f"{name}: no {noun} has the id of these, which were not used: {listed(map(repr, spare), 30)}."
        )
    return matches


def _unit(
    table: pd.DataFrame, series: _Series, key: str, settings: RainSection | FlowSection, notes: Notes
) -> Unit:
    """The unit that the heading, a column of units or the title states. It must agree with the study's."""
    name, section = table.attrs["name"], table.attrs["section"]
    known = RAIN_UNITS if section == "rain" else FLOW_UNITS
    fix = f"Set {section}.unit = {' or '.join(f'{chr(34)}{unit}{chr(34)}' for unit in known)}."
    heading = "" if folded(key) == folded(series.column) else series.column
    in_heading = split_heading(heading)[1]
    stated = {in_heading} if in_heading else units_mentioned(heading, known)
    if unit_column := first_named(table.columns, ("unit", "units", "unit_name")):
        cells = set(table[unit_column].to_numpy()[series.rows]) - {""}
        stated |= {parse_unit(cell) or Unit("other", cell) for cell in cells}
    if not stated and (titled := units_mentioned(table.attrs["title"], known)):
        stated = {unit for unit in titled if unit.name == settings.unit} or titled
    if not stated:
        if not settings.unit and (bracket := re.search(r"[(\[](.+)[)\]]", heading)):
            notes.warn(f"{name}: {bracket[0]} is not a known unit, so {next(iter(known))} was assumed. {fix}")
        return Unit(settings.unit or next(iter(known)), "")
    unit = max(stated, key=lambda unit: (unit.per_h or 0, unit.written))
    written = listed(sorted({unit.written for unit in stated}))
    if len({unit.name for unit in stated}) > 1 or unit.name not in known:
        raise InputError(
            f"{name} gives {series.column!r} in {written}. Convert it to one of {listed(known)}, "
            "and name only that unit."
        )
    if settings.unit and settings.unit != unit.name:
        raise InputError(
            f'{name} gives {series.column!r} in {written}, but {section}.unit = "{settings.unit}". '
            "Remove the key, or correct the file."
        )
    if known[unit.name] != 1:
        notes.repair(f"{name}: values in {written}, as it states, were converted to {next(iter(known))}.")
    return unit


def _values(
    table: pd.DataFrame,
    layout: dict[str, _Series],
    times: pd.DatetimeIndex,
    settings: RainSection | FlowSection,
    notes: Notes,
) -> pd.DataFrame:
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
    return frame.drop(columns=empty)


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
    suspects = np.unique(values[(values < 0) | np.isin(values, _RAIN_CODES)])
    codes = [value for value in suspects if _NEGATIVE_CODE.fullmatch(f"{value:g}")]
    for value in suspects[suspects > 0]:
        # A running total or a great river may really pass through such a number.
        if value > 3 * np.max(values, where=~np.isin(values, suspects) & ~np.isnan(values), initial=0):
            codes.append(value)
    if codes:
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


def _without_repeats(
    values: pd.Series, key: str, settings: RainSection | FlowSection, name: str, section: str, notes: Notes
) -> pd.Series:
    if values.index.is_unique:
        return values
    repeats = values[values.index.duplicated(keep=False)].groupby(level=0)
    counts = repeats.nunique()
    hint = "" if settings.timezone else clock_change_hint(counts.index, section)
    if counts.max() > 1 and not settings.repeated:
        time = counts.idxmax()
        raise InputError(
            f"{name} has different values for {key!r} at {time}: {listed(f'{v:g}' for v in values[time])}.{hint} "
            f'Correct the file, or set {section}.repeated = "first", "last", "mean" or "sum".'
        )
    how = (
        f"the {settings.repeated} was kept" if settings.repeated else "with the same values, which count once"
    )
    notes.add(
        "warning" if hint else "repair",
        f"{name} repeats {counted(len(counts), 'time')}, first {counts.index[0]}: {how}.{hint}",
    )
    grouped = values.groupby(level=0)
    return (
        grouped.sum(min_count=1) if settings.repeated == "sum" else grouped.agg(settings.repeated or "first")
    )
