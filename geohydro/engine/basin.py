"""The basin model: a tree of sub-basins, each with its reach and perhaps a reservoir."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any, Literal

import numpy as np

from geohydro.engine.layout import Cut, Floats, Layout
from geohydro.engine.rainfall import Interpolation
from geohydro.errors import InputError, suggest
from geohydro.methods.declaration import Origin, Scale

Address = tuple[str, str, str]
"""A sub-basin's id, the part of its model (``"loss"``) and the name of a parameter."""

TC: tuple[str, str] = ("flow_time", "tc_h")


@dataclass(frozen=True)
class Part:
    """A method and the values set for it. `origins` lists those that the user did not give."""

    method: Any
    given: Mapping[str, Any] = field(default_factory=dict)
    origins: Mapping[str, Origin] = field(default_factory=dict)

    def setting(self, values: Mapping[str, Any], origin: Origin) -> "Part":
        return Part(self.method, {**self.given, **values}, {**self.origins, **dict.fromkeys(values, origin)})


@dataclass(frozen=True)
class Reservoir:
    """A lake just below a sub-basin's outlet. It is a node of its own, whose flow is the outflow."""

    name: str
    level_m: Floats
    capacity_m3: Floats
    area_km2: Floats | None
    start_level_m: float | None
    rating: tuple[Floats, Floats] | None
    release_m3s: float | None = None
    inflow_timing: Literal["mean", "end"] = "mean"


@dataclass(frozen=True)
class SubBasin:
    """The ground that drains to one node and to none above it.

    `parts` holds its loss, wetness, transform, slow_flow and baseflow, and the routing of its reach.
    """

    id: str
    drains_to: str | None
    layout: Layout
    interpolation: Interpolation
    scale: Scale
    tc_origin: Origin
    parts: Mapping[str, Part]
    reach: Scale | None = None
    reservoir: Reservoir | None = None
    shares_by_ratio: bool = False
    uses_observed_flow: bool = False
    initial_m3s_per_km2: float | None = None

    @property
    def area_km2(self) -> float:
        return self.scale.area_km2

    @property
    def tc_h(self) -> float:
        """The time of concentration. A typed sub-basin whose methods need none counts as one step long."""
        return self.scale.travel_time_h or self.scale.step_h

    def method(self, part: str) -> Any:
        return self.parts[part].method

    def scale_of(self, part: str) -> Scale:
        return self.reach if part == "routing" and self.reach is not None else self.scale

    def tabled(self, part: str) -> list[str]:
        """The parameters of a part that have a value of their own in each sub-area."""
        method = self.method(part)
        by_subarea = part == "loss" or (part == "transform" and method.cut == "thiessen")
        names = [p.name for p in method.parameters if by_subarea and getattr(p, "per_subarea", False)]
        return [name for name in names if name in self.layout.values]

    @cached_property
    def _resolved(self) -> dict[str, tuple[dict[str, Any], dict[str, Origin]]]:
        resolved = {}
        for name, part in self.parts.items():
            with naming(f"Sub-basin {self.id!r}, [{name}]"):
                tabled = {key: self.cut.values[key] for key in self.tabled(name)}
                values, origins = part.method.resolve({**part.given, **tabled}, self.scale_of(name))
            resolved[name] = values, {**origins, **part.origins, **dict.fromkeys(tabled, "derived")}
        return resolved

    def values(self, part: str) -> dict[str, Any]:
        """Every value that a part's method runs with."""
        return self._resolved[part][0]

    def origins(self, part: str) -> dict[str, Origin]:
        return self._resolved[part][1]

    @cached_property
    def band_shares(self) -> Floats | None:
        """The share of the area that the transform wants in each band, or None for plain isochrones."""
        transform = self.parts["transform"]
        if transform.method.cut != "bands" or self.layout.is_tabled:
            return None
        with naming(f"Sub-basin {self.id!r}, [transform]"):
            values, _ = transform.method.resolve(transform.given, self.scale)
            return transform.method.band_shares(self.scale.step_h, **values)

    @cached_property
    def cut(self) -> Cut:
        return self.layout.cut(self.method("transform").cut, self.scale.step_h, self.tc_h, self.band_shares)

    @cached_property
    def unit_response_m3s(self) -> Floats:
        """The quick response to 1 mm of excess everywhere in one step."""
        subareas = self.cut.subareas
        excess_mm = np.ones((len(subareas), 1))
        return self.method("transform").flow(
            excess_mm, subareas, self.scale.step_h, **self.values("transform")
        )

    def setting(self, values: Mapping[tuple[str, str], Any], origin: Origin) -> "SubBasin":
        """A copy with new values, each under the name of its part and its own."""
        parts = dict(self.parts)
        scale, tc_origin = self.scale, self.tc_origin
        for (part, name), value in values.items():
            if (part, name) == TC:
                scale, tc_origin = replace(scale, travel_time_h=value), origin
            else:
                parts[part] = parts[part].setting({name: value}, origin)
        return replace(self, parts=parts, scale=scale, tc_origin=tc_origin)


