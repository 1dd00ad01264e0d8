"""From a DEM, shapefiles and rain records to flood hydrographs and report maps."""
