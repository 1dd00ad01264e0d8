"""Arguments that several commands share."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from geohydro.errors import InputError

Study = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.", show_default=False)]
OptionalStudy = Annotated[
    Path | None, typer.Argument(metavar="STUDY", help="A study file. Flags add to it.", show_default=False)
]
Output = Annotated[Path, typer.Option("--output", "-o", help="The GeoPackage to write.", show_default=False)]
StudyOutput = Annotated[
    Path, typer.Option("--output", "-o", help="The study file to write.", show_default=False)
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an existing output.")]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Set a study key, such as loss.curve_number=70. Repeatable."
    ),
]
Dem = Annotated[list[str] | None, typer.Option(metavar="RASTER", help="The DEM. Repeat it for tiles.")]
Outlets = Annotated[
    str | None, typer.Option(metavar="POINTS", help='Outlet points: a file, X,Y or "X,Y;X,Y".')
]
Gauges = Annotated[str | None, typer.Option(metavar="POINTS", help="Rain gauge points.")]
Rain = Annotated[str | None, typer.Option(metavar="TABLE", help="Rain: time, then a column for each gauge.")]
Flow = Annotated[
    str | None, typer.Option(metavar="TABLE", help="Observed flow: time, then a column for each outlet.")
]
Engine = Annotated[str | None, typer.Option(metavar="native|pysheds", help="What finds the flow directions.")]
Clipped = Annotated[
    bool, typer.Option("--clipped", help="The DEM is cut to the basin: all of it drains to the outlet.")
]


def parse_settings(pairs: list[str] | None) -> dict[str, Any]:
    """Values are read as TOML where they can be, and otherwise as text.

    >>> parse_settings(["loss.curve_number=70", "dem.crs = EPSG:27700"])
    {'loss.curve_number': 70, 'dem.crs': 'EPSG:27700'}
    """
    settings = {}
    for pair in pairs or ():
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not key or not equals:
            raise InputError(f"--set {pair} is not KEY=VALUE. Write it like --set loss.curve_number=70.")
        try:
            settings[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            settings[key] = text
    return settings


def tiles(dem: list[str] | None) -> str | list[str] | None:
    return dem[0] if dem and len(dem) == 1 else dem or None