@dataclass(frozen=True)
class BasinModel:
    """Sub-basins by id, each after all those that drain to it."""

    sub_basins: Mapping[str, SubBasin]
    gauges: tuple[str, ...]
    match_volume: bool = False
    separation: str = "straight_line"
    separation_values: Mapping[str, Any] = field(default_factory=dict)

    def __iter__(self) -> Iterator[SubBasin]:
        return iter(self.sub_basins.values())

    def __getitem__(self, node: str) -> SubBasin:
        return self.sub_basins[node]

    @property
    def step_h(self) -> float:
        return next(iter(self)).scale.step_h

    @cached_property
    def tributaries(self) -> dict[str, list[str]]:
        """The nodes that drain straight to each node."""
        found: dict[str, list[str]] = {node: [] for node in self.sub_basins}
        for sub_basin in self:
            if sub_basin.drains_to is not None:
                found[sub_basin.drains_to].append(sub_basin.id)
        return found

    @cached_property
    def catchment_area_km2(self) -> dict[str, float]:
        return self.accumulate({sub_basin.id: sub_basin.area_km2 for sub_basin in self})

    def accumulate(self, own: Mapping[str, Any]) -> dict[str, Any]:
        """Add to each node's own amount those of all the nodes above it."""
        total: dict[str, Any] = {}
        for node in self.sub_basins:
            total[node] = own[node] + sum(total[above] for above in self.tributaries[node])
        return total

    def way_down(self, node: str) -> list[str]:
        """A node and those below it, in the order in which its water passes them."""
        way = [node]
        while (below := self[way[-1]].drains_to) is not None:
            way.append(below)
        return way

    def gauged_groups(self, gauged: Iterable[str]) -> dict[str, tuple[list[str], list[str]]]:
        """For each gauged node: the sub-basins that it is the first to measure, and the next gauges up."""
        gauged = set(gauged)
        groups: dict[str, tuple[list[str], list[str]]] = {n: ([], []) for n in self.sub_basins if n in gauged}
        for node in self.sub_basins:
            gauges = [below for below in self.way_down(node) if below in gauged]
            if gauges:
                groups[gauges[0]][0].append(node)
            if len(gauges) > 1 and gauges[0] == node:
                groups[gauges[1]][1].append(node)
        return groups

    def above(self, node: str) -> "BasinModel":
        """The part of the model that drains to a node."""
        return replace(
            self,
            sub_basins={n: self[n] for n in self.sub_basins if node in self.way_down(n)}
            | {node: replace(self[node], drains_to=None)},
        )

    def setting(self, values: Mapping[Address, Any], origin: Origin) -> "BasinModel":
        changes: dict[str, dict[tuple[str, str], Any]] = {}
        for (node, part, name), value in values.items():
            changes.setdefault(node, {})[part, name] = value
        changed = {node: self[node].setting(change, origin) for node, change in changes.items()}
        return replace(self, sub_basins={**self.sub_basins, **changed})

    def at_step(self, step_h: float) -> "BasinModel":
        def restep(sub_basin: SubBasin) -> SubBasin:
            reach = sub_basin.reach and replace(sub_basin.reach, step_h=step_h)
            return replace(sub_basin, scale=replace(sub_basin.scale, step_h=step_h), reach=reach)

        return replace(self, sub_basins={sub_basin.id: restep(sub_basin) for sub_basin in self})


def upstream_first(drains_to: Mapping[str, str | None]) -> list[str]:
    """Order nodes so that each follows those that drain to it. A loop or an unknown node is an error."""
    order: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(drains_to, ()))
    for node, below in drains_to.items():
        if below is None:
            continue
        if below not in drains_to:
            raise InputError(
                f"Sub-basin {node!r} has drains_to = {below!r}, which is not a sub-basin. "
                f"{suggest(below, drains_to)}"
            )
        order.add(below, node)
    try:
        return list(order.static_order())
    except CycleError as error:
        raise InputError(
            f"The sub-basins drain in a loop: {' -> '.join(error.args[1])}. Water must reach an outlet, "
            "so correct drains_to for one of them."
        ) from None


def area_mean(values: Floats, area_km2: Floats) -> Floats:
    """The mean of rows, each weighted by its area."""
    return np.asarray(area_km2 @ values / area_km2.sum())


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Say where in the model an input error arose, unless that has been said."""
    try:
        yield
    except InputError as error:
        if getattr(error, "is_placed", False):
            raise
        placed = InputError(f"{place}: {error}")
        vars(placed)["is_placed"] = True
        raise placed from None
