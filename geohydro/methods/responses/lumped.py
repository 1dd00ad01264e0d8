"""Responses that give the whole sub-basin one unit hydrograph."""

from geohydro.methods.kernels import gamma_kernel
from geohydro.methods.responses.family import NASH_K, NASH_N, RESPONSES, Kernels, Response
from geohydro.methods.subareas import Subareas


def _nash(subareas: Subareas, step_h: float, n: float, k_h: float) -> Kernels:
    """u(t) = (t/K)^(n-1) exp(-t/K) / (K Γ(n)), a cascade of n linear reservoirs (Nash 1957).

    n need not be whole. The ordinates are differences of the exact S-curve, so any step will do. It
    assumes uniform excess and a linear catchment.
    """
    return Kernels(shared=gamma_kernel(n, k_h, step_h))


RESPONSES.add(
    Response(
        name="nash",
        summary="Nash's cascade of equal linear reservoirs.",
        parameters=(NASH_N, NASH_K),
        cut="lumped",
        equation=_nash,
    )
)
