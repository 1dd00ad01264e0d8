"""The finished parts of a batch, kept beside its output until that is written.

A part is JSON, so that reading one never runs code, in a row of an SQLite file, so that a kill leaves it
whole or absent.
"""

import base64
import json
import sqlite3
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geohydro.io.safe_output import write_failure
from geohydro.notes import Notes

Layers = dict[str, pd.DataFrame]


def pack(layers: Mapping[str, pd.DataFrame]) -> bytes:
    """Tables as bytes, from which `unpack` gives back every value exactly."""
    tables = {
        name: {column: [str(values.dtype), _plain(values)] for column, values in table.items()}
        for name, table in layers.items()
    }
    return json.dumps(tables, default=lambda number: number.item()).encode()


def unpack(part: bytes, crs: CRS | None) -> Layers:
    layers = {}
    for name, packed in json.loads(part).items():
        columns = {column: _restored(*values) for column, values in packed.items()}
        layers[name] = gpd.GeoDataFrame(columns, crs=crs) if "geometry" in columns else pd.DataFrame(columns)
    return layers


def _plain(values: pd.Series) -> Any:
    if values.dtype == "geometry":
        return [shape and base64.b64encode(shape).decode() for shape in shapely.to_wkb(values.to_numpy())]
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biufM":
        return base64.b64encode(values.to_numpy(values.dtype.newbyteorder("<")).tobytes()).decode()
    return values.to_numpy(object, na_value=None).tolist()


def _restored(dtype: str, values: Any) -> Any:
    if dtype == "geometry":
        return shapely.from_wkb([shape and base64.b64decode(shape) for shape in values])
    if isinstance(values, str):
        return np.frombuffer(base64.b64decode(values), np.dtype(dtype).newbyteorder("<")).astype(dtype)
    return pd.Series(values, dtype=dtype)


class Journal:
    """`parts` holds the finished parts by number. With no database, they are only in memory."""

    def __init__(self, database: sqlite3.Connection | None = None, fingerprint: str = "") -> None:
        self._database, self._fingerprint = database, fingerprint
        self.parts: dict[int, bytes] = {}

    def recall(self, notes: Notes) -> None:
        """Take up the whole parts of the same batch, and drop those of any other."""
        assert self._database is not None
        self._database.execute(
            "CREATE TABLE IF NOT EXISTS parts "
            "(fingerprint, number, crc32, content, UNIQUE (fingerprint, number))"
        )
        if self._database.execute("DELETE FROM parts WHERE fingerprint != ?", [self._fingerprint]).rowcount:
            notes.repair("An input or a setting has changed since the interrupted batch, so it began again.")
        rows = self._database.execute(
            "SELECT number, crc32, content FROM parts WHERE fingerprint = ?", [self._fingerprint]
        )
        self.parts = {number: part for number, crc, part in rows if _checksum(number, part) == crc}

    def add(self, number: int, part: bytes) -> None:
        self.parts[number] = part
        if self._database is not None:
            row = [self._fingerprint, number, _checksum(number, part), part]
            self._database.execute("INSERT OR REPLACE INTO parts VALUES (?, ?, ?, ?)", row)


def _checksum(number: int, part: Any) -> int | None:
    return zlib.crc32(part, zlib.crc32(repr(number).encode())) if isinstance(part, bytes) else None


def journal_path(output: str | Path) -> Path:
    return Path(f"{output}.resume")


@contextmanager
def journal_beside(output: str | Path | None, fingerprint: str, notes: Notes) -> Iterator[Journal]:
    """The journal of the batch that has this fingerprint. Its file goes when the block succeeds."""
    if output is None:
        yield Journal()
        return
    path = journal_path(output)
    try:
        try:
            database, journal = _open(path, fingerprint, notes)
        except sqlite3.DatabaseError as error:
            if isinstance(error, sqlite3.OperationalError):
                raise
            notes.repair(f"{path.name} was damaged, so the batch began again.")
            path.unlink()
            database, journal = _open(path, fingerprint, notes)
    except (OSError, sqlite3.Error) as error:
        raise write_failure(path, error) from error
    try:
        with closing(database):
            yield journal
    except sqlite3.Error as error:
        raise write_failure(path, error) from error
    with suppress(OSError):  # The result is written, and a later batch can tell that this is not its own.
        path.unlink()


def _open(path: Path, fingerprint: str, notes: Notes) -> tuple[sqlite3.Connection, Journal]:
    path.parent.mkdir(parents=True, exist_ok=True)
    database = sqlite3.connect(path.absolute(), isolation_level=None)
    journal = Journal(database, fingerprint)
    try:
        journal.recall(notes)
    except sqlite3.Error:
        database.close()
        raise
    return database, journal
