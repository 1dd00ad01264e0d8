"""A report of one result: a page, a PDF, a workbook, and each figure's own files."""

import os
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from geohydro.errors import InputError
from geohydro.io.safe_output import check_output, replacing
from geohydro.progress import stage
from geohydro.report.chapters import plan
from geohydro.report.contents import Results, load
from geohydro.report.document import Picture
from geohydro.report.fonts import fonts_for
from geohydro.report.images import render
from geohydro.report.page import earlier_figures, page
from geohydro.report.pdf import pdf
from geohydro.report.workbook import workbook


@dataclass(frozen=True)
class ReportResult:
    """The files of a report. `figures` gives each PNG by name, and an SVG lies beside it.

    `warnings` concern the report itself. Those of the results are printed in it.
    """

    html: Path
    pdf: Path
    workbook: Path
    figures: Mapping[str, Path]
    warnings: list[str]


def report(results: Results, *, output: str | Path, overwrite: bool = False) -> ReportResult:
    """Write a report into the folder `output`, from a GeoPackage's path or from what a job returned.

    Nothing is written until all of it is drawn. With `overwrite`, an earlier report is replaced, and those of
    its figures that the new one lacks are removed unless they were edited. No other file is touched.
    """
    inputs = [Path(results)] if isinstance(results, str | os.PathLike) else []
    html, pdf_file, book = check_report(Path(output), overwrite=overwrite, inputs=inputs)
    stage("Reading the results")
    contents, folder = load(results), Path(output) / "figures"
    document, fonts = plan(contents), fonts_for(contents)
    pictures = {picture.name: picture for picture in document.blocks(Picture)}
    for path in (folder / f"{name}.{kind}" for name in pictures for kind in ("png", "svg")):
        check_output(path, overwrite=overwrite, inputs=inputs)
    drawings = {}
    figures: dict[str, bytes] = {}
    for done, (name, picture) in enumerate(pictures.items()):
        stage("Drawing the figures", done / len(pictures))
        drawings[name] = render(picture, fonts)
        figures |= {f"{name}.png": drawings[name].png, f"{name}.svg": drawings[name].svg}
    stage("Writing the report")
    files = {
        html: page(document, drawings, figures),
        pdf_file: pdf(document, drawings, fonts),
        book: workbook(contents),
    }
    stale = [path for path in earlier_figures(html, folder) if path.name not in figures]
    _write_all(files | {folder / name: content for name, content in figures.items()})
    for path in stale:
        with suppress(OSError):
            path.unlink()
    pngs = {name: folder / f"{name}.png" for name in pictures}
    return ReportResult(html, pdf_file, book, pngs, [_no_font(fonts.lacking)] if fonts.lacking else [])


def check_report(folder: Path, *, overwrite: bool, inputs: list[Path]) -> list[Path]:
    """Refuse a folder that cannot take a report, or else give the paths of its page, PDF and workbook."""
    if folder.is_file():
        raise InputError(f"The output {folder} is a file. A report is several files, so give a folder.")
    paths = [folder / f"report.{kind}" for kind in ("html", "pdf", "xlsx")]
    for path in paths:
        check_output(path, overwrite=overwrite, inputs=inputs)
    return paths


def _no_font(characters: str) -> str:
    return (
        f"No installed font has the characters {characters[:20]!r}, so the figures and the PDF show boxes "
        "for them. Install a font for that script, such as Noto Sans, and clear matplotlib's font cache."
    )


def _write_all(files: Mapping[Path, bytes]) -> None:
    """Every file is on the disk before the first takes its place, so a full disk changes none."""
    with ExitStack() as stack:
        for path, content in files.items():
            stack.enter_context(replacing(path)).write_bytes(content)
