"""The report as a PDF on A4 pages."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
import numpy as np
from reportlab import platypus, rl_config
from reportlab.lib.colors import HexColor
from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import Flowable, KeepTogether, Paragraph, Spacer

from geohydro.report.document import Block, Document, Messages, Picture, Table, Text
from geohydro.report.images import Drawing
from geohydro.report.style import FAINT, GREY, INK, VERMILION
from geohydro.report.wording import short

_REGULAR, _BOLD = "geohydro-sans", "geohydro-sans-bold"
_NAVY = HexColor("#14365c")
_MARGIN = 54
_WIDTH, _HEIGHT = A4[0] - 2 * _MARGIN, A4[1] - 2 * _MARGIN
_PADDING = 4
_KEPT_WHOLE_ROWS = 16


def _style(name: str, size: float, font: str = _REGULAR, colour: Any = INK, **more: Any) -> ParagraphStyle:
    return ParagraphStyle(name, fontName=font, fontSize=size, leading=1.35 * size, textColor=colour, **more)


_TITLE = _style("title", 19, _BOLD, _NAVY, spaceAfter=4)
_SUBTITLE = _style("subtitle", 9.5, colour=GREY, spaceAfter=12)
_CHAPTER = _style("chapter", 13, _BOLD, _NAVY, spaceBefore=18, spaceAfter=6)
_HEADING = _style("heading", 9.5, _BOLD, _NAVY, spaceBefore=10, spaceAfter=3)
_BODY = _style("body", 8.5, spaceAfter=5)
_ITEM = _style("item", 8.5, spaceAfter=3, leftIndent=10, bulletFontName=_REGULAR, bulletFontSize=8.5)
_CAPTION = _style("caption", 8, spaceBefore=4, spaceAfter=4)
_NOTE = _style("note", 7, colour=GREY, spaceBefore=2)


class _Pages(platypus.BaseDocTemplate):
    def afterFlowable(self, flowable: Flowable) -> None:
        if isinstance(flowable, Paragraph) and flowable.style is _CHAPTER:
            words = flowable.getPlainText()
            self.canv.bookmarkPage(words)
            self.canv.addOutlineEntry(words, words)


def pdf(document: Document, drawings: Mapping[str, Drawing]) -> bytes:
    _register_fonts()
    story: list[Flowable] = [_words(document.title, _TITLE), _words(document.subtitle, _SUBTITLE)]
    for number, (name, blocks) in enumerate(document.chapters.items(), start=1):
        groups = [[_words(f"{number}\u2002{name}", _CHAPTER)], *(_flowables(b, drawings) for b in blocks)]
        story += _headings_kept_with_next(groups)
    content = BytesIO()
    frame = platypus.Frame(_MARGIN, _MARGIN, _WIDTH, _HEIGHT, 0, 0, 0, 0)
    pages = _Pages(
        content, pagesize=A4, title=document.title, author="", subject=document.subtitle, creator="geohydro"
    )
    pages.addPageTemplates(platypus.PageTemplate(frames=[frame], onPage=partial(_footer, document.title)))
    with _binary_streams():
        pages.build(story)
    return content.getvalue()


def _headings_kept_with_next(groups: list[list[Flowable]]) -> Iterator[Flowable]:
    waiting: list[Flowable] = []
    for group in groups:
        waiting += group
        if len(group) == 1 and getattr(group[0], "style", None) in (_CHAPTER, _HEADING):
            continue
        is_long = isinstance(group[0], platypus.CondPageBreak)
        yield from (
            [group[0], *(one for one in waiting if one is not group[0])]
            if is_long
            else [KeepTogether(waiting)]
        )
        waiting = []


def _register_fonts() -> None:
    """The figures' own typeface, which comes with matplotlib and covers Latin, Greek and Cyrillic."""
    folder = Path(matplotlib.get_data_path(), "fonts", "ttf")
    for name, file in ((_REGULAR, "DejaVuSans.ttf"), (_BOLD, "DejaVuSans-Bold.ttf")):
        if name not in pdfmetrics.getRegisteredFontNames():
            pdfmetrics.registerFont(TTFont(name, str(folder / file)))


@contextmanager
def _binary_streams() -> Iterator[None]:
    """ReportLab's default of spelling images in ASCII takes several seconds, and a quarter more room."""
    before, rl_config.useA85 = rl_config.useA85, 0
    try:
        yield
    finally:
        rl_config.useA85 = before


def _footer(title: str, canvas: Any, pages: Any) -> None:
    canvas.setFont(_REGULAR, 7)
    canvas.setFillColor(GREY)
    canvas.drawString(_MARGIN, 32, short(title, 90))
    canvas.drawRightString(_MARGIN + _WIDTH, 32, str(pages.page))


