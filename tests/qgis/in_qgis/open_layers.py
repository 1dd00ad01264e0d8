"""Open each vector layer of a GeoPackage as dragging it into QGIS does."""

from headless import describe, main
from qgis.core import QgsProviderRegistry, QgsVectorLayer


def open_layers(path):
    facts = {}
    for found in QgsProviderRegistry.instance().providerMetadata("ogr").querySublayers(path):
        layer = QgsVectorLayer(found.uri(), found.name(), "ogr")
        first = next(layer.getFeatures(), None)
        row = dict(zip(layer.fields().names(), map(str, first.attributes()), strict=True)) if first else {}
        facts[found.name()] = describe(layer) | {"first_row": row}
    return facts


main(open_layers)
