"""Measure calibration skill and time on the public catchments, and print the table of docs/skill.md.

python tests/benchmarks/skill.py DATA_FOLDER
"""

import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import geohydro

MATCHED = {"loss.method": "phi", "loss.match_volume": True}
BANDS = {"uncertainty.members": 200}


def public_study(folder, calibrating):
    """A study of one public catchment, with its first `calibrating` events for calibration."""
    events = pd.read_csv(folder / "events.csv")
    roles = ["calibration" if number <= calibrating else "validation" for number in events["event"]]
    inputs = {key: folder / f"{key}.csv" for key in ("outlets", "gauges", "rain", "flow")}
    return {
        "inputs": inputs | {"dem": folder / "dem.tif"},
        "outlets": {"area_field": "published_area_km2"},
        "events": events[["start", "end"]].assign(name=events["event"], role=roles).to_dict("records"),
    }


def print_row(label, study, settings):
    started = time.perf_counter()
    geohydro.calibrate(study, settings=settings)
    seconds = time.perf_counter() - started
    scores = geohydro.calibrate(study, settings=settings | BANDS).scores
    fitted, tested = (scores[scores["role"] == role] for role in ("calibration", "validation"))
    coverage = (tested["band_coverage"] * tested["observations"]).sum() / tested["observations"].sum()
    cells = [
        label,
        scores["mode"].iloc[0],
        f"{fitted['nse'].mean():.3f}",
        f"**{tested['nse'].mean():.3f}**",
        f"{tested['nse'].min():.2f}",
        f"{tested['peak_error_pct'].abs().mean():.0f} %",
        f"{coverage:.0%}".replace("%", " %"),
        f"{seconds:.0f}",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)


def main(data):
    posina, eden = public_study(data / "posina", 4), public_study(data / "eden", 2)
    print("| Model | Mode | NSE, fitted | NSE, validation | Worst | Peak error | Band covers | Seconds |")
    print("|---|---|---|---|---|---|---|---|")
    print_row("Posina, defaults", posina, {})
    print_row(
        "Posina, no wetness or slow flow", posina, {"wetness.method": "fixed", "slow_flow.method": "none"}
    )
    print_row("Posina, lumped Nash", posina, {"transform.method": "nash"})
    print_row("Posina, defaults, on the events that `storms` finds", geohydro.storms(posina).study, {})
    with tempfile.TemporaryDirectory() as folder:
        ranking = geohydro.compare(posina, best=Path(folder) / "best.toml").comparison
        print_row(f"Posina, chosen by `compare`: {ranking['model'][0]}", Path(folder) / "best.toml", {})
    for transform in ("modclark", "nash", "binomial"):
        print_row(f"Posina, φ, {transform}", posina, MATCHED | {"transform.method": transform})
    print_row("Eden, defaults", eden, {})
    print_row("Eden, φ, modclark", eden, MATCHED | {"transform.method": "modclark"})
    print(ranking[["model", "nse", "worst_nse"]].round(3).to_string(index=False))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
