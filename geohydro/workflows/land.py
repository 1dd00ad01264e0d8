"""Loss parameters that vary over the map: from a raster, or from land use and soil through a lookup table."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.features import rasterize

from geohydro.engine.basin import naming
from geohydro.errors import InputError, suggest
from geohydro.io.dem import read_raster_on
from geohydro.io.points import read_shapes
from geohydro.io.small_table import SmallTable
from geohydro.methods.declaration import Family
from geohydro.methods.losses import LOSSES
from geohydro.terrain.grid import Grid
from geohydro.workflows.job import Job

Values = NDArray[np.float32]

_RASTERS = {"curve_numbers": "curve_number", "runoff_coefficients": "coefficient"}
_CLASS_MAPS = {"land_use": "land_use", "soils": "soil"}


def per_subarea_names(family: Family) -> list[str]:
    """The parameters of a family that may have a value of their own in each sub-area."""
    parameters = (parameter for method in family.values() for parameter in method.parameters)
    return list(dict.fromkeys(p.name for p in parameters if getattr(p, "per_subarea", False)))


def loss_grids(job: Job, grid: Grid, inside: NDArray[np.bool_]) -> dict[str, Values]:
    """A grid for each mapped loss parameter, with a valid value in every cell that is `inside`."""
    grids = _looked_up(job, grid, inside) if any(map(job.has, (*_CLASS_MAPS, "land_lookup"))) else {}
    for key, name in _RASTERS.items():
        if job.has(key):
            if name in grids:
                raise InputError(f"Both inputs.{key} and inputs.land_lookup give {name}. Remove one of them.")
            grids[name] = read_raster_on(job.source(key), grid, job.notes, categorical=True)
    return {name: _completed(job, name, values, inside) for name, values in grids.items()}


def _completed(job: Job, name: str, values: Values, inside: NDArray[np.bool_]) -> Values:
    known = values[inside & ~np.isnan(values)]
    if not known.size:
        raise InputError(f"The map of {name} covers none of the catchment. Check its extent and its CRS.")
    declared = next(p for method in LOSSES.values() for p in method.parameters if p.name == name)
    with naming(f"The map of {name}"):
        declared.check(float(known.min()))
        declared.check(float(known.max()))
    if known.size == np.count_nonzero(inside):
        return values
    given = job.study.loss.parameters.get(name)
    filler, source = (known.mean(), "the mean of the rest") if given is None else (given, f"loss.{name}")
    uncovered = 1 - known.size / np.count_nonzero(inside)
    say = job.notes.warn if uncovered > 0.01 and given is None else job.notes.repair
    say(f"The map of {name} misses {uncovered:.1%} of the catchment, which takes {source}, {filler:.3g}.")
    return np.where(np.isnan(values), np.float32(filler), values)


def _looked_up(job: Job, grid: Grid, inside: NDArray[np.bool_]) -> dict[str, Values]:
    table = SmallTable(job.require("land_lookup", "to turn land use and soil into losses"), job.notes)
    maps = {column: _classes(job, key, column, grid) for key, column in _CLASS_MAPS.items() if job.has(key)}
    if not maps:
        raise InputError(
            "inputs.land_lookup needs polygons to look up. Add inputs.land_use, inputs.soils or both."
        )
    keys = list(zip(*([_label(cell) for cell in table.text(column)] for column in maps), strict=True))
    for key in {key for key in keys if keys.count(key) > 1}:
        raise InputError(
            f"{table.name} has two rows for {_named(maps, key)}. Keep one, or add the map that tells them "
            "apart."
        )
    covered = inside & np.all([cells >= 0 for _, cells in maps.values()], axis=0)
    shape = [len(labels) for labels, _ in maps.values()]
    found, cell = np.unique(
        np.ravel_multi_index([c[covered] for _, c in maps.values()], shape), return_inverse=True
    )
    rows = []
    for indices in zip(*np.unravel_index(found, shape), strict=True):
        key = tuple(labels[index] for (labels, _), index in zip(maps.values(), indices, strict=True))
        if key not in keys:
            raise InputError(
                f"{table.name} has no row for {_named(maps, key)}, which occurs in the catchment. Add one."
            )
        rows.append(keys.index(key))
    grids = {}
    for name in per_subarea_names(LOSSES):
        if (column := table.optional(name)) is not None:
            grids[name] = np.full(grid.shape, np.nan, dtype=np.float32)
            grids[name][covered] = column[rows][cell]
    if not grids:
        raise InputError(
            f"{table.name} has no column of loss parameters. Add one of: "
            f"{', '.join(per_subarea_names(LOSSES))}."
        )
    return grids


def _classes(job: Job, key: str, column: str, grid: Grid) -> tuple[list[str], NDArray[np.int32]]:
    """The classes of a polygon map, and each cell's index among them, -1 where there is none."""
    shapes = read_shapes(job.source(key), grid, job.notes, kind="polygons")
    wanted = getattr(job.study.land, f"{column}_field")
    field = next((name for name in shapes.columns if name.casefold() == wanted.casefold()), None)
    if field is None:
        fields = [name for name in shapes.columns if name != shapes.geometry.name]
        raise InputError(
            f"inputs.{key} has no field {wanted!r}. Set land.{column}_field. {suggest(wanted, fields)}"
        )
    shapes = shapes[shapes[field].notna()]
    labels, index = np.unique([_label(value) for value in shapes[field]], return_inverse=True)
    pairs = zip(shapes.geometry, index.tolist(), strict=True)
    return labels.tolist(), rasterize(pairs, grid.shape, fill=-1, transform=grid.transform, dtype="int32")


def _label(value: Any) -> str:
    """A class as text, so that 21, 21.0 and " 21" are one class, as are "Forest" and "forest"."""
    return str(value).strip().casefold().removesuffix(".0")


def _named(maps: dict, key: tuple[str, ...]) -> str:
    return " and ".join(f"{column} {label!r}" for column, label in zip(maps, key, strict=True))
