"""Reading any table as text cells under a header, and its columns as numbers."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geohydro.errors import InputError, suggest
from geohydro.io.cells import SPACES, as_text, file_cells
from geohydro.io.dates import looks_like_date
from geohydro.io.files import local_path
from geohydro.io.headings import is_unit
from geohydro.io.numerals import MISSING_WORDS, parse_number, proven_marks, reads_two_ways
from geohydro.io.wording import counted, first_named, remedy
from geohydro.notes import Notes
from geohydro.study.reading import TableSection

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_FORMULA_TEXT = re.compile(r'="(.*)"')
_SUMMARY = re.compile(r"(?i)((grand )?totals?|sum|mean|average|maximum|minimum)\W*")
_COLUMN_FORMAT = re.compile(r"\d+[sdn]|[-=_]+")  # the second header row of a USGS file, or a rule
_ROWS_SEARCHED = 300


def read_table(
    source: Any,
    notes: Notes,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    section: str | None = None,
) -> pd.DataFrame:
    """Read a text file, a workbook or a DataFrame as trimmed text cells, "" where blank.

    The index is each row's number in the file. ``attrs`` holds the file's ``name``, the ``title`` text
    above its header, and what `numbers` needs. `section` is the study table whose keys messages name.
    """
    if isinstance(source, pd.DataFrame | pd.Series):
        name = f"{section or 'table'} (in memory)"
        header, cells = _frame_cells(pd.DataFrame(source))
        cells, marks = _trimmed(cells)
        delimiter, title = None, ""
    elif isinstance(source, str | PathLike):
        path = local_path(source)
        name = path.name
        cells, delimiter = file_cells(path, notes, sheet, encoding, section)
        cells, marks = _trimmed(cells)
        header, cells, title = _split_at_header(cells, name, notes)
    else:
        raise InputError(f"A table must be a path or a DataFrame, not {type(source).__name__}.")
    table = _named(cells, header, name, delimiter)
    table.attrs = {"name": name, "title": title, "section": section, "decimal": decimal}
    table.attrs |= {"delimiter": delimiter, "marks": "".join(sorted(marks))}
    if decimal is None and "," in marks:
        notes.inform(f"{name} has decimal commas.")
    return table


def read_section_table(source: Any, settings: TableSection, section: str, notes: Notes) -> pd.DataFrame:
    """`read_table`, with the sheet, code page and decimal mark of the study's table `section`."""
    options = settings.model_dump(include=set(TableSection.model_fields))
    return read_table(source, notes, section=section, **options)


def find_column(table: pd.DataFrame, column: str, file_name: str | None = None) -> str:
    """The table's spelling of a column's name, whatever its case and spaces."""
    found = column if column in table.columns else first_named(table.columns, [column])
    if found is None:
        name = file_name or table.attrs.get("name", "The table")
        raise InputError(f"{name} has no column {column!r}. {suggest(column, map(str, table.columns))}")
    return found


def numbers(
    table: pd.DataFrame,
    column: str,
    file_name: str | None = None,
    *,
    allow_missing: bool = False,
    words: Mapping[str, float] | None = None,
    fix: str = "Correct the cell.",
) -> NDArray[np.float64]:
    """A column of `read_table` as finite floats, or an error that gives the row and the cell.

    With `allow_missing`, blanks and words such as NA become NaN. `words` gives further lower-case words
    their values.
    """
    name = file_name or table.attrs.get("name", "The table")
    column = find_column(table, column, name)
    codes, cells = pd.factorize(table[column].to_numpy(dtype=object))

    def refuse(cell: str, problem: str) -> InputError:
        row = table.index[np.argmax(table[column].to_numpy(dtype=object) == cell)]
        return InputError(f"{name}, row {row}, column {column!r}: {problem}")

    decimal = _decimal_mark(table, cells)
    if decimal is None and (doubtful := next(filter(reads_two_ways, cells), None)):
        how = remedy(table.attrs.get("section"), "decimal", '"." or ","', "Save it without thousands marks.")
        raise refuse(doubtful, f"the mark in {doubtful!r} may be decimal or may group thousands. {how}")
    known = (dict.fromkeys(MISSING_WORDS, np.nan) if allow_missing else {}) | dict(words or {})
    values = _plain_numbers(cells, known, decimal)
    for position in np.flatnonzero(~np.isfinite(values)):
        cell = cells[position]
        value = known.get(cell.lower())
        if value is None:
            value = _number(cell, decimal or ".", typed=table.attrs.get("delimiter") is None)
        if value is None:
            raise refuse(cell, f"{repr(cell) if cell else 'a blank'} is not a number. {fix}")
        values[position] = value
    return values[codes]


