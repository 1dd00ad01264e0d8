"""``geohydro analyse``."""

from typing import Any

from geohydro.cli import options
from geohydro.cli.console import print_notes, showing_progress
from geohydro.cli.design import print_with_caveats

_HEADINGS = {
    "peak_volume_fits": {
        "events": "events",
        "exponent": "exponent m",
        "exponent_lower": "from",
        "exponent_upper": "to",
        "intercept": "intercept b",
        "r2": "r²",
        "is_nonlinear": "nonlinear",
    },
    "predicted_floods": {
        "name": "flood",
        "runoff_mm": "runoff mm",
        "peak_m3s": "peak m³/s",
        "duration_h": "duration h",
        "sediment_yield": "sediment",
    },
    "water_yield": {
        "method": "yield by",
        "rain_mm": "rain mm",
        "runoff_mm": "runoff mm",
        "volume_m3": "volume m³",
    },
}


def command(
    output: options.Output,
    study: options.OptionalStudy = None,
    dem: options.Dem = None,
    outlets: options.Outlets = None,
    flow: options.Flow = None,
    settings: options.Set = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Test whether unit hydrographs suit a basin, predict its floods, and estimate water yield."""
    from geohydro.workflows.analyse import analyse

    inputs = {"dem": options.tiles(dem), "outlets": outlets, "flow": flow}
    with showing_progress():
        result = analyse(
            study, output=output, overwrite=overwrite, settings=options.parse_settings(settings), **inputs
        )
    for name, headings in _HEADINGS.items():
        if name in result.layers:
            _print(result.layers[name].dropna(axis="columns", how="all"), {"outlet_id": "outlet", **headings})
    print_notes(result.notes)
    print(f"Wrote {output}")


def _print(table: Any, headings: dict[str, str]) -> None:
    """Show a column's US twin in its place, where the table has one."""
    from geohydro.design.customary import us_name

    shown = {}
    for column, heading in headings.items():
        twin = us_name(column)
        if twin and twin[0] in table:
            shown[twin[0]] = f"{heading.rpartition(' ')[0]} {twin[1].label}"
        else:
            shown[column] = heading
    print_with_caveats(table, shown)
