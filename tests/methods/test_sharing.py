import numpy as np
import pytest
from pytest import approx

from geohydro.errors import InputError
from geohydro.methods.sharing import fit_garg_constants, fit_loss_share, share_by_rain


def basins(count):
    random = np.random.default_rng(count)
    ranges = {"area_km2": (50, 3000), "length_km": (10, 90), "slope": (0.001, 0.02)}
    return {name: random.uniform(*limits, count) for name, limits in ranges.items()}


def test_the_ratio_rule_conserves_the_excess():
    shared = share_by_rain([0, 3, 1], [[0, 8, 0], [0, 2, 4]], [1, 3])
    assert np.average(shared, axis=0, weights=[1, 3]) == approx([0, 3, 1])
    assert shared[0, 1] == approx(4 * shared[1, 1])


def test_a_power_law_is_recovered_but_not_extrapolated():
    gauged = basins(12)
    c1, c2 = fit_garg_constants(0.2 * gauged["area_km2"] ** 0.3 * gauged["slope"] ** -0.1, [3] * 12, **gauged)
    assert list(c1.exponents.values()) == approx([0.3, 0, -0.1], abs=1e-4)
    assert c2.rms_error == approx(0, abs=1e-9)
    huge = {"area_km2": 1e6, "length_km": 50, "slope": 0.01}
    assert c1.predict(**huge) == approx(c1.predict(**huge | {"area_km2": gauged["area_km2"].max()}))
    assert c1.outside(**huge) == ["area_km2"]


def test_a_basin_has_no_say_in_its_own_prediction():
    values = np.random.default_rng(1).uniform(1, 5, 7)
    first, second = fit_garg_constants(values, [99, *values[1:]], **basins(7))
    assert first.left_out[0] == second.left_out[0]


@pytest.mark.parametrize("values", [[4], [2, 8], [2, 4, 8]])
def test_very_few_basins_give_their_geometric_mean(values):
    c1, _ = fit_garg_constants(values, values, **basins(len(values)))
    assert c1.predict(area_km2=1, length_km=1, slope=1) == approx(4)
    assert np.isnan(c1.rms_error) == (len(values) == 1)


def test_the_share_lost_stays_a_share():
    relation = fit_loss_share([1, 0.8, 0.5, 0.2, 0], intensity_mm_h=[1, 2, 4, 8, 16], duration_h=[24] * 5)
    shares = [relation.predict(intensity_mm_h=rate, duration_h=6) for rate in (0.01, 4, 500)]
    assert 1 > shares[0] > shares[1] > shares[2] > 0
    with pytest.raises(InputError, match="not percentages"):
        fit_loss_share([40], intensity_mm_h=[1], duration_h=[1])
