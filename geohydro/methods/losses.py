"""Losses: how much of the rain becomes excess. Depths are mm in each step, one row a sub-area.

>>> LOSSES["phi"].excess([2.0, 10.0, 6.0], 1.0, phi_mm_h=4.0).tolist()
[0.0, 6.0, 2.0]
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geohydro.errors import InputError
from geohydro.methods.arguments import Floats, amounts, one_each, positive
from geohydro.methods.declaration import Family, Method, Option, Parameter, Scale

__all__ = ["LOSSES", "Loss", "curve_number_runoff_mm", "phi_index", "w_index"]

_DEPTH_TOLERANCE = 1e-10  # as a share of the rain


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
        rain, weights = _rain_and_weights(rain_mm, area_km2, runoff_mm)
        values = dict(values or {})
        self.complete(values, step_h, len(rain))
        if self.solve and not any(np.ndim(value) for value in values.values()):
            return {**values, **self.solve(rain, weights, step_h, runoff_mm)}
        if all(np.array_equal(v, self.scaled(values, 2.0)[k]) for k, v in self.scaled(values, 1.0).items()):
            values.update(self._usual_capacities())  # no factor makes something of no capacity
        tolerance_mm = _DEPTH_TOLERANCE * float(weights @ rain.sum(axis=1))

        def surplus_mm(factor: float) -> float:
            excess = self.excess(rain, step_h, **self.scaled(values, factor))
            surplus = float(weights @ excess.sum(axis=1)) - runoff_mm
            return surplus if abs(surplus) > tolerance_mm else 0.0

        high = next((4.0**power for power in range(25) if surplus_mm(4.0**power) <= 0), None)
        if high is None or surplus_mm(0.0) < 0:
            raise InputError(
                f"The loss method {self.name!r} cannot give {runoff_mm:.4g} mm of runoff from this rain, only "
                f"{runoff_mm + surplus_mm(4.0**24):.4g} to {runoff_mm + surplus_mm(0.0):.4g} mm. "
                "Check the flow and the area, or choose another loss method."
            )
        from scipy.optimize import brentq

        return self.scaled(values, brentq(surplus_mm, 0.0, high, xtol=1e-30, maxiter=500))

    def _usual_capacities(self) -> dict[str, Any]:
        return {p.name: p.default for p in self.parameters if p.name in self.capacities}


LOSSES: Family[Loss] = Family("loss")


def _rain_and_weights(rain_mm: ArrayLike, area_km2: ArrayLike, runoff_mm: float) -> tuple[Floats, Floats]:
    rain = amounts("rain_mm", rain_mm, dimensions=2)
    area = one_each("area_km2", area_km2, len(rain))
    weights = area / positive("The total area_km2", area.sum())
    total_mm = float(weights @ rain.sum(axis=1))
    if positive("runoff_mm", runoff_mm, or_zero=True) > total_mm * (1 + _DEPTH_TOLERANCE):
        raise InputError(
            f"The runoff of {runoff_mm:.4g} mm is more than the rain of {total_mm:.4g} mm, so no loss can "
            "match it. Check the units of flow and rain, the area, and that the event holds the whole storm."
        )
    return rain, weights


def _rate_range(scale: Scale) -> tuple[float, float]:
    """Rain averaged over a longer step is less intense, and so is the rate that takes all of it."""
    return 0.0, 25.0 / scale.step_h**0.5


_IMPERVIOUS = Parameter(
    "impervious_share",
    "",
    "the share of the area that loses nothing",
    0.0,
    (0, 1),
    (0, 0.5),
    per_subarea=True,
)


def phi_index(rain_mm: ArrayLike, step_h: float, runoff_mm: float, area_km2: ArrayLike = 1.0) -> float:
    """The constant loss rate φ in mm/h that leaves `runoff_mm`: the root of Σ a max(p - φΔt, 0) = R.

    With one row of rain for each sub-area this is Singh's (1977) adjusted φ. The sum is piecewise linear
    in φ, so the root is exact. Valid for 0 ≤ R ≤ P; for R = 0 it is the greatest intensity.

    >>> phi_index([2.0, 10.0, 6.0], 1.0, runoff_mm=8.0)
    4.0
    """
    rain, weights = _rain_and_weights(rain_mm, area_km2, runoff_mm)
    rain, weights = rain[weights > 0], weights[weights > 0]
    order = np.argsort(rain, axis=None)[::-1]
    weight = weights[order // rain.shape[1]]
    # Counting only the k wettest steps gives a loss that is too small, except for the right k.
    losses_mm = (np.cumsum(weight * rain.ravel()[order]) - runoff_mm) / np.cumsum(weight)
    return max(float(losses_mm.max()), 0.0) / positive("step_h", step_h)


def w_index(rain_mm: ArrayLike, step_h: float, runoff_mm: float, retention_mm: float = 0.0) -> float:
    """The mean infiltration rate W = (P - R - retention) / t in mm/h, never above φ.

    t is the whole storm, from its first rain to its last, as in the standard Indian textbooks.

    >>> w_index([0.0, 2.0, 10.0, 6.0, 0.0], 1.0, runoff_mm=9.0)
    3.0
    """
    rain = amounts("rain_mm", rain_mm)
    _rain_and_weights(rain, 1.0, runoff_mm)
    lost_mm = float(rain.sum()) - runoff_mm - positive("retention_mm", retention_mm, or_zero=True)
    if lost_mm < -_DEPTH_TOLERANCE * rain.sum() or not rain.any():
        raise InputError(
            f"The rain of {rain.sum():g} mm must be above 0 and cover runoff_mm and retention_mm."
        )
    return max(lost_mm, 0.0) / (len(np.trim_zeros(rain)) * positive("step_h", step_h))


def _phi(rain_mm: Floats, step_h: float, phi_mm_h: Floats) -> Floats:
    """e = max(p - φΔt, 0). The textbook index, for single storms; φ depends on the rain's time step."""
    return rain_mm - phi_mm_h * step_h


