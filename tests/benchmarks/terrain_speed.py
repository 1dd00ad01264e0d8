"""Time geohydro beside pysheds, pyflwdir and topotoolbox, as whole processes, and print Markdown tables.

    python tests/benchmarks/terrain_speed.py FOLDER [--parts peers commands scaling start huge]

FOLDER keeps the synthetic inputs between runs. Linux only. This process imports nothing large, because a
child's peak memory starts from its parent's.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
SAMPLE = HERE.parents[1] / "sample_gis" / "jacksboro"
GEOHYDRO = shutil.which("geohydro", path=Path(sys.executable).parent)
SMALL, LARGE, HUGE = 1581, 5000, 20_000
KINDS = ("float", "int")
PEER_TARGETS = {"topotoolbox": 2.5, "pyflwdir": 5, "pysheds": 20}
AREA_TOLERANCE, PATH_TOLERANCE = 0.01, 0.15


class Run(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float
    output: str

    def cells(self):
        return f"{self.wall_s:.2f}", f"{self.cpu_s:.2f}", f"{self.peak_mb:,.0f}"


def run_once(*command, **environment):
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        child = subprocess.Popen(
            list(map(str, command)), stdout=output, stderr=errors, env=os.environ | environment
        )
        _, child.returncode, usage = os.wait4(child.pid, 0)
        wall_s = time.perf_counter() - start
        output.seek(0), errors.seek(0)
        if child.returncode:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{errors.read()}")
        return Run(wall_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6, output.read())


@cache
def best(*command):
    """The quickest of several runs. A run of over 20 s is not repeated."""
    runs = [run_once(*command)]
    while len(runs) < OPTIONS.repeats and runs[-1].wall_s < 20:
        runs.append(run_once(*command))
    return min(runs)


def dem(side, kind="float"):
    path = OPTIONS.folder / f"dem_{side}_{kind}.tif"
    if not path.with_suffix(".outlets1000.csv").exists():
        run_once(sys.executable, HERE / "terrain_inputs.py", OPTIONS.folder, side, kind)
    return path


def job(name, side, kind="float", outlets="outlet"):
    path = dem(side, kind)
    return sys.executable, HERE / "terrain_jobs.py", name, path, path.with_suffix(f".{outlets}.csv")


def command(name, side, kind="float", gauges=20, steps=1000):
    path, folder = dem(side, kind), OPTIONS.folder
    inputs = ["--dem", path, "--outlets", path.with_suffix(".outlet.csv")]
    if name == "run":
        inputs += [
            "--gauges",
            folder / f"gauges_{gauges}.csv",
            "--rain",
            folder / f"rain_{gauges}_{steps}.csv",
        ]
    return GEOHYDRO, name, *inputs, "-o", folder / "result.gpkg", "--overwrite"


def on_sample():
    inputs = ["--dem", SAMPLE / "dem.tif", "--outlets", SAMPLE / "outlets.shp"]
    return GEOHYDRO, "delineate", *inputs, "-o", OPTIONS.folder / "result.gpkg", "--overwrite"


def head(*titles):
    print()
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def size(side, kind):
    return f"{side**2 / 1e6:.3g} M {kind}"


def against(value, target, *, at_most=False):
    met = value <= target if at_most else value >= target
    return f"{value:.3g} ({'≤' if at_most else '≥'} {target:g}{'' if met else ', **missed**'})"


def peers():
    head("DEM", "Engine", "Wall, s", "CPU, s", "Peak, MB", "Area, km²", "Path, km", "Time over geohydro's")
    engines = ["geohydro", *OPTIONS.peers]
    for engine in engines:
        run_once(*job(engine, 400))  # So that none is timed while it compiles.
    for side, kind in ((side, kind) for side in (SMALL, LARGE) for kind in KINDS):
        own = best(*job("geohydro", side, kind))
        own_area, own_path = json.loads(own.output)
        for engine in engines:
            run = best(*job(engine, side, kind))
            area, path = json.loads(run.output)
            ratio, target = run.wall_s / own.wall_s, PEER_TARGETS.get(engine)
            verdict = against(ratio, target) if target and side == LARGE else f"{ratio:.3g}"
            if abs(area / own_area - 1) > AREA_TOLERANCE or abs(path / own_path - 1) > PATH_TOLERANCE:
                verdict += " **answers differ**"
            row(size(side, kind), engine, *run.cells(), f"{area:.2f}", f"{path:.2f}", verdict)


def commands():
    head("DEM", "Command", "Wall, s", "CPU, s", "Peak, MB", "topotoolbox's time over this", "Bytes a cell")
    start_mb = best(*on_sample()).peak_mb
    for kind in KINDS:
        peer = best(*job("topotoolbox", LARGE, kind))
        for name, target in (("delineate", 1.5), ("run", 1)):
            run = best(*command(name, LARGE, kind))
            per_cell = (run.peak_mb - start_mb) * 1e6 / LARGE**2
            memory = against(per_cell, 25, at_most=True) if name == "delineate" else f"{per_cell:.3g}"
            row(
                size(LARGE, kind),
                f"`{name}`",
                *run.cells(),
                against(peer.wall_s / run.wall_s, target),
                memory,
            )


def scaling():
    head("Ten times the", "Wall before, s", "Wall after, s", "Time ratio", "Memory ratio")
    one, hundred, thousand = (
        job("catchments", LARGE, outlets=n) for n in ("outlet", "outlets100", "outlets1000")
    )
    pairs = {
        "cells (`delineate`, to 25 M)": (command("delineate", SMALL), command("delineate", LARGE)),
        "steps (`run`, to 10,000)": (command("run", LARGE), command("run", LARGE, steps=10_000)),
        "gauges (`run`, to 200)": (command("run", LARGE), command("run", LARGE, gauges=200)),
        "outlets (catchments, to 1,000)": (hundred, thousand),
    }
    for name, pair in pairs.items():
        before, after = (best(*arguments) for arguments in pair)
        longer = against(after.wall_s / before.wall_s, 13, at_most=True)
        row(
            name,
            before.cells()[0],
            after.cells()[0],
            longer,
            against(after.peak_mb / before.peak_mb, 11, at_most=True),
        )
    ratio = against(best(*thousand).wall_s / best(*one).wall_s, 5, at_most=True)
    print(f"\nThe catchments of 1,000 outlets over that of one, in time: {ratio}.")


def start():
    head("Start-up", "Wall, s", "CPU, s")
    warm = best(*on_sample())
    with tempfile.TemporaryDirectory() as empty:
        cold = run_once(*on_sample(), NUMBA_CACHE_DIR=empty)
    row("`delineate` on the sample", *warm.cells()[:2])
    compiling = against(cold.wall_s - warm.wall_s, 10, at_most=True)
    row("Compiling, at the first run", compiling, f"{cold.cpu_s - warm.cpu_s:.2f}")
    helping = best(GEOHYDRO, "--help")
    row("`geohydro --help`", against(helping.wall_s, 0.5, at_most=True), helping.cells()[1])


def huge():
    head("DEM", "Command", "Wall, s", "CPU, s", "Peak, MB", "Bytes a cell")
    run = run_once(*command("delineate", HUGE))
    row(size(HUGE, "float"), "`delineate`", *run.cells(), f"{run.peak_mb * 1e6 / HUGE**2:.3g}")


PARTS = {part.__name__: part for part in (peers, commands, scaling, start, huge)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS)[:-1])
    parser.add_argument("--peers", nargs="*", choices=PEER_TARGETS, default=list(PEER_TARGETS))
    parser.add_argument("--repeats", type=int, default=3)
    OPTIONS = parser.parse_args()
    OPTIONS.folder.mkdir(parents=True, exist_ok=True)
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f} at the start. Targets are in brackets.")
    for part in OPTIONS.parts:
        PARTS[part]()
