"""Typefaces for names in scripts that matplotlib's own lacks, such as Devanagari or Chinese."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import matplotlib
from matplotlib.font_manager import FontEntry, fontManager, get_font

from geohydro.report.contents import Contents
from geohydro.report.wording import plain

FOLDER = Path(matplotlib.get_data_path(), "fonts", "ttf")
REGULAR, BOLD = FOLDER / "DejaVuSans.ttf", FOLDER / "DejaVuSans-Bold.ttf"


@dataclass(frozen=True)
class Fonts:
    """An installed font for each character that needs one, and the characters that none has."""

    others: dict[str, FontEntry]
    lacking: str

    @property
    def families(self) -> list[str]:
        return list(dict.fromkeys(["DejaVu Sans", *(font.name for font in self.others.values())]))


def fonts_for(contents: Contents) -> Fonts:
    texts = (
        text
        for table in contents.layers.values()
        for _, column in table.items()
        if column.dtype.kind == "O" and column.dtype.name != "geometry"
        for text in column.dropna().unique()
    )
    wanted = set(plain("".join(map(str, texts))))
    wanted -= _covered(REGULAR, wanted)
    others: dict[str, FontEntry] = {}
    for font in sorted(fontManager.ttflist, key=_preference) if wanted else ():
        if wanted and font.style == "normal" and "lastresort" not in font.name.lower().replace(" ", ""):
            others |= dict.fromkeys(_covered(Path(font.fname), wanted), font)
            wanted -= others.keys()
    return Fonts(others, "".join(sorted(wanted)))


def _preference(font: FontEntry) -> tuple:
    return font.weight not in (400, "normal", "regular"), "Sans" not in font.name, font.name, font.fname


def _covered(file: Path, characters: set[str]) -> set[str]:
    with suppress(OSError, RuntimeError):  # Matplotlib's list may name a font that is gone or damaged.
        font = get_font(str(file))
        if font.scalable:
            return {character for character in characters if font.get_char_index(ord(character))}
    return set()
