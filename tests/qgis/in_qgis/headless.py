"""What the scripts in this folder share. They run in QGIS's Python, not in the one that runs the tests."""

import json
import os
import sys

from qgis.core import QgsApplication, QgsMapRendererSequentialJob, QgsMapSettings, QgsRenderContext
from qgis.PyQt.QtCore import QSize


def main(job):
    """Start QGIS, call `job` with the script's arguments and print what it returns as JSON."""
    application = QgsApplication([], False)
    application.initQgis()
    print(json.dumps(job(*sys.argv[1:])), flush=True)
    os._exit(0)  # QGIS can crash if Python frees its objects in the wrong order.


def draw(layers, crs, extent, png=None):
    """Render layers, first on top, and return the labels that were placed."""
    settings = QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(crs)
    settings.setOutputSize(QSize(1100, 850))
    settings.setExtent(extent)
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    assert not job.errors(), [error.message for error in job.errors()]
    if png:
        job.renderedImage().save(str(png))
    results = job.takeLabelingResults()
    return sorted(label.labelText for label in results.labelsWithinRect(settings.visibleExtent()))


def describe(layer):
    """A layer's renderer and, for a vector layer, its legend, labels and the features that it draws."""
    renderer = layer.renderer()
    facts = {"valid": layer.isValid(), "renderer": renderer and renderer.type(), "crs": layer.crs().isValid()}
    if renderer is None or not hasattr(layer, "getFeatures"):
        return facts
    context = QgsRenderContext()
    renderer.startRender(context, layer.fields())
    drawn = 0
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        drawn += bool(renderer.symbolsForFeature(feature, context))
    renderer.stopRender(context)
    extent = layer.extent()
    margin = 0.15 * max(extent.width(), extent.height()) or 1
    return facts | {
        "features": layer.featureCount(),
        "drawn": drawn,
        "legend": [item.label() for item in renderer.legendSymbolItems()],
        "labelled": layer.labelsEnabled(),
        "labels": draw([layer], layer.crs(), extent.buffered(margin)) if drawn else [],
    }
