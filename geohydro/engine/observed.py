"""Observed flow in one event, and the simulated values that can be set beside it."""

from dataclasses import dataclass

import numpy as np

from geohydro.engine.layout import Floats

_SECOND_H = 1 / 3600


@dataclass(frozen=True)
class Observed:
    """Values at `times_h` after the event's start, with no gaps marked: missing ones are left out.

    With a `period_h`, each is the mean over the period that ends at its time. `initial` is the value
    at the start, which is all that a forecast may know.
    """

    times_h: Floats
    values: Floats
    period_h: float | None = None
    initial: float | None = None

    def nominal_times_h(self, step_h: float) -> Floats:
        """When each value applies. A mean applies at the middle of the model stamps that it covers."""
        return self.times_h - max((self.period_h or 0.0) - step_h, 0.0) / 2

    def pair(self, simulated: Floats, step_h: float) -> Floats:
        """The simulated value for each observation: interpolated for an instant, averaged for a mean."""
        stamps_h = step_h * np.arange(len(simulated))
        if self.period_h is None:
            return np.interp(self.times_h, stamps_h, simulated)
        passed = np.cumsum(simulated) * step_h
        ends, starts = (np.interp(t, stamps_h, passed) for t in (self.times_h, self.times_h - self.period_h))
        return (ends - starts) / self.period_h

    def on_stamps(self, steps: int, step_h: float) -> Floats:
        """The observations at the model's stamps: NaN where there is none within half a step."""
        stamps_h = step_h * np.arange(steps + 1)
        if not len(self.times_h):
            return np.full(steps + 1, np.nan)
        after = np.minimum(np.searchsorted(self.times_h, stamps_h - _SECOND_H), len(self.times_h) - 1)
        lead_h = self.times_h[after] - stamps_h
        if self.period_h is not None:
            covered = (lead_h > -_SECOND_H) & (lead_h < self.period_h - _SECOND_H)
            return np.where(covered, self.values[after], np.nan)
        distance_h = np.minimum(np.abs(lead_h), np.abs(stamps_h - self.times_h[np.maximum(after - 1, 0)]))
        return np.where(distance_h <= step_h / 2, np.interp(stamps_h, self.times_h, self.values), np.nan)

    def filled(self, steps: int, step_h: float, values: Floats | None = None) -> Floats:
        """The observations, or other `values` at their times, interpolated to every stamp of the model."""
        known = self.values if values is None else values
        return np.interp(step_h * np.arange(steps + 1), self.nominal_times_h(step_h), known)

    def integral(self, values: Floats) -> float:
        """The sum over time, in value-hours, of `values` at the observations' times."""
        between = float(np.trapezoid(values, self.times_h))
        return between + (self.period_h or 0.0) * float(values[0] + values[-1]) / 2

    def longest_gap_h(self, duration_h: float) -> float:
        """The longest stretch of the event that no observation covers."""
        starts_h = np.append(self.times_h - (self.period_h or 0.0), duration_h)
        return float((starts_h - np.insert(self.times_h, 0, 0.0)).max())

    def spans(self, duration_h: float) -> bool:
        """Whether the observations reach to both ends of the event, give or take their usual spacing."""
        if len(self.times_h) < 2:
            return False
        spacing_h = float(np.median(np.diff(self.times_h))) + _SECOND_H
        return bool(self.times_h[0] <= spacing_h and self.times_h[-1] >= duration_h - spacing_h)
