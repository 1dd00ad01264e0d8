"""Green-Ampt infiltration."""

import numpy as np

from geohydro.methods.arguments import Floats
from geohydro.methods.declaration import Parameter
from geohydro.methods.losses.family import IMPERVIOUS, LOSSES, Loss, rate_range


def _ponded_mm(soaked_mm: Floats, storage_mm: Floats, gravity_mm: Floats) -> Floats:
    """The root d of d - M ln(1 + d / (F + M)) = K t, by Newton's method from an upper bound."""
    depth = gravity_mm + np.sqrt(2 * storage_mm * gravity_mm) + 1e-12
    for _ in range(60):
        error = depth - storage_mm * np.log1p(depth / (soaked_mm + storage_mm)) - gravity_mm
        change = error * (soaked_mm + storage_mm + depth) / (soaked_mm + depth)
        depth = np.maximum(depth - change, 1e-12)
        if change.max() < 1e-6:
            break
    return depth


def _green_ampt(
    rain_mm: Floats,
    step_h: float,
    conductivity_mm_h: Floats,
    suction_mm: Floats,
    moisture_deficit: Floats,
    impervious_share: Floats,
) -> Floats:
    """f = K (1 + ψΔθ / F), F being the depth soaked in so far (Green and Ampt 1911).

    Ponding may begin inside a step (Mein and Larson 1973). For a deep, uniform soil in a single storm,
    with rain at steps short enough to show its bursts.
    """
    gravity_mm = conductivity_mm_h[:, 0] * step_h
    storage_mm = np.maximum(suction_mm * moisture_deficit, 1e-12)[:, 0]
    so_far_mm = np.cumsum(rain_mm, axis=1) - rain_mm
    excess_mm, shed_mm = np.zeros_like(rain_mm), np.zeros(len(rain_mm))
    for step in np.flatnonzero((rain_mm > gravity_mm[:, None]).any(axis=0)):
        rain = rain_mm[:, step]
        soaked = np.maximum(so_far_mm[:, step] - shed_mm, 0.0)
        ponds_at = gravity_mm * storage_mm / np.maximum(rain - gravity_mm, 1e-30)
        before = np.clip(ponds_at - soaked, 0.0, rain)
        ponded = (before < rain) & (rain > gravity_mm)
        if ponded.any():
            left = (rain - before)[ponded]
            gravity = gravity_mm[ponded] * left / rain[ponded]
            taken = _ponded_mm((soaked + before)[ponded], storage_mm[ponded], gravity)
            excess_mm[ponded, step] = np.maximum(left - taken * (gravity > 0), 0.0)
            shed_mm += excess_mm[:, step]
    return impervious_share * rain_mm + (1 - impervious_share) * excess_mm


LOSSES.add(
    Loss(
        name="green_ampt",
        summary="Green-Ampt infiltration. The defaults are those of a loam.",
        parameters=(
            Parameter(
                "conductivity_mm_h",
                "mm/h",
                "the saturated hydraulic conductivity",
                default=3.4,
                search=lambda scale: (0.01, rate_range(scale)[1]),
                fitted=True,
                per_subarea=True,
            ),
            Parameter(
                "suction_mm",
                "mm",
                "the suction at the wetting front",
                90.0,
                search=(20, 400),
                per_subarea=True,
            ),
            Parameter(
                "moisture_deficit",
                "",
                "the porosity less the initial water content",
                default=0.2,
                limits=(0, 1),
                search=(0, 0.5),
                fitted=True,
                per_subarea=True,
            ),
            IMPERVIOUS,
        ),
        equation=_green_ampt,
        capacities={"conductivity_mm_h": np.multiply},
    )
)
