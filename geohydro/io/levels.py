"""Reading observed water levels."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from geohydro.errors import InputError
from geohydro.io.clock import read_times, time_cells
from geohydro.io.small_table import LEVEL, as_key
from geohydro.io.tables import numbers, read_table
from geohydro.notes import Notes
from geohydro.study.reading import FlowSection

_MISSING_CODES = (-99.0, -99.9, -999.0, -999.9, -9999.0)


def read_levels(
    source: Any, settings: FlowSection, notes: Notes, utc_offset: dt.timedelta | None
) -> pd.Series:
    """Levels in metres by time, without gaps. Dates are read as the flow record's are."""
    clock = FlowSection(date_order=settings.date_order, timezone=settings.timezone)
    table = read_table(source, notes)
    name = table.attrs["name"]
    column = next((column for column in table.columns if as_key(column) in LEVEL), None)
    if column is None:
        raise InputError(
            f"{name} needs a column {' or '.join(LEVEL)}, but has {', '.join(table.columns)}. Rename it."
        )
    times, _ = read_times(table, time_cells(table, clock)[0], np.zeros(len(table)), clock, utc_offset, notes)
    levels = pd.Series(numbers(table, column, name, allow_missing=True), index=times).sort_index()
    if (coded := levels.isin(_MISSING_CODES)).any():
        notes.repair(
            f"{name}: {coded.sum()} level(s) such as {levels[coded].iloc[0]:g} were read as missing."
        )
    by_time = levels[~coded].dropna().groupby(level=0)
    for time in by_time.nunique().loc[lambda count: count > 1].index:
        raise InputError(f"{name} has different levels at {time}. Keep one.")
    return by_time.first() * LEVEL[as_key(column)]
