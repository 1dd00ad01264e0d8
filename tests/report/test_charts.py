import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from matplotlib.figure import Figure
from matplotlib.text import Text

import geohydro
from geohydro import figures


def words(ax):
    ax.figure.draw_without_rendering()
    return "\n".join(text.get_text() for text in ax.figure.findobj(Text))


def handle(ax, start):
    """The artist in the axes that has the colour of a legend entry."""
    legend = ax.get_legend()
    (key,) = (
        k for k, t in zip(legend.legend_handles, legend.texts, strict=True) if t.get_text().startswith(start)
    )
    colour = matplotlib.colors.to_rgba(key.get_color())
    return next(a for a in ax.collections if tuple(a.get_edgecolor()[0]) == colour)


def test_rain_fills_the_step_that_ends_at_its_stamp(sample):
    ax = figures.hydrograph(sample)
    (top,) = (other for other in ax.figure.axes if other is not ax)
    corners = top.collections[0].get_paths()[0].vertices
    wettest = sample.layers["hyetographs"].nlargest(1, "rain_mm").iloc[0]
    span = corners[corners[:, 1] == wettest["rain_mm"], 0]
    expected = dates.date2num([wettest["time"] - pd.Timedelta("15min"), wettest["time"]])
    np.testing.assert_allclose([span.min(), span.max()], expected, rtol=0, atol=1e-7)
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), sample.hydrographs["flow_m3s"])


def test_daily_means_span_their_day_and_scores_show_their_mode(ajay):
    ax = figures.hydrograph(ajay, event="1971-10")
    pairs = ajay.layers["observations"].query("event == '1971-10'")
    bars = np.array(handle(ax, "Observed").get_segments())
    np.testing.assert_allclose(bars[:, :, 0], dates.date2num(pairs["time"])[:, None] + [-1, 0], rtol=0)
    np.testing.assert_allclose(bars[:, 0, 1], pairs["observed"])
    nse = ajay.scores.set_index("event").loc["1971-10", "nse"]
    assert f"NSE of direct runoff {nse:.2f}" in words(ax)
    assert "Calibration event, matched to the observed volume" in words(ax)


def test_a_legend_clears_the_label_of_its_axis(sample, chambal, bridge):
    charts = (figures.hydrograph(sample), figures.reservoir_levels(chambal), figures.flood_frequency(bridge))
    for ax in (*charts, figures.long_profile(sample)):
        ax.figure.draw_without_rendering()
        assert not ax.get_legend().get_window_extent().overlaps(ax.xaxis.label.get_window_extent())


def test_an_ensemble_is_drawn_as_a_band(samples):
    result = geohydro.run(samples / "jacksboro" / "study.toml", settings={"uncertainty.members": 30})
    ax = figures.hydrograph(result)
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == result.hydrographs["flow_p95_m3s"].max()
    assert ax.get_ylim()[1] > result.hydrographs["flow_p95_m3s"].max()


def test_times_are_not_shifted_to_the_zone_of_the_users_settings(sample):
    with matplotlib.rc_context({"timezone": "Asia/Kolkata"}):
        ax = figures.hydrograph(sample)
        words(ax)
    first = ax.get_xticklabels()[0]
    assert (first.get_text(), first.get_position()[0]) == ("12:00", ax.get_xlim()[0])


def test_the_network_flows_from_left_to_right_into_the_reservoir(chambal):
    x = {text.get_text().split("\n")[0]: text.xy[0] for text in figures.network_diagram(chambal).texts}
    for row in chambal.sub_basins.itertuples():
        assert x[row.outlet_id] < x["Reservoir" if pd.isna(row.drains_to) else row.drains_to]


def test_floods_outside_their_range_are_hollow_and_wild_limits_are_named(bridge):
    ax = figures.design_floods(bridge)
    hollow = {line.get_xdata()[0] for line in ax.lines if line.get_markerfacecolor() == "white"}
    floods = bridge.design_floods
    assert hollow == set(floods.loc[floods["method"].isin(["ryves", "inglis", "ali_nawaz_jung"]), "peak_m3s"])
    assert ax.get_xlim()[1] < 2 * floods["peak_m3s"].max()
    assert f"to {floods['upper_m3s'].max():,.0f}" in words(ax)


def test_a_gumbel_fit_is_straight_on_the_frequency_plot(bridge):
    x, y = figures.flood_frequency(bridge).lines[0].get_data()
    assert np.corrcoef(x, y)[0, 1] == pytest.approx(1, abs=1e-9)


def test_the_peak_volume_plot_gives_the_published_exponent(published):
    result = geohydro.analyse({"analysis": {"events": published / "linearity" / "events.csv"}})
    assert "Exponent m = 0.72" in words(figures.peak_volume(result, node="Temur"))


def test_a_figure_keeps_to_the_axes_it_is_given(sample):
    left, right = Figure((10, 4)).subplots(1, 2)
    room = left.get_position().frozen()
    assert figures.hydrograph(sample, left) is left
    words(left)
    for ax in (ax for ax in left.figure.axes if ax is not right):
        assert all(room.padded(1e-6).contains(*corner) for corner in ax.get_position().corners())
    assert not right.has_data()


def test_mistakes_are_explained(ajay):
    with pytest.raises(geohydro.InputError, match="Did you mean 'sikatia'"):
        figures.hydrograph(ajay, node="sikatya")
    with pytest.raises(geohydro.InputError, match="needs the layer 'reservoirs'"):
        figures.reservoir_levels(ajay)
    with pytest.raises(geohydro.InputError, match="DataFrame is not a result"):
        figures.hydrograph(ajay.hydrographs)


def test_a_report_leaves_pyplot_and_the_users_settings_alone(bridge, tmp_path):
    bridge.write(tmp_path / "bridge.gpkg")
    script = """
import sys, matplotlib, geohydro
matplotlib.rcParams.update({"backend": "svg", "font.size": 31, "text.usetex": True})
before = dict(matplotlib.rcParams)
assert geohydro.figures.hydrograph and geohydro.report("bridge.gpkg", output="out").figures
assert dict(matplotlib.rcParams) == before and "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
