"""The tables of peak-volume statistics: for each basin, each pair of basins, and the region."""

import math
from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from geohydro.design import linearity
from geohydro.design.linearity import MM_PER_CM, PeakVolumeFit
from geohydro.design.peak_volume_uses import REGIONAL_INTERCEPTS
from geohydro.design.regression import Line, fit_line
from geohydro.io.wording import counted
from geohydro.notes import Notes
from geohydro.workflows.design_measures import Measured

Fits = Mapping[str, PeakVolumeFit]
_FEWEST_PUBLISHED_EVENTS = 6


def fit_basins(events: pd.DataFrame, confidence: float, notes: Notes) -> dict[str, PeakVolumeFit]:
    fits = {}
    for node, own in events.groupby("outlet_id", sort=False):
        fit = linearity.fit_peak_volume(own["peak_m3s"], own["runoff_mm"])
        if fit is None:
            notes.warn(
                f"{node}: a peak-volume fit needs three events of differing runoff, and it has {len(own)}."
            )
            continue
        fits[str(node)] = fit
        if fit.is_nonlinear(confidence):
            notes.warn(f"{node}: the observed floods are significantly nonlinear. {fit.verdict(confidence)}")
    return fits


def fit_table(
    events: pd.DataFrame, fits: Fits, catchments: Mapping[str, Measured], confidence: float
) -> pd.DataFrame:
    rows = []
    for node, fit in fits.items():
        line, area_km2 = fit.line, catchments[node].values.get("area_km2", math.nan)
        low, high = line.slope_limits(confidence)
        few = (
            f"{counted(line.count, 'event')} are few for a fit."
            if line.count < _FEWEST_PUBLISHED_EVENTS
            else ""
        )
        rows.append(
            {
                "outlet_id": node,
                "events": line.count,
                "exponent": line.slope,
                "exponent_lower": low,
                "exponent_upper": high,
                "exponent_error": line.slope_error,
                "p_linear": line.p_value(1.0),
                "is_nonlinear": fit.is_nonlinear(confidence),
                "verdict": fit.verdict(confidence),
                "caveat": few,
                "intercept": line.intercept,
                "per_area_intercept": linearity.per_area_intercept(line.intercept, area_km2),
                "r2": line.r2,
                "f_statistic": line.f_statistic(),
                "p_value": line.p_value(),
                "fspdd_slope": line.slope - 1,
                "fspdd_r2": line.r2_about(1),
                "sspdd_slope": line.slope - 2,
                "sspdd_r2": line.r2_about(2),
                **_time_statistics(events[events["outlet_id"] == node]),
                "least_runoff_mm": fit.runoff_range_mm[0],
                "most_runoff_mm": fit.runoff_range_mm[1],
            }
        )
    return pd.DataFrame(rows)


def _time_statistics(events: pd.DataFrame) -> dict[str, float]:
    peaks, depths, rises, bases = (events[name] for name in linearity.Event._fields)
    timed = linearity.fit_with_time(peaks, depths, rises)
    return {
        **{f"pdtvr_{name}": getattr(timed, name, math.nan) for name in linearity.TimedFit._fields},
        "r2_rise_base": linearity.log_r2(rises, bases),
        "r2_rise_peak": linearity.log_r2(rises, peaks),
        "r2_rise_runoff": linearity.log_r2(rises, depths),
        "base_over_rise": linearity.base_over_rise(bases, rises),
    }


def point_table(events: pd.DataFrame, fits: Fits, confidence: float) -> pd.DataFrame:
    """The events, each with the fitted peak and the range in which a new event of its depth would fall."""
    peaks_m3s = np.full((len(events), 3), np.nan)
    for row, (node, runoff_mm) in enumerate(zip(events["outlet_id"], events["runoff_mm"], strict=True)):
        if fit := fits.get(node):
            fitted_m3s = 10 ** fit.line(math.log10(runoff_mm / MM_PER_CM))
            peaks_m3s[row] = fitted_m3s, *fit.peak_limits_m3s(runoff_mm, confidence)
    return events.assign(**dict(zip(("fitted_m3s", "lower_m3s", "upper_m3s"), peaks_m3s.T, strict=True)))


def similarity_table(fits: Fits, confidence: float) -> pd.DataFrame:
    rows = []
    for first, second in combinations(fits, 2):
        lines = fits[first].line, fits[second].line
        p_value = linearity.same_exponent_p_value(*lines)
        rows.append((first, second, lines[0].slope - lines[1].slope, p_value, p_value < 1 - confidence))
    return pd.DataFrame(rows, columns=["outlet_id", "other_id", "exponent_difference", "p_value", "differs"])


def log_predictor(name: str, measured: Measured) -> float:
    """The logarithm on which a regional intercept depends, NaN if a measure is missing."""
    measures = (measured.values.get(key, math.nan) for key in ("area_km2", "length_km", "slope"))
    return math.log10(REGIONAL_INTERCEPTS[name].predictor(*measures))


def fit_region(fits: Fits, catchments: Mapping[str, Measured]) -> dict[str, Line]:
    """The intercept b against each predictor that three basins or more have."""
    intercepts = [fit.line.intercept for fit in fits.values()]
    lines = {
        name: fit_line([log_predictor(name, catchments[node]) for node in fits], intercepts)
        for name in REGIONAL_INTERCEPTS
    }
    return {name: line for name, line in lines.items() if line is not None}


def region_table(lines: Mapping[str, Line]) -> pd.DataFrame:
    rows = [
        (name, line.count, line.intercept, line.slope, line.r2, line.p_value())
        for name, line in lines.items()
    ]
    return pd.DataFrame(rows, columns=["relation", "basins", "constant", "slope", "r2", "p_value"])
