"""How wet the ground is when a storm begins, as a factor on the capacity of any loss method."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from geohydro.methods.declaration import Family, Method, Parameter

__all__ = ["ANTECEDENT_DAYS", "WETNESS", "Wetness"]

ANTECEDENT_DAYS = 5
_WIDEST_FACTOR = 20.0


@dataclass(frozen=True, kw_only=True)
class Wetness(Method):
    """`index` names the measure of wetness that the method reads, if any."""

    index: str | None
    dryness: Callable[[float, float], float]

    def factor(
        self, index: float | None, factor: float, sensitivity: float = 0.0, reference: float | None = None
    ) -> float:
        """The factor on the loss capacity. Where the index is unknown, the ground is as wet as the reference."""
        if index is None or reference is None:
            return factor
        limit = math.log(_WIDEST_FACTOR)
        return factor * math.exp(min(max(sensitivity * self.dryness(index, reference), -limit), limit))


WETNESS: Family[Wetness] = Family("wetness")

_FACTOR = Parameter(
    "factor", "", "the factor on the loss capacity at the reference wetness", 1.0, search=(0.05, 20)
)
_SENSITIVITY = Parameter(
    "sensitivity", "", "how strongly wetness lowers the loss", 0.5, (0, 5), search=(0, 2), fitted=True
)

WETNESS.add(
    Wetness(
        name="fixed",
        summary="Every storm meets the same ground.",
        parameters=(_FACTOR,),
        index=None,
        dryness=lambda index, reference: 0.0,
    )
)
WETNESS.add(
    Wetness(
        name="initial_flow",
        summary="The loss capacity goes as (reference / flow at the start) ^ sensitivity.",
        parameters=(
            _FACTOR,
            _SENSITIVITY,
            Parameter(
                "reference", "m³/s per km²", "the flow at which the loss is as given", 0.01, (1e-9, math.inf)
            ),
        ),
        index="initial_flow",
        dryness=lambda index, reference: math.log(reference / max(index, 1e-12)),
    )
)
WETNESS.add(
    Wetness(
        name="antecedent_rain",
        summary=(
            f"The loss capacity goes as exp(sensitivity × (reference − rain of the {ANTECEDENT_DAYS} days before)"
            " / 25 mm)."
        ),
        parameters=(
            _FACTOR,
            _SENSITIVITY,
            Parameter("reference", "mm", "the rain at which the loss is as given", 25.0),
        ),
        index="antecedent_rain",
        dryness=lambda index, reference: (reference - index) / 25.0,
    )
)
