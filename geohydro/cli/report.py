"""``geohydro report``."""

from pathlib import Path
from typing import Annotated

import typer

import geohydro
from geohydro.cli import options
from geohydro.cli.console import showing_progress


def command(
    results: Annotated[
        Path, typer.Argument(metavar="RESULTS", help="A GeoPackage that geohydro wrote.", show_default=False)
    ],
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="DIR", help="The folder to write into.", show_default=False),
    ],
    overwrite: options.Overwrite = False,
) -> None:
    """Draw the maps and hydrographs, as a web page, a PDF and separate figures."""
    with showing_progress():
        written = geohydro.report(results, output=output, overwrite=overwrite)
    for warning in written.warnings:
        print(f"warning: {warning}")
    print(f"Wrote {written.html}, {written.pdf.name} and {written.workbook.name}")
    if written.figures:
        print(f"Wrote {len(written.figures)} figure(s), as PNG and SVG, in {output / 'figures'}")
