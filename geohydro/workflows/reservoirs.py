"""A study's reservoirs and their records."""

import math
from collections.abc import Sequence

from geohydro.engine.basin import Reservoir
from geohydro.errors import InputError, suggest
from geohydro.io.levels import read_levels
from geohydro.io.series import Rain, read_flow
from geohydro.io.small_table import AREA, CAPACITY, LEVEL, OUTFLOW, SmallTable
from geohydro.study.network import ReservoirSection
from geohydro.workflows.job import Job
from geohydro.workflows.records import Gauged


def read_reservoirs(job: Job, nodes: Sequence[str]) -> dict[str, Reservoir]:
    """The reservoirs, each under the node whose flow enters it."""
    reservoirs: dict[str, Reservoir] = {}
    for name, section in job.study.reservoirs.items():
        if name in nodes:
            raise InputError(
                f"[reservoirs.{name}] has the name of an outlet. A reservoir is a node of its own: rename it."
            )
        if section.below not in nodes:
            raise InputError(
                f"reservoirs.{name}.below = {section.below!r} is not a node. {suggest(section.below, nodes)}"
            )
        if section.below in reservoirs:
            raise InputError(f"Two reservoirs lie below {section.below!r}. Put an outlet between them.")
        reservoirs[section.below] = _reservoir(job, name, section)
    return reservoirs


def _reservoir(job: Job, name: str, section: ReservoirSection) -> Reservoir:
    table = SmallTable(section.table, job.notes)
    level_m, capacity_m3, area_km2 = (
        table.required(LEVEL, -math.inf),
        table.required(CAPACITY),
        table.optional(AREA),
    )
    spillway = table if section.rating is None else SmallTable(section.rating, job.notes)
    outflow_m3s = table.optional(OUTFLOW) if spillway is table else spillway.required(OUTFLOW)
    table.note_unused(job.notes)
    if sum(way is not None for way in (outflow_m3s, section.releases, section.release_m3s)) != 1:
        raise InputError(
            f"[reservoirs.{name}] needs one rule for its outflow, and only one: a spillway rating (a column "
            "outflow_m3s, or rating), releases, or release_m3s (0 for closed gates)."
        )
    if section.start_level_m is None and section.levels is None:
        raise InputError(
            f"[reservoirs.{name}] needs a level to start from. Give start_level_m, or observed levels."
        )
    if area_km2 is None:
        job.notes.assume(f"{table.name} has no areas, so no rain is added on the lake of {name!r}.")
    rating = None if outflow_m3s is None else (spillway.required(LEVEL, -math.inf), outflow_m3s)
    return Reservoir(
        name,
        level_m,
        capacity_m3,
        area_km2,
        section.start_level_m,
        rating,
        section.release_m3s,
        section.inflow_timing,
    )


def reservoir_records(job: Job, rain: Rain) -> tuple[dict[str, Gauged], dict[str, Gauged]]:
    """The given releases and the observed levels, by reservoir."""
    releases, levels = {}, {}
    for name, section in job.study.reservoirs.items():
        if section.releases is not None:
            flow = read_flow(
                section.releases, job.study.flow, job.notes, ids=[name], utc_offset=rain.utc_offset
            )
            releases[name] = Gauged(flow.flow_m3s[name].dropna(), flow.period_h)
        if section.levels is not None:
            levels[name] = Gauged(read_levels(section.levels, job.study.flow, job.notes, rain.utc_offset))
    return releases, levels
