"""What a result rests on: its warnings, assumptions, parameters, inputs and settings."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from geohydro.io.wording import counted
from geohydro.report.contents import Contents
from geohydro.report.document import Block, Messages, Table, Text, table
from geohydro.report.wording import cell, exact, heading, plain, unit

_MOST_NOTES = 30
_MOST_COLUMNS = 5
_MOST_CHARACTERS = 1500
_ORIGINS = (
    "A given value is the study's own. A derived one was measured or computed, a fitted one was calibrated, "
    "and an assumed one is a default."
)
_TERRAIN = ("dem", "outlets", "terrain")
_MODEL = ("flow_time", "model", "loss", "wetness", "transform", "slow_flow", "baseflow", "routing")
_RECORDS = ("gauges", "rain", "flow", "sub_basins", "reservoirs")
_SECTIONS = {
    "delineate": (*_TERRAIN, "gauges", "flow_time"),
    "run": (*_TERRAIN, *_RECORDS, *_MODEL, "uncertainty"),
    "compare": (*_TERRAIN, *_RECORDS, *_MODEL, "calibration", "comparison"),
    "design": (*_TERRAIN, *_MODEL, "sub_basins", "reservoirs", "design"),
    "batch": (*_TERRAIN, *_RECORDS, *_MODEL, "design", "batch"),
    "analyse": (*_TERRAIN, "flow", "analysis"),
}


def warnings(contents: Contents) -> Iterator[Block]:
    count = len(contents.rows("notes", level="warning"))
    yield from _messages(contents, "warning", f"{counted(count, 'warning')}: read before using these results")
    outlets = contents.rows("outlets")
    if "problem" in outlets and len(failed := outlets[outlets["problem"].fillna("") != ""]):
        yield table(
            f"{counted(len(failed), 'outlet')} that failed", failed, ["outlet_id", "problem"], most=15
        )
    if "notes" not in contents.layers:
        yield Text("These results have no record of their warnings.")
        return
    counts = {level: len(contents.rows("notes", level=level)) for level in ("assumption", "repair")}
    others = " and ".join(counted(n, level) for level, n in counts.items() if n)
    sentences = ["No warning was raised."] * (not count)
    sentences += [f"The results rest on {others}, listed under Assumptions and repairs."] * bool(others)
    if sentences:
        yield Text(" ".join(sentences))


def assumptions(contents: Contents) -> Iterator[Block]:
    yield from _messages(contents, "assumption", "Assumptions")
    yield from _messages(contents, "repair", "Repairs to the inputs")
    yield from _messages(contents, "info", "Other notes")


def _messages(contents: Contents, level: str, title: str) -> Iterator[Block]:
    """Of a long list, one of each kind comes first, so that a thousand alike cannot bury a different one."""
    items = [_named(note) for note in contents.rows("notes", level=level).to_dict("records")]
    if len(items) > _MOST_NOTES:
        kinds = pd.Series([re.sub(r"'[^']*'|^[^:]{0,40}:|[\d.,]+", "", item) for item in items])
        kept = sorted(kinds.groupby(kinds).cumcount().sort_values(kind="stable").index[:_MOST_NOTES])
        items = [*(items[n] for n in kept), f"And {len(items) - len(kept):,} more, in the workbook's notes."]
    if items:
        yield Messages(title, items, is_warning=level == "warning")


def _named(note: Mapping[Any, Any]) -> str:
    """A batch keeps each note's outlet in a column, and the message may not repeat it."""
    outlet, message = note.get("outlet_id"), str(note["message"])
    is_clear = pd.isna(outlet) or repr(outlet) in message or message.startswith(f"{outlet}:")
    return plain(message if is_clear else f"{outlet}: {message}")


def parameters(contents: Contents) -> Iterator[Block]:
    """Values that all sub-basins share are listed once. The rest get a column each."""
    if not contents.has("parameters"):
        return
    rows = contents.rows("parameters")
    rows = rows.assign(shown=list(map(_value, rows["value"], rows["text"])), method=rows["method"].fillna(""))
    usual, shared, varied = rows[rows["event"].isna()], [], []
    for _, group in usual.groupby(["section", "method", "name"], sort=False):
        if len(group[["shown", "origin"]].drop_duplicates()) > 1:
            varied.append(group)
            continue
        one, owners, everyone = group.iloc[0], group["outlet_id"].nunique(), usual["outlet_id"].nunique()
        where = (
            "all"
            if owners in (0, everyone)
            else f"{owners} of {everyone}"
            if owners > 1
            else one["outlet_id"]
        )
        words = [heading(one["section"]), one["method"].replace("_", " "), one["name"], one["shown"]]
        shared.append([*map(plain, [*words, unit(one["unit"]), one["origin"], *[where] * (everyone > 1)])])
    if shared:
        headings = ["Part", "Method", "Parameter", "Value", "Unit", "Origin", "Sub-basins"][: len(shared[0])]
        yield Table("Parameters", headings, shared, [name == "Value" for name in headings], [_ORIGINS])
    if varied:
        yield from _by_column("Parameters that differ between sub-basins", pd.concat(varied), ["outlet_id"])
    if rows["event"].notna().any():
        caption = "Values that replace those above in one event"
        yield from _by_column(caption, rows[rows["event"].notna()], ["outlet_id", "event"])


