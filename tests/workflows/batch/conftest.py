import logging
import shutil
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

from geohydro.progress import LOGGER

# On the sample DEM. The first four lie one above another on one river, and "twin" shares the cell of "mid".
CROSSINGS = {
    "mouth": (-84.326839, 36.232500),
    "mid": (-84.276250, 36.257083),
    "upper": (-84.248750, 36.258333),
    "twin": (-84.276250, 36.257083),
    "culvert": (-84.250711, 36.203455),
    "side": (-84.267866, 36.209533),
}


@pytest.fixture
def crossings():
    return pd.DataFrame(
        [(name, *xy, "EPSG:4326") for name, xy in CROSSINGS.items()], columns=["id", "x", "y", "crs"]
    )


@pytest.fixture
def folder(samples, tmp_path, crossings):
    """A copy of the sample, whose two studies have the crossings for outlets."""
    folder = shutil.copytree(samples / "jacksboro", tmp_path / "línea 7")
    crossings.to_csv(folder / "crossings.csv", index=False)
    for study in (folder / "study.toml", folder / "design.toml"):
        study.write_text(study.read_text("utf-8").replace("outlets.shp", "crossings.csv"), "utf-8")
    return folder


@pytest.fixture
def write_like_dem(folder):
    """Write a raster on the DEM's grid, whose values are a function of the heights."""

    def write(name, values_of):
        with rasterio.open(folder / "dem.tif") as dem:
            profile, heights = (
                dem.profile | {"dtype": "float32", "nodata": np.nan},
                dem.read(1, out_dtype="float32"),
            )
        with rasterio.open(folder / name, "w", **profile) as raster:
            raster.write(values_of(heights).astype("float32"), 1)
        return folder / name

    return write


@pytest.fixture(scope="session")
def on_progress():
    """Call ``react(text, fraction)`` at each stage of a job."""

    @contextmanager
    def listening(react):
        handler, level = logging.Handler(), LOGGER.level
        handler.emit = lambda record: react(record.getMessage(), record.fraction)
        LOGGER.addHandler(handler)
        LOGGER.setLevel(logging.INFO)
        try:
            yield
        finally:
            LOGGER.removeHandler(handler)
            LOGGER.setLevel(level)

    return listening


@pytest.fixture(scope="session")
def assert_same_layers():
    """Equal to the last bit, in all but the record of the job."""

    def check(found, expected):
        assert list(found.layers) == list(expected.layers)
        for name in expected.layers.keys() - {"provenance", "notes"}:
            tables = [pd.DataFrame(result.layers[name]) for result in (found, expected)]
            if "geometry" in tables[0]:
                tables = [table.assign(geometry=shapely.to_wkb(table["geometry"])) for table in tables]
            pd.testing.assert_frame_equal(*tables, check_exact=True, obj=name)
        if "outlet_id" in expected.notes:
            own = [
                result.notes.dropna(subset="outlet_id").to_numpy().tolist() for result in (found, expected)
            ]
            assert own[0] == own[1]

    return check
