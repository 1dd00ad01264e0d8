"""Figures of flow and level against time."""

from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.axes_grid1 import make_axes_locatable

from geohydro.report import style
from geohydro.report.contents import Contents, Results, load
from geohydro.report.style import BLUE, GREY, INK, VERMILION, Entry
from geohydro.report.wording import fixed, heading, number, plain, short, years

FLOW = "Flow (m³/s)"
_TWO_PANELS_IN = (5.9, 3.1)
_UNDER_CLOCK_PT = 44  # A time axis has ticks of two lines.
_MOST_DOTS = 250
_MOST_CURVES = 12
_MODES = {
    "matched": "matched to the observed volume",
    "timing event": "timing fitted to this event",
    "forecast": "forecast",
}


def hydrograph(
    results: Results, ax: Axes | None = None, *, event: str | None = None, node: str | None = None
) -> Axes:
    """A flood under its hyetograph, with any observations, scores and uncertainty band.

    The defaults are the outlet of the largest catchment and the event with the highest peak there.
    """
    contents = load(results)
    event, node = contents.event("hydrographs", event), contents.node("hydrographs", node)
    flow, ax = contents.rows("hydrographs", event=event, node=node), style.axes(ax, _TWO_PANELS_IN)
    style.dress(ax, y_label=FLOW)
    time, top, entries = _days(flow["time"]), ax, []
    rain = contents.rows("hyetographs", event=event, node=contents.lakes.get(node, node))
    if len(rain):
        top = _panel_above(ax, "32%")
        entries += _hyetograph(
            top, time, rain, (flow["time"].iloc[1] - flow["time"].iloc[0]) / pd.Timedelta("1h")
        )
    pairs = contents.rows("observations", event=event, node=node)
    pairs = pairs[pairs["quantity"].str.endswith("flow")] if len(pairs) else pairs
    entries += _simulated(ax, flow, is_direct=len(pairs) > 0 and pairs["quantity"].iloc[0] == "direct_flow")
    entries += _observed(ax, pairs, flow)
    _from_zero(ax)
    _clock(ax, time)
    peak = flow.iloc[int(flow["flow_m3s"].to_numpy().argmax())]
    what = "Outflow from" if node in contents.lakes else "Flood hydrograph at"
    summary = f"Simulated peak {number(peak['flow_m3s'])} m³/s at {_moment(peak['time'])}"
    details = [summary if peak["flow_m3s"] > 0 else "No flow is simulated"]
    details += _scores(contents, event, node, ("flow", "direct_flow"))
    style.title(top, f"{what} {short(node)}, event {short(event)}", *details)
    style.legend_below(ax, entries, _UNDER_CLOCK_PT)
    return ax


def reservoir_levels(
    results: Results, ax: Axes | None = None, *, event: str | None = None, node: str | None = None
) -> Axes:
    """A reservoir's level, with any observed levels, under its inflow and outflow."""
    contents = load(results)
    event, node = contents.event("reservoirs", event), contents.node("reservoirs", node)
    lake, ax = contents.rows("reservoirs", event=event, node=node), style.axes(ax, (5.9, 3.5))
    time, top = _days(lake["time"]), _panel_above(ax, "75%")
    style.dress(ax, y_label="Level (m)")
    top.set_ylabel(FLOW)
    entries: list[Entry] = [
        (top.plot(time, lake["inflow_m3s"], color=style.GREEN, lw=1.4)[0], "Inflow"),
        (top.plot(time, lake["outflow_m3s"], color=VERMILION, lw=1.4, ls="--", clip_on=False)[0], "Outflow"),
        (ax.plot(time, lake["level_m"], color=BLUE, lw=1.6)[0], "Simulated level"),
    ]
    _from_zero(top)
    pairs = contents.rows("observations", event=event, node=node, quantity="level")
    seen = (_days(pairs["time"]), pairs["observed"]) if len(pairs) else (time, lake["observed_level_m"])
    entries += _readings(ax, *seen, "Observed level")
    _clock(ax, time)
    highest = lake.iloc[int(lake["level_m"].to_numpy().argmax())]
    style.title(
        top,
        f"Levels of {short(node)}, event {short(event)}",
        f"Highest simulated level {fixed(highest['level_m'], 2)} m at {_moment(highest['time'])}",
        *_scores(contents, event, node, ("level", "level_rise")),
    )
    style.legend_below(ax, entries, _UNDER_CLOCK_PT)
    return ax


