"""Base flow: separating it from an observed hydrograph, and carrying it on in a forecast."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geohydro.errors import InputError
from geohydro.methods.arguments import Floats, amounts, positive
from geohydro.methods.declaration import Family, Method, Parameter, Scale
from geohydro.methods.kernels import decay
from geohydro.methods.routing import Routed
from geohydro.methods.separation import (
    SEPARATIONS,
    MasterRecession,
    master_recession,
    separate,
)
from geohydro.units import SECONDS_PER_HOUR

__all__ = ["BASEFLOWS", "SEPARATIONS", "Baseflow", "MasterRecession", "master_recession", "separate"]


@dataclass(frozen=True, kw_only=True)
class Baseflow(Method):
    """A forecast of base flow. `equation(times_h, **values)` gives it as a share of the initial flow."""

    equation: Callable[..., Floats]

    def flow(self, initial_m3s: float, steps: int, step_h: float, **values: Any) -> Floats:
        """The base flow at the start and at the end of each step.

        >>> BASEFLOWS["recession"].flow(8.0, 2, 24.0, recession_h=24 / math.log(2)).round(9).tolist()
        [8.0, 4.0, 2.0]
        """
        if not isinstance(steps, Integral) or steps < 0:
            raise InputError(f"steps = {steps!r} is not allowed. Give a whole number of at least 0.")
        values = self.complete(values, step_h)
        shares = self.equation(np.arange(steps + 1.0) * step_h, **values)
        return positive("initial_m3s", initial_m3s, or_zero=True) * shares


BASEFLOWS: Family[Baseflow] = Family("base flow")


def _constant(times_h: Floats) -> Floats:
    """Q = Q₀, for events that are short beside the recession."""
    return np.ones_like(times_h)


def _recession(times_h: Floats, recession_h: float) -> Floats:
    """Q = Q₀ exp(-t / K), a linear aquifer without recharge. A daily ratio r is K = -24 / ln r."""
    return np.exp(-times_h / recession_h)


def _none(times_h: Floats) -> Floats:
    """Q = 0, for direct runoff alone."""
    return np.zeros_like(times_h)


def _usual_recession_h(scale: Scale) -> float:
    return 80 * scale.area_km2**0.2


BASEFLOWS.add(Baseflow(name="constant", summary="The initial flow goes on.", equation=_constant))
BASEFLOWS.add(
    Baseflow(
        name="recession",
        summary="The initial flow recedes exponentially.",
        parameters=(
            Parameter(
                "recession_h",
                "h",
                "the time in which base flow falls to 1/e of itself",
                default=_usual_recession_h,
                limits=(1e-6, math.inf),
                search=lambda scale: (_usual_recession_h(scale) / 20, _usual_recession_h(scale) * 20),
                fitted=True,
            ),
        ),
        equation=_recession,
    )
)
BASEFLOWS.add(Baseflow(name="none", summary="No base flow.", equation=_none))


def linear_reservoir(inflow_m3s: ArrayLike, k_h: float, step_h: float, initial_m3s: float = 0.0) -> Routed:
    """The outflow of the store S = KQ, from the *mean* inflow of each step: one ordinate more than steps.

    The ordinates are exact for any step. The storage uses (Δt/2) coth(Δt/2K) for K, which is K for short
    steps and makes the trapezoid rule exact: Σ inflow Δt = outflow + `stored_m3`.

    >>> linear_reservoir([8.0, 0.0], 1 / math.log(2), 1.0).outflow_m3s.round(9).tolist()
    [0.0, 4.0, 2.0]
    """
    drained = -math.expm1(-positive("step_h", step_h) / positive("k_h", k_h))
    start = positive("initial_m3s", initial_m3s, or_zero=True)
    outflow = decay(np.concatenate([[start], drained * amounts("inflow_m3s", inflow_m3s)]), 1 - drained)
    return Routed(outflow, float(outflow[-1] - start) * (1 / drained - 0.5) * step_h * SECONDS_PER_HOUR)