def _words(text: str, style: ParagraphStyle, lead: str = "", bullet: str | None = None) -> Paragraph:
    """All text passes through here, since a paragraph reads tags."""
    return Paragraph(f'<font name="{_BOLD}">{lead}</font> ' * bool(lead) + escape(text), style, bullet)


def _flowables(block: Block, drawings: Mapping[str, Drawing]) -> list[Flowable]:
    """A list that starts with a conditional break may run over pages. Any other is kept on one."""
    if isinstance(block, Text):
        return [_words(block.words, _HEADING if block.is_heading else _BODY)]
    if isinstance(block, Picture):
        drawing = drawings[block.name]
        width, height = 72 * np.array(drawing.size_in)
        scale = min(1.0, _WIDTH / width, (_HEIGHT - 110) / height)
        image = platypus.Image(BytesIO(drawing.embedded), scale * width, scale * height, mask=None)
        return [Spacer(0, 6), image, _words(block.caption, _CAPTION, f"Figure {block.number}."), Spacer(0, 6)]
    if isinstance(block, Messages):
        return [platypus.CondPageBreak(110), *_messages(block)]
    parts = [
        _words(block.caption, _CAPTION, f"Table {block.number}."),
        _table(block),
        *(_words(note, _NOTE) for note in block.notes),
        Spacer(0, 10),
    ]
    return parts if len(block.rows) <= _KEPT_WHOLE_ROWS else [platypus.CondPageBreak(150), *parts]


def _messages(block: Messages) -> list[Flowable]:
    items = [_words(item, _ITEM, bullet="•") for item in block.items]
    if not block.is_warning:
        return [_words(block.title, _HEADING), *items]
    rows = [[words] for words in (_words(block.title, _style("warning", 10, _BOLD, "#9c4200")), *items)]
    box = platypus.Table(rows, [_WIDTH], repeatRows=1, splitInRow=1, spaceAfter=8)
    box.setStyle(
        [
            ("BACKGROUND", (0, 0), (-1, -1), HexColor("#fdf1e6")),
            ("LINEBEFORE", (0, 0), (0, -1), 3, HexColor(VERMILION)),
            ("LEFTPADDING", (0, 0), (-1, -1), 10),
            ("TOPPADDING", (0, 0), (-1, 0), 7),
            ("BOTTOMPADDING", (0, -1), (-1, -1), 8),
        ]
    )
    return [box]


def _table(block: Table) -> Flowable:
    size = 7.5 if len(block.headings) <= 8 else 6.8

    def row(cells: list[str], font: str) -> list[Paragraph]:
        looks = (_style("cell", size, font), _style("cell", size, font, alignment=TA_RIGHT))
        return [
            _words(text, looks[is_number]) for text, is_number in zip(cells, block.is_number, strict=True)
        ]

    rows = [row(block.headings, _BOLD), *(row(cells, _REGULAR) for cells in block.rows)]
    made = platypus.Table(rows, _column_widths(block, size), repeatRows=1)
    made.setStyle(
        [
            ("BACKGROUND", (0, 0), (-1, 0), HexColor("#eef2f6")),
            ("LINEBELOW", (0, 1), (-1, -1), 0.4, HexColor(FAINT)),
            ("LINEBELOW", (0, 0), (-1, 0), 0.6, _NAVY),
            ("VALIGN", (0, 0), (-1, 0), "BOTTOM"),
            ("VALIGN", (0, 1), (-1, -1), "TOP"),
            *((f"{side}PADDING", (0, 0), (-1, -1), _PADDING) for side in ("LEFT", "RIGHT")),
            *((f"{side}PADDING", (0, 0), (-1, -1), 2) for side in ("TOP", "BOTTOM")),
        ]
    )
    return made


def _column_widths(block: Table, size: float) -> list[float]:
    """Each column gets its longest word. What is left goes to keeping cells, and then headings, on one line."""

    def widest(texts: list[str], font: str) -> float:
        return max((pdfmetrics.stringWidth(text, font, size) for text in texts), default=0) + 2 * _PADDING + 1

    needs = []
    for heading, *cells in zip(block.headings, *block.rows, strict=True):
        words = min(
            max(widest(" ".join(cells).split(), _REGULAR), widest(heading.split(), _BOLD)), _WIDTH / 4
        )
        lines = max(words, widest(cells, _REGULAR))
        needs.append((words, max(words, min(lines, 110)), lines, max(lines, widest([heading], _BOLD))))
    widths, *wishes = np.transpose(needs)
    for wish in wishes:
        if (wanted := (wish - widths).sum()) > 0:
            widths = widths + (wish - widths) * np.clip((_WIDTH - widths.sum()) / wanted, 0, 1)
    return list(widths * _WIDTH / widths.sum())
