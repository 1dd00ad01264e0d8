"""The tables of a catchment and of the floods that were run on it."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from geohydro.io.wording import counted
from geohydro.report.contents import Contents
from geohydro.report.document import MOST_ROWS, Block, Table, facts, table
from geohydro.report.wording import cell, exact, fixed, heading, number, plain, unit
from geohydro.units import M3_PER_MM_KM2

_SCORES: dict[str, tuple[str, Callable[[Any], str]]] = {
    "nse": ("NSE", partial(fixed, decimals=2)),
    "worst_nse": ("Worst NSE", partial(fixed, decimals=2)),
    "nse_over_baseline": ("NSE over baseline", partial(fixed, decimals=3, sign="+")),
    "kge": ("KGE", partial(fixed, decimals=2)),
    "peak_error_pct": ("Peak error (%)", partial(fixed, decimals=1)),
    "timing_error_h": ("Timing error (h)", partial(fixed, decimals=1)),
    "volume_error_pct": ("Volume error (%)", partial(fixed, decimals=1)),
    "band_coverage": ("In the band", "{:.0%}".format),
}
_MODES = {
    "forecast": "A forecast uses nothing of the event's observed flow but its first value.",
    "matched": "A matched run is given the observed volume, so its scores test shape and timing only.",
    "timing event": "The timing event set the model's timing, so its scores are no independent test.",
}
_BALANCE = {
    "rain_m3": "Rain",
    "baseflow_m3": "Base flow",
    "observed_inflow_m3": "Observed inflow",
    "loss_m3": "Loss",
    "outflow_m3": "Outflow",
    "stored_m3": "Stored",
}
_MAIN_MEASURES = ("area_km2", "min_elevation_m", "max_elevation_m", "longest_path_km", "mean_slope")


def headlines(contents: Contents) -> Iterator[Block]:
    found: dict[str, str] = {}
    nodes = contents.by_size(contents.areas_km2)
    if nodes:
        which = "Catchment" if len(nodes) == 1 else "Largest catchment"
        found[which] = f"{number(contents.areas_km2[nodes[0]])} km² above {plain(nodes[0])}"
        for row in contents.rows("catchment", outlet_id=nodes[0]).to_dict("records"):
            if "min_elevation_m" in row:
                found["Elevation"] = (
                    f"{fixed(row['min_elevation_m'], 0)} to {fixed(row['max_elevation_m'], 0)} m"
                )
            if "longest_path_km" in row:
                found["Longest flow path"] = f"{number(row['longest_path_km'])} km"
    if len(nodes) > 1:
        found["Outlets"] = f"{len(set(nodes) - set(contents.lakes)):,}"
    if contents.has("event_results"):
        node, event = contents.node("event_results", None), contents.event("event_results", None)
        events = contents.rows("event_results", node=node)
        flood = events[events["event"] == event].iloc[0]
        found["Event" if len(events) == 1 else f"Largest of {len(events):,} events"] = plain(event)
        found["Rain and excess"] = f"{number(flood['rain_mm'])} mm and {number(flood['excess_mm'])} mm"
        found["Simulated peak"] = f"{number(flood['peak_m3s'])} m³/s at {cell(flood['peak_time'])}"
        if "peak_p05_m3s" in flood:
            found["Its 5–95% band"] = (
                f"{number(flood['peak_p05_m3s'])} to {number(flood['peak_p95_m3s'])} m³/s"
            )
    if contents.has("scores"):
        for (role, mode, quantity), rows in contents.rows("scores").groupby(["role", "mode", "quantity"]):
            name = f"Mean NSE of {str(quantity).replace('_', ' ')}, {role} ({mode})"
            found[name] = f"{fixed(rows['nse'].mean(), 2)} over {counted(rows['event'].nunique(), 'event')}"
    for best in contents.rows("comparison").head(1).to_dict("records"):
        found["Best model"] = plain(best["model"])
        found[f"Its mean NSE, events left out ({best['mode']})"] = fixed(best["nse"], 2)
    if found:
        yield facts("Main results", found, ("Item", "Value"))


def catchments(contents: Contents) -> Iterator[Block]:
    measures = contents.rows("catchment")
    if len(measures):
        measures = measures.sort_values("area_km2", ascending=False)
        row = measures.iloc[0]
        spelled = {heading(name): cell(row[name]) for name in measures.select_dtypes("number")}
        yield _in_two_halves(f"Measures of the catchment above {plain(row['outlet_id'])}", spelled)
    if len(measures) > 1:
        yield table("The whole catchment above each outlet", measures, ["outlet_id", *_MAIN_MEASURES])
    outlets = contents.rows("outlets")
    given = outlets[outlets["origin"] == "given"] if "origin" in outlets else outlets
    if len(given):
        columns = ["outlet_id", "snap_distance_m", "elevation_m", "area_km2", "known_area_km2"]
        yield table(
            "The outlets, as placed on the DEM's streams",
            given,
            columns,
            headings={"snap_distance_m": "Moved by (m)"},
            spellers={"snap_distance_m": partial(fixed, decimals=0)},
        )
    if 0 < len(contents.rows("measures")) <= MOST_ROWS:
        yield table(
            "The measures that the estimates use",
            contents.rows("measures"),
            ["outlet_id", "quantity", "value", "value_us", "unit_us", "origin"],
            headings={"value_us": "In US units", "unit_us": "US unit"},
            spellers={"quantity": heading, "unit_us": unit, "value": exact, "value_us": exact},
        )


def _in_two_halves(caption: str, pairs: dict[str, str]) -> Table:
    rows = [list(pair) for pair in pairs.items()] + [["", ""]] * (len(pairs) % 2)
    half = len(rows) // 2
    joined = [left + right for left, right in zip(rows[:half], rows[half:], strict=True)]
    return Table(caption, ["Measure", "Value"] * 2, joined, [False, True] * 2)


def sub_basins(contents: Contents) -> Iterator[Block]:
    basins = contents.rows("sub_basins")
    if len(basins) > 1 or (len(basins) and not contents.has("catchment")):
        columns = ["outlet_id", "drains_to", "area_km2", "catchment_area_km2", "longest_path_km", "tc_h"]
        yield table("Sub-basins", basins, columns, headings={"area_km2": "Own area (km²)"})


def gauge_weights(contents: Contents) -> Iterator[Block]:
    if contents.has("thiessen"):
        weights, caption = contents.rows("thiessen"), "Thiessen weights"
    elif contents.has("gauge_weights", "response_subareas"):
        areas = contents.rows("response_subareas")[["outlet_id", "subarea", "area_km2"]]
        parts = contents.rows("gauge_weights").merge(areas, on=["outlet_id", "subarea"])
        weights = (
            (parts["weight"] * parts["area_km2"])
            .groupby(parts["gauge_id"])
            .sum()
            .reset_index(name="area_km2")
        )
        weights["weight"] = weights["area_km2"] / weights["area_km2"].sum()
        caption = "Gauge weights"
    else:
        return
    caption += f" above {plain(contents.only)}" if contents.only else " over the whole catchment"
    weights = weights.sort_values("weight", ascending=False)
    made = table(caption, weights, ["gauge_id", "area_km2", "weight"], spellers={"weight": "{:.3f}".format})
    if len(made.rows) > 12:
        rows = made.rows + [[""] * 3] * (len(made.rows) % 2)
        made.rows = [rows[n] + rows[n + len(rows) // 2] for n in range(len(rows) // 2)]
        made.headings, made.is_number = made.headings * 2, made.is_number * 2
    yield made


def subareas(contents: Contents) -> Iterator[Block]:
    """Only while they are few enough to read. The workbook always has them."""
    areas = contents.rows("response_subareas")
    if 1 < len(areas) <= 40:
        columns = [name for name in areas if name != "geometry"][:9]
        yield table("Response sub-areas", areas, columns, headings={"subarea": "Sub-area"})


def _main_nodes_first(contents: Contents, name: str) -> pd.DataFrame:
    rank = {node: place for place, node in enumerate(contents.nodes(name))}
    return contents.rows(name).sort_values("node", key=lambda nodes: nodes.map(rank), kind="stable")


def peaks(contents: Contents) -> Iterator[Block]:
    if contents.has("event_results"):
        depths = ["rain_mm", "excess_mm", "runoff_mm"]
        yield table(
            "Simulated floods",
            _main_nodes_first(contents, "event_results"),
            ["node", "event", *depths, "peak_m3s", "peak_p05_m3s", "peak_p95_m3s", "peak_time"],
            headings={"peak_p05_m3s": "5% (m³/s)", "peak_p95_m3s": "95% (m³/s)"},
            notes=[
                "Depths are means over the ground above the outlet. Runoff is what passed it in the event."
            ],
        )


def _score_table(caption: str, frame: pd.DataFrame, keys: list[str], note: str) -> Table:
    return table(
        caption,
        frame,
        [*keys, *_SCORES],
        headings={name: words for name, (words, _) in _SCORES.items()},
        spellers={name: spell for name, (_, spell) in _SCORES.items()}
        | {"quantity": lambda q: q.replace("_", " ")},
        notes=[note, *(words for mode, words in _MODES.items() if (frame["mode"] == mode).any())],
    )


def scores(contents: Contents) -> Iterator[Block]:
    if contents.has("scores"):
        frame = _main_nodes_first(contents, "scores")
        keys = ["node", "event", "role", "mode", *["quantity"] * bool((frame["quantity"] != "flow").any())]
        note = "NSE and KGE are 1 for a perfect fit. A positive error is too high, or late."
        yield _score_table("Agreement with the observations", frame, keys, note)


def comparison(contents: Contents) -> Table:
    frame = contents.rows("comparison").assign(role="left out")
    note = "Means over the events, with the errors taken without their signs. The baseline is lumped Nash."
    return _score_table("The models, best first", frame, ["model", "role", "mode"], note)


def water_balance(contents: Contents) -> Iterator[Block]:
    if not contents.has("water_balance"):
        return
    balance = _main_nodes_first(contents, "water_balance")
    area_km2 = balance["node"].map(contents.areas_km2)
    measure, divisor = ("mm", M3_PER_MM_KM2 * area_km2) if area_km2.notna().all() else ("1,000 m³", 1000)
    terms = {
        name: balance[name] / divisor
        for name in _BALANCE
        if name not in ("baseflow_m3", "observed_inflow_m3") or balance[name].any()
    }
    largest = 100 * balance["relative_error"].abs().max()
    yield table(
        "Water balance of the catchment above each outlet",
        balance.assign(**terms, error_pct=100 * balance["relative_error"]),
        ["node", "event", *terms, "error_pct"],
        headings={name: f"{_BALANCE[name]} ({measure})" for name in terms},
        spellers=dict.fromkeys(terms, partial(fixed, decimals=1)) | {"error_pct": partial(fixed, decimals=3)},
        notes=[
            "Rain and any base flow or observed inflow equal loss, outflow and what is stored at the end. "
            f"The largest error is {'under 0.001' if largest < 0.001 else number(largest)}%."
        ],
    )
