"""Sub-basins as they are measured or typed, before any method is chosen for them."""

from dataclasses import dataclass

from geohydro.engine.layout import Layout
from geohydro.engine.rainfall import Interpolation
from geohydro.methods.declaration import Origin


@dataclass(frozen=True)
class Site:
    """`tc_h` is None for sub-areas typed with no flow times: each then lies one model step above the last."""

    id: str
    drains_to: str | None
    layout: Layout
    interpolation: Interpolation
    tc_h: float | None
    tc_origin: Origin
    length_km: float | None = None
    centroid_length_km: float | None = None
    slope: float | None = None
    reach_length_km: float | None = None
    reach_slope: float | None = None
    reach_time_h: float | None = None
