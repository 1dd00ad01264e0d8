"""Garg's (1978) rules for sharing excess among sub-areas, and for carrying constants to ungauged basins."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geohydro.errors import InputError
from geohydro.methods.arguments import Floats, amounts, one_each, positive, same_length

__all__ = ["Relation", "fit_garg_constants", "fit_loss_share", "share_by_rain"]

_PENALTIES = (10.0, 3.0, 1.0, 0.3, 0.1, 0.03, 0.01, 1e-3, 1e-6)
_FEWEST_FOR_SLOPES = 4
_SHARE_MARGIN = 0.005  # keeps the odds of a share of 0 or 1 finite


def share_by_rain(
    excess_mm: ArrayLike,
    rain_mm: ArrayLike,
    area_km2: ArrayLike = 1.0,
    *,
    basin_rain_mm: ArrayLike | None = None,
) -> Floats:
    """The ratio rule: in each step, sub-area j gets e_j = P_j e / P of the basin's excess e.

    P is the area-weighted mean of the sub-areas' rain, which conserves the excess. The thesis gives the
    basin gauge weights of its own instead, `basin_rain_mm`, which does not.

    >>> share_by_rain([4.0], [[5.0], [15.0]], [1.0, 1.0]).tolist()
    [[2.0], [6.0]]
    """
    excess, rain = amounts("excess_mm", excess_mm), amounts("rain_mm", rain_mm, dimensions=2)
    area = one_each("area_km2", area_km2, len(rain))
    mean = area @ rain / positive("The total area_km2", area.sum())
    basin = mean if basin_rain_mm is None else amounts("basin_rain_mm", basin_rain_mm)
    same_length(excess_mm=excess, rain_mm=mean, basin_rain_mm=basin)
    if (excess > basin * (1 + 1e-9)).any():
        raise InputError(f"excess_mm[{np.argmax(excess - basin)}] is above the basin's rain in that step.")
    return rain * np.divide(excess, basin, out=np.zeros_like(basin), where=basin > 0)


class _Plane(NamedTuple):
    """A linear function of the predictors' logarithms, held level outside the range that it was fitted on."""

    intercept: float
    slopes: Floats
    lowest: Floats
    highest: Floats

    def at(self, logs: Floats) -> Floats:
        return self.intercept + np.clip(logs, self.lowest, self.highest) @ self.slopes


def _fit_plane(logs: Floats, targets: Floats) -> _Plane:
    """Ridge regression, with the penalty that best predicts each basin from the others."""
    count, size = logs.shape
    slopes = np.zeros(size)
    if count >= _FEWEST_FOR_SLOPES:
        spread = np.where(np.ptp(logs, axis=0) > 1e-9, logs.std(axis=0), np.inf)
        scaled, centred = (logs - logs.mean(axis=0)) / spread, targets - targets.mean()
        solvers = [
            np.linalg.solve(scaled.T @ scaled + count * p * np.eye(size), scaled.T) for p in _PENALTIES
        ]

        def left_out_error(solver: Floats) -> float:
            leverage = np.einsum("ij,ji->i", scaled, solver) + 1 / count
            return float(np.sum(((centred - scaled @ solver @ centred) / (1 - leverage)) ** 2))

        slopes = min([np.zeros((size, count)), *solvers], key=left_out_error) @ centred / spread
    return _Plane(
        float(targets.mean() - logs.mean(axis=0) @ slopes), slopes, logs.min(axis=0), logs.max(axis=0)
    )


