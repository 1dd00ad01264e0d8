"""``geohydro run`` and ``geohydro delineate``."""

from typing import Annotated

import typer

import geohydro
from geohydro.cli import options
from geohydro.cli.console import print_notes, showing_progress
from geohydro.cli.summaries import print_basin, print_run, print_written

Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to work on, such as tcp://HOST:8786.")
]


def run(
    output: options.Output,
    study: options.OptionalStudy = None,
    dem: options.Dem = None,
    outlets: options.Outlets = None,
    gauges: options.Gauges = None,
    rain: options.Rain = None,
    flow: options.Flow = None,
    engine: options.Engine = None,
    clipped: options.Clipped = False,
    scheduler: Scheduler = None,
    settings: options.Set = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Go from a DEM or tables, and rain, to flood hydrographs."""
    with showing_progress():
        result = geohydro.run(
            study,
            output=output,
            overwrite=overwrite,
            settings=options.parse_settings(settings),
            engine=engine or None,
            clipped=clipped or None,
            dem=options.tiles(dem),
            outlets=outlets,
            gauges=gauges,
            rain=rain,
            flow=flow,
            scheduler=scheduler,
        )
    print_run(result)
    print_notes(result.notes)
    print_written(output, result)


def delineate(
    output: options.Output,
    study: options.OptionalStudy = None,
    dem: options.Dem = None,
    outlets: options.Outlets = None,
    gauges: options.Gauges = None,
    engine: options.Engine = None,
    clipped: options.Clipped = False,
    settings: options.Set = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Find catchments, streams and flow times. With gauges, Thiessen polygons and sub-areas too."""
    keys = options.parse_settings(settings)
    with showing_progress():
        result = geohydro.delineate(
            study,
            output=output,
            overwrite=overwrite,
            settings=keys,
            engine=engine or None,
            clipped=clipped or None,
            dem=options.tiles(dem),
            outlets=outlets,
            gauges=gauges,
        )
    print_basin(result.layers)
    print_notes(result.notes)
    print_written(output, result)
