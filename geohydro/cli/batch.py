"""``geohydro batch``."""

import re
import sys
from typing import Any

import geohydro
from geohydro.cli import options
from geohydro.cli.console import print_notes, print_table, showing_progress
from geohydro.cli.run import Scheduler

_MOST_PROBLEMS = 10


def command(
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
    """Study each of many outlets on its own. An interrupted batch resumes."""
    keys = options.parse_settings(settings)
    try:
        with showing_progress():
            result = geohydro.batch(
                study,
                output=output,
                overwrite=overwrite,
                settings=keys,
                dem=options.tiles(dem),
                outlets=outlets,
                gauges=gauges,
                rain=rain,
                flow=flow,
                engine=engine or None,
                clipped=clipped or None,
                scheduler=scheduler,
            )
    except KeyboardInterrupt:
        print("Interrupted. Run the same command again to resume.", file=sys.stderr)
        raise
    _print_outlets(result)
    print_notes(result.notes[result.notes["outlet_id"].isna()])
    print_notes(_common_notes(result.notes, len(result.catchment)), ("assumption", "warning"))
    _print_outcomes(result.outlets)
    print(f"Wrote {output}")
    if (result.outlets["status"] != "done").all():
        raise geohydro.InputError(f"No outlet could be finished. {result.outlets['problem'].iloc[0]}")


def _print_outlets(result: Any) -> None:
    table = result.outlets.merge(result.catchment[["outlet_id", "longest_path_km"]], how="left")
    if "event_results" in result.layers:
        own = result.event_results.query("node == outlet_id")
        table["peak_m3s"] = table["outlet_id"].map(own.groupby("outlet_id")["peak_m3s"].max())
    headings = {
        "outlet_id": "outlet",
        "status": "status",
        "area_km2": "area km²",
        "longest_path_km": "longest path km",
        "snap_distance_m": "snapped m",
        "peak_m3s": "highest storm peak m³/s",
    }
    print_table(table, headings)


def _common_notes(notes: Any, count: int) -> Any:
    """What is said alike of every outlet, such as that a default stands in for its loss."""
    own = notes.dropna(subset="outlet_id")
    if count > 1:
        pairs = zip(own["outlet_id"], own["message"], strict=True)
        own = own.assign(
            message=[
                re.sub(rf"(?<=\s){re.escape(node)}(?=[.,]?\s)", "each outlet", text) for node, text in pairs
            ]
        )
    is_common = own.groupby("message")["outlet_id"].transform("nunique") == count
    return own[is_common].drop_duplicates("message")


def _print_outcomes(outlets: Any) -> None:
    """Each outlet's own warnings are counted, since a thousand of them would hide the rest."""
    for row in outlets.dropna(subset="problem").head(_MOST_PROBLEMS).itertuples():
        print(f"{row.status}: {row.outlet_id}: {row.problem}")
    counts = outlets["status"].value_counts()
    print(
        f"Outlets: {', '.join(f'{counts[s]:,} {s}' for s in ('done', 'partial', 'failed') if s in counts)}."
    )
    if warned := outlets["warnings"].notna().sum():
        print(f"With warnings of their own: {warned:,}. Read the column warnings of the outlets layer.")
