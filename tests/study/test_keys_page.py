"""docs/study-file.md lists the keys that the code declares. Run this file to bring it up to date."""

from pathlib import Path
from typing import Literal, get_args, get_origin

import tomli_w

from geohydro.study.problems import _section
from geohydro.study.study import Study

PAGE = Path(__file__).parents[2] / "docs" / "study-file.md"
MARK = "<!-- generated -->\n"


def choices(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for inner in get_args(annotation) for choice in choices(inner)]


def row(name, field):
    assert field.description, f"{name} has no description"
    value = None if field.is_required() else field.get_default(call_default_factory=True)
    default = "required" if field.is_required() else ""
    if value not in (None, [], (), {}):
        text = " ".join(tomli_w.dumps({"v": value}).removeprefix("v = ").split())
        default = f"`{text.replace('[ ', '[').replace(', ]', ']')}`"
    options = ", ".join(f"`{choice}`" for choice in choices(field.annotation))
    return f"| `{name}` | {default} | {field.description}{f' One of: {options}.' if options else ''} |"


def tables(model, path, seen):
    """The Markdown for one table of the study, and for those inside it."""
    inner = {name: _section(field.annotation) for name, field in model.model_fields.items()}
    lines = ["| Key | Default | Meaning |", "|---|---|---|"]
    lines += [row(name, field) for name, field in model.model_fields.items() if inner[name] is None]
    if hasattr(model, "family"):
        lines += ["", "Any other key is a parameter of the [method](methods.md)."]
    for name in filter(inner.get, inner):
        annotation = model.model_fields[name].annotation
        kinds = {get_origin(one) for one in (annotation, *get_args(annotation))}
        key = f"{path}{name}{'.NAME' if dict in kinds else ''}"
        heading = f"[[{key}]]" if list in kinds else f"[{key}]"
        lines += ["", f"{'###' if path else '##'} `{heading}`", ""]
        lines += filter(
            None, [model.model_fields[name].description and f"{model.model_fields[name].description}\n"]
        )
        if seen.setdefault(inner[name], heading) == heading:
            lines += tables(inner[name], f"{key}.", seen)
        else:
            lines += [f"The keys are those of `{seen[inner[name]]}`."]
    return lines


def current_page():
    return PAGE.read_text("utf-8").partition(MARK)[0] + MARK + "\n".join(["", *tables(Study, "", {}), ""])


def test_the_page_lists_the_keys_as_they_are():
    assert PAGE.read_text("utf-8") == current_page()


if __name__ == "__main__":
    PAGE.write_text(current_page(), "utf-8")
