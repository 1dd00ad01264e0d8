"""Splitting a text file or a workbook into rows of text cells, before any header is known."""

import codecs
import csv
import datetime as dt
import io
import re
from collections import Counter
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from geohydro.errors import InputError, suggest
from geohydro.io import limits
from geohydro.io.wording import first_named, listed, remedy
from geohydro.notes import Notes

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
SPACES = r"\s+"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def file_cells(
    path: Path, notes: Notes, sheet: str | None, encoding: str | None, section: str | None
) -> tuple[pd.DataFrame, str | None]:
    """Cells indexed by their row in the file, and the delimiter (None for a workbook)."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the path of a CSV or Excel file.")
    need, memory = path.stat().st_size * limits.BYTES_PER_TABLE_BYTE, limits.available_memory()
    if need > memory:
        raise InputError(
            f"{path.name} needs {limits.shortfall(need, memory)}. "
            "Cut it down to the period and columns that you need."
        )
    data = path.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        cells, delimiter = _sheet_cells(data, path.name, sheet, section), None
    else:
        cells, delimiter = _text_cells(decoded(data, path.name, encoding, section, notes), path.name)
    cells.index = pd.RangeIndex(1, len(cells) + 1)
    return cells, delimiter


def as_text(value: Any) -> str:
    """A typed cell as it would be written in a CSV file."""
    if isinstance(value, str):
        return value
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, float | np.floating):
        return str(value).removesuffix(".0")
    if isinstance(value, dt.timedelta):  # a spreadsheet's 24:00
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)


def known_encoding(encoding: str, section: str | None) -> str:
    """The encoding that a user set, if there is such a one."""
    try:
        "".encode(encoding)
    except LookupError as error:
        raise InputError(f'{section}.encoding = {encoding!r} is unknown. Write it like "cp1252".') from error
    return encoding


def decoded(data: bytes, name: str, encoding: str | None, section: str | None, notes: Notes) -> str:
    """The text with plain line ends: Unicode if it is marked or valid as such, else as set or assumed."""
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    start = data[:2000]
    if not marked and start.count(0) > len(start) / 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    codec = marked or (known_encoding(encoding, section) if encoding else None)
    fix = remedy(section, "encoding", '"cp1251", or whichever code page it has', "Save it as CSV UTF-8.")
    try:
        text = data.decode(codec or "utf-8")
    except UnicodeError as error:
        if codec:
            raise InputError(f"{name} is not {codec} text. {fix}") from error
        text = _as_western(data)
        notes.assume(western_note(name, fix))
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if "\x00" in text:
        text = re.sub(r"\x00+(?=[,;\t\r\n\"])", "", text)  # the padding of fixed-width fields
    if "\x00" in text:
        raise InputError(f"{name} is neither text nor a workbook, or it is damaged. Export it again.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def western_note(name: str, fix: str) -> str:
    """What to say of text whose code page had to be assumed."""
    return (
        f"{name} states no code page, and was read as Western European (cp1252). If names look wrong: {fix}"
    )


def _as_western(data: bytes) -> str:
    """Windows' Western code page, or UTF-8 if only a stray byte or so is not."""
    text = data.decode("utf-8", "surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    if 2 * len(stray.findall(text)) > len(re.findall(r"[^\x00-\x7f]", text)):
        return data.decode("cp1252", "replace")
    return stray.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)


def _text_cells(text: str, name: str) -> tuple[pd.DataFrame, str]:
    lines = text.split("\n")
    if not text.strip():
        raise InputError(f"{name} is blank. It needs a header and at least one row.")
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0]):
        lines[0] = ""
    if "#" in text:  # a stray quotation mark in a comment must not swallow the rows below it
        lines = [line.replace('"', "") if line.startswith("#") else line for line in lines]
    if "```" in text:
        lines = ["" if line.startswith("```") else line for line in lines]
    delimiter = declared[1] if declared else _delimiter(lines)
    counts = (
        map(len, map(str.split, lines)) if delimiter == SPACES else map(str.count, lines, repeat(delimiter))
    )
    width = 1 + max(counts)
    try:
        cells = pd.read_csv(
            io.BytesIO("\n".join(lines).encode()),
            sep=delimiter,
            names=range(width),
            index_col=False,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=delimiter != "\t",
        )
    except pd.errors.ParserError as error:
        odd = next((row for row, line in enumerate(lines, 1) if line.count('"') % 2), None)
        cause = f"row {odd} opens a quotation mark that is never closed" if odd else str(error).strip()
        raise InputError(f"{name} cannot be split into columns: {cause}. Correct the file.") from error
    return cells, delimiter


def _delimiter(lines: list[str]) -> str:
    """The first mark that splits most rows. Commas come late because they may be decimal."""
    sample = [line[:20_000] for line in lines[:500] if line.strip() and not line.startswith("#")]
    sample = sample[len(sample) // 3 :]
    for mark in "\t;|,":
        rows = (
            next(csv.reader([line.strip(" " if mark == "\t" else None)], delimiter=mark)) for line in sample
        )
        split = Counter(len(row) > 1 for row in rows)
        if split[True] > split[False]:
            return mark
    return SPACES if sample and all(len(line.split()) > 1 for line in sample) else ","


def _sheet_cells(data: bytes, name: str, sheet: str | None, section: str | None) -> pd.DataFrame:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is not None:
            chosen = first_named(book.sheet_names, [sheet])
            if chosen is None:
                raise InputError(f"{name} has no sheet {sheet!r}. {suggest(sheet, book.sheet_names)}")
        else:
            chosen = _only_sheet(book, name, section)
        rows = book.get_sheet_by_name(chosen).to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(
            f"{name} cannot be read as a workbook ({error}). Save it again, or as CSV."
        ) from error
    return pd.DataFrame(rows, dtype=object)


def _only_sheet(book: CalamineWorkbook, name: str, section: str | None) -> str:
    """The one visible sheet that holds a table, as against nothing or a column of remarks."""
    visible = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
    sizes = {title: ((sheet := book.get_sheet_by_name(title)).height, sheet.width) for title in visible}
    filled = [title for title in visible if min(sizes[title]) > 1] or [t for t in visible if min(sizes[t])]
    if len(filled) > 1:
        fix = remedy(section, "sheet", f'"{filled[0]}", or another', "Save the one you need on its own.")
        raise InputError(f"{name} has several sheets with data: {listed(filled)}. {fix}")
    return (filled or book.sheet_names)[0]
