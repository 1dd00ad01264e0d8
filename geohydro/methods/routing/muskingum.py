"""Muskingum routing, with given constants or with Cunge's from the channel."""

import math

import numpy as np

from geohydro.methods.arguments import Floats
from geohydro.methods.declaration import Parameter
from geohydro.methods.kernels import decay
from geohydro.methods.routing.family import ROUTINGS, Routed, Routing, travel_parameter
from geohydro.methods.routing.lag import delay
from geohydro.units import SECONDS_PER_HOUR


def _sub_reach(inflow_m3s: Floats, step_h: float, k_h: float, kx_h: float) -> Routed:
    """The Muskingum recursion for the storage S = Kx I + (K - Kx) Q."""
    weights = np.maximum([step_h / 2 - kx_h, step_h / 2 + kx_h, k_h - kx_h - step_h / 2], 0.0)  # rounding
    new, old, kept = weights / weights.sum()
    outflow = decay(np.concatenate([inflow_m3s[:1], new * inflow_m3s[1:] + old * inflow_m3s[:-1]]), kept)
    gain = kx_h * (inflow_m3s[-1] - inflow_m3s[0]) + (k_h - kx_h) * (outflow[-1] - outflow[0])
    return Routed(outflow, float(gain) * SECONDS_PER_HOUR)


def _muskingum(inflow_m3s: Floats, step_h: float, k_h: float, x: float, sub_reaches: int = 1) -> Routed:
    """S = K (xI + (1 - x) Q) (McCarthy 1938), for reaches without backwater.

    The coefficients are non-negative when 2Kx ≤ Δt ≤ 2K(1 - x). If the step is shorter, sub-reaches that
    each delay by one step are split off, and the rest takes the x that keeps the whole reach's lag K and
    variance K²(1 - 2x); so the attenuation does not depend on the step. If the step is longer, x is
    lowered until the reach is a pure delay of K. Given `sub_reaches` each take K/N and x, as in HEC-HMS,
    and more of them attenuate less.
    """
    k_h /= sub_reaches
    variance = k_h**2 * (1 - 2 * x)
    longest_h = step_h / 2 + math.sqrt(step_h**2 / 4 + variance)
    delay_h = step_h * max(math.ceil((k_h - longest_h) / step_h - 1e-12), 0)
    k_h -= delay_h
    kx_h = min((k_h - variance / k_h) / 2 if k_h > 0 else 0.0, k_h - step_h / 2)
    routed = delay(inflow_m3s, step_h, delay_h * sub_reaches)
    for _ in range(int(sub_reaches)):
        routed = routed.then(_sub_reach, step_h, k_h, kx_h)
    return routed


ROUTINGS.add(
    Routing(
        name="muskingum",
        summary="Muskingum routing, with automatic sub-reaches.",
        parameters=(
            travel_parameter("k_h", "K, the travel time of the flood wave"),
            Parameter("x", "", "the weight of the inflow in the storage", 0.2, (0, 0.5), (0, 0.5), True),
            Parameter(
                "sub_reaches",
                "",
                "the number of equal sub-reaches",
                None,
                (1, 1000),
                optional=True,
                whole=True,
            ),
        ),
        equation=_muskingum,
    )
)


def _celerity_m_s(flow_m3s: float, slope: float, width_m: float, roughness: float) -> float:
    """dQ/dA at normal depth in a rectangular channel, by Manning's formula."""
    wide_depth_m = (flow_m3s * roughness / (width_m * math.sqrt(slope))) ** 0.6
    depth_m = wide_depth_m
    for _ in range(40):  # each pass cuts the error to under 0.4 of what it was
        depth_m = wide_depth_m * (1 + 2 * depth_m / width_m) ** 0.4
    return flow_m3s / (width_m * depth_m) * (5 / 3 - 4 / 3 * depth_m / (width_m + 2 * depth_m))


def _muskingum_cunge(
    inflow_m3s: Floats,
    step_h: float,
    length_km: float,
    slope: float,
    width_m: float,
    roughness: float,
    reference_m3s: float | None = None,
) -> Routed:
    """Muskingum with K = Δx / c and x = (1 - Q / (B S c Δx)) / 2, which mimics a diffusive wave (Cunge 1969).

    The celerity c is that of a rectangular channel at one reference flow, by default midway between the
    least and the greatest inflow. Not for backwater, flood-plain storage or slopes below about 0.0004.
    """
    flow_m3s = reference_m3s or float(inflow_m3s.min() + inflow_m3s.max()) / 2
    if length_km == 0 or np.ptp(inflow_m3s) == 0:
        return Routed(inflow_m3s.copy(), 0.0)
    celerity = _celerity_m_s(flow_m3s, slope, width_m, roughness)
    # A trickle would take for ever. Once it cannot arrive within the record, how long is of no account.
    k_h = min(1000 * length_km / celerity / SECONDS_PER_HOUR, 100 * len(inflow_m3s) * step_h)
    diffusion = flow_m3s / (width_m * slope * celerity * 1000 * length_km)
    # Any count gives the wave its lag and its variance. This one also gives it its skewness.
    count = max(1, round(min(4 / 9 / diffusion, k_h / step_h, 50)))
    return _muskingum(inflow_m3s, step_h, k_h, max((1 - count * diffusion) / 2, 0.0), count)


def _usual_width_m(area_km2: float) -> float:
    """A rule of thumb for the bankfull width."""
    return max(2.7 * area_km2**0.35, 1.0)


ROUTINGS.add(
    Routing(
        name="muskingum_cunge",
        summary="Muskingum-Cunge routing, from the reach's own geometry.",
        parameters=(
            Parameter("length_km", "km", "the length of the reach", lambda scale: scale.length_km),
            Parameter(
                "slope",
                "",
                "the fall of the reach over its length",
                default=lambda scale: None if scale.slope is None else min(max(scale.slope, 1e-4), 1.0),
                limits=(1e-7, 1),
            ),
            Parameter(
                "width_m",
                "m",
                "the width of the channel",
                default=lambda scale: _usual_width_m(scale.area_km2),
                limits=(0.01, math.inf),
                search=lambda scale: (
                    _usual_width_m(scale.area_km2) / 3,
                    _usual_width_m(scale.area_km2) * 20,
                ),
            ),
            Parameter("roughness", "", "Manning's n", 0.04, (0.001, 1), (0.015, 0.2), fitted=True),
            Parameter(
                "reference_m3s",
                "m³/s",
                "the flow at which celerity and diffusion are taken",
                limits=(1e-6, math.inf),
                optional=True,
            ),
        ),
        equation=_muskingum_cunge,
        linear=False,
    )
)
