"""Sub-basins from typed tables, for studies with no DEM."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geohydro.engine.layout import Layout
from geohydro.engine.rainfall import TabledWeights
from geohydro.errors import InputError, suggest
from geohydro.io.small_table import AREA, LENGTH, SmallTable
from geohydro.methods.losses import LOSSES
from geohydro.methods.moments import kirpich_h
from geohydro.methods.responses import RESPONSES
from geohydro.study.network import SubBasinSection
from geohydro.workflows.job import Job
from geohydro.workflows.land import per_subarea_names
from geohydro.workflows.sites import Site

_STANDARD_SLICES = 1000


def read_weights(job: Job) -> pd.DataFrame | None:
    """The table of `outlet_id`, `subarea`, `gauge_id` and `weight`. Sub-area 0 is a whole sub-basin."""
    if job.has("gauges"):
        raise InputError(
            "inputs.gauges needs a DEM to draw polygons on. With tables, give inputs.gauge_weights."
        )
    if not job.has("gauge_weights"):
        return None
    table = SmallTable(job.source("gauge_weights"), job.notes)
    weights = pd.DataFrame(
        {
            "outlet_id": table.text("outlet_id") if "outlet_id" in table else None,
            "subarea": _subarea_numbers(table, 0) if "subarea" in table else 0,
            "gauge_id": table.text("gauge_id"),
            "weight": table.required("weight"),
        }
    )
    table.note_unused(job.notes)
    return weights


def tabled_sites(job: Job, weights: pd.DataFrame | None, gauges: Sequence[str]) -> list[Site]:
    rows = dict(tuple(_read_subareas(job).groupby("outlet_id", sort=False))) if job.has("subareas") else {}
    nodes = list(dict.fromkeys([*map(str, rows), *job.study.sub_basins]))
    if weights is not None:
        for node in set(weights["outlet_id"].dropna()) - set(nodes):
            raise InputError(
                f"inputs.gauge_weights names the unknown sub-basin {node!r}. {suggest(node, nodes)}"
            )
    sites = []
    for node in nodes:
        typed = job.study.sub_basins.get(node, SubBasinSection())
        layout = (
            _layout_of_rows(job, node, typed, rows[node])
            if node in rows
            else _standard_layout(job, node, typed)
        )
        table = (
            np.ones((len(layout.patch_zone), 1))
            if weights is None
            else _weight_table(job, weights, node, layout, gauges)
        )
        tc_h, is_measured = _tc_h(typed, rows.get(node))
        sites.append(
            Site(
                node,
                typed.drains_to,
                layout,
                TabledWeights(table, layout.patch_area_km2),
                tc_h,
                "derived" if is_measured else "assumed",
                reach_time_h=_kirpich_h(typed.reach_length_km, typed.reach_slope),
            )
        )
    if job.study.flow_time.tc_h is None:
        return sites
    if len(sites) > 1:
        raise InputError(
            "flow_time.tc_h cannot be shared out with no DEM. Give tc_h under each [sub_basins.ID]."
        )
    return [replace(sites[0], tc_h=job.study.flow_time.tc_h, tc_origin="given")]


def _read_subareas(job: Job) -> pd.DataFrame:
    table = SmallTable(job.source("subareas"), job.notes)
    if "outlet_id" not in table and len(job.study.sub_basins) > 1:
        raise InputError(f"{table.name} needs a column outlet_id, since the study has several sub-basins.")
    optional = ["flow_time_h", "slope", *per_subarea_names(LOSSES), *per_subarea_names(RESPONSES)]
    columns = {
        "outlet_id": table.text("outlet_id")
        if "outlet_id" in table
        else next(iter(job.study.sub_basins), "outlet"),
        "subarea": _subarea_numbers(table, 1),
        "area_km2": table.required(AREA, lowest=1e-12),
        "length_km": table.optional(LENGTH),
        **{name: table.optional(name) for name in optional},
    }
    table.note_unused(job.notes)
    rows = pd.DataFrame({name: values for name, values in columns.items() if values is not None})
    for node, number in rows.loc[
        rows.duplicated(["outlet_id", "subarea"]), ["outlet_id", "subarea"]
    ].to_numpy():
        raise InputError(f"{table.name} lists sub-area {number} of {node!r} twice. Give each one row.")
    return rows


def _subarea_numbers(table: SmallTable, lowest: int) -> np.ndarray:
    numbers = table.required("subarea", lowest)
    for number in numbers[(numbers % 1 != 0) | (numbers > 100_000)]:
        raise InputError(
            f"{table.name}: subarea = {number:g}. Number the sub-areas 1, 2, ... from the outlet."
        )
    return numbers.astype(np.int64)


def _layout_of_rows(job: Job, node: str, typed: SubBasinSection, rows: pd.DataFrame) -> Layout:
    rows = rows.sort_values("subarea")
    column = {str(name): rows[name].to_numpy() for name in rows}
    area_km2 = column["area_km2"]
    if typed.area_km2 is not None and abs(area_km2.sum() / typed.area_km2 - 1) > 0.01:
        job.notes.warn(
            f"The sub-areas of {node!r} add up to {area_km2.sum():.4g} km², which is used, but "
            f"sub_basins.{node}.area_km2 = {typed.area_km2:g}."
        )
    times, slices = np.unique(column.get("flow_time_h", column["subarea"]), return_inverse=True)
    own = np.arange(len(rows))
    return Layout(
        area_km2=area_km2,
        slice=slices,
        patch=own,
        slice_time=times / (times[-1] or 1.0),
        patch_zone=own,
        values={
            name: column[name]
            for name in (*per_subarea_names(LOSSES), *per_subarea_names(RESPONSES))
            if name in column
        },
        zone_length_km=column.get("length_km"),
        zone_slope=column.get("slope"),
        zone_numbers=column["subarea"],
    )


def _standard_layout(job: Job, node: str, typed: SubBasinSection) -> Layout:
    """The time-area curve of an ellipse, A = √2 (t / tc)^1.5 up to half of tc, as HEC-HMS assumes."""
    if typed.area_km2 is None:
        raise InputError(
            f"Sub-basin {node!r} has no area. Give sub_basins.{node}.area_km2, rows in inputs.subareas, or "
            "inputs.dem."
        )
    if RESPONSES[job.study.part("transform", node).method].uses_flow_time:
        job.notes.assume(f"{node}: with no DEM or sub-areas, the time-area curve is that of an ellipse.")
    edges = np.linspace(0, 1, _STANDARD_SLICES + 1)
    reached = np.where(edges <= 0.5, 2**0.5 * edges**1.5, 1 - 2**0.5 * (1 - edges) ** 1.5)
    return Layout(
        area_km2=typed.area_km2 * np.diff(reached),
        slice=np.arange(_STANDARD_SLICES),
        patch=np.zeros(_STANDARD_SLICES, dtype=np.int64),
        slice_time=(edges[:-1] + edges[1:]) / 2,
        patch_zone=np.zeros(1, dtype=np.int64),
        zone_length_km=None if typed.length_km is None else np.array([typed.length_km]),
        zone_slope=None if typed.slope is None else np.array([typed.slope]),
    )


def _weight_table(
    job: Job, weights: pd.DataFrame, node: str, layout: Layout, gauges: Sequence[str]
) -> np.ndarray:
    numbers = [1] if layout.zone_numbers is None else list(layout.zone_numbers)
    own = weights[weights["outlet_id"].isna() | (weights["outlet_id"] == node)]
    for number in set(own["subarea"]) - {0, *numbers}:
        raise InputError(
            f"inputs.gauge_weights names sub-area {number} of {node!r}, which has no row in inputs.subareas."
        )
    table = np.zeros((len(numbers), len(gauges)))
    for row, number in enumerate(numbers):
        listed = own[own["subarea"] == (number if number in own["subarea"].to_numpy() else 0)]
        np.add.at(
            table[row],
            [list(gauges).index(gauge) for gauge in listed["gauge_id"]],
            listed["weight"].to_numpy(),
        )
        total = table[row].sum()
        if total == 0:
            raise InputError(
                f"inputs.gauge_weights gives sub-area {number} of {node!r} no gauge. Add a row for it."
            )
        if min(abs(total - 1), abs(total / 100 - 1)) > 0.005:
            job.notes.repair(
                f"The gauge weights of sub-area {number} of {node!r} added up to {total:g}, and were scaled "
                "to 1."
            )
    return table / table.sum(axis=1, keepdims=True)


def _tc_h(typed: SubBasinSection, rows: pd.DataFrame | None) -> tuple[float | None, bool]:
    """The time of concentration, and whether it comes from typed flow times rather than from Kirpich."""
    if rows is not None and "flow_time_h" in rows and rows["flow_time_h"].max() > 0:
        return float(rows["flow_time_h"].max()), True
    if rows is not None and len(rows) > 1:
        return None, True
    return _kirpich_h(typed.length_km, typed.slope), False


def _kirpich_h(length_km: float | None, slope: float | None) -> float | None:
    return kirpich_h(1000 * length_km, slope) if length_km and slope else None
