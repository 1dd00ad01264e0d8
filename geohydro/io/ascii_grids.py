"""Guarding ESRI ASCII grids, which people edit by hand and GDAL reads without checking."""

import codecs
import re
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from geohydro.errors import InputError

_HEADER = re.compile(rb"(?i)(\s*(ncols|nrows|[xy]ll(corner|center)|cellsize|d[xy]|nodata_value)\s+\S+)*")
_NUMERALS = b"0123456789+-.,eE \t\r\n\x1a"
_WORD = re.compile(rb"(?i)(?<!\S)(?![+-]?(?:nan|inf|null)(?!\S))\S*[^\d\s+\-.,e\x1a]\S*")


def without_mark(path: Path, stack: ExitStack) -> Path:
    """The path itself, or a plain copy of an ASCII grid that an editor saved with a byte-order mark."""
    if not path.is_file() or path.suffix.lower() not in (".asc", ".txt"):
        return path
    with path.open("rb") as file:
        start = file.read(3)
    if not start.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return path
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), path.name)
    encoding = "utf-8-sig" if start == codecs.BOM_UTF8 else "utf-16"
    with path.open(encoding=encoding, errors="replace") as marked, copy.open("w", encoding="utf-8") as plain:
        shutil.copyfileobj(marked, plain)
    if path.with_suffix(".prj").exists():
        shutil.copy(path.with_suffix(".prj"), copy.parent)
    return copy


def check_values(path: Path, shape: tuple[int, int]) -> None:
    """GDAL takes a word such as NA for a height of zero, and shears the grid if a row is too long."""
    count = 0
    with path.open("rb") as file:
        header = _HEADER.match(file.read(2048))
        file.seek(header.end() if header else 0)
        while text := file.read(1 << 22) + file.readline():
            if text.lower().replace(b"nan", b"").translate(None, _NUMERALS) and (word := _WORD.search(text)):
                raise InputError(
                    f"{path.name} has {word[0][:20].decode('latin-1')!r} among its values. "
                    "Replace it with a number, or with the NODATA_value of the header."
                )
            is_blank = np.frombuffer(b" " + text, np.uint8) <= ord(" ")
            count += int(np.count_nonzero(is_blank[:-1] & ~is_blank[1:]))
    if count != shape[0] * shape[1]:
        raise InputError(
            f"{path.name} is damaged or incomplete: it has {count:,} values, but its header promises "
            f"{shape[0]:,} rows of {shape[1]:,}. Copy or export it again."
        )
