import json
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import psutil
import pytest
import rasterio
import rasterio.shutil
from typer.testing import CliRunner

import geohydro
from geohydro.cli.qgis import app
from geohydro.io.geopackage import read_geopackage

AREA_KM2 = pytest.approx(72.1, rel=0.005)  # the sample catchment, as independent tools measure it
NAMES = ["<b>", "O'Brien", "=1+1", "$x^$", "Río Ñuble"]


@pytest.fixture(scope="module")
def plugin(qgis):
    done = CliRunner().invoke(app, ["install"], env={"QGIS_CUSTOM_CONFIG_PATH": str(qgis.home)})
    assert done.exit_code == 0, done.exception
    return qgis


@pytest.fixture(scope="module")
def sample(samples):
    return samples / "jacksboro"


@pytest.fixture(scope="module")
def site(sample):
    return {"DEM": sample / "dem.tif", "OUTLETS": sample / "outlets.shp"}


@pytest.fixture
def output(tmp_path):
    return tmp_path / "O'Brien & Río" / "out.gpkg"


def attempt(plugin, algorithm, environment=None, **parameters):
    values = [f"{key}={value}" for key, value in parameters.items()]
    name = algorithm if ":" in algorithm else f"geohydro:{algorithm}"
    return plugin.process("run", name, "--json", "--", *values, **(environment or {}))


def process(plugin, algorithm, environment=None, **parameters):
    done = attempt(plugin, algorithm, environment, **parameters)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)["results"]


def refusal(plugin, algorithm, environment=None, **parameters):
    done = attempt(plugin, algorithm, environment, **parameters)
    assert done.returncode == 1
    assert "Traceback" not in done.stdout + done.stderr
    return done.stderr


def table(source):
    path, _, layer = source.partition("|layername=")
    return gpd.read_file(path, layer=layer)


def scenario(plugin, name, environment=None, **arguments):
    return plugin.script("use_plugin", name, json.dumps(arguments, default=str), **(environment or {}))


def stand_in(folder, program):
    """An executable that the plugin takes for geohydro's Python."""
    script = folder / "stand-in.py"
    script.write_text(f"import os, sys, time\n{program}")
    path = folder / "python"
    path.write_text(f'#!/bin/sh\nexec "{sys.executable}" -u "{script}" "$@"\n')
    path.chmod(0o755)
    return {"GEOHYDRO_PYTHON": str(path)}


def test_the_toolbox_lists_every_algorithm_with_help(plugin):
    listed = json.loads(plugin.process("list", "--json").stdout)["providers"]["geohydro"]["algorithms"]
    names = [
        "delineate",
        "flow_time",
        "thiessen",
        "response_subareas",
        "run",
        "calibrate",
        "design",
        "report",
    ]
    assert set(listed) == {f"geohydro:{name}" for name in names}
    assert all(len(algorithm["short_description"]) > 30 for algorithm in listed.values())


def test_delineate_from_a_click_in_another_crs(plugin, site, output):
    [point] = gpd.read_file(site["OUTLETS"]).to_crs(3857).geometry
    # As on Windows and macOS, where QGIS points these at its own files.
    leaks = {"PROJ_LIB": "/usr/share/proj", "PROJ_DATA": "/usr/share/proj", "PYTHONHOME": "/usr"}
    click = f"{point.x},{point.y} [EPSG:3857]"
    results = process(plugin, "delineate", leaks, DEM=site["DEM"], POINT=click, AREA_KM2=72, OUTPUT=output)
    assert table(results["CATCHMENT"]).area_km2.tolist() == [AREA_KM2]


def test_flow_time_from_layers_of_one_geopackage(plugin, site, output, tmp_path):
    inputs = tmp_path / "inputs.gpkg"
    outlets = gpd.read_file(site["OUTLETS"])
    outlets.set_geometry(outlets.translate(0.02)).to_file(inputs, layer="decoy", VERSION="1.2")
    outlets.to_file(inputs, layer="bridges")
    for name in ("SPARE", "DEM"):
        rasterio.shutil.copy(site["DEM"], inputs, "GPKG", RASTER_TABLE=name, APPEND_SUBDATASET="YES")
    layers = {"DEM": f"{inputs}|option:TABLE=DEM", "OUTLETS": f"{inputs}|layername=bridges"}
    results = process(plugin, "flow_time", **layers, METHOD="velocity", TC_H=3, OUTPUT=output)
    assert table(results["CATCHMENT"]).area_km2.tolist() == [AREA_KM2]
    with rasterio.open(results["FLOW_TIME"]) as dataset:
        assert dataset.read(masked=True).max() == pytest.approx(3)
    assert "velocity" in " ".join(read_geopackage(output)[0]["provenance"].value)

    before = inputs.read_bytes()
    assert "would be lost" in refusal(plugin, "delineate", **site, OUTPUT=inputs)
    assert inputs.read_bytes() == before
    chained = {"DEM": site["DEM"], "OUTLETS": results["OUTLETS"]}
    assert "holds the input layer" in refusal(plugin, "delineate", **chained, OUTPUT=output)


