"""Figures that set estimates side by side: design floods, frequency curves, fits and models."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from geohydro.io.wording import counted
from geohydro.report import style
from geohydro.report.contents import Results, load
from geohydro.report.style import BLUE, GREY, INK, MARKERS, PLAIN, SERIES, SKY, TEXT_PT, VERMILION, Entry
from geohydro.report.wording import fixed, heading, number, plain, short, years

_PEAK = "Peak flow (m³/s)"
_PERIODS_Y = (1.01, 1.25, 2, 5, 10, 25, 50, 100, 200, 500, 1000)


def design_floods(results: Results, ax: Axes | None = None, *, node: str | None = None) -> Axes:
    """An outlet's design floods by every method. A hollow mark is outside its method's range or region."""
    contents = load(results)
    node = contents.node("design_floods", node)
    floods = contents.rows("design_floods", outlet_id=node)
    methods, periods = list(floods["method"].unique()), sorted(floods["return_period_y"].dropna().unique())
    slots = floods.groupby("method", sort=False).size().to_numpy() + 0.9
    ends = np.cumsum(slots)
    ax = style.axes(ax, (4.5, float(np.clip(0.125 * ends[-1], 1.2, 7.2))))
    style.dress(ax, _PEAK)
    highest, widest = floods["peak_m3s"].max(), floods.get("upper_m3s", floods["peak_m3s"]).max()
    # One wild limit, as from a short record, must not squeeze all the floods into a corner.
    ax.set_xlim(0, np.fmax(1.15 * highest, np.minimum(1.03 * widest, 1.6 * highest)) or 1.0)
    for method, end, slot in zip(methods, ends, slots, strict=True):
        rows = floods[floods["method"] == method].sort_values("return_period_y").to_dict("records")
        for place, flood in enumerate(rows):
            _flood_mark(ax, flood, end - slot + 0.95 + place, _period_look(flood["return_period_y"], periods))
        ax.axhline(end, color=style.FAINT, lw=0.6)
    _name_rows(ax, ends - slots / 2, [heading(method) for method in methods], ends[-1])
    shown = [*periods, *[np.nan] * bool(floods["return_period_y"].isna().any())]
    entries: list[Entry] = [(style.key(**_period_look(period, periods)), years(period)) for period in shown]
    if any(map(_is_outside, floods.get("caveat", ()))):
        entries.append(
            (style.key(marker="o", color=GREY, mfc="white", ls="none"), "Outside its range or region")
        )
    if "lower_m3s" in floods and floods["lower_m3s"].notna().any():
        entries.append((style.key(color=GREY, lw=0.9), "Limits"))
    style.title(ax, f"Design floods at {short(node)}")
    style.legend_below(ax, entries, 34 + 30 * _add_cfs(ax, floods, "x"))
    return ax


def design_floods_by_area(results: Results, ax: Axes | None = None) -> Axes:
    """The design floods of many outlets against their areas, each method at its longest return period."""
    contents = load(results)
    floods, ax = contents.require("design_floods"), style.axes(ax, (5.9, 3.4))
    floods = floods.assign(area_km2=floods["outlet_id"].map(contents.areas_km2)).query("peak_m3s > 0")
    entries: list[Entry] = []
    for index, (method, rows) in enumerate(floods.groupby("method", sort=False)):
        period_y = rows["return_period_y"].max()
        rows = rows if pd.isna(period_y) else rows[rows["return_period_y"] == period_y]
        dots = ax.plot(
            rows["area_km2"], rows["peak_m3s"], ls="none", ms=3.5, mew=0, alpha=0.7, **_mark(index)
        )[0]
        entries.append((dots, heading(method) + ("" if pd.isna(period_y) else f", {years(period_y)}")))
    _log_log(ax, "Catchment area (km²)", _PEAK)
    detail = f"{counted(floods['outlet_id'].nunique(), 'outlet')}. Each flood has its own caveats"
    style.title(ax, "Design floods against catchment area", detail)
    style.legend_below(ax, entries)
    return ax


def flood_frequency(results: Results, ax: Axes | None = None, *, node: str | None = None) -> Axes:
    """Annual peaks and the fitted distributions on Gumbel paper, with the limits of the first."""
    contents = load(results)
    node = contents.node("frequency_curves", node)
    curves, ax = contents.rows("frequency_curves", outlet_id=node), style.axes(ax, (5.5, 3.3))
    style.dress(ax, "Return period (years)", _PEAK)
    entries: list[Entry] = []
    for index, (method, curve) in enumerate(curves.groupby("method", sort=False)):
        variate = _gumbel(curve["return_period_y"])
        entries.append((ax.plot(variate, curve["peak_m3s"], **style.line_style(index))[0], heading(method)))
        if index == 0 and curve["lower_m3s"].notna().any():
            band = ax.fill_between(
                variate, curve["lower_m3s"], curve["upper_m3s"], color=SKY, alpha=0.2, lw=0
            )
            entries.append((band, "Its confidence limits"))
    peaks, details = contents.rows("frequency_points", outlet_id=node), []
    if len(peaks):
        dots = ax.plot(
            _gumbel(peaks["return_period_y"]), peaks["peak_m3s"], "o", ms=4.5, mfc=INK, mec="white", mew=0.5
        )
        entries.append((dots[0], "Annual peak"))
        details.append(f"{counted(len(peaks), 'annual peak')}, at Gringorten's plotting positions")
        if (limit_y := 2 * len(peaks)) < curves["return_period_y"].max():
            entries.append(
                (ax.axvline(_gumbel(limit_y), color=GREY, lw=0.7, ls=":"), "Twice the record's length")
            )
    ax.set_xticks(_gumbel(_PERIODS_Y), [f"{period:,g}" for period in _PERIODS_Y])
    ax.set_xlim(*_gumbel(curves["return_period_y"].agg(["min", "max"])))
    ax.set_ylim(bottom=0)
    _add_cfs(ax, curves, "y")
    style.title(ax, f"Flood frequency at {short(node)}", *details)
    style.legend_below(ax, entries)
    return ax


def peak_volume(results: Results, ax: Axes | None = None, *, node: str | None = None) -> Axes:
    """Observed peaks against their runoff, with the fitted power law and the slope of a linear basin."""
    contents = load(results)
    node = contents.node("peak_volume_points", node)
    points, ax = contents.rows("peak_volume_points", outlet_id=node), style.axes(ax, (5.5, 3.0))
    points = points.sort_values("runoff_mm")
    runoff, peak = points["runoff_mm"].to_numpy(), points["peak_m3s"].to_numpy()
    entries: list[Entry] = [
        (ax.plot(runoff, peak, "o", ms=5, mfc=INK, mec="white", mew=0.5, zorder=5)[0], "Observed flood")
    ]
    details = []
    if "fitted_m3s" in points and points["fitted_m3s"].notna().any():
        linear = runoff * np.exp(np.mean(np.log(peak / runoff)))
        band = ax.fill_between(runoff, points["lower_m3s"], points["upper_m3s"], color=SKY, alpha=0.2, lw=0)
        entries += [
            (ax.plot(runoff, points["fitted_m3s"], color=BLUE, lw=1.5)[0], "Fit"),
            (band, "Limits for a new flood"),
            (ax.plot(runoff, linear, color=VERMILION, lw=1.0, ls="--")[0], "Linear basin (m = 1)"),
        ]
    for fit in contents.rows("peak_volume_fits", outlet_id=node).to_dict("records"):
        if pd.notna(fit.get("exponent")):
            limits = f"{fixed(fit['exponent_lower'], 2)} to {fixed(fit['exponent_upper'], 2)}"
            verdict = "significantly nonlinear" if fit["is_nonlinear"] else "not shown to be nonlinear"
            details.append(
                f"Exponent m = {fixed(fit['exponent'], 2)} ({limits}), r² = {fixed(fit['r2'], 2)}: {verdict}"
            )
    _log_log(ax, "Direct runoff (mm)", "Peak of direct runoff (m³/s)")
    style.title(ax, f"Peak and volume of the floods at {short(node)}", *details)
    style.legend_below(ax, entries)
    return ax


def model_comparison(results: Results, ax: Axes | None = None) -> Axes:
    """Each model's Nash-Sutcliffe efficiency on events that it was not fitted to, best model first."""
    contents = load(results)
    ranking = contents.require("comparison").head(20)
    ax = style.axes(ax, (4.2, max(0.36 * len(ranking), 1.2)))
    style.dress(ax, "Nash-Sutcliffe efficiency (1 is perfect)")
    rows = np.arange(len(ranking)) + 0.5
    entries: list[Entry] = [(ax.plot(ranking["nse"], rows, "D", color=BLUE, ms=6, zorder=4)[0], "Mean")]
    if contents.has("comparison_scores"):
        scores = contents.rows("comparison_scores")
        scores = scores[scores["quantity"].str.endswith("flow")]
        row_of = scores["model"].map(dict(zip(ranking["model"], rows, strict=True)))
        entries.append(
            (ax.plot(scores["nse"], row_of, "o", mfc="none", mec=GREY, ms=4, mew=0.7)[0], "One event")
        )
    names = [
        plain(model).replace("_", " ").replace(", ", ",\n", 1) + " (baseline)" * bool(is_baseline)
        for model, is_baseline in ranking[["model", "is_baseline"]].to_numpy()
    ]
    _name_rows(ax, rows, names, len(ranking))
    ax.set_xlim(right=1)
    modes = " and ".join(ranking["mode"].unique())
    style.title(ax, "Comparison of models", f"Calibration events, each left out in turn. Mode: {modes}")
    style.legend_below(ax, entries)
    return ax


