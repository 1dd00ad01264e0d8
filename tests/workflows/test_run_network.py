"""Networks typed as tables, whose answers can be worked out on paper."""

import numpy as np
import pandas as pd
import pytest

import geohydro
from geohydro.methods.routing import ROUTINGS

EVENT = {"name": "e", "start": "2020-01-01 00:00", "end": "2020-01-02 00:00"}


@pytest.fixture
def run(series):
    """Two sub-basins that pass 10 mm on in the step in which it falls: 100 and 200 m³/s, 3 hours apart."""
    study = {
        "events": [EVENT],
        "loss": {"method": "none"},
        "transform": {"method": "unit_hydrograph", "ordinates": [0, 1, 0]},
        "routing": {"method": "lag", "lag_h": 3},
        "sub_basins": {"down": {"area_km2": 72}, "up": {"area_km2": 36, "drains_to": "down"}},
    }
    rain = series(rain=[10.0] + [0.0] * 23)
    return lambda settings=None, **inputs: geohydro.run(study, settings=settings, **{"rain": rain} | inputs)


def flow_at(result, node, column="flow_m3s"):
    return result.hydrographs.loc[result.hydrographs["node"] == node, column].to_numpy()


def test_each_node_has_a_hydrograph_and_the_reach_delays_it(run):
    result = run()
    np.testing.assert_allclose(flow_at(result, "up")[:6], [0, 100, 0, 0, 0, 0], atol=1e-9)
    np.testing.assert_allclose(flow_at(result, "down")[:6], [0, 200, 0, 0, 100, 0], atol=1e-9)


@pytest.mark.parametrize(("lag_h", "shares"), [(0, [1 / 3, 2 / 3]), (3, [0, 1])])
def test_the_share_of_the_peak_is_what_arrives_at_that_moment(run, lag_h, shares):
    np.testing.assert_allclose(run({"routing.lag_h": lag_h}).event_results["peak_share"], shares, atol=1e-9)


def test_a_method_can_be_chosen_for_one_sub_basin(run):
    result = run({"sub_basins.up.loss": {"method": "phi", "phi_mm_h": 4}})
    np.testing.assert_allclose(flow_at(result, "down")[[1, 4]], [200, 60])


@pytest.mark.parametrize("method", ROUTINGS)
def test_every_routing_keeps_the_water(run, method):
    table = {"storage_m3": [0, 1e6], "outflow_m3s": [0, 150]} if method == "puls" else {}
    reach = {"sub_basins.up.reach_length_km": 30, "sub_basins.up.reach_slope": 0.002}
    result = run({"routing": {"method": method, **table}, "baseflow.initial_m3s_per_km2": 0.05, **reach})
    assert result.water_balance["relative_error"].abs().max() < 1e-9
    assert flow_at(result, "down")[0] == pytest.approx(0.05 * 108)


def test_an_observed_release_stands_in_for_everything_upstream(run, series):
    release = series(first=0, up=[5.0] * 6 + [50.0] * 19)
    result = run({"sub_basins.up.use_observed_flow": True, "baseflow.method": "none"}, flow=release)
    np.testing.assert_allclose(flow_at(result, "down")[[0, 1, 4, 8, 9]], [5, 205, 5, 5, 50])
    assert result.scores.empty
    assert result.water_balance["relative_error"].abs().max() < 1e-9


def test_a_release_that_does_not_cover_the_event_is_refused(run, series):
    with pytest.raises(geohydro.InputError, match="does not cover"):
        run({"sub_basins.up.use_observed_flow": True}, flow=series(first=0, up=[5.0] * 6))


@pytest.mark.parametrize(
    ("below", "message"),
    [("up", "loop: (up -> down -> up|down -> up -> down)"), ("dwn", "Did you mean 'down'")],
)
def test_a_loop_or_an_unknown_node_is_a_clear_error(run, below, message):
    with pytest.raises(geohydro.InputError, match=message):
        run({"sub_basins.down.drains_to": below})


def test_matching_gives_each_gauge_its_own_volume(run, series):
    up, down = np.zeros((2, 25))
    up[1], down[[1, 4]] = 30, (160, 30)
    result = run(
        {"loss": {"method": "phi", "match_volume": True}}, flow=series(first=0, up=up + 1, down=down + 4)
    )
    fitted = result.parameters.query("origin == 'fitted'").set_index("outlet_id")["value"]
    assert fitted.to_dict() == pytest.approx({"up": 7, "down": 2})
    np.testing.assert_allclose(flow_at(result, "down"), down + 4)


def test_the_share_lost_is_carried_to_ground_below_the_last_gauge(run, series):
    result = run(
        {"loss": {"method": "phi", "match_volume": True}}, flow=series(first=0, up=[0, 30.0] + [0] * 23)
    )
    assert flow_at(result, "down")[1] == pytest.approx(0.3 * 200)
    assert result.notes["message"].str.contains("share of rain lost of down is carried").any()


def test_runoff_above_the_rain_is_named(run, series):
    flow = series(first=0, up=[0, 300.0] + [0] * 23)
    for loss in ({"method": "phi", "match_volume": True}, {"method": "none"}):
        assert any(
            "30.0 mm, is above the rain, 10.0 mm" in w for w in run({"loss": loss}, flow=flow).warnings
        )


