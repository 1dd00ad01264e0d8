"""Whole studies against published results and public catchments."""

import numpy as np
import pandas as pd
import pytest

import geohydro
from geohydro.methods.scores import nse
from geohydro.units import M3S_PER_CFS, M_PER_FOOT, MM_PER_INCH


@pytest.fixture(scope="module")
def ajay(samples):
    return geohydro.run(samples / "ajay" / "study.toml")


@pytest.fixture(scope="module")
def chambal(samples):
    return geohydro.run(samples / "chambal" / "study.toml")


def test_ajay_scores_are_those_recomputed_from_singh(ajay):
    scores = ajay.scores.set_index("event")
    np.testing.assert_allclose(scores["nse"], [0.068, 0.657, 0.772, 0.981, 0.834], atol=0.002)
    assert scores["nse"]["1971-10"] >= 0.95
    assert scores["nse"].mean() >= 0.65
    assert scores["uses_observed_volume"].all()


def test_ajay_depths_are_the_flow_above_a_straight_line(ajay, samples):
    """Singh's own base flows are rounded to whole cfs, which moves his depths by up to 0.0002 inch."""
    flow = pd.read_csv(samples / "ajay" / "flow.csv", parse_dates=["date"])
    storms = flow["sikatia"].groupby((flow["date"].diff().dt.days > 1).cumsum())
    depths_in = (storms.sum() - storms.size() * (storms.first() + storms.last()) / 2) / 26673.78
    np.testing.assert_allclose(ajay.event_results["excess_mm"] / MM_PER_INCH, depths_in, atol=1e-6)


def test_ajay_phi_and_peaks_are_those_recomputed_from_singh(ajay):
    phi = ajay.parameters.query("name == 'phi_mm_h' and origin == 'fitted'")["value"] * 24 / MM_PER_INCH
    np.testing.assert_allclose(phi, [0.2441, 0.3898, 0.2091, 0.3706, 0.2726], atol=2e-4)
    peaks_cfs = ajay.hydrographs.groupby("event")["direct_m3s"].max() / M3S_PER_CFS
    np.testing.assert_allclose(peaks_cfs, [36214, 20637, 38673, 22382, 44076], rtol=5e-4)


def test_chambal_goes_from_rain_through_eleven_sub_basins_to_the_level(chambal):
    scores, lake = chambal.scores.set_index("quantity")["nse"], chambal.layers["reservoirs"]
    assert len(chambal.sub_basins) == 11
    assert scores["level_rise"] >= 0.70
    assert scores["level"] >= 0.95
    assert lake["inflow_m3s"].max() / M3S_PER_CFS == pytest.approx(735_600, rel=0.01)
    assert chambal.water_balance["relative_error"].abs().max() < 1e-9


def test_chambal_levels_score_as_recomputed_from_garg_on_the_real_readings(chambal, samples):
    levels = pd.read_csv(samples / "chambal" / "levels.csv", parse_dates=["time"]).query(
        "source == 'observed'"
    )
    simulated_ft = chambal.layers["reservoirs"].set_index("time")["level_m"][levels["time"]] / M_PER_FOOT
    assert nse(simulated_ft, levels["level_ft"]) == pytest.approx(0.966, abs=0.005)


def test_posina_goes_from_its_dem_to_scored_hydrographs(public_study, data):
    result = geohydro.run(public_study("posina", 4), settings={"loss.match_volume": True})
    events = pd.read_csv(data / "posina" / "events.csv")
    assert 112 <= result.catchment["area_km2"].item() <= 116
    np.testing.assert_allclose(result.event_results["rain_mm"], events["rain_mm"], rtol=0.005)
    np.testing.assert_allclose(result.event_results["excess_mm"], events["direct_runoff_mm"], rtol=0.03)
    assert list(result.scores["observations"]) == list(events["n_flow"])
    assert (result.scores["nse"] > 0).all()


@pytest.mark.parametrize(
    "settings",
    [{}, {"loss.match_volume": True}, {"transform.method": "garg", "routing.method": "muskingum_cunge"}],
    ids=str,
)
def test_eden_runs_as_seven_nested_sub_basins_and_the_balance_closes(public_study, data, settings):
    result = geohydro.run(public_study("eden", 2), settings=settings)
    area_km2 = result.catchment.set_index("outlet_id")["area_km2"]["sheepmount"]
    assert area_km2 == pytest.approx(2287, rel=0.02)
    assert len(result.sub_basins) == 7
    assert result.sub_basins["area_km2"].sum() == pytest.approx(area_km2)
    assert result.water_balance["relative_error"].abs().max() < 1e-6
    rain_mm = result.event_results.query("node == 'sheepmount'")["rain_mm"]
    np.testing.assert_allclose(rain_mm, pd.read_csv(data / "eden" / "events.csv")["rain_mm"], rtol=0.01)
    np.testing.assert_allclose(result.event_results.groupby("event")["peak_share"].sum(), 1)
    assert result.scores["nse"].notna().sum() == 3
