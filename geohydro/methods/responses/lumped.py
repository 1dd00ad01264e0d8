"""Responses that give the whole sub-basin one unit hydrograph."""

from typing import Any

import numpy as np

from geohydro.errors import InputError
from geohydro.methods.arguments import Floats
from geohydro.methods.declaration import Parameter, Scale
from geohydro.methods.kernels import gamma_kernel, step_count, unit_sum
from geohydro.methods.moments import LAG_PER_TC
from geohydro.methods.responses.family import (
    NASH_K,
    NASH_N,
    OWN_UNIT_HYDROGRAPH,
    RESPONSES,
    SHORTEST_H,
    Kernels,
    Response,
    time_parameter,
)
from geohydro.methods.snyder import snyder, snyder_lag_h
from geohydro.methods.subareas import Subareas
from geohydro.methods.unit_hydrographs import step_shares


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


def _sampled(times_h: Floats, flows: Floats, step_h: float) -> Kernels:
    """A drawn unit hydrograph, read at the end of each step and brought to unit volume."""
    ends_h = step_h * np.arange(1, step_count(times_h[-1], step_h) + 1)
    return Kernels(shared=unit_sum(np.interp(ends_h, times_h, flows)))


def _snyder(
    subareas: Subareas,
    step_h: float,
    ct: float,
    cp: float,
    length_km: float | None = None,
    centroid_length_km: float | None = None,
    lag_h: float | None = None,
) -> Kernels:
    """Lag tp = Ct (L Lc)^0.3 and peak Cp A / (3.6 tp) m³/s per mm, closed to unit volume (Snyder 1938).

    Drawn for 25 to 25,000 km² of the Appalachians. Elsewhere, take Ct and Cp from a similar gauged basin.
    """
    if lag_h is None:
        if length_km is None:
            raise InputError("The method 'snyder' needs length_km, or else lag_h.")
        lag_h = snyder_lag_h(ct, length_km, centroid_length_km or length_km / 2)
    shape = snyder(1.0, lag_h, cp, step_h)
    return _sampled(shape.times_h, shape.flow_m3s_per_mm, step_h)


def _stream_km(scale: Scale) -> float:
    """The main stream's length, or failing that Hack's law."""
    return scale.length_km or 1.27 * scale.area_km2**0.6


_ABOVE_ZERO = (SHORTEST_H, np.inf)

RESPONSES.add(
    Response(
        name="snyder",
        summary="Snyder's synthetic unit hydrograph, closed to unit volume.",
        parameters=(
            Parameter("ct", "h/km^0.6", "Ct, the lag coefficient", 1.5, _ABOVE_ZERO, (0.1, 8), fitted=True),
            Parameter("cp", "", "Cp, the peak coefficient", 0.6, (0.01, 2), (0.1, 1), fitted=True),
            Parameter("length_km", "km", "the main stream's length", _stream_km, _ABOVE_ZERO, optional=True),
            Parameter(
                "centroid_length_km",
                "km",
                "the length along it to the centroid, if not half",
                default=lambda scale: scale.centroid_length_km or None,
                limits=_ABOVE_ZERO,
                optional=True,
            ),
            Parameter(
                "lag_h",
                "h",
                "the standard lag, in place of Ct and the lengths",
                limits=_ABOVE_ZERO,
                search=lambda scale: scale.time_range_h(0.05, 10),
                optional=True,
            ),
        ),
        cut="lumped",
        equation=_snyder,
    )
)

# The SCS dimensionless unit hydrograph: flow over peak flow, against time over time to peak. The ordinates
# are model-recalled, and checked by their area, which gives the peak rate factor 484 to within 0.3 %.
_SCS_TIMES = np.concatenate([np.linspace(0, 2, 21), np.linspace(2.2, 4, 10), [4.5, 5]])
_SCS_RISE = (0, 0.03, 0.1, 0.19, 0.31, 0.47, 0.66, 0.82, 0.93, 0.99, 1)
_SCS_FALL = (0.99, 0.93, 0.86, 0.78, 0.68, 0.56, 0.46, 0.39, 0.33, 0.28)
_SCS_TAIL = (0.207, 0.147, 0.107, 0.077, 0.055, 0.04, 0.029, 0.021, 0.015, 0.011, 0.005, 0)


def _scs(subareas: Subareas, step_h: float, lag_h: float) -> Kernels:
    """The SCS dimensionless curve, with Tp = Δt/2 + lag and a peak of 0.208 A / Tp m³/s per mm.

    That is the standard peak rate factor, 484 in US units, which is too high for flat or marshy land.
    The step should be under 0.29 of the lag.
    """
    return _sampled(_SCS_TIMES * (step_h / 2 + lag_h), np.array(_SCS_RISE + _SCS_FALL + _SCS_TAIL), step_h)


RESPONSES.add(
    Response(
        name="scs",
        summary="The SCS dimensionless unit hydrograph.",
        parameters=(
            time_parameter("lag_h", "the time from the middle of the excess to the peak", LAG_PER_TC),
        ),
        cut="lumped",
        equation=_scs,
    )
)


def _unit_hydrograph(subareas: Subareas, step_h: float, **values: Any) -> Kernels:
    """Q(t) = Σ e_j U(t - jΔt), with a unit hydrograph U of your own (Sherman 1932).

    U is brought to the step by its S-curve, and to unit volume.
    It assumes uniform excess and a linear catchment.
    """
    return Kernels(shared=step_shares(step_h=step_h, **values))


RESPONSES.add(
    Response(
        name="unit_hydrograph",
        summary="Your own unit hydrograph.",
        parameters=OWN_UNIT_HYDROGRAPH,
        cut="lumped",
        equation=_unit_hydrograph,
    )
)
