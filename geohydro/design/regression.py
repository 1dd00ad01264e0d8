"""Straight lines by least squares, with the statistics that the diagnostics quote."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special


@dataclass(frozen=True)
class Line:
    """y = intercept + slope·x, fitted to `count` points."""

    intercept: float
    slope: float
    count: int
    mean_x: float
    spread_x: float
    residual_squares: float

    @property
    def freedom(self) -> int:
        return self.count - 2

    @property
    def r2(self) -> float:
        return self.r2_about(0.0)

    @property
    def slope_error(self) -> float:
        return float(np.sqrt(self.residual_squares / self.freedom / self.spread_x))

    def r2_about(self, slope: float) -> float:
        """r² of y - slope·x on x, which has the same residuals."""
        explained = (self.slope - slope) ** 2 * self.spread_x
        return explained / (explained + self.residual_squares) if explained else 0.0

    def f_statistic(self, slope: float = 0.0) -> float:
        """F on 1 and n - 2 degrees of freedom, against the hypothesis that the slope is `slope`."""
        # The floor keeps rounding error in an exact fit from passing for evidence.
        return ((self.slope - slope) / max(self.slope_error, 1e-9)) ** 2

    def p_value(self, slope: float = 0.0) -> float:
        return float(special.fdtrc(1, self.freedom, self.f_statistic(slope)))

    def slope_limits(self, confidence: float = 0.95) -> tuple[float, float]:
        margin = self._student(confidence) * self.slope_error
        return self.slope - margin, self.slope + margin

    def prediction_limits(self, x: float, confidence: float = 0.95) -> tuple[float, float]:
        """The range in which one new y at `x` falls."""
        leverage = 1 + 1 / self.count + (x - self.mean_x) ** 2 / self.spread_x
        margin = self._student(confidence) * float(np.sqrt(self.residual_squares / self.freedom * leverage))
        return self(x) - margin, self(x) + margin

    def __call__(self, x: float) -> float:
        return self.intercept + self.slope * x

    def _student(self, confidence: float) -> float:
        return float(special.stdtrit(self.freedom, (1 + confidence) / 2))


def fit_line(x: ArrayLike, y: ArrayLike) -> Line | None:
    """Fit the pairs in which both numbers are finite. None with fewer than three, or if x never varies."""
    xs, ys = np.asarray(x, float), np.asarray(y, float)
    known = np.isfinite(xs) & np.isfinite(ys)
    xs, ys = xs[known], ys[known]
    if len(xs) < 3 or np.ptp(xs) <= 1e-9 * np.abs(xs).max():
        return None
    slope, intercept = np.polyfit(xs, ys, 1)
    residual_squares = float(np.sum((ys - intercept - slope * xs) ** 2))
    spread = float(np.var(xs) * len(xs))
    return Line(float(intercept), float(slope), len(xs), float(xs.mean()), spread, residual_squares)
