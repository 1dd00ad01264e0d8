"""The ``parameters`` layer: every value that a run used, and where it came from."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from geohydro.engine.basin import BasinModel, SubBasin, area_mean
from geohydro.engine.simulation import Simulation
from geohydro.study.study import Study
from geohydro.workflows.review import is_idle

_COLUMNS = ["outlet_id", "event", "section", "method", "name", "value", "text", "unit", "origin"]


def parameter_table(
    study: Study,
    model: BasinModel,
    simulations: Sequence[Simulation] = (),
    parts: Sequence[str] | None = None,
) -> pd.DataFrame:
    """A row with an `event` holds a value for that event alone. `parts` limits the methods listed."""
    step_origin = "derived" if study.model.step_h is None else "given"
    rows: list[tuple] = [(None, None, "model", None, "step_h", model.step_h, None, "h", step_origin)]
    for one in model:
        if one.scale.travel_time_h is not None:
            method = None if one.layout.is_tabled else study.flow_time.method
            rows.append((one.id, None, "flow_time", method, "tc_h", one.tc_h, None, "h", one.tc_origin))
        for part in one.parts if parts is None else parts:
            if not is_idle(one, part):
                rows += _rows(one, part, None, one.values(part), one.origins(part))
    for simulation in simulations:
        for node, runoff in simulation.runoffs.items():
            usual, wetting = model[node].values("loss"), runoff.wetting
            own = {
                name: v
                for name, v in wetting.values.items()
                if not np.array_equal(v, usual.get(name, np.nan))
            }
            origins = dict.fromkeys(own, "fitted" if wetting.is_matched else "derived")
            rows += _rows(model[node], "loss", simulation.storm.name, own, origins)
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"value": float})


def _rows(one: SubBasin, part: str, event: str | None, values: dict, origins: dict) -> Iterator[tuple]:
    method = one.method(part)
    for parameter in method.parameters:
        if parameter.name in values:
            value, text = _number_and_text(one, values[parameter.name], hasattr(parameter, "limits"))
            yield (
                one.id,
                event,
                part,
                method.name,
                parameter.name,
                value,
                text,
                parameter.unit,
                origins[parameter.name],
            )


def _number_and_text(one: SubBasin, value: Any, is_number: bool) -> tuple[float | None, str | None]:
    if not is_number:
        return None, value if isinstance(value, str) else ", ".join(f"{item:g}" for item in value)
    if np.ndim(value) == 0:
        return float(value), None
    mean = float(area_mean(np.asarray(value, float), one.cut.subareas.area_km2))
    return mean, f"mean of the sub-areas, from {np.min(value):.4g} to {np.max(value):.4g}"
