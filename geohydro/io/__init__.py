"""Readers of users' files, and the GeoPackage."""
