"""The layers' tables as a workbook, at full precision and under their own column names."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from io import BytesIO
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font, PatternFill
from openpyxl.utils import get_column_letter

from geohydro.report.contents import Contents
from geohydro.report.wording import plain

MOST_ROWS = 200_000
"""A longer table would take minutes to write and to open, so it is named and left in the GeoPackage."""
_FIRST = ("notes", "design_floods", "event_results", "scores", "parameters", "water_balance", "hydrographs")
_LIKE_A_FORMULA = ("=", "+", "-", "@", "#")


def workbook(contents: Contents) -> bytes:
    tables = {name: contents.rows(name) for name in (*_FIRST, *contents.layers) if contents.has(name)}
    if "provenance" in tables:
        tables["provenance"] = tables["provenance"].query("key != 'study'")
    if study := contents.fact("study"):
        tables["study"] = pd.DataFrame({"study": study.splitlines()})
    book = Workbook(write_only=True)
    index = [
        (
            name,
            len(table),
            "" if len(table) <= MOST_ROWS else "Too long for a sheet: read it from the GeoPackage.",
        )
        for name, table in tables.items()
    ]
    _add_sheet(book, "contents", pd.DataFrame(index, columns=["table", "rows", "remark"]))
    for name, table in tables.items():
        if len(table) <= MOST_ROWS:
            _add_sheet(book, name, table.loc[:, table.dtypes.astype(str) != "geometry"])
    book.save(content := BytesIO())
    return content.getvalue()


def _add_sheet(book: Workbook, name: str, table: pd.DataFrame) -> None:
    sheet = book.create_sheet(re.sub(r"\W", "_", name)[:31])
    sheet.freeze_panes = "A2"
    for place, (column, values) in enumerate(table.head(200).items(), start=1):
        longest = 11 if values.dtype.kind == "f" else max((len(str(value)) for value in values), default=0)
        sheet.column_dimensions[get_column_letter(place)].width = min(max(len(str(column)), longest) + 3, 120)
    headings = [_text(sheet, column) for column in table.columns]
    for cell in headings:
        cell.font, cell.fill = Font(bold=True), PatternFill("solid", fgColor="EEF2F6")
    sheet.append(headings)
    for row in _rows(table):
        sheet.append([_value(sheet, value) for value in row])


def _rows(table: pd.DataFrame) -> Iterable[Sequence[Any]]:
    return table.astype(object).where(table.notna(), None).itertuples(index=False, name=None)


def _value(sheet: Any, value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else _text(sheet, value)
    if isinstance(value, datetime):  # A spreadsheet has no zones, and no dates before 1900.
        return value.replace(tzinfo=None) if value.year > 1900 else _text(sheet, value)
    if isinstance(value, str):
        return _text(sheet, value) if value.startswith(_LIKE_A_FORMULA) else plain(value)
    return value


def _text(sheet: Any, value: object) -> Any:
    """A cell that stays text even when someone edits it."""
    cell = WriteOnlyCell(sheet, plain(value))
    cell.data_type, cell.quotePrefix = "s", True
    return cell
