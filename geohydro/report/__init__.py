"""Figures and reports drawn from a GeoPackage."""
