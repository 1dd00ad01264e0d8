"""Losses at a constant rate, or as a constant share."""

import numpy as np
from numpy.typing import ArrayLike

from geohydro.errors import InputError
from geohydro.methods.arguments import Floats, amounts, positive
from geohydro.methods.declaration import Parameter
from geohydro.methods.losses.family import (
    DEPTH_TOLERANCE,
    IMPERVIOUS,
    LOSSES,
    Loss,
    rain_and_weights,
    rate_range,
)


def phi_index(rain_mm: ArrayLike, step_h: float, runoff_mm: float, area_km2: ArrayLike = 1.0) -> float:
    """The constant loss rate φ in mm/h that leaves `runoff_mm`: the root of Σ a max(p - φΔt, 0) = R.

    With one row of rain for each sub-area this is Singh's (1977) adjusted φ. The sum is piecewise linear
    in φ, so the root is exact. Valid for 0 ≤ R ≤ P; for R = 0 it is the greatest intensity.

    >>> phi_index([2.0, 10.0, 6.0], 1.0, runoff_mm=8.0)
    4.0
    """
    rain, weights = rain_and_weights(rain_mm, area_km2, runoff_mm)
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
    rain_and_weights(rain, 1.0, runoff_mm)
    lost_mm = float(rain.sum()) - runoff_mm - positive("retention_mm", retention_mm, or_zero=True)
    if lost_mm < -DEPTH_TOLERANCE * rain.sum() or not rain.any():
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
                "phi_mm_h", "mm/h", "the loss rate", 2.0, search=rate_range, fitted=True, per_subarea=True
            ),
        ),
        equation=_phi,
        capacities={"phi_mm_h": np.multiply},
        solve=lambda rain, weights, step_h, runoff: {"phi_mm_h": phi_index(rain, step_h, runoff, weights)},
    )
)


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
                "rate_mm_h", "mm/h", "the later rate", 2.0, search=rate_range, fitted=True, per_subarea=True
            ),
            IMPERVIOUS,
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


def _none(rain_mm: Floats, step_h: float) -> Floats:
    """e = p, for rain that is already excess."""
    return rain_mm


LOSSES.add(Loss(name="none", summary="All the rain runs off.", equation=_none, capacities={}))
