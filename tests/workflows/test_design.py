import numpy as np
import pandas as pd
import pytest
import rasterio
from pytest import approx

from geohydro.errors import InputError
from geohydro.io.geopackage import read_geopackage
from geohydro.workflows.design import design

RAIN = {"durations_h": [0.5, 1, 3, 6, 12, 24], "depths_mm": {"50": [70, 90, 125, 150, 176, 205]}}


def typed(catchment, **keys):
    return {"design": {"catchments": {"site": catchment}, "rainfall": RAIN, **keys}}


def peaks(result):
    return result.design_floods.set_index("method").peak_m3s


def steps(result, method):
    return result.design_steps.query("method == @method").set_index("quantity").value


@pytest.fixture(scope="module")
def bridge(samples):
    return samples / "bridge604" / "study.toml"


@pytest.fixture(scope="module")
def jacksboro(samples):
    return design(samples / "jacksboro" / "design.toml")


def test_bridge_604(bridge, tmp_path):
    design(bridge, output=tmp_path / "out.gpkg")
    layers, _ = read_geopackage(tmp_path / "out.gpkg")
    floods = layers["design_floods"].set_index("method")
    assert floods.peak_cfs["cwc"] == approx(45_600, rel=0.02)
    assert floods.peak_cfs["cwc"] == approx(44_835, rel=2e-3)
    assert floods.peak_m3s["cwc"] == approx(44_835 * 0.0283168, rel=2e-3)
    assert floods.peak_cfs["gumbel_moments_divisor_n"] == approx(38_450, rel=1e-3)
    working = layers["design_steps"].set_index(["method", "quantity"]).value_us
    assert working["cwc", "centroid_slope"] == approx(0.0016928, rel=1e-3)
    assert (working["cwc", "unit_peak"], working["cwc", "design_duration"]) == approx((8824, 6.354), rel=1e-3)
    cfs = pd.read_csv(bridge.with_name("annual_peaks.csv")).peak_cfs
    assert working["log_pearson3", "mean"] == approx(np.log10(cfs).mean())
    assert list(layers["frequency_points"].peak_cfs) == approx(sorted(cfs))


def test_the_sample_dem_needs_only_rainfall_and_soil(jacksboro):
    floods = jacksboro.design_floods
    assert {"cwc", "rational", "dickens", "storm_alternating_block", "storm_critical_order"} <= set(
        floods.method
    )
    assert (floods.peak_m3s > 0).all()
    assert floods.groupby("method").peak_m3s.is_monotonic_increasing.all()
    assert floods.query("method == 'cwc'").caveat.str.contains("not in India").all()
    assert (
        floods.query("method == 'storm_critical_order'").caveat.str.contains("loss.curve_number = 75").all()
    )
    by_method = floods.pivot(index="return_period_y", columns="method", values="peak_m3s").dropna(
        subset="cwc"
    )
    assert (by_method.storm_critical_order >= by_method.storm_alternating_block).all()
    measures = jacksboro.measures.set_index("quantity")
    assert measures.value["area_km2"] == approx(72.1, rel=0.005)
    assert set(measures.origin) == {"derived"}


def test_design_hydrographs_hold_their_excess(jacksboro):
    area_km2 = jacksboro.catchment.area_km2.iloc[0]
    floods = jacksboro.design_floods.set_index(["method", "return_period_y"])
    for keys, rows in jacksboro.design_hydrographs.groupby(["method", "return_period_y"]):
        runoff_mm = np.trapezoid(rows.flow_m3s, rows.time_h) * 3.6 / area_km2
        assert runoff_mm == approx(rows.excess_mm.sum(), rel=2e-3)
        assert (rows.excess_mm <= rows.rain_mm + 1e-9).all()
        assert rows.flow_m3s.max() == floods.peak_m3s[keys]


def test_typed_measures_replace_the_dem_and_reach_every_method(samples, jacksboro):
    node = jacksboro.catchment.outlet_id.iloc[0]
    settings = {
        "design.return_periods_y": [50],
        "design.catchments": {node: {"tc_h": 6, "centroid_slope": 0.001}},
    }
    result = design(samples / "jacksboro" / "design.toml", settings=settings)
    assert steps(result, "cwc")["centroid_slope"] == 0.001
    assert steps(result, "rational")["intensity"] == approx(103 / 6)
    assert steps(result, "storm_critical_order")["time_of_concentration"] == 6


