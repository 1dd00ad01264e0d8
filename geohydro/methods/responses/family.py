"""What every response method shares."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geohydro.errors import InputError
from geohydro.methods.arguments import Floats, amounts
from geohydro.methods.declaration import Family, Method, Option, Parameter
from geohydro.methods.kernels import convolve_rows
from geohydro.methods.subareas import Subareas
from geohydro.units import M3_PER_MM_KM2, SECONDS_PER_HOUR

_BLOCK_BANDS = 256
SHORTEST_H = 1e-6  # the lower limit of a time that cannot be zero


class Kernels(NamedTuple):
    """Water passes its sub-area's row of `own`, and then `shared`. None passes it straight on."""

    own: Floats | None = None
    shared: Floats | None = None


@dataclass(frozen=True, kw_only=True)
class Response(Method):
    """A response method.

    `cut` says how the sub-basin is to be cut into sub-areas: not at all, into bands of flow time, or
    into rain zones. `uses_flow_time` says that the time of concentration affects the result.
    `equation(subareas, step_h, **values)` gives the `Kernels`, and `shares(step_h, **values)` the sizes of
    the bands. A method that is not `linear` overrides `_outflow` and `_sources` instead.
    """

    cut: Literal["lumped", "bands", "thiessen"]
    equation: Callable[..., Any]
    shares: Callable[..., Floats | None] | None = None
    uses_flow_time: bool = False
    linear: bool = True

    def band_shares(self, step_h: float, **values: Any) -> Floats | None:
        """The share of the area in band 1, 2, ... from the outlet. None means plain isochrone bands."""
        return self.shares(step_h, **self.complete(values, step_h)) if self.shares else None

    def flow(self, excess_mm: ArrayLike, subareas: Subareas, step_h: float, **values: Any) -> Floats:
        """Direct runoff in m³/s, from 0 at the start until all the excess has left and it is 0 again."""
        values = self.complete(values, step_h, len(subareas))
        outflow = self._outflow(_supply_m3s(excess_mm, subareas, step_h), subareas, step_h, values)
        return np.concatenate([[0.0], outflow, [0.0]])

    def contributions(
        self, excess_mm: ArrayLike, subareas: Subareas, step_h: float, at: int, **values: Any
    ) -> Floats:
        """The m³/s that each sub-area gives to the flow at index `at`."""
        if not isinstance(at, Integral) or at < 0:
            raise InputError(f"at = {at!r} is not allowed. Give an index into the flow, from 0.")
        values = self.complete(values, step_h, len(subareas))
        supply = _supply_m3s(excess_mm, subareas, step_h)
        return self._sources(supply[:, :at], subareas, step_h, at, values) if at else np.zeros(len(subareas))

    def _outflow(self, supply: Floats, subareas: Subareas, step_h: float, values: dict[str, Any]) -> Floats:
        parts = []
        for rows, (own, shared) in self._kernels(subareas, step_h, values):
            part = supply[rows].sum(axis=0) if own is None else convolve_rows(supply[rows], own)
            parts.append(part if shared is None else np.convolve(part, shared))
        total = np.zeros(max(len(part) for part in parts))
        for part in parts:
            total[: len(part)] += part
        return total

    def _sources(
        self, supply: Floats, subareas: Subareas, step_h: float, at: int, values: dict[str, Any]
    ) -> Floats:
        sources = np.zeros(len(subareas))
        delays = at - 1 - np.arange(supply.shape[1])
        for rows, (own, shared) in self._kernels(subareas, step_h, values):
            kernels = np.ones((1, 1)) if own is None else own[:, :at]
            if shared is not None:
                kernels = np.array([np.convolve(row, shared[:at]) for row in kernels])
            arrives = delays < kernels.shape[1]
            sources[rows] = (supply[rows][:, arrives] * kernels[:, delays[arrives]]).sum(axis=1)
        return sources

    def _kernels(
        self, subareas: Subareas, step_h: float, values: dict[str, Any]
    ) -> Iterator[tuple[slice, Kernels]]:
        """Thousands of bands are taken in blocks, since their kernels together would fill memory."""
        if self.cut != "bands" or len(subareas) <= _BLOCK_BANDS:
            yield slice(None), self.equation(subareas, step_h, **values)
            return
        for start in range(0, len(subareas), _BLOCK_BANDS):
            rows = slice(start, start + _BLOCK_BANDS)
            band = subareas.band[rows]
            time_area = None if subareas.time_area is None else subareas.time_area[rows]
            yield rows, self.equation(Subareas(np.ones(len(band)), band, time_area), step_h, **values)


def _supply_m3s(excess_mm: ArrayLike, subareas: Subareas, step_h: float) -> Floats:
    """The excess as a mean rate over each step."""
    excess = amounts("excess_mm", excess_mm, dimensions=2)
    if len(excess) != len(subareas):
        raise InputError(
            f"excess_mm has {len(excess)} rows for {len(subareas)} sub-areas. Give one row for each."
        )
    return excess * (subareas.area_km2 * (M3_PER_MM_KM2 / (step_h * SECONDS_PER_HOUR)))[:, None]


def time_parameter(name: str, meaning: str, share: float, *, fitted: bool = True) -> Parameter:
    """A time whose default is `share` of the time of concentration, and whose search range is around it."""
    return Parameter(
        name,
        "h",
        meaning,
        default=lambda scale: share * scale.concentration_h,
        limits=(SHORTEST_H, np.inf),
        search=lambda scale: scale.time_range_h(share / 10, share * 20),
        fitted=fitted,
    )


NASH_N = Parameter("n", "", "the number of reservoirs in Nash's cascade", 3.0, (0.01, 1000), (1, 10), True)
NASH_K = time_parameter("k_h", "the storage constant of each reservoir in Nash's cascade", 0.2)
OWN_UNIT_HYDROGRAPH = (
    Option("ordinates", "any", "a unit hydrograph from time 0, of which only the shape counts"),
    Parameter(
        "spacing_h",
        "h",
        "the time between ordinates, if not the step",
        limits=(SHORTEST_H, np.inf),
        optional=True,
    ),
    Parameter(
        "duration_h",
        "h",
        "the duration of its excess, if not the spacing",
        limits=(SHORTEST_H, np.inf),
        optional=True,
    ),
)

RESPONSES: Family[Response] = Family("response")
