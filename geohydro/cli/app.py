"""The ``geohydro`` command. Nothing heavy is imported until a job runs."""

import gc
import io
import os
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import geohydro
from geohydro.cli import analyse, batch, design, fitting, qgis, report, run, starting
from geohydro.errors import reason


class _Command(TyperCommand):
    """A command that refuses a repeated flag, where the last would silently win."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        *_, seen = self.make_parser(ctx).parse_args(list(args))
        for option in seen:
            if seen.count(option) > 1 and not (option.multiple or getattr(option, "is_flag", False)):
                flag = option.opts[0]
                points = ' Type several points as "X,Y;X,Y".' if flag in ("--outlets", "--gauges") else ""
                raise geohydro.InputError(f"{flag} is given more than once. Give it once.{points}")
        return super().parse_args(ctx, args)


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
    app.command(_name, cls=_Command)(_command)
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
    return f"{reason(error)} Set GEOHYDRO_DEBUG=1 for the details that a bug report needs."
