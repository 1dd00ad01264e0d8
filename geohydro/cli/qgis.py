"""`geohydro qgis`: setting up the QGIS plugin."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from geohydro.errors import InputError

app = typer.Typer(no_args_is_help=True)


@app.callback()
def qgis() -> None:
    """Use geohydro from QGIS's Processing toolbox."""


@app.command()
def install(
    profile: Annotated[
        str | None,
        typer.Option(help="A QGIS profile's name or folder. By default, the one that QGIS starts with."),
    ] = None,
    zip_file: Annotated[
        Path | None, typer.Option("--zip", help="Write a plugin zip here, and leave QGIS's profiles alone.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an existing zip.")] = False,
) -> None:
    """Install the plugin into QGIS. Run this again after upgrading or moving geohydro."""
    from geohydro.io.qgis.install import find_profiles, install_plugin, write_plugin_zip

    if zip_file and profile:
        raise InputError("--zip and --profile are alternatives. Give one of them.")
    if zip_file:
        write_plugin_zip(zip_file, overwrite=overwrite)
        typer.echo(f"Wrote {zip_file}. In QGIS, use Plugins > Manage and Install Plugins > Install from ZIP.")
    else:
        for folder in find_profiles(profile):
            typer.echo(f"Installed the plugin in {install_plugin(folder)}")
        typer.echo("Restart QGIS, and look for geohydro in the Processing toolbox.")
    typer.echo(f"The plugin runs geohydro with {sys.executable}")
