"""A number together with the working that led to it."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Self


class Step(NamedTuple):
    """One intermediate quantity, in SI units, and the rule or source that gave it."""

    quantity: str
    value: float
    unit: str
    rule: str


@dataclass
class Estimate:
    """What one method gives: a peak in m³/s, or for water yield a depth in mm.

    `value` is NaN when the method cannot be applied, and `refusal` then says why. `limits` are
    confidence limits, or the span of a constant that had to be assumed.
    """

    method: str
    return_period_y: float | None = None
    value: float = math.nan
    limits: tuple[float, float] = (math.nan, math.nan)
    steps: list[Step] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    refusal: str | None = None

    def step(self, quantity: str, value: float, unit: str = "", rule: str = "") -> float:
        """Record a quantity and hand it back, so that the code reads like the working."""
        self.steps.append(Step(quantity, float(value), unit, rule))
        return float(value)

    def conclude(self, quantity: str, value: float, unit: str, rule: str) -> Self:
        self.value = self.step(quantity, value, unit, rule)
        return self

    def refuse(self, reason: str) -> Self:
        self.refusal = reason
        return self

    def __getitem__(self, quantity: str) -> float:
        return {step.quantity: step.value for step in self.steps}[quantity]

    @property
    def caveat(self) -> str:
        return f"Not computed: {self.refusal}" if self.refusal else " ".join(dict.fromkeys(self.caveats))
