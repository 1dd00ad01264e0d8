"""Ordinary slips that change a flood severalfold must not pass in silence."""

import pandas as pd
import pytest
import rasterio

import geohydro


@pytest.fixture(scope="module")
def folder(samples):
    return samples / "jacksboro"


def event(start):
    return {"events": [{"name": "late", "start": start, "end": "2024-06-02T04:00:00"}]}


FITTED = {"transform.travel_coefficient": 0.5, "model.step_h": 0.25}
CALIBRATED = FITTED | {"calibration.fitted": FITTED}


@pytest.mark.parametrize(
    ("harmless", "slip", "said"),
    [
        ({"model.step_h": 0.5}, {"model.step_h": 15}, "step_h is 15 hours"),
        (event("2024-06-01T14:00:00"), event("2024-06-01T16:00:00"), "starts in a storm"),
        ({"loss.curve_number": 55}, {"loss.curve_number": 0.75}, "no direct runoff from 75.6 mm"),
        (CALIBRATED, CALIBRATED | {"model.step_h": 0.125}, "calibrated at a step of 0.25 h"),
        (
            CALIBRATED | {"transform.travel_coefficient": 0.6},
            {"calibration.fitted": FITTED, "transform.method": "nash"},
            "calibrated with transform.travel_coefficient",
        ),
        (
            {"flow_time.overland_roughness": 0.8, "flow_time.method": "velocity"},
            {"flow_time.overland_roughness": 0.8},
            "no effect",
        ),
    ],
    ids=["minutes for hours", "late start", "fraction", "other step", "other method", "idle key"],
)
def test_a_slip_is_a_warning_and_its_harmless_twin_is_not(folder, harmless, slip, said):
    assert geohydro.run(folder / "study.toml", settings=harmless).warnings == []
    assert any(said in warning for warning in geohydro.run(folder / "study.toml", settings=slip).warnings)


def test_check_measures_the_rain_before_a_late_start(folder):
    rain = pd.read_csv(folder / "rain.csv", index_col="time", parse_dates=True)
    missed_mm = rain[:"2024-06-01 16:00:00"].mean(axis=1).sum()
    found = geohydro.check(folder / "study.toml", settings=event("2024-06-01T16:00:00"))
    assert found["message"].str.contains(f"had {missed_mm:.1f} mm").any()


@pytest.mark.parametrize(
    ("heading", "totals_mm"),
    [("Accumulated rain (mm)", [1, 3, 6, 11, 19]), ("rain", [1, 3, 6, 11, 19, 33, 43, 50, 54, 57, 59, 60])],
)
def test_short_running_totals_are_not_summed(series, heading, totals_mm):
    study = {"sub_basins": {"brook": {"area_km2": 5, "tc_h": 1}}}
    with pytest.raises(geohydro.InputError, match=r"look like running totals.*own step\.$"):
        geohydro.run(study, rain=series(1 / 6, **{heading: totals_mm}))


def test_design_floods_need_no_crs_and_own_up_to_kirpich(folder):
    with rasterio.open(folder / "dem.tif") as file:
        dem = file.read(1), rasterio.Affine(75, 0, 0, 0, -92, 0), None
        row, column = file.index(-84.329167, 36.236667)
    result = geohydro.design(
        folder / "design.toml",
        dem=dem,
        outlets=(75 * (column + 0.5), -92 * (row + 0.5)),
        settings={"design.methods": ["rational"]},
    )
    assert result.catchment["area_km2"].item() == pytest.approx(72.1, rel=0.02)
    assert result.design_floods["caveat"].str.contains("Kirpich").all()


@pytest.mark.parametrize(
    ("typed", "count"), [("-84.329167,36.236667;-84.2762,36.2571", 2), ("84°19'45\"W 36°14'12\"N", 1)]
)
def test_points_typed_in_any_form_reach_the_reader(folder, typed, count):
    areas_km2 = geohydro.delineate(dem=folder / "dem.tif", outlets=typed).catchment["area_km2"]
    assert len(areas_km2) == count and areas_km2.max() == pytest.approx(72.1, rel=0.005)


def test_a_parameter_with_no_table_is_sent_to_its_own(folder):
    with pytest.raises(geohydro.InputError, match=r"belongs under \[loss\]"):
        geohydro.run(folder / "study.toml", settings={"curve_number": 70})


def test_init_names_the_points_that_lie_beside_it(tmp_path):
    (tmp_path / "outlets.csv").touch()
    text = geohydro.init(tmp_path).read_text()
    assert '"outlets.csv"' in text and '"gauges.shp"' in text
