"""The fields of an algorithm's dialog. Each turns what the user entered into study settings."""

from __future__ import annotations

import copy
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterNumber,
    QgsProcessingParameterPoint,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from . import export


class Form:
    """What was entered for one run. Layers that are not plain files are copied into `folder`."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        output: Path,
        folder: Path,
    ) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self.output, self.folder = output, folder

    def has(self, name: str) -> bool:
        value = self.parameters.get(name)
        return not (value is None or value == "" or (hasattr(value, "typeName") and value.isNull()))

    def read(self, kind: str, name: str) -> Any:
        """Call the algorithm's `parameterAs<kind>`."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)

    def features(self, name: str) -> Any:
        """The features chosen for a field: only the selected ones, if the user asked for that."""
        source = self.read("Source", name)
        if source is None:
            raise QgsProcessingException(self.algorithm.invalidSourceError(self.parameters, name))
        chosen = self.parameters[name]
        reference = chosen.source.staticValue() if hasattr(chosen, "selectedFeaturesOnly") else chosen
        self.protect(self.algorithm.parameterAsVectorLayer({name: reference}, name, self.context))
        return source

    def protect(self, layer: Any) -> None:
        """geohydro sees only a copy of the layer, so it cannot tell that the output would replace it."""
        file = layer and export.file_of(layer)
        if file and self.output.exists() and file.samefile(self.output):
            raise QgsProcessingException(
                f"The output {self.output} holds the input layer {layer.name()}, and would replace it. "
                "Choose another name for the output."
            )

    def new_file(self, name: str) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.folder / name


class Field:
    """One parameter, which sets the study key `key`. Left empty, it leaves the study's own value."""

    required = False

    def __init__(self, name: str, title: str, key: str, tip: str, *, advanced: bool = False) -> None:
        self.name, self.title, self.key, self.tip = name, title, key, tip
        self.advanced = advanced

    def compulsory(self) -> Field:
        field = copy.copy(self)
        field.required = True
        return field

    def definitions(self) -> Iterator[QgsProcessingParameterDefinition]:
        yield _described(self.parameter(), self.tip, required=self.required, advanced=self.advanced)

    def arguments(self, form: Form) -> list[str]:
        return [_setting(self.key, self.value(form))] if form.has(self.name) else []

    def parameter(self) -> QgsProcessingParameterDefinition:
        raise NotImplementedError

    def value(self, form: Form) -> Any:
        raise NotImplementedError


def _described(parameter: Any, tip: str, *, required: bool = False, advanced: bool = False) -> Any:
    flags = QgsProcessingParameterDefinition.Flag
    if not required:
        parameter.setFlags(parameter.flags() | flags.FlagOptional)
    if advanced:
        parameter.setFlags(parameter.flags() | flags.FlagAdvanced)
    parameter.setHelp(tip)
    return parameter


def _setting(key: str, value: Any) -> str:
    """JSON's spelling of text, numbers and lists is also TOML's."""
    return f"--set={key}={json.dumps(value, ensure_ascii=False, default=str)}"


class Number(Field):
    def parameter(self) -> QgsProcessingParameterDefinition:
        kind = QgsProcessingParameterNumber.Type.Double
        return QgsProcessingParameterNumber(self.name, self.title, kind, minValue=0)

    def value(self, form: Form) -> float:
        return form.read("Double", self.name)


class Numbers(Field):
    def parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterString(self.name, self.title)

    def value(self, form: Form) -> list[float]:
        text = form.read("String", self.name)
        try:
            return [float(word) for word in text.replace(",", " ").replace(";", " ").split()]
        except ValueError:
            raise QgsProcessingException(
                f"{self.title}: write numbers, as in 25, 50, not {text!r}."
            ) from None


class Switch(Field):
    required = True  # It has a default.

    def parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterBoolean(self.name, self.title, False)

    def arguments(self, form: Form) -> list[str]:
        return [_setting(self.key, True)] if form.read("Boolean", self.name) else []


class Choice(Field):
    def __init__(self, *labels: str, options: list[str], advanced: bool = False) -> None:
        super().__init__(*labels, advanced=advanced)
        self.options = options

    def parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterEnum(self.name, self.title, self.options, usesStaticStrings=True)

    def value(self, form: Form) -> str:
        return form.read("EnumString", self.name)


class Study(Field):
    def parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFile(self.name, self.title, fileFilter="Study files (*.toml)")

    def arguments(self, form: Form) -> list[str]:
        return [str(Path(form.read("File", self.name)).absolute())] if form.has(self.name) else []


class Result(Study):
    required = True

    def parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFile(self.name, self.title, fileFilter="GeoPackage (*.gpkg)")


