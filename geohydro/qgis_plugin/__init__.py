"""The QGIS plugin: a Processing provider that calls geohydro's command line.

This folder is copied into a QGIS profile and runs in QGIS's own Python, which may be as old as 3.8. It
imports nothing from the rest of geohydro. To work under both Qt 5 and Qt 6 it takes Qt from `qgis.PyQt`
and spells every enum with its scope.
"""

from __future__ import annotations


def classFactory(iface: object) -> object:
    """QGIS's entry point."""
    from .provider import Plugin

    return Plugin()
