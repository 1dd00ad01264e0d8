"""Progress, tables and notes in the terminal. Users' text is never read as markup."""

import logging
import math
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from geohydro.progress import LOGGER

_MOST_ROWS = 30
_MOST_NOTES = 20


class _Progress(logging.Handler):
    """A spinner on a terminal. Elsewhere, one line for each stage and for each further tenth of it."""

    def __init__(self, status: Any) -> None:
        super().__init__()
        self._status = status
        self._last: tuple[str, int | None] | None = None

    def emit(self, record: logging.LogRecord) -> None:
        text, fraction = record.getMessage(), getattr(record, "fraction", None)
        line = text if fraction is None else f"{text} ({fraction:.0%})"
        position = (text, None if fraction is None else int(fraction * 10))
        if self._status is not None:
            from rich.text import Text

            self._status.update(Text(line))
        elif position != self._last:
            print(f"progress: {line}", file=sys.stderr, flush=True)
        self._last = position


@contextmanager
def showing_progress() -> Iterator[None]:
    with ExitStack() as stack:
        status = None
        if sys.stderr.isatty():
            from rich.console import Console

            status = stack.enter_context(Console(stderr=True).status("Starting"))
        handler = _Progress(status)
        stack.callback(LOGGER.setLevel, LOGGER.level)
        stack.callback(LOGGER.removeHandler, handler)
        LOGGER.addHandler(handler)
        LOGGER.setLevel(logging.INFO)
        yield


def print_table(table: Any, headings: Mapping[str, str]) -> None:
    """Print those of a DataFrame's columns that have a heading. Numbers get three figures or more."""
    if table.empty:
        return
    columns = []
    for name in (name for name in headings if name in table):
        cells = [headings[name], *(_cell(value) for value in table[name].head(_MOST_ROWS))]
        pad = str.rjust if table[name].dtype.kind in "iuf" else str.ljust
        columns.append([pad(cell, max(map(len, cells))) for cell in cells])
    print("\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True)))
    if len(table) > _MOST_ROWS:
        print(f"... and {len(table) - _MOST_ROWS} more rows")
    print()


def print_notes(notes: Any, levels: tuple[str, ...] = ("repair", "assumption", "warning")) -> None:
    """Warnings come last, where they are seen."""
    for level in levels:
        messages = list(notes.loc[notes["level"] == level, "message"])
        shown = messages if level == "error" else messages[:_MOST_NOTES]
        for message in shown:
            print(f"{level}: {message}")
        if len(shown) < len(messages):
            print(f"{level}: ... and {len(messages) - len(shown)} more, in the notes layer")


def _cell(value: Any) -> str:
    from pandas import isna

    if isna(value):
        return "-"
    if hasattr(value, "strftime"):
        return value.strftime("%Y-%m-%d %H:%M")
    if not isinstance(value, float):
        return str(value)
    decimals = 2 - math.floor(math.log10(abs(value))) if 0 < abs(value) < math.inf else 0
    return f"{value:,.{min(max(decimals, 1), 4)}f}"
