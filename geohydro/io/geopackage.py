"""The GeoPackage that holds a run's maps, tables and rasters."""

import sqlite3
import warnings
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
from geopandas import GeoDataFrame
from pyogrio.errors import DataLayerError, DataSourceError
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError

from geohydro.errors import InputError
from geohydro.io.coverages import read_coverage, write_coverage
from geohydro.io.qgis.catalogue import MAP_LAYERS
from geohydro.io.qgis.project import write_project
from geohydro.io.qgis.styles import choose_styles, store_styles
from geohydro.io.safe_output import replacing
from geohydro.terrain.grid import Raster

FORMAT_VERSION = 1

_GDAL_ERRORS = (DataSourceError, DataLayerError, RasterioError, CPLE_BaseError)
# The standard's DATETIME type means UTC, which a user's records need not be in. So times are stored as
# text, and this description, which GIS programs show as the field's comment, marks their columns.
_CLOCK_TIME = "Date and time on the clock of the input records"
_CLOCK_SCHEMA = """
CREATE TABLE IF NOT EXISTS gpkg_data_columns (
    table_name TEXT NOT NULL, column_name TEXT NOT NULL, name TEXT, title TEXT, description TEXT,
    mime_type TEXT, constraint_name TEXT,
    CONSTRAINT pk_gdc PRIMARY KEY (table_name, column_name), CONSTRAINT gdc_tn UNIQUE (table_name, name));
CREATE TABLE IF NOT EXISTS gpkg_data_column_constraints (
    constraint_name TEXT NOT NULL, constraint_type TEXT NOT NULL, value TEXT, min NUMERIC,
    min_is_inclusive BOOLEAN, max NUMERIC, max_is_inclusive BOOLEAN, description TEXT,
    CONSTRAINT gdcc_ntv UNIQUE (constraint_name, constraint_type, value));
CREATE TABLE IF NOT EXISTS gpkg_extensions (
    table_name TEXT, column_name TEXT, extension_name TEXT NOT NULL, definition TEXT NOT NULL,
    scope TEXT NOT NULL, CONSTRAINT ge_tce UNIQUE (table_name, column_name, extension_name));
INSERT INTO gpkg_extensions
    SELECT name, NULL, 'gpkg_schema', 'http://www.geopackage.org/spec121/#extension_schema', 'read-write'
    FROM sqlite_master WHERE name IN ('gpkg_data_columns', 'gpkg_data_column_constraints');
"""


def write_geopackage(
    path: str | Path, layers: Mapping[str, pd.DataFrame], rasters: Mapping[str, Raster]
) -> Path | None:
    """Write tables, map layers and rasters to one file, replacing `path` only once all are complete.

    A frame's index is not stored. The `provenance` table, or its `format_version` row, is added if missing.
    Map layers carry their styles, and a QGIS project is written beside the file. Returns the project's
    path, or None if there is none (see `write_project`).
    """
    layers = {**layers, "provenance": _versioned(layers.get("provenance"))}
    styles = choose_styles(layers, rasters)
    with replacing(path) as temporary:
        try:
            clock_columns = [
                (name, column)
                for name, frame in layers.items()
                for column in _write_layer(temporary, name, frame)
            ]
            for name, raster in rasters.items():
                write_coverage(temporary, name, raster)
        except _GDAL_ERRORS as error:
            raise OSError(f"{error} (is the disk full?)") from error
        with closing(sqlite3.connect(temporary)) as database, database:
            _mark_clock_columns(database, clock_columns)
            store_styles(database, styles)
    with suppress(OSError):  # The plugin's pointer to the old raster would put the new one in the old place.
        Path(path).with_suffix(".flow_time.vrt").unlink()
    return write_project(Path(path), layers, rasters, styles)


