"""The map layers that geohydro writes: their titles, geometry types and places in the project."""

from typing import NamedTuple


class MapLayer(NamedTuple):
    """`geometry` is the type that the layer keeps when it has no features to tell it by."""

    title: str
    geometry: str


MAP_LAYERS = {
    "outlets": MapLayer("Outlets", "Point"),
    "gauges": MapLayer("Rain gauges", "Point"),
    "longest_flow_path": MapLayer("Longest flow path", "LineString"),
    "reaches": MapLayer("Reaches", "LineString"),
    "streams": MapLayer("Streams", "LineString"),
    "catchment": MapLayer("Catchment", "MultiPolygon"),
    "sub_basins": MapLayer("Sub-basins", "MultiPolygon"),
    "thiessen": MapLayer("Thiessen polygons", "MultiPolygon"),
    "isochrones": MapLayer("Isochrones", "MultiPolygon"),
    "response_subareas": MapLayer("Response sub-areas", "MultiPolygon"),
    "subarea_results": MapLayer("Sub-area results", "MultiPolygon"),
}
