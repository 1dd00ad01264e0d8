"""The ``geohydro`` command. Nothing heavy is imported until a job runs."""

import gc
import io
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

import geohydro
from geohydro.cli import analyse, batch, design, fitting, qgis, report, run, starting

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "demo": starting.demo,
    "init": starting.init,
    "check": starting.check,
    "delineate": run.delineate,
    "run": run.run,
    "storms": fitting.storms,
    "calibrate": fitting.calibrate,
    "compare": fitting.compare,
    "design": design.command,
    "analyse": analyse.command,
    "report": report.command,
    "batch": batch.command,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(_command)
app.add_typer(qgis.app, name="qgis")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"geohydro {geohydro.__version__}")  # type: ignore[attr-defined]
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """From a DEM, shapefiles and rain records to flood hydrographs and report maps."""


def main() -> None:
    """Exit with 0 when done, 2 for bad input and 1 for anything else. GEOHYDRO_DEBUG=1 shows tracebacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # Otherwise, searching the libraries' objects for garbage, as they load and at exit, takes half a second.
    gc.set_threshold(20_000)
    try:
        app(prog_name="geohydro")
    except Exception as error:
        if os.environ.get("GEOHYDRO_DEBUG"):
            raise
        print(f"error: {_explain(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, geohydro.InputError) else 1)
    finally:
        gc.freeze()


def _explain(error: Exception) -> str:
    if isinstance(error, geohydro.GeohydroError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The memory ran out. Set dem.window or dem.cell_size_m, or shorter [[events]]."
    return (
        f"geohydro failed unexpectedly ({type(error).__name__}: {error}). "
        "Set GEOHYDRO_DEBUG=1 for the details that a bug report needs."
    )
