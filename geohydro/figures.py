"""The report's figures, to draw on axes of your own.

Each takes the results (a GeoPackage's path, or what a job returned) and matplotlib axes, and returns the
axes. Without axes it makes a figure of the size used in the report, which is then `ax.figure`.
"""

from geohydro.report.basin import hypsometric_curve, long_profile, network_diagram
from geohydro.report.estimates import (
    design_floods,
    design_floods_by_area,
    flood_frequency,
    model_comparison,
    peak_volume,
)
from geohydro.report.floods import design_hydrographs, hydrograph, reservoir_levels, unit_hydrographs
from geohydro.report.maps import (
    catchment_map,
    excess_map,
    flow_time_map,
    peak_share_map,
    rain_map,
    subarea_map,
    thiessen_map,
)

__all__ = [
    "catchment_map",
    "design_floods",
    "design_floods_by_area",
    "design_hydrographs",
    "excess_map",
    "flood_frequency",
    "flow_time_map",
    "hydrograph",
    "hypsometric_curve",
    "long_profile",
    "model_comparison",
    "network_diagram",
    "peak_share_map",
    "peak_volume",
    "rain_map",
    "reservoir_levels",
    "subarea_map",
    "thiessen_map",
    "unit_hydrographs",
]
