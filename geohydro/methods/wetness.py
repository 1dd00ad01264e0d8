"""How wet the ground is when a storm begins, as a factor on the capacity of any loss method."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from geohydro.methods.declaration import Family, Method, Parameter

ANTECEDENT_DAYS = 5
_WIDEST_FACTOR = 20.0


@dataclass(frozen=True, kw_only=True)
class Wetness(Method):
    """`index` names the measure of wetness that the method reads, if any."""

    index: str | None
    dryness: Callable[[float, float], float]

    def factor(self, index: float | None, **values: float) -> float:
        """The factor on the loss capacity. An unknown index counts as the reference.

        Beyond `driest` and `wettest`, the factor stays level: a few storms say little about other ground.
        """
        if index is None or self.index is None:
            return values["factor"]
        index = min(max(index, values.get("driest", 0.0)), values.get("wettest", math.inf))
        exponent, limit = (
            values["sensitivity"] * self.dryness(index, values["reference"]),
            math.log(_WIDEST_FACTOR),
        )
        return values["factor"] * math.exp(min(max(exponent, -limit), limit))


WETNESS: Family[Wetness] = Family("wetness")

_FACTOR = Parameter(
    "factor", "", "the factor on the loss capacity at the reference wetness", 1.0, search=(0.05, 20)
)


def _parameters(unit: str, reference: float, lowest: float) -> tuple[Parameter, ...]:
    return (
        _FACTOR,
        Parameter(
            "sensitivity", "", "how strongly wetness lowers the loss", 0.0, (0, 5), (0, 2), fitted=True
        ),
        Parameter(
            "reference", unit, "the wetness at which the loss is as given", reference, (lowest, math.inf)
        ),
        Parameter("driest", unit, "drier ground counts as this", optional=True),
        Parameter("wettest", unit, "wetter ground counts as this", optional=True),
    )


WETNESS.add(
    Wetness(
        name="initial_flow",
        summary="The loss capacity goes as (reference / flow at the start) ^ sensitivity.",
        parameters=_parameters("m³/s per km²", 0.01, 1e-9),
        index="initial_flow",
        dryness=lambda index, reference: math.log(reference / max(index, 1e-12)),
    )
)
WETNESS.add(
    Wetness(
        name="antecedent_rain",
        summary=(
            f"The loss capacity goes as exp(sensitivity × (reference − rain of the {ANTECEDENT_DAYS} days "
            "before) / 25 mm)."
        ),
        parameters=_parameters("mm", 25.0, 0.0),
        index="antecedent_rain",
        dryness=lambda index, reference: (reference - index) / 25.0,
    )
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
