"""Flood frequency at each catchment that has annual peaks."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geohydro.design.distributions import GEV, Distribution, Floats, gumbel, log_pearson3, plotting_positions
from geohydro.design.frequency import flood_frequency
from geohydro.design.working import Estimate
from geohydro.errors import InputError, suggest
from geohydro.io.wording import counted
from geohydro.notes import Notes
from geohydro.study.design import DesignCatchment, DesignSection
from geohydro.workflows.design_columns import Quantities

FREQUENCY_METHODS = ("gumbel", "gev", "log_pearson3")
_CURVE_PERIODS_Y = (1.01, 1.05, 1.11, 1.25, 1.5, 2, 3, 5, 10, 15, 25, 50, 100, 200, 500, 1000)


@dataclass
class Frequencies:
    """The rows of ``frequency_curves`` and ``frequency_points``."""

    curves: list[tuple] = field(default_factory=list)
    points: list[tuple] = field(default_factory=list)

    def fit(
        self, design: DesignSection, node: str, periods_y: Sequence[float], notes: Notes
    ) -> list[Estimate]:
        peaks_m3s = _annual_peaks(design.catchments.get(node, DesignCatchment()), node, notes)
        if not len(peaks_m3s):
            return []
        positions_y = 1 / (1 - plotting_positions(len(peaks_m3s)))
        self.points += [(node, *point) for point in zip(positions_y, np.sort(peaks_m3s), strict=True)]
        periods = sorted({*map(float, _CURVE_PERIODS_Y), *periods_y})
        floods = [
            flood
            for distribution in _distributions(design)
            for flood in flood_frequency(peaks_m3s, distribution, periods, design.frequency.confidence)
        ]
        self.curves += [(node, f.method, f.return_period_y, f.value, *f.limits) for f in floods if f.steps]
        return [flood for flood in floods if flood.return_period_y in periods_y]

    def tables(self) -> dict[str, pd.DataFrame]:
        curve = ["outlet_id", "method", "return_period_y", "peak_m3s", "lower_m3s", "upper_m3s"]
        return {
            "frequency_curves": pd.DataFrame(self.curves, columns=curve),
            "frequency_points": pd.DataFrame(
                self.points, columns=["outlet_id", "return_period_y", "peak_m3s"]
            ),
        }


def _distributions(design: DesignSection) -> list[Distribution]:
    settings = design.frequency
    skew, mse = settings.regional_skew, settings.regional_skew_mse
    known = {
        "gumbel": [gumbel(fitting) for fitting in dict.fromkeys(settings.gumbel_fits)],
        "gev": [GEV],
        "log_pearson3": [log_pearson3(None if skew is None or mse is None else (skew, mse))],
    }
    return [one for name, members in known.items() if name in (design.methods or known) for one in members]


def _annual_peaks(catchment: DesignCatchment, node: str, notes: Notes) -> Floats:
    if catchment.annual_peaks is None:
        return np.array(catchment.annual_peaks_m3s, float)
    table = Quantities(catchment.annual_peaks, notes)
    peaks_m3s, ids = table.required("peak_m3s", blanks=True), table.outlet_ids([node])
    is_own = np.full(len(table), True) if ids is None or len(set(ids)) == 1 else ids == node
    if ids is not None and not is_own.any():
        raise InputError(
            f"{table.name} has several stations, and none is {node!r}. {suggest(node, set(ids))}"
        )
    if (years := table.labels("water_year", "year")) is not None:
        repeated = pd.Series(years).where(is_own).duplicated().to_numpy() & is_own
        table.refuse(repeated, "this year is listed twice. Keep only each year's greatest flood")
    elif is_own.sum() > 200:
        notes.warn(
            f"{table.name} has {is_own.sum()} rows, each taken as one year's greatest flood. Check that."
        )
    if blank := int(np.isnan(peaks_m3s[is_own]).sum()):
        notes.repair(f"{table.name}: {counted(blank, 'row')} with no peak left out.")
    return peaks_m3s[is_own & ~np.isnan(peaks_m3s)]
