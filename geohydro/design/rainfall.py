"""Design rainfall: depth against duration, and its adjustments from CWC Report 1/73."""

import csv
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geohydro.errors import InputError
from geohydro.units import KM2_PER_SQUARE_MILE

Floats = NDArray[np.float64]

OBSERVATION_DAY_FACTOR = 1.15
_LIGHTLY_WEIGHTED_H = (12.0, 15.0)
_WIDEST_GAP = 4.0
# Fine enough that straight lines between samples stay within 0.01 % of a formula.
_SAMPLED_H = np.union1d(np.geomspace(1 / 60, 120, 400), np.arange(1.0, 121.0))


@dataclass(frozen=True)
class DepthDuration:
    """The greatest depth of rain against duration, for one return period.

    Depths are interpolated linearly between the listed durations, and towards zero below the first.

    >>> DepthDuration.from_table(50, [1, 3], [90, 125]).depth_mm(2)
    np.float64(107.5)
    """

    return_period_y: float
    durations_h: Floats
    depths_mm: Floats
    source: str = "the depth table"
    caveats: tuple[str, ...] = ()

    @classmethod
    def from_table(cls, return_period_y: float, durations_h: ArrayLike, depths_mm: ArrayLike) -> Self:
        durations, depths = np.asarray(durations_h, float), np.asarray(depths_mm, float)
        name = f"The {return_period_y:g}-year rainfall"
        if durations.shape != depths.shape or durations.size == 0:
            raise InputError(
                f"{name} has {depths.size} depths for {durations.size} durations. Give one each."
            )
        if not np.all(np.isfinite(durations) & np.isfinite(depths) & (durations > 0) & (depths > 0)):
            raise InputError(f"{name} has a duration or depth that is not above zero. Correct or remove it.")
        order = np.argsort(durations)
        durations, depths = durations[order], depths[order]
        for k in np.flatnonzero((np.diff(durations) == 0) | (np.diff(depths) < 0))[:1]:
            raise InputError(
                f"{name} is {depths[k]:g} mm in {durations[k]:g} h and {depths[k + 1]:g} mm in "
                f"{durations[k + 1]:g} h. Each duration needs one depth, and depth cannot fall as duration "
                "grows. Give total depths, not intensities."
            )
        return cls(return_period_y, durations, depths)

    @property
    def longest_h(self) -> float:
        return float(self.durations_h[-1])

    def depth_mm(self, duration_h: ArrayLike) -> Floats:
        if np.max(duration_h) > self.longest_h * (1 + 1e-9):
            raise InputError(self.too_short_for(float(np.max(duration_h))).capitalize())
        return np.interp(duration_h, np.append(0, self.durations_h), np.append(0, self.depths_mm))  # type: ignore[arg-type]

    def too_short_for(self, duration_h: float) -> str:
        return (
            f"it needs the depth of rain in {duration_h:.3g} h, but the rainfall stops at "
            f"{self.longest_h:g} h. Add longer durations to design.rainfall."
        )

    def caveats_at(self, duration_h: float) -> list[str]:
        """What to bear in mind when a result hangs on the depth at this duration."""
        after = int(np.searchsorted(self.durations_h, duration_h * (1 - 1e-9)))
        if after == len(self.durations_h) or math.isclose(self.durations_h[after], duration_h):
            return [*self.caveats]
        if after == 0:
            gap = f"is shorter than the rainfall's first duration, {self.durations_h[0]:.3g} h"
        elif self.durations_h[after] > _WIDEST_GAP * self.durations_h[after - 1]:
            start_h, end_h = self.durations_h[after - 1 : after + 1]
            gap = f"lies in the rainfall's gap from {start_h:g} to {end_h:g} h"
        else:
            return [*self.caveats]
        return [*self.caveats, f"{duration_h:.3g} h {gap}, so its depth is probably too low."]

    def scaled(self, ratios: ArrayLike) -> Self:
        """Multiply each listed depth, without letting depth fall as duration grows."""
        return replace(self, depths_mm=np.maximum.accumulate(self.depths_mm * np.asarray(ratios)))

    def from_observation_day(self) -> Self:
        """Raise the 24 h depth by 15 %: a gauge read at a fixed hour splits the worst 24 hours."""
        is_day = np.isclose(self.durations_h, 24)
        if not is_day.any():
            raise InputError(
                f"design.rainfall.observation_day adjusts the 24 h depth, but the "
                f"{self.return_period_y:g}-year rainfall has none. Add it, or remove the key."
            )
        adjusted = self.scaled(np.where(is_day, OBSERVATION_DAY_FACTOR, 1.0))
        return replace(adjusted, source=f"{self.source}, 24 h × {OBSERVATION_DAY_FACTOR}")

    def smoothed(self) -> Self:
        """One smooth curve through map depths: a parabola on log paper, with little weight on 12 and 15 h."""
        if len(self.durations_h) < 4:
            raise InputError(
                f"design.rainfall.smooth needs at least 4 durations, not {len(self.durations_h)}. "
                "Add some, or remove the key."
            )
        weights = np.where(np.isin(self.durations_h, _LIGHTLY_WEIGHTED_H), 0.1, 1.0)
        parabola = np.polyfit(np.log(self.durations_h), np.log(self.depths_mm), 2, w=np.sqrt(weights))
        inside = (self.durations_h[0] < _SAMPLED_H) & (self.longest_h > _SAMPLED_H)
        durations = np.union1d(self.durations_h, _SAMPLED_H[inside])
        depths = np.maximum.accumulate(np.exp(np.polyval(parabola, np.log(durations))))
        return replace(self, durations_h=durations, depths_mm=depths, source=f"{self.source}, smoothed")

    def over_area(self, area_km2: float) -> Self:
        return self.scaled(areal_ratio(area_km2, self.durations_h))


