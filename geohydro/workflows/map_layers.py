"""The layers that describe a basin model: its maps where it has a DEM, its tables always."""

import math
from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geohydro.engine.basin import BasinModel, SubBasin
from geohydro.progress import stage
from geohydro.terrain.grid import Raster
from geohydro.terrain.polygons import polygonize
from geohydro.workflows.geography import Geography
from geohydro.workflows.model import Basin

_MOST_ISOCHRONES = 12


def basin_layers(basin: Basin, model: BasinModel) -> tuple[dict[str, pd.DataFrame], dict[str, Raster]]:
    tables = {"response_subareas": _subareas(model), "gauge_weights": _gauge_weights(model)}
    geography = basin.geography
    if geography is None:
        return {"sub_basins": _network(model), **tables}, {}
    stage("Drawing the maps")
    layers = {**geography.layers, "isochrones": _isochrones(geography, model)}
    layers["sub_basins"] = layers["sub_basins"].assign(
        tc_h=[model[n].tc_h for n in layers["sub_basins"]["outlet_id"]]
    )
    if geography.thiessen is not None:
        layers |= _gauge_layers(geography)
    if geography.thiessen is not None or basin.rain is not None:
        numbers = [geography.mapped[s.id].cells.subarea_numbers(s) for s in model]
        tables["response_subareas"] = _drawn(
            geography, model, tables["response_subareas"], "subarea", numbers
        )
        layers |= tables
    return layers, {"flow_time": _flow_time(geography, model), "elevation": geography.watershed.elevation()}


def _network(model: BasinModel) -> pd.DataFrame:
    rows = [
        (s.id, s.drains_to, s.area_km2, model.catchment_area_km2[s.id], s.scale.travel_time_h) for s in model
    ]
    columns = ["outlet_id", "drains_to", "area_km2", "catchment_area_km2", "tc_h"]
    return pd.DataFrame(rows, columns=columns).astype({"tc_h": float})


def _subareas(model: BasinModel) -> pd.DataFrame:
    def rows(sub_basin: SubBasin) -> pd.DataFrame:
        cut, subareas = sub_basin.cut, sub_basin.cut.subareas
        columns = {
            "outlet_id": sub_basin.id,
            "subarea": cut.numbers,
            "area_km2": subareas.area_km2,
            "flow_time_h": subareas.flow_time_h if sub_basin.scale.travel_time_h else np.nan,
            "length_km": subareas.length_km,
            "slope": subareas.slope,
            **cut.values,
        }
        return pd.DataFrame({name: values for name, values in columns.items() if values is not None})

    return pd.concat(map(rows, model), ignore_index=True)


def _gauge_weights(model: BasinModel) -> pd.DataFrame:
    def rows(sub_basin: SubBasin) -> pd.DataFrame:
        weights = sub_basin.cut.patch_weights @ sub_basin.interpolation.weights(
            np.ones(len(model.gauges), bool)
        )
        subarea, gauge = np.nonzero(weights)
        columns = {"subarea": sub_basin.cut.numbers[subarea], "gauge_id": np.array(model.gauges)[gauge]}
        return pd.DataFrame({"outlet_id": sub_basin.id, **columns, "weight": weights[subarea, gauge]})

    return pd.concat(map(rows, model), ignore_index=True)


def _gauge_layers(geography: Geography) -> dict[str, pd.DataFrame]:
    assert geography.thiessen is not None and geography.gauges is not None
    sub_basins, catchments = geography.layers["sub_basins"], geography.layers["catchment"]
    last = sub_basins.loc[sub_basins["drains_to"].isna(), "outlet_id"]
    outlines = catchments.loc[catchments["outlet_id"].isin(last), "geometry"].to_numpy()
    outline = outlines[0] if len(outlines) == 1 else shapely.union_all(outlines)
    thiessen = geography.thiessen.clipped(outline, float(sub_basins["area_km2"].sum()))
    gauges = geography.gauges[["id", "geometry"]].rename(columns={"id": "gauge_id"})
    gauges["weight"] = gauges["gauge_id"].map(thiessen.set_index("gauge_id")["weight"]).fillna(0.0)
    return {"gauges": gauges, "thiessen": thiessen}


def _flow_time(geography: Geography, model: BasinModel) -> Raster:
    watershed = geography.watershed
    tc_h = np.array([model[one.outlet_id].tc_h for one in watershed.sub_basins], dtype=np.float32)
    return Raster(geography.relative_time * tc_h[watershed.labels], watershed.grid, "flow_time")


def _isochrones(geography: Geography, model: BasinModel) -> gpd.GeoDataFrame:
    """Bands a whole number of model steps wide, few enough to read."""
    longest_h = max(sub_basin.tc_h for sub_basin in model)
    width_h = next(w for w in _widths_h(model.step_h) if math.ceil(longest_h / w - 1e-9) <= _MOST_ISOCHRONES)
    tables, numbers = [], []
    for sub_basin in model:
        bands = sub_basin.layout.slice_bands(width_h, sub_basin.tc_h)
        area_km2 = np.bincount(bands[sub_basin.layout.slice], sub_basin.layout.area_km2)
        band = np.flatnonzero(area_km2)
        columns = {
            "band": band,
            "from_h": (band - 1) * width_h,
            "to_h": band * width_h,
            "area_km2": area_km2[band],
        }
        tables.append(pd.DataFrame({"outlet_id": sub_basin.id, **columns}))
        numbers.append(bands.astype(np.uint8)[geography.mapped[sub_basin.id].cells.slice])
    return _drawn(geography, model, pd.concat(tables, ignore_index=True), "band", numbers)


def _widths_h(step_h: float) -> Iterator[float]:
    """Multiples of the step: first those that are round on a clock, then any."""
    round_h = [minutes / 60 for minutes in (1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 240, 360, 720, 1440)]
    yield step_h
    yield from (w for w in round_h if w > step_h and abs(w / step_h - round(w / step_h)) < 1e-6)
    yield from (step_h * 2**power for power in range(1, 64))


def _drawn(
    geography: Geography, model: BasinModel, table: pd.DataFrame, column: str, numbers: list[np.ndarray]
) -> gpd.GeoDataFrame:
    """Give each row the polygon of the cells that have its number. `numbers` has each sub-basin's cells."""
    grid = geography.watershed.grid
    canvas = np.full(grid.shape, -1, dtype=np.int32)
    for sub_basin, cell_numbers in zip(model, numbers, strict=True):
        own = table.loc[table["outlet_id"] == sub_basin.id, column]
        row_of = np.zeros(own.max() + 1, dtype=np.int32)
        row_of[own.to_numpy()] = own.index
        geography.mapped[sub_basin.id].cells.paint(canvas, row_of[cell_numbers])
    polygons = polygonize(canvas, grid)
    return gpd.GeoDataFrame(table, geometry=[polygons[row] for row in table.index], crs=grid.crs)
