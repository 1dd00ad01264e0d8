"""Storage routing from a table."""

from numpy.typing import ArrayLike

from geohydro.errors import InputError
from geohydro.methods.arguments import Floats, rising, same_length
from geohydro.methods.declaration import Option, Parameter
from geohydro.methods.routing.family import ROUTINGS, Routed, Routing
from geohydro.methods.store import Store


def through_store(inflow_m3s: Floats, store: Store) -> Routed:
    filling = store.fill(inflow_m3s, store.steady(inflow_m3s[0]))
    return Routed(filling.outflow_m3s, filling.stored_m3)


def _puls(
    inflow_m3s: Floats, step_h: float, storage_m3: ArrayLike, outflow_m3s: ArrayLike, sub_reaches: int
) -> Routed:
    """S₂ + Q₂Δt/2 = S₁ - Q₁Δt/2 + (I₁ + I₂)Δt/2, with Q a tabulated function of S (Puls 1928).

    Each sub-reach is a level pool with its share of the storage, so one attenuates most. It suits reaches
    with flood plains or a fixed backwater. The table must cover every inflow.
    """
    storage, outflow = rising("storage_m3", storage_m3), rising("outflow_m3s", outflow_m3s, strictly=False)
    same_length(storage_m3=storage, outflow_m3s=outflow)
    if not 0 <= outflow[0] <= inflow_m3s.min() <= inflow_m3s.max() <= outflow[-1]:
        raise InputError(
            f"The inflow runs from {inflow_m3s.min():g} to {inflow_m3s.max():g} m³/s, but outflow_m3s from "
            f"{outflow[0]:g} to {outflow[-1]:g}. The table is never extrapolated: extend it, from 0 upwards."
        )
    store = Store(storage / sub_reaches, outflow, step_h)
    routed = Routed(inflow_m3s, 0.0)
    for _ in range(int(sub_reaches)):
        routed = routed.then(through_store, store)
    return routed


ROUTINGS.add(
    Routing(
        name="puls",
        summary="Puls' storage routing, from a table of storage and outflow.",
        parameters=(
            Option("storage_m3", "m³", "the storage of the whole reach, in rising order"),
            Option("outflow_m3s", "m³/s", "the outflow at each storage"),
            Parameter("sub_reaches", "", "the number of equal level pools", 1, (1, 1000), whole=True),
        ),
        equation=_puls,
        linear=False,
    )
)
