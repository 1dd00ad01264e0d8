"""Singh's binomial model of the Ajay, on plain arrays."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from geohydro.methods.baseflow import separate
from geohydro.methods.losses import LOSSES, phi_index
from geohydro.methods.moments import nash_moments, time_moments
from geohydro.methods.responses import RESPONSES, Subareas
from geohydro.methods.scores import nse
from geohydro.methods.unit_hydrographs import depth_mm
from geohydro.units import KM2_PER_SQUARE_MILE as SQMI
from geohydro.units import M3S_PER_CFS as CFS
from geohydro.units import MM_PER_INCH as INCH

STORMS = ["1971-06", "1971-07", "1971-09", "1971-10", "1973-10"]
BINOMIAL = RESPONSES["binomial"]


@cache
def table(name, storm=None):
    rows = pd.read_csv(Path(__file__).with_name(f"{name}.csv"))
    return rows if storm is None else rows[rows.storm == storm]


AREAS = table("response_subareas").area_printed_sqmi.to_numpy() * SQMI


def gauge_rain_mm(storm):
    return table("rain_daily", storm).filter(regex="^._in$").to_numpy().T * INCH


def subarea_rain_mm(storm):
    areas = table("subarea_gauge_area").filter(like="_sqmi").to_numpy()
    return areas / areas.sum(axis=1, keepdims=True) @ gauge_rain_mm(storm)


def basin_rain_mm(storm):
    return table("gauges").thiessen_weight_pct.to_numpy() / 100 @ gauge_rain_mm(storm)


def runoff_mm(storm):
    return depth_mm(table("flow_daily", storm).direct_cfs * CFS, 24, 992 * SQMI)


@cache
def excess_mm(storm, source="gauge_rain"):
    if source == "printed_excess":
        daily = table("excess_subarea", storm).pivot(
            index="subarea", columns="date", values="excess_printed_in"
        )
        return daily.to_numpy() * INCH
    rain = subarea_rain_mm(storm) if source == "gauge_rain" else np.tile(basin_rain_mm(storm), (10, 1))
    phi = LOSSES["phi"]
    return phi.excess(rain, 24, **phi.matched(rain, AREAS, 24, runoff_mm(storm)))


def half_day_cfs(storm, source="gauge_rain", c=0.97):
    halves = np.repeat(excess_mm(storm, source) / 2, 2, axis=1)
    return BINOMIAL.flow(halves, Subareas.bands(AREAS), 12, travel_coefficient=c)[1:] / CFS


def daily_pair(storm, source="gauge_rain", c=0.97, lag_h=0, second_half=False):
    observed = table("flow_daily", storm)
    early_days = (
        pd.Timestamp(table("rain_daily", storm).date.iloc[0]) - pd.Timestamp(observed.date.iloc[0])
    ).days
    flow = np.pad(half_day_cfs(storm, source, c), (2 * early_days + int(lag_h) // 12, 20))
    days = flow[: 2 * len(observed)].reshape(-1, 2)
    return days[:, 1] if second_half else days.mean(axis=1), observed.direct_cfs.to_numpy()


def test_an_inch_a_day_on_the_basin():
    flow = BINOMIAL.flow([INCH], Subareas.lumped(992 * SQMI), 24, travel_coefficient=1)
    assert flow[1] / CFS == approx(26673.78, abs=0.01)


@pytest.mark.parametrize("storm", STORMS)
def test_baseflow_and_runoff_depth(storm):
    days = table("flow_daily", storm)
    base = separate(24 * np.arange(len(days)), days.observed_cfs)
    assert base == approx(days.baseflow_cfs.to_numpy(), abs=3, rel=0.002)
    assert runoff_mm(storm) / INCH == approx(table("storms", storm).runoff_recomputed_in.item(), abs=1e-4)


@pytest.mark.parametrize("storm", STORMS)
def test_phi(storm):
    expected = table("storms", storm).iloc[0]
    adjusted = phi_index(subarea_rain_mm(storm), 24, runoff_mm(storm), AREAS) * 24 / INCH
    basin = phi_index(basin_rain_mm(storm), 24, runoff_mm(storm)) * 24 / INCH
    assert adjusted == approx(expected.phi_adjusted_recomputed_in_per_day, abs=2e-4)
    assert basin == approx(expected.phi_basin_recomputed_in_per_day, abs=2e-4)
    if storm != "1971-06":  # June's printed rain has a slip
        assert adjusted == approx(expected.phi_adjusted_printed_in_per_day, abs=0.002)


def test_moments():
    t = table("nash_input")
    for values, days, expected in (
        (t.excess_cfs, t.excess_time_day, (1.3453, 1.9406)),
        (t.direct_cfs, t.direct_time_day, (2.3627, 6.2092)),
    ):
        mean, variance = time_moments(values, days)
        assert (mean, variance + mean**2) == approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("block_h", "shift_h", "expected"),
    [(0, 0, (2.0875, 0.4874)), (24, 0, (2.509, 0.4055)), (0, -12, (0.54, 0.9584))],
)
def test_n_and_k(block_h, shift_h, expected):
    t = table("nash_input")
    n, k_h = nash_moments(
        t.excess_cfs, 24 * t.excess_time_day, t.direct_cfs, 24 * t.direct_time_day + shift_h, block_h=block_h
    )
    assert (n, k_h / 24) == approx(expected, abs=0.001)


def test_response_subareas():
    areas_sqmi = 992 * BINOMIAL.band_shares(12, n=2, k_h=0.5077 * 24)
    assert areas_sqmi == approx(table("response_subareas").area_recomputed_sqmi.to_numpy(), abs=0.01)
    assert areas_sqmi[:3] == approx([391.50, 292.37, 164.28], rel=0.01)


def test_distribution_coefficients():
    for row in table("coefficients").itertuples():
        one_band = Subareas(np.array([3.6]), np.array([row.subarea]))
        share = BINOMIAL.flow([1.0], one_band, 1, travel_coefficient=0.97)[row.step]
        assert share == approx(row.recomputed, abs=1e-6)
        if (row.subarea, row.step) not in {(6, 9), (10, 13)} and not np.isnan(row.printed):
            assert share == approx(row.printed, abs=3e-4)


def test_october_from_the_printed_excess():
    flow = half_day_cfs("1971-10", "printed_excess")[[1, 2, 4]]
    assert flow == approx([2221, 16557, 11657], abs=1)
    assert flow == approx([2220, 16543, 11648], rel=0.002)


def test_july_from_the_printed_excess():
    flow = half_day_cfs("1971-07", "printed_excess")
    printed = table("hydrograph_halfday", "1971-07").dropna(subset="direct_printed_cfs")
    assert (flow.argmax() + 1, flow.max()) == (7, approx(20630.9, abs=1))
    assert flow[printed.step - 1] == approx(printed.direct_printed_cfs.to_numpy(), abs=0.011 * 20631)


@pytest.mark.parametrize(
    ("storm", "peak"), list(zip(STORMS, [36214, 20637, 38673, 22382, 44076], strict=True))
)
def test_peak_and_volume_from_gauge_rain(storm, peak):
    flow = half_day_cfs(storm)
    assert flow.max() == approx(peak, rel=5e-4)
    assert flow.sum() * CFS * 43200 == approx(1000 * AREAS @ excess_mm(storm).sum(axis=1), rel=1e-9)


def scores(pairs):
    each = [nse(*pair) for pair in pairs]
    return [*each, np.mean(each), nse(*np.hstack(pairs))]


def expected_scores(convention, source="gauge_rain"):
    row = table("nse").set_index(["convention", "excess"]).loc[convention, source]
    return approx(row.to_numpy(), abs=0.002)


@pytest.mark.parametrize("source", ["gauge_rain", "printed_excess"])
@pytest.mark.parametrize(
    ("convention", "options"),
    [
        ("mean_lag0", {}),
        ("mean_lag12h", {"lag_h": 12}),
        ("mean_lag24h", {"lag_h": 24}),
        ("second_half_ordinate", {"second_half": True}),
    ],
)
def test_efficiency_by_time_alignment(convention, options, source):
    assert scores([daily_pair(storm, source, **options) for storm in STORMS]) == expected_scores(
        convention, source
    )


def test_efficiency_with_basin_mean_rain():
    pairs = [daily_pair(storm, "basin_mean_rain") for storm in STORMS]
    assert scores(pairs) == expected_scores("mean_lag0", "basin_mean_rain")


@pytest.mark.parametrize("scheme", ["fit_1971-10", "leave_one_out", "fit_all", "fit_each"])
@pytest.mark.parametrize("lag_grid", ["whole_steps", "fractional"])
def test_efficiency_with_fitted_values(scheme, lag_grid):
    fits = table("fits").query("scheme == @scheme and lag_grid == @lag_grid")
    pairs = []
    for fit in fits.itertuples():
        (early, observed), (late, _) = (daily_pair(fit.storm, c=fit.C, lag_h=fit.lag_h + h) for h in (0, 12))
        pairs.append((early + (late - early) * (fit.lag_h % 12 / 12), observed))
    assert scores(pairs) == expected_scores(f"{scheme}_{lag_grid}")
