"""The tables of design floods and of a basin's analysis, with their caveats and working."""

import re
from collections.abc import Iterator
from functools import partial

import pandas as pd

from geohydro.report.contents import Contents
from geohydro.report.document import Block, Table, table
from geohydro.report.floods import duration
from geohydro.report.wording import MISSING, exact, fixed, heading, number, plain, unit, years

_PERIOD = "return_period_y"
_PEAKS = ("peak_m3s", "peak_cfs", "lower_m3s", "upper_m3s")
_MOST_PERIODS = 5
_MOST_OUTLETS = 12


def headlines(contents: Contents) -> Iterator[Block]:
    """The span of the methods. No one figure is picked, since that choice is the engineer's."""
    if not contents.has("design_floods"):
        return
    nodes, rows = contents.nodes("design_floods"), []
    for node in nodes[: _MOST_OUTLETS if len(nodes) <= _MOST_OUTLETS else 3]:
        for period_y, group in contents.rows("design_floods", outlet_id=node).groupby(_PERIOD, dropna=False):
            ends = group.loc[[group["peak_m3s"].idxmin(), group["peak_m3s"].idxmax()]].to_dict("records")
            outside = sum("Outside its" in str(caveat) for caveat in group.get("caveat", ()))
            spelled = [f"{number(end['peak_m3s'])} ({heading(end['method'])})" for end in ends]
            rows.append([plain(node), years(period_y), str(len(group)), str(outside), *spelled])
    notes = [
        "The methods are not equally fit for a site. Read the caveats under Design floods before choosing."
    ]
    if len(nodes) > _MOST_OUTLETS:
        notes.append(f"The 3 largest of {len(nodes):,} outlets. The workbook has them all.")
    headings = ["Outlet", "Flood", "Methods", "Out of range", "Lowest (m³/s)", "Highest (m³/s)"]
    yield Table(
        "The span of the design floods", headings, rows, [False, False, True, True, False, False], notes
    )


def rainfall(contents: Contents) -> Iterator[Block]:
    if contents.has("design_rainfall"):
        depths = contents.rows("design_rainfall").pivot_table("depth_mm", "duration_h", _PERIOD)
        depths.columns = pd.Index([f"{years(period)} (mm)" for period in depths.columns])
        yield table(
            "Design rainfall at a point",
            depths.reset_index(),
            headings={"duration_h": "Duration"},
            spellers={"duration_h": duration} | dict.fromkeys(depths.columns, partial(fixed, decimals=1)),
        )


def floods(contents: Contents, node: str) -> Iterator[Block]:
    rows = contents.rows("design_floods", outlet_id=node)
    yield _with_caveats(f"Design floods at {plain(node)}", rows, ["method", _PERIOD, *_PEAKS])


def _with_caveats(caption: str, frame: pd.DataFrame, columns: list[str]) -> Table:
    """Each caveat is printed once under the table, and its number stands in every row that it applies to."""
    numbers: dict[str, int] = {}

    def marks(caveat: object) -> str | None:
        sentences = re.split(r"(?<=\.) (?=[A-Z0-9])", caveat) if isinstance(caveat, str) and caveat else []
        found = {numbers.setdefault(plain(sentence), len(numbers) + 1) for sentence in sentences}
        return ", ".join(map(str, sorted(found))) or None

    marked = frame.assign(caveats=[marks(caveat) for caveat in frame.get("caveat", [None] * len(frame))])
    return table(
        caption,
        marked,
        [*columns, "caveats"],
        spellers={"method": heading, "name": _own_name, _PERIOD: "{:g}".format},
        notes=[f"{mark}. {sentence}" for sentence, mark in numbers.items()],
        most=200,
    )


def _own_name(name: str) -> str:
    """A name that may be the user's is left as it was written."""
    return heading(name) if name == "triangular_unit_hydrograph" else plain(name)


def working(steps: pd.DataFrame, key: str) -> Iterator[Block]:
    """A table for each method. Return periods that follow the same steps share one."""
    for name, rows in steps.groupby(key, sort=False):
        alike: dict[tuple, dict[float, pd.DataFrame]] = {}
        for period_y, one in rows.groupby(
            rows.get(_PERIOD, pd.Series(float("nan"), rows.index)), dropna=False
        ):
            alike.setdefault(tuple(one["quantity"]), {})[period_y] = one
        for by_period in alike.values():
            periods = list(by_period.items())
            most = 2 if "value_us" in steps else _MOST_PERIODS
            for start in range(0, len(periods), most):
                title = heading(str(name)) if key == "method" else _own_name(str(name))
                yield _steps(title, dict(periods[start : start + most]))


def _steps(caption: str, by_period: dict[float, pd.DataFrame]) -> Table:
    first = next(iter(by_period.values()))
    headings, columns = ["Step"], [[heading(name) for name in first["quantity"]]]
    systems = [("value", "unit"), ("value_us", "unit_us")][: 1 + ("value_us" in first)]
    for values, units in systems:
        headings += ["Value" if pd.isna(period) else years(period) for period in by_period] + ["Unit"]
        columns += [[exact(value) for value in one[values]] for one in by_period.values()]
        columns.append([unit(name) for name in first[units]])
    rules = zip(*(one["rule"].fillna("").map(plain) for one in by_period.values()), strict=True)
    columns.append([_rule(dict(zip(by_period, rule, strict=True))) for rule in rules])
    is_number = [False, *([True] * len(by_period) + [False]) * len(systems), False]
    return Table(caption, [*headings, "Rule"], [list(row) for row in zip(*columns, strict=True)], is_number)


def _rule(by_period: dict[float, str]) -> str:
    if len(set(by_period.values())) == 1:
        return next(iter(by_period.values())) or MISSING
    return "; ".join(f"{years(period)}: {rule}" for period, rule in by_period.items())


def fits(contents: Contents) -> Iterator[Block]:
    two = partial(fixed, decimals=2)
    if contents.has("peak_volume_fits"):
        names = {
            "exponent": "Exponent m",
            "exponent_lower": "Lower limit",
            "exponent_upper": "Upper limit",
            "intercept": "Intercept b",
            "r2": "r²",
        }
        yield table(
            "Peak-volume fits, log Qp = b + m·log V",
            contents.rows("peak_volume_fits"),
            ["outlet_id", "events", *names, "p_linear", "is_nonlinear"],
            headings=names | {"p_linear": "p of m = 1", "is_nonlinear": "Nonlinear"},
            spellers=dict.fromkeys(names, two),
            notes=["A linear basin has m = 1. The intercept is for Qp in m³/s and V in cm."],
        )
    for name, caption in (
        ("basin_similarity", "Whether two basins differ in their exponent"),
        ("regional_intercepts", "Regional relations for the intercept"),
    ):
        if contents.has(name):
            yield table(caption, contents.rows(name), headings={"other_id": "Compared with", "p_value": "p"})


def predictions(contents: Contents) -> Iterator[Block]:
    if contents.has("predicted_floods"):
        columns = ["outlet_id", "name", *_PEAKS, "runoff_mm", "time_to_peak_h", "sediment_yield"]
        yield _with_caveats("Predicted floods", contents.rows("predicted_floods"), columns)
    if contents.has("water_yield"):
        columns = ["outlet_id", "method", "rain_mm", "runoff_mm", "runoff_in", "volume_m3"]
        yield _with_caveats("Water yield", contents.rows("water_yield"), columns)