def test_thiessen(plugin, sample, site, output):
    results = process(plugin, "thiessen", **site, GAUGES=sample / "gauges.shp", OUTPUT=output)
    assert table(results["THIESSEN"]).area_km2.sum() == AREA_KM2


def test_response_subareas_follow_the_nash_curve(plugin, sample, site, output):
    timing = {"N": 3, "K_H": 1.5, "STEP_H": 0.5}
    results = process(
        plugin, "response_subareas", **site, GAUGES=sample / "gauges.shp", **timing, OUTPUT=output
    )
    areas = table(results["RESPONSE_SUBAREAS"]).sort_values("subarea").area_km2
    assert areas.sum() == AREA_KM2
    x = np.arange(1, 11) * 0.5 / 1.5  # t/K at the end of each step
    assert (areas / areas.sum())[:10].tolist() == pytest.approx(x**2 * np.exp(-x) / 2 * 0.5 / 1.5, abs=0.002)


def test_run_then_report(plugin, sample, output):
    settings = 'title = "=1+1"\n# a remark\nloss.curve_number = 71'
    results = process(plugin, "run", STUDY=sample / "study.toml", SETTINGS=settings, OUTPUT=output)
    expected = output.with_name("expected.gpkg")
    geohydro.run(sample / "study.toml", settings={"loss.curve_number": 71}, output=expected)
    pd.testing.assert_frame_equal(table(results["HYDROGRAPHS"]), gpd.read_file(expected, layer="hydrographs"))
    report = process(plugin, "report", INPUT=results["OUTPUT"], OUTPUT=output.with_name("report"))
    assert b"=1+1" in Path(report["HTML"]).read_bytes()
    assert Path(report["PDF"]).read_bytes().startswith(b"%PDF")


def test_calibrate_writes_a_study_that_outlives_qgis(plugin, sample, site, tmp_path):
    truth = tmp_path / "truth.gpkg"
    geohydro.run(sample / "study.toml", settings={"loss.curve_number": 84}, output=truth)
    flows = gpd.read_file(truth, layer="hydrographs").pivot(index="time", columns="node", values="flow_m3s")
    flows.to_csv(tmp_path / "flow.csv")
    inputs = {"STUDY": sample / "study.toml", "OUTLETS": site["OUTLETS"], "FLOW": tmp_path / "flow.csv"}
    settings = 'calibration.parameters = ["loss.curve_number"]'
    fitted = tmp_path / "fitted.toml"
    process(plugin, "calibrate", **inputs, SETTINGS=settings, OBJECTIVE="kge", OUTPUT=fitted)
    assert tomllib.loads(fitted.read_text())["loss"]["curve_number"] == pytest.approx(84, abs=2)
    subprocess.run(
        [sys.executable, "-m", "geohydro", "run", fitted, "-o", tmp_path / "again.gpkg"], check=True
    )


def test_design_flood(plugin, site, output, tmp_path):
    rain = tmp_path / "depths.csv"
    depths = [f"{years},{hours},{years * hours / 2}" for years in (20, 50) for hours in (0.5, 1, 6, 24)]
    rain.write_text("\n".join(["return_period_y,duration_h,depth_mm", *depths]))
    inputs = {"RETURN_PERIODS": "20, 50", "DESIGN_RAIN": rain, "RUNOFF_COEFFICIENT": 0.5}
    results = process(
        plugin, "design", **site, **inputs, SETTINGS='design.methods = ["rational"]', OUTPUT=output
    )
    floods = table(results["DESIGN_FLOODS"])
    # The rain falls at 10 and 25 mm/h whatever its duration, and Q = CIA / 3.6.
    assert (3.6 * floods.peak_m3s / 0.5 / [10, 25]).tolist() == [AREA_KM2] * 2


def test_the_example_script(plugin, site, tmp_path):
    results = process(plugin, "script:catchment_heights", **site, OUTPUT=tmp_path / "heights.gpkg")
    [catchment] = gpd.read_file(results["OUTPUT"]).itertuples()
    assert catchment.area_km2 == AREA_KM2
    assert catchment.height_min < catchment.height_mean < catchment.height_max


def test_algorithms_chain_in_a_model(plugin, site, tmp_path):
    heights = scenario(plugin, "model", dem=site["DEM"], outlets=site["OUTLETS"], file=tmp_path / "a.model3")
    assert heights.get("MAX") == pytest.approx(4), heights


