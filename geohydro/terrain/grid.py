"""Where a raster's cells lie, and how large they are on the ground."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS, Transformer
from rasterio.transform import Affine

Floats = NDArray[np.float64]

# A projection this close to true scale, such as UTM or a national grid, is taken at its word.
_SCALE_TOLERANCE = 0.002


@dataclass(frozen=True)
class Grid:
    """A north-up grid. Without a CRS, its coordinates are metres on a plane.

    Ground sizes are given by row, and measured along the grid's middle column.

    >>> grid = Grid((2, 3), Affine(1 / 1200, 0, 10, 0, -1 / 1200, 60), CRS.from_epsg(4326))
    >>> round(float(grid.cell_width_m[0]), 1), round(float(grid.cell_height_m[0]), 1)
    (46.5, 92.8)
    """

    shape: tuple[int, int]
    transform: Affine
    crs: CRS | None

    @property
    def x(self) -> Floats:
        """The coordinate of each column's centre."""
        return self.transform.c + self.transform.a * (np.arange(self.shape[1]) + 0.5)

    @property
    def y(self) -> Floats:
        """The coordinate of each row's centre."""
        return self.transform.f + self.transform.e * (np.arange(self.shape[0]) + 0.5)

    @property
    def cell_width_m(self) -> Floats:
        return self._sizes[0]

    @property
    def cell_height_m(self) -> Floats:
        return self._sizes[1]

    @property
    def cell_area_km2(self) -> Floats:
        return self._sizes[2]

    @cached_property
    def cell_size_m(self) -> float:
        """The longer side of a cell in the middle row."""
        return float(self._sizes[:2, self.shape[0] // 2].max())

    def window(self, rows: slice, columns: slice) -> "Grid":
        """The grid of ``values[rows, columns]``. A step in a slice makes the cells that much larger."""
        down, across = range(*rows.indices(self.shape[0])), range(*columns.indices(self.shape[1]))
        whole = self.transform
        left, top = whole.c + whole.a * across.start, whole.f + whole.e * down.start
        transform = Affine(whole.a * across.step, 0, left, 0, whole.e * down.step, top)
        window = Grid((len(down), len(across)), transform, self.crs)
        if down.step == across.step == 1:
            # A cell keeps its size, so areas measured on the window and on the whole grid agree.
            vars(window)["_sizes"] = self._sizes[:, rows].copy()
        return window

    def centres(self, cells: ArrayLike) -> Floats:
        """The x and y, along the last axis, of cells numbered row by row."""
        rows, columns = np.divmod(cells, self.shape[1])
        return self.coordinates(rows + 0.5, columns + 0.5)

    def coordinates(self, rows: ArrayLike, columns: ArrayLike) -> Floats:
        """The x and y, along the last axis, of positions counted in cells from the top left corner."""
        to = self.transform
        return np.stack([to.c + to.a * np.asarray(columns), to.f + to.e * np.asarray(rows)], axis=-1)

    def position(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """The fractional rows and columns of points: the inverse of `coordinates`."""
        to = self.transform
        return (np.asarray(y) - to.f) / to.e, (np.asarray(x) - to.c) / to.a

    def distance_m(self, cells: ArrayLike, others: ArrayLike) -> Floats:
        """The straight distance on the ground between cells numbered row by row."""
        rows, columns = np.divmod(np.asarray(cells, np.int64), self.shape[1])
        other_rows, other_columns = np.divmod(np.asarray(others, np.int64), self.shape[1])
        return np.hypot(
            (rows - other_rows) * self.cell_height_m[rows],
            (columns - other_columns) * self.cell_width_m[rows],
        )

    def distortion(self) -> float:
        """The largest relative error in `cell_area_km2` at the grid's left and right edges."""
        edges = [self._measure(self.x[column])[2] for column in (0, -1)]
        return float(np.abs(np.array(edges) / self.cell_area_km2 - 1).max())

    @cached_property
    def _sizes(self) -> Floats:
        return self._measure(self.transform.c + self.transform.a * self.shape[1] / 2)

    def _measure(self, x: float) -> Floats:
        """Width, height and area, by row, of cells centred on `x`."""
        unit = self.crs.axis_info[0].unit_conversion_factor if self.crs and self.crs.axis_info else 1.0
        width, height = abs(self.transform.a) * unit, abs(self.transform.e) * unit
        nominal = np.repeat([[width], [height], [width * height / 1e6]], self.shape[0], axis=1)
        if self.crs is None or self.crs.geodetic_crs is None:
            return nominal
        true = self._measure_on_ellipsoid(self.crs, x)
        if self.crs.is_geographic:
            return true
        distorted = np.isfinite(true).all() and np.abs(true[:2] / nominal[:2] - 1).max() > _SCALE_TOLERANCE
        return true if distorted else nominal

    def _measure_on_ellipsoid(self, crs: CRS, x: float) -> Floats:
        geodetic, ellipsoid = crs.geodetic_crs, crs.get_geod()
        assert geodetic is not None and ellipsoid is not None
        degrees = np.degrees(geodetic.axis_info[0].unit_conversion_factor)
        unproject = Transformer.from_crs(crs, geodetic, always_xy=True).transform
        xs, ys = np.full(self.shape[0], x), self.y
        centre = np.array(unproject(xs, ys)) * degrees
        east = np.array(unproject(xs + self.transform.a / 2, ys)) * degrees
        south = np.array(unproject(xs, ys + self.transform.e / 2)) * degrees
        south[1] = south[1].clip(-90, 90)
        across, _, half_width = ellipsoid.inv(*centre, *east)
        down, _, half_height = ellipsoid.inv(*centre, *south)
        area = 4 * half_width * half_height * np.abs(np.sin(np.radians(down - across)))
        return np.array([2 * half_width, 2 * half_height, area / 1e6])


@dataclass(frozen=True)
class Raster:
    """C-ordered float32 values on a grid, NaN where there are none. A DEM's values are metres."""

    values: NDArray[np.float32]
    grid: Grid
    name: str
