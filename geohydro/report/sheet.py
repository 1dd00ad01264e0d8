"""A map sheet: the frame, the relief, and the ways to draw layers on it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import BoundaryNorm, Colormap, Normalize
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from geohydro.report import furniture, style
from geohydro.report.contents import Contents
from geohydro.report.labels import Labels
from geohydro.report.style import INK, PLAIN, SMALL_PT, TEXT_PT, VERMILION, Entry
from geohydro.report.wording import short
from geohydro.terrain.grid import Raster

WATER = "#0b4f9e"
MOST_LABELS = 80
_FRAME_IN = (4.85, 6.4)
_MARGINS = (0.07, 0.055, 0.04)
_FINEST = 2500
"""Detail smaller than the map's width over this does not show in print."""
_MOST_VECTOR_POINTS = 60_000
_MOST_STREAMS = 2500
_MOST_AVOIDED = 200


class Sheet:
    """One map, framed on the catchments. `finish` adds the legend and the furniture."""

    def __init__(self, contents: Contents, ax: Axes | None, also: Any = ()) -> None:
        """`also` holds further geometries that the frame should take in."""
        self.contents = contents
        self.basins = contents.shapes("sub_basins" if contents.has_map("sub_basins") else "catchment")
        self.crs = self.basins.crs
        bounds = shapely.total_bounds([*self.basins.geometry, *also])
        centre, size = (bounds[:2] + bounds[2:]) / 2, bounds[2:] - bounds[:2]
        self._unit_m = np.array(furniture.metres_per_unit(self.crs, centre[0], centre[1], size.max()))
        self.frame = _frame(centre, size, self._unit_m, contents.rasters.get("elevation"))
        low, high = np.reshape(self.frame.bounds, (2, 2))
        ground = (high - low) * self._unit_m
        self.ax = style.axes(ax, tuple(ground * (_FRAME_IN / ground).min()))
        self._detail = (high - low).max() / _FINEST
        self.ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), facecolor="white", autoscale_on=False)
        self.ax.set_aspect(self._unit_m[1] / self._unit_m[0], adjustable="box")
        self.labels = Labels(self.ax)
        self.entries: list[Entry] = []

    def paths(self, geometries: Any) -> list[Path]:
        """One path for each polygon or set of polygons, with its holes."""
        simple = shapely.orient_polygons(shapely.simplify(np.asarray(geometries), self._detail))
        return [
            Path.make_compound_path(
                *(
                    Path(shapely.get_coordinates(ring), closed=True)
                    for ring in shapely.get_rings(shapely.get_parts(shape))
                )
            )
            for shape in simple
        ]

    def fill(self, geometries: Any, colours: Any, **look: Any) -> None:
        """Each area is edged in its own colour unless told otherwise, so that no seams show."""
        paths = self.paths(geometries)
        look = {"edgecolors": colours, "linewidths": 0.25, "zorder": 1} | look
        areas = PathCollection(paths, facecolors=colours, **look)
        areas.set_rasterized(sum(map(len, paths)) > _MOST_VECTOR_POINTS)
        self.ax.add_collection(areas, autolim=False)

    def lines(self, geometries: Any, name: str | None = None, **look: Any) -> None:
        """Lines, or the edges of polygons. A `name` puts them in the legend."""
        shapes = np.asarray(geometries)
        shapes = np.where(shapely.get_dimensions(shapes) == 2, shapely.boundary(shapes), shapes)
        parts, owners = shapely.get_parts(shapely.simplify(shapes, self._detail), return_index=True)
        widths = np.broadcast_to(look.pop("linewidth"), len(shapes))
        segments = [shapely.get_coordinates(part) for part in parts]
        look = {"zorder": 5} | look
        drawn = LineCollection(segments, linewidths=widths[owners], joinstyle="round", **look)
        self.ax.add_collection(drawn, autolim=False)
        if name and len(segments):
            self.entries.append((style.key(linewidth=float(np.quantile(widths, 0.95)), **look), name))

    def markers(self, points: Any, name: str, **look: Any) -> None:
        xy = shapely.get_coordinates(np.asarray(points))
        if len(xy):
            self.entries.append((self.ax.plot(*xy.T, ls="none", mew=0.7, zorder=19, **look)[0], name))
            self.labels.avoid(xy if len(xy) <= _MOST_AVOIDED else [])

    def image(self, raster: Raster, values: np.ndarray, **look: Any) -> Any:
        left, bottom, right, top = _extent(raster).bounds
        return self.ax.imshow(
            values,
            extent=(left, right, bottom, top),
            origin="upper",
            aspect=self.ax.get_aspect(),
            interpolation="bilinear",
            **look,
        )

    def hillshade(self, strength: float) -> None:
        """Shadows from a north-west sun, laid over the colours so that level ground keeps its own."""
        elevation = self.contents.rasters.get("elevation")
        if elevation is not None and min(elevation.grid.shape) > 1:
            shadows = np.zeros((*elevation.grid.shape, 4), np.uint8)
            shadows[..., 3] = 255 * strength * _darkness(elevation)
            image = self.image(elevation, shadows, zorder=2, gid="hillshade")
            if not _extent(elevation).buffer(self._detail).covers(self.frame):
                self.clip(image)  # Relief that stops short of the frame would show as a grey box.

    def clip(self, image: Any) -> None:
        image.set_clip_path(Path.make_compound_path(*self.paths(self.basins.geometry)), self.ax.transData)

    def streams(self, colour: str = WATER, weight: float = 1.0) -> None:
        if self.contents.has_map("streams"):
            streams = self.contents.shapes("streams").nlargest(_MOST_STREAMS, "area_km2")
            widths = 0.3 + 1.3 * (streams["area_km2"] / streams["area_km2"].max()).to_numpy() ** 0.4
            self.lines(streams.geometry, "Stream", color=colour, linewidth=weight * widths, zorder=4)

    def boundaries(self) -> None:
        if "drains_to" not in self.basins:
            width = 1.1 if len(self.basins) < 30 else 0.35
            self.lines(self.basins.geometry, "Catchment", color=INK, linewidth=width, zorder=7)
            return
        last = self.basins[self.basins["drains_to"].isna()]
        if self.contents.has_map("catchment"):
            whole = self.contents.shapes("catchment")
            whole = whole[whole["outlet_id"].isin(last["outlet_id"])].geometry
        else:
            whole = [shapely.union_all(self.basins.geometry)]
        self.lines(whole, "Catchment", color=INK, linewidth=1.1 if len(last) < 30 else 0.4, zorder=7)
        if len(self.basins) > len(last):
            self.lines(self.basins.geometry, "Sub-basin", color=INK, linewidth=0.5, zorder=6)

    def outlets(self, *, named: bool = False) -> None:
        if not self.contents.has_map("outlets"):
            return
        outlets = self.contents.shapes("outlets")
        size = 6.5 if len(outlets) <= 12 else 4 if len(outlets) <= 100 else 2.5
        self.markers(outlets.geometry, "Outlet", marker="o", ms=size, mfc=VERMILION, mec="white")
        points = dict(zip(outlets["outlet_id"], outlets.geometry, strict=True))
        most = MOST_LABELS if len(points) <= MOST_LABELS else 12
        for name in self.contents.by_size(points)[:most] if named else ():
            look = {"fontsize": TEXT_PT, "fontweight": "bold"} if len(points) <= 12 else {"fontsize": 6}
            self.labels.add(short(name, 24), points[name].x, points[name].y, **look)

    def name_areas(self, geometries: Any, words: Sequence[str], **look: Any) -> None:
        """Label each area at the middle of its roomiest part."""
        for shape, text in zip(geometries, words, strict=True):
            largest = max(shapely.get_parts(shape), key=lambda part: part.area)
            circle = shapely.maximum_inscribed_circle(largest.simplify(4 * self._detail), 10 * self._detail)
            self.labels.add(text, *shapely.get_coordinates(circle)[0], is_area=True, **look)

    def colour_bar(
        self, colours: Colormap, norm: Normalize, name: str, class_names: list[str] | None = None
    ) -> None:
        """Classes are marked at their edges or, where they have names, at their middles."""
        holder = self.ax.inset_axes((1, 0, 0.04, 0.42))
        holder.set_axes_locator(self._beside)
        ticks = norm.boundaries if isinstance(norm, BoundaryNorm) else None
        bar = self.ax.figure.colorbar(
            ScalarMappable(norm, colours), cax=holder, ticks=ticks, format=style.tick_numbers()
        )
        if class_names:
            bar.set_ticks(range(len(class_names)), labels=class_names)
        bar.outline.set(linewidth=0.5, edgecolor=INK)
        holder.minorticks_off()
        holder.tick_params(labelsize=SMALL_PT, length=2, width=0.5, labelcolor=INK)
        holder.set_title(name, loc="left", y=1.0, pad=8, fontsize=TEXT_PT, color=INK, **PLAIN)

    def _beside(self, *_: Any) -> Any:
        """Where the colour bar goes: beside the foot of the frame, and as wide whatever the map's size."""
        box, point = self.ax.bbox, self.ax.figure.dpi / 72
        place = Bbox.from_bounds(box.x1 + 11 * point, box.y0, 12 * point, min(0.42 * box.height, 140 * point))
        return place.transformed(self.ax.figure.transSubfigure.inverted())

    def finish(self, title: str, *details: str) -> Axes:
        if self.contents.only is not None:
            details = (*details, f"The catchment above {short(self.contents.only)} alone")
        furniture.coordinates(self.ax, self.crs)
        bar_corner = min(("lower left", "lower right"), key=lambda corner: self._cover(corner, 0.4, 0.07))
        arrow_corner = min(("upper right", "upper left"), key=lambda corner: self._cover(corner, 0.1, 0.15))
        self.labels.obstacles += [
            furniture.scale_bar(self.ax, self._unit_m[0], bar_corner),
            furniture.north_arrow(self.ax, self.crs, arrow_corner),
        ]
        style.legend(self.ax, self.entries, loc="upper left", borderaxespad=0).set_bbox_to_anchor(
            (1, 1), style.shifted(self.ax, 11, 0)
        )
        style.title(self.ax, title, *details, room_pt=style.width_pt(self.ax) + 90)
        return self.ax

    def _cover(self, corner: str, width: float, height: float) -> float:
        """How much of the catchment, and how many markers, a box in this corner would hide."""
        left, bottom, right, top = self.frame.bounds
        x = left + (right - left) * (np.array([0, width]) + ("right" in corner) * (1 - width))
        y = bottom + (top - bottom) * (np.array([0, height]) + ("upper" in corner) * (1 - height))
        hidden = shapely.clip_by_rect(self.basins.geometry.to_numpy(), x[0], y[0], x[1], y[1])
        points = np.vstack([np.empty((0, 2)), *(line.get_xydata() for line in self.ax.lines)])
        inside = ((points > (x[0], y[0])) & (points < (x[1], y[1]))).all(axis=1)
        return float(shapely.area(hidden).sum() / self.frame.area + 0.01 * inside.sum())


