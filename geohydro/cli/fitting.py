"""``geohydro calibrate``, ``compare`` and ``storms``."""

from pathlib import Path
from typing import Annotated

import typer

import geohydro
from geohydro.cli import options
from geohydro.cli.console import print_notes, print_table, showing_progress
from geohydro.cli.summaries import SCORE_HEADINGS, print_scores


def calibrate(
    study: options.Study,
    output: options.StudyOutput,
    settings: options.Set = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Fit parameters to the calibration events, and write a study that is ready to run."""
    with showing_progress():
        result = geohydro.calibrate(
            study, output=output, overwrite=overwrite, settings=options.parse_settings(settings)
        )
    fitted = result.parameters[result.parameters["origin"] == "fitted"]
    headings = {"outlet_id": "sub-basin", "key": "parameter", "value": "fitted", "unit": "unit"}
    print_table(fitted.assign(key=fitted["section"] + "." + fitted["name"]), headings)
    print_scores(result.scores)
    print_notes(result.notes, ("repair", "warning"))
    print(f"Wrote {output}")


def compare(
    study: options.Study,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A GeoPackage for the scores.")
    ] = None,
    best: Annotated[Path | None, typer.Option(help="A study file for the best model, fitted.")] = None,
    settings: options.Set = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Rank methods beside lumped Nash, leaving one calibration event out at a time."""
    keys = options.parse_settings(settings)
    with showing_progress():
        result = geohydro.compare(study, output=output, overwrite=overwrite, settings=keys, best=best)
    headings = {
        "model": "model",
        "mode": "mode",
        **SCORE_HEADINGS,
        "nse_over_baseline": "NSE over lumped Nash",
    }
    print_table(result.comparison.round(3), headings)
    print("Each figure is a mean over events that the fit left out. Errors are without their signs.")
    print_notes(result.notes, ("repair", "warning"))
    for path in filter(None, (output, best)):
        print(f"Wrote {path}")


def storms(
    study: options.Study,
    output: options.StudyOutput,
    settings: options.Set = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Find the storms in a long record, and write a study that has them as its events."""
    keys = options.parse_settings(settings)
    with showing_progress():
        result = geohydro.storms(study, output=output, overwrite=overwrite, settings=keys)
    headings = {"name": "event", "start": "start", "end": "end", "role": "role", "rain_mm": "rain mm"}
    print_table(result.events, headings | {"rise_m3s": "rise m³/s"})
    print_notes(result.notes, ("repair", "warning"))
    print(f"Wrote {output}")
