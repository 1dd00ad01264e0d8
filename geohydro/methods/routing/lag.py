"""Routing without storage."""

from geohydro.methods.arguments import Floats
from geohydro.methods.kernels import delay_kernel
from geohydro.methods.routing.family import ROUTINGS, Routed, Routing, through_kernel, travel_parameter


def _none(inflow_m3s: Floats, step_h: float) -> Routed:
    """Q = I, for a reach whose travel time is well below the step."""
    return Routed(inflow_m3s.copy(), 0.0)


ROUTINGS.add(Routing(name="none", summary="The inflow passes unchanged.", equation=_none))


def delay(inflow_m3s: Floats, step_h: float, lag_h: float) -> Routed:
    """Q(t) = I(t - lag), linear between ordinates: the linear channel, for short or steep reaches."""
    return through_kernel(inflow_m3s, step_h, delay_kernel(lag_h, step_h))


ROUTINGS.add(
    Routing(
        name="lag",
        summary="A pure delay, which need not be a whole number of steps.",
        parameters=(travel_parameter("lag_h", "the delay"),),
        equation=delay,
    )
)