def test_garg_constants_are_carried_to_a_sub_basin_that_lacks_them(run):
    streams = {
        f"sub_basins.{n}.{k}": v for n in ("up", "down") for k, v in (("length_km", 12), ("slope", 0.01))
    }
    own = {"sub_basins.up.transform": {"c1": 1.5, "c2": 4.0}}
    table = run({"transform": {"method": "garg", "lag_h": 0}, **streams, **own}).parameters
    carried = table.query("outlet_id == 'down' and origin == 'derived'").set_index("name")["value"]
    assert carried.to_dict() == pytest.approx({"c1": 1.5, "c2": 4.0})


class TestReservoir:
    @pytest.fixture
    def lake(self, tmp_path):
        """A lake of 1 km² with upright sides."""

        def lake(text="level_m,capacity_m3,area_km2\n100,0,1\n110,1e7,1\n", **keys):
            (tmp_path / "lake.csv").write_text(text)
            return {
                "reservoirs.dam": {
                    "below": "up",
                    "table": tmp_path / "lake.csv",
                    "start_level_m": 100,
                    **keys,
                }
            }

        return lake

    def test_behind_closed_gates_the_level_rises_by_the_inflow_and_the_rain(self, run, lake):
        result = run(lake(release_m3s=0))
        assert result.layers["reservoirs"]["level_m"].iloc[-1] == pytest.approx(100 + 0.36 + 0.01)
        assert flow_at(result, "down")[4] == 0
        assert result.water_balance["relative_error"].abs().max() < 1e-9

    def test_a_linear_spillway_recedes_exponentially(self, run, lake):
        result = run(lake("level_m,capacity_m3,outflow_m3s\n100,0,0\n110,3.6e6,100\n"))
        outflow = flow_at(result, "dam")
        assert outflow[20] / outflow[10] == pytest.approx(np.exp(-1), rel=0.002)  # K = 10 h
        np.testing.assert_allclose(flow_at(result, "down")[5:], outflow[2:-3])
        assert result.event_results["peak_share"].sum() == pytest.approx(1)

    def test_given_releases_draw_the_level_down(self, run, lake, series, tmp_path):
        series(first=0, release=[10.0] * 25).to_csv(tmp_path / "out.csv", index=False)
        levels = run(lake(releases=tmp_path / "out.csv", start_level_m=105)).layers["reservoirs"]["level_m"]
        assert levels.iloc[-1] == pytest.approx(105 + 0.37 - 0.864)

    def test_a_level_above_the_table_is_never_extrapolated(self, run, lake):
        with pytest.raises(geohydro.InputError, match="rises above 110 m"):
            run(lake(release_m3s=0, start_level_m=109.9))

    def test_it_needs_a_rule_for_its_outflow(self, run, lake):
        with pytest.raises(geohydro.InputError, match="one rule for its outflow"):
            run(lake())


class TestTables:
    @pytest.fixture
    def run(self, tmp_path, series):
        def run(subareas, weights, rain=None):
            (tmp_path / "a.csv").write_text(subareas)
            (tmp_path / "w.csv").write_text(weights)
            study = {
                "inputs": {"subareas": tmp_path / "a.csv", "gauge_weights": tmp_path / "w.csv"},
                "loss": {"method": "none"},
                "transform": {"method": "time_area"},
            }
            return geohydro.run(study, rain=series(**rain or {"A": [10.0, 0, 0], "B": [20.0, 0, 0]}))

        return run

    AREAS = "subarea,area_km2\n1,3.6\n2,7.2\n"
    WEIGHTS = "subarea,gauge_id,weight\n1,A,50\n1,B,50\n2,B,100\n"

    def test_each_subarea_answers_one_step_after_the_last(self, run):
        np.testing.assert_allclose(run(self.AREAS, self.WEIGHTS).hydrographs["flow_m3s"], [0, 15, 40, 0])

    def test_headings_and_ids_match_whatever_their_case(self, run):
        result = run("Subarea,Area (km²)\n1,3.6\n2,7.2\n", self.WEIGHTS.replace("2,B", "2, b"))
        np.testing.assert_allclose(result.hydrographs["flow_m3s"], [0, 15, 40, 0])

    def test_a_silent_gauge_hands_its_weight_to_the_others(self, run):
        result = run(self.AREAS, self.WEIGHTS, {"A": [10.0, 0, 0], "B": [np.nan, 0, 0]})
        np.testing.assert_allclose(result.hydrographs["flow_m3s"], [0, 10, 20, 0])

    @pytest.mark.parametrize(
        ("subareas", "weights", "message"),
        [
            (AREAS + "2,1\n", WEIGHTS, "twice"),
            (AREAS + "3,1\n", WEIGHTS, "sub-area 3 of 'outlet' no gauge"),
            (AREAS, WEIGHTS + "5,A,1\n", "sub-area 5"),
            ("subarea,area\n1,3\n2,4\n", WEIGHTS, "needs a column area_km2"),
            ("subarea,area_km2\n1,-3\n2,4\n", WEIGHTS, "'-3' in data row 1"),
        ],
    )
    def test_a_faulty_table_is_named(self, run, subareas, weights, message):
        with pytest.raises(geohydro.InputError, match=message):
            run(subareas, weights)


def test_times_stay_on_the_users_clock(run, series):
    rain = series(rain=[10.0] + [0.0] * 23)
    rain["time"] = rain["time"].dt.strftime("%Y-%m-%dT%H:%M+05:30")
    utc = {"name": "e", "start": "2019-12-31T18:30Z", "end": "2020-01-01T18:30Z"}
    for event in (EVENT, utc):
        peak = run({"events": [event]}, rain=rain).event_results["peak_time"].iloc[0]
        assert peak == pd.Timestamp("2020-01-01 01:00")
