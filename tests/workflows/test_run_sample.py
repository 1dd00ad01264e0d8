"""The whole job on the sample DEM."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from scipy.stats import gamma

import geohydro
from geohydro.methods.losses import LOSSES
from geohydro.methods.responses import RESPONSES

EQUAL_AREA = "+proj=laea +lat_0=36.24 +lon_0=-84.28 +ellps=WGS84"


@pytest.fixture(scope="module")
def folder(samples):
    return samples / "jacksboro"


@pytest.fixture(scope="module")
def run(folder):
    return lambda settings=None, **inputs: geohydro.run(folder / "study.toml", settings=settings, **inputs)


@pytest.fixture(scope="module")
def result(run):
    return run()


@pytest.fixture
def rain(folder):
    return pd.read_csv(folder / "rain.csv")


def true_km2(layer):
    return layer.to_crs(EQUAL_AREA).area / 1e6


def value(result, name):
    return result.parameters.query("name == @name").squeeze()


def test_both_engines_find_the_catchment_that_eight_peers_find(run, result):
    other = run({"terrain.engine": "pysheds"})
    for found in (result, other):
        assert found.catchment["area_km2"].item() == pytest.approx(72.1, rel=0.005)
        assert found.catchment["longest_path_km"].item() == pytest.approx(16.85, rel=0.03)
    ours, theirs = (found.catchment.geometry.item() for found in (result, other))
    assert ours.intersection(theirs).area / ours.union(theirs).area >= 0.99


@pytest.mark.parametrize("name", ["thiessen", "response_subareas", "isochrones", "subarea_results"])
def test_the_pieces_add_up_to_the_catchment(result, name):
    layer = result.layers[name]
    assert layer.is_valid.all()
    assert layer["area_km2"].sum() == pytest.approx(result.catchment["area_km2"].item(), rel=1e-9)
    np.testing.assert_allclose(layer["area_km2"], true_km2(layer), rtol=1e-4)


def test_the_weight_table_is_the_overlay_of_the_two_maps(result):
    pieces = gpd.overlay(
        result.response_subareas, result.thiessen[["gauge_id", "geometry"]], keep_geom_type=True
    )
    drawn = true_km2(pieces).groupby([pieces["subarea"], pieces["gauge_id"]]).sum()
    table = result.gauge_weights.merge(result.response_subareas).set_index(["subarea", "gauge_id"])
    assert drawn.sub(table["weight"] * table["area_km2"], fill_value=0).abs().max() < 0.06  # eight cells


def test_rain_and_runoff_follow_from_the_weights_and_the_curve_number(result, rain):
    totals_mm = rain.drop(columns="time").sum()
    weights = result.gauge_weights
    rain_mm = (weights["weight"] * weights["gauge_id"].map(totals_mm)).groupby(weights["subarea"]).sum()
    retention_mm = 25400 / 75 - 254
    runoff_mm = (rain_mm - 0.2 * retention_mm) ** 2 / (rain_mm + 0.8 * retention_mm)
    np.testing.assert_allclose(result.subarea_results["rain_mm"], rain_mm)
    np.testing.assert_allclose(result.subarea_results["excess_mm"], runoff_mm)
    volume_m3 = 1000 * np.dot(runoff_mm, result.response_subareas["area_km2"])
    assert result.hydrographs["direct_m3s"].sum() * 900 == pytest.approx(volume_m3, rel=1e-6)
    assert result.subarea_results["peak_share"].sum() == pytest.approx(1)


def test_with_no_storm_and_no_nash_the_bands_are_isochrones_and_that_is_recorded(result):
    subareas = result.response_subareas
    assert (np.ceil(subareas["flow_time_h"] / 0.25) == subareas["subarea"]).all()
    assert value(result, "tc_h")["origin"] == value(result, "travel_coefficient")["origin"] == "assumed"
    assert value(result, "curve_number")["origin"] == "given"
    assert result.notes["message"].str.contains("isochrone bands").any()


@pytest.mark.parametrize("step_h", [0.5, 1 / 60])
def test_response_subareas_follow_the_nash_iuh(run, step_h):
    found = run({"transform.n": 3, "transform.k_h": 1.0, "model.step_h": step_h})
    subareas = found.response_subareas
    ordinates = gamma.pdf(step_h * np.arange(1, 5000), 3, scale=1.0)
    wanted = (ordinates.cumsum() / ordinates.sum())[subareas["subarea"] - 1]
    np.testing.assert_allclose(subareas["area_km2"].cumsum() / subareas["area_km2"].sum(), wanted, atol=0.003)
    assert subareas["flow_time_h"].is_monotonic_increasing
    assert len(found.isochrones) <= 12


@pytest.mark.parametrize("method", ["mean_slope", "velocity", "distance"])
def test_flow_time_runs_up_to_the_given_time_of_concentration(run, method):
    hours = run({"flow_time.method": method, "flow_time.tc_h": 5}).rasters["flow_time"].values
    assert (np.nanmin(hours), np.nanmax(hours)) == pytest.approx((0, 5), abs=0.02)


def test_an_observed_storm_gives_back_the_nash_response_that_made_it(run, rain):
    settings = {"loss.method": "runoff_coefficient", "transform.method": "nash"}
    made = run(settings | {"transform.n": 2.5, "transform.k_h": 0.6}).hydrographs
    flow = made[["time", "flow_m3s"]].rename(columns={"flow_m3s": "outlet"})
    found = run(settings | {"loss.match_volume": True}, flow=flow)
    assert (value(found, "n")["value"], value(found, "k_h")["value"]) == pytest.approx((2.5, 0.6), rel=0.03)
    assert value(found, "n")["origin"] == value(found, "tc_h")["origin"] == "derived"
    assert found.scores["nse"].item() > 0.999


@pytest.mark.parametrize(
    "settings",
    [{"transform.method": name} for name in RESPONSES if name != "unit_hydrograph"]
    + [{"transform.method": "unit_hydrograph", "transform.ordinates": [0, 2, 5, 3, 1, 0]}]
    + [{"loss.method": name} for name in LOSSES]
    + [{"loss.sharing": "ratio"}, {"slow_flow.method": "interflow"}, {"slow_flow.share": 0.5}],
    ids=str,
)
def test_every_method_runs_from_the_study_and_keeps_the_water(run, settings):
    found = run(settings)
    assert abs(found.water_balance["relative_error"].item()) < 1e-9
    assert found.hydrographs["flow_m3s"].min() >= 0
    assert found.event_results["peak_m3s"].item() > 1


def test_objects_in_memory_give_the_same_as_files_and_reruns_are_identical(run, result, folder, rain):
    with rasterio.open(folder / "dem.tif") as dem:
        points = {key: gpd.read_file(folder / f"{key}.shp").to_crs(32616) for key in ("outlets", "gauges")}
        found = run(dem=dem, rain=rain, **points)
    pd.testing.assert_frame_equal(found.hydrographs, result.hydrographs, check_exact=True)


def test_a_record_that_stops_with_the_rain_still_shows_the_whole_flood(run, result, rain):
    found = run({"events": []}, rain=rain.head(33))
    assert found.hydrographs["flow_m3s"].iloc[-1] < 0.01 * found.hydrographs["flow_m3s"].max()
    assert found.event_results["peak_m3s"].item() == pytest.approx(result.event_results["peak_m3s"].item())


def test_an_event_that_ends_before_the_peak_is_a_warning(run):
    event = {"name": "short", "start": "2024-06-01 12:00", "end": "2024-06-01 17:00"}
    assert any("still rises" in warning for warning in run({"events": [event]}).warnings)


def test_a_silent_gauge_is_redrawn_as_if_it_were_not_there(run, rain, folder):
    gauges = gpd.read_file(folder / "gauges.shp")
    without = run(gauges=gauges[gauges["id"] != "G2"], rain=rain.drop(columns="G2"))
    silent = run(rain=rain.assign(G2=rain["G2"].where(rain.index > 40)))
    assert silent.event_results["rain_mm"].item() == pytest.approx(
        without.event_results["rain_mm"].item(), rel=0.003
    )
    assert any("G2" in warning and "redrawn" in warning for warning in silent.warnings)


def test_a_step_with_no_report_at_all_is_refused(run, rain):
    with pytest.raises(geohydro.InputError, match=r"no gauge reports.*never taken as zero"):
        run(rain=rain.drop(index=12))


def test_inverse_distance_weights_match_a_cell_by_cell_sum(run, result, rain):
    raster = result.rasters["flow_time"]
    rows, columns = np.nonzero(~np.isnan(raster.values))
    cells = gpd.GeoSeries.from_xy(*rasterio.transform.xy(raster.grid.transform, rows, columns), crs=4326)
    weights = np.array(
        [cells.to_crs(EQUAL_AREA).distance(g) ** -2 for g in result.gauges.to_crs(EQUAL_AREA).geometry]
    )
    wanted_mm = (rain.drop(columns="time").sum().to_numpy() @ (weights / weights.sum(axis=0))).mean()
    assert run({"rain.interpolation": "idw"}).event_results["rain_mm"].item() == pytest.approx(
        wanted_mm, rel=1e-3
    )


def test_a_run_past_the_limits_is_refused_before_it_starts(run):
    with pytest.raises(geohydro.InputError, match=r"limit is 20,000.*model\.step_h"):
        run({"flow_time.tc_h": 1000, "model.step_h": 0.001})


def test_a_default_loss_is_a_warning(run):
    assert any("loss.phi_mm_h was not given" in warning for warning in run({"loss.method": "phi"}).warnings)


def test_a_users_own_polygons_give_the_flood_of_the_sub_basins_that_they_copy(run, tmp_path):
    cut = run({"terrain.sub_basin_area_km2": 10})
    polygons = cut.sub_basins[["geometry"]].assign(ID=np.arange(len(cut.sub_basins)) + 1.0)
    polygons.to_file(tmp_path / "named.shp")
    polygons[["geometry"]].to_file(tmp_path / "nameless.gpkg")
    drawn = run({"inputs.sub_basins": tmp_path / "named.shp", "inputs.outlets": None})
    assert set(drawn.sub_basins["outlet_id"]) == {"1", "2", "3"}
    assert drawn.event_results["peak_m3s"].max() == pytest.approx(
        cut.event_results["peak_m3s"].max(), rel=0.01
    )
    with pytest.raises(geohydro.InputError, match="needs a field id"):
        run({"inputs.sub_basins": tmp_path / "nameless.gpkg"})