class Settings(Field):
    def parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterString(self.name, self.title, multiLine=True)

    def arguments(self, form: Form) -> list[str]:
        arguments = []
        for line in map(str.strip, form.read("String", self.name).splitlines()):
            if line and not line.startswith("#"):
                key, equals, value = map(str.strip, line.partition("="))
                if not equals:
                    raise QgsProcessingException(f"{self.title}: write key = value, not {line!r}.")
                arguments.append(f"--set={key}={value}")
        return arguments


class Raster(Field):
    def parameter(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterRasterLayer(self.name, self.title)

    def value(self, form: Form) -> Path:
        layer = form.read("RasterLayer", self.name)
        if layer is None:
            raise QgsProcessingException(form.algorithm.invalidRasterError(form.parameters, self.name))
        form.protect(layer)
        if export.is_plain_raster(layer):
            return Path(layer.source()).absolute()
        return export.raster(layer, form.new_file(f"{self.name.lower()}.tif"), form.context)


class Table(Field):
    """A file, which geohydro reads more tolerantly than QGIS would, or else a table layer."""

    def definitions(self) -> Iterator[QgsProcessingParameterDefinition]:
        tables = "Tables (*.csv *.tsv *.txt *.xlsx);;All files (*.*)"
        yield _described(QgsProcessingParameterFile(self.name, self.title, fileFilter=tables), self.tip)
        kinds = [QgsProcessing.SourceType.TypeVector]
        layer = QgsProcessingParameterFeatureSource(
            f"{self.name}_LAYER", f"{self.title}, from a layer", kinds
        )
        yield _described(layer, "In place of the file: a layer with the same columns.", advanced=True)

    def arguments(self, form: Form) -> list[str]:
        layer = f"{self.name}_LAYER"
        if form.has(self.name) and form.has(layer):
            raise QgsProcessingException(f"{self.title} is given as both a file and a layer. Clear one.")
        if form.has(layer):
            file = export.table(form.features(layer), form.new_file(f"{self.name.lower()}.csv"))
            return [_setting(self.key, file)]
        return super().arguments(form)

    def value(self, form: Form) -> Path:
        return Path(form.read("File", self.name)).absolute()


class Points(Field):
    """A layer of points, and the field that names them."""

    def parameter(self) -> QgsProcessingParameterDefinition:
        kinds = [QgsProcessing.SourceType.TypeVectorPoint]
        return QgsProcessingParameterFeatureSource(self.name, self.title, kinds)

    def definitions(self) -> Iterator[QgsProcessingParameterDefinition]:
        yield from super().definitions()
        names = QgsProcessingParameterField(f"{self.name}_ID", f"{self.title}: id field", None, self.name)
        yield _described(names, "The field that names each point, if it is not called id.", advanced=True)

    def arguments(self, form: Form) -> list[str]:
        id_field = form.read("String", f"{self.name}_ID")
        if not form.has(self.name):
            return [_setting(f"{self.name.lower()}.id_field", id_field)] if id_field else []
        source = form.features(self.name)
        if next(source.getFeatures(), None) is None:
            raise QgsProcessingException(
                f"{self.title}: {source.sourceName()} has no points, or none is selected."
            )
        return self.copied(source, id_field, form)

    def copied(self, source: Any, id_field: str, form: Form) -> list[str]:
        role = self.name.lower()
        file = export.points(source, form.new_file(f"{role}.gpkg"), form.context)
        reading = {"id_field": id_field}
        if form.has("STUDY"):  # What the study says of its own file must not be applied to this one.
            crs = source.sourceCrs()
            reading.update(layer=role, crs=crs.authid() if crs.authid().startswith("EPSG") else crs.toWkt())
        return [_setting(self.key, file), *(_setting(f"{role}.{k}", v) for k, v in reading.items() if v)]


class Outlets(Points):
    """A layer of outlets, or one outlet clicked on the map."""

    def definitions(self) -> Iterator[QgsProcessingParameterDefinition]:
        yield from super().definitions()
        point = QgsProcessingParameterPoint("POINT", "Or one outlet, clicked on the map")
        yield _described(point, "Click near the river. The outlet is moved onto the stream.")
        area = Number("AREA_KM2", "Known area above that outlet (km²)", "", "Helps to pick the right stream.")
        yield from area.definitions()

    def arguments(self, form: Form) -> list[str]:
        if not form.has("POINT"):
            if form.has("AREA_KM2"):
                raise QgsProcessingException(
                    "The known area is for a clicked outlet. For a layer, put it in a field named area_km2."
                )
            return super().arguments(form)
        if form.has(self.name):
            raise QgsProcessingException("Outlets are given as both a layer and a clicked point. Clear one.")
        area_km2 = form.read("Double", "AREA_KM2") if form.has("AREA_KM2") else None
        layer = export.outlet_layer(form.read("Point", "POINT"), form.read("PointCrs", "POINT"), area_km2)
        return self.copied(layer, "id", form)
