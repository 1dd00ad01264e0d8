"""The map layers that geohydro writes: their titles, geometry types and places in the project."""

from typing import NamedTuple

POINTS = "Outlets and gauges"
DRAINAGE = "Drainage"
BOUNDARIES = "Boundaries"
RESULTS = "Storm results"
RESPONSE = "Response"
TERRAIN = "Terrain"
OTHER = "Other layers"
TABLES = "Tables"


class MapLayer(NamedTuple):
    """`geometry` is the type that a layer keeps when it has no features to tell it by; None for a raster.

    Layers that fill the catchment would hide one another, so only one of them is `shown` at first.
    """

    title: str
    geometry: str | None
    group: str
    shown: bool = True


# From the top of the map to the bottom.
MAP_LAYERS = {
    "outlets": MapLayer("Outlets", "Point", POINTS),
    "gauges": MapLayer("Rain gauges", "Point", POINTS),
    "longest_flow_path": MapLayer("Longest flow path", "LineString", DRAINAGE),
    "reaches": MapLayer("Reaches", "LineString", DRAINAGE),
    "streams": MapLayer("Streams", "LineString", DRAINAGE),
    "catchment": MapLayer("Catchment", "MultiPolygon", BOUNDARIES),
    "sub_basins": MapLayer("Sub-basins", "MultiPolygon", BOUNDARIES),
    "thiessen": MapLayer("Thiessen polygons", "MultiPolygon", BOUNDARIES),
    "subarea_results": MapLayer("Sub-area results", "MultiPolygon", RESULTS, shown=False),
    "response_subareas": MapLayer("Response sub-areas", "MultiPolygon", RESPONSE, shown=False),
    "isochrones": MapLayer("Isochrones", "MultiPolygon", RESPONSE, shown=False),
    "flow_time": MapLayer("Flow time (h)", None, RESPONSE),
    "elevation": MapLayer("Hillshade", None, TERRAIN),
}
