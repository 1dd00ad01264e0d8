"""Round class limits and their colours, for a legend that stays short however many bands there are."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

# Each is ordered by lightness, so it reads in grey and with any colour vision. The ends that are too
# dark for streams to show on, or too pale to tell from the paper, are left off.
RAMPS = {
    "time": ("viridis_r", 0.0, 0.8),
    "rain": ("Blues", 0.12, 0.75),
    "excess": ("YlGnBu", 0.08, 0.68),
    "share": ("YlOrBr", 0.1, 0.85),
}
_OPEN_END = 1e15


class ValueClass(NamedTuple):
    """The values above `lower`, up to and including `upper`."""

    lower: float
    upper: float
    label: str
    colour: str


def round_limits(values: ArrayLike, most: int = 8) -> list[float]:
    """Limits that enclose the finite values in about `most` equal steps.

    >>> round_limits([0.1, 2.7], most=6), round_limits([5, 5])
    ([0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0], [5.0])
    """
    numbers = np.asarray(values, dtype=float)
    finite = numbers[np.isfinite(numbers)]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    if high - low <= 1e-4 * abs(high):
        return [float(f"{high:.4g}")]
    ticks = MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
    return [round(float(tick), 12) + 0.0 for tick in ticks]


def colours(ramp: str, count: int) -> list[str]:
    name, start, stop = RAMPS[ramp]
    places = np.linspace(start, stop, count) if count > 1 else [(start + stop) / 2]
    return [to_hex(colormaps[name](place)) for place in places]


def classify(values: ArrayLike, ramp: str, unit: str) -> list[ValueClass]:
    """Classes whose outer ends are open, so a saved project still draws every feature after a rerun.

    >>> [each.label for each in classify([10, 12.5], "rain", "mm")]
    ['up to 10.5 mm', '10.5 – 11 mm', '11 – 11.5 mm', '11.5 – 12 mm', 'over 12 mm']
    """
    limits = round_limits(values)
    inner = limits[1:-1]
    if not inner:
        return [ValueClass(-_OPEN_END, _OPEN_END, f"{limits[-1]:g} {unit}", colours(ramp, 1)[0])]
    names = [f"up to {inner[0]:g}", *(f"{a:g} – {b:g}" for a, b in pairwise(inner)), f"over {inner[-1]:g}"]
    spans = pairwise([-_OPEN_END, *inner, _OPEN_END])
    return [
        ValueClass(*span, f"{name} {unit}", colour)
        for span, name, colour in zip(spans, names, colours(ramp, len(names)), strict=True)
    ]