def classes(values: Any, most: int = 8) -> BoundaryNorm:
    """Round classes that hold every value. Values that are all but equal share one."""
    finite = np.asarray(values, float)[np.isfinite(np.asarray(values, float))]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    if math.isclose(low, high, rel_tol=1e-4, abs_tol=1e-9):
        step = 10.0 ** (math.floor(math.log10(abs(high))) - 1) if abs(high) > 1e-9 else 1.0
        edges = step * (math.floor(round(low / step, 3)) + np.arange(2))
    else:
        edges = np.asarray(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    return BoundaryNorm(edges, 256, clip=True)


def _extent(raster: Raster) -> shapely.Polygon:
    rows, columns = raster.grid.shape
    return shapely.box(*raster.grid.coordinates([rows, 0], [0, columns]).ravel())


def _frame(centre: np.ndarray, size: np.ndarray, unit_m: np.ndarray, elevation: Raster | None) -> Any:
    """A box with a margin, and not too slender. The margin is narrowed if the relief then fills the box."""
    frames = []
    for margin in _MARGINS:
        ground = size * unit_m + 2 * margin * (size * unit_m).max()
        half = np.maximum(ground, 0.68 * ground[::-1]) / unit_m / 2
        frames.append(shapely.box(*(centre - half), *(centre + half)))
    return next((frame for frame in frames if elevation and _extent(elevation).covers(frame)), frames[0])


def _darkness(elevation: Raster) -> np.ndarray:
    """From 0 on slopes that face the sun to 1 on those that face away. Gentle relief is exaggerated."""
    grid = elevation.grid
    south, east = np.gradient(elevation.values)
    east, south = east / grid.cell_width_m[:, None], south / grid.cell_height_m[:, None]
    steepness = np.hypot(east, south)
    steep = np.nanpercentile(steepness, 95) if np.isfinite(steepness).any() else 0.0
    gain = np.clip(0.7 / max(steep, 1e-9), 1, 12)
    light = (math.sqrt(0.5) + 0.5 * gain * (east + south)) / np.sqrt(1 + (gain * steepness) ** 2)
    return np.nan_to_num(np.clip((0.92 - light) / 0.85, 0, 1))