@dataclass(frozen=True)
class Relation:
    """A power law in some predictors, fitted at gauged basins. For a share, it is the odds that follow it.

    The exponents are shrunk towards 0 as far as that helps to predict each basin from the others. With fewer
    than four basins they are 0, and the relation is the geometric mean. `left_out` holds the prediction for
    each basin from a whole new fit without it, or NaN if there is only one.
    """

    predictors: tuple[str, ...]
    observed: Floats
    left_out: Floats
    _plane: _Plane
    _is_share: bool

    @property
    def exponents(self) -> dict[str, float]:
        return dict(zip(self.predictors, self._plane.slopes.tolist(), strict=True))

    @property
    def errors(self) -> Floats:
        """The leave-one-out error at each basin, predicted minus observed."""
        return self.left_out - self.observed

    @property
    def rms_error(self) -> float:
        """The root mean square of the leave-one-out errors."""
        return float(np.sqrt(np.mean(self.errors**2)))

    def predict(self, **predictors: float) -> float:
        """The value at one basin. A predictor outside the fitted range counts as the nearest inside it."""
        return float(_untransformed(self._plane.at(self._logs(predictors)), self._is_share))

    def outside(self, **predictors: float) -> list[str]:
        """The names of the predictors that lie outside the fitted range."""
        logs = self._logs(predictors)
        beyond = (logs < self._plane.lowest - 1e-9) | (logs > self._plane.highest + 1e-9)
        return [name for name, is_beyond in zip(self.predictors, beyond, strict=True) if is_beyond]

    def _logs(self, predictors: Mapping[str, float]) -> Floats:
        if predictors.keys() != set(self.predictors):
            raise InputError(
                f"This relation takes {', '.join(self.predictors)}, not {', '.join(predictors)}."
            )
        return np.log([positive(name, predictors[name]) for name in self.predictors])


def _untransformed(targets: Floats, is_share: bool) -> Floats:
    return 1 / (1 + np.exp(-targets)) if is_share else np.exp(targets)


def _logs_of(name: str, values: ArrayLike) -> Floats:
    return np.log([positive(name, value) for value in amounts(name, values).tolist()])


def _fit(
    name: str, values: ArrayLike, predictors: Mapping[str, ArrayLike], *, is_share: bool = False
) -> Relation:
    observed = amounts(name, values)
    columns = {key: _logs_of(key, column) for key, column in predictors.items()}
    same_length(**{name: observed}, **columns)
    logs = np.column_stack(list(columns.values()))
    if is_share and observed.max() > 1:
        raise InputError(f"{name} holds {observed.max():g}. Give shares from 0 to 1, not percentages.")
    shares = np.clip(observed, _SHARE_MARGIN, 1 - _SHARE_MARGIN)
    targets = np.log(shares / (1 - shares)) if is_share else _logs_of(name, observed)
    left_out = np.full(len(logs), np.nan)
    for basin in range(len(logs)) if len(logs) > 1 else ():
        left_out[basin] = _fit_plane(np.delete(logs, basin, axis=0), np.delete(targets, basin)).at(
            logs[basin]
        )
    return Relation(
        tuple(columns), observed, _untransformed(left_out, is_share), _fit_plane(logs, targets), is_share
    )


def fit_garg_constants(
    c1: ArrayLike, c2: ArrayLike, *, area_km2: ArrayLike, length_km: ArrayLike, slope: ArrayLike
) -> tuple[Relation, Relation]:
    """Relate C1 and C2 of gauged basins to their area, stream length and slope.

    >>> basins = {"area_km2": [500, 900], "length_km": [40, 60], "slope": [0.01, 0.002]}
    >>> c1, c2 = fit_garg_constants([2, 8], [3, 3], **basins)
    >>> round(c1.predict(area_km2=700, length_km=50, slope=0.005), 6), c1.errors.round(6).tolist()
    (4.0, [6.0, -6.0])
    """
    predictors = {"area_km2": area_km2, "length_km": length_km, "slope": slope}
    return _fit("c1", c1, predictors), _fit("c2", c2, predictors)


def fit_loss_share(lost_share: ArrayLike, *, intensity_mm_h: ArrayLike, duration_h: ArrayLike) -> Relation:
    """Relate the share of rain lost at gauged basins to the storm's mean intensity and its duration there."""
    predictors = {"intensity_mm_h": intensity_mm_h, "duration_h": duration_h}
    return _fit("lost_share", lost_share, predictors, is_share=True)
