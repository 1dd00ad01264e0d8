"""The files behind a study: to tell whether any has changed, and to carry them to a worker."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib.metadata import version
from pathlib import Path, PurePath, PurePosixPath
from typing import Any

import numpy as np
import rasterio

from geohydro.io.files import local_path
from geohydro.study.file import leaves, load_study
from geohydro.study.study import Study

# What GDAL reads along with a file. Each either replaces the file's suffix or follows it.
_COMPANIONS = (
    ".shp", ".shx", ".dbf", ".prj", ".cpg", ".csvt", ".dat", ".map", ".id", ".mid", ".hdr", ".tfw", ".tifw",
    ".pgw", ".jgw", ".blw", ".wld", ".sgrd", ".rdc", ".ige", ".aux.xml", ".msk", ".ovr",
)  # fmt: skip


def fingerprint(*parts: Any) -> str:
    """A checksum of arrays, of the contents of paths, and of the text of anything else."""
    digest = hashlib.sha256(version("geohydro").encode())
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(f"{part.dtype}{part.shape}".encode())
            digest.update(np.ascontiguousarray(part).data)
        elif isinstance(part, Path):
            for path in files_behind([part]):
                with path.open("rb") as file:
                    digest.update(os.fsencode(path.name) + hashlib.file_digest(file, "sha256").digest())
        else:
            digest.update(repr(part).encode())
    return digest.hexdigest()


def named_paths(tables: Mapping[str, Any]) -> list[Path]:
    return [leaf for leaf in leaves(tables) if isinstance(leaf, Path)]


def files_behind(paths: Iterable[Path]) -> list[Path]:
    """Every file that is read when these are: a folder's contents, sidecars, a virtual raster's sources."""
    found: set[Path] = set()
    waiting = [local_path(str(path).partition("|")[0]) for path in paths]
    while waiting:
        path = Path(os.path.normpath(waiting.pop()))
        if path not in found and path.exists():
            found.add(path)
            waiting += _read_with(path)
    return sorted(filter(Path.is_file, found))


def _read_with(path: Path) -> Iterator[Path]:
    if path.is_dir():
        yield from (inner for inner in path.rglob("*") if inner.is_file())
        return
    yield path.with_name(f"{path.name}-wal")  # Edits to a GeoPackage that is still open in a GIS.
    for ending in _COMPANIONS:
        for spelling in (ending, ending.upper()):
            yield from (path.with_name(stem + spelling) for stem in (path.stem, path.name))
    if path.suffix.lower() == ".vrt":
        try:
            with rasterio.open(path) as dataset:
                yield from map(Path, dataset.files)
        except rasterio.RasterioIOError:
            return


class PortableStudy:
    """A study that takes its files along when it is sent to another process.

    There they are put in a temporary folder, which lasts as long as this object.
    """

    def __init__(self, study: Study) -> None:
        self.study = study

    def __getstate__(self) -> tuple[dict[str, Any], dict[PurePosixPath, bytes]]:
        tables = self.study.model_dump(exclude_unset=True)
        files = {_rootless(path): path.read_bytes() for path in files_behind(named_paths(tables))}
        return _with_paths(tables, _rootless), files

    def __setstate__(self, state: tuple[dict[str, Any], dict[PurePosixPath, bytes]]) -> None:
        tables, files = state
        self._folder = tempfile.TemporaryDirectory(prefix="geohydro-", ignore_cleanup_errors=True)
        root = Path(self._folder.name)
        for name, content in files.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_bytes(content)
        self.study = load_study(_with_paths(tables, root.joinpath))


def _rootless(path: PurePath) -> PurePosixPath:
    return PurePosixPath(*Path(os.path.normpath(path)).parts[1:])


def _with_paths(value: Any, change: Callable[[PurePath], PurePath]) -> Any:
    if isinstance(value, Mapping):
        return {key: _with_paths(item, change) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_paths(item, change) for item in value]
    return change(value) if isinstance(value, PurePath) else value
