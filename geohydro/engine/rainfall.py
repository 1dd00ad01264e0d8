"""From rain at gauges to rain on patches, and from the record's step to the model's."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from geohydro.engine.layout import Floats, Integers

Flags = NDArray[np.bool_]


class Interpolation(Protocol):
    def weights(self, reporting: Flags) -> Floats:
        """The weight of each gauge (column) on each patch (row), among the gauges that report."""


@dataclass(frozen=True)
class NearestGauge:
    """Thiessen weights. A patch whose own gauge is silent goes to the nearest one that reports."""

    distance_m: Floats
    own_gauge: Integers
    site: Integers
    """Gauges with the same `site` stand at one place and share its weight."""

    def weights(self, reporting: Flags) -> Floats:
        distance_m = np.where(self.site == self.site[self.own_gauge, None], -1.0, self.distance_m)
        nearest = np.where(reporting, distance_m, np.inf).argmin(axis=1)
        return _normalised((self.site == self.site[nearest, None]) & reporting)


@dataclass(frozen=True)
class InverseDistance:
    """Weights that fall as a power of the distance (Shepard 1968)."""

    distance_m: Floats
    power: float

    def weights(self, reporting: Flags) -> Floats:
        distance_m = np.where(reporting, np.maximum(self.distance_m, 1e-3), np.inf)
        return _normalised((distance_m.min(axis=1, keepdims=True) / distance_m) ** self.power)


@dataclass(frozen=True)
class TabledWeights:
    """Typed weights. With no map to redraw, a silent gauge's weight goes to the others of its sub-area.

    If they are all silent, the sub-area takes the sub-basin's weights, and after that the plain mean.
    """

    table: Floats
    area_km2: Floats

    def weights(self, reporting: Flags) -> Floats:
        weights = self.table * reporting
        for fallback in (self.area_km2 @ self.table * reporting, reporting):
            weights[weights.sum(axis=1) == 0] = fallback
        return _normalised(weights)


def _normalised(weights: NDArray) -> Floats:
    return weights / weights.sum(axis=1, keepdims=True)


def patch_rain(interpolation: Interpolation, gauge_mm: Floats) -> Floats:
    """Rain on each patch in each step. NaN marks a silent gauge; one at least must report in every step."""
    reporting = ~np.isnan(gauge_mm)
    if reporting.all():
        return interpolation.weights(np.ones(len(gauge_mm), dtype=bool)) @ gauge_mm
    known_mm = np.nan_to_num(gauge_mm)
    rain_mm = interpolation.weights(np.asarray(reporting.any(axis=1))) @ known_mm
    patterns, pattern_of_step = np.unique(reporting, axis=1, return_inverse=True)
    wet = known_mm.any(axis=0)
    for index in np.unique(pattern_of_step.ravel()[wet]):
        steps = pattern_of_step.ravel() == index
        rain_mm[:, steps] = interpolation.weights(patterns[:, index]) @ known_mm[:, steps]
    return rain_mm


def to_model_step(rain_mm: Floats, rain_step_h: float, lead_h: float, step_h: float, steps: int) -> Floats:
    """Share rain among model steps, at an even rate within each of its own steps.

    The first column starts `lead_h` before the model does. Steps after the last column are dry.

    >>> to_model_step(np.array([[4.0, 2.0]]), 1.0, 0.0, 0.5, 5)
    array([[2., 2., 1., 1., 0.]])
    """
    parts = rain_step_h / step_h
    if lead_h == 0 and abs(parts - round(parts)) < 1e-9:
        split_mm = np.repeat(rain_mm / round(parts), round(parts), axis=1)[:, :steps]
        return np.pad(split_mm, ((0, 0), (0, steps - split_mm.shape[1])))
    columns = rain_mm.shape[1]
    position = np.minimum((lead_h + step_h * np.arange(steps + 1)) / rain_step_h, columns)
    column = np.minimum(position.astype(int), columns - 1)
    before_mm = np.cumsum(np.pad(rain_mm, ((0, 0), (1, 0))), axis=1)
    fallen_mm = before_mm[:, column] + rain_mm[:, column] * (position - column)
    return np.maximum(np.diff(fallen_mm, axis=1), 0.0)
