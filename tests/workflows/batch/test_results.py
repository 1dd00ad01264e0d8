"""Each outlet of a batch gets what it would get alone, and a bad one harms no other."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import geohydro
from geohydro.io.geopackage import read_geopackage
from geohydro.workflows import batch_design, batch_outlets

PEAK_METHODS = ["cwc", "rational", "dickens", "ryves", "inglis", "ali_nawaz_jung"]
STREAM_COLUMNS = [
    "stream_length_km",
    "stream_count",
    "drainage_density_km_per_km2",
    "stream_density_per_km2",
    "overland_flow_length_m",
]


def assert_as_alone(batch, alone, node, names, drop=()):
    for name in names:
        table, expected = batch.layers[name], alone.layers[name]
        columns = [column for column in expected.columns if column not in ("outlet_id", "geometry", *drop)]
        found = table[table["outlet_id"] == node].reset_index(drop=True)
        tables = [
            pd.DataFrame(one[columns]).astype(object).fillna(np.nan).infer_objects()
            for one in (found, expected)
        ]
        pd.testing.assert_frame_equal(
            *tables, rtol=1e-9, atol=1e-12, check_dtype=False, obj=f"{name} of {node}"
        )
        if "geometry" in expected:
            shapes = [shapely.normalize(one.geometry.to_numpy()) for one in (found, expected)]
            assert shapely.equals_exact(*shapes, tolerance=1e-9).all(), name


def each_alone(crossings):
    return [(node, crossings[crossings["id"] == node]) for node in crossings["id"]]


def test_catchments_are_those_of_each_outlet_alone_and_do_not_cut_each_other(folder, crossings):
    given = {"dem": folder / "dem.tif", "settings": {"terrain.stream_area_km2": 0.3}}
    result = geohydro.batch(outlets=crossings, **given)
    assert list(result.layers) == ["catchment", "outlets", "notes", "provenance"]
    assert list(result.outlets["outlet_id"]) == list(result.catchment["outlet_id"]) == list(crossings["id"])
    for node, outlet in each_alone(crossings):
        alone = geohydro.delineate(outlets=outlet, **given)
        assert_as_alone(result, alone, node, ["catchment", "outlets"], drop=["origin"])
    shapes = result.catchment.set_index("outlet_id").geometry
    assert shapes["mouth"].buffer(1e-9).contains(shapes["mid"]) and shapes["mid"].equals(shapes["twin"])


def test_scattered_outlets_get_the_same_in_one_pass_as_one_by_one(folder):
    random = np.random.default_rng(4)
    points = np.column_stack([random.uniform(-84.41, -84.08, 25), random.uniform(36.16, 36.44, 25)]).tolist()
    together, apart = (
        geohydro.batch(folder / "design.toml", outlets=points, settings={"batch.maps": maps})
        for maps in (False, True)
    )
    assert together.outlets["warnings"].notna().sum() > 5
    for name in ("outlets", "catchment", "design_floods"):
        tables = [
            pd.DataFrame(r.layers[name]).drop(columns=["geometry", *STREAM_COLUMNS], errors="ignore")
            for r in (together, apart)
        ]
        pd.testing.assert_frame_equal(*tables, rtol=1e-9)


def test_design_peaks_are_those_of_each_outlet_alone(folder, crossings, samples):
    shared = {"design.methods": [*PEAK_METHODS, "gumbel"], "design.units": "us"}
    typed = {
        "design.catchments.mid.annual_peaks": samples / "bridge604" / "annual_peaks.csv",
        "design.catchments.mid.slope": 0.01,
        "design.catchments.mid.soil": "clayey",
    }
    result = geohydro.batch(folder / "design.toml", settings=shared | typed)
    for node, outlet in each_alone(crossings):
        settings = shared | (typed if node == "mid" else {"design.methods": PEAK_METHODS})
        alone = geohydro.design(folder / "design.toml", outlets=outlet, settings=settings)
        assert_as_alone(result, alone, node, ["design_floods", "design_steps", "measures"])
    assert set(result.layers["frequency_curves"]["outlet_id"]) == {"mid"}


def test_design_storms_run_only_when_asked_and_then_equal_those_alone(folder, crossings):
    quick = geohydro.batch(folder / "design.toml")
    assert not quick.design_floods["method"].str.startswith("storm").any()
    assert quick.notes["message"].str.contains("Design storms were not run").any()
    settings, some = {"design.storms.areal_reduction": "cwc"}, crossings.iloc[1:3]
    result = geohydro.batch(folder / "design.toml", outlets=some, settings=settings)
    for node, outlet in each_alone(some):
        alone = geohydro.design(folder / "design.toml", outlets=outlet, settings=settings)
        assert_as_alone(result, alone, node, ["design_floods", "design_hydrographs", "design_durations"])


def test_a_map_of_runoff_coefficients_reaches_the_rational_method(folder, crossings, write_like_dem):
    path = write_like_dem("c.tif", lambda heights: np.where(heights > 600, 0.2, 0.7))
    settings = {"inputs.runoff_coefficients": path, "design.methods": ["rational"]}
    result = geohydro.batch(folder / "design.toml", outlets=crossings.iloc[:2], settings=settings)
    alone = geohydro.design(folder / "design.toml", outlets=crossings.iloc[1:2], settings=settings)
    assert_as_alone(result, alone, "mid", ["design_floods", "design_steps"])


def test_storm_runs_are_those_of_each_outlet_alone(folder, crossings):
    some, shared = crossings.iloc[[0, 1, 4]], {"uncertainty.members": 4}
    own = {"sub_basins.mid.loss.curve_number": 90}
    result = geohydro.batch(
        folder / "study.toml", outlets=some, settings=shared | own, output=folder / "out.gpkg"
    )
    for node, outlet in each_alone(some):
        alone = geohydro.run(
            folder / "study.toml", outlets=outlet, settings=shared | (own if node == "mid" else {})
        )
        names = alone.layers.keys() - {"sub_basins", "reaches", "notes", "provenance"}
        assert_as_alone(result, alone, node, names, drop=["origin"])
        assert set(alone.warnings) <= set(
            result.notes.loc[result.notes["outlet_id"].fillna(node) == node, "message"]
        )
    written, _ = read_geopackage(folder / "out.gpkg")
    assert written["hydrographs"]["time"].tolist() == result.hydrographs["time"].tolist()
    assert all(
        written[name].crs == result.catchment.crs for name in ("subarea_results", "outlets", "streams")
    )


def test_storm_runs_can_do_without_maps(folder, crossings):
    drawn, bare = (
        geohydro.batch(folder / "study.toml", outlets=crossings.iloc[4:5], settings=settings)
        for settings in ({}, {"batch.maps": False})
    )
    pd.testing.assert_frame_equal(bare.hydrographs, drawn.hydrographs)
    assert {name for name, table in bare.layers.items() if "geometry" in table} == {"catchment", "outlets"}


def test_observed_flow_serves_only_its_own_outlet(folder, crossings):
    mid = geohydro.run(folder / "study.toml", outlets=crossings.iloc[1:2]).hydrographs
    flow = pd.DataFrame({"time": mid["time"], "mid": 0.8 * mid["flow_m3s"] + 1})
    result = geohydro.batch(folder / "study.toml", outlets=crossings.iloc[1:3], flow=flow)
    alone = geohydro.run(folder / "study.toml", outlets=crossings.iloc[1:2], flow=flow)
    assert_as_alone(result, alone, "mid", ["scores", "hydrographs"])
    assert result.hydrographs.query("outlet_id == 'upper'")["observed_m3s"].isna().all()
    matched = geohydro.batch(
        folder / "study.toml", outlets=crossings.iloc[1:3], flow=flow, settings={"loss.match_volume": True}
    )
    assert list(matched.outlets["status"]) == ["done", "partial"]
    assert "needs observed flow" in matched.outlets["problem"][1]


def test_a_reservoir_serves_its_own_outlet_and_the_rest_are_warned(folder, crossings):
    lake = pd.DataFrame({"level_m": [0, 20], "capacity_m3": [0, 2e7], "outflow_m3s": [0, 200]})
    lake.to_csv(folder / "lake.csv", index=False)
    settings = {"reservoirs.lake": {"below": "mid", "table": folder / "lake.csv", "start_level_m": 0}}
    result = geohydro.batch(folder / "study.toml", outlets=crossings.iloc[:2], settings=settings)
    alone = geohydro.run(folder / "study.toml", outlets=crossings.iloc[1:2], settings=settings)
    assert_as_alone(result, alone, "mid", ["hydrographs", "reservoirs"])
    assert any("as if it were not there" in warning for warning in result.warnings)


def test_on_a_clipped_dem_the_outlet_moves_to_the_mouth_as_it_does_alone(folder, crossings, write_like_dem):
    from rasterio.features import geometry_mask

    whole = geohydro.delineate(dem=folder / "dem.tif", outlets=crossings.iloc[:1]).catchment
    with rasterio.open(folder / "dem.tif") as dem:
        outside = geometry_mask(whole.geometry, dem.shape, dem.transform)
    given = {"dem": write_like_dem("cut.tif", lambda heights: np.where(outside, np.nan, heights))}
    given["settings"] = {"terrain.clipped": True}
    some = crossings.iloc[:2].assign(x=np.add(crossings["x"][:2], [0.0017, 0]))
    result = geohydro.batch(outlets=some, **given)
    assert result.catchment["area_km2"][0] == pytest.approx(whole["area_km2"][0])
    assert_as_alone(result, geohydro.delineate(outlets=some.iloc[:1], **given), "mouth", ["catchment"])


@pytest.mark.parametrize("maps", [False, True])
def test_bad_outlets_are_rows_with_reasons(folder, crossings, write_like_dem, monkeypatch, maps):
    def failing(section, curves, node, *more):
        if node == "upper":
            raise ZeroDivisionError("no slope")
        return quick_floods(section, curves, node, *more)

    quick_floods = batch_design.quick_floods
    monkeypatch.setattr(batch_design, "quick_floods", failing)
    dem = write_like_dem(
        "holed.tif", lambda heights: np.where(np.arange(heights.shape[1]) > 350, np.nan, heights)
    )
    bad = pd.DataFrame({"id": ["away", "void"], "x": [-83.0, -84.09], "y": 36.3, "crs": "EPSG:4326"})
    outlets = pd.concat([bad, crossings.iloc[1:3]]).assign(area_km2=[None, None, 24.0, None])
    geohydro.batch(
        folder / "design.toml",
        dem=dem,
        outlets=outlets,
        output=folder / "out.gpkg",
        settings={"batch.maps": maps},
    )
    layers, _ = read_geopackage(folder / "out.gpkg")
    rows, notes = layers["outlets"].set_index("outlet_id"), layers["notes"]
    assert list(rows["status"]) == ["failed", "failed", "done", "partial"]
    for node, reason in {
        "away": "is outside",
        "void": "on nodata",
        "upper": "ZeroDivisionError: no slope",
    }.items():
        assert reason in rows["problem"][node]
    assert rows.geometry["away"].equals(shapely.Point(-83.0, 36.3))
    assert list(layers["catchment"]["outlet_id"]) == ["mid", "upper"]
    assert set(layers["design_floods"]["outlet_id"]) == {"mid"}
    assert "known area of 24" in rows["warnings"]["mid"]
    assert list(notes.loc[notes["message"].str.contains("known area of 24"), "outlet_id"]) == ["mid"]
    assert list(notes.loc[notes["level"] == "error", "outlet_id"]) == ["away", "void", "upper"]


def test_an_outlet_that_breaks_the_shared_pass_harms_no_other(folder, monkeypatch):
    def failing(drainage, outlets, settings):
        if "upper" in set(outlets["id"]):
            raise MemoryError("too wide")
        return map_catchments(drainage, outlets, settings)

    whole, map_catchments = geohydro.batch(folder / "design.toml"), batch_outlets.map_catchments
    monkeypatch.setattr(batch_outlets, "map_catchments", failing)
    result = geohydro.batch(folder / "design.toml")
    assert list(result.outlets["status"]) == ["done", "done", "failed", "done", "done", "done"]
    assert "too wide" in result.outlets["problem"][2]
    others = whole.design_floods.query("outlet_id != 'upper'")
    np.testing.assert_allclose(result.design_floods["peak_m3s"], others["peak_m3s"], rtol=1e-9)


def test_a_batch_in_which_every_outlet_fails_still_has_its_layers(folder):
    geohydro.batch(folder / "design.toml", outlets=(-84.05, 36.3), output=folder / "out.gpkg")
    assert gpd.read_file(folder / "out.gpkg", layer="catchment").empty
    assert list(gpd.read_file(folder / "out.gpkg", layer="outlets")["status"]) == ["failed"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"terrain.sub_basin_area_km2": 5}, "cannot use terrain.sub_basin_area_km2"),
        ({"design.catchments.mouht.tc_h": 2}, "Did you mean 'mouth'"),
        ({"sub_basins.nowhere.tc_h": 2}, "is not an outlet"),
        ({"design.methods": ["gev"]}, "annual_peaks"),
        ({"inputs.runoff_coefficients": "absent.tif"}, "absent.tif does not exist"),
        ({"analysis.events": "floods.csv"}, "needs a column outlet_id"),
        ({"inputs.rain": "rain.csv"}, "single column"),
    ],
)
def test_a_fault_of_the_whole_study_stops_the_batch(folder, monkeypatch, settings, message):
    monkeypatch.chdir(folder)
    (folder / "floods.csv").write_text("peak_m3s,runoff_mm\n10,5\n25,11\n70,30\n")
    with pytest.raises(geohydro.InputError, match=message):
        geohydro.batch("design.toml", settings=settings, output="out.gpkg")
    assert not list(folder.glob("out.*"))
