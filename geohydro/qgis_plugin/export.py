"""Copying what QGIS shows of a layer into a file that geohydro can read."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsMapLayer,
    QgsPointXY,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProviderRegistry,
    QgsRasterFileWriter,
    QgsRasterLayer,
    QgsRasterPipe,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime


def file_of(layer: QgsMapLayer) -> Path | None:
    name = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path")
    return Path(name) if name and Path(name).is_file() else None


def is_plain_raster(layer: QgsRasterLayer) -> bool:
    """Whether the layer is a whole file, with no CRS or nodata value that only QGIS knows of."""
    provider = layer.dataProvider()
    return (
        layer.providerType() == "gdal"
        and Path(layer.source()).exists()
        and layer.crs() == provider.crs()
        and not provider.userNoDataValues(1)
    )


def raster(layer: QgsRasterLayer, path: Path, context: QgsProcessingContext) -> Path:
    provider = layer.dataProvider()
    if not provider.xSize():
        raise QgsProcessingException(
            f"{layer.name()} is a map service, with no cells of its own. Export it to a GeoTIFF first."
        )
    pipe = QgsRasterPipe()
    pipe.set(provider.clone())
    writer = QgsRasterFileWriter(str(path))
    size = (provider.xSize(), provider.ySize())
    if writer.writeRaster(pipe, *size, provider.extent(), layer.crs(), context.transformContext()):
        raise QgsProcessingException(f"Could not copy {layer.name()} to {path}. Is the disk full?")
    _restore_tags(layer, path)
    return path


def _restore_tags(layer: QgsRasterLayer, path: Path) -> None:
    """QGIS's writer drops the unit of heights, and the user's nodata value if the file had none."""
    copy = gdal.Open(str(path), gdal.GA_Update)
    band, gaps = copy.GetRasterBand(1), layer.dataProvider().userNoDataValues(1)
    if gaps and band.GetNoDataValue() is None:
        band.SetNoDataValue(gaps[0].min())
    name, *options = layer.source().split("|option:")
    original = layer.providerType() == "gdal" and gdal.OpenEx(name, gdal.OF_RASTER, open_options=options)
    if original:
        band.SetUnitType(original.GetRasterBand(1).GetUnitType())


def outlet_layer(
    point: QgsPointXY, crs: QgsCoordinateReferenceSystem, area_km2: float | None
) -> QgsVectorLayer:
    layer = QgsVectorLayer("Point?field=id:string&field=area_km2:double", "the outlet", "memory")
    layer.setCrs(crs)
    feature = QgsFeature(layer.fields())
    feature.setAttributes(["outlet", area_km2])
    feature.setGeometry(QgsGeometry.fromPointXY(point))
    layer.dataProvider().addFeatures([feature])
    return layer


def points(source: Any, path: Path, context: QgsProcessingContext) -> Path:
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding = "GPKG", "UTF-8"
    options.layerOptions = ["FID=geohydro_row", "GEOMETRY_NAME=geohydro_point"]  # A field may be named fid.
    writer = QgsVectorFileWriter.create(
        str(path), source.fields(), source.wkbType(), source.sourceCrs(), context.transformContext(), options
    )
    features = sorted(source.getFeatures(), key=QgsFeature.id)  # A selection comes in no fixed order.
    if writer.hasError() or not writer.addFeatures(features):
        raise QgsProcessingException(
            f"Could not copy {source.sourceName()} to {path}: {writer.errorMessage()}"
        )
    return path


def table(source: Any, path: Path) -> Path:
    names = [name for name in source.fields().names() if name != "fid"]  # That one only numbers the rows.
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(names)
        for feature in sorted(source.getFeatures(), key=QgsFeature.id):
            writer.writerow([_cell(feature[name]) for name in names])
    return path


def _cell(value: Any) -> Any:
    """Times are written as the attribute table shows them, and a missing value stays missing."""
    if value is None or (hasattr(value, "isNull") and value.isNull()):
        return ""
    if isinstance(value, QDateTime):
        return f"{_cell(value.date())} {_cell(value.time())}"
    return value.toString(Qt.DateFormat.ISODate) if isinstance(value, (QDate, QTime)) else value
