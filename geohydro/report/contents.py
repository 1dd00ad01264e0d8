"""What a result holds, and which of its outlets and events matter most."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import pandas as pd
from geopandas import GeoDataFrame

from geohydro.errors import InputError, suggest
from geohydro.io.geopackage import read_geopackage
from geohydro.terrain.grid import Raster


class _HasLayers(Protocol):
    @property
    def layers(self) -> Mapping[str, pd.DataFrame]: ...


Results = str | os.PathLike | _HasLayers


@dataclass(frozen=True)
class Contents:
    """The layers and rasters of one result. Any of them may be absent."""

    layers: Mapping[str, pd.DataFrame]
    rasters: Mapping[str, Raster]
    only: str | None = None
    """The one outlet that was picked from a batch."""

    def alone(self, node: str | None = None) -> "Contents":
        """One outlet of a batch, by default the largest: catchments that overlap cannot share a map."""
        if self.fact("job") != "batch" or not self.has("catchment"):
            if node is not None:
                raise InputError("node picks one catchment of a batch, and this is no batch. Leave it out.")
            return self
        node = self.node("catchment", node)
        own = {name: self.rows(name, outlet_id=node) for name, t in self.layers.items() if "outlet_id" in t}
        return Contents({**self.layers, **own}, self.rasters, node)

    def has(self, *names: str) -> bool:
        return all(name in self.layers and len(self.layers[name]) > 0 for name in names)

    def has_map(self, name: str) -> bool:
        layer = self.layers.get(name)
        return isinstance(layer, GeoDataFrame) and bool((~(layer.geometry.isna() | layer.is_empty)).any())

    def rows(self, name: str, **equal: Any) -> pd.DataFrame:
        """The rows of a layer with these values. An absent layer has none."""
        table = self.layers.get(name)
        if table is None:
            return pd.DataFrame()
        for column, value in equal.items():
            table = table[table[column] == value]
        return table

    def require(self, name: str, **equal: Any) -> pd.DataFrame:
        if not self.has(name):
            held = ", ".join(filter(self.has, self.layers))
            raise InputError(f"This figure needs the layer {name!r}. These results have only: {held}.")
        return self.rows(name, **equal)

    def shapes(self, name: str, **equal: Any) -> GeoDataFrame:
        """The rows of a map layer that have a geometry."""
        layer = self.require(name, **equal)
        if not self.has_map(name):
            raise InputError(f"The layer {name!r} has no geometry, so it cannot be mapped. Maps need a DEM.")
        return layer[~(layer.geometry.isna() | layer.is_empty)]

    def fact(self, key: str) -> str:
        """A value of the ``provenance`` table, or nothing."""
        values = self.rows("provenance", key=key).get("value", pd.Series()).dropna()
        return str(values.iloc[0]) if len(values) else ""

    @cached_property
    def areas_km2(self) -> dict[str, float]:
        """The whole area above each node, as far as it is known."""
        areas: dict[str, float] = {}
        for table, key, column in (
            (self.rows("measures", quantity="area_km2"), "outlet_id", "value"),
            (self.rows("event_results"), "node", "area_km2"),
            (self.rows("sub_basins"), "outlet_id", "catchment_area_km2"),
            (self.rows("catchment"), "outlet_id", "area_km2"),
        ):
            if column in table:
                known = table[table[column].notna()]
                areas |= dict(zip(known[key], known[column], strict=True))
        return areas

    @cached_property
    def lakes(self) -> dict[str, str]:
        """Each reservoir, and the outlet whose flow it takes."""
        table = self.rows("reservoirs")
        return dict(zip(table["node"], table["below"], strict=True)) if len(table) else {}

    def by_size(self, nodes: Iterable[str]) -> list[str]:
        """Distinct nodes, the largest catchment first, and an outlet before its reservoir."""
        return sorted(
            dict.fromkeys(nodes), key=lambda node: (-self.areas_km2.get(node, 0.0), node in self.lakes)
        )

    def nodes(self, name: str) -> list[str]:
        table = self.rows(name)
        return self.by_size(table["node" if "node" in table else "outlet_id"].unique()) if len(table) else []

    def node(self, name: str, wanted: str | None) -> str:
        """The node of a layer that was asked for, or else its largest."""
        self.require(name)
        return _chosen("an outlet", name, wanted, self.nodes(name))

    def event(self, name: str, wanted: str | None) -> str:
        """The event of a layer that was asked for, or else that with the highest peak."""
        events = list(self.require(name)["event"].unique())
        if self.has("event_results"):
            peaks = self.rows("event_results", node=self.nodes("event_results")[0])
            peak_m3s = dict(zip(peaks["event"], peaks["peak_m3s"], strict=True))
            events.sort(key=lambda event: -peak_m3s.get(event, 0.0))
        return _chosen("an event", name, wanted, events)


def load(results: Results) -> Contents:
    if isinstance(results, Contents):
        return results
    if isinstance(results, str | os.PathLike):
        return Contents(*read_geopackage(Path(results)))
    if not isinstance(getattr(results, "layers", None), Mapping):
        raise InputError(
            f"A {type(results).__name__} is not a result. Give a GeoPackage's path, or what a job returned."
        )
    return Contents(results.layers, getattr(results, "rasters", {}))


def _chosen(kind: str, layer: str, wanted: str | None, choices: list[str]) -> str:
    if wanted is None:
        return choices[0]
    if str(wanted) not in choices:
        raise InputError(f"{wanted!r} is not {kind} of the layer {layer!r}. {suggest(str(wanted), choices)}")
    return str(wanted)
