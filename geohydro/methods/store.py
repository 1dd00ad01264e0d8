"""A store whose outflow is a tabulated function of its contents, solved by Puls' method.

Plain Puls, S₂ + Q₂Δt/2 = S₁ - Q₁Δt/2 + (I₁ + I₂)Δt/2, oscillates and can go negative wherever the store
empties faster than the step can follow, dS/dQ < Δt/2. There the storage gains the wedge G(Q) - G(I), with
dG/dQ = Δt/2 - dS/dQ, just as Muskingum's storage depends on the inflow. Every term then grows with the
flow, so the outflow cannot overshoot, and the store's delay stays dS/dQ. Elsewhere this is plain Puls.
"""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from geohydro.methods.arguments import Floats
from geohydro.units import SECONDS_PER_HOUR

_ROWS_PER_E_FOLD = 50


class Filling(NamedTuple):
    """The state of a store at each ordinate, as S + G(Q) + QΔt/2, and what follows from it."""

    indication_m3: Floats
    outflow_m3s: Floats
    stored_m3: float
    rain_m3: float


class Store:
    """Storage in rising order and the outflow at each, linear in between."""

    def __init__(self, storage_m3: Floats, outflow_m3s: Floats, step_h: float) -> None:
        self.step_s = step_h * SECONDS_PER_HOUR
        self.outflow_m3s = outflow_m3s
        shortfall_m3 = np.maximum(np.diff(outflow_m3s) * self.step_s / 2 - np.diff(storage_m3), 0.0)
        self.wedge_m3 = np.concatenate([[0.0], np.cumsum(shortfall_m3)])
        self.indication_m3 = storage_m3 - storage_m3[0] + self.wedge_m3 + outflow_m3s * self.step_s / 2

    @classmethod
    def power_law(
        cls,
        storage_h: float,
        exponent: float,
        reference_m3s: float,
        flows_m3s: tuple[float, float],
        step_h: float,
    ) -> "Store":
        """S = K Qr (Q / Qr)^x at flows 2 % apart, and linear below the first of `flows_m3s`."""
        least, most = flows_m3s
        rows = int(_ROWS_PER_E_FOLD * np.log(max(most / least, 1.0))) + 3
        flows = np.concatenate([[0.0], least * np.exp(np.arange(rows) / _ROWS_PER_E_FOLD)])
        storage_m3 = storage_h * SECONDS_PER_HOUR * reference_m3s * (flows / reference_m3s) ** exponent
        return cls(storage_m3, flows, step_h)

    def steady(self, flow_m3s: float) -> float:
        """The indication at which the store passes this flow."""
        return float(np.interp(flow_m3s, self.outflow_m3s, self.indication_m3))

    def fill(
        self,
        inflow_m3s: Floats,
        start_m3: float,
        *,
        added_m3: Floats | float = 0.0,
        rain: tuple[Floats, Floats] | None = None,
        at_step_end: bool = False,
    ) -> Filling:
        """Route the inflow from the indication `start_m3`.

        `added_m3` enters in each step. `rain` is the metres of each step and the m² of lake at each row.
        With `at_step_end` the inflow at the end of a step holds for all of it. Beyond the table the outflow
        is that of the last row; the caller must refuse an indication that went there.
        """
        wedge = self.step_s / 2 * inflow_m3s
        ahead_m3 = wedge if at_step_end else np.interp(inflow_m3s, self.outflow_m3s, self.wedge_m3)
        supply_m3 = (wedge + ahead_m3)[1:] + (wedge - ahead_m3)[:-1] + added_m3
        indications, rain_m3 = self._step_through(start_m3, supply_m3, rain)
        outflow = np.interp(indications, self.indication_m3, self.outflow_m3s)
        held_m3 = indications - outflow * self.step_s / 2 - ahead_m3
        return Filling(indications, outflow, float(held_m3[-1] - held_m3[0]), rain_m3)

    def _step_through(
        self, indication: float, supply_m3: Floats, rain: tuple[Floats, Floats] | None
    ) -> tuple[Floats, float]:
        rows, released = self.indication_m3.tolist(), (self.outflow_m3s * self.step_s).tolist()
        slopes = [*(np.diff(released) / np.diff(rows)).tolist(), 0.0]
        rains_m = [0.0] * len(supply_m3) if rain is None else rain[0].tolist()
        indications, rain_m3 = [indication], 0.0
        for supply, rain_m in zip(supply_m3.tolist(), rains_m, strict=True):
            if rain_m and rain:
                fallen_m3 = rain_m * float(np.interp(indication, self.indication_m3, rain[1]))
                supply += fallen_m3
                rain_m3 += fallen_m3
            row = bisect_right(rows, indication, 1) - 1
            indication += supply - released[row] - slopes[row] * (indication - rows[row])
            indications.append(indication)
        return np.array(indications), rain_m3
