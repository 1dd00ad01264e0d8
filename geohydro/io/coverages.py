"""Rasters in a GeoPackage, which its standard calls tiled gridded coverages.

GDAL creates the tables, and the tiles are added here. GDAL would spend most of a large job's writing time
on compressing them, which hardly shrinks measured floats, and would not report a full disk.
"""

import io
import sqlite3
import warnings
from contextlib import closing
from pathlib import Path

import numpy as np
import rasterio
from numpy.typing import NDArray
from PIL import Image
from pyproj import CRS
from rasterio.errors import RasterioError

from geohydro.terrain.grid import Grid, Raster

_NODATA = -99999.0  # QGIS misreads NaN as a nodata value, and no height or time is this low.


def write_coverage(path: Path, name: str, raster: Raster) -> None:
    _create_tables(path, name, raster.grid)
    with closing(sqlite3.connect(path)) as database, database:
        # GDAL drops the nodata value on this route, and calls every quantity a height.
        database.execute(
            "UPDATE gpkg_2d_gridded_coverage_ancillary SET data_null = :nodata, field_name = :name,"
            " quantity_definition = :name WHERE tile_matrix_set_name = :name",
            {"nodata": _NODATA, "name": name},
        )
        database.execute("UPDATE gpkg_contents SET description = ? WHERE table_name = ?", [raster.name, name])
        _insert_tiles(database, name, raster.values)


def read_coverage(path: Path, table: str, name: str, *, has_crs: bool) -> Raster:
    with rasterio.open(path, driver="GPKG", TABLE=table) as dataset:
        values = dataset.read(1, out_dtype="float32")
        values[values == dataset.nodata] = np.nan
        crs = CRS.from_user_input(dataset.crs) if has_crs and dataset.crs else None
        return Raster(values, Grid(dataset.shape, dataset.transform, crs), name)


def _create_tables(path: Path, name: str, grid: Grid) -> None:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The given matrix is equal to Affine.identity")
            rasterio.open(
                path,
                "w",
                driver="GPKG",
                height=grid.shape[0],
                width=grid.shape[1],
                count=1,
                dtype="float32",
                crs=grid.crs,
                transform=grid.transform,
                nodata=_NODATA,
                RASTER_TABLE=name,
                APPEND_SUBDATASET="YES",  # Without this, every other layer is erased.
            ).close()
    except TypeError as error:  # rasterio 1.4 trips over its own message when it cannot store the transform.
        raise RasterioError(f"the raster {name} could not be created") from error


def _insert_tiles(database: sqlite3.Connection, name: str, values: NDArray[np.float32]) -> None:
    """Tiles count from the top left corner. One with no data is left out."""
    finest = database.execute(
        "SELECT zoom_level, tile_height, tile_width FROM gpkg_tile_matrix WHERE table_name = ?"
        " ORDER BY zoom_level DESC",
        [name],
    ).fetchone()
    if finest is None:
        raise RasterioError(f"the raster {name} could not be created")
    zoom, height, width = finest
    table = '"' + name.replace('"', '""') + '"'
    for row, column in np.ndindex(-(-values.shape[0] // height), -(-values.shape[1] // width)):
        part = values[row * height : (row + 1) * height, column * width : (column + 1) * width]
        known = np.count_nonzero(~np.isnan(part))
        if not known:
            continue
        tile = database.execute(
            f"INSERT INTO {table} (zoom_level, tile_row, tile_column, tile_data) VALUES (?, ?, ?, ?)",
            [zoom, row, column, _tiff(part, (height, width), compress=known < height * width / 2)],
        )
        # With no statistics, because GDAL 3.6 mixes up those of two rasters in one file.
        database.execute(
            "INSERT INTO gpkg_2d_gridded_tile_ancillary (tpudt_name, tpudt_id) VALUES (?, ?)",
            [name, tile.lastrowid],
        )


def _tiff(part: NDArray[np.float32], shape: tuple[int, int], *, compress: bool) -> bytes:
    tile, file = np.full(shape, _NODATA, np.float32), io.BytesIO()
    np.copyto(tile[: part.shape[0], : part.shape[1]], part, where=~np.isnan(part))
    Image.fromarray(tile).save(file, "TIFF", compression="tiff_lzw" if compress else "raw")
    return file.getvalue()
