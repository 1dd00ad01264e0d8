import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from geohydro.notes import Notes
from geohydro.study.terrain import TerrainSection
from geohydro.terrain import compiled, d8
from geohydro.terrain.filling import fill_depressions
from geohydro.terrain.repairs import find_land
from geohydro.terrain.surface import Surface
from geohydro.terrain.tracing import cells_below
from geohydro.workflows.terrain import drain_dem


@st.composite
def rough_heights(draw):
    """Noise about sea level, from all flats to none, with and without nodata."""
    random = np.random.default_rng(draw(st.integers(0, 10_000)))
    shape = draw(st.integers(1, 40)), draw(st.integers(1, 40))
    heights = random.integers(0, draw(st.sampled_from([1, 2, 5, 1000])), shape) - 2.5
    heights[random.random(shape) < draw(st.sampled_from([0, 0.1, 0.4]))] = np.nan
    heights[0, 0] = 0.5
    return heights


def filled_by_relaxation(heights, exits):
    """Planchon and Darboux's fill: flood everything, then let the water down until nothing changes."""
    water = np.full(heights.shape, np.inf)
    water.flat[exits] = heights.flat[exits]
    ground = np.nan_to_num(heights, nan=np.inf, posinf=np.inf)
    while not np.array_equal(water, lower := np.maximum(ground, ndimage.minimum_filter(water, 3))):
        water = lower
    return np.where(np.isnan(heights), np.nan, water)


@given(rough_heights())
def test_fill_equals_a_slow_independent_fill(make_dem, heights):
    land = find_land(make_dem(heights), None, Notes())
    surface = Surface.of(land.heights_m, land.rim)
    fill_depressions(surface.heights, surface.exits)
    np.testing.assert_array_equal(surface.heights[1:-1, 1:-1], filled_by_relaxation(land.heights_m, land.rim))


@pytest.mark.parametrize("engine", ["native", "pysheds"])
@given(heights=rough_heights())
def test_a_clipped_dem_has_one_exit_for_each_piece_of_land(make_dem, engine, heights):
    drainage = drain_dem(make_dem(heights), None, TerrainSection(engine=engine, clipped=True), Notes())
    _, pieces = ndimage.label(~np.isnan(drainage.heights_m), np.ones((3, 3)))
    assert np.count_nonzero(drainage.directions == d8.EXIT) == pieces


@pytest.mark.parametrize("engine", ["native", "pysheds"])
@given(heights=rough_heights())
def test_every_cell_drains_to_the_rim_and_never_uphill(make_dem, engine, heights):
    drainage = drain_dem(make_dem(heights), None, TerrainSection(engine=engine), Notes())
    land = np.flatnonzero(~np.isnan(drainage.heights_m))
    exits = np.flatnonzero(drainage.directions == d8.EXIT)
    filled = filled_by_relaxation(drainage.heights_m, drainage.rim).reshape(-1)
    assert np.isin(exits, drainage.rim).all()
    assert (filled[cells_below(drainage.directions, land)] <= filled[land]).all()
    assert drainage.area_km2.flat[exits].sum() == pytest.approx(land.size * 0.01, rel=1e-5)


def test_a_flat_drains_away_from_its_banks(make_dem):
    heights = np.full((30, 11), 9.0)
    heights[1:-1, 1:-1], heights[-1, 5] = 5, 1
    area = drain_dem(make_dem(heights), None, TerrainSection(), Notes()).area_km2
    assert area[20, 5] > 0.7 * area[20].sum()


def test_steepest_descent_uses_true_distances(make_dem):
    rows, columns = np.indices((5, 5))
    heights = 100 - rows - columns
    assert drain_dem(make_dem(heights, 10, 100), None, TerrainSection(), Notes()).directions[2, 2] == 0
    assert drain_dem(make_dem(heights, 100, 10), None, TerrainSection(), Notes()).directions[2, 2] == 2


def test_reruns_are_identical_on_any_number_of_cores(jacksboro, monkeypatch):
    dem = jacksboro[0]
    before = dem.values.copy()
    alone = drain_dem(dem, None, TerrainSection(), Notes())
    monkeypatch.setattr(compiled, "_CELLS_WORTH_A_THREAD", 1)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(7), raising=False)
    shared = drain_dem(dem, None, TerrainSection(), Notes())
    assert len(compiled.strips(dem.grid.shape)) == 7
    assert np.array_equal(alone.directions, shared.directions)
    assert np.array_equal(alone.area_km2, shared.area_km2)
    assert np.array_equal(dem.values, before)


@pytest.mark.parametrize("engine", ["native", "pysheds"])
def test_sample_catchment(jacksboro, delineate, engine):
    result = delineate(*jacksboro, engine=engine)
    assert result.area_km2 == pytest.approx(72.1, rel=0.005)
    assert result.basins["outlet"].longest_path_km == pytest.approx(16.85, rel=0.03)
    assert not result.warnings


@pytest.mark.parametrize(
    ("name", "clipped"),
    [
        ("sample", False),
        ("dem_eno_nad83", False),
        ("dem_fort_worth_geographic", False),
        ("dem_sinmap_ascii", False),
        ("posina", False),
        ("posina", True),
    ],
)
def test_the_engines_agree(request, delineate, name, clipped):
    inputs = (
        request.getfixturevalue("jacksboro") if name == "sample" else request.getfixturevalue("public")(name)
    )
    native, pysheds = (
        delineate(*inputs, engine=engine, clipped=clipped).watershed.catchment_layer().iloc[0]
        for engine in ("native", "pysheds")
    )
    assert (native.geometry & pysheds.geometry).area / (native.geometry | pysheds.geometry).area >= 0.99
    assert native.longest_path_km == pytest.approx(pysheds.longest_path_km, rel=0.03)


@pytest.fixture
def kernel_script(tmp_path):
    """Run a kernel in a new process, with all caches under one home. Gives its result and its cache hits."""
    script = tmp_path / "script.py"
    script.write_text(
        "from geohydro.terrain.compiled import kernel\n"
        "@kernel\n"
        "def f(x): return x + 1\n"
        "print(f(1), sum(f.stats.cache_hits.values()))"
    )
    (tmp_path / "__pycache__").touch()  # A file in a folder's place stops even the superuser from writing.
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "home")) | {"NUMBA_CACHE_DIR": ""}
    return lambda: subprocess.check_output(
        [sys.executable, script], env=os.environ | homes, text=True
    ).split()


def test_a_read_only_install_caches_in_the_users_folder(kernel_script):
    assert [kernel_script(), kernel_script()] == [["2", "0"], ["2", "1"]]


def test_kernels_run_where_nothing_can_be_cached(kernel_script, tmp_path):
    (tmp_path / "home").touch()
    assert kernel_script() == ["2", "0"]
