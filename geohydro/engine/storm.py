"""One event's rain and observations, cut from the records."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geohydro.engine.basin import SubBasin
from geohydro.engine.layout import Floats
from geohydro.engine.observed import Observed
from geohydro.engine.rainfall import patch_rain, to_model_step


@dataclass(frozen=True)
class Storm:
    """What drives one simulation.

    `gauge_mm` has a row for each of the model's gauges and a column for each `rain_step_h`, the first
    of which starts `lead_h` before `start`. NaN marks a silent gauge. `antecedent_mm` is the same for
    the days before, where the record has them. `releases` are by reservoir name.
    """

    name: str
    start: datetime
    duration_h: float
    gauge_mm: Floats
    rain_step_h: float
    lead_h: float = 0.0
    role: str = "calibration"
    observed: Mapping[str, Observed] = field(default_factory=dict)
    antecedent_mm: Floats | None = None
    releases: Mapping[str, Observed] = field(default_factory=dict)
    levels: Mapping[str, Observed] = field(default_factory=dict)
    _patch_mm: dict[str, Floats] = field(default_factory=dict, init=False, repr=False, compare=False)

    def steps(self, step_h: float) -> int:
        return max(math.ceil(self.duration_h / step_h - 1e-6), 1)

    def times(self, step_h: float) -> pd.DatetimeIndex:
        """The model's stamps, from the start itself."""
        return self.clock(step_h * np.arange(self.steps(step_h) + 1, dtype=float))

    def clock(self, times_h: NDArray[np.floating]) -> pd.DatetimeIndex:
        return pd.Timestamp(self.start) + pd.to_timedelta(np.round(times_h * 3600), unit="s")

    def rain_mm(self, sub_basin: SubBasin) -> Floats:
        """The rain on each sub-area in each model step."""
        if sub_basin.id not in self._patch_mm:
            self._patch_mm[sub_basin.id] = patch_rain(sub_basin.interpolation, self.gauge_mm)
        subarea_mm = sub_basin.cut.patch_weights @ self._patch_mm[sub_basin.id]
        step_h = sub_basin.scale.step_h
        return to_model_step(subarea_mm, self.rain_step_h, self.lead_h, step_h, self.steps(step_h))

    def antecedent_rain_mm(self, sub_basin: SubBasin) -> float | None:
        if self.antecedent_mm is None:
            return None
        total_mm = patch_rain(sub_basin.interpolation, self.antecedent_mm).sum(axis=1)
        return float(np.average(total_mm, weights=sub_basin.layout.patch_area_km2))
