"""Sauer's (1973) unit response routing, and its constants from an observed recession."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geohydro.errors import InputError
from geohydro.methods.arguments import Floats, amounts, positive, rising, same_length
from geohydro.methods.declaration import Option, Parameter
from geohydro.methods.kernels import TAIL, decay, reservoir_kernel, step_count, unit_sum
from geohydro.methods.routing.family import ROUTINGS, Routed, Routing, through_kernel, travel_parameter
from geohydro.methods.routing.lag import delay
from geohydro.methods.routing.puls import through_store
from geohydro.methods.store import Store
from geohydro.units import SECONDS_PER_HOUR

_LINEAR_BELOW_M3S = 1e-4


def _recession(flow_m3s: ArrayLike) -> Floats:
    flow = amounts("flow_m3s", flow_m3s)
    if len(flow) < 2 or not flow.all() or flow[-1] >= flow[0]:
        raise InputError("flow_m3s is not a recession. Give two or more flows above 0, from a falling limb.")
    return flow


def recession_storage_h(flow_m3s: ArrayLike, step_h: float) -> float:
    """K = Δt / ln(1/r), r being the mean ratio of successive flows in a recession.

    >>> round(recession_storage_h([100.0, 67.3, 45.293], 4.0), 2)
    10.1
    """
    flow = _recession(flow_m3s)
    ratio = float(np.mean(flow[1:] / flow[:-1]))
    if ratio >= 1:
        raise InputError(f"The mean ratio of successive flows is {ratio:.3g}. Give only a falling limb.")
    return -positive("step_h", step_h) / math.log(ratio)


def shen_store(flow_m3s: ArrayLike, step_h: float) -> tuple[float, float]:
    """K and x of the store S = K Q^x, from a recession without inflow (Shen 1962).

    ln(-dQ/dt) against ln Q has the slope 2 - x and the intercept -ln(Kx). K is `storage_h` and x the
    `exponent` of the unit response, at its default reference flow of 1 m³/s. Steps that do not fall are
    left out.
    """
    flow = _recession(flow_m3s)
    falls = np.diff(flow) < 0
    fall = -np.diff(flow)[falls]
    middle = fall / np.log(flow[:-1] / flow[1:])[falls]  # the logarithmic mean is exact for a linear store
    if len(fall) < 2 or np.ptp(middle) == 0:
        raise InputError("Shen's fit needs a recession of at least three falling flows.")
    slope, intercept = np.polyfit(np.log(middle), np.log(fall / positive("step_h", step_h)), 1)
    if slope >= 2:
        raise InputError(
            f"The recession gives the exponent {2 - slope:.2g}, which no store has. Use its tail only."
        )
    return float(np.exp(-intercept) / (2 - slope)), float(2 - slope)


class ThesisResponse(NamedTuple):
    """The stages of a unit response, from time 0 and a quarter of the duration apart."""

    translation: Floats
    instantaneous: Floats
    response: Floats


def thesis_unit_response(storage_h: float, base_h: float, duration_h: float) -> ThesisResponse:
    """The response to a unit flow lasting D, as Garg (1978) computes it at intervals of D/4.

    A triangle of base W peaks at 2D/W at time D/2. Then q_t = c I_t + (1 - c) q_(t-1), with
    c = 1 / (4K/D + 0.5), and the response is the mean of two successive q. A true mean over D would come
    about D/2 later.
    """
    quarter_h = positive("duration_h", duration_h) / 4
    if positive("base_h", base_h) <= duration_h / 2:
        raise InputError(
            f"base_h = {base_h:g} is not allowed. The thesis' triangle peaks at half the step, so its "
            f"base must be above {duration_h / 2:g} h."
        )
    weight = min(quarter_h / (positive("storage_h", storage_h, or_zero=True) + quarter_h / 2), 1.0)
    times_h = quarter_h * np.arange(step_count(base_h - storage_h * math.log(TAIL), quarter_h) + 5)
    translation = np.interp(times_h, [0, duration_h / 2, base_h], [0, 2 * duration_h / base_h, 0])
    routed = decay(weight * translation, 1 - weight)
    return ThesisResponse(translation, routed, np.convolve(routed, [0.5, 0.5])[:-1])


def _triangle_kernel(base_h: float, step_h: float) -> Floats:
    """Spread inflow that is linear between ordinates over an isosceles triangle of delays."""
    times_h = step_h * np.arange(-1, step_count(base_h, step_h) + 2)
    part = np.clip(times_h, 0.0, base_h) / (base_h or 1.0)
    rising_half = 2 / 3 * base_h * part**3
    falling_half = times_h - base_h / 2 + 2 / 3 * base_h * (1 - part) ** 3
    return unit_sum(np.diff(np.where(times_h < base_h / 2, rising_half, falling_half), 2))


def _varying_delay(inflow_m3s: Floats, step_h: float, flows_m3s: Floats, times_h: Floats) -> Routed:
    """Delay each ordinate by the travel time at the flow just before it. Fast water may overtake slow."""
    delays = np.interp(np.concatenate([inflow_m3s[:1], inflow_m3s[:-1]]), flows_m3s, times_h) / step_h
    step_count(times_h.max(), step_h)
    before = math.ceil(delays[0]) + 1  # the ordinates of steady flow that are under way at the start
    sent = np.concatenate([np.full(before, inflow_m3s[0]), inflow_m3s])
    arrival = np.arange(len(sent)) + np.concatenate([np.full(before, delays[0]), delays])
    index = np.concatenate([np.floor(arrival), np.floor(arrival) + 1]).astype(int)
    parts = np.concatenate([sent * (1 - arrival % 1), sent * (arrival % 1)])
    origin = np.tile(np.arange(len(sent)), 2)

    def under_way(at: int) -> float:
        return float(parts @ (np.heaviside(at - origin, 0.5) - np.heaviside(at - index, 0.5)))

    outflow = np.bincount(index, parts).astype(float)[before : len(sent)]
    return Routed(outflow, (under_way(len(sent) - 1) - under_way(before)) * step_h * SECONDS_PER_HOUR)


def _leading_edge(inflow_m3s: Floats, step_h: float, values: Mapping[str, Any]) -> Routed:
    if "travel_flows_m3s" not in values and "travel_times_h" not in values:
        return delay(inflow_m3s, step_h, values.get("travel_time_h", 0.0))
    if "travel_flows_m3s" not in values or "travel_times_h" not in values:
        raise InputError("A travel time that depends on the flow needs travel_flows_m3s and travel_times_h.")
    flows = rising("travel_flows_m3s", values["travel_flows_m3s"])
    times_h = amounts("travel_times_h", values["travel_times_h"])
    same_length(travel_flows_m3s=flows, travel_times_h=times_h)
    return _varying_delay(inflow_m3s, step_h, flows, times_h)


def _unit_response(
    inflow_m3s: Floats,
    step_h: float,
    storage_h: float,
    base_h: float,
    exponent: float,
    reference_m3s: float,
    convention: str,
    **travel: Any,
) -> Routed:
    """Inflow waits the travel time T, spreads over a triangle of base W and passes S = K Q^x (Sauer 1973).

    The mean delay of a linear store is T + W/2 + K. W is 0.3K to K, and the step should be under 0.4K. A
    table of T against flow is held level beyond its ends. It does not hold under backwater.
    """
    routed = _leading_edge(inflow_m3s, step_h, travel)
    if convention == "thesis":
        if exponent != 1:
            raise InputError(
                "The thesis' convention has a linear store. Set exponent = 1, or use the exact one."
            )
        blocks = unit_sum(thesis_unit_response(storage_h, base_h, step_h).response[4::4])
        return routed.then(through_kernel, step_h, np.convolve(blocks, [0.5, 0.5]))
    routed = routed.then(through_kernel, step_h, _triangle_kernel(base_h, step_h))
    if exponent == 1:
        return routed.then(through_kernel, step_h, reservoir_kernel(storage_h, step_h))
    flows_m3s = (_LINEAR_BELOW_M3S, float(routed.outflow_m3s.max()))
    return routed.then(through_store, Store.power_law(storage_h, exponent, reference_m3s, flows_m3s, step_h))


def _base_from_storage(given: Mapping[str, Any], step_h: float) -> dict[str, float]:
    is_linear = given.get("exponent", 1) == 1
    return {"base_h": given["storage_h"] / 2} if is_linear and "storage_h" in given else {}


ROUTINGS.add(
    Routing(
        name="unit_response",
        summary="Sauer's unit response: a travel time, a triangle and a store.",
        parameters=(
            travel_parameter("storage_h", "K, the storage over the outflow at the reference flow", 0.4),
            travel_parameter(
                "base_h", "W, the base of the triangle; K/2 if only K is given", 0.2, fitted=False
            ),
            replace(
                travel_parameter("travel_time_h", "T, the travel time of the leading edge", 0.5),
                optional=True,
            ),
            Parameter("exponent", "", "x in S = K Q^x", 1.0, (0.1, 3), (0.5, 1.5)),
            Parameter("reference_m3s", "m³/s", "the flow at which S/Q is K", 1.0, (1e-6, math.inf)),
            Option("travel_flows_m3s", "m³/s", "the inflows of a table that replaces T", optional=True),
            Option("travel_times_h", "h", "T at each of those inflows", optional=True),
            Option(
                "convention",
                "",
                "exact timing, or that of Garg's thesis, which is about half a step early",
                choices=("exact", "thesis"),
                default="exact",
            ),
        ),
        derive=_base_from_storage,
        equation=_unit_response,
        linear=False,
    )
)
