"""Responses that pass a time-area curve through one linear reservoir."""

from dataclasses import replace

import numpy as np

from geohydro.methods.kernels import reservoir_kernel, step_count, triangle_s_curve
from geohydro.methods.responses.family import RESPONSES, Kernels, Response, time_parameter
from geohydro.methods.subareas import Subareas

_STORAGE = replace(
    time_parameter("storage_h", "the storage constant of the reservoir", 0.5), limits=(0, np.inf)
)


def _clark(subareas: Subareas, step_h: float, storage_h: float) -> Kernels:
    """The catchment's time-area curve through the reservoir S = KQ (Clark 1945).

    K is -Q / (dQ/dt) at the falling limb's inflection. The reservoir is solved exactly, so K may be
    below the step. It assumes uniform excess and a linear catchment.
    """
    curve = np.average(subareas.need("time_area", "clark"), axis=0, weights=subareas.area_km2)
    return Kernels(shared=np.convolve(curve, reservoir_kernel(storage_h, step_h)))


RESPONSES.add(
    Response(
        name="clark",
        summary="Clark's unit hydrograph, on the catchment's own time-area curve.",
        parameters=(_STORAGE,),
        cut="lumped",
        equation=_clark,
        uses_flow_time=True,
    )
)


def _modclark(subareas: Subareas, step_h: float, storage_h: float) -> Kernels:
    """Each rain zone's excess passes its own time-area curve, then S = KQ (Kull and Feldman 1998).

    Cells with the same rain and loss are taken together, which changes nothing. It assumes a linear
    catchment with the same storage everywhere.
    """
    return Kernels(subareas.need("time_area", "modclark"), reservoir_kernel(storage_h, step_h))


RESPONSES.add(
    Response(
        name="modclark",
        summary="Clark's method with each rain zone's own excess.",
        parameters=(_STORAGE,),
        cut="thiessen",
        equation=_modclark,
        uses_flow_time=True,
    )
)


def _okelly(subareas: Subareas, step_h: float, base_h: float, storage_h: float) -> Kernels:
    """Clark's method with an isosceles triangle of base T as the time-area curve (O'Kelly 1955).

    It needs no map, and assumes uniform excess and a linear catchment.
    """
    curve = np.diff(triangle_s_curve(step_h * np.arange(step_count(base_h, step_h) + 1.0), base_h))
    return Kernels(shared=np.convolve(curve, reservoir_kernel(storage_h, step_h)))


RESPONSES.add(
    Response(
        name="okelly",
        summary="O'Kelly's triangle through one linear reservoir.",
        parameters=(
            replace(
                time_parameter("base_h", "the base of the triangle", 1.0),
                search=lambda scale: scale.time_range_h(0.1, 8),
            ),
            _STORAGE,
        ),
        cut="lumped",
        equation=_okelly,
    )
)
