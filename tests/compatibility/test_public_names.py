"""No public name goes away. Run this file to add new ones to public_names.txt; never take a line out."""

import inspect
import pkgutil
from importlib import import_module
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer

import geohydro
from geohydro.cli.app import app
from geohydro.study.problems import _section
from geohydro.study.study import Study

RECORD = Path(__file__).with_name("public_names.txt")
DOCUMENTED = {
    *("parameters", "linear", "excess", "scaled", "matched", "route", "predict", "rms_error"),
    *("flow", "contributions", "band_shares", "lumped", "bands"),
    *("area_km2", "flow_time_h", "length_km", "slope"),
}
"""The members of the array methods' classes that docs/methods.md offers."""


def arguments(function):
    """An argument that can be passed by position must keep its place too."""
    parameters = inspect.signature(function).parameters.values()
    return [
        p.name if p.kind is not p.POSITIONAL_OR_KEYWORD else f"{place}:{p.name}"
        for place, p in enumerate(parameters)
    ]


def python_names():
    methods = pkgutil.iter_modules(geohydro.methods.__path__, "geohydro.methods.")
    for module in (geohydro, geohydro.figures, *(import_module(one.name) for one in methods)):
        for name in getattr(module, "__all__", ()):
            owner, member = f"{module.__name__}.{name}", getattr(module, name)
            if inspect.isfunction(member):
                yield owner, arguments(member)
            elif inspect.isclass(member):
                own = [kind for kind in member.__mro__ if kind.__module__.startswith("geohydro")]
                inside = {key for kind in own for key in (*vars(kind), *inspect.get_annotations(kind))}
                if module.__name__.startswith("geohydro.methods"):
                    inside &= {*getattr(member, "_fields", ()), *DOCUMENTED}
                yield owner, [key for key in inside if not key.startswith("_")]
            elif hasattr(member, "kind"):
                yield from ((f"{owner}[{key}]", [p.name for p in member[key].parameters]) for key in member)
            else:
                yield owner, []


def flags(command, path):
    options = [flag for parameter in command.params for flag in parameter.opts if flag.startswith("-")]
    yield path, options
    for name, inner in getattr(command, "commands", {}).items():
        yield from flags(inner, f"{path} {name}")


def choices(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [choice for inner in get_args(annotation) for choice in choices(inner)]


def study_keys(model, path):
    yield path, list(model.model_fields)
    for name in getattr(model, "family", ()):
        yield f"{path}[{name}]", [parameter.name for parameter in model.family[name].parameters]
    for name, field in model.model_fields.items():
        if inner := _section(field.annotation):
            yield from study_keys(inner, f"{path}.{name}")
        elif allowed := choices(field.annotation):
            yield f"{path}.{name}", allowed


def current():
    found = [*python_names(), *flags(typer.main.get_command(app), "$ geohydro"), *study_keys(Study, "study")]
    return {owner: set(map(str, names)) for owner, names in found}


def recorded():
    lines = [line.partition(" =") for line in RECORD.read_text("utf-8").splitlines()]
    return {owner: set(names.split()) for owner, _, names in lines}


def lacking(wanted, found):
    return {
        owner: names - found.get(owner, set())
        for owner, names in wanted.items()
        if owner not in found or not names <= found[owner]
    }


def test_every_recorded_name_still_exists():
    assert lacking(recorded(), current()) == {}


def test_every_public_name_is_recorded():
    assert lacking(current(), recorded()) == {}, "Run: python tests/compatibility/test_public_names.py"


if __name__ == "__main__":
    old, new = recorded(), current()
    merged = {owner: sorted(old.get(owner, set()) | new.get(owner, set())) for owner in sorted(old | new)}
    RECORD.write_text("".join(" ".join([owner, "=", *names]) + "\n" for owner, names in merged.items()))
