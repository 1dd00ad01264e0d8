"""Reading and writing study files."""

import codecs
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from geohydro.errors import InputError
from geohydro.study.problems import describe
from geohydro.study.study import STUDY_FORMAT, Study

# A Windows path in double quotes, where TOML would take the backslashes as escapes.
_WINDOWS_PATH = re.compile(r'"((?:[A-Za-z]:|[^"\n]*?)\\[^"\n]*\.[A-Za-z]\w{1,6})"')


def load_study(
    source: str | Path | Mapping[str, Any] | None, settings: Mapping[str, Any] | None = None
) -> Study:
    """Read a study from a file or a mapping, then apply `settings`, whose keys are dotted.

    Paths in a file are relative to it; all others are relative to the working folder.
    """
    name, tables, context = _gather(source, settings or {})
    try:
        return Study.model_validate(tables, context=context)
    except ValidationError as error:
        problems = describe(error, Study)
        raise InputError(
            f"{name}: " + ("\n- " if len(problems) > 1 else "") + "\n- ".join(problems)
        ) from None


def salvage_study(
    source: str | Path | Mapping[str, Any] | None, settings: Mapping[str, Any] | None
) -> tuple[Study, list[str]]:
    """The study without the keys that are wrong, and what is wrong with them."""
    name, tables, context = _gather(source, settings or {})
    problems: list[str] = []
    while True:
        try:
            return Study.model_validate(tables, context=context), problems
        except ValidationError as error:
            problems += [f"{name}: {problem}" for problem in describe(error, Study)]
            kept = _without(tables, [found["loc"] for found in error.errors()])
            tables = {} if kept == tables else kept


def _without(tables: dict[str, Any], locations: list[tuple]) -> dict[str, Any]:
    """Drop each faulty key of a plain table, or else the whole table."""
    kept = dict(tables)
    for location in locations:
        if not location:
            return {
                name: table for name, table in tables.items() if name not in ("model", "events", "sub_basins")
            }
        name, table = location[0], tables.get(location[0])
        if isinstance(table, Mapping) and len(location) > 1 and location[1] in table and name in kept:
            kept[name] = {key: value for key, value in kept[name].items() if key != location[1]}
        else:
            kept.pop(name, None)
    return kept


def _gather(source: Any, settings: Mapping[str, Any]) -> tuple[str, dict[str, Any], dict[str, Any]]:
    """The study's name in messages, its tables with the settings applied, and where its paths start."""
    name, folder, tables = "The study", Path(), source or {}
    if isinstance(source, str | os.PathLike):
        name, folder, tables = str(source), Path(source).absolute().parent, _parse(Path(source))
    if not isinstance(tables, Mapping):
        raise InputError(f"A study is a path or a mapping of tables, not {type(source).__name__}.")
    version = tables.get("format_version", STUDY_FORMAT)
    if isinstance(version, int) and version > STUDY_FORMAT:
        raise InputError(
            f"{name} has format_version = {version}, and this geohydro reads up to {STUDY_FORMAT}. Upgrade "
            "geohydro."
        )
    typed = {value for value in leaves(settings) if isinstance(value, str | Path)}
    return name, with_settings(tables, settings), {"folder": folder, "typed": typed}


def revised(study: Study, settings: Mapping[str, Any]) -> Study:
    """A copy of a study with dotted keys set."""
    return load_study(study.model_dump(exclude_unset=True), settings)


def with_settings(tables: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the tables with dotted keys set. Setting another method drops the old one's parameters."""
    result = dict(tables)
    for dotted in sorted(settings, key=lambda key: not key.endswith(".method")):
        *outer, last = split_key(dotted)
        table = result
        for key in outer:
            if not isinstance(table.get(key, {}), Mapping):
                raise InputError(f"{dotted} cannot be set, because {key} is not a table of keys.")
            table[key] = dict(table.get(key, {}))
            table = table[key]
        if last == "method" and table.get("method") != settings[dotted] and outer:
            _drop_parameters(table, outer[-1], settings[dotted])
        table[last] = settings[dotted]
    return result


def _drop_parameters(table: dict[str, Any], part: str, method: Any) -> None:
    section: Any = getattr(Study.model_fields.get(part), "annotation", None)
    if hasattr(section, "family") and table.get("method", section.model_fields["method"].default) != method:
        for name in table.keys() - section.model_fields.keys():
            del table[name]


def split_key(dotted: str) -> list[str]:
    """The parts of a dotted key. Quotes keep a name with dots in one piece.

    >>> split_key('sub_basins."St. Ann".tc_h')
    ['sub_basins', 'St. Ann', 'tc_h']
    """
    parts = [quoted or bare.strip() for quoted, bare in re.findall(r'"([^"]+)"|([^."]+)', dotted)]
    if not parts:
        raise InputError(f"{dotted!r} is not a study key. Write it like loss.method.")
    return parts


def study_text(study: Study, folder: Path | None = None) -> str:
    """The study as TOML: what the user set, with paths relative to `folder`.

    With no folder, it is the resolved study: every default is spelled out and paths are absolute.
    """
    tables = study.model_dump(exclude_unset=folder is not None, exclude_none=True)
    return tomli_w.dumps(_plain({"format_version": STUDY_FORMAT} | tables, folder))


def _plain(value: Any, folder: Path | None) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item, folder) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item, folder) for item in value]
    if isinstance(value, Path):
        return _relative(value, folder).as_posix()
    return value.tolist() if hasattr(value, "tolist") else value


def _relative(path: Path, folder: Path | None) -> Path:
    """Relative within one tree, which may be moved whole; absolute where only the root joins the two."""
    if folder is None:
        return path
    path, folder = path.parent.resolve() / path.name, folder.resolve()
    return Path(os.path.relpath(path, folder)) if path.parts[:2] == folder.parts[:2] else path


def leaves(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        value = list(value.values())
    return [leaf for item in value for leaf in leaves(item)] if isinstance(value, list | tuple) else [value]


def _parse(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
    except OSError as error:
        fix = "Check the path, or start one with geohydro init."
        if re.fullmatch(r"-?\d+\.?\d*", str(path)):
            fix = "If that is a coordinate, write the point with a comma and no space: -84.33,36.24."
        raise InputError(f"The study file {path} cannot be read: {error.strerror}. {fix}") from None
    try:
        text = raw.decode(
            "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
        )
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    text = _WINDOWS_PATH.sub(_with_forward_slashes, text.replace("\r\n", "\n").replace("\r", "\n"))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not a TOML study file: {error}. Text needs quotes, and a time looks like "
            "1995-05-11T12:00:00."
        ) from None


def _with_forward_slashes(match: re.Match[str]) -> str:
    """Leave a path alone if it is already escaped as TOML wants."""
    is_escaped = "\\" not in re.sub(r"\\\\|\\u00[0-9A-Fa-f]{2}", "", match[1])
    return match[0] if is_escaped else match[0].replace("\\", "/")
