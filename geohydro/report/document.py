"""A report as a list of blocks, which the HTML page and the PDF each lay out in their own way."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from geohydro.report.wording import MISSING, cell, heading

MOST_ROWS = 60


@dataclass(frozen=True)
class Text:
    words: str
    is_heading: bool = False


@dataclass(frozen=True)
class Messages:
    """A list of notes. Warnings are set in a box that cannot be missed."""

    title: str
    items: list[str]
    is_warning: bool = False


@dataclass
class Table:
    caption: str
    headings: list[str]
    rows: list[list[str]]
    is_number: list[bool]
    notes: list[str] = field(default_factory=list)
    number: int = 0

    @property
    def gutters(self) -> list[int]:
        """The columns of words that follow one of numbers, and so need more room before them."""
        return [n for n in range(1, len(self.headings)) if self.is_number[n - 1] and not self.is_number[n]]


@dataclass
class Picture:
    """`name` is the stem of its files. It is drawn only once the whole report is planned."""

    name: str
    caption: str
    draw: Callable[[], Axes]
    number: int = 0


Block = Text | Messages | Table | Picture


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    chapters: Mapping[str, list[Block]]

    def blocks(self, kind: type) -> Iterator[Any]:
        return (block for blocks in self.chapters.values() for block in blocks if isinstance(block, kind))


def table(
    caption: str,
    frame: pd.DataFrame,
    columns: Sequence[str] | None = None,
    *,
    headings: Mapping[str, str] | None = None,
    spellers: Mapping[str, Callable[[Any], str]] | None = None,
    notes: Sequence[str] = (),
    most: int = MOST_ROWS,
) -> Table:
    """Those of `columns` that the frame has and that are not empty. A long table says what it leaves out."""
    shown = [name for name in columns or frame.columns if name in frame and frame[name].notna().any()]
    cells = [
        [
            MISSING if pd.isna(value) else (spellers or {}).get(name, cell)(value)
            for value in frame[name][:most]
        ]
        for name in shown
    ]
    cut = [f"The first {most} of {len(frame):,} rows. The workbook has them all."] * (len(frame) > most)
    return Table(
        caption,
        [(headings or {}).get(name) or heading(name) for name in shown],
        [list(row) for row in zip(*cells, strict=True)],
        [frame[name].dtype.kind in "iuf" for name in shown],
        [*cut, *notes],
    )


def facts(
    caption: str, pairs: Mapping[str, str], headings: tuple[str, str], *, numbers: bool = False
) -> Table:
    return Table(caption, list(headings), [list(pair) for pair in pairs.items()], [False, numbers])
