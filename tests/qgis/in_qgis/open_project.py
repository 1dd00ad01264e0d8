"""Open a project, draw it to a PNG as it first appears, and save it again if asked."""

from headless import describe, draw, main
from qgis.core import QgsProject


def open_project(path, png, save=""):
    project = QgsProject.instance()
    alarms = []
    project.loadingLayerMessageReceived.connect(lambda layer, messages: alarms.append(layer))
    assert project.read(path), project.error()
    assert not alarms, alarms
    root = project.layerTreeRoot()
    shown = [node.layer() for node in root.findLayers() if node.isVisible()]
    facts = {
        "crs": project.crs().authid(),
        "groups": {group.name(): [node.name() for node in group.children()] for group in root.findGroups()},
        "shown": [layer.name() for layer in shown],
        "layers": {node.name(): describe(node.layer()) for node in root.findLayers()},
        "labels": draw(shown, project.crs(), project.viewSettings().defaultViewExtent(), png),
    }
    if save:
        assert project.write()
    return facts


main(open_project)