def read_geopackage(path: str | Path) -> tuple[dict[str, pd.DataFrame], dict[str, Raster]]:
    """Read what `write_geopackage` wrote: the layers (GeoDataFrames if they are maps) and the rasters."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path} does not exist, or is not a file. Give a GeoPackage written by geohydro.")
    try:
        with closing(sqlite3.connect(path)) as database:
            _check_version(path, database)
            contents = database.execute(
                "SELECT table_name, data_type, description, srs_id FROM gpkg_contents"
                " WHERE table_name != 'layer_styles' ORDER BY rowid"
            ).fetchall()
            clock_columns = _clock_columns(database)
        layers, rasters = {}, {}
        for name, kind, description, srs_id in contents:
            if kind in ("features", "attributes"):
                layers[name] = _read_layer(path, name, [c for table, c in clock_columns if table == name])
            elif kind == "2d-gridded-coverage":
                rasters[name] = read_coverage(path, name, description or name, has_crs=srs_id > 0)
    except (sqlite3.Error, *_GDAL_ERRORS) as error:
        raise InputError(
            f"{path} is not a GeoPackage, or is damaged ({error}). Give a GeoPackage written by geohydro."
        ) from error
    return layers, rasters


def _versioned(provenance: pd.DataFrame | None) -> pd.DataFrame:
    row = pd.DataFrame({"key": ["format_version"], "value": [str(FORMAT_VERSION)]})
    if provenance is None:
        return row
    if (provenance["key"] == "format_version").any():
        return provenance
    return pd.concat([row, provenance], ignore_index=True)


def _check_version(path: Path, database: sqlite3.Connection) -> None:
    columns = {row[1] for row in database.execute("PRAGMA table_info(provenance)")}
    query = "SELECT value FROM provenance WHERE key = 'format_version'"
    row = database.execute(query).fetchone() if {"key", "value"} <= columns else None
    if row is None or not str(row[0]).isdecimal():
        raise InputError(
            f"{path} was not written by geohydro: it has no provenance table with a format_version. "
            "Give the GeoPackage that a geohydro command wrote."
        )
    if int(row[0]) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {row[0]}, and this geohydro reads versions up to {FORMAT_VERSION}. "
            "Upgrade geohydro, or run the study again with this one."
        )


def _write_layer(path: Path, name: str, frame: pd.DataFrame) -> list[str]:
    """Write one layer, and return the names of its columns of times."""
    frame = frame.reset_index(drop=True)
    clock_columns = []
    for column in frame.columns:
        if frame[column].dtype == object:
            frame[column] = _typed(frame[column])
        if frame[column].dtype.kind == "M":
            frame[column] = _clock_text(frame[column])
            clock_columns.append(column)
    taken = {str(column).lower() for column in frame.columns}
    options = {"FID": _free_name("fid", taken), "GEOMETRY_NAME": _free_name("geom", taken)}
    is_blank_map = isinstance(frame, GeoDataFrame) and frame.geometry.isna().all()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        pyogrio.write_dataframe(
            frame,
            path,
            layer=name,
            driver="GPKG",
            geometry_type=MAP_LAYERS[name].geometry if is_blank_map and name in MAP_LAYERS else None,
            promote_to_multi=None if is_blank_map else _mixes_single_and_multi(frame),
            dataset_options={"VERSION": "1.2"},  # The GDAL in QGIS 3.22 warns about later versions.
            layer_options=options,
        )
    return clock_columns


def _mixes_single_and_multi(frame: pd.DataFrame) -> bool:
    kinds = set(frame.geom_type.dropna()) if isinstance(frame, GeoDataFrame) else set()
    return any(f"Multi{kind}" in kinds for kind in kinds)


def _free_name(name: str, taken: set[str]) -> str:
    return _free_name(f"{name}_", taken) if name in taken else name


def _typed(column: pd.Series) -> pd.Series:
    """Give a column of Python objects and gaps its real type. Otherwise it would be stored as text."""
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if kind in ("datetime", "datetime64"):
        return pd.to_datetime(column)
    types = {
        "boolean": "boolean",
        "integer": "Int64",
        "floating": "Float64",
        "mixed-integer-float": "Float64",
    }
    return column.astype(types[kind]) if kind in types else column


def _clock_text(times: pd.Series) -> pd.Series:
    """Spell times as `1995-05-11 12:00:00`. Each distinct time is spelled once, as most repeat."""
    codes, distinct = pd.factorize(times.dt.tz_localize(None))
    has_fractions = (distinct != distinct.floor("s")).any()
    spelled = distinct.strftime("%Y-%m-%d %H:%M:%S.%f" if has_fractions else "%Y-%m-%d %H:%M:%S")
    return pd.Series(np.append(spelled.to_numpy(dtype=object), [None])[codes], dtype=object)


def _mark_clock_columns(database: sqlite3.Connection, columns: list[tuple[str, str]]) -> None:
    if columns:
        database.executescript(_CLOCK_SCHEMA)
        database.executemany(
            "INSERT INTO gpkg_data_columns (table_name, column_name, description) VALUES (?, ?, ?)",
            [(table, column, _CLOCK_TIME) for table, column in columns],
        )


def _clock_columns(database: sqlite3.Connection) -> list[tuple[str, str]]:
    if not database.execute("PRAGMA table_info(gpkg_data_columns)").fetchall():
        return []
    query = "SELECT table_name, column_name FROM gpkg_data_columns WHERE description = ?"
    return database.execute(query, [_CLOCK_TIME]).fetchall()


def _read_layer(path: Path, name: str, clock_columns: list[str]) -> pd.DataFrame:
    frame = pyogrio.read_dataframe(path, layer=name)
    info = pyogrio.read_info(path, layer=name)
    for column, declared in zip(info["fields"], map(np.dtype, info["dtypes"]), strict=True):
        if column in clock_columns:
            frame[column] = pd.to_datetime(frame[column], format="ISO8601")
        elif declared.kind in "bi" and frame[column].dtype != declared:  # Gaps turned it into floats.
            frame[column] = frame[column].astype("boolean" if declared.kind == "b" else "Int64")
    return frame
