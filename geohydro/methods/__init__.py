"""Hydrology on plain NumPy arrays."""
