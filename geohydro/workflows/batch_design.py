"""The design floods of a batch's outlets, gathered as estimates and put into tables many at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from geohydro.design.rainfall import DepthDuration
from geohydro.errors import InputError
from geohydro.notes import Notes
from geohydro.study.design import DesignSection
from geohydro.workflows.analyse_events import observed_events
from geohydro.workflows.design import (
    Floods,
    add_linearity,
    add_storms,
    check_methods_are_fed,
    flood_tables,
    mapped_coefficient,
    note_refusals,
)
from geohydro.workflows.design_columns import in_units
from geohydro.workflows.design_frequency import Frequencies
from geohydro.workflows.design_inputs import USUAL_RETURN_PERIODS_Y, quick_floods, read_rainfall
from geohydro.workflows.design_measures import Measured, measure_catchments, measure_table, with_profile
from geohydro.workflows.job import Job
from geohydro.workflows.model import Basin


def wants_design_storms(section: DesignSection) -> bool:
    """They take a hundred times as long as the other methods, so a batch runs them only when asked."""
    if section.methods:
        return bool({"storms", "peak_volume"} & set(section.methods))
    return "storms" in section.model_fields_set


def read_design_rain(job: Job, ids: Sequence[str]) -> list[DepthDuration]:
    """The design rainfall. Whatever in ``[design]`` would fail at every outlet fails here."""
    section, analysis = job.study.design, job.study.analysis
    curves = read_rainfall(section, job.notes)
    check_methods_are_fed(job, curves)
    if analysis.events or analysis.hydrographs:
        # Seen by one outlet at a time, floods with no outlet_id would pass for those of each.
        observed_events(replace(job, name="design", notes=Notes()), None, dict.fromkeys(ids, Measured()))
    if curves and not section.methods and not wants_design_storms(section):
        job.notes.assume(
            'Design storms were not run. In a batch, ask for them with "storms" in design.methods, or with '
            "a [design.storms] table."
        )
    return curves


@dataclass
class Designs:
    """The floods of the outlets so far. The job passed for each is that of its own study."""

    curves: Sequence[DepthDuration]
    floods: Floods = field(default_factory=dict)
    catchments: dict[str, Measured] = field(default_factory=dict)
    frequencies: Frequencies = field(default_factory=Frequencies)

    def add_measured(self, job: Job, node: str, measured: Measured) -> None:
        """From the catchment's measures alone."""
        section = job.study.design
        if typed := section.catchments.get(node):
            measured = measured.with_typed(typed.model_dump())
            if typed.profile:
                measured = with_profile(measured, typed.profile, f"design.catchments.{node}", job.notes)
        self._keep(job, node, measured, {node: quick_floods(section, self.curves, node, measured, job.notes)})

    def add_basin(self, job: Job, node: str, basin: Basin) -> dict[str, pd.DataFrame]:
        """From a basin of one outlet. Returns the tables of its design storms."""
        job, section = replace(job, name="design"), job.study.design
        catchments = measure_catchments(job, basin, section.catchments, "design")
        coefficient = mapped_coefficient(basin, node)
        floods = {node: quick_floods(section, self.curves, node, catchments[node], job.notes, coefficient)}
        curves = self.curves if wants_design_storms(section) else []
        tables = add_storms(floods, job, basin, catchments, curves)
        events = observed_events(job, basin, catchments)
        add_linearity(floods[node], job, node, events[events["outlet_id"] == node])
        self._keep(job, node, catchments[node], floods)
        if "parameters" in tables:
            tables["design_parameters"] = tables.pop("parameters")
        return in_units(tables, section.units)

    def _keep(self, job: Job, node: str, measured: Measured, floods: Floods) -> None:
        section, refusals = job.study.design, Notes()
        usual_y = [*USUAL_RETURN_PERIODS_Y, *(curve.return_period_y for curve in self.curves)]
        floods[node] += self.frequencies.fit(section, node, section.return_periods_y or usual_y, job.notes)
        note_refusals(floods, refusals)
        if all(math.isnan(flood.value) for flood in floods[node]):
            raise InputError(" ".join(["No method could be applied.", *(note.message for note in refusals)]))
        for note in refusals:
            job.notes.add(*note)
        self.floods |= floods
        self.catchments[node] = measured

    def tables(self, job: Job) -> dict[str, pd.DataFrame]:
        if not self.floods:
            return {}
        tables = flood_tables(replace(job, notes=Notes()), self.floods)
        tables |= {"measures": measure_table(self.catchments), **self.frequencies.tables()}
        return in_units(tables, job.study.design.units)
