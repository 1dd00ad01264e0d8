"""What every routing method shares."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geohydro.methods.arguments import Floats, amounts
from geohydro.methods.declaration import Family, Method, Parameter, Scale
from geohydro.units import SECONDS_PER_HOUR

_USUAL_CELERITY_KM_H = 5.4  # 1.5 m/s


class Routed(NamedTuple):
    """The outflow, and the gain in storage from the first ordinate to the last."""

    outflow_m3s: Floats
    stored_m3: float

    def then(self, route: Callable[..., "Routed"], *arguments: Any) -> "Routed":
        """Pass the outflow through one more stage."""
        after = route(self.outflow_m3s, *arguments)
        return Routed(after.outflow_m3s, self.stored_m3 + after.stored_m3)


@dataclass(frozen=True, kw_only=True)
class Routing(Method):
    """A routing method. `linear` says that hydrographs superpose, whatever the values."""

    equation: Callable[..., Routed]
    linear: bool = True

    def route(self, inflow_m3s: ArrayLike, step_h: float, **values: Any) -> Routed:
        """Route ordinates `step_h` apart, from a steady state at the first.

        The outflow is as long as the inflow. By the trapezoid rule, inflow = outflow + `stored_m3`.
        """
        return self.equation(amounts("inflow_m3s", inflow_m3s), step_h, **self.complete(values, step_h))


ROUTINGS: Family[Routing] = Family("routing")


def through_kernel(inflow_m3s: Floats, step_h: float, kernel: Floats) -> Routed:
    """Convolve with a kernel that starts at delay 0. The storage is the inflow still on its way."""
    count, start = len(inflow_m3s), inflow_m3s[0]
    later = np.concatenate([np.cumsum(kernel[::-1])[-2::-1], [0.0]])[:count]  # the share beyond each delay
    kernel = kernel[:count]
    outflow = np.convolve(inflow_m3s, kernel)[:count]
    outflow[: len(later)] += start * later
    # By the trapezoid rule, half of an ordinate's water has yet to enter, or to leave, at its own time.
    held = later + kernel / 2
    held[0] -= 0.5
    gain = held @ (inflow_m3s[::-1][: len(held)] - start)
    return Routed(outflow, float(gain) * step_h * SECONDS_PER_HOUR)


def travel_parameter(name: str, meaning: str, share: float = 1.0, *, fitted: bool = True) -> Parameter:
    """A time whose default is `share` of the reach's travel time, if that or the length is known."""

    def default(scale: Scale) -> float | None:
        if scale.travel_time_h is not None:
            return share * scale.travel_time_h
        return None if scale.length_km is None else share * scale.length_km / _USUAL_CELERITY_KM_H

    def search(scale: Scale) -> tuple[float, float]:
        return 0.0, max(8 * (default(scale) or share * scale.concentration_h), 2 * scale.step_h)

    return Parameter(name, "h", meaning, default, search=search, fitted=fitted)
