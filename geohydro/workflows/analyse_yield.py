"""Water yield by every method for which the study has the keys."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from geohydro.design import water_yield
from geohydro.design.working import Estimate
from geohydro.engine.basin import naming
from geohydro.errors import InputError
from geohydro.io.headings import RAIN_UNITS
from geohydro.io.wording import counted
from geohydro.notes import Notes
from geohydro.study.analysis import WaterYield
from geohydro.units import M3_PER_MM_KM2
from geohydro.workflows.analyse_events import UNNAMED
from geohydro.workflows.analyse_floods import choose_catchment
from geohydro.workflows.design_columns import Quantities
from geohydro.workflows.design_measures import Measured


def water_yields(
    settings: WaterYield, catchments: Mapping[str, Measured], notes: Notes
) -> tuple[list[tuple[str, Estimate]], dict[str, pd.DataFrame]]:
    """The estimates, and the layers ``water_yield`` and ``yield_record``."""
    if settings == WaterYield():
        return [], {}
    record = _read_record(settings, notes)
    rain_mm = (
        settings.rain_mm
        or sum(settings.monthly_rain_mm)
        or sum(settings.daily_rain_mm)
        or record["rain_mm"].mean()
    )
    if not rain_mm > 0:
        raise InputError("analysis.water_yield has no rain. Set analysis.water_yield.rain_mm.")
    if settings.catchment is not None:
        with naming("analysis.water_yield.catchment"):
            catchments = {settings.catchment: catchments[choose_catchment(settings.catchment, catchments)]}
    estimates, rows = [], []
    for node, measured in (catchments or {UNNAMED: Measured()}).items():
        area_km2 = measured.values.get("area_km2")
        for runoff in (
            *_by_tables(settings, rain_mm, record, notes),
            *_by_formulas(settings, rain_mm, area_km2),
        ):
            if runoff.refusal:
                notes.warn(f"{node}: no yield by {runoff.method}, because {runoff.refusal}")
                continue
            volume_m3 = runoff.value * (area_km2 or math.nan) * M3_PER_MM_KM2
            rows.append((node, runoff.method, runoff["rain"], runoff.value, runoff.caveat, volume_m3))
            estimates.append((node, runoff))
    if not rows:
        notes.warn(
            "analysis.water_yield gives no yield. Add a method's keys, such as record or catchment_class."
        )
    columns = ["outlet_id", "method", "rain_mm", "runoff_mm", "caveat", "volume_m3"]
    return estimates, {"water_yield": pd.DataFrame(rows, columns=columns), "yield_record": record}


def _read_record(settings: WaterYield, notes: Notes) -> pd.DataFrame:
    if settings.record is None:
        return pd.DataFrame(columns=["rain_mm", "runoff_mm"], dtype=float)
    table = Quantities(settings.record, notes)
    record = pd.DataFrame({name: table.required(name, blanks=True) for name in ("rain_mm", "runoff_mm")})
    if blank := int(record.isna().any(axis=1).sum()):
        notes.repair(f"{table.name}: {counted(blank, 'row')} with no rain or runoff left out.")
    if wetter := int((record["runoff_mm"] > record["rain_mm"]).sum()):
        notes.warn(
            f"{table.name}: the runoff is above the rain in {counted(wetter, 'row')}. Check the units."
        )
    return record.dropna().reset_index(drop=True)


def _by_tables(
    settings: WaterYield, rain_mm: float, record: pd.DataFrame, notes: Notes
) -> Iterator[Estimate]:
    if settings.record:
        yield water_yield.regression(rain_mm, record["rain_mm"], record["runoff_mm"], "linear")
        yield water_yield.regression(rain_mm, record["rain_mm"], record["runoff_mm"], "power")
    if settings.strange_table:
        table = Quantities(settings.strange_table, notes)
        listed_mm, percent = table.required("rain_mm"), table.required(settings.strange_column)
        table.refuse(
            percent > 100, f"{settings.strange_column} is above 100. Give runoff as a percentage of rain"
        )
        table.refuse(np.diff(listed_mm, prepend=-1) <= 0, "the rain must rise from row to row")
        if percent.max() <= 1:
            notes.warn(
                f"{table.name}: no {settings.strange_column} is above 1. They are read as percentages."
            )
        yield water_yield.strange(settings.daily_rain_mm or rain_mm, listed_mm, percent)


def _by_formulas(settings: WaterYield, rain_mm: float, area_km2: float | None) -> Iterator[Estimate]:
    if settings.runoff_coefficient is not None:
        yield water_yield.by_coefficient(rain_mm, settings.runoff_coefficient)
    if settings.catchment_class:
        yield water_yield.barlow(rain_mm, settings.catchment_class, settings.season, area_km2)
        yield water_yield.lacey(rain_mm, settings.catchment_class, settings.monsoon)
    if settings.terrain:
        yield water_yield.inglis_de_souza(rain_mm, settings.terrain)
    if settings.monthly_temperature_c:
        yield water_yield.khosla(settings.monthly_rain_mm, settings.monthly_temperature_c)
    if settings.temperature_c is not None and area_km2 is None:
        yield Estimate("icar").refuse("it needs the catchment's area_km2.")
    elif settings.temperature_c is not None and area_km2 is not None:
        yield water_yield.icar(rain_mm, settings.temperature_c, area_km2)
    for own in settings.formulas:
        yield water_yield.own_formula(
            own.name, rain_mm, own.coefficient, own.exponent, own.constant, RAIN_UNITS[own.unit]
        )
