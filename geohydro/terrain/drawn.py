"""Sub-basins from polygons that the user drew. The polygons give the areas, and the DEM the flow paths."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import numpy as np
import shapely
from rasterio.features import rasterize

from geohydro.errors import InputError, suggest
from geohydro.notes import Notes
from geohydro.terrain import d8
from geohydro.terrain.accumulation import accumulate, find_inflows
from geohydro.terrain.compiled import Bytes, Integers, Labels
from geohydro.terrain.drainage import Drainage
from geohydro.terrain.partition import Partition, Window, upstream_first
from geohydro.terrain.snapping import Outlet
from geohydro.terrain.tracing import cells_above, cells_below, chunks, largest_by_label, path_from

_OVERLAP_SHARE = 0.01
_AREA_SHARE = 0.03
_STRAY_SHARE = 0.1


def partition_by_polygons(
    drainage: Drainage,
    polygons: Mapping[str, shapely.Geometry],
    drains_to: Mapping[str, str],
    given: Sequence[Outlet],
    notes: Notes,
) -> Partition:
    """A polygon's outlet is the given one of the same id, or else where most of its own water leaves it."""
    ids, shapes = list(polygons), _checked_shapes(polygons, notes)
    window = _window_over(shapes, drainage)
    directions = drainage.directions[window.rows, window.columns].copy()
    labels = np.full(directions.shape, -1, np.int32)
    rasterize(zip(shapes, range(len(ids)), strict=True), out=labels, transform=window.grid.transform)
    labels[directions == d8.NODATA] = -1
    _check_cover(ids, shapes, labels, drainage, notes)
    directions[labels < 0] = d8.NODATA
    d8.close_edges(directions)
    order = cells_above(find_inflows(directions), np.flatnonzero(directions == d8.EXIT))
    flat = labels.reshape(-1)
    crossing = [
        c[(flat[cells_below(directions, c)] != flat[c]) | (directions.flat[c] == d8.EXIT)]
        for c in chunks(order)
    ]
    leaving = np.concatenate(crossing).astype(np.int64)

    outlets = _find_outlets(ids, directions, labels, leaving, window, notes)
    outlets = _use_given(outlets, given, labels, window, notes)
    parents, reaches = _connect(drainage, outlets, labels, window, drains_to, notes)
    new, *_ = ordered = upstream_first(outlets, parents, reaches)
    return Partition.of(
        drainage, window, ordered[1:], directions, np.array(new, np.int32)[labels], order, leaving
    )


def _checked_shapes(polygons: Mapping[str, shapely.Geometry], notes: Notes) -> np.ndarray:
    ids, shapes = list(polygons), np.array(list(polygons.values()), object)
    for name, shape in polygons.items():
        if shape is None or shape.is_empty or shapely.get_dimensions(shape) != 2:
            raise InputError(f"Sub-basin {name!r} is not a polygon. Give every sub-basin an outline.")
        if not shape.is_valid:
            notes.repair(f"The outline of sub-basin {name!r} was invalid ({shapely.is_valid_reason(shape)}).")
    shapes = shapely.make_valid(shapes, method="structure")
    for one, other in shapely.STRtree(shapes).query(shapes, "intersects").T:
        smaller = min(shapes[one].area, shapes[other].area)
        if (
            one < other
            and (shared := shapes[one].intersection(shapes[other]).area) > _OVERLAP_SHARE * smaller
        ):
            raise InputError(
                f"Sub-basins {ids[one]!r} and {ids[other]!r} overlap by {shared / smaller:.0%} of the "
                "smaller. Give each only its own area, without the sub-basins above it."
            )
    return shapes


def _window_over(shapes: np.ndarray, drainage: Drainage) -> Window:
    left, bottom, right, top = shapely.total_bounds(shapes)
    rows, columns = drainage.grid.position([left, right], [top, bottom])
    corners = np.ravel_multi_index((rows.astype(int), columns.astype(int)), drainage.grid.shape, mode="clip")
    return Window.around(corners.astype(np.uint32), drainage.grid)


def _check_cover(
    ids: list[str], shapes: np.ndarray, labels: Labels, drainage: Drainage, notes: Notes
) -> None:
    counts = np.bincount(labels[labels >= 0], minlength=len(ids))
    shares = counts * abs(drainage.grid.transform.determinant) / shapely.area(shapes).clip(1e-300)
    for name, share in zip(ids, shares, strict=True):
        if share == 0:
            raise InputError(
                f"Sub-basin {name!r} covers no land cell of {drainage.name}. Check its CRS and size."
            )
        if abs(share - 1) > _AREA_SHARE:
            notes.warn(
                f"The land cells of {drainage.name} in sub-basin {name!r} make {share:.0%} of its polygon's "
                "area, and theirs is the area used. Use a DEM that covers it, or one with finer cells."
            )


