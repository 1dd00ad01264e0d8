"""``geohydro demo``, ``init`` and ``check``."""

from pathlib import Path
from typing import Annotated

import typer

import geohydro
from geohydro.cli import options
from geohydro.cli.console import print_notes, showing_progress
from geohydro.cli.summaries import print_run, print_written


def demo(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the sample and its results.")],
    overwrite: options.Overwrite = False,
) -> None:
    """Copy the sample study to a folder, run it, and write its report."""
    with showing_progress():
        result = geohydro.demo(folder, overwrite=overwrite)
    print_run(result)
    print_notes(result.notes)
    print_written(folder / "results.gpkg", result)
    print(f"Wrote {folder / 'report.html'} and {folder / 'report.pdf'}")


def init(
    path: Annotated[Path, typer.Argument(metavar="STUDY", help="The file, or a folder for it.")] = Path(
        "study.toml"
    ),
    overwrite: options.Overwrite = False,
) -> None:
    """Write a commented study file to fill in."""
    print(f"Wrote {geohydro.init(path, overwrite=overwrite)}. Name your files under [inputs].")


def check(study: options.Study, settings: options.Set = None) -> None:
    """List the problems with a study's inputs, without running it."""
    with showing_progress():
        found = geohydro.check(study, settings=options.parse_settings(settings))
    print_notes(found, ("repair", "assumption", "warning", "error"))
    errors, warnings = ((found["level"] == level).sum() for level in ("error", "warning"))
    print(
        f"{errors} error(s) and {warnings} warning(s). Only a run checks snapping, and runoff against rain."
    )
    raise typer.Exit(2 if errors else 0)
