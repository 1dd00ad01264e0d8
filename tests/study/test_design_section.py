from typing import get_args

import pytest
from pytest import approx

from geohydro.design import cwc, distributions, rational, regions
from geohydro.errors import InputError
from geohydro.study import design
from geohydro.study.file import load_study


def test_every_choice_has_its_constants():
    assert set(get_args(design.Soil)) == set(cwc.SOIL_COEFFICIENTS)
    assert set(get_args(design.Subzone)) == set(regions.SUBZONES)
    assert set(get_args(design.Surface)) == set(rational.SURFACE_COEFFICIENTS)
    assert set(get_args(design.GumbelFit)) == set(distributions.GUMBEL_FITS)


def test_other_units_become_si():
    study = load_study(
        None,
        {
            "design.catchments.a": {
                "area_acres": 640,
                "length_ft": 5280,
                "tc_min": 30,
                "annual_peaks_cfs": [1000],
            },
            "design.rainfall": {"durations_min": [15], "depths_in": {"50": [2]}},
            "design.baseflow_cfs_per_mi2": 10,
            "analysis.water_yield.temperature_f": 68,
        },
    )
    own = study.design.catchments["a"]
    assert (own.area_km2, own.length_km, own.tc_h) == approx((2.589988, 1.609344, 0.5))
    assert own.annual_peaks_m3s == approx([28.316847])
    assert (study.design.rainfall.durations_h, study.design.rainfall.depths_mm) == ([0.25], {50: [50.8]})
    assert study.design.baseflow_m3s_per_km2 == approx(0.1093, abs=1e-4)
    assert study.analysis.water_yield.temperature_c == approx(20)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("design.catchments.a", {"area_km2": 1, "area_mi2": 1}, "area_mi2 gives area_km2 a second time"),
        ("design.catchments.a.area_mi2", "big", "'big', which is not a number"),
        ("design.catchments.a.slope", 1.25, "slope = 1.25 is not allowed"),
        ("design.return_periods_y", [1], "greater than 1"),
        ("design.land_cover", [{"share": 0.5, "coefficient": 0.3}], "add up to 0.5"),
        ("design.rainfall.durations_h", [1], "go together"),
        ("design.rainfall.idf", {"k_mm_h": 780, "x": 0.2, "b": 12, "n": 0.45}, "t_unit is missing"),
        ("design.storms.cumulative_percent", [0.5, 1], "must end at 100"),
        ("design.frequency.regional_skew", 0.4, "go together"),
        ("analysis.floods", [{"name": "a", "rain_mm": 50}], "curve_number"),
        ("analysis.water_yield.monthly_temperature_c", [20], "0 monthly rains and 1 temperatures"),
    ],
)
def test_bad_keys(key, value, words):
    with pytest.raises(InputError, match=words):
        load_study(None, {key: value})
