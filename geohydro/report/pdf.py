"""The report as a PDF on A4 pages."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape
from zlib import crc32

import numpy as np
from reportlab import platypus, rl_config
from reportlab.lib.colors import HexColor
from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFError, TTFont
from reportlab.platypus import Flowable, KeepTogether, Paragraph, Spacer

from geohydro.report.document import Block, Document, Messages, Picture, Table, Text
from geohydro.report.fonts import BOLD, REGULAR, Fonts
from geohydro.report.images import Drawing
from geohydro.report.style import FAINT, GREY, INK, VERMILION
from geohydro.report.wording import short

_REGULAR, _BOLD = "geohydro-sans", "geohydro-sans-bold"
_NAVY = HexColor("#14365c")
_MARGIN = 54
_WIDTH, _HEIGHT = A4[0] - 2 * _MARGIN, A4[1] - 2 * _MARGIN
_PADDING, _GUTTER = 4, 8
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
_NOTE = _style("note", 7.2, spaceBefore=2)
_PAGE_NUMBER = _style("page", 7, colour=GREY, alignment=TA_RIGHT)


class _Pages(platypus.BaseDocTemplate):
    def afterFlowable(self, flowable: Flowable) -> None:
        if isinstance(flowable, Paragraph) and flowable.style is _CHAPTER:
            words = flowable.getPlainText()
            self.canv.bookmarkPage(words)
            self.canv.addOutlineEntry(words, words)


def pdf(document: Document, drawings: Mapping[str, Drawing], fonts: Fonts) -> bytes:
    setter = _Typesetter(drawings, fonts)
    story: list[Flowable] = [setter.words(document.title, _TITLE), setter.words(document.subtitle, _SUBTITLE)]
    for number, (name, blocks) in enumerate(document.chapters.items(), start=1):
        groups: list[list[Flowable]] = [
            [setter.words(f"{number}. {name}", _CHAPTER)],
            *map(setter.flowables, blocks),
        ]
        story += _headings_kept_with_next(groups)
    content = BytesIO()
    frame = platypus.Frame(_MARGIN, _MARGIN, _WIDTH, _HEIGHT, 0, 0, 0, 0)
    pages = _Pages(
        content, pagesize=A4, title=document.title, author="", subject=document.subtitle, creator="geohydro"
    )
    pages.addPageTemplates(
        platypus.PageTemplate(frames=[frame], onPage=partial(setter.footer, document.title))
    )
    with _binary_streams():
        pages.build(story)
    return content.getvalue()


def _headings_kept_with_next(groups: list[list[Flowable]]) -> Iterator[Flowable]:
    waiting: list[Flowable] = []
    for group in groups:
        waiting += group
        if len(group) == 1 and getattr(group[0], "style", None) in (_CHAPTER, _HEADING):
            continue
        if isinstance(group[0], platypus.CondPageBreak):
            waiting.remove(group[0])
            yield from (group[0], *waiting)
        else:
            yield KeepTogether(waiting)
        waiting = []


def _register(name: str, file: str | Path) -> None:
    if name not in pdfmetrics.getRegisteredFontNames():
        pdfmetrics.registerFont(TTFont(name, str(file)))


@contextmanager
def _binary_streams() -> Iterator[None]:
    """ReportLab's default of spelling images in ASCII takes several seconds, and a quarter more room."""
    before, rl_config.useA85 = rl_config.useA85, 0
    try:
        yield
    finally:
        rl_config.useA85 = before


