"""Calibration, forecasts and ensembles, on synthetic flow whose parameters are known."""

import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest

import geohydro

TRUTH = {"loss.curve_number": 68.0, "transform.n": 2.4, "transform.k_h": 3.0}
STEPS = 120


@pytest.fixture
def make(series, tmp_path):
    """A study of four synthetic storms, the last for validation, with the flow that `truth` gives."""

    def make(truth=TRUTH, step_h=1.0, **tables):
        bursts = np.random.default_rng(1).gamma(0.8, 9, (4, 12))
        rain = np.pad(bursts, ((0, 0), (3, STEPS - 15))).ravel()
        series(step_h, rain=rain).to_csv(tmp_path / "rain.csv", index=False)
        edges = series(step_h * STEPS, first=0, edge=range(5))["time"].astype(str)
        roles = ["calibration"] * 3 + ["validation"]
        study = {
            "inputs": {"rain": tmp_path / "rain.csv"},
            "events": [
                {"name": f"e{i}", "start": edges[i], "end": edges[i + 1], "role": roles[i]} for i in range(4)
            ],
            "transform": {"method": "nash"},
            "sub_basins": {"river": {"area_km2": 100}},
        } | tables
        made = geohydro.run(study, settings=truth | {"baseflow.initial_m3s_per_km2": 0.02}).hydrographs
        made = made.drop_duplicates(["node", "time"], keep="last")
        made.pivot(index="time", columns="node", values="flow_m3s").to_csv(tmp_path / "flow.csv")
        return study | {"inputs": study["inputs"] | {"flow": tmp_path / "flow.csv"}}

    return make


def fitted(result):
    table = result.parameters.query("origin == 'fitted'")
    return dict(zip(table["section"] + "." + table["name"], table["value"], strict=True))


def read_flow(study):
    return pd.read_csv(study["inputs"]["flow"], parse_dates=["time"])


@pytest.mark.parametrize(("area_km2", "step_h", "k_h"), [(5, 1 / 6, 0.3), (100, 1, 3), (2000, 3, 14)])
def test_the_parameters_that_made_the_flow_are_recovered(make, area_km2, step_h, k_h):
    truth = TRUTH | {"transform.k_h": k_h}
    result = geohydro.calibrate(make(truth, step_h, sub_basins={"river": {"area_km2": area_km2}}))
    assert {key: fitted(result)[key] for key in truth} == pytest.approx(truth, rel=0.01)
    assert result.scores["nse"].min() > 0.9999


def test_they_are_recovered_from_irregular_flow_with_gaps(make):
    study = make()
    flow = read_flow(study)
    kept = flow[(np.random.default_rng(2).random(len(flow)) < 0.4) | (flow.index % STEPS == 0)]
    found = fitted(
        geohydro.calibrate(study, flow=kept.assign(river=kept["river"].mask(kept.index % 17 == 5)))
    )
    assert {key: found[key] for key in TRUTH} == pytest.approx(TRUTH, rel=0.01)


def test_the_time_of_concentration_is_recovered_on_a_dem_and_the_study_runs_as_scored(samples, tmp_path):
    study, truth = (
        samples / "jacksboro" / "study.toml",
        {"flow_time.tc_h": 3.4, "transform.travel_coefficient": 0.6},
    )
    made = geohydro.run(study, settings=truth).hydrographs
    made[["time", "flow_m3s"]].to_csv(tmp_path / "flow.csv", index=False)
    result = geohydro.calibrate(study, flow=tmp_path / "flow.csv", output=tmp_path / "fit.toml")
    assert {key: fitted(result)[key] for key in truth} == pytest.approx(truth, rel=0.03)
    rerun = geohydro.run(tmp_path / "fit.toml")
    pd.testing.assert_frame_equal(rerun.scores, result.scores)
    assert fitted(rerun) == fitted(result)


