"""The base flow under an observed hydrograph, and the master recession curve."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geohydro.errors import InputError
from geohydro.methods.arguments import Floats, amounts, numbers, positive, rising, same_length
from geohydro.methods.declaration import Family, Method, Parameter


def direct_runoff_days(area_km2: float) -> float:
    """N = 0.827 A^0.2, the textbook number of days from the peak to the end of direct runoff.

    >>> round(direct_runoff_days(25), 3)
    1.574
    """
    return 0.827 * positive("area_km2", area_km2) ** 0.2


@dataclass(frozen=True)
class Storm:
    """An observed hydrograph without gaps."""

    times_h: Floats
    flow_m3s: Floats
    area_km2: float | None = None

    @property
    def peak(self) -> int:
        return int(self.flow_m3s.argmax())

    @property
    def rise(self) -> int:
        """The last of the lowest readings before the peak."""
        return self.peak - int(self.flow_m3s[self.peak :: -1].argmin())

    def end_h(self, after_peak_h: float | None) -> float:
        """The end of direct runoff, counted from the last peak."""
        if after_peak_h is None:
            if self.area_km2 is None:
                raise InputError("This base flow separation needs area_km2, or else after_peak_h.")
            after_peak_h = 24 * direct_runoff_days(self.area_km2)
        return float(min(self.times_h[self.last_peak] + after_peak_h, self.times_h[-1]))

    @property
    def last_peak(self) -> int:
        """The last crest that stands a fifth of the main rise or more above the trough before it."""
        flows = self.flow_m3s.tolist()
        crest, trough = self.peak, flows[self.peak]
        least_rise = (flows[crest] - flows[self.rise]) / 5
        for index in range(crest + 1, len(flows)):
            still_rising = flows[index] > flows[crest] and crest != self.peak
            if still_rising or flows[index] - trough > least_rise:
                crest, trough = index, flows[index]
            trough = min(trough, flows[index])
        return crest

    def under(self, end_h: float, *corners: tuple[float, float]) -> Floats:
        """Straight lines from the rise through `corners` to the end. Outside them all flow is base flow."""
        start = (self.times_h[self.rise], self.flow_m3s[self.rise])
        times, flows = zip(start, *corners, (end_h, self.at(end_h)), strict=True)
        inside = (self.times_h > start[0]) & (self.times_h < end_h)
        return np.where(inside, np.interp(self.times_h, times, flows), self.flow_m3s)

    def at(self, time_h: float) -> float:
        return float(np.interp(time_h, self.times_h, self.flow_m3s))

    def decay_per_h(self, first_h: float, last_h: float) -> float:
        """The rate of recession between two times, or 0 if the flow did not fall."""
        first, last = self.at(first_h), self.at(last_h)
        return math.log(first / last) / (last_h - first_h) if first > last > 0 else 0.0


@dataclass(frozen=True, kw_only=True)
class Separation(Method):
    """A base flow separation. `equation(storm, **values)` gives the base flow at the storm's times."""

    equation: Callable[..., Floats]


SEPARATIONS: Family[Separation] = Family("base flow separation")


def _readings(times_h: ArrayLike, flow_m3s: ArrayLike) -> tuple[Floats, Floats]:
    times, flow = rising("times_h", times_h), numbers("flow_m3s", flow_m3s, gaps=True)
    same_length(times_h=times, flow_m3s=flow)
    if np.count_nonzero(~np.isnan(flow)) < 2:
        raise InputError("flow_m3s holds fewer than two readings. Give the whole hydrograph.")
    amounts("flow_m3s", np.nan_to_num(flow))
    return times, flow


def separate(
    times_h: ArrayLike,
    flow_m3s: ArrayLike,
    method: str = "straight_line",
    area_km2: float | None = None,
    **values: Any,
) -> Floats:
    """The base flow at each time, never above the flow. Times may be irregular, and NaN gaps are bridged.

    >>> separate([0, 1, 2, 4], [2.0, 9.0, 7.0, 4.0]).tolist()
    [2.0, 2.5, 3.0, 4.0]
    """
    times, flow = _readings(times_h, flow_m3s)
    known = ~np.isnan(flow)
    separation = SEPARATIONS[method]
    base = separation.equation(Storm(times[known], flow[known], area_km2), **separation.complete(values, 1.0))
    return np.interp(times, times[known], np.minimum(base, flow[known]))


_AFTER_PEAK = Parameter(
    "after_peak_h",
    "h",
    "the time from the last peak to the end of direct runoff, if not 0.827 A^0.2 days",
    limits=(1e-6, math.inf),
    optional=True,
)


def _straight_line(storm: Storm) -> Floats:
    """A line from the first reading to the last (Singh 1977), for a window that holds just the storm."""
    return np.interp(storm.times_h, storm.times_h[[0, -1]], storm.flow_m3s[[0, -1]])


def _fixed_base(storm: Storm, after_peak_h: float | None = None) -> Floats:
    """A line from the rise to N = 0.827 A^0.2 days after the peak: the simplest textbook construction."""
    return storm.under(storm.end_h(after_peak_h))


def _concave(storm: Storm, after_peak_h: float | None = None) -> Floats:
    """The earlier recession goes on to below the peak, and a line joins that to the end.

    A textbook construction. The window must start before the rise for that recession to show; otherwise
    it is taken as level.
    """
    rise_h = storm.times_h[storm.rise]
    rate = storm.decay_per_h(storm.times_h[0], rise_h)
    times_h = storm.times_h[storm.rise + 1 : storm.peak + 1]
    flows = storm.at(rise_h) * np.exp(-rate * (times_h - rise_h))
    end_h = storm.end_h(after_peak_h)
    return storm.under(end_h, *((t, q) for t, q in zip(times_h, flows, strict=True) if t < end_h))


