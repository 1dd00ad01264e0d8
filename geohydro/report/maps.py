"""The maps. Of a batch, all but the first show the one catchment that `node` names, or the largest."""

from itertools import pairwise
from typing import Any, Literal

import numpy as np
import shapely
from geopandas import GeoDataFrame
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, Colormap, LinearSegmentedColormap, Normalize
from matplotlib.patches import Patch

from geohydro.errors import InputError, suggest
from geohydro.io.wording import counted
from geohydro.report import style
from geohydro.report.contents import Contents, Results, load
from geohydro.report.sheet import MOST_LABELS, Sheet, classes
from geohydro.report.style import GREY, INK
from geohydro.report.wording import fixed, number, short

# Lightness falls steadily with height, so the order survives colour blindness and a grey print.
_HEIGHTS = LinearSegmentedColormap.from_list(
    "heights", ["#e4f4d3", "#e9e6b0", "#dfc48c", "#c49a6c", "#9c7259"]
)
# These only tell neighbours apart, as the white edges between them also do.
_TINTS = ("#bfe3f5", "#f5e8b0", "#f7cdd5", "#cfe3b4", "#c5c9ec", "#f6cba6", "#a9dccd")
_SHADE = 0.27
_MOST_EDGED = 24
_MOST_GAUGES = 15


def catchment_map(results: Results, ax: Axes | None = None) -> Axes:
    """The catchment on shaded relief, with its sub-basins, streams, outlets and longest flow path."""
    contents = load(results)
    sheet = Sheet(contents, ax)
    if not _tint_heights(sheet):
        sheet.fill(sheet.basins.geometry, "#ecdfa6")
    sheet.hillshade(0.42)
    sheet.boundaries()
    sheet.streams()
    if contents.has_map("longest_flow_path"):
        longest = contents.shapes("longest_flow_path").nlargest(1, "length_km").geometry
        look = {"color": "#ff9d3b", "linewidth": 3.4, "zorder": 3.5}
        sheet.lines(longest, "Longest flow path", **look)
    sheet.outlets(named=True)
    if len(contents.rows("gauges")) <= _MOST_GAUGES:
        _gauges(sheet)
    return sheet.finish("Catchment and streams" if contents.has("streams") else "Catchments", _extent(sheet))


def flow_time_map(results: Results, ax: Axes | None = None, *, node: str | None = None) -> Axes:
    """The bands between isochrones. With several sub-basins, each time is to the sub-basin's own outlet."""
    contents = load(results).alone(node)
    bands, sheet = contents.shapes("isochrones"), Sheet(contents, ax)
    width_h = float((bands["to_h"] - bands["from_h"]).iloc[0])
    scale, unit = (60, "min") if width_h < 1 and bands["to_h"].max() <= 4 else (1, "h")
    edges = np.round(scale * width_h * np.arange(round(bands["to_h"].max() / width_h) + 1), 2)
    middles = scale * (bands["from_h"] + bands["to_h"]) / 2
    colours = style.ramp("viridis_r", 0.0, 0.85)
    _shade(sheet, bands, middles, colours, f"Flow time ({unit})", BoundaryNorm(edges, 256))
    _overlay(sheet)
    goal = "the outlet" if len(sheet.basins) == 1 else "each sub-basin's own outlet"
    return sheet.finish("Flow time and isochrones", f"Time to {goal}, in bands of {edges[1]:g} {unit}")


def thiessen_map(results: Results, ax: Axes | None = None, *, node: str | None = None) -> Axes:
    """Each rain gauge's polygon, labelled with its share of the catchment."""
    contents = load(results).alone(node)
    polygons = contents.shapes("thiessen").sort_values("weight", ascending=False)
    gauges = _nearby_gauges(contents, polygons)
    sheet = Sheet(contents, ax, list(gauges.values()))
    sheet.fill(polygons.geometry, _tints(polygons))
    sheet.hillshade(0.25)
    sheet.boundaries()
    sheet.streams(weight=0.55)
    sheet.lines(polygons.geometry, color="white", linewidth=1.0, zorder=3)
    sheet.entries.append((Patch(facecolor=_TINTS[0]), "Thiessen polygon,\nwith its weight"))
    sheet.outlets()
    _gauges(sheet)
    size = style.TEXT_PT if len(polygons) <= _MOST_GAUGES else 5.5
    for row in polygons.head(MOST_LABELS).itertuples():
        name, weight = short(row.gauge_id, 22), _percent(row.weight)
        if point := gauges.get(row.gauge_id):
            sheet.labels.add(f"{name}\n{weight}", point.x, point.y, fontsize=size, side=(0, -1))
        else:
            sheet.name_areas([row.geometry], [f"{name} (off the map)\n{weight}"], fontsize=size)
    return sheet.finish("Thiessen polygons and gauge weights", f"{counted(len(polygons), 'gauge')} in use")


