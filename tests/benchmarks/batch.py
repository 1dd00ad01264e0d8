"""Time `geohydro batch` on 1,000 outlets beside one, as whole processes, and print a Markdown table.

    python tests/benchmarks/batch.py FOLDER

FOLDER keeps the synthetic inputs between runs, and may be that of terrain_speed.py. Linux only.
"""

import argparse
import os
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

from terrain_speed import GEOHYDRO, HERE, LARGE, SAMPLE, against, head, row, run_once

TARGET = 5


def make_inputs(folder, side):
    """The DEM, and lists of its first 1, 100 and 1,000 outlets."""
    dem = folder / f"dem_{side}_float.tif"
    if not dem.with_suffix(".outlets1000.csv").exists():
        run_once(sys.executable, HERE / "terrain_inputs.py", folder, side, "float")
    lines = dem.with_suffix(".outlets1000.csv").read_text().splitlines(keepends=True)
    dem.with_suffix(".outlets1.csv").write_text("".join(lines[:2]))
    return dem


def batch(dem, count, *more):
    output = dem.with_name("batch.gpkg")
    inputs = ["--dem", dem, "--outlets", dem.with_suffix(f".outlets{count}.csv")]
    run = run_once(GEOHYDRO, "batch", SAMPLE / "design.toml", *inputs, "-o", output, "--overwrite", *more)
    with closing(sqlite3.connect(output)) as database:
        for table in ("catchment", "design_floods"):
            (found,) = database.execute(f"SELECT count(DISTINCT outlet_id) FROM {table}").fetchone()
            if found != count:
                sys.exit(f"{table} has {found} of {count} outlets.")
    return run


def main(folder, side, repeats):
    dem = make_inputs(folder, side)
    saved = ("--set", f"batch.saved_terrain={folder / 'batch.terrain'}")
    batch(dem, 1, *saved)  # Compiles the kernels, and saves the terrain.
    cases = {
        "1": (1,),
        "100": (100,),
        "1,000": (1000,),
        "1, saved terrain": (1, *saved),
        "1,000, saved terrain": (1000, *saved),
    }
    # The cases take turns, so that a busy spell does not fall on one of them alone.
    rounds = [{name: batch(dem, *case) for name, case in cases.items()} for _ in range(repeats)]
    best = {name: min(runs[name] for runs in rounds) for name in cases}
    print(f"Catchments and design peaks on {side**2 / 1e6:.3g} M cells: the best of {repeats} runs.")
    head("Outlets", "Wall, s", "CPU, s", "Peak, MB", "Wall over one outlet's", "CPU over one outlet's")
    for name, run in best.items():
        ratios = (run.wall_s / best["1"].wall_s, run.cpu_s / best["1"].cpu_s)
        cells = [against(r, TARGET, at_most=True) if name == "1,000" else f"{r:.3g}" for r in ratios]
        row(name, *run.cells(), *cells)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--side", type=int, default=LARGE, help="The DEM's width and height in cells.")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f} at the start. The target is in brackets.")
    main(options.folder.absolute(), options.side, options.repeats)
