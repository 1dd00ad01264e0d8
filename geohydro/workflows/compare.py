"""Compare methods on the same events, each event scored by a fit that left it out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from geohydro.engine.simulation import simulate
from geohydro.engine.storm import Storm
from geohydro.errors import InputError
from geohydro.io.safe_output import check_output
from geohydro.notes import Notes
from geohydro.study.file import revised
from geohydro.study.study import Study
from geohydro.workflows.calibrate import fitted_model, fitted_study, read_gauged_basin
from geohydro.workflows.geography import survey
from geohydro.workflows.job import Job, Settings, StudySource, start_job
from geohydro.workflows.model import Basin, surveyed_basin
from geohydro.workflows.results import Layer, Result, write_study
from geohydro.workflows.run_tables import score_table

_PARTS = ("transform", "loss", "wetness", "slow_flow", "baseflow")


class ComparisonResult(Result):
    """`comparison` ranks the models, best first. `comparison_scores` has each model's score on each event."""

    comparison = Layer[pd.DataFrame]()
    comparison_scores = Layer[pd.DataFrame]()


def compare(
    study: StudySource,
    *,
    output: str | Path | None = None,
    overwrite: bool = False,
    settings: Settings = None,
    best: str | Path | None = None,
) -> ComparisonResult:
    """Rank the methods of ``[comparison]`` by their skill on calibration events that they were not fitted to.

    Lumped Nash is always among them, as the baseline. Validation events play no part. With `best`, the
    winner is fitted to all the calibration events and written there as a study file.
    """
    job = start_job("compare", study, settings, {}, output, overwrite)
    if best is not None:
        check_output(Path(best), overwrite=overwrite, inputs=job.files(), suffix=".toml")
    candidates = dict(_candidates(job.study))
    basin, storms = read_gauged_basin(job)
    storms = [storm for storm in storms if storm.role == "calibration"]
    if len(storms) < 2:
        raise InputError(
            f"Leaving one event out needs two or more calibration events, not {len(storms)}. Add [[events]]."
        )
    basin = _with_streams(job, basin, list(candidates.values()))
    scores = pd.concat(
        [
            _left_out_scores(replace(job, study=candidate, notes=Notes()), basin, storms, name).assign(
                model=name
            )
            for name, candidate in candidates.items()
        ],
        ignore_index=True,
    )
    ranking = _ranking(job.study, scores, candidates)
    if best is not None:
        winner = replace(job, study=candidates[ranking["model"].iloc[0]])
        write_study(fitted_study(winner, basin, storms, "Fitting the best model"), Path(best))
    return ComparisonResult._finish(
        job, {"comparison": ranking, "comparison_scores": scores}, {}, output, overwrite
    )


def _candidates(study: Study) -> Iterator[tuple[str, Study]]:
    """The baseline first: the study as it is, but with a lumped Nash response."""
    if study.model.timing_event is not None:
        raise InputError(
            "compare fits the timing anew for each event that it leaves out. Remove model.timing_event."
        )
    own = {part: getattr(study, part).method for part in _PARTS}
    choices = {part: list(dict.fromkeys([own[part], *getattr(study.comparison, part)])) for part in _PARTS}
    choices["transform"] = list(dict.fromkeys(["nash", *choices["transform"]]))
    varied = [part for part in _PARTS if len(choices[part]) > 1 or part == "transform"]
    for methods in product(*(choices[part] for part in varied)):
        chosen = dict(zip(varied, methods, strict=True))
        name = ", ".join(
            method if part == "transform" else f"{part} {method}" for part, method in chosen.items()
        )
        yield (
            name,
            revised(study, {f"{part}.method": m for part, m in chosen.items()} | _cleared(study, chosen)),
        )


def _cleared(study: Study, chosen: dict[str, str]) -> dict[str, Any]:
    """Drop what the study says of a method that this candidate replaces."""
    changed = [part for part, method in chosen.items() if method != getattr(study, part).method]
    section = study.calibration

    def kept(names: Any) -> list[str]:
        return [name for name in names if name.partition(".")[0] not in changed]

    return {
        "calibration.parameters": None if changed else section.parameters,
        "calibration.fixed": kept(section.fixed),
        "calibration.bounds": {name: section.bounds[name] for name in kept(section.bounds)},
        **{f'sub_basins."{node}".{part}': {} for node in study.sub_basins for part in changed},
    }


def _with_streams(job: Job, basin: Basin, candidates: Sequence[Study]) -> Basin:
    """Measure the streams of the rain zones if a candidate, though not the study itself, is Garg's model."""
    garg = next((candidate for candidate in candidates if candidate.transform.method == "garg"), None)
    if garg is None or basin.geography is None:
        return basin
    geography = survey(
        replace(job, study=garg), basin.geography.watershed, basin.geography.gauges, basin.rain
    )
    return surveyed_basin(job, geography, basin.rain)


def _left_out_scores(job: Job, basin: Basin, storms: Sequence[Storm], name: str) -> pd.DataFrame:
    job = replace(job, study=revised(job.study, {"uncertainty.members": 0}))
    simulations = []
    for left_out in storms:
        others = [storm for storm in storms if storm is not left_out]
        fitted = replace(
            job, study=fitted_study(job, basin, others, f"Fitting {name} without event {left_out.name}")
        )
        simulations.append(simulate(fitted_model(fitted, basin, others), left_out))
    return score_table(job.study, simulations, {}).assign(role="left out")


def _ranking(study: Study, scores: pd.DataFrame, candidates: dict[str, Study]) -> pd.DataFrame:
    scores = scores[scores["quantity"].str.endswith("flow")]
    errors = ["peak_error_pct", "timing_error_h", "volume_error_pct"]
    by_model = scores.assign(**{error: scores[error].abs() for error in errors}).groupby("model", sort=False)
    table = by_model[["nse", "kge", *errors]].mean().assign(worst_nse=by_model["nse"].min())
    baseline = next(iter(candidates))
    table = table.assign(
        nse_over_baseline=table["nse"] - table["nse"][baseline],
        is_baseline=table.index == baseline,
        mode=by_model["mode"].first(),
        uses_observed_volume=by_model["uses_observed_volume"].any(),
    )
    column = next(column for column in table if str(column).startswith(study.calibration.objective))
    return table.sort_values(column, ascending=column in errors, kind="stable").reset_index()