def subarea_map(results: Results, ax: Axes | None = None, *, node: str | None = None) -> Axes:
    """The response sub-areas by number, crossed by the Thiessen polygons that give them their rain."""
    contents = load(results).alone(node)
    areas, sheet = contents.shapes("response_subareas"), Sheet(contents, ax)
    last = int(areas["subarea"].max())
    firsts = _first_numbers(areas)
    group = np.searchsorted(firsts, areas["subarea"], side="right") - 1
    spans = [f"{a}" if b - a == 1 else f"{a}–{b - 1}" for a, b in pairwise([*firsts, last + 1])]
    norm = BoundaryNorm(np.arange(len(firsts) + 1) - 0.5, 256)
    _shade(sheet, areas, group, style.ramp("magma_r", 0.02, 0.68), "Sub-area number", norm, spans)
    _overlay(sheet)
    if contents.has_map("thiessen") and len(contents.shapes("thiessen")) <= _MOST_GAUGES:
        edges = shapely.line_merge(shapely.union_all(contents.shapes("thiessen").boundary))
        sheet.lines([edges], "Thiessen edge", color=INK, linewidth=0.6, linestyle=(0, (4, 2)))
        _gauges(sheet)
    if last <= _MOST_EDGED and len(areas) <= 1.5 * MOST_LABELS:
        size = style.TEXT_PT if len(areas) <= _MOST_EDGED else 5.5
        sheet.name_areas(areas.geometry, list(map(str, areas["subarea"])), may_move=False, fontsize=size)
    within = ", numbered within each sub-basin" if len(sheet.basins) > 1 else ""
    return sheet.finish("Response sub-areas", counted(len(areas), "sub-area") + within)


def rain_map(
    results: Results, ax: Axes | None = None, *, event: str | None = None, node: str | None = None
) -> Axes:
    """An event's rain on each sub-area. The default event is that with the highest peak."""
    return _depth_map(
        load(results).alone(node), ax, event, "rain_mm", "Rain", style.ramp("Blues", 0.12, 0.85)
    )


def excess_map(
    results: Results, ax: Axes | None = None, *, event: str | None = None, node: str | None = None
) -> Axes:
    """An event's excess rain on each sub-area: what is left after losses."""
    return _depth_map(
        load(results).alone(node), ax, event, "excess_mm", "Excess rain", style.ramp("BuPu", 0.12, 0.8)
    )


def peak_share_map(
    results: Results,
    ax: Axes | None = None,
    *,
    event: str | None = None,
    node: str | None = None,
    by: Literal["subarea", "sub_basin"] = "subarea",
) -> Axes:
    """Each sub-area's share of its own sub-basin's peak, or each sub-basin's of the last outlet's."""
    contents = load(results).alone(node)
    if by not in ("subarea", "sub_basin"):
        raise InputError(f"The peak cannot be shared by {by!r}. {suggest(str(by), ['subarea', 'sub_basin'])}")
    if by == "subarea":
        event = contents.event("subarea_results", event)
        areas = contents.shapes("subarea_results", event=event)
        whose = "the" if areas["outlet_id"].nunique() == 1 else "its own sub-basin's"
        detail = f"Each sub-area's part of {whose} quick runoff, at its peak"
    else:
        event = contents.event("event_results", event)
        shares = contents.rows("event_results", event=event).set_index("node")["peak_share"]
        areas = contents.shapes("sub_basins")
        areas = areas.assign(peak_share=areas["outlet_id"].map(shares))
        detail = "Each sub-basin's part of the direct runoff at the last outlet, at its peak"
    sheet, percent = Sheet(contents, ax), 100 * areas["peak_share"]
    _shade(
        sheet,
        areas,
        percent,
        style.ramp("YlOrBr", 0.03, 0.8),
        "Share of\nthe peak (%)",
        classes([0, *percent]),
    )
    _overlay(sheet)
    if len(areas) <= (_MOST_EDGED if by == "subarea" else MOST_LABELS):
        areas = areas.sort_values("peak_share", ascending=False)
        words = [_percent(share) for share in areas["peak_share"]]
        if by == "sub_basin" and len(areas) <= 12:
            words = [f"{short(n, 22)}\n{share}" for n, share in zip(areas["outlet_id"], words, strict=True)]
        sheet.name_areas(areas.geometry, words, may_move=len(areas) <= 12)
    kind = "sub-area" if by == "subarea" else "sub-basin"
    return sheet.finish(f"Share of the peak by {kind}, event {short(event)}", detail)


