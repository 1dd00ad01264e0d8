"""What tells a map's reader where and how large: coordinates, the scale bar and the north arrow."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.font_manager import FontProperties
from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox, DrawingArea, HPacker, TextArea
from matplotlib.patches import Polygon, Rectangle
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import Affine2D, blended_transform_factory
from pyproj import CRS, Transformer
from rasterio.transform import Affine

from geohydro.report import style
from geohydro.report.style import GREY, INK, PLAIN, SMALL_PT
from geohydro.report.wording import plain, short
from geohydro.terrain.grid import Grid

_UNIT_NAMES = {"metre": "m", "foot": "ft", "US survey foot": "US ft"}


def metres_per_unit(crs: CRS | None, x: float, y: float, span: float) -> tuple[float, float]:
    """The ground length of one unit of x, and of y, at a point of a map `span` units across."""
    size = span / 1000
    cell = Grid((1, 1), Affine(size, 0, x - size / 2, 0, -size, y + size / 2), crs)
    return float(cell.cell_width_m[0]) / size, float(cell.cell_height_m[0]) / size


def coordinates(ax: Axes, crs: CRS | None) -> None:
    ax.spines[:].set(color=INK, linewidth=0.7, visible=True, zorder=30)
    ax.tick_params(labelsize=SMALL_PT, color=INK, labelcolor=GREY, width=0.6, length=3)
    ax.tick_params(axis="y", labelrotation=90)
    ax.grid(False)
    for axis, sides in ((ax.xaxis, "EW"), (ax.yaxis, "NS")):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], min_n_ticks=2))
        axis.set_major_formatter(_degrees(axis, sides) if _in_degrees(crs) else style.tick_numbers())
    for label in ax.get_yticklabels():
        label.set_verticalalignment("center")
    ax.set_xlabel(_system(crs), fontsize=SMALL_PT, color=GREY, **PLAIN)


def _in_degrees(crs: CRS | None) -> bool:
    return crs is not None and crs.is_geographic and crs.axis_info[0].unit_name.lower().startswith("degree")


def _degrees(axis: Axis, sides: str) -> FuncFormatter:
    def spell(value: float, _: object) -> str:
        step = np.diff(axis.get_majorticklocs()[:2])[0]
        decimals = max(-math.floor(math.log10(step) + 1e-6), 0)
        value = (value + 180) % 360 - 180
        return f"{abs(value):.{decimals}f}°{sides[int(value < 0)] if round(value, decimals) else ''}"

    return FuncFormatter(spell)


def _system(crs: CRS | None) -> str:
    if crs is None:
        return "No coordinate system: units are taken as metres, and up as north"
    code = ":".join(crs.to_authority(min_confidence=100) or ())
    name = "Custom coordinate system" if crs.name in ("unknown", "unnamed") else short(crs.name, 50)
    unit = crs.axis_info[0].unit_name if crs.axis_info and not _in_degrees(crs) else ""
    return plain(name + (f" ({code})" if code else "") + (f", {_UNIT_NAMES.get(unit, unit)}" if unit else ""))


def scale_bar(ax: Axes, unit_m: float, corner: str) -> Artist:
    """A bar of a round length. It is drawn in the map's own x units, so it is true at any size."""
    most_m = 0.27 * abs(np.diff(ax.get_xlim())[0]) * unit_m
    power = 10.0 ** math.floor(math.log10(most_m))
    factor = max(f for f in (1, 2, 4, 5) if f * power <= most_m * (1 + 1e-9))
    length_m, parts = factor * power, 5 if factor == 5 else 4
    inches = ax.figure.dpi_scale_trans
    bar = AuxTransformBox(blended_transform_factory(ax.transData, inches))
    width = length_m / unit_m / parts
    for part in range(parts):
        colour = "white" if part % 2 else INK
        bar.add_artist(Rectangle((part * width, 0), width, 0.05, fc=colour, ec=INK, lw=0.6))
    words = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
    ends = [TextArea(text, textprops={"fontsize": SMALL_PT, "color": INK}) for text in ("0", words)]
    row = HPacker(children=[ends[0], bar, ends[1]], align="center", pad=0, sep=3)
    return _anchored(ax, row, corner, "scale-bar")


def north_arrow(ax: Axes, crs: CRS | None, corner: str) -> Artist:
    """An arrow to true north at the middle of the map."""
    angle = north_angle(crs, float(np.mean(ax.get_xlim())), float(np.mean(ax.get_ylim())))
    width = 14 + 22 * abs(math.sin(math.radians(angle)))
    turn = Affine2D().rotate_deg(-angle).translate(width / 2, 16)
    area = DrawingArea(width, 32)
    for side, colour in ((-1, INK), (1, "white")):
        half = turn.transform([(0, 6), (side * 5, -14), (0, -9)])
        area.add_artist(Polygon(half, fc=colour, ec=INK, lw=0.6, joinstyle="round"))
    x, y = turn.transform((0, 11))
    area.add_artist(Text(x, y, "N", ha="center", va="center", fontsize=8, fontweight="bold", color=INK))
    return _anchored(ax, area, corner, "north-arrow")


def north_angle(crs: CRS | None, x: float, y: float) -> float:
    """Degrees clockwise from the top of the map to true north."""
    if crs is None or not crs.is_projected or crs.geodetic_crs is None:
        return 0.0
    project = Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True).transform
    longitude, latitude = project(x, y, direction="INVERSE")
    east, north = np.subtract(project(longitude, latitude), project(longitude, latitude - 1e-3))
    return float(np.nan_to_num(np.degrees(np.arctan2(east, north))))


def _anchored(ax: Axes, child: DrawingArea | HPacker, corner: str, name: str) -> Artist:
    box = AnchoredOffsetbox(
        corner, child=child, pad=0.35, borderpad=0.6, prop=FontProperties(size=8), zorder=25
    )
    box.patch.set(facecolor="white", edgecolor="none", alpha=0.85)
    box.set(gid=name, in_layout=False)
    return ax.add_artist(box)
