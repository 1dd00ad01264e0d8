"""Reading users' own sub-basin polygons."""

from typing import Any

import geopandas as gpd

from geohydro.errors import InputError
from geohydro.io.cells import as_text
from geohydro.io.points import read_shapes
from geohydro.io.wording import first_named, listed
from geohydro.notes import Notes
from geohydro.terrain.grid import Grid


def read_sub_basins(source: Any, grid: Grid, notes: Notes) -> gpd.GeoDataFrame:
    """Polygons in the grid's CRS, with `id` and `drains_to` as text. The second may be blank or absent."""
    shapes = read_shapes(source, grid, notes, kind="polygons")
    fields = [name for name in shapes.columns if name != shapes.geometry.name]
    found = {
        "id": first_named(fields, ["id", "outlet_id", "name"]),
        "drains_to": first_named(fields, ["drains_to"]),
    }
    if found["id"] is None:
        raise InputError(
            f"{source} needs a field id that names each sub-basin. It has: {listed(fields) or 'none'}."
        )
    columns = {
        key: [as_text(cell).strip() for cell in shapes[field]] for key, field in found.items() if field
    }
    if "" in columns["id"]:
        raise InputError(f"{source}: polygon {columns['id'].index('') + 1} has no {found['id']}. Fill it in.")
    return gpd.GeoDataFrame(columns, geometry=shapes.geometry.to_numpy(), crs=shapes.crs)
