"""Reasons to doubt a catchment: the DEM's edge, its voids, and the known area."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from geohydro.notes import Notes
from geohydro.terrain import d8
from geohydro.terrain.compiled import Bytes, Integers
from geohydro.terrain.drainage import Drainage
from geohydro.terrain.repairs import Land
from geohydro.terrain.snapping import AREA_TOLERANCE, Outlet
from geohydro.terrain.tracing import cells_below
from geohydro.terrain.watershed import Watershed

# An outlet on the DEM's rim takes in a few rim cells beside it, though nothing is missing.
_MOUTH_CELLS = 5
_GRAZING_SHARE = 0.02
_VOID_SHARE = 0.02
_SET_CLIPPED = "set terrain.clipped = true (--clipped), so that no water leaks across its rim"
FLATTEST_SLOPE = 1e-4


def check_catchments(
    drainage: Drainage, watershed: Watershed, clipped: bool, outlets: Sequence[tuple[int, Outlet, Notes]]
) -> None:
    """Each outlet comes with its label, and with the notes that take its warnings."""
    partition, grid = watershed.partition, watershed.grid
    labels = partition.labels.reshape(-1)

    def count(cells: Integers) -> np.ndarray:
        return partition.over_catchments(
            np.bincount(labels[cells] + 1, minlength=len(partition.outlets) + 1)[1:]
        )

    rim = partition.window.renumber(drainage.rim)
    rim = rim[labels[rim] >= 0]
    rim = rim[grid.distance_m(rim, partition.outlet_cells[labels[rim]]) > _MOUTH_CELLS * grid.cell_size_m]
    rim_cells, void_cells = count(rim), count(partition.window.renumber(drainage.voids))
    outline = _outline(drainage) if rim.size else None
    for index, outlet, notes in outlets:
        area_km2 = watershed.catchment_areas_km2[index]
        cells = area_km2 / grid.cell_area_km2.mean()
        if rim_cells[index] and outlet.origin == "given" and not (clipped and outline != "frame"):
            contact = (
                f"The catchment of outlet {outlet.id!r} meets the edge of {drainage.name} along "
                f"{rim_cells[index]:,} cells, so its {area_km2:.4g} km² and its floods may be too small."
            )
            if clipped:
                notes.warn(f"{contact} The DEM does not look clipped to a basin, so check terrain.clipped.")
            elif outline == "basin":
                notes.warn(f"{contact} If the DEM is clipped to this basin, {_SET_CLIPPED}.")
            elif rim_cells[index] < _GRAZING_SHARE * 4 * np.sqrt(cells):
                notes.warn(f"{contact} Check that the ground there is a ridge, or use a larger DEM.")
            else:
                notes.warn(f"CATCHMENT CUT OFF. {contact} Use a DEM that reaches further.")
        if (share := void_cells[index] / cells) > _VOID_SHARE:
            notes.warn(f"{share:.0%} of the catchment of {outlet.id!r} is voids, whose heights are guessed.")
        if abs(error := area_km2 / outlet.known_area_km2 - 1) > AREA_TOLERANCE:
            notes.warn(
                f"Outlet {outlet.id!r} drains {area_km2:.4g} km² on the DEM, {error:+.0%} from its known "
                f"area of {outlet.known_area_km2:g} km². Check its position, raise terrain.snap_distance_m, "
                "or give the true streams as terrain.burn."
            )


def suggest_clipping(drainage: Drainage, watershed: Watershed, notes: Notes) -> None:
    """Say how much of a DEM that looks like one basin misses the outlets."""
    if _outline(drainage) != "basin":
        return
    land_km2, caught_km2 = _land_km2(drainage), sum(basin.area_km2 for basin in watershed.sub_basins)
    share = caught_km2 / land_km2
    # An outlet that takes a middling share is a gauge within the basin, and nothing is amiss.
    notes.add(
        "warning" if share < 0.01 or 0.5 < share < 0.99 else "info",
        f"{drainage.name} looks clipped to a basin of {land_km2:.4g} km², of which {share:.1%} drains to the "
        f"outlets. If all of it should, {_SET_CLIPPED}.",
    )


def _outline(drainage: Drainage) -> Literal["frame", "basin", "ragged"]:
    """Whether the land fills the grid, is cut to one river's basin, or ends in nodata for another reason."""
    height, width = drainage.grid.shape
    rows, columns = np.divmod(drainage.rim, width)
    if 2 * np.count_nonzero((rows % (height - 1 or 1) == 0) | (columns % (width - 1 or 1) == 0)) >= rows.size:
        return "frame"
    return "basin" if drainage.area_km2.max() > 0.5 * _land_km2(drainage) else "ragged"


def _land_km2(drainage: Drainage) -> float:
    return float(np.count_nonzero(drainage.area_km2, axis=1) @ drainage.grid.cell_area_km2)


def check_given_directions(directions: Bytes, land: Land, name: str, notes: Notes) -> None:
    """Directions made from another DEM, or read by the wrong codes, stop inland or run uphill."""
    stops = np.setdiff1d(np.flatnonzero(directions == d8.EXIT), np.union1d(land.rim, land.coast))
    if stops.size:
        notes.warn(f"{stops.size:,} inland cells of {name} have no direction. Water that reaches them stops.")
    sample = np.arange(0, directions.size, directions.size // 100_000 + 1)
    drops = land.heights_m.reshape(-1)[sample] - land.heights_m.reshape(-1)[cells_below(directions, sample)]
    uphill, downhill = np.count_nonzero(drops < 0), np.count_nonzero(drops > 0)
    if uphill > downhill / 3:
        notes.warn(
            f"{uphill / (uphill + downhill):.0%} of the directions in {name} run uphill on the DEM. "
            "Check terrain.flow_direction_codes, and that the two rasters belong together."
        )


def check_slopes(watershed: Watershed, notes: Notes) -> None:
    for basin in watershed.sub_basins:
        for what, slope in (("longest flow path of", basin.slope), ("reach below", basin.reach_slope)):
            if slope is not None and slope < FLATTEST_SLOPE:
                notes.warn(
                    f"The {what} {basin.outlet_id!r} is almost level on the DEM. Its slope was taken as "
                    f"{slope:.2g}, and times drawn from that are unsure."
                )