def _inflection(storm: Storm, after_peak_h: float | None = None) -> Floats:
    """The later recession goes back to below the steepest fall, and a line joins that to the rise.

    A textbook construction, for ground water that responds quickly. The window must go on after the end
    of direct runoff for that recession to show; otherwise it is taken as level.
    """
    end_h = storm.end_h(after_peak_h)
    falling = (storm.times_h >= storm.times_h[storm.last_peak]) & (storm.times_h <= end_h)
    times_h, flows = storm.times_h[falling], storm.flow_m3s[falling]
    if len(times_h) < 2:
        return storm.under(end_h)
    times_h = times_h[np.argmin(np.diff(flows) / np.diff(times_h)) + 1 :]
    exponents = np.minimum(storm.decay_per_h(end_h, storm.times_h[-1]) * (end_h - times_h), 50.0)
    flows = np.minimum(storm.at(end_h) * np.exp(exponents), flows[-len(times_h) :])
    return storm.under(end_h, *((t, q) for t, q in zip(times_h, flows, strict=True) if t < end_h))


def _master_recession(storm: Storm, recession_h: float | None = None) -> Floats:
    """A line from the rise to where the falling limb meets the master recession curve (Singh 1977).

    The curve exp(-t / K) is slid up until it touches the limb, and they meet where they first come within
    2 %. The window must reach that far. Without K, the last quarter of the limb stands in for the curve.
    """
    times_h, flows = storm.times_h[storm.last_peak :], storm.flow_m3s[storm.last_peak :]
    late_h = times_h[-1] - np.ptp(times_h) / 4
    rate = 1 / recession_h if recession_h else storm.decay_per_h(late_h, times_h[-1])
    above = np.log(np.maximum(flows, 1e-300)) + rate * times_h
    return storm.under(times_h[np.argmax(above <= above.min() + math.log(1.02))])


SEPARATIONS.add(
    Separation(name="straight_line", summary="A line across the whole window.", equation=_straight_line)
)
for _name, _equation, _summary in (
    ("fixed_base", _fixed_base, "A line from the rise to a fixed time after the peak."),
    ("concave", _concave, "The earlier recession, continued to below the peak."),
    ("inflection", _inflection, "The later recession, continued back to below the inflection."),
):
    SEPARATIONS.add(Separation(name=_name, summary=_summary, parameters=(_AFTER_PEAK,), equation=_equation))
SEPARATIONS.add(
    Separation(
        name="master_recession",
        summary="A line from the rise to where the flow joins the master recession curve.",
        parameters=(
            Parameter(
                "recession_h", "h", "K of the master recession curve", limits=(1e-6, math.inf), optional=True
            ),
        ),
        equation=_master_recession,
    )
)


class MasterRecession(NamedTuple):
    """A record's recessions joined into one curve, and the constant K of its lower half."""

    times_h: Floats
    flow_m3s: Floats
    recession_h: float


def master_recession(
    times_h: ArrayLike, flow_m3s: ArrayLike, *, skip_h: float = 24.0, shortest_h: float = 24.0
) -> MasterRecession:
    """Build the master recession curve from a season's flow, by the strip method.

    A recession lasts until a gap, or until the flow is 5 % above its lowest so far. Its first `skip_h`,
    which hold direct runoff, are dropped, and `shortest_h` must remain. The curve takes, to fall through
    each range of flow, the median of the times that the recessions took.
    """
    times, flow = _readings(times_h, flow_m3s)
    positive("skip_h", skip_h, or_zero=True)
    strips = []
    for first, last in _falling_spans(flow):
        kept = first + np.flatnonzero(times[first : last + 1] >= times[first] + skip_h)
        lows, where = np.unique(np.minimum.accumulate(flow[kept]), return_index=True)
        if len(lows) > 1 and np.ptp(times[kept[where]]) >= positive("shortest_h", shortest_h):
            strips.append((np.log(lows), times[kept[where]]))
    if not strips:
        raise InputError(
            f"The flow never recedes for {skip_h + shortest_h:g} h, so there is no master recession curve. "
            "Give a longer record, or lower skip_h and shortest_h."
        )
    levels = np.linspace(max(s[0][-1] for s in strips), min(s[0][0] for s in strips), 51)
    rates = np.array([_hours_per_log(levels, *strip) for strip in strips])
    seen = np.flatnonzero(~np.isnan(rates).all(axis=0))
    constants_h = np.interp(np.arange(50), seen, np.nanmedian(rates[:, seen], axis=0))
    curve_h = np.concatenate([[0.0], np.cumsum(constants_h * -np.diff(levels))])
    return MasterRecession(curve_h, np.exp(levels), float(np.median(constants_h[25:])))


def _hours_per_log(levels: Floats, logs: Floats, times_h: Floats) -> Floats:
    """One recession's K between each pair of levels of ln Q, or NaN where it did not pass."""
    reached = np.clip(levels, logs[0], logs[-1])
    fall = -np.diff(reached)
    return np.diff(np.interp(reached, logs, times_h)) / np.where(fall > 0, fall, np.nan)


def _falling_spans(flow: Floats) -> list[tuple[int, int]]:
    """The indices of the crest and the trough of each recession."""
    spans, crest, trough = [], 0, 0
    values = [*flow.tolist(), math.nan]
    for index, value in enumerate(values):
        if not (value > 0 and value <= 1.05 * values[trough] and value <= values[crest]):
            if trough > crest:
                spans.append((crest, trough))
            crest = trough = index
        elif value < values[trough]:
            trough = index
    return spans