def _first_numbers(areas: GeoDataFrame) -> np.ndarray:
    """Where each colour starts. Many sub-areas are grouped into about ten runs of like area."""
    area_km2 = areas.groupby("subarea")["area_km2"].sum()
    if len(area_km2) <= 12:
        return area_km2.index.to_numpy()
    tenths = np.floor(10 * (area_km2.cumsum() - area_km2) / area_km2.sum()).clip(upper=9)
    return tenths.drop_duplicates().index.to_numpy()


def _depth_map(
    contents: Contents, ax: Axes | None, event: str | None, column: str, name: str, colours: Colormap
) -> Axes:
    event = contents.event("subarea_results", event)
    areas, sheet = contents.shapes("subarea_results", event=event), Sheet(contents, ax)
    _shade(sheet, areas, areas[column], colours, f"{name} (mm)", classes(areas[column]))
    _overlay(sheet)
    if len(areas) <= _MOST_EDGED:
        sheet.name_areas(areas.geometry, [number(mm) for mm in areas[column]], may_move=False)
    mean_mm = np.average(areas[column], weights=areas["area_km2"])
    return sheet.finish(
        f"{name}, event {short(event)}", f"Depth on each sub-area. Catchment mean {number(mean_mm)} mm"
    )


def _shade(
    sheet: Sheet,
    areas: GeoDataFrame,
    values: Any,
    colours: Colormap,
    name: str,
    norm: Normalize,
    class_names: list[str] | None = None,
) -> None:
    """Colour areas by value. Edges are drawn only while the areas are wide enough to show between them."""
    sheet.fill(areas.geometry, colours(norm(np.ma.masked_invalid(np.asarray(values, float)))))
    sheet.colour_bar(colours, norm, name, class_names)
    if len(areas) <= _MOST_EDGED:
        sheet.lines(areas.geometry, color="white", linewidth=0.35, zorder=3)


def _overlay(sheet: Sheet) -> None:
    sheet.hillshade(_SHADE)
    sheet.boundaries()
    sheet.streams("#14365c", 0.6)
    sheet.outlets()


def _tint_heights(sheet: Sheet) -> bool:
    elevation = sheet.contents.rasters.get("elevation")
    if elevation is None or not {"min_elevation_m", "max_elevation_m"} <= set(sheet.basins):
        return False
    low, high = sheet.basins["min_elevation_m"].min(), sheet.basins["max_elevation_m"].max()
    norm = Normalize(low, max(high, low + 1))
    image = sheet.image(elevation, _HEIGHTS(norm(elevation.values), bytes=True), zorder=1)
    sheet.clip(image)
    sheet.colour_bar(_HEIGHTS, norm, "Elevation (m)")
    return True


def _extent(sheet: Sheet) -> str:
    basins = sheet.basins
    if "drains_to" not in basins:
        return counted(len(basins), "catchment")
    parts = f" in {len(basins):,} sub-basins" if len(basins) > 1 else ""
    return f"{number(basins['area_km2'].sum())} km²{parts}"


def _gauges(sheet: Sheet) -> None:
    if sheet.contents.has_map("gauges"):
        gauges = sheet.contents.shapes("gauges")
        gauges = gauges[gauges.within(sheet.frame)]
        used, size = gauges["weight"] > 0, 6.5 if len(gauges) <= _MOST_GAUGES else 4.5
        sheet.markers(gauges.geometry[used], "Rain gauge", marker="^", ms=size, mfc=INK, mec="white")
        sheet.markers(
            gauges.geometry[~used], "Gauge with\nno weight", marker="^", ms=size, mfc="white", mec=GREY
        )


def _nearby_gauges(contents: Contents, polygons: GeoDataFrame) -> dict[str, Any]:
    """The gauges in use, but for those so far off that showing them would shrink the catchment to a spot."""
    if not contents.has_map("gauges"):
        return {}
    left, bottom, right, top = polygons.total_bounds
    reach = 0.35 * max(right - left, top - bottom)
    gauges = contents.shapes("gauges").cx[left - reach : right + reach, bottom - reach : top + reach]
    gauges = gauges[gauges["gauge_id"].isin(polygons["gauge_id"])]
    return dict(zip(gauges["gauge_id"], gauges.geometry, strict=True))


def _tints(polygons: GeoDataFrame) -> list[str]:
    """A tint for each polygon that none of its neighbours has, as far as there are tints."""
    shapes = polygons.geometry.to_numpy()
    near = 1e-3 * np.ptp(polygons.total_bounds[::2])
    own, other = shapely.STRtree(shapes).query(shapely.convex_hull(shapes), "dwithin", distance=near)
    tints: list[str] = []
    for index in range(len(shapes)):
        beside = [tints[n] for n in other[own == index] if n < index]
        tints.append(min(_TINTS, key=lambda tint: (beside.count(tint), tints.count(tint))))
    return tints


def _percent(share: float) -> str:
    return "<0.1%" if 0 < share < 0.0005 else f"{fixed(100 * share, 1)}%"
