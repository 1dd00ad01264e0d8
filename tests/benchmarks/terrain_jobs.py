"""One terrain job in one process: ``python terrain_jobs.py JOB DEM OUTLETS``.

The bare job reads, conditions, finds D8 directions, accumulates, delineates and measures flow lengths. Every
engine takes the cell of most flow near the outlet, and prints that catchment's area and longest path.
"""

import csv
import json
import sys
from pathlib import Path

SEARCH_CELLS = 30


def pour_cell(accumulation, transform, outlets):
    with Path(outlets).open() as file:
        outlet = next(csv.DictReader(file))
    top = max(int((float(outlet["y"]) - transform.f) / transform.e) - SEARCH_CELLS, 0)
    left = max(int((float(outlet["x"]) - transform.c) / transform.a) - SEARCH_CELLS, 0)
    box = accumulation[top : top + 2 * SEARCH_CELLS + 1, left : left + 2 * SEARCH_CELLS + 1]
    row, column = divmod(int(box.argmax()), box.shape[1])
    return top + row, left + column


def drained(dem):
    from geohydro.io.dem import read_dem
    from geohydro.notes import Notes
    from geohydro.study.reading import DemSection
    from geohydro.study.terrain import TerrainSection
    from geohydro.workflows.terrain import drain_dem

    return drain_dem(read_dem(Path(dem), DemSection(), Notes()), None, TerrainSection(), Notes())


def geohydro(dem, outlets):
    from geohydro.terrain.partition import partition_by_outlets
    from geohydro.terrain.snapping import Outlet
    from geohydro.terrain.watershed import Watershed

    drainage = drained(dem)
    row, column = pour_cell(drainage.area_km2, drainage.grid.transform, outlets)
    partition = partition_by_outlets(
        drainage, [Outlet("outlet", row * drainage.grid.shape[1] + column)], None
    )
    basin = Watershed(drainage, partition, None).sub_basins[0]
    return basin.area_km2, basin.longest_path_km


def catchments(dem, outlets):
    """Every outlet as a catchment of its own, with its polygon and morphometry."""
    from geohydro.io.points import read_points
    from geohydro.notes import Notes
    from geohydro.study.reading import PointsSection
    from geohydro.study.terrain import TerrainSection
    from geohydro.workflows.terrain import map_catchments

    drainage = drained(dem)
    points = read_points(Path(outlets), PointsSection(), drainage.grid, Notes(), role="outlets")
    table = map_catchments(drainage, points, TerrainSection())
    return table.area_km2.max(), table.longest_path_km.max()


def topotoolbox(dem, outlets):
    import numpy as np
    import topotoolbox

    heights = topotoolbox.read_tif(dem)
    flow = topotoolbox.FlowObject(heights)
    cell = pour_cell(flow.flow_accumulation().z, heights.transform, outlets)
    seed = np.zeros(heights.shape, np.uint8)
    seed[cell] = 1
    inside, lengths = flow.dependencemap(seed).z, flow.upstream_distance().z
    return inside.sum() * heights.cellsize**2 / 1e6, (lengths[inside].max() - lengths[cell]) / 1000


def pyflwdir(dem, outlets):
    import pyflwdir
    import rasterio

    with rasterio.open(dem) as file:
        heights, transform = file.read(1, out_dtype="float32"), file.transform
    flow = pyflwdir.from_dem(heights, transform=transform, latlon=False)
    cell = pour_cell(flow.upstream_area(), transform, outlets)
    inside = flow.basins(idxs=[cell[0] * heights.shape[1] + cell[1]]) > 0
    lengths = flow.stream_distance(unit="m")
    return inside.sum() * transform.a**2 / 1e6, (lengths[inside].max() - lengths[cell]) / 1000


def pysheds(dem, outlets):
    import numpy as np
    from pysheds.grid import Grid

    if not hasattr(np, "in1d"):
        vars(np)["in1d"] = lambda values, among: np.isin(values, among).ravel()
    grid = Grid.from_raster(dem, nodata=-9999)
    filled = grid.fill_depressions(grid.fill_pits(grid.read_raster(dem, nodata=-9999)))
    directions = grid.flowdir(grid.resolve_flats(filled, eps=1e-9, max_iter=20_000))
    row, column = pour_cell(np.asarray(grid.accumulation(directions)), grid.affine, outlets)
    place = {"x": column, "y": row, "fdir": directions, "xytype": "index"}
    inside = np.asarray(grid.catchment(**place))
    steps = grid.distance_to_outlet(**place, weights=grid.cell_distances(directions))
    return inside.sum() * grid.affine.a**2 / 1e6, np.asarray(steps)[inside & np.isfinite(steps)].max() / 1000


JOBS = {job.__name__: job for job in (geohydro, catchments, topotoolbox, pyflwdir, pysheds)}

if __name__ == "__main__":
    print(json.dumps([float(value) for value in JOBS[sys.argv[1]](*sys.argv[2:])]))
