"""``geohydro design``."""

import re
import textwrap
from collections.abc import Mapping
from typing import Any

from geohydro.cli import options
from geohydro.cli.console import print_notes, print_table, showing_progress


def command(
    output: options.Output,
    study: options.OptionalStudy = None,
    dem: options.Dem = None,
    outlets: options.Outlets = None,
    engine: options.Engine = None,
    clipped: options.Clipped = False,
    settings: options.Set = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Estimate design floods by every method that applies, with the working."""
    from geohydro.workflows.design import design

    keys = options.parse_settings(settings)
    with showing_progress():
        result = design(
            study,
            output=output,
            overwrite=overwrite,
            settings=keys,
            dem=options.tiles(dem),
            outlets=outlets,
            engine=engine or None,
            clipped=clipped or None,
        )
    _print_floods(result.design_floods)
    print_notes(result.notes)
    print(f"Wrote {output}. The working is in its table design_steps.")


def _print_floods(floods: Any) -> None:
    """A row for each method, and a column for each return period."""
    peak, unit = ("peak_cfs", "cfs") if "peak_cfs" in floods else ("peak_m3s", "m³/s")
    keys = ["outlet_id", "method"]
    table = floods.groupby(keys, sort=False)["caveat"].agg(" ".join).to_frame()
    headings = {"outlet_id": "outlet", "method": "method"}
    for period, rows in floods.groupby("return_period_y", dropna=False):
        heading = f"{period:g} y" if period == period else "no period"
        table[heading], headings[heading] = rows.set_index(keys)[peak], heading
    print(f"Peak flows in {unit}:")
    print_with_caveats(table.reset_index(), headings)


def print_with_caveats(table: Any, headings: Mapping[str, str]) -> None:
    """Print a table whose caveats are numbered beside each row, and spelled out once below."""
    numbers: dict[str, int] = {}

    def marks(caveat: str) -> str:
        sentences = filter(None, re.split(r"(?<=\.) (?=[A-Z\d])", caveat.strip()))
        found = {numbers.setdefault(sentence.strip(), len(numbers) + 1) for sentence in sentences}
        return " ".join(f"[{number}]" for number in sorted(found))

    marked = table.assign(caveat=[marks(" ".join(caveat.split())) for caveat in table["caveat"]])
    print_table(marked, {**headings, **({"caveat": "caveats"} if numbers else {})})
    for sentence, number in numbers.items():
        print(textwrap.fill(f"[{number}] {sentence}", 110, subsequent_indent="    "))
    if numbers:
        print()
