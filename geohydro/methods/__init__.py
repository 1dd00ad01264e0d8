"""Hydrology on plain NumPy arrays.

The public modules are `losses`, `responses`, `routing`, `reservoir`, `baseflow`, `unit_hydrographs`,
`moments`, `sharing` and `scores`; each lists its public names in `__all__`.
"""