@pytest.mark.parametrize(("fitted", "is_used"), [(0.5, False), (3, True)], ids=["fitted", "changed since"])
def test_a_fitted_time_of_concentration_is_kept_from_the_rational_method(samples, jacksboro, fitted, is_used):
    settings = {
        "design.return_periods_y": [50],
        "flow_time.tc_h": 0.5,
        "calibration.fitted": {"flow_time.tc_h": fitted},
    }
    result = design(samples / "jacksboro" / "design.toml", settings=settings)
    expected_h = 0.5 if is_used else jacksboro.catchment.kirpich_h[0]
    assert steps(result, "rational")["time_of_concentration"] == approx(expected_h)
    assert steps(result, "storm_critical_order")["time_of_concentration"] == 0.5


def test_the_rational_coefficient_comes_from_a_map(samples, tmp_path):
    with rasterio.open(samples / "jacksboro" / "dem.tif") as dem:
        profile = dem.profile | {"dtype": "float32", "nodata": None}
    with rasterio.open(tmp_path / "c.tif", "w", **profile) as raster:
        raster.write(np.full((1, profile["height"], profile["width"]), 0.25, "float32"))
    settings = {"inputs.runoff_coefficients": tmp_path / "c.tif", "design.methods": ["rational"]}
    result = design(samples / "jacksboro" / "design.toml", settings=settings)
    assert list(steps(result, "rational")["runoff_coefficient"]) == approx([0.25] * 3)


def test_textbook_rational_method_as_printed():
    covers = [{"area_ha": area, "coefficient": c} for area, c in ((320, 0.22), (480, 0.12), (180, 0.32))]
    rainfall = {"idf": {"k_cm_h": 78, "x": 0.22, "b": 12, "n": 0.45, "t_unit": "min"}}
    catchment = {"area_ha": 980, "length_m": 2400, "slope": 30 / 2400, "land_cover": covers}
    result = design(typed(catchment, rainfall=rainfall, return_periods_y=[30], runoff_coefficient=0.9))
    assert peaks(result)["rational"] == approx(141.2, rel=2e-3)
    assert any("no flood by cwc, cwc_foundation" in warning for warning in result.warnings)


def test_steady_rain_is_worst_at_the_time_of_concentration():
    """With a time-area response and a runoff coefficient, the search must find the rational method."""
    study = typed({"area_km2": 20, "tc_h": 3}, runoff_coefficient=0.5, storms={"cumulative_percent": [100]})
    study["design"]["rainfall"] = {"durations_h": [3, 24], "depths_mm": {"50": [125, 205]}}
    study |= {
        "loss": {"method": "runoff_coefficient", "coefficient": 0.5},
        "transform": {"method": "time_area"},
    }
    result = design(study)
    assert steps(result, "storm_user")["design_duration"] == approx(3)
    assert peaks(result)["storm_user"] == approx(0.5 * 125 / 3 * 20 / 3.6)
    assert peaks(result)["rational"] == approx(0.5 * 125 / 3 * 20 / 3.6)


def test_temur_by_unit_hydrograph_and_by_its_own_floods(published):
    """Suarbawa's comparison. His order of the smallest blocks is a little short of the worst."""
    storm = pd.read_csv(published / "linearity" / "design_storms.csv").query("basin == 'Temur'")
    unit = pd.read_csv(published / "linearity" / "design_floods.csv").query("basin == 'Temur'")
    study = {
        "loss": {"method": "phi", "phi_mm_h": 3},
        "transform": {"method": "unit_hydrograph", "ordinates": list(unit.uh_1h_m3s_per_cm)},
        "analysis": {"events": published / "linearity" / "events.csv"},
        "design": {
            "catchments": {"Temur": {"area_km2": 518.67}},
            "baseflow_m3s_per_km2": 0.05,
            "rainfall": {"durations_h": [7], "depths_cm": {"50": [13.11]}},
            "storms": {
                "patterns": ["critical_order"],
                "cumulative_percent": list(storm.cumulative_pct),
                "durations_h": [7],
            },
        },
    }
    result = design(study)
    assert peaks(result)["storm_critical_order"] == approx(2300.69, rel=0.005)
    assert peaks(result)["peak_volume"] == approx(909.82, rel=1e-3)
    caveats = result.design_floods.set_index("method").caveat
    assert "nonlinear" in caveats["storm_critical_order"] and "Outside its range" in caveats["peak_volume"]
    assert any(
        "Temur: The observed floods are significantly nonlinear" in warning for warning in result.warnings
    )


