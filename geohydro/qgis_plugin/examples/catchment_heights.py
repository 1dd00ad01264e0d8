"""An example to adapt: chain a geohydro algorithm with one of QGIS's own.

Run `processing.algorithmHelp("geohydro:delineate")` in the Python console to list an algorithm's
parameters and outputs.
"""

from __future__ import annotations

from typing import Any

import processing
from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterRasterLayer,
)


class CatchmentHeights(QgsProcessingAlgorithm):
    def name(self) -> str:
        return "catchment_heights"

    def displayName(self) -> str:
        return "Catchments with their heights (geohydro example)"

    def shortHelpString(self) -> str:
        return "Delineates the catchment above each outlet, and adds its mean, least and greatest height."

    def createInstance(self) -> CatchmentHeights:
        return CatchmentHeights()

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        points = [QgsProcessing.SourceType.TypeVectorPoint]
        self.addParameter(QgsProcessingParameterRasterLayer("DEM", "DEM"))
        self.addParameter(QgsProcessingParameterFeatureSource("OUTLETS", "Outlets", points))
        self.addParameter(QgsProcessingParameterFeatureSink("OUTPUT", "Catchments"))

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        def step(algorithm: str, **values: Any) -> dict[str, Any]:
            return processing.run(
                algorithm, values, context=context, feedback=feedback, is_child_algorithm=True
            )

        basins = step(
            "geohydro:delineate",
            DEM=parameters["DEM"],
            OUTLETS=parameters["OUTLETS"],
            LOAD=False,
            OUTPUT=QgsProcessing.TEMPORARY_OUTPUT,
        )
        heights = step(
            "native:zonalstatisticsfb",
            INPUT=basins["CATCHMENT"],
            INPUT_RASTER=parameters["DEM"],
            RASTER_BAND=1,
            COLUMN_PREFIX="height_",
            STATISTICS=[2, 5, 6],  # mean, minimum, maximum
            OUTPUT=parameters["OUTPUT"],
        )
        return {"OUTPUT": heights["OUTPUT"]}
