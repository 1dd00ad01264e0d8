from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from geohydro.design import storms
from geohydro.design.peak_volume_uses import Relation
from geohydro.design.rainfall import IDF_STATIONS

depths = st.lists(st.floats(0, 100), min_size=1, max_size=5)


@pytest.mark.parametrize(
    ("basin", "fit", "expected"),
    [
        ("Temur", (2.1961, 0.7202), (11.01, 2300.69, 9, 909.82)),
        ("Godavari_3f", (2.5882, 0.8007), (12.61, 3050.0, 14, 2989.3)),
    ],
)
def test_published_design_floods(table, basin, fit, expected):
    storm = table("linearity/design_storms").query("basin == @basin")
    unit = table("linearity/design_floods").query("basin == @basin").uh_1h_m3s_per_cm.to_numpy()
    base_m3s = 0.05 * table("linearity/basins").set_index("basin").area_km2[basin]
    blocks_cm = storms.patterned_blocks(storm.storm_depth_cm.iloc[0], storm.cumulative_pct, len(storm))
    excess_cm = blocks_cm - storm.loss_cm_per_h.to_numpy()
    assert excess_cm == approx(storm.excess_cm.to_numpy(), abs=1e-4)
    printed = np.convolve(storm.rearranged_excess_cm, unit) + base_m3s
    nonlinear_m3s = Relation(*fit, "given").peak_m3s(10 * excess_cm.sum()) + base_m3s
    assert (excess_cm.sum(), printed.max(), printed.argmax(), nonlinear_m3s) == approx(expected, rel=1e-3)
    # The printed order of the smallest blocks is not quite the worst.
    critical_m3s = np.convolve(storms.critical_order(excess_cm, unit), unit).max() + base_m3s
    assert printed.max() - 0.05 <= critical_m3s <= 1.005 * printed.max()


@given(depths, st.floats(1.2, 6), st.floats(0.3, 4))
def test_no_order_beats_the_critical_one(blocks_mm, n, k):
    unit = np.arange(40.0) ** (n - 1) * np.exp(-np.arange(40.0) / k)
    ordered = storms.critical_order(blocks_mm, unit)
    assert sorted(ordered) == sorted(blocks_mm)
    best = max(np.convolve(order, unit).max() for order in permutations(blocks_mm))
    assert np.convolve(ordered, unit).max() == approx(best)


@given(st.integers(1, 48))
def test_alternating_blocks_hold_the_design_depth_of_every_duration(steps):
    rain = IDF_STATIONS["Bhopal"].curve(25)
    storm = storms.alternating_block(storms.nested_blocks(rain, steps, 0.5))
    for length in range(1, steps + 1):
        assert np.convolve(storm, np.ones(length)).max() == approx(rain.depth_mm(0.5 * length))


@given(st.integers(1, 200))
def test_the_search_finds_the_critical_duration(critical):
    peaks = storms.critical_steps(lambda steps: 300 - abs(steps - critical), storms.trial_steps(200))
    assert storms.shortest_worst(peaks) == critical
    assert len(peaks) < 30
