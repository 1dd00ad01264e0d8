"""Losses: how much of the rain becomes excess. Depths are mm in each step, one row a sub-area.

>>> LOSSES["phi"].excess([2.0, 10.0, 6.0], 1.0, phi_mm_h=4.0).tolist()
[0.0, 6.0, 2.0]
"""

from geohydro.methods.losses import green_ampt  # noqa: F401
from geohydro.methods.losses.curve_number import curve_number_runoff_mm
from geohydro.methods.losses.family import LOSSES, Loss
from geohydro.methods.losses.simple import phi_index, w_index

__all__ = ["LOSSES", "Loss", "curve_number_runoff_mm", "phi_index", "w_index"]