def _period_look(period_y: float, periods: list[float]) -> dict[str, Any]:
    if pd.isna(period_y):
        return {"marker": "p", "color": GREY, "ls": "none", "ms": 6.5}
    return _mark(periods.index(period_y)) | {"ls": "none", "ms": 5}


def _mark(index: int) -> dict[str, Any]:
    return {"marker": MARKERS[index % len(MARKERS)], "color": SERIES[index % len(SERIES)]}


def _is_outside(caveat: Any) -> bool:
    return isinstance(caveat, str) and "Outside its" in caveat


def _flood_mark(ax: Axes, flood: dict[Any, Any], y: float, look: dict[str, Any]) -> None:
    peak, lower, upper = flood["peak_m3s"], flood.get("lower_m3s", np.nan), flood.get("upper_m3s", np.nan)
    if pd.notna(lower) and pd.notna(upper):
        ax.plot([lower, upper], [y, y], color=look["color"], lw=0.9, marker="|", ms=4)
        if upper > (edge := ax.get_xlim()[1]):
            ax.plot(edge, y, ">", color=look["color"], ms=3.5, clip_on=False)
            _value_beside(ax, f"to {number(upper)}", edge, y)
    ax.plot(peak, y, mfc="white" if _is_outside(flood.get("caveat")) else look["color"], **look)
    _value_beside(ax, number(peak), peak, y)


