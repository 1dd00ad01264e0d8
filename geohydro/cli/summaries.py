"""The tables that several commands print."""

from pathlib import Path
from typing import Any

from geohydro.cli.console import print_table

SCORE_HEADINGS = {
    "nse": "NSE",
    "kge": "KGE",
    "peak_error_pct": "peak %",
    "timing_error_h": "timing h",
    "volume_error_pct": "volume %",
}


def print_basin(layers: Any) -> None:
    table = layers["sub_basins"]
    if "catchment" in layers:
        whole = layers["catchment"][["outlet_id", "area_km2", "longest_path_km"]]
        table = table[["outlet_id", "drains_to", "tc_h"]].merge(whole, on="outlet_id")
        table = table.merge(layers["outlets"][["outlet_id", "snap_distance_m"]], on="outlet_id", how="left")
    else:
        table = table.assign(area_km2=table["catchment_area_km2"])
    headings = {
        "outlet_id": "outlet",
        "drains_to": "drains to",
        "area_km2": "area km²",
        "longest_path_km": "longest path km",
        "tc_h": "time of concentration h" if table["drains_to"].isna().all() else "own tc h",
        "snap_distance_m": "snapped m",
    }
    print_table(table.dropna(axis="columns", how="all"), headings)


def print_written(output: Path, result: Any) -> None:
    print(f"Wrote {output}" + (f". To see it in QGIS, open {result._project}" if result._project else ""))


def print_scores(scores: Any) -> None:
    headings = {key: key for key in ("event", "node", "role", "mode", "quantity")}
    print_table(scores.round(3), headings | SCORE_HEADINGS | {"band_coverage": "in 5-95 % band"})
    flows = scores[scores["quantity"].str.endswith("flow")]
    for (role, mode), rows in flows.groupby(["role", "mode"]) if len(flows) > 1 else ():
        line = f"Mean NSE on {role} events ({mode}): {rows['nse'].mean():.3f}"
        if "band_coverage" in rows:
            coverage = (rows["band_coverage"] * rows["observations"]).sum() / rows["observations"].sum()
            line += f". The 5-95 % band covers {coverage:.0%} of their flow"
        print(line)
    if (scores["mode"] == "matched").any():
        print(
            "A matched run is given each event's observed volume, so its scores test shape and timing only."
        )


def print_run(result: Any) -> None:
    print_basin(result.layers)
    headings = {
        "event": "event",
        "node": "node",
        "rain_mm": "rain mm",
        "runoff_mm": "runoff mm",
        "peak_m3s": "peak m³/s",
        "peak_p05_m3s": "5 %",
        "peak_p95_m3s": "95 %",
        "peak_time": "peak time",
    }
    print_table(result.event_results, headings)
    if "reservoirs" in result.layers:
        highest = result.layers["reservoirs"].groupby(["event", "node"], as_index=False)["level_m"].max()
        highest["level_m"] = highest["level_m"].map("{:.2f}".format)
        print_table(highest, {"event": "event", "node": "reservoir", "level_m": "highest level m"})
    print_scores(result.scores)
