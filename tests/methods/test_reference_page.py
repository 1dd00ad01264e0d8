"""The method sections of docs/methods.md come from the declarations. Run this file to rewrite them."""

import inspect
import math
import re
import textwrap
from pathlib import Path

from geohydro.methods.baseflow import BASEFLOWS, SEPARATIONS
from geohydro.methods.declaration import Option, Scale
from geohydro.methods.losses import LOSSES
from geohydro.methods.responses import RESPONSES
from geohydro.methods.routing import ROUTINGS
from geohydro.methods.slow_flow import SLOW_FLOWS
from geohydro.methods.wetness import WETNESS

PAGE = Path(__file__).parents[2] / "docs" / "methods.md"
FAMILIES = {f.kind: f for f in (LOSSES, WETNESS, RESPONSES, SLOW_FLOWS, BASEFLOWS, SEPARATIONS, ROUTINGS)}
EXAMPLE = Scale(step_h=1, area_km2=100, travel_time_h=6, length_km=20, centroid_length_km=10, slope=0.005)
CUTS = {
    "lumped": "one sub-area",
    "bands": "bands of flow time",
    "thiessen": "one sub-area for each rain zone",
}


def number(value):
    return f"{float(f'{value:.3g}'):g}"


def span(low, high):
    return f"≥ {number(low)}" if high == math.inf else f"{number(low)} to {number(high)}"


def row(parameter):
    default = parameter.default
    if callable(default):
        default = f"{number(default(EXAMPLE))} †"
    elif default is None:
        default = "optional" if parameter.optional else "required"
    elif not isinstance(default, str):
        default = number(default)
    if isinstance(parameter, Option):
        allowed, search = ", ".join(parameter.choices) or "a list", ""
    else:
        allowed = span(*parameter.limits) + " ‡" * parameter.per_subarea
        search = span(*parameter.search_range(EXAMPLE)) if parameter.search else ""
        search = (f"**{search}**" if parameter.fitted else search) + " †" * callable(parameter.search)
    return (
        f"| `{parameter.name}` | {parameter.unit} | {parameter.meaning} | {default} | {allowed} | {search} |"
    )


def section(method):
    text = inspect.getdoc(method.equation) if hasattr(method, "equation") else method.summary
    text += f" It uses {CUTS[method.cut]}." if hasattr(method, "cut") else ""
    paragraphs = [textwrap.fill(" ".join(paragraph.split()), 116) for paragraph in text.split("\n\n")]
    header = ["| Parameter | Unit | Meaning | Default | Allowed | Search |", "|---|---|---|---|---|---|"]
    table = ["\n".join([*header, *map(row, method.parameters)])] if method.parameters else []
    return "\n\n".join([f"### `{method.name}`", *paragraphs, *table])


def rewritten(page):
    def family(match):
        methods = FAMILIES[match[1]]
        sections = [section(methods[name]) for name in sorted(methods)]
        return "\n\n".join([f"<!-- generated: {match[1]} -->", *sections, "<!-- end -->"])

    return re.subn(r"<!-- generated: (.+?) -->.*?<!-- end -->", family, page, flags=re.DOTALL)


def test_the_page_is_current():
    page = PAGE.read_text(encoding="utf-8")
    assert rewritten(page) == (page, len(FAMILIES)), "Run: python tests/methods/test_reference_page.py"


if __name__ == "__main__":
    PAGE.write_text(rewritten(PAGE.read_text(encoding="utf-8"))[0], encoding="utf-8")
