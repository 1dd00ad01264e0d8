"""What every job starts from: its study, its inputs and its notes."""

import hashlib
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from geohydro.errors import InputError
from geohydro.io.geopackage import FORMAT_VERSION
from geohydro.io.safe_output import check_output
from geohydro.notes import Notes
from geohydro.study.file import leaves, load_study, study_text
from geohydro.study.study import Study

StudySource = str | Path | Mapping[str, Any] | None
Settings = Mapping[str, Any] | None

_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


@dataclass(frozen=True)
class Job:
    """`in_memory` holds the inputs that were passed as objects; they take the place of the study's files."""

    name: str
    study: Study
    study_path: Path | None = None
    in_memory: Mapping[str, Any] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)

    def source(self, key: str) -> Any:
        """One of the inputs, or None."""
        return self.in_memory[key] if key in self.in_memory else getattr(self.study.inputs, key)

    def has(self, key: str) -> bool:
        return self.source(key) is not None

    def require(self, key: str, purpose: str) -> Any:
        if not self.has(key):
            flag = f", or pass --{key}" if key in ("dem", "outlets", "gauges", "rain", "flow") else ""
            raise InputError(
                f"{self.name} needs inputs.{key} {purpose}. Add it to the study's [inputs]{flag}."
            )
        return self.source(key)

    def files(self) -> list[Path]:
        """Every file that the study names, and the study file itself."""
        named = [leaf for leaf in leaves(self.study.model_dump()) if isinstance(leaf, Path)]
        paths = [Path(str(path).partition("|")[0]) for path in named]
        return list(dict.fromkeys([*filter(None, [self.study_path]), *paths]))

    def record(self) -> dict[str, pd.DataFrame]:
        """The ``notes`` and ``provenance`` layers."""
        facts = {
            "format_version": str(FORMAT_VERSION),
            "package_version": version("geohydro"),
            "job": self.name,
            "title": self.study.title or "",
            "study": study_text(self.study),
            **{f"sha256:{path}": _file_checksum(path) for file in self.files() for path in _with_parts(file)},
            **{f"sha256:{key} (in memory)": _object_checksum(value) for key, value in self.in_memory.items()},
        }
        return {
            "notes": pd.DataFrame(list(self.notes), columns=["level", "message"], dtype=str),
            "provenance": pd.DataFrame(facts.items(), columns=["key", "value"]),
        }


def with_terrain(settings: Settings, engine: str | None, clipped: bool | None) -> Settings:
    """The settings, and the two keys of ``[terrain]`` that have arguments of their own.

    >>> with_terrain({"loss.curve_number": 70}, None, True)
    {'loss.curve_number': 70, 'terrain.clipped': True}
    """
    keys = {"terrain.engine": engine, "terrain.clipped": clipped}
    return {**(settings or {}), **{key: value for key, value in keys.items() if value is not None}}


def start_job(
    name: str,
    study: StudySource,
    settings: Settings,
    inputs: Mapping[str, Any],
    output: str | Path | None = None,
    overwrite: bool = False,
    *,
    writes_study: bool = False,
) -> Job:
    """Read the study, and refuse a bad `output` before any work is done. An input may be None."""
    given = {key: value for key, value in inputs.items() if value is not None}
    typed = {key: value for key, value in given.items() if _fits_in_a_study(value)}
    loaded = load_study(
        study, {**(settings or {}), **{f"inputs.{key}": value for key, value in typed.items()}}
    )
    study_path = Path(study).absolute() if isinstance(study, str | os.PathLike) else None
    job = Job(name, loaded, study_path, {key: value for key, value in given.items() if key not in typed})
    if output is not None:
        if writes_study and job.in_memory:
            raise InputError(
                f"A study file cannot refer to the {', '.join(job.in_memory)} in memory. Pass paths, or "
                "leave out output."
            )
        suffix = ".toml" if writes_study else ".gpkg"
        check_output(Path(output), overwrite=overwrite, inputs=job.files(), suffix=suffix)
    return job


def _fits_in_a_study(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(isinstance(item, int | float) or _fits_in_a_study(item) for item in value)
    return isinstance(value, str | Path)


def _with_parts(path: Path) -> Iterator[Path]:
    parts = [path.with_suffix(suffix) for suffix in _SHAPEFILE_PARTS] if path.suffix.lower() == ".shp" else []
    return filter(Path.is_file, [path, *parts])


def _file_checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _object_checksum(value: Any) -> str:
    digest = hashlib.sha256()
    for part in value if isinstance(value, tuple) else [value]:
        if hasattr(part, "block_windows"):
            for _, window in part.block_windows(1):
                digest.update(part.read(1, window=window).tobytes())
        elif hasattr(part, "to_csv"):
            digest.update(part.to_csv().encode())
        else:
            digest.update(part.tobytes() if hasattr(part, "tobytes") else repr(part).encode())
    return digest.hexdigest()
