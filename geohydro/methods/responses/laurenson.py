"""Laurenson's nonlinear stores in series."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geohydro.methods.arguments import Floats
from geohydro.methods.declaration import Parameter
from geohydro.methods.kernels import TAIL, step_count
from geohydro.methods.responses.family import RESPONSES, SHORTEST_H, Response
from geohydro.methods.store import Store
from geohydro.methods.subareas import Subareas

_LINEAR_BELOW = 0.01  # of the reference flow; a power law would never finish draining


def _laurenson(
    supply_m3s: Floats,
    subareas: Subareas,
    step_h: float,
    exponent: float,
    stores: int,
    reference_m3s: float | None = None,
    storage_h: float | None = None,
) -> tuple[NDArray[np.int64], Floats, Floats]:
    """Zones of equal flow time in series, each a store S = K(q) q fed by its excess and the zone above.

    K(q) = K (q / reference)^(exponent - 1), so a large flood travels faster (Laurenson 1964, who used ten
    zones and K ∝ q^-0.27). K defaults to the flow time across a zone. Below 1 % of the reference flow the
    stores are linear. The constants hold only near the size of flood that they were fitted to.
    """
    bands = int(subareas.band.max())
    count = min(int(stores), bands)
    zone = ((subareas.band - 0.5) * count / bands).astype(np.int64)
    storage_h = storage_h or bands * step_h / count
    reference_m3s = reference_m3s or float(subareas.area_km2.sum()) / 3.6
    least, most = _LINEAR_BELOW * reference_m3s, 2 * float(supply_m3s.max(axis=1).sum())
    store = Store.power_law(storage_h, exponent, reference_m3s, (least, most), step_h)
    slowest_h = max(storage_h * _LINEAR_BELOW ** (exponent - 1), step_h)
    tail = step_count(slowest_h * (count + 6 * math.sqrt(count) - math.log(TAIL)), step_h)
    own = np.zeros((count, supply_m3s.shape[1] + tail))
    np.add.at(own[:, : supply_m3s.shape[1]], zone, supply_m3s)
    outflows = np.zeros((count + 1, own.shape[1] + 1))
    for index in reversed(range(count)):
        outflows[index] = store.fill(outflows[index + 1], 0.0, added_m3=own[index] * store.step_s).outflow_m3s
    return zone, own + outflows[1:, 1:], outflows[:-1, 1:]


@dataclass(frozen=True, kw_only=True)
class _StoresInSeries(Response):
    """`equation` gives each sub-area's store, and each store's inflow and outflow, the lowest first."""

    def _outflow(self, supply: Floats, subareas: Subareas, step_h: float, values: dict[str, Any]) -> Floats:
        return self.equation(supply, subareas, step_h, **values)[2][0]

    def _sources(
        self, supply: Floats, subareas: Subareas, step_h: float, at: int, values: dict[str, Any]
    ) -> Floats:
        """Trace the water back from the outlet, taking each store as well mixed."""
        zone, inflows, outflows = self.equation(supply, subareas, step_h, **values)
        if at > inflows.shape[1]:
            return np.zeros(len(subareas))
        reaches_outlet = np.zeros((len(inflows) + 1, at + 1))  # the chance, for water in a store in a step
        reaches_outlet[0, at - 1] = 1.0
        for index, (inflow, outflow) in enumerate(zip(inflows[:, :at], outflows[:, :at], strict=True)):
            pool = np.maximum(np.cumsum(inflow - outflow), 0.0) + outflow
            leaves = np.divide(outflow, pool, out=np.zeros(at), where=pool > 0)
            below, here = reaches_outlet[index : index + 2]
            for step in reversed(range(at)):
                here[step] = leaves[step] * below[step] + (1 - leaves[step]) * here[step + 1]
        return (supply * reaches_outlet[zone + 1, : supply.shape[1]]).sum(axis=1)


RESPONSES.add(
    _StoresInSeries(
        name="laurenson",
        summary="Laurenson's nonlinear stores in series.",
        parameters=(
            Parameter("exponent", "", "the power of the flow in the storage", 0.73, (0.3, 1), (0.5, 1), True),
            Parameter(
                "reference_m3s",
                "m³/s",
                "the flow at which a store's delay is K, if not 1 mm/h from the sub-basin",
                limits=(1e-6, math.inf),
                search=lambda scale: (scale.area_km2 / 360, scale.area_km2 * 10),
                optional=True,
            ),
            Parameter(
                "storage_h",
                "h",
                "K of each store, if not the flow time across its zone",
                limits=(SHORTEST_H, math.inf),
                search=lambda scale: scale.time_range_h(0.01, 2),
                optional=True,
            ),
            Parameter("stores", "", "the number of stores, at most one a band", 10, (1, 1000), whole=True),
        ),
        cut="bands",
        equation=_laurenson,
        uses_flow_time=True,
        linear=False,
    )
)
