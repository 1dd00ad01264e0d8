"""The sub-areas of one sub-basin, as a response method sees them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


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
