"""Reasons to doubt a catchment: the DEM's edge, its voids, and the known area."""

from collections.abc import Sequence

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
_VOID_SHARE = 0.02
_FLATTEST_SLOPE = 1e-4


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
    advice = _edge_advice(drainage, watershed, clipped) if rim.size and not partition.strays.size else None
    for index, outlet, notes in outlets:
        area_km2 = watershed.catchment_areas_km2[index]
        if advice and rim_cells[index] and outlet.origin != "confluence":
            notes.warn(
                f"CATCHMENT CUT OFF: that of outlet {outlet.id!r} meets the edge of the data in {drainage.name} "
                f"along {rim_cells[index]:,} cells, so its {area_km2:.4g} km² and its floods may be too small. {advice}"
            )
        if (share := void_cells[index] * grid.cell_area_km2.mean() / area_km2) > _VOID_SHARE:
            notes.warn(f"{share:.0%} of the catchment of {outlet.id!r} is voids, whose heights are guessed.")
        if abs(error := area_km2 / outlet.known_area_km2 - 1) > AREA_TOLERANCE:
            notes.warn(
                f"Outlet {outlet.id!r} drains {area_km2:.4g} km² on the DEM, {error:+.0%} from its known area of "
                f"{outlet.known_area_km2:g} km². Check its position, raise terrain.snap_distance_m, or give the "
                "true streams as terrain.burn."
            )


def _edge_advice(drainage: Drainage, watershed: Watershed, clipped: bool) -> str | None:
    """What to do about a catchment on the rim, or None if that is as it should be."""
    height, width = drainage.grid.shape
    rows, columns = np.divmod(drainage.rim, width)
    on_frame = (rows == 0) | (rows == height - 1) | (columns == 0) | (columns == width - 1)
    looks_clipped = on_frame.mean() < 0.5
    if clipped:
        return (
            None if looks_clipped else "The DEM does not look clipped to a basin, so check terrain.clipped."
        )
    if looks_clipped:
        land_km2 = np.count_nonzero(drainage.area_km2, axis=1) @ drainage.grid.cell_area_km2
        share = watershed.catchment_areas_km2.max() / land_km2
        return (
            f"The DEM looks clipped to a basin, and {share:.1%} of its {land_km2:.4g} km² drains to the largest "
            "outlet. If all of it should, set terrain.clipped = true (--clipped); if not, use a larger DEM."
        )
    return "Use a DEM that reaches further."


def check_given_directions(directions: Bytes, land: Land, name: str, notes: Notes) -> None:
    """Directions made from another DEM, or read by the wrong codes, stop inland or run uphill."""
    stops = np.setdiff1d(np.flatnonzero(directions == d8.EXIT), np.union1d(land.rim, land.coast))
    if stops.size:
        notes.warn(
            f"{stops.size:,} inland cells of {name} have no direction. Water that reaches them goes no further."
        )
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
            if slope is not None and slope < _FLATTEST_SLOPE:
                notes.warn(
                    f"The {what} {basin.outlet_id!r} is almost level on the DEM. Its slope was taken as "
                    f"{slope:.2g}, and times drawn from that are unsure."
                )
