"""The conditioned terrain of a batch, kept in a file for as long as it matches its DEM and settings.

The file is what `Drainage.save` writes, then a JSON label, then the label's length.
"""

import json
import os
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np

from geohydro.errors import InputError
from geohydro.io.safe_output import check_output, replacing
from geohydro.notes import Notes
from geohydro.progress import stage
from geohydro.terrain.drainage import Drainage
from geohydro.terrain.grid import Raster
from geohydro.workflows.batch_files import fingerprint
from geohydro.workflows.geography import drain
from geohydro.workflows.job import Job

_OPENING = b'{"format": "geohydro drainage'
_LENGTH_BYTES = 8
_USED_AFTER_DRAINING = {"snap_distance_m", "stream_area_km2", "sub_basin_area_km2"}


def terrain_fingerprint(job: Job, dem: Raster, outlets: gpd.GeoDataFrame) -> str:
    """Of the heights as they were read, which covers every tile, sidecar and key of ``[dem]``."""
    terrain, grid = job.study.terrain, dem.grid
    settings = terrain.model_dump(exclude=_USED_AFTER_DRAINING)
    mouth = [terrain.snap_distance_m, outlets.get_coordinates().to_numpy()] if terrain.clipped else []
    place = (dem.name, tuple(grid.transform), grid.crs and grid.crs.to_wkt())
    return fingerprint(dem.values, place, list(settings), *settings.values(), *mouth)


def find_drainage(job: Job, dem: Raster, outlets: gpd.GeoDataFrame, wanted: str) -> Drainage:
    """Condition the DEM, unless the saved terrain has the fingerprint `wanted`."""
    path = job.study.batch.saved_terrain
    if path is None:
        return drain(job, dem, outlets)
    drainage = _load(path, wanted, job.notes) if path.exists() else None
    if drainage is None:
        check_output(path, overwrite=True, inputs=[file for file in job.files() if file != path])
        own = Notes()
        drainage = drain(replace(job, notes=own), dem, outlets)
        _save(drainage, path, wanted, own)
        for note in own:
            job.notes.add(*note)
    return drainage


def _save(drainage: Drainage, path: Path, mark: str, notes: Notes) -> None:
    stage("Saving the terrain")
    with replacing(path) as temporary:
        drainage.save(temporary)
        checksum = _checksum(temporary, temporary.stat().st_size)
        label = json.dumps({"fingerprint": mark, "crc32": checksum, "notes": list(notes)}).encode()
        with temporary.open("ab") as file:
            file.write(label + len(label).to_bytes(_LENGTH_BYTES))


def _load(path: Path, wanted: str, notes: Notes) -> Drainage | None:
    label = _whole_label(path)
    if label is None or label["fingerprint"] != wanted:
        fault = "was damaged" if label is None else "came from another DEM, other settings or another version"
        notes.repair(f"The terrain saved in {path.name} {fault}, so it was conditioned and saved again.")
        return None
    stage("Loading the saved terrain")
    notes.inform(f"The conditioned terrain was read from {path.name}, which matches the DEM and settings.")
    for note in label["notes"]:
        notes.add(*note)
    return Drainage.load(path)


def _whole_label(path: Path) -> dict[str, Any] | None:
    """None if the file is damaged. A file of any other kind is refused, so that it is never replaced."""
    try:
        with path.open("rb") as file:
            if file.read(len(_OPENING)) != _OPENING:
                raise InputError(
                    f"batch.saved_terrain names {path}, which is not a saved terrain. Name a file that does "
                    "not exist yet."
                )
            end = file.seek(-_LENGTH_BYTES, os.SEEK_END)
            start = max(end - int.from_bytes(file.read()), 0)
            if not start:
                return None
            file.seek(start)
            text = file.read(end - start)
    except OSError as error:
        raise InputError(f"batch.saved_terrain, {path}, cannot be read: {error.strerror}.") from error
    try:
        label = json.loads(text)
        is_whole = label["crc32"] == _checksum(path, start) and {"fingerprint", "notes"} <= label.keys()
    except (ValueError, KeyError, TypeError):
        return None
    return label if is_whole else None


def _checksum(path: Path, size: int) -> int:
    return zlib.crc32(np.memmap(path, mode="r", shape=size).data)
