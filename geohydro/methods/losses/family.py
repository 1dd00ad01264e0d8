"""What every loss method shares."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geohydro.errors import InputError
from geohydro.methods.arguments import Floats, amounts, one_each, positive
from geohydro.methods.declaration import Family, Method, Parameter, Scale

DEPTH_TOLERANCE = 1e-10  # as a share of the rain


@dataclass(frozen=True, kw_only=True)
class Loss(Method):
    """A loss method.

    `equation(rain_mm, step_h, **values)` gives the excess, with each per-sub-area value as a column.
    `capacities` maps each parameter that sets the capacity to lose water to a function
    `(value, factor) -> value`. `solve`, if there is one, matches a runoff depth without a search.
    """

    equation: Callable[..., Floats]
    capacities: Mapping[str, Callable[[Any, float], Any]]
    solve: Callable[[Floats, Floats, float, float], dict[str, float]] | None = None

    def excess(self, rain_mm: ArrayLike, step_h: float, **values: Any) -> Floats:
        """The excess in each step, in the shape of the rain: one series, or one row a sub-area."""
        rain = amounts("rain_mm", rain_mm, dimensions=2)
        ready = self.complete(values, step_h, len(rain))
        columns = {name: v[:, None] if isinstance(v, np.ndarray) else v for name, v in ready.items()}
        return np.clip(self.equation(rain, step_h, **columns), 0.0, rain).reshape(np.shape(rain_mm))

    def scaled(self, values: Mapping[str, Any], factor: float) -> dict[str, Any]:
        """The values with the capacity to lose water multiplied by `factor`. Below 1 is wetter ground."""
        positive("factor", factor, or_zero=True)
        self.check(values)
        start = {**self._usual_capacities(), **values}
        for name, scale in self.capacities.items():
            value = scale(np.asarray(start[name], dtype=float), factor)
            start[name] = value if np.ndim(value) else float(value)
        return start

    def matched(
        self,
        rain_mm: ArrayLike,
        area_km2: ArrayLike,
        step_h: float,
        runoff_mm: float,
        values: Mapping[str, Any] | None = None,
    ) -> dict[str, Any]:
        """The values, scaled so that the area-mean excess is `runoff_mm`. Sub-areas keep their contrast."""
        rain, weights = rain_and_weights(rain_mm, area_km2, runoff_mm)
        values = dict(values or {})
        self.complete(values, step_h, len(rain))
        if self.solve and not any(np.ndim(value) for value in values.values()):
            return {**values, **self.solve(rain, weights, step_h, runoff_mm)}
        if all(np.array_equal(v, self.scaled(values, 2.0)[k]) for k, v in self.scaled(values, 1.0).items()):
            values.update(self._usual_capacities())  # no factor makes something of no capacity
        tolerance_mm = DEPTH_TOLERANCE * float(weights @ rain.sum(axis=1))

        def surplus_mm(factor: float) -> float:
            excess = self.excess(rain, step_h, **self.scaled(values, factor))
            surplus = float(weights @ excess.sum(axis=1)) - runoff_mm
            return surplus if abs(surplus) > tolerance_mm else 0.0

        high = next((4.0**power for power in range(25) if surplus_mm(4.0**power) <= 0), None)
        if high is None or surplus_mm(0.0) < 0:
            raise InputError(
                f"The loss method {self.name!r} cannot give {runoff_mm:.4g} mm of runoff from this rain, "
                f"only {runoff_mm + surplus_mm(4.0**24):.4g} to {runoff_mm + surplus_mm(0.0):.4g} mm. "
                "Check the flow and the area, or choose another loss method."
            )
        from scipy.optimize import brentq

        return self.scaled(values, brentq(surplus_mm, 0.0, high, xtol=1e-30, maxiter=500))

    def _usual_capacities(self) -> dict[str, Any]:
        return {p.name: p.default for p in self.parameters if p.name in self.capacities}


LOSSES: Family[Loss] = Family("loss")


def rain_and_weights(rain_mm: ArrayLike, area_km2: ArrayLike, runoff_mm: float) -> tuple[Floats, Floats]:
    rain = amounts("rain_mm", rain_mm, dimensions=2)
    area = one_each("area_km2", area_km2, len(rain))
    weights = area / positive("The total area_km2", area.sum())
    total_mm = float(weights @ rain.sum(axis=1))
    if positive("runoff_mm", runoff_mm, or_zero=True) > total_mm * (1 + DEPTH_TOLERANCE):
        raise InputError(
            f"The runoff of {runoff_mm:.4g} mm is more than the rain of {total_mm:.4g} mm, so no loss can "
            "match it. Check the units of flow and rain, the area, and that the event holds the whole storm."
        )
    return rain, weights


def rate_range(scale: Scale) -> tuple[float, float]:
    """Rain averaged over a longer step is less intense, and so is the rate that takes all of it."""
    return 0.0, 25.0 / scale.step_h**0.5


IMPERVIOUS = Parameter(
    "impervious_share",
    "",
    "the share of the area that loses nothing",
    0.0,
    (0, 1),
    (0, 0.5),
    per_subarea=True,
)