def _plain_numbers(cells: NDArray, known: Mapping[str, float], decimal: str | None) -> NDArray[np.float64]:
    """The quick way, for a column with nothing odd in it. NaN marks the cells that need a closer look."""
    values = np.full(len(cells), np.nan)
    plain = ~pd.Index(cells, dtype=object).isin([*known, *map(str.upper, known)])
    text = "\0".join(cells[plain].tolist())
    if "_" not in text and (decimal == "." or "." not in text) and (decimal == "," or "," not in text):
        with suppress(ValueError):
            values[plain] = list(map(float, text.replace(",", ".").split("\0")))
    return values


def _number(cell: str, decimal: str, typed: bool) -> float | None:
    """A workbook's own numbers always have a point, whatever its text cells have."""
    if decimal == "." or typed:
        try:
            value = float(cell)
        except ValueError:
            return parse_number(cell, decimal)
        return value if value - value == 0 and "_" not in cell else None
    return parse_number(cell, decimal)


def _decimal_mark(table: pd.DataFrame, cells: NDArray) -> str | None:
    """The mark as set, as the column or else the table proves it, or as the delimiter implies."""
    facts = table.attrs
    if facts.get("decimal"):
        return facts["decimal"]
    marks = set(facts.get("marks", ""))
    # Where commas separate the columns, one in another column says little about this one.
    if len(marks) == 2 or (marks == {","} and facts.get("delimiter") == ","):
        own = proven_marks(cells)
        if own or facts.get("delimiter") not in (",", None):
            return own.pop() if len(own) == 1 else None
    elif marks:
        return marks.pop()
    has_commas = "," in "".join(cells)
    return None if facts.get("delimiter") == ";" or has_commas or marks == {","} else "."


def _frame_cells(frame: pd.DataFrame) -> tuple[list[str], pd.DataFrame]:
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.set_axis(frame.index.to_timestamp())
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    header = [_tidy(column) for column in frame.columns]
    return header, frame.set_axis(range(len(header)), axis=1).set_axis(range(1, len(frame) + 1))


def _tidy(value: Any) -> str:
    text = as_text(value).strip()
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE)).strip()
    if text.startswith("=") and (quoted := _FORMULA_TEXT.fullmatch(text)):
        return quoted[1]
    return text


def _trimmed(cells: pd.DataFrame) -> tuple[pd.DataFrame, set[str]]:
    """Cells as tidy text without the empty rows, and the decimal marks that they prove."""
    columns, marks, filled = {}, set(), np.zeros(len(cells), bool)
    for label in cells.columns:
        columns[label], joined = _tidy_column(cells[label])
        marks |= proven_marks([joined])
        if not filled.all():
            filled |= columns[label] != ""
    trimmed = pd.DataFrame(columns, index=cells.index, dtype=object, copy=False)
    return trimmed if filled.all() else trimmed[filled], marks


def _tidy_column(column: pd.Series) -> tuple[NDArray, str]:
    """The column's cells, and their text a line each. Clean text is not visited cell by cell."""
    if column.dtype == object:
        with suppress(TypeError):
            text = "\n".join(["", *column.to_numpy().tolist(), ""])
            is_plain = text.isascii() and text.count("\n") == len(column) + 1
            if is_plain and not any(mark in text for mark in ("\n ", " \n", "\t", "\r", "=")):
                return column.to_numpy(), text
    codes, distinct = pd.factorize(column)
    if column.dtype == np.float64:
        texts = [repr(value).removesuffix(".0") for value in distinct.tolist()]
    else:
        texts = list(map(_tidy, distinct if isinstance(distinct, pd.DatetimeIndex) else distinct.to_numpy()))
    return np.array([*texts, ""], object)[codes], "\n".join(texts)  # a missing value's code is -1


def _split_at_header(cells: pd.DataFrame, name: str, notes: Notes) -> tuple[list[str], pd.DataFrame, str]:
    """The header, the data rows below it, and the text above it."""
    if cells.empty:
        raise InputError(f"{name} is blank. It needs a header and at least one row.")
    remark = cells[0].to_numpy().astype("U1") == "#"
    if remark.any():  # "#3" followed by values is an id, and "# time,a,b" may be the header
        remark[remark] = [_is_remark(row) for row in cells[remark].to_numpy().tolist()]
    title = cells[remark].to_numpy().tolist()
    cells = cells[~remark] if remark.any() and not remark.all() else cells
    top = cells.iloc[:_ROWS_SEARCHED].to_numpy().tolist()
    at = _header_position(top, name)
    header, start = [top[at][0].removeprefix("# ").lstrip(), *top[at][1:]], at + 1
    while start < len(top) and _is_second_header(top[start]):
        header = [
            f"{a} ({b.strip('()[]')})" if is_unit(b) else a for a, b in zip(header, top[start], strict=True)
        ]
        start += 1
    if at:
        notes.repair(f"{name}: the header is on row {cells.index[at]}, and the text above it was skipped.")
    body = _without_extras(cells.iloc[start:], top[at], name, notes)
    return header, body, "\n".join(" ".join(filter(None, row)) for row in title + top[:at])


