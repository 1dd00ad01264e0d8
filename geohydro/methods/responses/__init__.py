"""Responses: how excess on the sub-areas becomes flow at the sub-basin's outlet.

Excess is mm in each step, one row a sub-area. Flow has index 0 at the start of the first step and index
t at the end of step t, and a step's excess first shows at the end of that step.

>>> flow_m3s = RESPONSES["time_area"].flow([[1.0], [1.0]], Subareas.bands([36.0, 72.0]), 1.0)
>>> flow_m3s.round(9).tolist()
[0.0, 10.0, 20.0, 0.0]
"""

from geohydro.methods.responses import clark, laurenson, lumped  # noqa: F401
from geohydro.methods.responses.bands import nash_band_shares
from geohydro.methods.responses.family import RESPONSES, Response
from geohydro.methods.responses.garg import garg_constants, garg_nash
from geohydro.methods.subareas import Subareas

__all__ = ["RESPONSES", "Response", "Subareas", "garg_constants", "garg_nash", "nash_band_shares"]
