"""What a batch keeps on disk is used again only while nothing that led to it has changed."""

import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.shutil
import shapely
from hypothesis import given
from hypothesis import strategies as st

import geohydro
from geohydro.io.geopackage import read_geopackage
from geohydro.workflows import batch_terrain
from geohydro.workflows.batch_files import fingerprint
from geohydro.workflows.batch_resume import pack, unpack


@pytest.fixture
def studied(monkeypatch):
    """The ids of the outlets that get worked on, two to a pass."""
    module, ids = sys.modules[geohydro.batch.__module__], []
    study_outlets = module.study_outlets
    monkeypatch.setattr(module, "_OUTLETS_A_PASS", 2)
    monkeypatch.setattr(
        module, "study_outlets", lambda c, some: ids.extend(some["id"]) or study_outlets(c, some)
    )
    return ids


@pytest.fixture
def interrupt(on_progress, studied):
    """Start a batch, and press Ctrl-C once it is a third done."""

    def press(text, fraction):
        if (fraction or 0) > 0.3:
            raise KeyboardInterrupt

    def start(*arguments, **keywords):
        with on_progress(press), pytest.raises(KeyboardInterrupt):
            geohydro.batch(*arguments, **keywords)
        studied.clear()

    return start


def raise_one_cell(folder):
    with rasterio.open(folder / "dem.tif", "r+") as dem:
        heights = dem.read(1)
        heights[200, 150] += 1
        dem.write(heights, 1)


def replace_in(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")


def change_rain(folder):
    rain = pd.read_csv(folder / "rain.csv")
    rain.iloc[3, 1] += 1
    rain.to_csv(folder / "rain.csv", index=False)


def move_gauges(folder):
    gauges = gpd.read_file(folder / "gauges.shp")
    gauges.set_geometry(gauges.translate(1e-4)).to_file(folder / "gauges.shp")


@pytest.mark.parametrize("name", ["design.toml", "study.toml"])
def test_an_interrupted_batch_resumes_to_the_same_results(
    folder, interrupt, studied, assert_same_layers, name
):
    output = folder / "crossings.gpkg"
    interrupt(folder / name, output=output)
    assert not output.exists()
    resumed = geohydro.batch(folder / name, output=output)
    assert studied == ["upper", "twin", "culvert", "side"]
    assert resumed.notes["message"].str.contains("with 2 of 6 outlets done").any()
    assert not list(folder.glob("*.resume*"))
    assert_same_layers(resumed, geohydro.batch(folder / name))


@pytest.mark.parametrize(
    "change",
    [
        raise_one_cell,
        change_rain,
        move_gauges,
        lambda folder: replace_in(folder / "study.toml", "curve_number = 75", "curve_number = 76"),
        lambda folder: replace_in(folder / "crossings.csv", "-84.326839", "-84.326"),
        lambda folder: replace_in(folder / "depths.csv", "60", "61"),
    ],
)
def test_any_change_makes_a_batch_begin_again(folder, interrupt, studied, crossings, change):
    crossings.iloc[:2].to_csv(folder / "crossings.csv", index=False)
    (folder / "depths.csv").write_text("return_period_y,duration_h,depth_mm\n50,1,60\n50,24,150\n")
    settings = {"design.rainfall.table": folder / "depths.csv", "batch.maps": False}
    interrupt(folder / "study.toml", settings=settings, output=folder / "out.gpkg")
    change(folder)
    result = geohydro.batch(folder / "study.toml", settings=settings, output=folder / "out.gpkg")
    assert studied == ["mouth", "mid"]
    assert result.notes["message"].str.contains("has changed since the interrupted batch").any()


@pytest.mark.parametrize("damage", ["file", "part"])
def test_damaged_progress_is_not_used(folder, interrupt, studied, assert_same_layers, damage):
    interrupt(folder / "design.toml", output=folder / "out.gpkg")
    journal = folder / "out.gpkg.resume"
    if damage == "file":
        journal.write_bytes(b"scrambled" * 500)
    else:
        with closing(sqlite3.connect(journal)) as database, database:
            database.execute("UPDATE parts SET content = CAST(replace(content, 'mouth', 'south') AS BLOB)")
    result = geohydro.batch(folder / "design.toml", output=folder / "out.gpkg")
    assert len(studied) == 6
    assert_same_layers(result, geohydro.batch(folder / "design.toml"))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_the_same_command_resumes_after_a_signal(folder, stop):
    command = [sys.executable, "-m", "geohydro", "batch", "study.toml", "-o", "out.gpkg"]
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # A job in the background ignores Ctrl-C.
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True, preexec_fn=heed) as process:
        next(line for line in process.stderr if "(17%)" in line)
        process.send_signal(stop)
        said = process.stderr.read()
    assert "Traceback" not in said and ("same command again" in said) == (stop == signal.SIGINT)
    assert process.returncode and not (folder / "out.gpkg").exists()
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    assert "Resumed an interrupted batch" in done.stderr and "Outlets: 6 done." in done.stdout
    written, expected = read_geopackage(folder / "out.gpkg")[0], geohydro.batch(folder / "study.toml")
    assert written["hydrographs"]["flow_m3s"].tolist() == expected.hydrographs["flow_m3s"].tolist()