def _is_remark(row: list[str]) -> bool:
    if not any(row[1:]):
        return True
    is_header = re.fullmatch(r"(?i)#\s*(|id|date|time|date.?time|timestamp|x|lon\w*|lat\w*)", row[0])
    is_spreadsheet_error = re.fullmatch(r"#[A-Z][A-Z0-9/_]*[!?]?|#{2,}", row[0])
    return not is_header and not is_spreadsheet_error and not re.fullmatch(r"#\w+", row[0])


def _header_position(rows: list[list[str]], name: str) -> int:
    """The fullest row above the data, which begin where the later rows' dates or numbers begin."""
    kinds = [[_kind(cell) for cell in row[:12]] for row in rows]
    usual = [Counter(column).most_common(1)[0][0] for column in zip(*kinds[len(rows) // 2 :], strict=True)]
    anchors = [usual.index("date")] if "date" in usual else [i for i, k in enumerate(usual) if k == "number"]
    filled = [sum(map(bool, row)) for row in rows]
    enough = min(max(filled), max(2, np.median(filled[len(rows) // 2 :]) / 2))
    wide = [position for position in range(len(rows)) if filled[position] >= enough]
    if not anchors:
        return filled.index(max(filled))
    first = next((at for at in wide if all(kinds[at][i] == usual[i] for i in anchors)), wide[0])
    if "date" in usual:  # a row of blanks beside its date is data too
        while first and kinds[first - 1][anchors[0]] == "date":
            first -= 1
    above = [at for at in wide if at < first and not (at - 1 in wide and _is_second_header(rows[at]))]
    if not above and "date" in kinds[first] and "date" in usual:
        raise InputError(
            f"{name} has no header above its first row of data. Add a row that names the columns."
        )
    if not above:
        return first if filled[first] > filled[wide[0]] else wide[0]
    named = [sum(cell.lower() not in MISSING_WORDS for cell in row) for row in rows]
    timed = ["date" in usual and bool(re.search("(?i)date|time", row[anchors[0]])) for row in rows]
    return max(above, key=lambda at: (named[at], timed[at], kinds[at].count("text"), at))


def _kind(cell: str) -> str:
    if cell.lower() in MISSING_WORDS:
        return "blank"
    return "number" if parse_number(cell) is not None else "date" if looks_like_date(cell) else "text"


def _is_second_header(row: list[str]) -> bool:
    """Whether the row gives units or column formats, with at most a label such as 'UTC' before them."""
    cells = list(filter(None, row))
    if all(_COLUMN_FORMAT.fullmatch(cell) for cell in cells):
        return True
    only_words = all(_kind(cell) in ("text", "blank") for cell in cells)
    return only_words and any(map(is_unit, cells)) and all(is_unit(c) or c in ("", "-") for c in row[2:])


def _without_extras(body: pd.DataFrame, header: list[str], name: str, notes: Notes) -> pd.DataFrame:
    """Drop headers repeated by joining files, and totals or remarks at the foot."""
    suspects = body[body[0].to_numpy() == header[0]]
    repeats = suspects.index[(suspects.to_numpy() == np.array(header, object)).all(axis=1)]
    if len(repeats):
        notes.repair(f"{name}: the header is repeated on {counted(len(repeats), 'row')}, now skipped.")
        body = body.drop(repeats)
    end = len(body)
    while end > 1 and _is_foot(body.iloc[end - 1].tolist(), header):
        end -= 1
    if end < len(body):
        label = next(filter(None, body.iloc[end]))
        notes.repair(f"{name}: the foot, from row {body.index[end]} ({label!r}), was skipped.")
    return body.iloc[:end]


def _is_foot(row: list[str], header: list[str]) -> bool:
    cells = list(filter(None, row))
    is_sentence = len(cells) == 1 < sum(map(bool, header)) and len(cells[0].split()) > 2
    return bool(_SUMMARY.fullmatch(cells[0])) or (is_sentence and _kind(cells[0]) == "text")


def _named(cells: pd.DataFrame, header: list[str], name: str, delimiter: str | None) -> pd.DataFrame:
    """Put the header on the cells, refusing rows whose values could be under the wrong name."""
    if cells.empty:
        raise InputError(f"{name} has no rows of data below its header.")
    last = max((position for position, title in enumerate(header) if title), default=-1)
    kept = {}
    for position, title in enumerate(" ".join(title.split()) for title in header):
        column = cells[position].to_numpy()
        if not title and not (column != "").any():
            continue
        if position > last:
            raise InputError(
                f"{name}, row {cells.index[np.argmax(column != '')]}, has more values than the header has "
                "names. Name every column and, where commas separate columns, do not use them in numbers."
            )
        if delimiter == SPACES and (column == "").any():
            raise InputError(
                f"{name}, row {cells.index[np.argmax(column == '')]}, has too few values, and spaces do not "
                "show which is missing. Write NA for it, or save the table as CSV."
            )
        if title in kept:
            raise InputError(f"{name} has two columns named {title!r}. Rename or remove one.")
        kept[title or f"column {position + 1}"] = column
    return pd.DataFrame(kept, index=cells.index, dtype=object)
