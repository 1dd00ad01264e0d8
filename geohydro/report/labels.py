"""Labels that keep clear of each other, of markers and of the frame."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation
from matplotlib.transforms import IdentityTransform

from geohydro.report.style import INK, PLAIN, SMALL_PT

_MARKER_PT = 4.0
_GAP_PT = 1.2
_REACHES_PT = (5.0, 12.0, 20.0, 30.0)
_SIDES = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))


class _Label(NamedTuple):
    text: Annotation
    is_area: bool
    may_move: bool
    side: tuple[int, int]


class Labels(Artist):
    """Places its labels each time the axes are drawn, so they stay apart at any size or layout.

    Those added first choose first. One that must stand off gets a leader, and one with no room is hidden.
    """

    zorder = 20

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self._ax = ax
        self._labels: list[_Label] = []
        self._markers: list[Sequence[float]] = []
        self.obstacles: list[Artist] = []
        self.set_in_layout(False)
        ax.add_artist(self)

    def avoid(self, points: Any) -> None:
        self._markers += list(points)

    def add(
        self,
        words: str,
        x: float,
        y: float,
        *,
        is_area: bool = False,
        may_move: bool = True,
        side: tuple[int, int] = (1, 0),
        fontsize: float = SMALL_PT,
        **look: Any,
    ) -> None:
        """The label of an area is centred on its point if it can be. That of a marker tries `side` first."""
        text = self._ax.annotate(
            words,
            (x, y),
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            zorder=self.zorder + 1,
            path_effects=[withStroke(linewidth=2.4, foreground="white")],
            in_layout=False,
            fontsize=fontsize,
            color=INK,
            **PLAIN | look,
        )
        self._labels.append(_Label(text, is_area, may_move, side))

    def draw(self, renderer: Any) -> None:
        point = renderer.points_to_pixels(1.0)
        markers = self._ax.transData.transform(np.reshape(self._markers, (-1, 2)))
        taken = np.vstack(
            [
                np.hstack([markers - _MARKER_PT * point, markers + _MARKER_PT * point]),
                *(artist.get_window_extent(renderer).extents for artist in self.obstacles),
            ]
        )
        frame, leaders = self._ax.bbox.extents, []
        for label in self._labels:
            label.text.set_visible(True)
            half = np.asarray(label.text.get_window_extent(renderer).size) / 2 + _GAP_PT * point
            anchor = self._ax.transData.transform(label.text.xy)
            label.text.set_visible(False)
            for offset, reach in _positions(label, half, point):
                box = np.concatenate([anchor + offset - half, anchor + offset + half])
                if (box[:2] < frame[:2]).any() or (box[2:] > frame[2:]).any() or _touches(box, taken):
                    continue
                if reach > _REACHES_PT[0]:
                    way = np.linspace(anchor, anchor.clip(box[:2], box[2:]), 10)
                    clear = way[np.abs(way - anchor).max(axis=1) > 1.2 * _MARKER_PT * point]
                    steps = np.hstack([clear - point / 2, clear + point / 2])
                    if any(_touches(step, taken) for step in steps):
                        continue
                    leaders.append(way[[0, -1]])
                    taken = np.vstack([taken, steps])
                label.text.set(position=tuple(offset / point), visible=True)
                taken = np.vstack([taken, box])
                break
        lines = LineCollection(leaders, colors=INK, linewidths=0.6, transform=IdentityTransform())
        lines.set_figure(self._ax.figure)
        lines.draw(renderer)


def _positions(label: _Label, half: np.ndarray, point: float) -> Iterator[tuple[np.ndarray, float]]:
    if label.is_area:
        yield np.zeros(2), 0.0
    for reach in _REACHES_PT if label.may_move else ():
        for side in map(np.array, dict.fromkeys([label.side, *_SIDES])):
            yield side * (half + max(reach / np.hypot(*side), _MARKER_PT + 0.1) * point), reach


def _touches(box: np.ndarray, others: np.ndarray) -> bool:
    return bool(((box[:2] < others[:, 2:]) & (box[2:] > others[:, :2])).all(axis=1).any())
