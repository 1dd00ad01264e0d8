"""Garg's model of the Chambal, on plain arrays. Flows are series in kcfs, indexed by time."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from geohydro.methods import unit_hydrographs
from geohydro.methods.losses import LOSSES
from geohydro.methods.reservoir import route_reservoir
from geohydro.methods.responses import RESPONSES, Subareas, garg_constants, garg_nash
from geohydro.methods.responses.garg import garg_unit_hydrograph
from geohydro.methods.routing import ROUTINGS, recession_storage_h
from geohydro.methods.routing.sauer import thesis_unit_response
from geohydro.methods.scores import nse
from geohydro.methods.sharing import fit_garg_constants, share_by_rain
from geohydro.units import KM2_PER_SQUARE_MILE as SQMI
from geohydro.units import KM_PER_MILE, M3_PER_ACRE_FOOT, M3S_PER_CFS
from geohydro.units import M_PER_FOOT as FOOT
from geohydro.units import MM_PER_INCH as INCH

KCFS = 1000 * M3S_PER_CFS
MAF = 1e6 * M3_PER_ACRE_FOOT
TIMES = pd.date_range("1974-08-18T12:00", periods=60, freq="4h").strftime("%Y-%m-%dT%H:%M")
RUNS = ["pulse", "conv_lags", "conv_nolag", "conv_lumped"]


@cache
def table(name, *index):
    rows = pd.read_csv(Path(__file__).with_name(f"{name}.csv"))
    return rows.set_index(list(index)).sort_index() if index else rows


BASINS = table("basins", "basin")
GAUGED = BASINS[BASINS.kind != "intermediate"]
GEOMETRY = {
    "area_km2": GAUGED.area_sqmi * SQMI,
    "length_km": GAUGED.length_mi * KM_PER_MILE,
    "slope": GAUGED.slope_per_10000 / 1e4,
}
REACHES = table("reaches", "reach")


def rain_mm(basin):
    """Row 0 is the basin's own mean, and the rest are its sub-areas'. Rain outside the window is dropped."""
    window = table("losses_1974", "basin").loc[basin]
    gauges = table("rain_1974", "time_end").loc[window.first_time_end : window.last_time_end]
    gauges = gauges.reindex(TIMES[1:]).fillna(0).rename(columns=lambda name: name.removesuffix("_mm"))
    weights = (
        table("gauge_weights", "basin")
        .loc[basin]
        .pivot(index="subarea", columns="gauge", values="weight_pct")
    )
    return weights.fillna(0).to_numpy() / 100 @ gauges[weights.columns].to_numpy().T


def excess_mm(basin):
    phi_mm_h = table("losses_1974", "basin").phi_in_per_h[basin] * INCH
    return LOSSES["phi"].excess(rain_mm(basin)[0], 4, phi_mm_h=phi_mm_h)


@cache
def runoff(basin, run, convention="thesis"):
    rows = table("subareas").query("basin == @basin")
    rain = rain_mm(basin)
    excess = share_by_rain(excess_mm(basin), rain[1:], basin_rain_mm=rain[0])
    areas, n, k_h = rows.area_sqmi, rows.n_use, rows.K_use_h
    if run == "pulse":
        totals = np.where(
            rows.excess_1974_printed_in.isna(), excess.sum(axis=1), rows.excess_1974_printed_in * INCH
        )
        excess = np.outer(totals, TIMES[:-1] == table("losses_1974", "basin").pulse_start_inferred[basin])
    if run == "conv_lumped" and basin in GAUGED.index:
        excess, (areas, n, k_h) = excess_mm(basin), GAUGED.loc[basin, ["area_sqmi", "n", "K_h"]]
    lag_h = rows.lag_use_h if run in ("pulse", "conv_lags") else 0
    subareas = Subareas(np.atleast_1d(areas) * SQMI, 1)
    flow = RESPONSES["garg"].flow(excess, subareas, 4, n=n, k_h=k_h, lag_h=lag_h, convention=convention)
    return pd.Series(flow[: len(TIMES)] / KCFS, TIMES)


def routed(reach, flow, convention="thesis"):
    values = {"storage_h": REACHES.K_h[reach], "base_h": REACHES.W_h[reach], "convention": convention}
    return pd.Series(ROUTINGS["unit_response"].route(flow, 4, **values).outflow_m3s, flow.index)


def lake_inflow(run, response="thesis", routing="thesis"):
    """Each of ten basins is routed once, straight to the reservoir, whose own basin is not routed."""
    reaches = sum(routed(basin, runoff(basin, run, response), routing) for basin in REACHES.index)
    return (reaches + runoff("GandhiSagar", run, response))[TIMES[1] :]


def levels_ft(inflow, start_ft, timing="end"):
    storage = table("level_area_capacity").dropna(subset="capacity_maf")
    lake = route_reservoir(
        inflow * KCFS,
        4,
        level_m=storage.level_ft * FOOT,
        capacity_m3=storage.capacity_maf * MAF,
        start_level_m=start_ft * FOOT,
        inflow_timing=timing,
    )
    return lake.level_m / FOOT


def lake_scores(levels, year=1974):
    """NSE of the 4-hourly rises, with missing observed ones taken as 0, and of the levels."""
    observed = table(f"reservoir_{year}").level_observed_ft
    return nse(np.diff(levels, prepend=levels[0]), observed.diff().fillna(0)), nse(levels, observed)


def expected_nse(site, run, year=1974):
    return approx(table("nse").query("storm == @year and site == @site")[f"nse_{run}"].tolist(), abs=0.005)


def test_n_and_k_from_the_constants():
    n, k_h = garg_nash(GAUGED.C1, GAUGED.C2, **GEOMETRY)
    assert k_h == approx(GAUGED.K_h.to_numpy(), abs=0.02)
    assert n == approx(GAUGED.n_formula.to_numpy(), abs=0.005)
    assert garg_constants(GAUGED.n, GAUGED.K_h, **GEOMETRY)[0] == approx(GAUGED.C1.to_numpy(), abs=0.01)


def test_pat_runoff_depth():
    observed = table("direct_runoff_1974", "basin", "time").observed_kcfs["Pat"].dropna()
    assert unit_hydrographs.depth_mm(observed * KCFS, 4, 553 * SQMI) / INCH == approx(8.98, abs=0.01)


def test_mandsaur_rain_and_excess():
    assert rain_mm("Mandsaur")[0].sum() / INCH == approx(9.12, abs=0.01)
    assert excess_mm("Mandsaur").sum() / INCH == approx(4.80, abs=0.01)


@pytest.mark.parametrize("subarea", [1, 2, 3])
def test_pat_unit_hydrographs(subarea):
    row = table("subareas", "basin", "subarea").loc["Pat", subarea]
    expected = table("unit_hydrographs", "basin", "subarea").loc["Pat", subarea]
    area_km2, printed = row.area_sqmi * SQMI, expected.printed_kcfs_per_in.to_numpy()
    thesis = garg_unit_hydrograph(expected.time_h, row.n_use, row.K_use_h, area_km2, 4) * INCH / KCFS
    exact = RESPONSES["garg"].flow(
        [INCH], Subareas.lumped(area_km2), 4, n=row.n_use, k_h=row.K_use_h, lag_h=0
    )
    exact = exact[expected.time_h // 4] / KCFS
    assert thesis == approx(expected.recomputed_kcfs_per_in.to_numpy(), abs=0.001)
    assert exact == approx(expected.s_curve_kcfs_per_in.to_numpy(), abs=0.001)
    assert np.nanmax(abs(thesis - printed)) <= 0.11
    assert np.nanmax(abs(exact - printed)) <= 0.3


def test_choumahla_pulse_peak():
    assert runoff("Choumahla", "pulse").max() == approx(103.31, abs=0.05)


@pytest.mark.parametrize("reach", REACHES.index.drop("Kalakhedi"))  # whose printed ratio is a slip
def test_storage_constant_from_the_recession(reach):
    recession = REACHES.r_printed_per_4h[reach] ** np.arange(5)
    assert recession_storage_h(recession, 4) == approx(REACHES.K_h[reach], abs=0.05)


def eight_hour_response(storage_h, base_h):
    return unit_hydrographs.convolve([1, 1], thesis_unit_response(storage_h, base_h, 4).response, 1, 4)


def test_pat_unit_response():
    stages = thesis_unit_response(9.5, 5, 4)  # the thesis rounds c = 1 / (K + 0.5) to 0.1
    found = stages.instantaneous[4], stages.response[4], eight_hour_response(9.5, 5)[8]
    assert found == approx((0.3373, 0.3264, 0.5599), abs=1e-4)


@pytest.mark.parametrize("reach", REACHES.index)
def test_unit_responses(reach):
    row, expected = REACHES.loc[reach], table("unit_responses").query("reach == @reach")
    for storage_h, tolerance in ((1 / row.c_printed - 0.5, 0.035), (row.K_h, 0.045)):
        response = eight_hour_response(storage_h, row.W_h)[expected.time_h]
        assert np.nanmax(abs(response - expected.ur8_printed)) <= tolerance


def test_pat_routed_from_blocks():
    blocks = table("flow_elements_1974").query("reach == 'Pat'").flow_kcfs
    printed = table("unit_responses").query("reach == 'Pat'").ur8_printed.dropna()
    assert unit_hydrographs.convolve(blocks, [0, *printed], 4, 8).max() == approx(74.17, abs=0.01)


def test_final_levels_from_the_printed_inflow():
    start_ft = np.interp(3.032, [3.02, 3.115], [1287, 1288])
    inflow = table("reservoir_1974", "time").inflow_printed_kcfs["1974-08-19T20:00":]
    assert levels_ft(inflow, start_ft)[-1] == approx(1309.04, abs=0.03)
    assert levels_ft(table("reservoir_1977").inflow_printed_kcfs.fillna(0), 1289.3)[-1] == approx(
        1299.05, abs=0.03
    )


@pytest.mark.parametrize(("year", "expected"), [(1974, 0.8854), (1977, 0.7716)])
def test_efficiency_of_the_printed_rises(year, expected):
    rows = table(f"reservoir_{year}")
    assert nse(rows.rise_printed_ft, rows.rise_observed_printed_ft) == approx(expected, abs=0.001)


def test_inflow_to_the_lake():
    inflow = lake_inflow("conv_nolag")
    assert inflow.max() == approx(735.6, rel=0.01)
    assert inflow.sum() * KCFS * 4 * 3600 / MAF == approx(3.210, rel=0.002)
    assert levels_ft(inflow, 1284.28)[29] == approx(1309.68, abs=0.05)
    assert lake_inflow("pulse").max() == approx(887.3, rel=0.01)


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("basin", GAUGED.index)
def test_efficiency_at_the_gauged_basins(basin, run):
    observed = table("direct_runoff_1974", "basin", "time").observed_kcfs[basin].dropna()
    assert [nse(runoff(basin, run)[observed.index], observed)] == expected_nse(basin, run)


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize(
    ("gauge", "above"), [("Choumahla", "Pat"), ("Kalakhedi", "Mahidpur"), ("Nahargarh", "Mandsaur")]
)
def test_efficiency_at_the_downstream_gauges(gauge, above, run):
    observed = table("downstream_gauges_1974", "gauge", "time").observed_kcfs[gauge].dropna()
    flow = runoff(gauge, run) + routed(above, runoff(above, run))
    assert [nse(flow[observed.index], observed)] == expected_nse(gauge, run)


@pytest.mark.parametrize("run", RUNS)
def test_efficiency_at_the_reservoir(run):
    assert list(lake_scores(levels_ft(lake_inflow(run)[:30], 1284.28))) == expected_nse("reservoir", run)


def test_1977_rerouted():
    times = table("reservoir_1977").time
    own = table("direct_runoff_1977").pivot(index="time", columns="basin", values="printed_kcfs")
    own = own.reindex(times).fillna(0)
    printed = table("routed_flow").query("storm == 1977")
    printed = printed.pivot(index="time", columns="reach", values="routed_printed_kcfs").fillna(0)
    inflow = own.GandhiSagar + sum(routed(r, own[r]) if r in own else printed[r] for r in REACHES.index)
    assert list(lake_scores(levels_ft(inflow, 1289.3), 1977)) == expected_nse("reservoir", "rerouted", 1977)


def test_the_thesis_conventions_fill_the_lake_about_a_step_early():
    """Half a step comes from its unit response, and half from counting the inflow at the step's end."""
    hours = 4 * np.arange(len(TIMES) - 1)
    thesis = levels_ft(lake_inflow("conv_nolag"), 1284.28)
    exact = levels_ft(lake_inflow("conv_nolag", "exact", "exact"), 1284.28, "mean")
    assert np.interp(1297, exact, hours) - np.interp(1297, thesis, hours) == approx(4, abs=1)


@pytest.mark.parametrize(
    ("routing", "timing", "documented"),
    [("thesis", "mean", (0.636, 0.940)), ("exact", "end", (0.647, 0.945)), ("exact", "mean", (0.554, 0.910))],
)
def test_the_documented_scores_under_other_conventions(routing, timing, documented):
    levels = levels_ft(lake_inflow("conv_nolag", "exact", routing)[:30], 1284.28, timing)
    assert lake_scores(levels) == approx(documented, abs=0.001)


def test_the_documented_errors_of_the_regional_constants():
    c1, c2 = fit_garg_constants(GAUGED.C1, GAUGED.C2, **GEOMETRY)
    assert (c1.rms_error, c2.rms_error) == approx((1.3, 2.0), abs=0.05)
    for relation in (c1, c2):
        logs = np.log(relation.observed)
        mean_of_the_others = np.exp((logs.sum() - logs) / 6)
        assert relation.rms_error >= np.sqrt(np.mean((mean_of_the_others - relation.observed) ** 2))
