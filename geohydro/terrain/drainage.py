"""A conditioned DEM: where each cell drains, and how much drains through it."""

import json
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
from pyproj import CRS
from rasterio.transform import Affine

from geohydro.errors import InputError
from geohydro.terrain.accumulation import accumulate, find_inflows
from geohydro.terrain.compiled import Bytes, Cells, Values
from geohydro.terrain.grid import Grid, Raster
from geohydro.terrain.repairs import Land

_FORMAT = "geohydro drainage 1"
_ALIGNMENT = 4096


@dataclass(frozen=True)
class Drainage:
    """Ten bytes a cell. The heights are the DEM's own, with voids patched but nothing filled or burnt."""

    name: str
    grid: Grid
    heights_m: Values
    directions: Bytes
    inflows: Bytes
    area_km2: Values
    rim: Cells
    voids: Cells

    @classmethod
    def from_directions(cls, dem: Raster, land: Land, directions: Bytes, source: str) -> "Drainage":
        inflows = find_inflows(directions)
        area_km2, looping = accumulate(directions, inflows, dem.grid)
        if looping.size:
            x, y = dem.grid.centres(looping[0])
            raise InputError(
                f"The flow directions of {source} run in a loop at ({x:.8g}, {y:.8g}); "
                f"{looping.size:,} cells lie on loops. Check terrain.flow_direction_codes, or leave out "
                "terrain.flow_directions."
            )
        return cls(dem.name, dem.grid, land.heights_m, directions, inflows, area_km2, land.rim, land.voids)

    def save(self, path: Path) -> None:
        """Write one file, a line of JSON and then the raw arrays. It appears whole or not at all."""
        arrays = {field.name: getattr(self, field.name) for field in fields(self)[2:]}
        header = {
            "format": _FORMAT,
            "name": self.name,
            "transform": list(self.grid.transform)[:6],
            "crs": self.grid.crs.to_wkt() if self.grid.crs else None,
            "shapes": {name: array.shape for name, array in arrays.items()},
        }
        partial = path.with_name(path.name + ".partial")
        try:
            with partial.open("wb") as file:
                file.write(json.dumps(header).encode() + b"\n")
                for name, array in arrays.items():
                    file.write(bytes(-file.tell() % _ALIGNMENT))
                    file.write(np.ascontiguousarray(array, _STORED_AS[name]).data)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

    @classmethod
    def load(cls, path: Path) -> "Drainage":
        """Map a saved file into memory. Only the parts that get used are read."""
        try:
            with path.open("rb") as file:
                line = file.readline(1_000_000)
            header = json.loads(line)
            if header["format"] != _FORMAT:
                raise ValueError(f"its format is {header['format']!r}")
            # Copy-on-write, because read-only arrays would need every kernel compiled a second time.
            content, start, arrays = np.memmap(path, mode="c"), len(line), {}
            for name, dtype in _STORED_AS.items():
                shape, start = tuple(header["shapes"][name]), start + -start % _ALIGNMENT
                arrays[name] = np.frombuffer(content, dtype, int(np.prod(shape)), start).reshape(shape)
                start += arrays[name].nbytes
            crs = CRS.from_wkt(header["crs"]) if header["crs"] else None
            grid = Grid(arrays["heights_m"].shape, Affine(*header["transform"]), crs)
            return cls(header["name"], grid, **arrays)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is not a whole saved terrain ({error}). Save it again.") from error


_STORED_AS = {
    "heights_m": "<f4",
    "directions": "u1",
    "inflows": "u1",
    "area_km2": "<f4",
    "rim": "<u4",
    "voids": "<u4",
}