@pytest.mark.parametrize(
    ("objective", "column", "best"),
    [
        ("kge", "kge", 1),
        ("peak", "peak_error_pct", 0),
        ("volume", "volume_error_pct", 0),
        ("timing", "timing_error_h", 0),
    ],
)
def test_each_objective_is_met_better_than_by_nse_when_the_model_is_wrong(make, objective, column, best):
    settings = {"transform.n": 9.0, "loss.curve_number": 72, "calibration.parameters": ["transform.k_h"]}
    study = make()

    def miss(objective):
        scores = geohydro.calibrate(study, settings=settings | {"calibration.objective": objective}).scores
        return (scores.query("role == 'calibration'")[column] - best).abs().mean()

    assert miss(objective) < miss("nse")


@pytest.mark.parametrize("match_volume", [False, True])
def test_validation_events_never_shape_the_fit(make, match_volume):
    study, settings = make(), {"loss.match_volume": match_volume, "uncertainty.members": 10}
    flow = read_flow(study)
    changed = flow.assign(river=flow["river"].where(flow.index <= 3 * STEPS, flow["river"].shift(7) * 3))
    first, second = (geohydro.calibrate(study, settings=settings, flow=table) for table in (flow, changed))
    assert first.study == second.study
    assert first.scores["nse"].iloc[-1] > second.scores["nse"].iloc[-1]


def test_later_observations_cannot_change_a_forecast(make):
    study = make()
    settings = {
        "wetness.sensitivity": 0.7,
        "slow_flow.share": 0.2,
        "baseflow.method": "recession",
        "uncertainty.members": 5,
    }
    flow = read_flow(study)
    at_a_start = flow.index % STEPS == 0
    later_changed = flow.assign(river=flow["river"].where(at_a_start, 999.0 - flow.index))
    start_changed = flow.assign(river=flow["river"].mask(at_a_start, 9.0))
    results = [
        geohydro.run(study, settings=settings, flow=table) for table in (flow, later_changed, start_changed)
    ]
    usual, later, start = (result.hydrographs.drop(columns="observed_m3s") for result in results)
    pd.testing.assert_frame_equal(usual, later, check_exact=True)
    assert start["direct_m3s"].sum() > usual["direct_m3s"].sum()
    assert set(results[0].scores["mode"]) == {"forecast"}
    assert not results[0].scores["uses_observed_volume"].any()


def test_an_event_that_teaches_the_timing_is_not_called_a_forecast(make):
    scores = geohydro.run(make(), settings={"model.timing_event": "e1"}).scores
    assert list(scores["uses_observed_volume"]) == [False, True, False, False]


def test_the_rain_of_the_days_before_sets_the_wetness(make):
    study = make()
    wetness = {"method": "antecedent_rain", "sensitivity": 0.1, "reference": 0}
    table = geohydro.run(
        study, settings={"wetness": wetness, "loss": {"method": "phi", "phi_mm_h": 3}}
    ).parameters
    before_mm = pd.read_csv(study["inputs"]["rain"])["rain"][:STEPS].sum()
    assert table.query("event == 'e1'")["value"].item() == pytest.approx(3 * np.exp(-0.1 * before_mm / 25))


def test_a_parameter_on_its_bound_is_a_warning_and_a_fixed_one_stays(make):
    settings = {
        "calibration.bounds": {"transform.k_h": [0.5, 2]},
        "transform.n": 2,
        "calibration.fixed": ["transform.n"],
    }
    result = geohydro.calibrate(make(), settings=settings)
    assert any("transform.k_h ended on its upper bound, 2" in warning for warning in result.warnings)
    assert "transform.n" not in fitted(result)


def test_an_unknown_parameter_is_an_error_with_a_suggestion(make):
    with pytest.raises(geohydro.InputError, match=r"Did you mean 'transform\.k_h'"):
        geohydro.calibrate(make(), settings={"calibration.parameters": ["transform.k"]})


def test_a_network_is_fitted_from_upstream_to_downstream(make):
    truth = {
        "sub_basins.up.transform.k_h": 1.5,
        "sub_basins.down.transform.k_h": 3.5,
        "sub_basins.up.routing.k_h": 5.0,
    }
    network = {
        "up": {"area_km2": 80, "drains_to": "down", "reach_length_km": 20, "reach_slope": 0.003},
        "down": {"area_km2": 50},
    }
    settings = {"calibration.parameters": ["transform.k_h", "routing.k_h"]}
    found = geohydro.calibrate(make(truth, sub_basins=network), settings=settings).study["calibration"][
        "fitted"
    ]
    assert {f"sub_basins.{key}": found[key] for key in found if "k_h" in key} == pytest.approx(
        truth, rel=0.01
    )


