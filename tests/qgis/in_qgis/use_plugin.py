"""Use the installed plugin as the Python console and the Model Designer do. Each scenario returns facts."""

import json
import sys
from pathlib import Path

from headless import describe, main
from qgis import core, utils
from qgis.PyQt.QtCore import QDateTime, Qt

sys.path.append("/usr/share/qgis/python/plugins")  # for `processing`


class Feedback(core.QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.stages, self.warnings, self.percents = [], [], []
        self.progressChanged.connect(self.percents.append)

    def setProgressText(self, text):
        self.stages.append(text)
        if text == "Waiting":
            self.cancel()

    def pushWarning(self, text):
        self.warnings.append(text)


def run(algorithm, load=False, feedback=None, **parameters):
    import processing

    try:
        call = processing.runAndLoadResults if load else processing.run
        return call(algorithm, parameters, feedback=feedback or Feedback())
    except core.QgsProcessingException as error:
        return {"error": str(error)}


def memory_layer(definition, rows):
    layer = core.QgsVectorLayer(definition, "scratch", "memory")
    for wkt, *values in rows:
        feature = core.QgsFeature(layer.fields())
        feature.setGeometry(core.QgsGeometry.fromWkt(wkt))
        feature.setAttributes(values)
        layer.dataProvider().addFeatures([feature])
    return core.QgsProject.instance().addMapLayer(layer, False)


def rows(source, *names):
    layer = core.QgsVectorLayer(source) if isinstance(source, str) else source
    return [[feature[name] for name in names] for feature in layer.getFeatures()]


def selected_features_then_a_rerun(dem, outlets, gauges, output):
    """Only the selected outlet is used. A second run to the same file must update the loaded layers."""
    outlets = memory_layer("Point?crs=EPSG:4326&field=fid:integer&field=river:string", outlets)
    gauges = memory_layer("Point?crs=EPSG:4326&field=id:string", gauges)
    selection = core.QgsProcessingFeatureSourceDefinition(outlets.id(), True)
    common = {"DEM": dem, "OUTLETS": selection, "OUTLETS_ID": "river", "GAUGES": gauges, "OUTPUT": output}
    facts = [run("geohydro:thiessen", **common)]
    for feature in (1, 2):
        outlets.selectByIds([feature])
        results = run("geohydro:thiessen", load=True, **common)
        assert "error" not in results, results
        facts.append(panel())
        [catchment] = core.QgsProject.instance().mapLayersByName("Catchment")
        facts[-1]["catchment"] = rows(catchment, "outlet_id", "area_km2")
    return facts


def panel():
    root = core.QgsProject.instance().layerTreeRoot()
    nodes = root.findLayers()
    return {
        "groups": [node.name() for node in root.children()],
        "order": [node.name() for node in nodes],
        "shown": [node.name() for node in nodes if node.isVisible()],
        "layers": {node.name(): describe(node.layer()) for node in nodes},
        "styles": {node.name(): node.layer().styleManager().styles() for node in nodes},
    }


def rain_from_a_memory_table(study, columns, records, output):
    fields = "&".join(f"field={name}:double" for name in columns)
    table = [["", QDateTime.fromString(time, Qt.DateFormat.ISODate), *depths] for time, *depths in records]
    rain = memory_layer(f"None?field=time:datetime&{fields}", table)
    results = run("geohydro:run", load=True, STUDY=study, RAIN_LAYER=rain, OUTPUT=output)
    assert "error" not in results, results
    return panel()


def dem_described_in_qgis(dem, nodata, click, output):
    """The file has neither a CRS nor a nodata value, and the click has no CRS."""
    layer = core.QgsRasterLayer(dem)
    layer.setCrs(core.QgsCoordinateReferenceSystem("EPSG:4326"))
    layer.dataProvider().setUserNoDataValue(1, [core.QgsRasterRange(nodata, nodata)])
    return run("geohydro:delineate", DEM=layer, POINT=click, OUTPUT=output)


def model(dem, outlets, file):
    """Save a model that delineates, then feeds the snapped outlets to the flow-time grid and measures it."""
    built = core.QgsProcessingModelAlgorithm("chain", "tests")
    source = core.QgsProcessingModelChildParameterSource

    def step(name, algorithm, **inputs):
        child = core.QgsProcessingModelChildAlgorithm(algorithm)
        child.setChildId(name)
        for key, value in inputs.items():
            link = (
                source.fromChildOutput(*value) if isinstance(value, tuple) else source.fromStaticValue(value)
            )
            child.addParameterSources(key, [link])
        built.addChildAlgorithm(child)

    step("basins", "geohydro:delineate", DEM=dem, OUTLETS=outlets)
    step("times", "geohydro:flow_time", DEM=dem, OUTLETS=("basins", "OUTLETS"), TC_H=4)
    step("range", "native:rasterlayerstatistics", INPUT=("times", "FLOW_TIME"), BAND=1)
    assert built.toFile(file)
    reopened = core.QgsProcessingModelAlgorithm()
    assert reopened.fromFile(file)
    results = run(reopened)
    return results.get("CHILD_RESULTS", {}).get("range", results)


def watched(**parameters):
    feedback = Feedback()
    results = run("geohydro:delineate", feedback=feedback, **parameters)
    return results | {"stages": feedback.stages, "percents": feedback.percents, "warnings": feedback.warnings}


def use_plugin(scenario, arguments):
    from processing.core.Processing import Processing

    Processing.initialize()
    utils.plugin_paths = [str(Path(core.QgsApplication.qgisSettingsDirPath(), "python", "plugins"))]
    sys.path += utils.plugin_paths
    utils.updateAvailablePlugins()
    assert utils.loadPlugin("geohydro_qgis") and utils.startProcessingPlugin("geohydro_qgis")
    return globals()[scenario](**json.loads(arguments))


main(use_plugin)
