"""The look that all figures share. It is set on each artist, so the caller's rcParams stay as they are."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter
from matplotlib.transforms import ScaledTranslation

INK, GREY, FAINT = "#1c2430", "#5d6773", "#e3e6ea"
# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
SERIES = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK, "#999999")
DASHES = ("-", "--", "-.", ":")
MARKERS = "osD^vP<>"
TITLE_PT, TEXT_PT, SMALL_PT = 10.0, 8.0, 7.0
CHART_IN = (5.9, 2.7)
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Keeps a name such as ``$x^$`` from being read as mathematics."""

Entry = tuple[Artist | tuple[Artist, ...], str]


def axes(ax: Axes | None, size_in: tuple[float, float] = CHART_IN) -> Axes:
    """The caller's axes, or axes of this size on a new figure that pyplot does not know of."""
    if ax is not None:
        return ax
    (width, height), left, right, bottom, top = size_in, 1.6, 1.9, 1.3, 0.8
    whole = (left + width + right, bottom + height + top)
    figure = Figure(figsize=whole, facecolor="white")
    FigureCanvasAgg(figure)
    return figure.add_axes((left / whole[0], bottom / whole[1], width / whole[0], height / whole[1]))


def width_pt(ax: Axes) -> float:
    return ax.get_position(original=True).width * ax.figure.bbox.width * 72 / ax.figure.dpi


def dress(ax: Axes, x_label: str = "", y_label: str = "") -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[:].set(color=GREY, linewidth=0.6)
    ax.tick_params(which="both", labelsize=TEXT_PT, color=GREY, labelcolor=INK, width=0.6)
    ax.grid(True, color=FAINT, linewidth=0.5)
    ax.set_axisbelow(True)
    ax.set_xlabel(x_label, fontsize=TEXT_PT, color=INK, **PLAIN)
    ax.set_ylabel(y_label, fontsize=TEXT_PT, color=INK, **PLAIN)
    ax.xaxis.set_major_formatter(tick_numbers())
    ax.yaxis.set_major_formatter(tick_numbers())


def tick_numbers() -> FuncFormatter:
    return FuncFormatter(lambda value, _: f"{round(value, 10):z,.10g}".replace("-", "−"))


def title(ax: Axes, text: str, *details: str, room_pt: float | None = None) -> None:
    """A title, with lines of smaller print between it and the axes."""
    room_pt = room_pt or width_pt(ax)
    lines = [line for detail in details for line in _wrapped(detail, room_pt / (0.53 * TEXT_PT))]
    ax.set_title(
        "\n".join(_wrapped(text, room_pt / (0.62 * TITLE_PT))),
        loc="left",
        y=1.0,
        pad=7 + 1.3 * TEXT_PT * len(lines) + 2 * bool(lines),
        fontsize=TITLE_PT,
        fontweight="bold",
        color=INK,
        **PLAIN,
    )
    if lines:
        ax.annotate(
            "\n".join(lines),
            (0, 1),
            (0, 5),
            xycoords="axes fraction",
            textcoords="offset points",
            va="bottom",
            fontsize=TEXT_PT,
            linespacing=1.3,
            color=GREY,
            **PLAIN,
        )


def legend(ax: Axes, entries: Sequence[Entry], **placing: Any) -> Legend:
    # Matplotlib drops a label that starts with an underscore, so the words are put in afterwards.
    handles, blanks = [handle for handle, _ in entries], ["x"] * len(entries)
    made = ax.legend(
        handles, blanks, frameon=False, fontsize=TEXT_PT, handlelength=1.8, borderpad=0, **placing
    )
    for text, (_, words) in zip(made.get_texts(), entries, strict=True):
        text.set(text=words, color=INK, **PLAIN)
    return made


def legend_below(ax: Axes, entries: Sequence[Entry], drop_pt: float = 34) -> None:
    """As many columns as fit, `drop_pt` under the axes."""
    if not entries:
        return
    for columns in range(len(entries), 0, -1):
        parts = np.array_split([len(words) for _, words in entries], columns)
        if sum(part.max() * 0.54 + 4.1 for part in parts) * TEXT_PT <= width_pt(ax) + 15:
            break
    columns = -(-len(entries) // -(-len(entries) // columns))
    legend(
        ax,
        entries,
        loc="upper center",
        borderaxespad=0,
        ncols=columns,
        columnspacing=1.5,
    ).set_bbox_to_anchor((0.5, 0), shifted(ax, 0, -drop_pt))


def shifted(ax: Axes, right_pt: float, up_pt: float) -> Any:
    """The axes' own fractions, moved by a distance on the paper."""
    return ax.transAxes + ScaledTranslation(right_pt / 72, up_pt / 72, ax.figure.dpi_scale_trans)


def line_style(index: int) -> dict[str, Any]:
    """Series differ in dash as well as colour, so that they survive a grey print."""
    rounds, place = divmod(index, len(SERIES))
    return {"color": SERIES[place], "linestyle": DASHES[(index + rounds) % len(DASHES)], "linewidth": 1.4}


def key(**look: Any) -> Line2D:
    """A legend's sample of a line or marker."""
    return Line2D([], [], **look)


def ramp(name: str, low: float = 0.0, high: float = 1.0) -> Colormap:
    return ListedColormap(colormaps[name](np.linspace(low, high, 256)), name)


def _wrapped(text: str, characters: float) -> list[str]:
    return textwrap.wrap(text, max(int(characters), 20), break_on_hyphens=False)
