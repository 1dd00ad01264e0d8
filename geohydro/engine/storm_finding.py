"""Find storms in a long record."""

from typing import NamedTuple

import numpy as np

from geohydro.engine.layout import Floats

_DRY_MM_H = 0.1
_RECEDED_SHARE = 0.15


class Window(NamedTuple):
    """A storm from the start of step `first` to the start of step `last`."""

    first: int
    last: int
    rain_mm: float
    rise_m3s: float


def find_windows(
    rain_mm: Floats, flow_m3s: Floats | None, step_h: float, response_h: float, least_rain_mm: float
) -> list[Window]:
    """Storms in order of time, from a catchment's mean rain and its flow at the end of each step.

    Rain belongs to one storm until it has all but stopped for `response_h`. The window opens a quarter of
    that time earlier, and closes when the flow has lost 85 % of its rise, between one and six such times
    after the rain, or when the next sizeable storm opens. A storm with a gap in its rain, or with flow for
    under 80 % of its steps, is passed over.
    """
    gap = max(round(response_h / step_h), 1)
    known_mm = np.nan_to_num(rain_mm)
    spells = _wet_spells(known_mm, gap, step_h)
    spells = [(first, last) for first, last in spells if known_mm[first:last].sum() >= least_rain_mm / 2]
    opens = [max(first - max(gap // 4, 1), 0) for first, _ in spells]
    windows = []
    for (_, rain_ends), first, limit in zip(spells, opens, [*opens[1:], len(rain_mm)], strict=False):
        last, rise_m3s = min(rain_ends + 3 * gap, limit), np.nan
        if flow_m3s is not None:
            last, rise_m3s = _recession(
                flow_m3s, first, min(rain_ends + gap, limit), min(rain_ends + 6 * gap, limit)
            )
        depth_mm = float(rain_mm[first:last].sum())
        if depth_mm >= least_rain_mm and (flow_m3s is None or rise_m3s > 0):
            windows.append(Window(first, last, depth_mm, rise_m3s))
    return windows


def _wet_spells(rain_mm: Floats, gap: int, step_h: float) -> list[tuple[int, int]]:
    wet = np.flatnonzero(rain_mm > _DRY_MM_H * min(step_h, 10.0))
    spells = np.split(wet, np.flatnonzero(np.diff(wet) > gap) + 1)
    return [(int(spell[0]), int(spell[-1]) + 1) for spell in spells if len(spell)]


def _recession(flow_m3s: Floats, first: int, earliest: int, latest: int) -> tuple[int, float]:
    """Where the window closes, and how far the flow rose. The rise is NaN if too little was observed."""
    flow = flow_m3s[first:latest]
    if np.isnan(flow[:1]).all() or np.isnan(flow).mean() > 0.2:
        return latest, np.nan
    peak = int(np.nanargmax(flow))
    rise_m3s = float(flow[peak] - flow[0])
    steps = np.arange(first, latest)
    receded = steps[
        (steps > first + peak) & (steps >= earliest) & (flow <= flow[0] + _RECEDED_SHARE * rise_m3s)
    ]
    return int(receded[0]) + 1 if len(receded) else latest, rise_m3s
