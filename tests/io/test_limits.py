import json
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import rasterio
from rasterio.transform import Affine
from rasterio.windows import Window

from geohydro.errors import InputError
from geohydro.io import limits
from geohydro.io.dem import read_dem
from geohydro.io.series import read_rain
from geohydro.io.tables import read_table
from geohydro.notes import Notes
from geohydro.study.reading import DemSection, RainSection

UNDER_A_CAP = """
import json, resource, sys
import psutil
from geohydro.errors import InputError
from geohydro.io.dem import read_dem
from geohydro.notes import Notes
from geohydro.study.reading import DemSection

cap = psutil.Process().memory_info().vms + 300_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
results = []
for settings in json.loads(sys.argv[2]):
    try:
        values = read_dem(sys.argv[1], DemSection(**settings), Notes()).values
        results.append([*values.shape, float(values[0, 0])])
    except InputError as error:
        results.append(str(error))
print(json.dumps(results))
"""


def sparse_dem(path, size):
    """A large DEM in a small file: only its north-west corner, which rises 1 m a column, is stored."""
    place = {"transform": Affine(1, 0, 500_000, 0, -1, 4_000_000), "crs": "EPSG:32617", "nodata": -9999}
    with rasterio.open(
        path, "w", "GTiff", size, size, 1, dtype="float32", tiled=True, sparse_ok=True, bigtiff="yes", **place
    ) as dataset:
        dataset.write(np.tile(np.arange(100, 356, dtype="float32"), (256, 1)), 1, Window(0, 0, 256, 256))
    return path


def test_under_a_memory_cap_a_large_dem_is_refused_and_both_remedies_work(tmp_path):
    if sys.platform != "linux":
        pytest.skip("memory caps are read on Linux only")
    path = sparse_dem(tmp_path / "dem.tif", 10_000)  # 400 MB as an array, more than the cap leaves
    attempts = [{}, {"window": [500_000, 3_999_000, 502_000, 4_000_000]}, {"cell_size_m": 10}]
    command = [sys.executable, "-c", UNDER_A_CAP, str(path), json.dumps(attempts)]
    refusal, window, coarse = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    assert "100,000,000 cells" in refusal and "2.50 GB" in refusal
    assert "dem.window" in refusal and "dem.cell_size_m = 4" in refusal
    assert window == [1000, 2000, 100]
    assert coarse == [1000, 1000, 104.5]


def test_too_many_cells_are_refused_whatever_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 10**15)
    with pytest.raises(InputError, match=r"2,500,000,000 cells: the limit is 2,000,000,000.*dem\.window"):
        read_dem(sparse_dem(tmp_path / "dem.tif", 50_000), DemSection(), Notes())


def test_reading_holds_no_second_copy(tmp_path):
    path = sparse_dem(tmp_path / "dem.tif", 5000)
    tracemalloc.start()
    dem = read_dem(path, DemSection(height_unit="ft"), Notes())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.4 * dem.values.nbytes


@pytest.mark.parametrize(
    ("entry", "folder", "files"),
    [
        ("0::/jobs/one", "jobs", ("memory.max", "memory.current", "inactive_file")),
        (
            "4:cpu,memory:/jobs/one",
            "memory/jobs",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_a_parent_cgroup_caps_memory_and_its_file_cache_counts_as_free(tmp_path, entry, folder, files):
    (tmp_path / "cgroup").write_text(entry + "\n")
    (tmp_path / folder / "one").mkdir(parents=True)
    (tmp_path / folder / "one" / files[0]).write_text("max\n")
    (tmp_path / folder / files[0]).write_text("1000\n")
    (tmp_path / folder / files[1]).write_text("700\n")
    (tmp_path / folder / "memory.stat").write_text(f"anon 500\n{files[2]} 200\n")
    assert limits._under_cgroups(tmp_path / "cgroup", tmp_path) == [500]


def test_a_mistyped_year_is_refused_before_its_steps_are_allocated():
    times = ["2020-01-01 00:01", "2020-01-01 00:02", "2020-01-01 00:03", "2200-01-01 00:04"]
    with pytest.raises(InputError, match=r"the limit is 20,000,000.*mistyped year"):
        read_rain(pd.DataFrame({"time": times, "a": 1}), RainSection(), Notes(), ids=["a"])


def test_a_table_too_large_for_memory_is_refused(tmp_path, monkeypatch):
    (tmp_path / "rain.csv").write_text("a,b\n" + "1,2\n" * 1000)
    monkeypatch.setattr(limits, "available_memory", lambda: 10_000)
    with pytest.raises(InputError, match=r"rain\.csv needs about"):
        read_table(tmp_path / "rain.csv", Notes())
