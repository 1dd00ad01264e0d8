"""Drainage, catchments and flow time from a DEM."""