@dataclass(frozen=True)
class IntensityFormula:
    """i = K·T^x / (t + b)^n, with i in mm/h, T in years and t in hours.

    >>> round(IDF_STATIONS["Nagpur"].intensity_mm_h(50, 1), 1)
    91.3
    """

    k_mm_h: float
    x: float
    b_h: float
    n: float
    caveats: tuple[str, ...] = ()

    def intensity_mm_h(self, return_period_y: float, duration_h: float) -> float:
        return self.k_mm_h * return_period_y**self.x / (duration_h + self.b_h) ** self.n

    def curve(self, return_period_y: float) -> DepthDuration:
        """With n above 1 the formula's depth falls at long durations, where it is held level instead."""
        depths = [self.intensity_mm_h(return_period_y, hours) * hours for hours in _SAMPLED_H]
        source = f"i = {self.k_mm_h:g}·T^{self.x:g}/(t + {self.b_h:g})^{self.n:g} mm/h"
        return DepthDuration(return_period_y, _SAMPLED_H, np.maximum.accumulate(depths), source, self.caveats)


_UNCONFIRMED = ("The station's IDF constants are unconfirmed.",)
IDF_STATIONS = {
    "Bhopal": IntensityFormula(69.3, 0.189, 0.5, 0.878, _UNCONFIRMED),
    "Chandigarh": IntensityFormula(58.2, 0.16, 0.4, 0.75, _UNCONFIRMED),
    "Nagpur": IntensityFormula(114.5, 0.156, 1.25, 1.032, _UNCONFIRMED),
    "Raipur": IntensityFormula(46.8, 0.139, 0.15, 0.928, _UNCONFIRMED),
}


def curve_between(curves: Mapping[float, DepthDuration], return_period_y: float) -> DepthDuration | None:
    """The curve of a return period, interpolated in its logarithm. None outside the listed periods."""
    if return_period_y in curves:
        return curves[return_period_y]
    if not min(curves) < return_period_y < max(curves):
        return None
    lower = curves[max(period for period in curves if period < return_period_y)]
    upper = curves[min(period for period in curves if period > return_period_y)]
    share = math.log(return_period_y / lower.return_period_y, upper.return_period_y / lower.return_period_y)
    durations = np.union1d(lower.durations_h, upper.durations_h)
    durations = durations[durations <= min(lower.longest_h, upper.longest_h)]
    depths = (1 - share) * lower.depth_mm(durations) + share * upper.depth_mm(durations)
    source = f"{lower.source}, between {lower.return_period_y:g} and {upper.return_period_y:g} years"
    return DepthDuration(return_period_y, durations, depths, source, lower.caveats)


def areal_ratio(area_km2: float, duration_h: ArrayLike) -> Floats:
    """Areal over point rainfall: exp(-A^(1/3) / (8√T)), A in mi² and T in hours.

    CWC Report 1/73, Table A, which covers 26 to 777 km² and 0.5 to 24 h.
    """
    return np.exp(-((area_km2 / KM2_PER_SQUARE_MILE) ** (1 / 3)) / (8 * np.sqrt(duration_h)))


def within_storm_ratio(durations_h: ArrayLike, return_period_y: float, storm_h: float = 24.0) -> Floats:
    """The greatest depth inside one storm over the greatest among all storms (CWC Report 1/73, Table 3).

    The table is read for the shortest listed storm that lasts at least `storm_h`, in the logarithms of
    duration and return period. As in the report, the ratio is 1 from 50 years on.
    """
    table = _within_storm_table()
    length_h = min((length for length, _ in table if length >= storm_h), default=24.0)
    periods = [period for length, period in table if length == length_h and period < 50]
    shares = [np.interp(math.log(return_period_y), np.log([*periods, 50]), row) for row in np.eye(5)[:4]]
    ratios = np.ones(np.shape(durations_h))
    for period, share in zip(periods, shares, strict=True):
        listed_h, listed = np.transpose(table[length_h, period])
        ratios += share * (np.interp(np.log(durations_h), np.log(listed_h), listed) - 1)
    return ratios


@cache
def _within_storm_table() -> dict[tuple[float, float], list[tuple[float, float]]]:
    """Durations and ratios by storm length and return period. The file was model-transcribed from a scan."""
    text = files("geohydro.design").joinpath("tables/within_storm.csv").read_text(encoding="utf-8")
    table: dict[tuple[float, float], list[tuple[float, float]]] = {}
    for row in list(csv.reader(text.splitlines()))[1:]:
        length_h, period, duration_h, percent = map(float, row)
        table.setdefault((length_h, period), []).append((duration_h, percent / 100))
    return table
