"""Routing: how a reach delays and flattens a hydrograph.

>>> ROUTINGS["lag"].route([0.0, 10.0, 0.0, 0.0], 1.0, lag_h=1.5).outflow_m3s.tolist()
[0.0, 0.0, 5.0, 5.0]
"""

from geohydro.methods.routing import lag, muskingum, puls  # noqa: F401
from geohydro.methods.routing.family import ROUTINGS, Routed, Routing
from geohydro.methods.routing.sauer import recession_storage_h, shen_store

__all__ = ["ROUTINGS", "Routed", "Routing", "recession_storage_h", "shen_store"]