LOSSES.add(
    Loss(
        name="phi",
        summary="A constant loss rate, the φ index.",
        parameters=(
            Parameter(
                "phi_mm_h", "mm/h", "the loss rate", 2.0, search=_rate_range, fitted=True, per_subarea=True
            ),
        ),
        equation=_phi,
        capacities={"phi_mm_h": np.multiply},
        solve=lambda rain, weights, step_h, runoff: {"phi_mm_h": phi_index(rain, step_h, runoff, weights)},
    )
)

# CN(I) = 4.2 CN / (10 - 0.058 CN) and CN(III) = 23 CN / (10 + 0.13 CN), restated as factors on S.
_RETENTION_BY_CLASS = {"I": 1 / 0.42, "II": 1.0, "III": 1 / 2.3}
_LEAST_CURVE_NUMBER = 0.1


def _storm_runoff_mm(
    total_mm: Floats, curve_number: Floats, initial_ratio: Floats, moisture_class: str
) -> Floats:
    retention_mm = (25400 / curve_number - 254) * _RETENTION_BY_CLASS[moisture_class]
    beyond_mm = np.maximum(total_mm - initial_ratio * retention_mm, 0.0)
    return beyond_mm**2 / np.maximum(beyond_mm + retention_mm, 1e-300)


def _curve_number(rain_mm: Floats, step_h: float, **values: Any) -> Floats:
    """Q = (P - λS)² / (P - λS + S) for the rain P so far, with S = 25400/CN - 254 mm (USDA TR-55, 1986).

    For single storms: the ground never dries. Unreliable below CN 40 or 13 mm of runoff. Tabulated curve
    numbers assume λ = 0.2.
    """
    return np.diff(_storm_runoff_mm(np.cumsum(rain_mm, axis=1), **values), prepend=0.0) * (rain_mm > 0)


def _scale_retention(curve_number: Floats, factor: float) -> Floats:
    return np.clip(100 / (1 + factor * (100 / curve_number - 1)), _LEAST_CURVE_NUMBER, 100)


LOSSES.add(
    Loss(
        name="curve_number",
        summary="The SCS curve number.",
        parameters=(
            Parameter(
                "curve_number",
                "",
                "the curve number at average moisture",
                default=75.0,
                limits=(_LEAST_CURVE_NUMBER, 100),
                search=(15, 99),
                fitted=True,
                per_subarea=True,
            ),
            Parameter(
                "initial_ratio",
                "",
                "λ, the initial abstraction as a share of the retention",
                default=0.2,
                limits=(0, 1),
                search=(0, 0.3),
                fitted=True,
                per_subarea=True,
            ),
            Option("moisture_class", "", "dry, average or wet ground", tuple(_RETENTION_BY_CLASS), "II"),
        ),
        equation=_curve_number,
        capacities={"curve_number": _scale_retention},
    )
)


def curve_number_runoff_mm(
    rain_mm: ArrayLike, curve_number: float, initial_ratio: float = 0.2, moisture_class: str = "II"
) -> Floats:
    """The runoff depth of whole storms, one for each depth of rain.

    >>> curve_number_runoff_mm([10.0, 100.0], 80).round(1).tolist()
    [0.0, 50.5]
    """
    depths = amounts("rain_mm", rain_mm)
    values = {"curve_number": curve_number, "initial_ratio": initial_ratio, "moisture_class": moisture_class}
    return LOSSES["curve_number"].excess(depths[:, None], 1.0, **values).reshape(np.shape(rain_mm))


def _initial_constant(
    rain_mm: Floats, step_h: float, initial_mm: Floats, rate_mm_h: Floats, impervious_share: Floats
) -> Floats:
    """Pervious ground takes all the rain until the initial loss is met, and then a constant rate.

    As in HEC-HMS, the rate applies to the part of a step that is left. For single storms.
    """
    left_mm = np.clip(np.cumsum(rain_mm, axis=1) - initial_mm, 0.0, rain_mm)
    time_left_h = step_h * left_mm / np.maximum(rain_mm, 1e-300)
    pervious_mm = np.maximum(left_mm - rate_mm_h * time_left_h, 0.0)
    return impervious_share * rain_mm + (1 - impervious_share) * pervious_mm


