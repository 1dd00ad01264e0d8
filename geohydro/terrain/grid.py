"""Where a raster's cells lie, and how large they are on the ground."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS
from rasterio.transform import Affine


@dataclass(frozen=True)
class Grid:
    """A north-up grid. Without a CRS, its coordinates are metres on a plane."""

    shape: tuple[int, int]
    transform: Affine
    crs: CRS | None


@dataclass(frozen=True)
class Raster:
    """C-ordered float32 values on a grid, NaN where there are none. A DEM's values are metres."""

    values: NDArray[np.float32]
    grid: Grid
    name: str