def _find_outlets(
    ids: list[str], directions: Bytes, labels: Labels, leaving: Integers, window: Window, notes: Notes
) -> list[Outlet]:
    apart = directions.copy()
    apart.reshape(-1)[leaving] = d8.EXIT
    own_km2 = accumulate(apart, find_inflows(apart), window.grid)[0]
    cells = largest_by_label(own_km2, labels, len(ids))
    totals = np.bincount(labels.reshape(-1)[leaving], own_km2.reshape(-1)[leaving], len(ids))
    for name, stray in zip(ids, 1 - own_km2.reshape(-1)[cells] / totals, strict=True):
        if stray > _STRAY_SHARE:
            notes.warn(
                f"On the DEM, {stray:.0%} of sub-basin {name!r} leaves its polygon away from its outlet. "
                "That water was sent on to the outlet in a straight line."
            )
    rows, columns = np.divmod(cells, labels.shape[1])
    whole = (rows + window.rows.start) * window.whole.shape[1] + columns + window.columns.start
    return [Outlet(name, int(cell), origin="polygon") for name, cell in zip(ids, whole, strict=True)]


def _use_given(
    found: list[Outlet], given: Sequence[Outlet], labels: Labels, window: Window, notes: Notes
) -> list[Outlet]:
    outlets, index_of = list(found), {outlet.id: index for index, outlet in enumerate(found)}
    for outlet in given:
        if outlet.id not in index_of:
            raise InputError(
                f"Outlet {outlet.id!r} is not the id of a sub-basin. {suggest(outlet.id, index_of)}"
            )
        index = index_of[outlet.id]
        if labels.reshape(-1)[window.renumber(np.array([outlet.cell]))].tolist() == [index]:
            outlets[index] = outlet
        else:
            moved_m = float(window.whole.distance_m(outlet.cell, found[index].cell))
            outlets[index] = replace(
                outlet, cell=found[index].cell, snap_distance_m=outlet.snap_distance_m + moved_m
            )
            notes.repair(f"Outlet {outlet.id!r} was moved a further {moved_m:.0f} m, into its own sub-basin.")
    return outlets


def _connect(
    drainage: Drainage,
    outlets: list[Outlet],
    labels: Labels,
    window: Window,
    drains_to: Mapping[str, str],
    notes: Notes,
) -> tuple[list[int], list[Integers]]:
    index_of = {outlet.id: index for index, outlet in enumerate(outlets)}
    cells = np.array([outlet.cell for outlet in outlets])
    drained = drainage.area_km2.reshape(-1)[cells]
    parents, reaches = [], []
    for index, outlet in enumerate(outlets):
        path = path_from(drainage.directions, outlet.cell)
        crossed = labels.reshape(-1)[window.renumber(path)]
        # A river may clip a tributary's polygon on its way, but only ever drains to a larger river.
        larger = crossed[(crossed >= 0) & (drained[crossed] > drained[index])]
        reached = larger[np.isin(cells[larger], path)]
        parent = int([*reached[:1], *larger[:1], -1][0])
        if (target := drains_to.get(outlet.id)) is not None:
            if target not in index_of:
                raise InputError(
                    f"Sub-basin {outlet.id!r} drains to unknown {target!r}. {suggest(target, index_of)}"
                )
            parent = index_of[target]
            if parent not in crossed:
                notes.warn(
                    f"On the DEM, {outlet.id!r} does not drain to {target!r}. Their reach was drawn in."
                )
        elif drains_to and parent >= 0:
            notes.assume(
                f"Sub-basin {outlet.id!r} has no drains_to; the DEM leads it to {outlets[parent].id!r}."
            )
        parents.append(parent)
        reaches.append(_reach(path, cells[parent], drainage) if parent >= 0 else path[:1].copy())
    _refuse_loops(outlets, parents)
    return parents, reaches


def _reach(path: Integers, end: int, drainage: Drainage) -> Integers:
    """Follow the flow until it is nearest to `end`, and then go straight there."""
    followed = path[: drainage.grid.distance_m(path, end).argmin() + 1]
    return np.append(followed[followed != end], end)


def _refuse_loops(outlets: list[Outlet], parents: list[int]) -> None:
    try:
        TopologicalSorter({index: [parent] for index, parent in enumerate(parents)}).prepare()
    except CycleError as error:
        loop = " -> ".join(repr(outlets[index].id) for index in reversed(error.args[1]))
        raise InputError(f"The sub-basins drain in a loop: {loop}. Correct drains_to.") from None
