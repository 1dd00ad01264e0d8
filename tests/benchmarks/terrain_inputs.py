"""Large synthetic DEMs, outlets and storms for the benchmarks, grown from the sample DEM.

``python terrain_inputs.py FOLDER SIDE float|int``
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from rasterio.enums import Resampling
from rasterio.transform import from_origin
from scipy import ndimage
from terrain_jobs import drained

SAMPLE = Path(__file__).parents[2] / "sample_gis" / "jacksboro" / "dem.tif"
CRS = "EPSG:32616"
LEFT, TOP, SIDE_M = 700_000, 4_040_000, 30_000
# The size in cells and the standard deviation in m of each layer of noise.
NOISE = ((1, 0.15), (4, 0.4), (16, 1.0), (64, 2.0))


def make_dem(folder, side, kind):
    """The sample DEM stretched to `side` by `side` cells, with seeded noise."""
    path = folder / f"dem_{side}_{kind}.tif"
    with rasterio.open(SAMPLE) as sample, rasterio.MemoryFile() as memory:
        with memory.open(**(sample.profile | {"dtype": "float32"})) as smooth:
            smooth.write(sample.read().astype(np.float32))
        with memory.open() as smooth:
            heights = smooth.read(1, out_shape=(side, side), resampling=Resampling.cubic)
    random = np.random.default_rng(1)
    for cells, deviation_m in NOISE:
        noise = deviation_m * random.standard_normal((side // cells + 1,) * 2, np.float32)
        heights += (ndimage.zoom(noise, cells, order=1) if cells > 1 else noise)[:side, :side]
    if kind == "int":
        heights = heights.round().astype(np.int16)
    transform = from_origin(LEFT, TOP, SIDE_M / side, SIDE_M / side)
    with rasterio.open(path, "w", "GTiff", side, side, 1, CRS, transform, heights.dtype, tiled=True) as file:
        file.write(heights, 1)
    return path


def write_points(path, ids, xy):
    pd.DataFrame({"id": ids, "x": xy[:, 0], "y": xy[:, 1], "crs": CRS}).to_csv(path, index=False)


def make_storm(folder, gauges, steps):
    """Gauges scattered over the DEM, and showers at each in steps of 15 minutes."""
    random, ids = np.random.default_rng(2), [f"g{number}" for number in range(gauges)]
    xy = random.uniform((LEFT, TOP - SIDE_M), (LEFT + SIDE_M, TOP), (gauges, 2))
    times = pd.date_range("2020-01-01 00:15", periods=steps, freq="15min", name="time")
    depths = random.gamma(0.3, 3, (steps, gauges)).round(1)
    pd.DataFrame(depths, times, ids).to_csv(folder / f"rain_{gauges}_{steps}.csv")
    write_points(folder / f"gauges_{gauges}.csv", ids, xy)


def make_outlets(dem):
    """The largest river that stays clear of the DEM's edge, and 100 and 1,000 points near streams."""
    drainage, random = drained(dem), np.random.default_rng(3)
    margin = drainage.grid.shape[0] // 25
    inland = np.pad(drainage.area_km2[margin:-margin, margin:-margin], margin).reshape(-1)
    write_points(dem.with_suffix(".outlet.csv"), ["outlet"], drainage.grid.centres([inland.argmax()]))
    xy = drainage.grid.centres(random.choice(np.flatnonzero(inland > 1), 1000, replace=False))
    xy += random.normal(0, 10, xy.shape)
    for count in (100, 1000):
        write_points(dem.with_suffix(f".outlets{count}.csv"), [f"p{i}" for i in range(count)], xy[:count])


if __name__ == "__main__":
    folder, side, kind = Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
    make_outlets(make_dem(folder, side, kind))
    for gauges, steps in ((20, 1000), (200, 1000), (20, 10_000)):
        make_storm(folder, gauges, steps)
