"""Thiessen polygons, built on a plane where a metre is a metre in every direction."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS, Transformer
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import LambertAzimuthalEqualAreaConversion
from rasterio.features import rasterize
from rasterio.transform import array_bounds, xy

from geohydro.terrain.grid import Grid

_SAME_SITE_M = 0.01


class Plane:
    """A Lambert azimuthal equal-area projection centred on a grid. A grid with no CRS is its own plane."""

    def __init__(self, grid: Grid) -> None:
        self._transformer = None
        if grid.crs is not None and grid.crs.geodetic_crs is not None:
            centre = xy(grid.transform, grid.shape[0] / 2, grid.shape[1] / 2, offset="ul")
            longitude, latitude = Transformer.from_crs(
                grid.crs, _in_degrees(grid.crs), always_xy=True
            ).transform(*centre)
            plane = ProjectedCRS(
                LambertAzimuthalEqualAreaConversion(latitude, longitude), geodetic_crs=_in_degrees(grid.crs)
            )
            self._transformer = Transformer.from_crs(grid.crs, plane, always_xy=True)

    def project(self, points: NDArray[np.float64], direction: str = "FORWARD") -> NDArray[np.float64]:
        if self._transformer is None:
            return points
        return np.column_stack(self._transformer.transform(points[:, 0], points[:, 1], direction=direction))

    def onto(self, geometry: shapely.Geometry) -> shapely.Geometry:
        return shapely.transform(geometry, self.project)

    def back(self, geometry: shapely.Geometry) -> shapely.Geometry:
        return shapely.transform(geometry, lambda points: self.project(points, "INVERSE"))


def _in_degrees(crs: CRS) -> CRS:
    """The CRS's own geographic system, unless that counts in grads or from another meridian."""
    geographic = crs.geodetic_crs
    assert geographic is not None
    return (
        geographic.to_2d() if geographic.axis_info[0].unit_name.lower() == "degree" else CRS.from_epsg(4326)
    )


@dataclass(frozen=True)
class Thiessen:
    """The ground nearest to each gauge, over the whole of a grid.

    Gauges at one place share a `site`, which is the index of the first of them; only it has a polygon.
    """

    grid: Grid
    plane: Plane
    ids: list[str]
    gauge_xy_m: NDArray[np.float64]
    site: NDArray[np.int64]
    polygons: dict[int, shapely.Geometry]

    def nearest_gauge(self) -> NDArray[np.int32]:
        """For each cell, the index of the gauge nearest to its centre."""
        shapes = [(polygon, index) for index, polygon in self.polygons.items()]
        nearest = rasterize(shapes, self.grid.shape, fill=-1, transform=self.grid.transform, dtype="int32")
        rows, columns = np.nonzero(nearest < 0)
        if len(rows):
            nearest[rows, columns] = self.distances_m(rows, columns).argmin(axis=1)
        return nearest

    def distances_m(self, rows: NDArray, columns: NDArray) -> NDArray[np.float64]:
        """The distance from each given place on the grid (row) to each gauge (column)."""
        xy_m = self.plane.project(np.column_stack(xy(self.grid.transform, rows, columns)))
        return np.linalg.norm(xy_m[:, None] - self.gauge_xy_m[None], axis=2)

    def clipped(self, catchment: shapely.Geometry, area_km2: float) -> gpd.GeoDataFrame:
        """The ``thiessen`` layer: each polygon's part of a catchment whose true area is `area_km2`."""
        rows = []
        for site, polygon in self.polygons.items():
            parts = shapely.get_parts(shapely.intersection(polygon, catchment))
            part = shapely.MultiPolygon([p for p in parts if p.geom_type == "Polygon" and not p.is_empty])
            together = np.flatnonzero(self.site == site)
            if not part.is_empty:
                rows += [
                    (self.ids[gauge], self.plane.onto(part).area / len(together), part) for gauge in together
                ]
        ids, areas_m2, parts = zip(*rows, strict=True)
        weight = np.array(areas_m2) / sum(areas_m2)
        columns = {"gauge_id": ids, "area_km2": weight * area_km2, "weight": weight}
        return gpd.GeoDataFrame(columns, geometry=list(parts), crs=self.grid.crs)


def draw_thiessen(gauges: gpd.GeoDataFrame, grid: Grid) -> Thiessen:
    """Divide a grid among gauges, which have an `id` and lie in its CRS, on it or off it."""
    plane = Plane(grid)
    xy_m = plane.project(shapely.get_coordinates(gauges.geometry.values))
    _, first, inverse = np.unique(
        np.round(xy_m / _SAME_SITE_M), axis=0, return_index=True, return_inverse=True
    )
    outline = shapely.box(*array_bounds(*grid.shape, grid.transform))
    frame = plane.onto(shapely.segmentize(outline, outline.length / 200))
    frame = shapely.envelope(frame.buffer(frame.length / 100))
    sites = np.sort(first)
    cells = [frame]
    if len(sites) > 1:
        cells = list(
            shapely.voronoi_polygons(shapely.MultiPoint(xy_m[sites]), extend_to=frame, ordered=True).geoms
        )
    polygons = {}
    for site, cell in zip(sites, shapely.intersection(cells, frame), strict=True):
        if cell.area > 0:
            # A straight bisector on the plane is a curve in the grid's own coordinates.
            polygons[int(site)] = shapely.make_valid(plane.back(shapely.segmentize(cell, frame.length / 400)))
    return Thiessen(grid, plane, list(gauges["id"]), xy_m, first[inverse.ravel()], polygons)
