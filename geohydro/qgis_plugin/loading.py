"""Putting a result's layers into the open project, styled and in order."""

from __future__ import annotations

import sqlite3
from collections.abc import Collection
from contextlib import closing
from pathlib import Path

from osgeo import gdal
from qgis.core import (
    QgsLayerTreeGroup,
    QgsLayerTreeLayer,
    QgsMapLayer,
    QgsMapLayerStyle,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtXml import QDomDocument

from .export import file_of

_RANK, _FILE = "geohydro/rank", "geohydro/file"
_TABLE_RANK = 1000

# QGIS does not keep the Python half of a post-processor alive, and calls it after the algorithm has gone.
_waiting: list[_Arranger] = []


def is_result(path: Path) -> bool:
    """Whether geohydro wrote this GeoPackage."""
    try:
        return bool(_query(path, "SELECT 1 FROM provenance WHERE key = 'format_version'"))
    except sqlite3.Error:
        return False


def layer_sources(path: Path) -> dict[str, str]:
    """How QGIS addresses each layer and raster of a result."""
    contents = _query(
        path, "SELECT table_name, data_type FROM gpkg_contents WHERE table_name != 'layer_styles'"
    )
    return {
        name: f"GPKG:{path.as_posix()}:{name}" if "gridded" in kind else f"{path.as_posix()}|layername={name}"
        for name, kind in contents
    }


def pointer_to(source: str, path: Path) -> str:
    """Write a small VRT file that stands for a GeoPackage's raster. Every algorithm can open a file."""
    if gdal.Translate(str(path), source, format="VRT") is None:
        raise QgsProcessingException(f"Could not write {path}: {gdal.GetLastErrorMsg()}")
    return str(path)


def refresh(path: Path, project: QgsProject) -> None:
    """Layers that were open while their file was replaced would go on showing the old result."""
    for layer in project.mapLayers().values():
        file = file_of(layer)
        if file and file.samefile(path):
            layer.reload()
            layer.setDataSource(layer.source(), layer.name(), layer.providerType())
            layer.triggerRepaint()


def load_on_completion(
    path: Path, title: str, names: Collection[str], shown: Collection[str], context: QgsProcessingContext
) -> None:
    """Ask Processing to load the named layers. Those in `shown` are ticked, whatever their style says."""
    _waiting[:] = [arranger for arranger in _waiting if not sip.isdeleted(arranger)]
    styles = _styles(path)
    for name, source in layer_sources(path).items():
        if name in names:
            rank = list(styles).index(name) if name in styles else _TABLE_RANK
            arranger = _Arranger(path, title, rank, styles.get(name, {}), name in shown)
            _waiting.append(arranger)
            if source.startswith("GPKG:") and not QgsProcessingUtils.mapLayerFromString(
                source, context, False
            ):
                # Processing cannot open such a source by itself, but finds it once it is open.
                context.temporaryLayerStore().addMapLayer(QgsRasterLayer(source, name, "gdal"))
            details = QgsProcessingContext.LayerDetails(name, context.project(), name.upper())
            details.forceName = True
            details.setPostProcessor(arranger)
            context.addLayerToLoadOnCompletion(source, details)


def _query(path: Path, sql: str) -> list[tuple[str, ...]]:
    with closing(sqlite3.connect(path)) as database:
        return database.execute(sql).fetchall()


def _styles(path: Path) -> dict[str, dict[str, str]]:
    """Each layer's styles by title, from the top of the map down."""
    styles: dict[str, dict[str, str]] = {}
    if _query(path, "PRAGMA table_info(layer_styles)"):
        for name, title, text in _query(
            path, "SELECT f_table_name, styleName, styleQML FROM layer_styles ORDER BY id"
        ):
            styles.setdefault(name, {})[title] = text
    return styles


class _Arranger(QgsProcessingLayerPostProcessorInterface):
    """Styles one layer and moves it into its result's group. Layers arrive in no useful order."""

    def __init__(self, path: Path, title: str, rank: int, styles: dict[str, str], shown: bool) -> None:
        super().__init__()
        self.path, self.title, self.rank, self.styles, self.shown = path, title, rank, styles, shown

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        shown = self._apply_styles(layer) if self.styles else False
        root = context.project().layerTreeRoot()
        old = root.findLayer(layer.id())
        if old is None:
            return
        group = self._group(root)
        node = QgsLayerTreeLayer(layer)
        node.setCustomProperty(_RANK, self.rank)
        node.setItemVisibilityChecked(shown or self.shown)
        node.setExpanded(self.shown)
        group.insertChildNode(
            sum(int(n.customProperty(_RANK, 0)) <= self.rank for n in group.children()), node
        )
        old.parent().removeChildNode(old)

    def _apply_styles(self, layer: QgsMapLayer) -> bool:
        """Apply the first style, list the others under Styles, and say if the layer starts ticked."""
        (title, text), *others = self.styles.items()
        document = QDomDocument()
        document.setContent(text)
        layer.importNamedStyle(document)
        layer.setName(title)
        manager = layer.styleManager()
        for other, other_text in others:
            manager.addStyle(other, QgsMapLayerStyle(other_text))
        if others:
            manager.renameStyle(manager.currentStyle(), title)
            layer.setName("Sub-area results")
        place = document.documentElement().firstChildElement("geohydro")
        if isinstance(layer, QgsVectorLayer):
            layer.setLabelsEnabled(place.attribute("labelled") == "1")
        return place.attribute("shown") == "1"

    def _group(self, root: QgsLayerTreeGroup) -> QgsLayerTreeGroup:
        for node in root.children():
            if node.customProperty(_FILE) == str(self.path):
                return node
        group = root.insertGroup(0, self.title)
        group.setCustomProperty(_FILE, str(self.path))
        return group