LOSSES.add(
    Loss(
        name="initial_constant",
        summary="An initial loss, then a constant rate.",
        parameters=(
            Parameter(
                "initial_mm", "mm", "the initial loss", 10.0, search=(0, 100), fitted=True, per_subarea=True
            ),
            Parameter(
                "rate_mm_h", "mm/h", "the later rate", 2.0, search=_rate_range, fitted=True, per_subarea=True
            ),
            _IMPERVIOUS,
        ),
        equation=_initial_constant,
        capacities={"initial_mm": np.multiply, "rate_mm_h": np.multiply},
    )
)


def _runoff_coefficient(rain_mm: Floats, step_h: float, coefficient: Floats) -> Floats:
    """e = C p, the textbook rule for small works. C rises with the size of the storm."""
    return coefficient * rain_mm


def _scale_odds(coefficient: Floats, factor: float) -> Floats:
    """Multiply the odds of loss, (1 - C) / C."""
    return coefficient / np.maximum(coefficient + factor * (1 - coefficient), 1e-300)


LOSSES.add(
    Loss(
        name="runoff_coefficient",
        summary="A fixed share of the rain runs off.",
        parameters=(
            Parameter(
                "coefficient", "", "the share that runs off", 0.4, (0, 1), (0.01, 1), True, per_subarea=True
            ),
        ),
        equation=_runoff_coefficient,
        capacities={"coefficient": _scale_odds},
    )
)


def _ponded_mm(soaked_mm: Floats, storage_mm: Floats, gravity_mm: Floats) -> Floats:
    """The root d of d - M ln(1 + d / (F + M)) = K t, by Newton's method from an upper bound."""
    depth = gravity_mm + np.sqrt(2 * storage_mm * gravity_mm) + 1e-12
    for _ in range(60):
        error = depth - storage_mm * np.log1p(depth / (soaked_mm + storage_mm)) - gravity_mm
        change = error * (soaked_mm + storage_mm + depth) / (soaked_mm + depth)
        depth = np.maximum(depth - change, 1e-12)
        if change.max() < 1e-6:
            break
    return depth


def _green_ampt(
    rain_mm: Floats,
    step_h: float,
    conductivity_mm_h: Floats,
    suction_mm: Floats,
    moisture_deficit: Floats,
    impervious_share: Floats,
) -> Floats:
    """f = K (1 + ψΔθ / F), F being the depth soaked in so far (Green and Ampt 1911).

    Ponding may begin inside a step (Mein and Larson 1973). For a deep, uniform soil in a single storm,
    with rain at steps short enough to show its bursts.
    """
    gravity_mm = conductivity_mm_h[:, 0] * step_h
    storage_mm = np.maximum(suction_mm * moisture_deficit, 1e-12)[:, 0]
    so_far_mm = np.cumsum(rain_mm, axis=1) - rain_mm
    excess_mm, shed_mm = np.zeros_like(rain_mm), np.zeros(len(rain_mm))
    for step in np.flatnonzero((rain_mm > gravity_mm[:, None]).any(axis=0)):
        rain = rain_mm[:, step]
        soaked = np.maximum(so_far_mm[:, step] - shed_mm, 0.0)
        ponds_at = gravity_mm * storage_mm / np.maximum(rain - gravity_mm, 1e-30)
        before = np.clip(ponds_at - soaked, 0.0, rain)
        ponded = (before < rain) & (rain > gravity_mm)
        if ponded.any():
            left = (rain - before)[ponded]
            gravity = gravity_mm[ponded] * left / rain[ponded]
            taken = _ponded_mm((soaked + before)[ponded], storage_mm[ponded], gravity)
            excess_mm[ponded, step] = np.maximum(left - taken * (gravity > 0), 0.0)
            shed_mm += excess_mm[:, step]
    return impervious_share * rain_mm + (1 - impervious_share) * excess_mm


LOSSES.add(
    Loss(
        name="green_ampt",
        summary="Green-Ampt infiltration. The defaults are those of a loam.",
        parameters=(
            Parameter(
                "conductivity_mm_h",
                "mm/h",
                "the saturated hydraulic conductivity",
                default=3.4,
                search=lambda scale: (0.01, _rate_range(scale)[1]),
                fitted=True,
                per_subarea=True,
            ),
            Parameter(
                "suction_mm",
                "mm",
                "the suction at the wetting front",
                90.0,
                search=(20, 400),
                per_subarea=True,
            ),
            Parameter(
                "moisture_deficit",
                "",
                "the porosity less the initial water content",
                default=0.2,
                limits=(0, 1),
                search=(0, 0.5),
                fitted=True,
                per_subarea=True,
            ),
            _IMPERVIOUS,
        ),
        equation=_green_ampt,
        capacities={"conductivity_mm_h": np.multiply},
    )
)


def _none(rain_mm: Floats, step_h: float) -> Floats:
    """e = p, for rain that is already excess."""
    return rain_mm


LOSSES.add(Loss(name="none", summary="All the rain runs off.", equation=_none, capacities={}))
