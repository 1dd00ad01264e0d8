"""A slow path for storm water, beside the quick one of the response."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from geohydro.methods.arguments import Floats
from geohydro.methods.baseflow import linear_reservoir
from geohydro.methods.declaration import Family, Method, Parameter, Scale
from geohydro.methods.routing import Routed
from geohydro.units import M3_PER_MM_KM2, SECONDS_PER_HOUR

__all__ = ["SLOW_FLOWS", "SlowFlow"]


@dataclass(frozen=True, kw_only=True)
class SlowFlow(Method):
    """The `share` of the excess, and the `recharge` share of the loss, pass through a store S = KQ.

    It stands for flow through the soil, as the slow store of IHACRES does (Jakeman and others 1990).
    """

    def flow(self, depth_mm: Floats, area_km2: float, step_h: float, values: Mapping[str, float]) -> Routed:
        """The outflow at the start and at the end of each step, from the depth that enters in each."""
        if "k_h" not in values:
            return Routed(np.zeros(len(depth_mm) + 1), 0.0)
        inflow_m3s = depth_mm * area_km2 * M3_PER_MM_KM2 / (step_h * SECONDS_PER_HOUR)
        return linear_reservoir(inflow_m3s, values["k_h"], step_h)


SLOW_FLOWS: Family[SlowFlow] = Family("slow flow")


def _usual_k_h(scale: Scale) -> float:
    """About the textbook duration of direct runoff, 0.827 A^0.2 days."""
    return 20 * scale.area_km2**0.2


SLOW_FLOWS.add(SlowFlow(name="none", summary="All the excess takes the quick path."))
SLOW_FLOWS.add(
    SlowFlow(
        name="linear_store",
        summary="Part of the water drains through one linear store.",
        parameters=(
            Parameter(
                "share", "", "the share of the excess that is slow", 0.3, (0, 1), (0, 0.95), fitted=True
            ),
            Parameter(
                "recharge", "", "the share of the loss that returns, in a forecast", 0.0, (0, 1), (0, 1)
            ),
            Parameter(
                "k_h",
                "h",
                "the storage constant",
                default=_usual_k_h,
                limits=(1e-6, math.inf),
                search=lambda scale: (_usual_k_h(scale) / 10, _usual_k_h(scale) * 10),
                fitted=True,
            ),
        ),
    )
)
