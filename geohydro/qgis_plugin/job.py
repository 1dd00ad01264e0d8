"""What the algorithms have in common: a dialog of fields, one command, and its outputs."""

from __future__ import annotations

import html
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFileDestination,
    QgsProcessingUtils,
)
from qgis.PyQt.QtGui import QIcon

from . import loading
from .command import run_geohydro
from .fields import Field, Form


class Job(QgsProcessingAlgorithm):
    """An algorithm that runs one geohydro command. Its docstring is its help text."""

    key: str
    title: str
    section: str
    command: str
    fields: tuple[Field, ...]
    suffix = ""  # added to an output's name that lacks it
    # Without a study file, one field of each of these sets must be filled in.
    needs: tuple[tuple[str, ...], ...] = ()

    def name(self) -> str:
        return self.key

    def displayName(self) -> str:
        return self.title

    def group(self) -> str:
        return self.section

    def groupId(self) -> str:
        return self.section.lower()

    def icon(self) -> QIcon:
        return QIcon(str(Path(__file__).with_name("icon.svg")))

    def tags(self) -> list[str]:
        return ["hydrology", "watershed", "basin", "catchment", "flood", "runoff"]

    def shortDescription(self) -> str:
        return self.shortHelpString().splitlines()[0]

    def shortHelpString(self) -> str:
        paragraphs = (self.__doc__ or "").split("\n\n")
        return "\n".join(html.escape(" ".join(paragraph.split()), quote=False) for paragraph in paragraphs)

    def createInstance(self) -> Job:
        return type(self)()

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        for field in self.fields:
            for definition in field.definitions():
                self.addParameter(definition)
        self.add_outputs()

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        output = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context)).absolute()
        if not output.name.lower().endswith(self.suffix):
            output = output.with_name(output.name + self.suffix)
        with TemporaryDirectory(dir=QgsProcessingUtils.tempFolder()) as scratch:
            form = Form(self, parameters, context, output, self.copies_folder(output) or Path(scratch))
            self.check(form)
            arguments = [argument for field in self.fields for argument in field.arguments(form)]
            run_geohydro([self.command, *arguments, "-o", str(output), "--overwrite"], feedback)
        return {"OUTPUT": str(output), **self.results(form)}

    def check(self, form: Form) -> None:
        for names in () if form.has("STUDY") else self.needs:
            if not any(map(form.has, names)):
                title = self.parameterDefinition(names[0]).description()
                raise QgsProcessingException(f"Fill in '{title}', or choose a study file that has it.")

    def copies_folder(self, output: Path) -> Path | None:
        """Where copies of the input layers go, if they must outlast the run."""
        return None

    def add_outputs(self) -> None:
        raise NotImplementedError

    def results(self, form: Form) -> dict[str, Any]:
        """The outputs other than OUTPUT."""
        return {}


class MapJob(Job):
    """A job that writes a GeoPackage. Each of `layers` is loaded, and is an output that a model can use."""

    suffix = ".gpkg"
    layers: tuple[str, ...]
    shown: tuple[str, ...] = ()  # ticked, though the project beside the result starts without them
    backdrop: tuple[str, ...] = ()  # loaded, but not an output

    def add_outputs(self) -> None:
        self.addParameter(QgsProcessingParameterBoolean("LOAD", "Load the results into the project", True))
        self.addParameter(QgsProcessingParameterFileDestination("OUTPUT", "Results", "GeoPackage (*.gpkg)"))
        for name in self.layers:
            kind = QgsProcessingOutputRasterLayer if name == "flow_time" else QgsProcessingOutputVectorLayer
            self.addOutput(kind(name.upper(), name.replace("_", " ").capitalize()))

    def check(self, form: Form) -> None:
        super().check(form)
        path = form.output
        if path.is_file() and path.stat().st_size and not loading.is_result(path):
            raise QgsProcessingException(
                f"{path} is not a result of geohydro, and everything in it would be lost. "
                "Choose another name for the output."
            )

    def results(self, form: Form) -> dict[str, Any]:
        self._path, self._load = form.output, form.read("Boolean", "LOAD")
        sources = loading.layer_sources(form.output)
        if "flow_time" in self.layers and "flow_time" in sources:
            pointer = form.output.with_name(f"{form.output.stem}.flow_time.vrt")
            sources["flow_time"] = loading.pointer_to(sources["flow_time"], pointer)
        return {name.upper(): sources.get(name) for name in self.layers}

    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        """Runs in the main thread, which alone may touch the project."""
        if context.project() is not None:
            loading.refresh(self._path, context.project())
            if self._load:
                title = self.title if self._path.stem == "OUTPUT" else self._path.stem
                names = (*self.layers, *self.backdrop)
                loading.load_on_completion(self._path, title, names, self.shown, context)
        return {}