class _Typesetter:
    def __init__(self, drawings: Mapping[str, Drawing], fonts: Fonts) -> None:
        self._drawings = drawings
        _register(_REGULAR, REGULAR)
        _register(_BOLD, BOLD)
        self._markup = {ord(character): escape(character) for character in "&<>"}
        for character, font in fonts.others.items():
            name = f"geohydro-{crc32(font.fname.encode()):x}"
            with suppress(TTFError):  # ReportLab embeds only TrueType outlines.
                _register(name, font.fname)
                self._markup[ord(character)] = f'<font name="{name}">{character}</font>'

    def words(self, text: str, style: ParagraphStyle, lead: str = "", bullet: str | None = None) -> Paragraph:
        """All text passes through here, since a paragraph reads tags."""
        bold = f'<font name="{_BOLD}">{lead}</font> ' if lead else ""
        return Paragraph(bold + text.translate(self._markup), style, bullet)

    def footer(self, title: str, canvas: Any, pages: Any) -> None:
        for text, style in ((short(title, 90), _NOTE), (str(pages.page), _PAGE_NUMBER)):
            line = self.words(text, style)
            line.wrapOn(canvas, _WIDTH, _MARGIN)
            line.drawOn(canvas, _MARGIN, 30)

    def flowables(self, block: Block) -> list[Flowable]:
        """A list that starts with a conditional break may run over pages. Any other is kept on one."""
        if isinstance(block, Text):
            return [self.words(block.words, _HEADING if block.is_heading else _BODY)]
        if isinstance(block, Picture):
            drawing = self._drawings[block.name]
            width, height = 72 * np.array(drawing.size_in)
            scale = min(1.0, _WIDTH / width, (_HEIGHT - 110) / height)
            image = platypus.Image(BytesIO(drawing.embedded), scale * width, scale * height)
            return [
                Spacer(0, 6),
                image,
                self.words(block.caption, _CAPTION, f"Figure {block.number}."),
                Spacer(0, 6),
            ]
        if isinstance(block, Messages):
            return [platypus.CondPageBreak(110), *self._messages(block)]
        parts = [
            self.words(block.caption, _CAPTION, f"Table {block.number}."),
            self._table(block),
            *(self.words(note, _NOTE) for note in block.notes),
            Spacer(0, 10),
        ]
        return parts if len(block.rows) <= _KEPT_WHOLE_ROWS else [platypus.CondPageBreak(150), *parts]

    def _messages(self, block: Messages) -> list[Flowable]:
        items = [self.words(item, _ITEM, bullet="•") for item in block.items]
        if not block.is_warning:
            return [self.words(block.title, _HEADING), *items]
        rows = [
            [words] for words in (self.words(block.title, _style("warning", 10, _BOLD, "#9c4200")), *items)
        ]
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

    def _table(self, block: Table) -> Flowable:
        size = 7.5 if len(block.headings) <= 8 else 6.8

        def row(cells: list[str], font: str) -> list[Paragraph]:
            looks = (_style("cell", size, font), _style("cell", size, font, alignment=TA_RIGHT))
            return [
                self.words(text, looks[is_number])
                for text, is_number in zip(cells, block.is_number, strict=True)
            ]

        rows = [row(block.headings, _BOLD), *(row(cells, _REGULAR) for cells in block.rows)]
        made = platypus.Table(rows, _column_widths(block, size), repeatRows=1, hAlign="LEFT")
        made.setStyle(
            [
                ("BACKGROUND", (0, 0), (-1, 0), HexColor("#eef2f6")),
                ("LINEBELOW", (0, 1), (-1, -1), 0.4, HexColor(FAINT)),
                ("LINEBELOW", (0, 0), (-1, 0), 0.6, _NAVY),
                ("VALIGN", (0, 0), (-1, 0), "BOTTOM"),
                ("VALIGN", (0, 1), (-1, -1), "TOP"),
                *((f"{side}PADDING", (0, 0), (-1, -1), _PADDING) for side in ("LEFT", "RIGHT")),
                *(("LEFTPADDING", (n, 0), (n, -1), _PADDING + _GUTTER) for n in block.gutters),
                *((f"{side}PADDING", (0, 0), (-1, -1), 2) for side in ("TOP", "BOTTOM")),
            ]
        )
        return made


def _column_widths(block: Table, size: float) -> list[float]:
    """Each column gets its longest word. The rest goes to keep cells, then headings, on one line."""

    def widest(texts: list[str], font: str) -> float:
        return max((pdfmetrics.stringWidth(text, font, size) for text in texts), default=0) + 2 * _PADDING + 1

    needs = []
    for heading, *cells in zip(block.headings, *block.rows, strict=True):
        words = min(
            max(widest(" ".join(cells).split(), _REGULAR), widest(heading.split(), _BOLD)), _WIDTH / 4
        )
        lines = max(words, widest(cells, _REGULAR))
        needs.append((words, max(words, min(lines, 110)), lines, max(lines, widest([heading], _BOLD))))
    gutters = _GUTTER * np.isin(range(len(needs)), block.gutters)
    widths, *wishes = np.transpose(needs) + gutters
    for wish in wishes:
        if (wanted := (wish - widths).sum()) > 0:
            widths = widths + (wish - widths) * np.clip((_WIDTH - widths.sum()) / wanted, 0, 1)
    return list(widths * min(_WIDTH / widths.sum(), 1.8))
