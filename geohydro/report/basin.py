"""Figures of a basin's shape: its network, long profile and hypsometric curve."""

from collections import defaultdict

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from geohydro.report import style
from geohydro.report.contents import Contents, Results, load
from geohydro.report.labels import Labels
from geohydro.report.style import BLUE, GREY, VERMILION, Entry
from geohydro.report.wording import fixed, number, short

_EARTH = "#efe6cf"
_MOST_NAMED = 120


def network_diagram(results: Results, ax: Axes | None = None) -> Axes:
    """Which sub-basin drains to which, from left to right, with the reservoirs between them."""
    contents = load(results)
    below = _links(contents)
    places = _places(below, contents)
    rows = max(y for _, y in places.values()) + 1
    depth = max(-x for x, _ in places.values())
    ax = style.axes(ax, (6.3, float(np.clip(0.34 * rows + 0.5, 1.4, 7.0))))
    elbows = [
        [places[node], (places[to][0] - 0.5, places[node][1]), places[to]] for node, to in below.items() if to
    ]
    ax.add_collection(LineCollection(elbows, colors=GREY, linewidths=0.9, joinstyle="round"))
    entries: list[Entry] = [(style.key(color=GREY, lw=0.9), "Flow, from left to right")]
    is_small = len(places) <= 25
    for is_lake, marker, colour, name in (
        (False, "o", BLUE, "Sub-basin"),
        (True, "v", VERMILION, "Reservoir"),
    ):
        if points := [xy for node, xy in places.items() if (node in contents.lakes) == is_lake]:
            size = 8 if is_small else 5 if len(places) <= _MOST_NAMED else 2
            entries.append(
                (ax.plot(*np.transpose(points), marker, ms=size, mfc=colour, mec="white", mew=0.5)[0], name)
            )
    labels, receivers = Labels(ax), set(below.values())
    labels.avoid(places.values() if len(places) <= _MOST_NAMED else [])
    own_km2 = contents.rows("sub_basins").set_index("outlet_id")["area_km2"]
    for node in contents.by_size(places)[: _MOST_NAMED if len(places) <= _MOST_NAMED else 20]:
        area = f"\n{number(own_km2[node])} km²" if is_small and node in own_km2 else ""
        to = below[node]
        away = 0 if to is None else 1 if places[to][1] >= places[node][1] else -1
        side = (1, away) if node in receivers else (-1, 0)
        labels.add(short(node, 22) + area, *places[node], side=side, fontsize=7.5 if is_small else 6)
    room = 0.27 * max(depth, 1) if is_small else 0.14 * max(depth, 1)
    ax.set(xlim=(-depth - room, room), ylim=(rows - 0.3, -0.9))
    ax.set_axis_off()
    style.title(ax, "Network of sub-basins", *["Each area is the sub-basin's own. Not to scale"] * is_small)
    style.legend_below(ax, entries, 6)
    return ax


def long_profile(results: Results, ax: Axes | None = None, *, node: str | None = None) -> Axes:
    """The longest flow path above an outlet: by default, that of the largest catchment."""
    contents = load(results)
    node = contents.node("long_profile", node)
    path, ax = contents.rows("long_profile", outlet_id=node), style.axes(ax)
    distance, bed = path["distance_km"].to_numpy(), path["bed_elevation_m"].to_numpy()
    style.dress(ax, "Distance upstream of the outlet (km)", "Elevation (m)")
    entries: list[Entry] = [
        (ax.plot(distance, bed, color=BLUE, lw=1.6, zorder=4)[0], "Bed, without dams and steps"),
        (ax.plot(distance, path["elevation_m"], color="#8a5d4b", lw=0.7)[0], "DEM"),
    ]
    fall_m, length_km = bed[-1] - bed[0], distance[-1]
    if length_km > 0:
        chord = ax.plot(distance[[0, -1]], bed[[0, -1]], color=GREY, lw=0.8, ls="--")[0]
        entries.append((chord, f"Mean slope {number(fall_m / (1000 * length_km))}"))
        ax.set_xlim(0, length_km)
    _ground(ax, distance, bed)
    detail = f"The longest flow path falls {number(fall_m)} m in {number(length_km)} km"
    style.title(ax, f"Long profile above {short(node)}", detail)
    style.legend_below(ax, entries)
    return ax


def hypsometric_curve(results: Results, ax: Axes | None = None, *, node: str | None = None) -> Axes:
    """How much of a catchment lies above each height."""
    contents = load(results)
    node = contents.node("hypsometric_curve", node)
    curve, ax = contents.rows("hypsometric_curve", outlet_id=node), style.axes(ax, (5.9, 2.3))
    percent, height = 100 * curve["relative_area"].to_numpy(), curve["elevation_m"].to_numpy()
    style.dress(ax, "Share of the catchment that lies higher (%)", "Elevation (m)")
    ax.plot(percent, height, color=BLUE, lw=1.6)
    ax.set_xlim(0, 100)
    _ground(ax, percent, height)
    median_m = np.interp(50, percent[::-1], height[::-1])
    style.title(ax, f"Hypsometric curve of {short(node)}", f"Half of it lies above {fixed(median_m, 0)} m")
    return ax


def _ground(ax: Axes, x: np.ndarray, heights: np.ndarray) -> None:
    limits = ax.get_ylim()
    ax.fill_between(x, heights, limits[0], color=_EARTH, alpha=0.7, lw=0)
    ax.set_ylim(limits)


def _links(contents: Contents) -> dict[str, str | None]:
    basins = contents.require("sub_basins")
    below = {node: None if pd.isna(to) else to for node, to in basins[["outlet_id", "drains_to"]].to_numpy()}
    for lake, outlet in contents.lakes.items():
        below[lake], below[outlet] = below[outlet], lake
    return below


def _places(below: dict[str, str | None], contents: Contents) -> dict[str, tuple[float, float]]:
    """Each headwater has a row. Any other node is a column right of its tributaries, and midway."""
    above = defaultdict(list)
    for node in contents.by_size(below):
        above[below[node]].append(node)
    order, waiting = [], [(node, 0) for node in reversed(above[None])]
    while waiting:
        order.append(waiting.pop())
        waiting += [(node, order[-1][1] + 1) for node in reversed(above[order[-1][0]])]
    row = {node: float(n) for n, node in enumerate(node for node, _ in order if not above[node])}
    for node, _ in reversed(order):
        if above[node]:
            row[node] = (row[above[node][0]] + row[above[node][-1]]) / 2
    return {node: (-depth, row[node]) for node, depth in order}
