"""The report as one HTML page that needs no other file and no network."""

import re
from base64 import b64encode
from collections.abc import Mapping
from hashlib import sha256
from importlib.resources import files
from pathlib import Path

import jinja2

from geohydro.report.document import Document
from geohydro.report.images import Drawing

_LISTED = re.compile(rb'<meta name="geohydro-figure" content="([a-z0-9_-]+\.(?:png|svg)) ([0-9a-f]{64})">')


def page(document: Document, drawings: Mapping[str, Drawing], figure_files: Mapping[str, bytes]) -> bytes:
    """The page lists its figures' files, so that a later report can tell them from the user's own."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["base64"] = lambda content: b64encode(content).decode()
    environment.filters["kind"] = lambda block: type(block).__name__
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    checksums = {name: sha256(content).hexdigest() for name, content in figure_files.items()}
    return template.render(document=document, drawings=drawings, checksums=checksums).encode()


def earlier_figures(html: Path, folder: Path) -> list[Path]:
    """The files in `folder` that the report at `html` wrote, and that nobody has changed since."""
    if not html.is_file():
        return []
    listed = (
        (folder / name.decode(), checksum.decode()) for name, checksum in _LISTED.findall(html.read_bytes())
    )
    return [
        path for path, known in listed if path.is_file() and sha256(path.read_bytes()).hexdigest() == known
    ]
