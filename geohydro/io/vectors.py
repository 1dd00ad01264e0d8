"""Opening a vector file: choosing its layer and its code page."""

import json
import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from geohydro.errors import InputError, suggest
from geohydro.io.cells import decoded, known_encoding, western_note
from geohydro.io.files import local_path
from geohydro.io.wording import first_named, listed, remedy
from geohydro.notes import Notes


def split_layer(source: str | PathLike[str]) -> tuple[str, str | None]:
    """The path and layer of an address as QGIS writes it.

    >>> split_layer("sites.gpkg|layername=gauges")
    ('sites.gpkg', 'gauges')
    """
    path, *options = str(source).split("|")
    named = dict(option.partition("=")[::2] for option in options)
    if unknown := set(named) - {"layername"} - ({"layerid"} if named.get("layerid") == "0" else set()):
        raise InputError(f"{source}: {listed(unknown)} is not supported. Export the features that you need.")
    return path, named.get("layername")


def read_vector(
    source: str | PathLike[str],
    notes: Notes,
    *,
    shape: str = "",
    layer: str | None = None,
    encoding: str | None = None,
    section: str | None = None,
) -> tuple[gpd.GeoDataFrame, str]:
    """The features of the named layer, or of the only one of the type `shape`, and the file's name."""
    text, named = split_layer(source)
    path = local_path(text)
    if path.suffix.lower() in (".dbf", ".shx", ".prj"):
        path = local_path(path.with_suffix(".shp"))
    try:
        with warnings.catch_warnings(), _in_utf8(path, encoding, section, notes) as readable:
            warnings.simplefilter("ignore")  # about measures and field types, which are not used
            address, chosen = _choose_layer(readable, layer or named, shape, section)
            features = _features(
                address, chosen, encoding if readable is path else None, path.name, section, notes
            )
    except (DataSourceError, DataLayerError, zipfile.BadZipFile) as error:
        if path.suffix.lower() == ".shp" and not any(path.with_suffix(s).exists() for s in (".shx", ".SHX")):
            raise InputError(f"{path.name} lacks its .shx file. Copy all the files of that name.") from error
        reason = str(error).split("; It might help")[0]
        raise InputError(f"{path.name} cannot be read as a map layer: {reason}") from error
    if path.suffix.lower() == ".shp" and not any(path.with_suffix(s).exists() for s in (".dbf", ".DBF")):
        raise InputError(f"{path.name} lacks its .dbf file of attributes. Copy all the files of that name.")
    if not isinstance(features, gpd.GeoDataFrame):
        raise InputError(f"{path.name} is a table with no geometry. Give a map layer.")
    return features, path.name


@contextmanager
def _in_utf8(path: Path, encoding: str | None, section: str | None, notes: Notes) -> Iterator[Path]:
    """The path itself or, for GeoJSON and KML, a checked copy in the only encoding that GDAL reads."""
    if path.suffix.lower() not in (".json", ".geojson", ".kml"):
        yield path
        return
    data = path.read_bytes()
    declared = re.match(rb"<\?xml[^>]*encoding=.([\w-]+)", data)
    if not encoding and declared and not declared[1].lower().startswith(b"utf"):
        encoding = declared[1].decode()
    text = decoded(data, path.name, encoding, section, notes)
    if path.suffix.lower() == ".kml":
        text = re.sub(r"\A\s*<\?xml[^>]*>", "", text)
    else:
        _check_geojson(text, path.name)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy.write_text(text, "utf-8")
        yield copy


def _check_geojson(text: str, name: str) -> None:
    """GDAL would skip a malformed feature without a word, and would fetch a linked CRS."""
    try:
        content = json.loads(text, strict=False)
    except ValueError as error:
        raise InputError(f"{name} is not valid JSON: {error}. Correct it, or export it again.") from error
    if not isinstance(content, dict):
        raise InputError(f"{name} is JSON, but not GeoJSON. Export it again as GeoJSON.")
    if re.search(r'(?i)"crs"\s*:\s*\{[^}]*"(href|url)"\s*:', text):
        raise InputError(f"{name} gives its CRS as a link. Export it again with an EPSG code.")
    features = content.get("features") if content.get("type") == "FeatureCollection" else None
    for number, feature in enumerate(features if isinstance(features, list) else [], 1):
        if not isinstance(feature, dict) or feature.get("type") != "Feature":
            raise InputError(f'{name}: feature {number} lacks "type": "Feature". Correct it.')


def _choose_layer(path: Path, layer: str | None, shape: str, section: str | None) -> tuple[str, str]:
    addresses = [str(path.absolute())]
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            members = [Path(member) for member in archive.namelist()]
        maps = [
            m
            for m in members
            if m.suffix.lower() in (".shp", ".gpkg", ".geojson", ".kml") and m.name[0] != "."
        ]
        addresses = [f"/vsizip/{path.absolute().as_posix()}/{m.as_posix()}" for m in maps] or addresses
    layers = {name: (address, kind) for address in addresses for name, kind in pyogrio.list_layers(address)}
    if not layers:
        raise InputError(f"{path.name} has no layers of features.")
    if layer:
        if (chosen := first_named(layers, [layer])) is None:
            raise InputError(f"{path.name} has no layer {layer!r}. {suggest(layer, layers)}")
        return layers[chosen][0], chosen
    fitting = [name for name, (_, kind) in layers.items() if kind and (shape in kind or "Unknown" in kind)]
    if len(fitting) > 1:
        fix = remedy(
            section, "layer", f'"{fitting[0]}", or another', f"Write {path.name}|layername={fitting[0]}."
        )
        raise InputError(f"{path.name} has several layers that could be meant: {listed(fitting)}. {fix}")
    chosen = (fitting or list(layers))[0]
    return layers[chosen][0], chosen


def _features(
    address: str, layer: str, encoding: str | None, name: str, section: str | None, notes: Notes
) -> pd.DataFrame:
    def read(**options: object) -> pd.DataFrame:
        return pyogrio.read_dataframe(
            address, layer=layer, force_2d=True, fid_as_index=True, on_invalid="fix", **options
        )

    info = pyogrio.read_info(address, layer=layer)
    fix = remedy(section, "encoding", '"cp1251", or whichever code page it has', "Save it as UTF-8.")
    try:
        if encoding:
            features = read(encoding=known_encoding(encoding, section))
        elif info["driver"] == "ESRI Shapefile" and info["encoding"] != "UTF-8":  # no code page is declared
            features = _redecoded(read(encoding="ISO-8859-1"), name, fix, notes)
        else:
            features = read()
    except UnicodeError as error:
        raise InputError(f"{name} is not in the code page that it declares or was given. {fix}") from error
    # A GeoPackage hides its key column, which may be the very id that the user sees in QGIS.
    key = info.get("fid_column")
    if key and key not in features.columns:
        features[key] = features.index
    return features.reset_index(drop=True)


def _redecoded(raw: pd.DataFrame, name: str, fix: str, notes: Notes) -> pd.DataFrame:
    """Text read byte for byte is UTF-8 if it is valid as such, and is otherwise taken as Western European."""

    def recoded(cell: object) -> object:
        if not isinstance(cell, str):
            return cell
        try:
            return cell.encode("latin-1").decode()
        except UnicodeError:
            notes.assume(western_note(name, fix))
            return cell.encode("latin-1", "replace").decode("cp1252", "replace")

    for column in raw.columns:
        if column != "geometry" and not pd.api.types.is_numeric_dtype(raw[column]):
            raw[column] = raw[column].map(recoded)
    return raw.rename(columns=recoded)
