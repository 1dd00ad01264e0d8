"""The measures of each catchment: from the DEM or the study's sub-basins, and then as typed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geohydro.design.catchment import Catchment
from geohydro.errors import InputError, suggest
from geohydro.notes import Notes
from geohydro.study.design import Measures
from geohydro.terrain.grid import Raster
from geohydro.terrain.profiles import bed_levels, weighted_slope
from geohydro.workflows.design_columns import Quantities
from geohydro.workflows.job import Job
from geohydro.workflows.model import Basin, fitted_origins, read_basin
from geohydro.workflows.sites import Site

# Each measure's unit, and its column in the catchment layer.
_MEASURES = {
    "area_km2": ("km2", "area_km2"),
    "length_km": ("km", "longest_path_km"),
    "slope": ("", "mean_slope"),
    "centroid_length_km": ("km", "centroid_length_km"),
    "centroid_slope": ("", "slope_slc"),
    "elevation_m": ("m", "mean_elevation_m"),
    "tc_h": ("h", None),
}


@dataclass(frozen=True)
class Measured:
    """What is known of one catchment, by study key. `given` names the values that were typed."""

    values: Mapping[str, float] = field(default_factory=dict)
    given: frozenset[str] = frozenset()
    position: tuple[float, float] | None = None

    @classmethod
    def from_row(cls, row: Mapping[str, Any], position: tuple[float, float] | None = None) -> "Measured":
        """From a row of the ``catchment`` layer, and the outlet's longitude and latitude."""
        values = {
            key: float(row[column]) for key, (_, column) in _MEASURES.items() if column and column in row
        }
        return cls(values, position=position)

    def with_typed(self, typed: Mapping[str, Any]) -> "Measured":
        values = {key: typed[key] for key in _MEASURES if typed.get(key) is not None}
        return Measured({**self.values, **values}, self.given | values.keys(), self.position)

    def catchment(self, subzone: str | None) -> Catchment:
        values = {key: self.values.get(key) for key in ("length_km", "slope", "centroid_slope", "tc_h")}
        return Catchment(self.values["area_km2"], **values, subzone=subzone, position=self.position)


def find_basin(job: Job, *, with_rain: bool) -> Basin | None:
    """The study's basin, if it has a DEM or tables of sub-basins."""
    if not (job.has("dem") or job.has("subareas") or job.study.sub_basins):
        return None
    return read_basin(job, with_rain=with_rain and job.has("rain"))


def measure_catchments(
    job: Job, basin: Basin | None, typed: Mapping[str, Measures], section: str
) -> dict[str, Measured]:
    found = {} if basin is None else _from_basin(job, basin)
    for node, measures in typed.items():
        place = f"{section}.catchments.{node}"
        if basin is not None and node not in found:
            raise InputError(f"[{place}] names no outlet of this basin. {suggest(node, found)}")
        found[node] = found.get(node, Measured()).with_typed(measures.model_dump())
        if profile := getattr(measures, "profile", None):
            found[node] = with_profile(found[node], profile, place, job.notes)
    return found


def sites_above(basin: Basin, node: str) -> Iterator[Site]:
    """A node's own sub-basin, and all that drain to it."""
    waiting = [site for site in basin.sites if site.id == node]
    seen = {node}
    while waiting:
        yield (site := waiting.pop())
        waiting += [other for other in basin.sites if other.drains_to == site.id and other.id not in seen]
        seen |= {other.id for other in waiting}


def map_layers(basin: Basin | None) -> tuple[dict[str, pd.DataFrame], dict[str, Raster]]:
    if basin is None or basin.geography is None:
        return {}, {}
    return dict(basin.geography.layers), {"elevation": basin.geography.watershed.elevation()}


def measure_table(catchments: Mapping[str, Measured]) -> pd.DataFrame:
    rows = [
        (node, key, value, _MEASURES[key][0], "given" if key in measured.given else "derived")
        for node, measured in catchments.items()
        for key, value in measured.values.items()
    ]
    return pd.DataFrame(rows, columns=["outlet_id", "quantity", "value", "unit", "origin"])


def _from_basin(job: Job, basin: Basin) -> dict[str, Measured]:
    if basin.geography is None:
        found = {
            site.id: Measured({"area_km2": sum(s.layout.area_km2.sum() for s in sites_above(basin, site.id))})
            for site in basin.sites
        }
    else:
        outlets = basin.geography.layers["outlets"].set_index("outlet_id").geometry
        positions = (
            {node: point.coords[0] for node, point in outlets.to_crs(4326).items()} if outlets.crs else {}
        )
        found = {
            row["outlet_id"]: Measured.from_row(row, positions.get(row["outlet_id"]))
            for row in basin.geography.layers["catchment"].to_dict("records")
        }
    confluences = {site.drains_to for site in basin.sites}
    for site in basin.sites:
        typed = {"tc_h": job.study.flow_time.tc_h} if site.drains_to is None else {}
        # The keys of [sub_basins] describe the whole catchment only where nothing drains into it.
        if site.id not in confluences and site.id in job.study.sub_basins:
            typed |= job.study.sub_basins[site.id].model_dump(exclude={"area_km2"}, exclude_none=True)
        if fitted_origins(job.study, site.id, "flow_time", {"tc_h": typed.get("tc_h")}):
            del typed["tc_h"]
            job.notes.inform(
                f"The fitted tc_h of {site.id!r} holds only beside the storage fitted with it, so it serves "
                "the design storms and not the rational method."
            )
        found[site.id] = found[site.id].with_typed(typed)
    return found


def with_profile(measured: Measured, path: Path, place: str, notes: Notes) -> Measured:
    """SLC from a surveyed bed, and the mean slope too if the survey covers the whole stream."""
    table = Quantities(path, notes)
    distances_km, levels_m = (
        table.required("distance_km"),
        table.required("elevation_m", "bed_elevation_m", signed=True),
    )
    table.refuse(
        pd.Series(distances_km).duplicated().to_numpy(), "this distance is listed twice. Keep one row"
    )
    order = np.argsort(distances_km)
    distances_m, levels_m = 1000 * distances_km[order], levels_m[order]
    if distances_m[0] != 0 or levels_m[-1] <= levels_m[0]:
        raise InputError(f"{table.name} must start at the outlet, with a distance of 0, and rise upstream.")
    if "centroid_length_km" not in measured.values:
        raise InputError(f"{place}.profile needs {place}.centroid_length_km, where the weighted slope ends.")
    centroid_m = 1000 * measured.values["centroid_length_km"]
    if centroid_m > 1.001 * distances_m[-1]:
        raise InputError(
            f"{table.name} ends {distances_m[-1] / 1000:.4g} km from the outlet, short of the centroid at "
            f"{centroid_m / 1000:.4g} km. Extend it, or correct {place}.centroid_length_km."
        )
    if np.any(np.diff(levels_m) <= 0):
        notes.repair(
            f"{table.name}: reaches that are level or run uphill were given their neighbours' slope."
        )
        levels_m = bed_levels(-distances_m[::-1], levels_m[::-1])[::-1]
    ends_m = np.append(
        distances_m[distances_m < min(centroid_m, distances_m[-1]) - 1e-3], min(centroid_m, distances_m[-1])
    )
    values = {"centroid_slope": weighted_slope(ends_m, np.interp(ends_m, distances_m, levels_m))}
    length_m = 1000 * measured.values.get("length_km", np.inf)
    if "slope" not in measured.given and length_m <= 1.001 * distances_m[-1]:
        values["slope"] = float(np.interp(length_m, distances_m, levels_m) - levels_m[0]) / length_m
    return replace(measured, values={**measured.values, **values})