def test_selected_features_load_styled_and_a_rerun_is_not_stale(plugin, site, output):
    [mouth] = gpd.read_file(site["OUTLETS"]).to_crs(4326).geometry
    geohydro.delineate(dem=site["DEM"], outlets=site["OUTLETS"], output=output.with_name("whole.gpkg"))
    whole = read_geopackage(output.with_name("whole.gpkg"))[0]
    upstream = whole["longest_flow_path"].geometry[0].interpolate(0.5, normalized=True)
    outlets = [[mouth.wkt, 1, "O'Brien"], [upstream.wkt, 1, "Río Ñuble"]]
    spots = whole["catchment"].sample_points(5, rng=1).explode()
    gauges = [[spot.wkt, name] for spot, name in zip(spots, NAMES, strict=True)]
    arguments = {"dem": site["DEM"], "outlets": outlets, "gauges": gauges, "output": output}
    unselected, first, second = scenario(plugin, "selected_features_then_a_rerun", **arguments)

    assert "none is selected" in unselected["error"]
    assert first["catchment"] == [["O'Brien", AREA_KM2]]
    assert first["groups"] == second["groups"] == ["out"]
    assert first["order"][:2] == ["Outlets", "Rain gauges"]
    assert first["order"] == second["order"]
    assert first["layers"]["Rain gauges"]["labels"] == sorted(NAMES)
    [[name, area_km2]] = second["catchment"]
    assert (name, area_km2 < 60) == ("Río Ñuble", True)
    assert second["layers"]["Outlets"]["labels"] == ["Río Ñuble"]


def test_a_run_with_rain_from_a_memory_table_loads_as_a_map(plugin, sample, output):
    rain = pd.read_csv(sample / "rain.csv", comment="#", index_col=0, parse_dates=True)
    records = [[time.isoformat(), *depths] for time, *depths in rain.itertuples()]
    arguments = {"study": sample / "study.toml", "columns": list(rain), "records": records, "output": output}
    panel = scenario(plugin, "rain_from_a_memory_table", **arguments)
    assert panel["shown"][-2:] == ["Flow time (h)", "Hillshade"]
    assert panel["layers"]["Flow time (h)"]["renderer"] == "singlebandpseudocolor"
    assert panel["layers"]["Hillshade"]["renderer"] == "hillshade"
    assert panel["styles"]["Sub-area results"] == ["Rain", "Rainfall excess", "Share of the peak"]
    geohydro.run(sample / "study.toml", output=output.with_name("expected.gpkg"))
    ran, expected = (read_geopackage(path)[0] for path in (output, output.with_name("expected.gpkg")))
    pd.testing.assert_frame_equal(ran["hydrographs"], expected["hydrographs"])


def test_what_only_qgis_knows_of_a_dem_is_honoured(plugin, site, output, tmp_path):
    with rasterio.open(site["DEM"]) as dataset:
        heights, profile = dataset.read(1), dataset.profile | {"crs": None, "nodata": None}
    heights[heights > np.quantile(heights, 0.9999)] = 7
    with rasterio.open(tmp_path / "bare.tif", "w", **profile) as dataset:
        dataset.write(heights, 1)
        dataset.units = ["ft"]
    [mouth] = gpd.read_file(site["OUTLETS"]).to_crs(4326).geometry
    arguments = {"dem": tmp_path / "bare.tif", "nodata": 7, "click": f"{mouth.x},{mouth.y}", "output": output}
    results = scenario(plugin, "dem_described_in_qgis", **arguments)
    assert "error" not in results, results
    layers, rasters = read_geopackage(output)
    assert layers["catchment"].area_km2.tolist() == [AREA_KM2]
    assert 236 * 0.3048 <= np.nanmin(rasters["elevation"].values) < 236  # The file's least height is 236.


def test_errors_arrive_in_plain_words(plugin, site, output, tmp_path):
    assert "Fill in 'Outlets'" in refusal(plugin, "delineate", DEM=site["DEM"], OUTPUT=output)
    mistyped = refusal(plugin, "delineate", **site, SETTINGS="terrain.clippd = true", OUTPUT=output)
    assert "Did you mean" in mistyped
    for python in (tmp_path / "gone", shutil.which("python3", path="/usr/bin")):
        environment = {"GEOHYDRO_PYTHON": str(python)}
        assert "geohydro qgis install" in refusal(plugin, "delineate", environment, **site, OUTPUT=output)


def test_progress_is_shown_and_cancel_ends_the_process(plugin, site, output, tmp_path):
    program = f"""
open({str(tmp_path / "pid")!r}, "w").write(str(os.getpid()))
print("warning: Río is cut")
time.sleep(0.2)
for text in ["Filling", "Filling (50%)", "Tracing <b>", "Waiting"]:
    print("progress:", text, file=sys.stderr)
time.sleep(600)
"""
    facts = scenario(plugin, "watched", stand_in(tmp_path, program), **site, OUTPUT=output)
    assert facts["stages"] == ["Filling", "Tracing <b>", "Waiting"]
    assert facts["percents"] == sorted(set(facts["percents"])) and len(facts["percents"]) >= 3
    assert facts["warnings"] == ["warning: Río is cut"]
    assert "Cancelled" in facts["error"]
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))