def _value(value: float, text: Any) -> str:
    if pd.isna(value):
        return cell(text)
    spelled = exact(value)
    return spelled if pd.isna(text) else f"{spelled} ({plain(text)})"


def _by_column(caption: str, rows: pd.DataFrame, keys: list[str]) -> Iterator[Block]:
    columns = {}
    for (section, method, name), group in rows.groupby(["section", "method", "name"], sort=False):
        origins, spelled = group["origin"].unique(), unit(group["unit"].iloc[0])
        several = rows.loc[(rows["section"] == section) & (rows["name"] == name), "method"].nunique() > 1
        title = f"{heading(str(section))}: {f'{method} ' * several}{name}" + f" ({spelled})" * bool(spelled)
        group = group.drop_duplicates(keys).set_index(keys)
        if len(origins) == 1:
            columns[f"{title}, {origins[0]}"] = group["shown"]
        else:
            columns[title] = group["shown"] + ", " + group["origin"]
    for start in range(0, len(columns), _MOST_COLUMNS):
        names = list(columns)[start : start + _MOST_COLUMNS]
        frame = pd.concat({name: columns[name] for name in names}, axis=1, sort=False).reset_index()
        made = table(caption, frame, headings={name: plain(name) for name in names})
        made.is_number = [False] * len(keys) + [True] * len(names)
        yield made


def inputs(contents: Contents) -> Iterator[Block]:
    try:
        study = tomllib.loads(contents.fact("study"))
    except tomllib.TOMLDecodeError:
        study = {}
    yield from _files(contents, study)
    if study.get("events"):
        yield table("Events", pd.DataFrame(study["events"]), ["name", "start", "end", "role"])
    yield from _settings(contents, study)


def _files(contents: Contents, study: Mapping[str, Any]) -> Iterator[Block]:
    roles = {
        str(path).partition("|")[0]: key
        for key, value in study.get("inputs", {}).items()
        for path in _each(value)
    }
    record = contents.rows("provenance")
    files = [
        (roles.get(key[7:]), _file_name(key[7:]), str(checksum)[:16])
        for key, checksum in zip(record.get("key", ()), record.get("value", ()), strict=True)
        if key.startswith("sha256:") and not key.endswith((".shx", ".dbf", ".prj", ".cpg"))
    ]
    if files:
        yield table(
            "Input files",
            pd.DataFrame(files, columns=["input", "file", "checksum"]),
            headings={"checksum": "SHA-256 begins"},
            spellers={"input": heading},
            notes=[
                "The workbook has the full paths and checksums, and the study with every default spelled out."
            ],
        )


def _settings(contents: Contents, study: Mapping[str, Any]) -> Iterator[Block]:
    wanted = _SECTIONS.get(contents.fact("job")) or [
        name for name in study if name not in ("inputs", "events")
    ]
    if not contents.has_map("catchment"):
        wanted = [name for name in wanted if name not in (*_TERRAIN, "flow_time")]
    if contents.fact("job") == "design" and not contents.has("parameters"):
        wanted = [name for name in wanted if name not in _MODEL]
    rows = [row for name in wanted if isinstance(study.get(name), dict) for row in _tables(name, study[name])]
    if rows:
        yield table("Settings of the study", pd.DataFrame(rows, columns=["table", "keys"]))


def _tables(name: str, keys: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """A row for a table of the study, and one for each table directly inside it."""
    inner = {key: value for key, value in keys.items() if isinstance(value, Mapping)}
    own = {key: value for key, value in keys.items() if key not in inner}
    for title, values in {name: own, **{f"{name}.{key}": value for key, value in inner.items()}}.items():
        if text := "; ".join(_pairs(values)):
            yield title, _cut(text)


def _each(value: Any) -> list:
    return value if isinstance(value, list) else [value]


def _file_name(path: str) -> str:
    """The last part of a path, whichever system wrote it."""
    return re.split(r"[\\/]", path)[-1]


def _pairs(keys: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in keys.items():
        if isinstance(value, Mapping):
            yield from _pairs(value, f"{prefix}{key}.")
        elif value != []:
            yield plain(f"{prefix}{key} = {', '.join(map(_setting, _each(value)))}")


def _setting(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{{'; '.join(_pairs(value))}}}"
    if isinstance(value, str):
        return _file_name(value) if re.match(r"/|[A-Za-z]:[\\/]", value) else value
    return f"{value:.6g}" if isinstance(value, float) else str(value).lower()


def _cut(text: str) -> str:
    if len(text) <= _MOST_CHARACTERS:
        return text
    return f"{text[:_MOST_CHARACTERS].rpartition('; ')[0]}; and more, in the workbook"
