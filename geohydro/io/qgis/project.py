"""The QGIS project that lies beside a GeoPackage and opens it as a finished map."""

import hashlib
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element

import pandas as pd
from geopandas import GeoDataFrame, GeoSeries
from pyproj import CRS
from pyproj.exceptions import ProjError
from rasterio.transform import array_bounds
from shapely import box

from geohydro.io.qgis.catalogue import TABLES
from geohydro.io.qgis.qml import document, tag
from geohydro.io.qgis.styles import Style
from geohydro.io.safe_output import replacing
from geohydro.terrain.grid import Raster


def write_project(
    geopackage: Path,
    layers: Mapping[str, pd.DataFrame],
    rasters: Mapping[str, Raster],
    styles: list[Style],
) -> Path | None:
    """Write `NAME.qgz`, or `NAME-geohydro.qgz` if the first is the user's own, and return its path.

    Returns None if there is nothing to map, or if both names are the user's.
    """
    names = (geopackage.with_name(f"{geopackage.stem}{ending}.qgz") for ending in ("", "-geohydro"))
    path = next((name for name in names if not name.exists() or _is_untouched(name)), None)
    if path is None:
        return None
    if not styles:
        with suppress(OSError):
            path.unlink()  # It shows layers that the GeoPackage no longer has.
        return None
    text = _project(geopackage, layers, rasters, styles).encode()
    with replacing(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        archive.writestr(zipfile.ZipInfo(f"{path.stem}.qgs"), text, zipfile.ZIP_DEFLATED)
        archive.comment = _signature(text)
    return path


def _signature(text: bytes) -> bytes:
    return b"geohydro " + hashlib.sha256(text).hexdigest().encode()


def _is_untouched(path: Path) -> bool:
    """Whether geohydro wrote this project and nothing has changed it since."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.namelist()
            return len(members) == 1 and archive.comment == _signature(archive.read(members[0]))
    except (OSError, zipfile.BadZipFile):
        return False


def _project(
    geopackage: Path,
    layers: Mapping[str, pd.DataFrame],
    rasters: Mapping[str, Raster],
    styles: list[Style],
) -> str:
    tables = [name for name, frame in layers.items() if not isinstance(frame, GeoDataFrame)]
    entries = [*styles, *(Style(name, name, [], TABLES, shown=False, labelled=False) for name in tables)]
    groups = {
        group: tag("layer-tree-group", name=group, checked="Qt::Checked", expanded=int(group != TABLES))
        for group in (entry.group for entry in entries)
    }
    definitions = tag("projectlayers")
    for number, entry in enumerate(entries):
        key = f"geohydro_{number:03}_{entry.layer}"
        data = rasters[entry.layer] if entry.layer in rasters else layers[entry.layer]
        definitions.append(_map_layer(key, f"./{geopackage.name}", entry, data))
        checked = "Qt::Checked" if entry.shown else "Qt::Unchecked"
        node = tag("layer-tree-layer", id=key, name=entry.title, checked=checked, expanded=int(entry.shown))
        groups[entry.group].append(node)
    view = _view(layers, rasters)
    crs = None if view is None else view.crs
    properties = tag(
        "properties",
        tag("Paths", tag("Absolute", "false", type="bool")),
        tag("SpatialRefSys", tag("ProjectionsEnabled", "1", type="int")),
        tag("Measure", tag("Ellipsoid", "EPSG:7030" if crs and crs.ellipsoid else "NONE", type="QString")),
    )
    return document(
        tag("title", geopackage.stem),
        tag("projectCrs", _reference_system(crs)),
        tag("layer-tree-group", *groups.values()),
        *([] if view is None else _canvas(view)),
        definitions,
        properties,
    )


def _map_layer(key: str, file: str, entry: Style, data: pd.DataFrame | Raster) -> Element:
    if isinstance(data, Raster):
        kind, provider, source, crs = "raster", "gdal", f"GPKG:{file}:{entry.layer}", data.grid.crs
    else:
        kind, provider, source = "vector", "ogr", f"{file}|layername={entry.layer}"
        crs = data.crs if isinstance(data, GeoDataFrame) else None
    return tag(
        "maplayer",
        tag("id", key),
        tag("datasource", source),
        tag("layername", entry.title),
        tag("srs", _reference_system(crs)),
        tag("provider", provider),
        *entry.elements,
        type=kind,
        labelsEnabled=int(entry.labelled),
    )


def _reference_system(crs: CRS | None) -> Element:
    if crs is None:
        return tag("spatialrefsys")
    code = ":".join(crs.to_authority(min_confidence=100) or ())
    return tag("spatialrefsys", tag("wkt", crs.to_wkt()), tag("authid", code))


def _view(layers: Mapping[str, pd.DataFrame], rasters: Mapping[str, Raster]) -> GeoSeries | None:
    """The area to open on, in the map's CRS. Degrees would stretch the map, so UTM stands in for them."""
    frames = [layers.get("catchment"), *layers.values()]
    areas = [(f.total_bounds, f.crs) for f in frames if isinstance(f, GeoDataFrame) and f.geometry.count()]
    areas += [(array_bounds(*r.grid.shape, r.grid.transform), r.grid.crs) for r in rasters.values()]
    if not areas:
        return None
    bounds, crs = areas[0]
    view = GeoSeries([box(*bounds)], crs=crs)
    if crs is not None and crs.is_geographic:
        with suppress(RuntimeError, ProjError):  # There is no UTM zone near the poles.
            return view.to_crs(view.estimate_utm_crs())
    return view


def _canvas(view: GeoSeries) -> list[Element]:
    sides = zip(("xmin", "ymin", "xmax", "ymax"), view.scale(1.15, 1.15).total_bounds, strict=True)
    extent = {side: str(value) for side, value in sides}
    system = _reference_system(view.crs)
    return [
        tag(
            "mapcanvas",
            tag("extent", *(tag(side, value) for side, value in extent.items())),
            tag("destinationsrs", system),
            name="theMapCanvas",
        ),
        tag("ProjectViewSettings", tag("DefaultViewExtent", system, **extent)),
    ]
