"""Where each id's values lie in a wide or a long table, and the unit that the table gives them."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geohydro.errors import InputError
from geohydro.io.headings import FLOW_UNITS, RAIN_UNITS, Unit, parse_unit, split_heading, units_mentioned
from geohydro.io.numerals import parse_number
from geohydro.io.tables import find_column
from geohydro.io.wording import counted, first_named, folded, listed
from geohydro.notes import Notes
from geohydro.study.reading import FlowSection, RainSection

_ID_HEADINGS = ["gauge_id", "outlet_id", "station_id", "site_id", "site_no", "id", "gauge", "gage", "outlet"]
_ID_HEADINGS += ["station", "site", "node", "name"]
_QUANTITY = {
    "rain": r"rain(fall)?|precip(itation)?|prcp|ppt|depth|intensity|cum(ulative)?|accumulated|total|value|p",
    "flow": r"(stream)?flow|discharge|observed|obs|mean|value|q",
}
_OTHER_QUANTITY = re.compile(r"(?i)stage|level|ga(u)?ge.?height|temp(erature)?(\b|_)")


class UnmatchedError(InputError):
    """Nothing in a table bears the id of any gauge or outlet."""


class Place(NamedTuple):
    """Where one id's values lie in the table."""

    column: str
    rows: NDArray[np.intp] | slice


def find_places(
    table: pd.DataFrame,
    free: list[str],
    settings: RainSection | FlowSection,
    ids: Sequence[str],
    notes: Notes,
) -> tuple[dict[str, Place], NDArray]:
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
        return {key: Place(column, rows) for key, rows in found.items()}, labels
    if settings.value_column:
        free = [find_column(table, settings.value_column)]
    keys = _keys(ids)
    free = [column for column in free if _owner(column, keys, section) or _holds_numbers(table[column])]
    if len(free) == 1 and not (settings.value_column or _owner(free[0], keys, section)):
        _refuse_other_quantity(free[0], name, section)
    matches = _match(free, ids, name, section, "column", notes)
    for key, columns in matches.items():
        if len(columns) > 1:
            raise InputError(f"{name} has several columns for {key!r}: {listed(columns)}. Keep one.")
    return {key: Place(columns[0], slice(None)) for key, columns in matches.items()}, np.zeros(len(table))


def _refuse_other_quantity(column: str, name: str, section: str) -> None:
    if _OTHER_QUANTITY.search(column):
        raise InputError(
            f"{name} has only {column!r}, which does not sound like {section}. "
            f'If it is, set {section}.value_column = "{column}".'
        )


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
        # Small numbers under an unknown heading are ids only if all match, and each comes up as often.
        counts = table[column].value_counts() if matched else pd.Series([0])
        is_even = len(matched) == len(labels) > 1 and counts.min() > 0.8 * counts.max()
        may_be_values = not is_even and all(re.fullmatch(r"[\d.]{1,4}", label) for label in matched)
        if matched and (first_named([column], _ID_HEADINGS) or not may_be_values):
            return column
    return headed


def _value_column(table: pd.DataFrame, free: list[str], settings: RainSection | FlowSection) -> str:
    name, section = table.attrs["name"], table.attrs["section"]
    if settings.value_column:
        return find_column(table, settings.value_column)
    numeric = [column for column in free if _holds_numbers(table[column])] or free
    named = [
        column for column in numeric if re.fullmatch(_QUANTITY[section], folded(split_heading(column)[0]))
    ]
    if len(named or numeric) != 1:
        raise InputError(
            f"{name} has a column of ids, but it is unclear which of {listed(free) or 'its columns'} "
            f"holds the {section}. Set {section}.value_column."
        )
    if not named:
        _refuse_other_quantity(numeric[0], name, section)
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
        option = f", or set {section}.value_column" if len(ids) == 1 else f", or set {section}.id_column"
        raise UnmatchedError(
            f"No {what} of {name} ({listed(labels) or 'it has none with numbers'}) matches the id of any "
            f"{noun} ({listed(ids)}). Make the names agree{option if what == 'column' else ''}."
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


def stated_unit(
    table: pd.DataFrame, series: Place, key: str, settings: RainSection | FlowSection, notes: Notes
) -> Unit:
    """The unit that the heading, a column of units or the title states. It must agree with the study's."""
    name, section = table.attrs["name"], table.attrs["section"]
    known = RAIN_UNITS if section == "rain" else FLOW_UNITS
    standard = next(iter(known))
    heading = "" if folded(key) == folded(series.column) else series.column
    in_heading = split_heading(heading)[1]
    stated = {in_heading} if in_heading else units_mentioned(heading, known)
    if unit_column := first_named(table.columns, ("unit", "units", "unit_name")):
        cells = set(table[unit_column].to_numpy()[series.rows]) - {""}
        stated |= {parse_unit(cell) or Unit("other", cell) for cell in cells}
    if not stated and (titled := units_mentioned(table.attrs["title"], known)):
        stated = {unit for unit in titled if unit.name == settings.unit} or titled
    if not stated:
        if not settings.unit and (bracket := re.search(r"[(\[].+[)\]]|_in_", heading)):
            notes.warn(
                f"{name}: {bracket[0]} is not a known unit, so {standard} was assumed. See {section}.unit."
            )
        return Unit(settings.unit or standard, "")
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
        notes.repair(f"{name} states the unit {written!r}. Its values were converted to {standard}.")
    return unit
