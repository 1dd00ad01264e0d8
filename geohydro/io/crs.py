"""Coordinate reference systems, as files and users state them."""

from typing import Any

from pyproj import CRS
from pyproj.exceptions import CRSError

from geohydro.errors import InputError

WGS84 = CRS.from_epsg(4326)


def parse_crs(value: Any, where: str) -> CRS | None:
    """A CRS from a code, WKT, a PROJ string or another library's object. None if nothing is stated."""
    if not value:
        return None
    try:
        crs = CRS.from_user_input(value.strip() if isinstance(value, str) else value)
    except CRSError as error:
        raise InputError(f'{where}: {value!r} is not a known CRS. Write it like "EPSG:27700".') from error
    if crs.name.lower().startswith("undefined"):  # a GeoPackage's way of saying that it has none
        return None
    if not (crs.is_geographic or crs.is_projected or crs.is_engineering):
        raise InputError(f"{where}: {crs.name} is not a CRS for maps. Give a projected or geographic one.")
    return crs


def horizontal(crs: CRS) -> CRS:
    """The CRS without its heights."""
    return crs.to_2d() if len(crs.axis_info) > 2 else crs


def same_crs(first: CRS | None, second: CRS | None) -> bool:
    """Whether x and y mean the same in both."""
    if first is None or second is None:
        return first is second
    return first.equals(second, ignore_axis_order=True)


def crs_label(crs: CRS) -> str:
    """The CRS's name, with its code if it has one."""
    code = crs.to_authority(min_confidence=90)
    return f"{crs.name} ({':'.join(code)})" if code else crs.name