@pytest.fixture
def saving(folder, monkeypatch):
    """Run a batch with a saved terrain, and say whether it conditioned the DEM."""
    drain, calls = batch_terrain.drain, []
    monkeypatch.setattr(batch_terrain, "drain", lambda *given: calls.append(1) or drain(*given))

    def run(settings=None, **inputs):
        calls.clear()
        settings = {"batch.saved_terrain": folder / "kept" / "line.terrain", **(settings or {})}
        return geohydro.batch(folder / "design.toml", settings=settings, **inputs), bool(calls)

    return run


def test_a_saved_terrain_gives_the_same_results_and_notes(saving, crossings, assert_same_layers):
    (first, first_drained), (second, second_drained) = saving(), saving()
    assert first_drained and not second_drained
    assert_same_layers(second, first)
    assert set(first.notes["message"]) < set(second.notes["message"])
    assert not saving({"terrain.snap_distance_m": 90, "design.soil": "red"}, outlets=crossings.iloc[:1])[1]


def test_a_saved_terrain_that_no_longer_matches_is_made_again(folder, saving, assert_same_layers):
    def burn(y):
        line = gpd.GeoSeries([shapely.LineString([(-84.3, y), (-84.2, y)])], crs=4326)
        line.to_file(folder / "burn.shp")
        return {"terrain.burn": folder / "burn.shp"}

    saving()
    changes = [
        lambda: raise_one_cell(folder),
        lambda: {"terrain.sea_level_m": 300},
        lambda: {"dem.window": [-84.4, 36.17, -84.1, 36.4]},
        lambda: burn(36.24),
        lambda: burn(36.25),
    ]
    for change in changes:
        settings = change()
        result, drained = saving(settings)
        assert drained and result.notes["message"].str.contains("came from another DEM").any()
        assert_same_layers(result, geohydro.batch(folder / "design.toml", settings=settings))


@pytest.mark.parametrize("damage", [lambda b: b[: len(b) // 2], lambda b: b[:9000] + b"\x07\x09" + b[9002:]])
def test_a_damaged_terrain_is_made_again(folder, saving, damage):
    saving()
    path = folder / "kept" / "line.terrain"
    path.write_bytes(damage(path.read_bytes()))
    result, drained = saving()
    assert drained and result.notes["message"].str.contains("was damaged").any()


def test_no_other_file_is_replaced_by_a_terrain(folder, saving):
    before = (folder / "dem.tif").read_bytes()
    with pytest.raises(geohydro.InputError, match="is not a saved terrain"):
        saving({"batch.saved_terrain": folder / "dem.tif"})
    assert (folder / "dem.tif").read_bytes() == before
    with pytest.raises(geohydro.InputError, match="would replace"):
        saving({"batch.saved_terrain": folder / "out.gpkg"}, output=folder / "out.gpkg")


def test_a_fingerprint_follows_sidecars_and_the_sources_of_a_virtual_raster(folder):
    rasterio.shutil.copy(folder / "dem.tif", folder / "all.vrt", driver="VRT")
    paths = [folder / "all.vrt", folder / "gauges.shp"]
    before = [fingerprint(path) for path in paths]
    (folder / "gauges.gpkg.resume").write_text("no part of the gauges")
    assert [fingerprint(path) for path in paths] == before
    raise_one_cell(folder)
    (folder / "gauges.prj").unlink()
    assert not {fingerprint(path) for path in paths} & set(before)


@given(
    st.lists(st.tuples(st.floats(), st.none() | st.text(), st.integers(-(2**63), 2**63 - 1), st.booleans()))
)
def test_packed_tables_come_back_exactly(rows):
    table = pd.DataFrame(rows, columns=["real", "text", "whole", "truth"])
    table = table.astype({"real": float, "text": "string", "whole": int, "truth": bool})
    table["time"] = np.datetime64("2024-06-01T12:00:00.5") + np.arange(len(rows))
    table["gappy"] = table["whole"].astype("Int64").where(table["truth"])
    pd.testing.assert_frame_equal(unpack(pack({"a": table}), None)["a"], table, check_exact=True)
