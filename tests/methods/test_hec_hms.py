"""HEC-HMS's own results, and the TR-55 table. The results have seven significant digits."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from geohydro.methods.baseflow import BASEFLOWS
from geohydro.methods.losses import LOSSES, curve_number_runoff_mm
from geohydro.methods.responses import RESPONSES, Subareas
from geohydro.methods.routing import ROUTINGS
from geohydro.units import KM2_PER_SQUARE_MILE, M3S_PER_CFS, MM_PER_INCH

STEP_H = 5 / 60


@pytest.fixture(params=["Subbasin-1", "Subbasin-2", "Subbasin-3", "Subbasin-4"])
def castro(request, data):
    """One sub-basin's parameters, series and unit hydrograph."""
    folder, name = data / "hms_castro_valley", request.param
    parameters = pd.read_csv(folder / "parameters.csv").query("element == @name").set_index("parameter").value
    series = (
        pd.read_csv(folder / "series.csv").filter(like=name.upper()).rename(columns=lambda c: c.split(":")[1])
    )
    ordinates = pd.read_csv(folder / "unit_hydrographs.csv")[name.upper()].dropna().to_numpy()
    return pd.to_numeric(parameters, errors="coerce"), series, ordinates


def test_initial_and_constant_loss(castro):
    parameters, series, _ = castro
    excess_mm = LOSSES["initial_constant"].excess(
        series["PRECIP-INC"][1:] * MM_PER_INCH,
        STEP_H,
        initial_mm=parameters["Initial Loss"] * MM_PER_INCH,
        rate_mm_h=parameters["Constant Loss Rate"] * MM_PER_INCH,
        impervious_share=parameters["Percent Impervious Area"] / 100,
    )
    assert excess_mm / MM_PER_INCH == approx(series["PRECIP-EXCESS"][1:].to_numpy(), abs=1e-7)


def test_convolution(castro):
    parameters, series, ordinates = castro
    subareas = Subareas.lumped(parameters["Area"] * KM2_PER_SQUARE_MILE)
    excess_mm = series["PRECIP-EXCESS"][1:] * MM_PER_INCH
    flow = RESPONSES["unit_hydrograph"].flow(excess_mm, subareas, STEP_H, ordinates=ordinates)
    assert flow[: len(series)] / M3S_PER_CFS == approx(series["FLOW-DIRECT"].to_numpy(), abs=1e-4, rel=1e-6)


def test_recession_before_the_flood(castro):
    parameters, series, _ = castro
    expected = series["FLOW-BASE"].to_numpy()[:25]
    recession_h = -24 / np.log(parameters["Recession Factor"])
    assert BASEFLOWS["recession"].flow(expected[0], 24, STEP_H, recession_h=recession_h) == approx(expected)


@pytest.mark.parametrize(
    ("folder", "reach", "step_h", "values"),
    [
        ("hms_castro_valley", "REACH-1", STEP_H, {"k_h": 0.6, "x": 0.2, "sub_reaches": 7}),
        ("hms_punxsutawney", "MAHONING CK", 1.0, {"k_h": 5, "x": 0.25, "sub_reaches": 5}),
    ],
)
def test_muskingum(data, folder, reach, step_h, values):
    series = pd.read_csv(data / folder / "series.csv")
    routed = ROUTINGS["muskingum"].route(series[f"{reach}:FLOW-COMBINE"], step_h, **values)
    assert routed.outflow_m3s == approx(series[f"{reach}:FLOW"].to_numpy(), rel=2e-6)


def test_tr55_runoff_depths(data):
    table = pd.read_csv(data / "published_tables" / "tr55_table_2_1.csv", index_col="rain_in")
    table.loc[7.0, "CN50"] = 1.67  # printed as 1.68, the one cell that the equation does not give
    for column, expected in table.items():
        runoff_mm = curve_number_runoff_mm(table.index * MM_PER_INCH, int(column.removeprefix("CN")))
        assert runoff_mm / MM_PER_INCH == approx(expected.to_numpy(), abs=0.0075)
