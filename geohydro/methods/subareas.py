"""The sub-areas of one sub-basin, as a response method sees them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geohydro.errors import InputError
from geohydro.methods.arguments import Floats, amounts, one_each


@dataclass(frozen=True)
class Subareas:
    """One entry for each sub-area. What the basin model does not know is None.

    `band` counts from 1 at the outlet; bands that hold no area are left out. Row k of `time_area`
    holds the share of sub-area k whose flow time ends in each model step, and sums to 1.
    `flow_time_h` is the mean flow time of the sub-area, and `exit_time_h` the flow time from where its
    main stream leaves it to the sub-basin's outlet. `length_km` and `slope` describe that stream.
    """

    area_km2: NDArray[np.float64]
    band: NDArray[np.int64]
    time_area: NDArray[np.float64] | None = None
    flow_time_h: NDArray[np.float64] | None = None
    exit_time_h: NDArray[np.float64] | None = None
    length_km: NDArray[np.float64] | None = None
    slope: NDArray[np.float64] | None = None

    def __post_init__(self) -> None:
        area_km2 = amounts("area_km2", self.area_km2)
        if not area_km2.any():
            raise InputError("area_km2 is 0 for every sub-area. Give the area of each.")
        band = one_each("band", self.band, len(area_km2))
        if band.min() < 1 or (band % 1).any():
            raise InputError(f"band = {self.band!r} is not allowed. Count bands from 1 at the outlet.")
        object.__setattr__(self, "area_km2", area_km2)
        object.__setattr__(self, "band", band.astype(np.int64))

    def __len__(self) -> int:
        return len(self.area_km2)

    @classmethod
    def lumped(cls, area_km2: float) -> "Subareas":
        """A whole sub-basin as one sub-area."""
        return cls(np.array([area_km2]), np.array([1]))

    @classmethod
    def bands(cls, area_km2: Floats) -> "Subareas":
        """Bands 1, 2, ... from the outlet, with these areas."""
        return cls(area_km2, np.arange(1, np.size(area_km2) + 1))

    def need(self, field: str, method: str, otherwise: str = "choose another method") -> Floats:
        """A field that `method` cannot do without, checked."""
        value = getattr(self, field)
        if value is None:
            raise InputError(
                f"The method {method!r} needs the {field} of each sub-area, which is not known. "
                f"Give it, or a DEM to measure it from, or {otherwise}."
            )
        if field != "time_area":
            return one_each(field, value, len(self))
        shares = amounts(field, value, dimensions=2)
        totals = shares.sum(axis=1, keepdims=True)
        if len(shares) != len(self) or np.abs(totals - 1).max() > 1e-4:
            raise InputError(
                f"time_area must have one row for each of the {len(self)} sub-areas, and each must sum to 1."
            )
        return shares / totals