def unit_hydrographs(results: Results, ax: Axes | None = None, *, node: str | None = None) -> Axes:
    """The response to 1 mm of excess in one step, of one sub-basin or of the twelve that peak highest."""
    contents = load(results)
    curves, ax = contents.require("unit_hydrographs"), style.axes(ax)
    peaks = curves.groupby("outlet_id")["flow_m3s_per_mm"].max().sort_values(ascending=False, kind="stable")
    shown = list(peaks.index[:_MOST_CURVES]) if node is None else [contents.node("unit_hydrographs", node)]
    style.dress(ax, "Time from the start of the excess (h)", "Flow (m³/s per mm)")
    entries: list[Entry] = []
    for index, name in enumerate(shown):
        curve = curves[curves["outlet_id"] == name]
        look = style.line_style(index)
        entries.append((ax.plot(curve["time_h"], curve["flow_m3s_per_mm"], **look)[0], short(name, 24)))
    ax.set_xlim(left=0)
    _from_zero(ax)
    detail = f"Response to 1 mm of excess in {duration(curves['time_h'][curves['time_h'] > 0].min())}"
    if len(shown) == 1:
        ax.fill_between(curve["time_h"], curve["flow_m3s_per_mm"], color=BLUE, alpha=0.1, lw=0)
        style.title(ax, f"Unit hydrograph of {short(shown[0])}", detail)
    else:
        some = f". The {len(shown)} highest of {len(peaks):,}" if len(shown) < len(peaks) else ""
        style.title(ax, "Unit hydrographs of the sub-basins", detail + some)
        style.legend_below(ax, entries)
    return ax


def design_hydrographs(results: Results, ax: Axes | None = None, *, node: str | None = None) -> Axes:
    """For each return period, the flood of the worst design storm, under the rain of the rarest."""
    contents = load(results)
    node = contents.node("design_hydrographs", node)
    storms, ax = contents.rows("design_hydrographs", outlet_id=node), style.axes(ax, _TWO_PANELS_IN)
    style.dress(ax, "Time from the start of the storm (h)", FLOW)
    entries: list[Entry] = []
    last_h = 0.0
    for index, (period_y, rows) in enumerate(storms.groupby("return_period_y")):
        method = rows.loc[rows["flow_m3s"].idxmax(), "method"]
        storm = rows[rows["method"] == method]
        line = ax.plot(storm["time_h"], storm["flow_m3s"], **style.line_style(index))[0]
        pattern = heading(method).removeprefix("Storm, ")
        entries.append((line, f"{years(period_y)}, {pattern}: {number(storm['flow_m3s'].max())} m³/s"))
        rise = storm["flow_m3s"] - storm["flow_m3s"].min()
        last_h = max(last_h, storm["time_h"][(rise >= 0.005 * rise.max()) | (storm["rain_mm"] > 0)].max())
    top, time_h = _panel_above(ax, "32%"), storm["time_h"].to_numpy()
    rain = _hyetograph(top, time_h, storm.iloc[1:], time_h[1] - time_h[0])
    ax.set_xlim(0, 1.05 * last_h)
    _from_zero(ax)
    style.title(top, f"Design storms at {short(node)}", "The pattern and duration that give the highest peak")
    style.legend_below(ax, [(key, f"{words}, {years(period_y)}") for key, words in rain] + entries)
    return ax


def duration(hours: float) -> str:
    return f"{round(60 * hours, 2):g} min" if hours < 1 else f"{round(hours, 2):g} h"


def _panel_above(ax: Axes, size: str) -> Axes:
    """A second panel, taken from the room of the first so that it fits the caller's layout."""
    top = make_axes_locatable(ax).append_axes("top", size=size, pad=0.12, sharex=ax)
    style.dress(top)
    top.tick_params(labelbottom=False, bottom=False)
    return top


def _hyetograph(ax: Axes, edges: np.ndarray, rain: pd.DataFrame, step_h: float) -> list[Entry]:
    """Each depth fills the step that ends at its stamp."""
    entries: list[Entry] = []
    for column, colour, name in (("rain_mm", "#8fc3e6", "Rain"), ("excess_mm", "#1b4a7a", "Excess")):
        depths = rain[column].to_numpy()
        bars = ax.fill_between(edges, np.append(depths, depths[-1]), step="post", color=colour, lw=0)
        entries.append((bars, f"{name} {number(depths.sum())} mm"))
    ax.set_ylim(1.08 * rain["rain_mm"].max() or 1.0, 0)
    ax.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    ax.set_ylabel(f"Rain (mm\nin {duration(step_h)})")
    ax.spines["bottom"].set_visible(False)
    ax.spines["top"].set_visible(True)
    return entries


def _simulated(ax: Axes, flow: pd.DataFrame, *, is_direct: bool) -> list[Entry]:
    """The bold line is the quantity that the observations are of."""
    time, total, direct = _days(flow["time"]), flow["flow_m3s"], flow["direct_m3s"]
    bold, thin = {"color": BLUE, "lw": 1.6, "zorder": 4}, {"color": GREY, "lw": 0.9, "ls": "--"}
    lines: list[tuple[pd.Series, dict[str, Any], str]]
    if is_direct:
        lines = [(direct, bold, "Simulated direct runoff"), (total, thin, "With base flow")]
    else:
        lines = [(total, bold, "Simulated flow"), (total - direct, thin, "Base flow")]
    has_base = (total - direct).max() > 1e-6 * total.max()
    entries: list[Entry] = [(ax.plot(time, q, **look)[0], name) for q, look, name in lines[: 1 + has_base]]
    if "flow_p05_m3s" in flow:
        band = ax.fill_between(time, flow["flow_p05_m3s"], flow["flow_p95_m3s"], color=BLUE, alpha=0.14, lw=0)
        entries.append((band, "5–95% band" + " of total flow" * is_direct))
    elif not is_direct:
        ax.fill_between(time, total, total - direct, color=BLUE, alpha=0.07, lw=0)
    return entries