def test_every_node_and_reservoir_has_its_own_storm(tmp_path):
    lake = tmp_path / "lake.csv"
    lake.write_text("level_m,capacity_m3,outflow_m3s\n100,0,0\n120,4e7,600\n")
    study = {
        "sub_basins": {
            "upper": {
                "area_km2": 60,
                "tc_h": 3,
                "drains_to": "lower",
                "reach_length_km": 8,
                "reach_slope": 0.004,
            },
            "lower": {"area_km2": 40, "tc_h": 2},
        },
        "reservoirs": {"lake": {"below": "lower", "table": lake, "start_level_m": 100}},
        "design": {
            "rainfall": RAIN,
            "methods": ["storms", "inglis"],
            "storms": {"cumulative_percent": [100]},
        },
    }
    result = design(study)
    found = result.design_steps.query("method == 'storm_user'").set_index(["quantity", "outlet_id"]).value
    assert dict(found["area"]) == approx({"upper": 60, "lower": 100, "lake": 100})
    assert found["peak", "lake"] < found["peak", "lower"] > found["peak", "upper"]
    assert found["design_duration", "lake"] > found["design_duration", "lower"]
    assert found["highest_level", "lake"] == approx(100 + found["peak", "lake"] / 30)


def test_areal_reduction_and_within_storm_ratios():
    storms = {
        "areal_reduction": "cwc",
        "within_storm": True,
        "durations_h": [24],
        "patterns": ["alternating_block"],
    }
    study = typed({"area_mi2": 130, "tc_h": 5}, storms=storms, methods=["storms"])
    assert steps(design(study), "storm_alternating_block")["rain_ratio"] == approx(0.879, abs=1e-3)


def test_rainfall_from_a_table_of_intensities(tmp_path):
    table = tmp_path / "idf.csv"
    table.write_text(
        "Return period (y),Duration (min),Intensity (in/h)\n10,30,3\n10,60,2\n100,30,5\n100,60,4\n"
    )
    study = typed(
        {"area_acres": 100, "tc_min": 30}, rainfall={"table": table}, runoff_coefficient=0.5, units="us"
    )
    result = design(study, settings={"design.return_periods_y": [10, 500], "design.methods": ["rational"]})
    assert list(result.design_floods.peak_cfs) == approx([1.00833 * 0.5 * 3 * 100], rel=1e-4)
    assert any("no depths for 500 years" in warning for warning in result.warnings)


def test_a_stepped_profile_keeps_its_slope(tmp_path):
    profile = tmp_path / "bed.csv"
    profile.write_text("distance_km,elevation_m\n0,0\n4,10\n6,10\n10,20\n")
    result = design(typed({"area_km2": 100, "centroid_length_km": 10, "profile": profile}, soil="red"))
    assert steps(result, "cwc")["centroid_slope"] == approx(0.002)
    assert "repair" in set(result.notes.level)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,peak\n1990,5\n", "needs a column peak_m3s or peak_cfs"),
        ("year,peak_m3s\n1990,5\n1991,-999\n", "row 3: peak_m3s is negative"),
        ("year,peak_m3s\n1990,5\n1990,6\n", "row 3: this year is listed twice"),
        ("station,peak_m3s\na,5\nb,6\n", "none is 'site'"),
        ("year,peak_m3s\n1990,5\n1991,6\n", "No method could be applied.*at least 5"),
    ],
)
def test_bad_annual_peaks(tmp_path, text, words):
    (tmp_path / "peaks.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        design(typed({"annual_peaks": tmp_path / "peaks.csv"}, methods=["gumbel"]))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"design.catchments": {}}, "needs inputs.dem"),
        ({"design.rainfall": {}}, "names cwc. Add design.rainfall"),
        ({"design.catchments.bridge604.centroid_length_mi": 20}, "short of the centroid"),
        ({"design.rainfall": RAIN | {"depths_mm": {"10": [80] * 6, **RAIN["depths_mm"]}}}, "rarer storm"),
        ({"sub_basins.bridge640.area_km2": 340}, "Did you mean 'bridge640'"),
    ],
)
def test_bad_studies(bridge, settings, words):
    with pytest.raises(InputError, match=words):
        design(bridge, settings={"design.methods": ["cwc"], **settings})


def test_inches_typed_as_millimetres_are_noticed():
    result = design(typed({"area_km2": 5}, rainfall={"durations_h": [1, 24], "depths_mm": {"50": [2.6, 6]}}))
    assert any("Check its units" in warning for warning in result.warnings)
