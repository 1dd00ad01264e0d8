from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from rasterio.transform import Affine

from geohydro.io.dem import read_dem
from geohydro.notes import Notes
from geohydro.study.reading import DemSection
from geohydro.study.terrain import TerrainSection
from geohydro.terrain.grid import Grid, Raster
from geohydro.workflows.terrain import drain_dem, map_watershed


@pytest.fixture(scope="session")
def make_dem():
    """A DEM with no CRS whose cell (row, column) is centred on x = 100 column, y = -100 row."""

    def make(heights, width=100, height=100):
        values = np.ascontiguousarray(heights, np.float32)
        transform = Affine(width, 0, -width / 2, 0, -height, height / 2)
        return Raster(values, Grid(values.shape, transform, None), "test.tif")

    return make


@pytest.fixture(scope="session")
def points():
    """Outlets from id=(x, y) or id=(x, y, known area)."""

    def make(**places):
        x, y, area = np.array([(*place, np.nan)[:3] for place in places.values()], float).T
        return gpd.GeoDataFrame({"id": list(places), "area_km2": area}, geometry=gpd.points_from_xy(x, y))

    return make


@pytest.fixture(scope="session")
def delineate():
    """The whole terrain job. `extras` are the vector and raster inputs of `drain_dem`."""

    def run(dem, outlets, extras=None, sub_basins=None, **keys):
        settings, notes = TerrainSection(**keys), Notes()
        drainage = drain_dem(dem, outlets, settings, notes, **(extras or {}))
        watershed = map_watershed(drainage, outlets, settings, notes, sub_basins=sub_basins)
        return SimpleNamespace(
            drainage=drainage,
            watershed=watershed,
            basins={basin.outlet_id: basin for basin in watershed.sub_basins},
            area_km2=watershed.sub_basins[-1].catchment_area_km2,
            notes="\n".join(note.message for note in notes),
            warnings="\n".join(note.message for note in notes if note.level == "warning"),
        )

    return run


@pytest.fixture
def valley():
    """41 by 25 cells. A river falls 1 m a cell down column 12, and its steep sides drain straight across.

    The outer two rows and columns drain off the top and sides, so river cell (r, 12) drains 21 (r - 1) cells.
    """
    rows, columns = np.indices((41, 25))
    heights = 100.0 - rows + 10 * np.abs(columns - 12)
    heights[:, [0, -1]] -= 50
    heights[0] -= 50
    return heights


@pytest.fixture(scope="session")
def jacksboro(samples):
    folder = samples / "jacksboro"
    return read_dem(folder / "dem.tif", DemSection(), Notes()), gpd.read_file(folder / "outlets.shp")


@pytest.fixture(scope="session")
def public(data):
    """The DEM and the outlets of a public data set, with the published areas if they are asked for."""

    def read(name, known_areas=None):
        dem = read_dem(next((data / name).glob("dem.*")), DemSection(), Notes())
        table = pd.read_csv(data / name / "outlets.csv")
        table["area_km2"] = table[known_areas] if known_areas else np.nan
        return dem, gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.x, table.y))

    return read
