"""The command line, as a process."""

import shutil
import subprocess
import sys

import geopandas as gpd
import pytest

FIXED_LAYERS = {
    "catchment": {"outlet_id", "area_km2", "longest_path_km"},
    "sub_basins": {"outlet_id", "drains_to", "area_km2"},
    "outlets": {"outlet_id", "snap_distance_m"},
    **dict.fromkeys(["streams", "longest_flow_path", "isochrones"], {"geometry"}),  # noqa: RUF024
    "gauges": {"gauge_id"},
    "thiessen": {"gauge_id", "area_km2"},
    "response_subareas": {"outlet_id", "subarea", "area_km2"},
    "subarea_results": {"event", "rain_mm", "excess_mm", "peak_share", "geometry"},
    "gauge_weights": {"outlet_id", "subarea", "gauge_id", "weight"},
    "hydrographs": {"event", "node", "time", "flow_m3s", "direct_m3s", "observed_m3s"},
    "scores": {"event", "node", "nse", "kge", "uses_observed_volume"},
    "water_balance": {"relative_error"},
    "parameters": {"origin"},
    "notes": {"message"},
    "provenance": {"key", "value"},
}
FLAGS = ["--dem", "dem.tif", "--outlets", "outlets.shp", "--gauges", "gauges.shp", "--rain", "rain.csv"]


@pytest.fixture
def folder(samples, tmp_path):
    return shutil.copytree(samples / "jacksboro", tmp_path / "my río")


@pytest.fixture
def geohydro(folder):
    def call(*arguments, status=0):
        done = subprocess.run(
            [sys.executable, "-m", "geohydro", *arguments], cwd=folder, capture_output=True, text=True
        )
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr and "Warning" not in done.stderr
        return done.stdout + done.stderr

    return call


def test_a_run_from_flags_writes_the_fixed_layers_and_a_summary(geohydro, folder):
    said = geohydro("run", *FLAGS, "--set", "loss.curve_number=80", "-o", "out.gpkg")
    assert all(
        text in said for text in ("progress: ", "72.1", "time of concentration", "peak m³/s", "2024-06-01")
    )
    for name, columns in FIXED_LAYERS.items():
        assert columns <= set(gpd.read_file(folder / "out.gpkg", layer=name).columns), name
    facts = gpd.read_file(folder / "out.gpkg", layer="provenance").set_index("key")["value"]
    assert "curve_number = 80" in facts["study"]
    assert (
        sum(key.startswith("sha256:") and key.endswith((".tif", ".csv", ".dbf")) for key in facts.index) == 4
    )


def test_an_output_is_replaced_only_when_asked_and_a_failure_leaves_it_whole(geohydro, folder):
    (folder / "out.gpkg").write_bytes(b"earlier")
    delineate = ["delineate", "--dem", "dem.tif", "-o", "out.gpkg"]
    assert "--overwrite" in geohydro(*delineate, "--outlets", "outlets.shp", status=2)
    geohydro(*delineate, "--outlets", "10,10", "--overwrite", status=2)
    assert (folder / "out.gpkg").read_bytes() == b"earlier"
    assert "72.1" in geohydro(*delineate, "--outlets=-84.329167,36.236667", "--overwrite")


def test_an_output_never_replaces_an_input(geohydro, folder):
    before = (folder / "study.toml").read_bytes()
    assert "input" in geohydro("storms", "study.toml", "-o", "study.toml", "--overwrite", status=2)
    assert (folder / "study.toml").read_bytes() == before


def test_the_study_that_init_writes_passes_check(geohydro):
    geohydro("init", status=2)
    geohydro("init", "new.toml")
    assert "0 error(s)" in geohydro("check", "new.toml")


def test_check_lists_every_problem_at_once(geohydro, folder):
    text = (folder / "study.toml").read_text().replace("curve_number =", "curve_numbr =")
    (folder / "study.toml").write_text(
        text.replace("outlets.shp", "outlet.shp").replace("06-01T12", "05-01T12")
    )
    (folder / "rain.csv").write_text((folder / "rain.csv").read_text().replace("G3", "G9"))
    said = geohydro("check", "study.toml", "--set", "inputs.flow=none.csv", status=2)
    assert all(text in said for text in ("curve_numbr", "outlet.shp", "none.csv", "G9", "G3", "2024-05-01"))
    assert not list(folder.glob("*.gpkg"))


def test_demo_leaves_a_users_own_files_alone(geohydro, folder):
    (folder / "rain.csv").write_text("mine")
    assert "rain.csv exists" in geohydro("demo", ".", status=2)
    assert (folder / "rain.csv").read_text() == "mine"


def test_help_imports_nothing_heavy():
    code = "import sys, geohydro.cli.app; print({'numpy', 'pandas', 'pydantic', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_repeated_flag_and_a_split_point_are_refused(geohydro):
    assert "--rain is given more than once" in geohydro(
        "run", *FLAGS, "--rain", "b", "-o", "a.gpkg", status=2
    )
    assert "with a comma" in geohydro("delineate", "--outlets", "-84.3", "36.2", "-o", "a.gpkg", status=2)


def test_a_batch_shows_the_warnings_that_all_its_outlets_share(geohydro):
    outlets = ["--outlets", "-84.3268,36.2325;-84.2762,36.2571"]
    said = geohydro("batch", *FLAGS[:2], *outlets, *FLAGS[4:], "-o", "a.gpkg")
    assert said.count("loss.curve_number was not given, so its default stands in for each outlet") == 1