def test_the_fitted_study_finds_its_inputs_from_where_it_is_saved_and_when_moved(
    make, tmp_path, tmp_path_factory
):
    result = geohydro.calibrate(make(), output=tmp_path / "deep" / "é r" / "fitted.toml")
    moved = shutil.move(tmp_path, tmp_path_factory.mktemp("moved") / "all")
    pd.testing.assert_frame_equal(geohydro.run(moved / "deep" / "é r" / "fitted.toml").scores, result.scores)


def test_the_bands_are_those_of_a_lognormal_factor_and_coverage_is_counted(make):
    spreads = {"members": 400, "rain_spread": 0, "loss_spread": 0, "timing_spread": 0, "flow_spread": 0.2}
    study = make()
    flow = read_flow(study)
    doubled = flow.assign(river=flow["river"].mask(flow.index % 4 == 1, flow["river"] * 2))
    result = geohydro.run(
        study | {"events": study["events"][3:]}, settings=TRUTH | {"uncertainty": spreads}, flow=doubled
    )
    peaks = result.event_results.iloc[0]
    assert peaks["peak_p95_m3s"] / peaks["peak_m3s"] == pytest.approx(np.exp(1.645 * 0.2), rel=0.05)
    assert peaks["peak_p05_m3s"] / peaks["peak_m3s"] == pytest.approx(np.exp(-1.645 * 0.2), rel=0.05)
    assert result.scores["band_coverage"].item() == pytest.approx(0.75, abs=0.01)


def test_an_ensemble_depends_on_its_seed_alone(make):
    study = make()
    runs = [geohydro.run(study, settings={"uncertainty": {"members": 8, "seed": seed}}) for seed in (1, 1, 2)]
    first, again, other = (list(result.event_results["peak_p95_m3s"]) for result in runs)
    assert first == again != other


def test_compare_finds_the_method_that_made_the_flow_beside_lumped_nash(make, tmp_path):
    truth = {"transform.method": "okelly", "transform.base_h": 9, "transform.storage_h": 6}
    settings = {
        "comparison": {"transform": ["okelly"], "loss": []},
        "transform.method": "scs",
        "calibration.fixed": ["loss.initial_ratio", "slow_flow.share"],
        "calibration.effort": 0.25,
    }
    result = geohydro.compare(
        make(truth), settings=settings, best=tmp_path / "best.toml", output=tmp_path / "c.gpkg"
    )
    ranking = result.comparison.set_index("model")
    assert (
        ranking.index[0]
        == tomllib.loads((tmp_path / "best.toml").read_text())["transform"]["method"]
        == "okelly"
    )
    assert list(ranking.index[ranking["is_baseline"]]) == ["nash"]
    assert set(result.comparison_scores["event"]) == {"e0", "e1", "e2"}


def test_the_storms_of_a_long_record_are_found_and_written_as_events(make, tmp_path):
    study = make()
    found = geohydro.storms(study | {"events": []}, output=tmp_path / "storms.toml").events
    rain_mm = pd.read_csv(study["inputs"]["rain"])["rain"].to_numpy().reshape(4, -1).sum(axis=1)
    np.testing.assert_allclose(found["rain_mm"], rain_mm, atol=0.2)
    assert list(found["role"]) == ["calibration"] * 3 + ["validation"]
    assert geohydro.run(tmp_path / "storms.toml", settings=TRUTH).scores["nse"].min() > 0.999


def test_a_change_of_method_is_a_warning_until_the_study_is_calibrated_again(make):
    study = geohydro.calibrate(make()).study
    other = {"sub_basins.river.loss": {"method": "phi", "phi_mm_h": 3}}
    again = geohydro.calibrate(study, settings=other).study
    runs = geohydro.run(study), geohydro.run(study, settings=other), geohydro.run(again)
    assert ["was calibrated with" in " ".join(run.warnings) for run in runs] == [False, True, False]
