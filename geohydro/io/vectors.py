"""Opening a vector file: choosing its layer and its code page."""

import warnings
import zipfile
from os import PathLike
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from geohydro.errors import InputError, suggest
from geohydro.io.cells import known_encoding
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
    """The features of the named layer, or of the only one whose type contains `shape`, and the file's name."""
    text, named = split_layer(source)
    path = local_path(text)
    if path.suffix.lower() in (".dbf", ".shx", ".prj"):
        path = local_path(path.with_suffix(".shp"))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about measures and field types, which are not used
            address, chosen = _choose_layer(path, layer or named, shape, section)
            features = _features(address, chosen, encoding, path.name, section, notes)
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
            features = read(encoding="cp1252")
            features = _redecoded(features, read(encoding="ISO-8859-1"), name, fix, notes)
        else:
            features = read()
    except UnicodeError as error:
        raise InputError(f"{name} is not in the code page that it declares or was given. {fix}") from error
    # A GeoPackage hides its key column, which may be the very id that the user sees in QGIS.
    key = info.get("fid_column")
    if key and key not in features.columns:
        features[key] = features.index
    return features.reset_index(drop=True)


def _redecoded(western: pd.DataFrame, raw: pd.DataFrame, name: str, fix: str, notes: Notes) -> pd.DataFrame:
    """Text that is valid as UTF-8 is UTF-8. Any other is taken as Western European."""

    def as_utf8(cell: object) -> object:
        return cell.encode("latin-1").decode() if isinstance(cell, str) else cell

    try:
        for column in raw.columns:
            if column != "geometry" and not pd.api.types.is_numeric_dtype(raw[column]):
                raw[column] = raw[column].map(as_utf8)
        return raw.rename(columns=as_utf8)
    except UnicodeError:
        notes.assume(
            f"{name} declares no code page, and was read as Western European (cp1252). Wrong names? {fix}"
        )
        return western