def _observed(ax: Axes, pairs: pd.DataFrame, flow: pd.DataFrame) -> list[Entry]:
    """Exactly what was scored. A mean is a bar over its period, beside the simulated mean."""
    if not len(pairs):
        return _readings(ax, _days(flow["time"]), flow["observed_m3s"], "Observed flow")
    what = "direct runoff" if pairs["quantity"].iloc[0] == "direct_flow" else "flow"
    ends, period_h = _days(pairs["time"]), pairs["period_h"].iloc[0]
    if pd.isna(period_h):
        return _readings(ax, ends, pairs["observed"], f"Observed {what}")
    starts, mean = ends - period_h / 24, f"{duration(period_h)} mean"
    if len(pairs) > _MOST_DOTS:
        return _readings(ax, (starts + ends) / 2, pairs["observed"], f"Observed {what}, {mean}")
    return [
        (ax.hlines(pairs["simulated"], starts, ends, color=VERMILION, lw=1.2, zorder=5), f"Simulated {mean}"),
        (ax.hlines(pairs["observed"], starts, ends, color=INK, lw=1.8, zorder=6), f"Observed {what}, {mean}"),
    ]


def _readings(ax: Axes, time: np.ndarray, values: pd.Series, name: str) -> list[Entry]:
    """Dots, never a line, which would bridge the gaps in a record."""
    count = values.notna().sum()
    if not count:
        return []
    size = 3.6 if count <= 60 else 2.2 if count <= _MOST_DOTS else 1.4
    ax.plot(time, values, "o", color=INK, ms=size, mew=0, zorder=5, rasterized=bool(count > 5000))
    return [(style.key(marker="o", color=INK, ms=3.6, mew=0, ls="none"), name)]


def _scores(contents: Contents, event: str, node: str, quantities: tuple[str, ...]) -> list[str]:
    """No score is shown without the role and mode that say how much it proves."""
    rows = [row for name in quantities for row in _records(contents, event, node, name)]
    if not rows:
        return []
    parts = []
    for row in rows:
        of = {"direct_flow": " of direct runoff", "level": " of level", "level_rise": " of its rise"}
        parts.append(f"NSE{of.get(row['quantity'], '')} {fixed(row['nse'], 2)}")
        for column, words, decimals, sign in (
            ("kge", "KGE {}", 2, ""),
            ("peak_error_pct", "peak error {}%", 0, "+"),
            ("timing_error_h", "timing {} h", 1, "+"),
            ("volume_error_pct", "volume {}%", 0, "+"),
        ):
            if pd.notna(row[column]):
                parts.append(words.format(fixed(row[column], decimals, sign)))
    role, mode = plain(rows[0]["role"]).capitalize(), _MODES.get(rows[0]["mode"], rows[0]["mode"])
    covered = rows[0].get("band_coverage")
    band = f". The band holds {covered:.0%} of the observations" if pd.notna(covered) else ""
    return [f"{role} event, {mode}{band}", ", ".join(parts)]


def _records(contents: Contents, event: str, node: str, quantity: str) -> list[dict[Any, Any]]:
    return contents.rows("scores", event=event, node=node, quantity=quantity).to_dict("records")


def _days(times: pd.Series) -> np.ndarray:
    return dates.date2num(times.dt.tz_localize(None).to_numpy())


def _moment(time: pd.Timestamp) -> str:
    return f"{time:%H:%M} on {time.day} {time:%b %Y}"


def _clock(ax: Axes, days: np.ndarray) -> None:
    """Times as they are stored. Naming UTC keeps matplotlib from shifting them to a zone of its settings."""
    ticks = dates.AutoDateLocator(tz=UTC, minticks=4, maxticks=max(int(style.width_pt(ax) / 38), 6))
    spelling = dates.ConciseDateFormatter(
        ticks,
        tz=UTC,
        formats=["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"],
        zero_formats=["", "%b\n%Y", "%d %b", "%H:%M\n%d %b", "%H:%M", "%H:%M"],
        show_offset=False,
    )
    ax.xaxis.set(major_locator=ticks, major_formatter=spelling)
    ax.set_xlim(days[0], days[-1])
    ax.set_xlabel(f"Time, from {_moment(pd.Timestamp(dates.num2date(days[0], UTC)).round('s'))}")


def _from_zero(ax: Axes) -> None:
    low, high = ax.dataLim.intervaly
    ax.set_ylim(min(low, 0), 1.06 * high if high > 0 else 1.0)
