"""A slow path for storm water, beside the quick one of the response."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from geohydro.methods.arguments import Floats
from geohydro.methods.baseflow import linear_reservoir
from geohydro.methods.declaration import Family, Method, Parameter, Scale
from geohydro.methods.routing import Routed
from geohydro.units import M3_PER_MM_KM2, SECONDS_PER_HOUR


@dataclass(frozen=True, kw_only=True)
class SlowFlow(Method):
    """A `share` of the `source` passes through a linear store, S = KQ, and not through the response.

    Fed by the loss, it is ground water, as in HEC-HMS's linear-reservoir base flow. Fed by the excess, it
    is flow through the soil, as in the slow store of IHACRES (Jakeman and others 1990).
    """

    source: Literal["loss", "excess"] | None

    def share_of(self, source: str, values: Mapping[str, float]) -> float:
        return values["share"] if source == self.source else 0.0

    def flow(self, depth_mm: Floats, area_km2: float, step_h: float, values: Mapping[str, float]) -> Routed:
        """The outflow at the start and at the end of each step, from the depth that enters in each."""
        if not depth_mm.any():
            return Routed(np.zeros(len(depth_mm) + 1), 0.0)
        inflow_m3s = depth_mm * area_km2 * M3_PER_MM_KM2 / (step_h * SECONDS_PER_HOUR)
        return linear_reservoir(inflow_m3s, values["k_h"], step_h)


SLOW_FLOWS: Family[SlowFlow] = Family("slow flow")


def _storage(hours_at_1_km2: float, *, fitted: bool) -> Parameter:
    """A storage constant that grows as A^0.2, like the textbook duration of direct runoff."""

    def usual_h(scale: Scale) -> float:
        return hours_at_1_km2 * scale.area_km2**0.2

    def search_h(scale: Scale) -> tuple[float, float]:
        return usual_h(scale) / 10, usual_h(scale) * 10

    return Parameter("k_h", "h", "the storage constant", usual_h, (1e-6, math.inf), search_h, fitted)


SLOW_FLOWS.add(
    SlowFlow(
        name="recharge",
        summary="A share of the loss comes back as base flow. It has no effect when volumes are matched.",
        source="loss",
        parameters=(
            Parameter("share", "", "the share of the loss that comes back", 0.0, (0, 1), (0, 1), fitted=True),
            # A storm is short beside this store, and shows only share / k_h. Fitting both would tell neither.
            _storage(80, fitted=False),
        ),
    )
)
SLOW_FLOWS.add(
    SlowFlow(
        name="interflow",
        summary="A share of the excess is slow.",
        source="excess",
        parameters=(
            Parameter(
                "share", "", "the share of the excess that is slow", 0.3, (0, 1), (0, 0.95), fitted=True
            ),
            _storage(20, fitted=True),
        ),
    )
)
SLOW_FLOWS.add(SlowFlow(name="none", summary="There is no slow path.", source=None))