def _value_beside(ax: Axes, words: str, x: float, y: float) -> None:
    ax.annotate(
        words,
        (x, y),
        (6, 0),
        textcoords="offset points",
        va="center_baseline",
        fontsize=6.5,
        color=INK,
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.6},
    )


def _name_rows(ax: Axes, places: Any, names: Sequence[str], last: float) -> None:
    ax.set_yticks(places, names, **PLAIN)
    ax.tick_params(axis="y", length=0)
    ax.grid(False, axis="y")
    ax.set_ylim(last, 0)


def _add_cfs(ax: Axes, floods: pd.DataFrame, axis: str) -> bool:
    """A second scale for a study in US units."""
    if "peak_cfs" not in floods:
        return False
    per_m3s = 0.3048**-3
    scale: Any = (lambda m3s: m3s * per_m3s, lambda cfs: cfs / per_m3s)
    if axis == "x":
        second = ax.secondary_xaxis(0, functions=scale)
        second.spines["bottom"].set_position(("outward", 32))
    else:
        second = ax.secondary_yaxis("right", functions=scale)
    second.spines[:].set(color=GREY, linewidth=0.6)
    second.tick_params(labelsize=TEXT_PT, color=GREY, labelcolor=INK, width=0.6)
    shown = second.xaxis if axis == "x" else second.yaxis
    shown.set_major_formatter(style.tick_numbers())
    shown.set_label_text("Peak flow (cfs)", fontsize=TEXT_PT, color=INK)
    return True


def _gumbel(period_y: Any) -> Any:
    return -np.log(-np.log(1 - 1 / np.asarray(period_y, float)))


def _log_log(ax: Axes, x_label: str, y_label: str) -> None:
    ax.set(xscale="log", yscale="log")
    style.dress(ax, x_label, y_label)
    for axis in (ax.xaxis, ax.yaxis):
        _log_ticks(axis)


def _log_ticks(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    if high / low < 6:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 3000 else (1,), numticks=20))
    axis.set_minor_formatter(NullFormatter())
