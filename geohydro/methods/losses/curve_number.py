"""The SCS curve number."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geohydro.methods.arguments import Floats, amounts
from geohydro.methods.declaration import Option, Parameter
from geohydro.methods.losses.family import LOSSES, Loss

# CN(I) = 4.2 CN / (10 - 0.058 CN) and CN(III) = 23 CN / (10 + 0.13 CN), restated as factors on S.
_RETENTION_BY_CLASS = {"I": 1 / 0.42, "II": 1.0, "III": 1 / 2.3}
_LEAST_CURVE_NUMBER = 0.1


def _storm_runoff_mm(
    total_mm: Floats, curve_number: Floats, initial_ratio: Floats, moisture_class: str
) -> Floats:
    retention_mm = (25400 / curve_number - 254) * _RETENTION_BY_CLASS[moisture_class]
    beyond_mm = np.maximum(total_mm - initial_ratio * retention_mm, 0.0)
    return beyond_mm**2 / np.maximum(beyond_mm + retention_mm, 1e-300)


def _curve_number(rain_mm: Floats, step_h: float, **values: Any) -> Floats:
    """Q = (P - λS)² / (P - λS + S) for the rain P so far, with S = 25400/CN - 254 mm (USDA TR-55, 1986).

    For single storms: the ground never dries. Unreliable below CN 40 or 13 mm of runoff. Tabulated curve
    numbers assume λ = 0.2.
    """
    return np.diff(_storm_runoff_mm(np.cumsum(rain_mm, axis=1), **values), prepend=0.0) * (rain_mm > 0)


def _scale_retention(curve_number: Floats, factor: float) -> Floats:
    return np.clip(100 / (1 + factor * (100 / curve_number - 1)), _LEAST_CURVE_NUMBER, 100)


LOSSES.add(
    Loss(
        name="curve_number",
        summary="The SCS curve number.",
        parameters=(
            Parameter(
                "curve_number",
                "",
                "the curve number at average moisture",
                default=75.0,
                limits=(_LEAST_CURVE_NUMBER, 100),
                search=(15, 99),
                fitted=True,
                per_subarea=True,
            ),
            Parameter(
                "initial_ratio",
                "",
                "λ, the initial abstraction as a share of the retention",
                default=0.2,
                limits=(0, 1),
                search=(0, 0.3),
                fitted=True,
                per_subarea=True,
            ),
            Option("moisture_class", "", "dry, average or wet ground", tuple(_RETENTION_BY_CLASS), "II"),
        ),
        equation=_curve_number,
        capacities={"curve_number": _scale_retention},
    )
)


def curve_number_runoff_mm(
    rain_mm: ArrayLike, curve_number: float, initial_ratio: float = 0.2, moisture_class: str = "II"
) -> Floats:
    """The runoff depth of whole storms, one for each depth of rain.

    >>> curve_number_runoff_mm([10.0, 100.0], 80).round(1).tolist()
    [0.0, 50.5]
    """
    depths = amounts("rain_mm", rain_mm)
    values = {"curve_number": curve_number, "initial_ratio": initial_ratio, "moisture_class": moisture_class}
    return LOSSES["curve_number"].excess(depths[:, None], 1.0, **values).reshape(np.shape(rain_mm))
