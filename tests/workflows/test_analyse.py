"""Suarbawa's basins and the textbook yield problems, through the whole job."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from geohydro.errors import InputError
from geohydro.io.geopackage import read_geopackage
from geohydro.workflows.analyse import analyse
from geohydro.workflows.design import design


@pytest.fixture(scope="module")
def basins(published):
    rows = pd.read_csv(published / "linearity" / "basins.csv").itertuples()
    catchments = {
        r.basin: {"area_km2": r.area_km2, "length_km": r.length_km, "slope": r.slope_pct / 100} for r in rows
    }
    return {"analysis": {"events": published / "linearity" / "events.csv", "catchments": catchments}}


def predicted(study, flood, **settings):
    result = analyse(study, settings={"analysis.floods": [{"name": "flood", **flood}], **settings})
    return result.predicted_floods.set_index("name").loc["flood"]


def test_published_fits(basins, published, tmp_path):
    analyse(basins, output=tmp_path / "out.gpkg", settings={"analysis.units": "us"})
    layers, _ = read_geopackage(tmp_path / "out.gpkg")
    fits = layers["peak_volume_fits"].set_index("outlet_id")
    expected = pd.read_csv(published / "linearity" / "fits.csv").pivot(
        index="basin", columns="quantity", values="recomputed"
    )
    for column, quantity in {
        "intercept": "opdd_b",
        "exponent_lower": "m_lower_95",
        "p_linear": "p_value_m_equals_1",
        "per_area_intercept": "per_area_b",
        "sspdd_r2": "sspdd_r2",
        "pdtvr_time_exponent": "pdtvr_b2",
        "pdtvr_partial_r2_time": "partial_r2_tp",
        "r2_rise_base": "r2_tp_tb",
        "base_over_rise": "mean_tb_over_mean_tp",
    }.items():
        assert dict(fits[column]) == approx(dict(expected[quantity]), abs=1e-3)
    assert fits.is_nonlinear.all()
    assert len(layers["basin_similarity"]) == 15 and not layers["basin_similarity"].differs.any()
    assert layers["regional_intercepts"].set_index("relation").r2["area"] == approx(0.845, abs=0.002)
    assert layers["peak_volume_points"].runoff_in[0] == approx(1.08 / 2.54)


def test_fit_from_hydrographs(basins, published):
    settings = {"analysis.events": None, "analysis.hydrographs": published / "linearity" / "hydrographs.csv"}
    fits = analyse(basins, settings=settings).peak_volume_fits.set_index("outlet_id")
    assert (fits.intercept["Kolar"], fits.exponent["Kolar"]) == approx((2.710, 0.669), abs=1e-3)
    assert (fits.intercept["Teriya"], fits.exponent["Teriya"]) == approx((1.807, 0.720), abs=1e-3)


def test_the_studys_own_record_serves_both_jobs(tmp_path):
    """Synthetic triangles on a base flow of 3 m³/s, twice as high and twice as long each time."""
    hours = np.arange(400)
    flow = 3 + sum(
        np.interp(hours - 100 * k - 5, np.array([0, 2, 6]) * 2**k, [0, 10 * 2**k, 0]) for k in range(4)
    )
    times = pd.Timestamp("2020-01-01") + pd.to_timedelta(hours, "h")
    pd.DataFrame({"time": times, "a": flow}).to_csv(tmp_path / "flow.csv", index=False)
    catchments = {"catchments": {"a": {"area_km2": 108}}}
    study = {
        "inputs": {"flow": tmp_path / "flow.csv"},
        "events": [{"name": f"e{k}", "start": times[100 * k], "end": times[100 * k + 99]} for k in range(4)],
        "analysis": catchments,
        "design": catchments,
    }
    result = analyse(study)
    assert list(result.peak_volume_points.runoff_mm) == approx([1, 4, 16, 64])
    assert list(result.peak_volume_points.time_to_peak_h) == approx([2, 4, 8, 16])
    assert result.peak_volume_fits.exponent[0] == approx(0.5)
    assert any("significantly nonlinear" in warning for warning in design(study).warnings)


def test_flood_and_sediment_with_no_observed_floods():
    catchment = {"area_km2": 823.62, "length_km": 61.08, "slope": 0.00124, "forest_km2": 411.81}
    study = {"analysis": {"catchments": {"3f": catchment | {"elevation_m": 300, "erodibility": 0.32}}}}
    parts = [{"weight": 50, "land_use": "forest_good", "soil_group": "D"}, {"weight": 50, "curve_number": 87}]
    flood = {"exponent": 0.8077, "per_area_intercept": -0.7665, "rain_cm": 4.085, "curve_numbers": parts}
    row = predicted(study, flood | {"five_day_rain_mm": 40, "baseflow_m3s": 15.6})
    assert (row.peak_m3s, row.runoff_mm, row.duration_h) == approx((401.81 + 15.6, 10.321, 11.75), rel=1e-3)
    assert row.sediment_yield == approx(6.064, rel=1e-3)


def test_peaks_at_gauged_and_ungauged_catchments(basins):
    own = predicted(basins, {"catchment": "Umar", "runoff_in": 1})
    assert own.peak_m3s == approx(10**2.0037 * 2.54**0.6481, rel=1e-3)
    assert own.lower_m3s < 195.5 < own.upper_m3s
    new = {"analysis.catchments.new": {"area_km2": 223.77 / 4, "length_km": 12}}
    flood = {"catchment": "new", "like": "Umar", "runoff_in": 1}
    carried = predicted(basins, flood, **new)
    assert carried.peak_m3s == approx(own.peak_m3s / 4) and "0.25 times as large" in carried.caveat
    regional = predicted(basins, flood | {"regional_intercept": "area_over_length"}, **new)
    assert regional.peak_m3s == approx(10**1.0024 * (223.77 / 48) ** 1.4046 * 2.54**0.6481, rel=1e-3)
    assert "central India" in regional.caveat and "Outside its range" in regional.caveat
    fitted = predicted(basins, flood | {"regional_intercept": "area", "regional_constants": "fitted"}, **new)
    assert fitted.peak_m3s == approx(10**-0.2008 * (223.77 / 4) ** 0.9350 * 2.54**0.6481, rel=0.01)


def test_water_yield(published, tmp_path):
    (tmp_path / "strange.csv").write_text("rain_in,dry,wet\n20,10,20\n60,30,50\n")
    months = pd.read_csv(published / "yield" / "khosla_example.csv")
    settings = {
        "rain_cm": 100,
        "record": published / "yield" / "annual_rain_runoff.csv",
        "runoff_coefficient": 0.3,
        "catchment_class": "C",
        "terrain": "plains",
        "temperature_c": 18,
        "monthly_rain_cm": list(months.rain_cm),
        "monthly_temperature_c": list(months.temperature_c),
        "strange_table": tmp_path / "strange.csv",
        "strange_column": "wet",
        "formulas": [{"name": "generous", "unit": "cm", "coefficient": 2.7, "exponent": 0.8}],
    }
    result = analyse({"analysis": {"catchments": {"tank": {"area_km2": 1}}, "water_yield": settings}})
    yields = result.water_yield.set_index("method")
    assert dict(yields.runoff_mm / 10) == approx(
        {
            "linear_regression": 43.755 - 8.8227,
            "power_regression": 0.04973 * 100**1.4273,
            "strange": 20 + 30 * (1000 / 25.4 - 20) / 40,
            "runoff_coefficient": 30,
            "barlow": 20,
            "lacey": 24.70,
            "inglis_de_souza_plains": 32.36,
            "khosla": 34.76,
            "icar": 30.99 / 1.2**1.44,
            "generous": 100,
        },
        rel=1e-3,
    )
    assert yields.volume_m3["barlow"] == approx(200_000)
    assert "more runoff than rain" in yields.caveat["generous"]


@pytest.mark.parametrize(
    ("key", "text", "words"),
    [
        ("events", "peak_m3s,runoff\n5,1\n", "needs a column runoff_mm or runoff_in"),
        ("events", "event,peak_m3s,runoff_mm\na,5,1\na,6,2\n", "row 3: this event is listed twice"),
        ("hydrographs", "event,time_h,direct_m3s\n1,0,0\n1,1,5\n", "analysis.catchments.outlet.area_km2"),
        ("hydrographs", "event,time_h,direct_m3s\n1,0,0\n1,0,5\n", "row 3: this time is listed twice"),
    ],
)
def test_bad_tables(tmp_path, key, text, words):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        analyse({"analysis": {key: tmp_path / "table.csv"}})


def test_basins_are_neither_split_nor_pooled_in_silence(tmp_path):
    rows = "".join(
        f"{name},{5 * k},{k}\n" for k, name in enumerate(["Jam", "JAM", "jam", "Son", "Son", "Son"], 1)
    )
    path = tmp_path / "events.csv"
    path.write_text(f"basin,peak_m3s (m3/s),runoff_mm\n{rows}")
    assert list(analyse({"analysis": {"events": path}}).peak_volume_fits.events) == [3, 3]
    path.write_text(f"river,peak_m3s,runoff_mm\n{rows.title()}")
    assert any("column 'river'" in warning for warning in analyse({"analysis": {"events": path}}).warnings)


def test_bad_studies(basins):
    with pytest.raises(InputError, match="nothing to analyse"):
        analyse({})
    with pytest.raises(InputError, match="Name its catchment"):
        predicted(basins, {"runoff_mm": 5})
    with pytest.raises(InputError, match="Did you mean 'Umar'"):
        predicted(basins, {"catchment": "Gola", "like": "Umer", "runoff_mm": 5})
