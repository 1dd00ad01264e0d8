"""Pydantic's findings, in the words of the study file."""

from collections.abc import Mapping
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from geohydro.errors import suggest


def describe(error: ValidationError, model: type[BaseModel], within: tuple[str, ...] = ()) -> list[str]:
    """One sentence or two for each key that is wrong."""
    problems: dict[str, str] = {}
    for found in error.errors():
        location, holder = _locate(found["loc"], model, found["type"])
        key = ".".join([*within, *location]).replace(".[", "[")
        problems.setdefault(key, _explain(key, found, holder, model))
    return list(problems.values())


def _explain(key: str, found: Mapping[str, Any], holder: type[BaseModel], model: type[BaseModel]) -> str:
    name = key.rpartition(".")[2]
    if found["type"] == "extra_forbidden":
        return f"{key} is not a key of a study. {_home(name, model) or suggest(name, holder.model_fields)}"
    if found["type"] == "missing":
        meaning = getattr(holder.model_fields.get(name), "description", None) or ""
        return f"{key} is missing. Add it. {meaning}".strip()
    if found["type"] == "value_error":
        return f"{key}: {found['ctx']['error']}" if key else str(found["ctx"]["error"])
    if found["type"] == "model_type":
        return f"{key} = {found['input']!r} should be a table, headed [{key}]. {_home(name, model)}"
    rule = found["msg"].replace("Input should", "It should")
    return f"{key} = {found['input']!r} is not allowed. {rule}."


def _home(name: str, model: type[BaseModel]) -> str:
    """Where a key that is spelled right, but misplaced, belongs."""
    tables = {table: _section(field.annotation) for table, field in model.model_fields.items()}
    homes = [f"[{table}]" for table, section in tables.items() if section and name in _keys(section)]
    return f"A key {name!r} belongs under {' or '.join(homes)}." if homes else ""


def _keys(section: type[BaseModel]) -> set[str]:
    """A table's own keys, and the parameters of its methods."""
    family = getattr(section, "family", {})
    return {*section.model_fields, *(one.name for method in family for one in family[method].parameters)}


def _locate(path: tuple, model: type[BaseModel], kind: str) -> tuple[list[str], type[BaseModel]]:
    """The keys along an error's path, less the names of union members, and the table that holds the last."""
    keys: list[str] = []
    holder, section, in_container = model, model, False
    for step in path:
        if in_container:
            keys.append(f"[{step + 1}]" if isinstance(step, int) else step)
            in_container = False
        elif step in section.model_fields:
            annotation = section.model_fields[step].annotation
            keys.append(step)
            holder, inner = section, _section(annotation)
            if inner is None:
                break
            section, in_container = inner, getattr(annotation, "__origin__", None) in (list, dict)
        elif kind == "extra_forbidden" and step == path[-1]:
            keys.append(str(step))
            holder = section
    return keys, holder


def _section(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section, get_args(annotation))), None)
