"""The tables of a study file that say how to read its inputs."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from geohydro.study.section import Section


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


class DemSection(Section):
    """``[dem]``: what the DEM's file leaves unsaid, and how much of it to use."""

    crs: str | None = Field(
        None, description='The CRS, such as "EPSG:27700", when the file has none or a wrong one.'
    )
    height_unit: Literal["m", "dm", "cm", "mm", "ft", "us-ft"] | None = Field(
        None,
        description="The unit of heights. By default the file's; else feet if the CRS is in feet; else m.",
    )
    nodata: Annotated[tuple[float, ...], BeforeValidator(_listed)] = Field(
        (), description="A stored value, or a list of them, that means no data, besides the file's own."
    )
    band: int | None = Field(None, ge=1, description="The band of heights, when there are several.")
    window: tuple[float, float, float, float] | None = Field(
        None, description="Read only [west, south, east, north], in the DEM's coordinates."
    )
    cell_size_m: float | None = Field(
        None, gt=0, description="Average the DEM to cells of this size on the ground, larger than its own."
    )

    @field_validator("window")
    @classmethod
    def _ordered(cls, window: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if window and not (window[0] < window[2] and window[1] < window[3]):
            raise ValueError("give [west, south, east, north], with west < east and south < north")
        return window


class TableSection(Section):
    """The keys shared by every input that may be a text or spreadsheet table."""

    sheet: str | None = Field(None, description="The sheet of a workbook, when several hold data.")
    encoding: str | None = Field(
        None, description='The code page, such as "cp1251", of a file that is not Unicode.'
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark, when numbers such as 1,234 leave it open."
    )


class PointsSection(TableSection):
    """``[outlets]`` and ``[gauges]``: how to read a file of points."""

    crs: str | None = Field(
        None, description='The CRS, such as "EPSG:4326", when the points have none or a wrong one.'
    )
    layer: str | None = Field(None, description="The layer, when the file has several with points.")
    id_field: str | None = Field(
        None, description="The field of ids. By default `id`, or another usual name such as `station`."
    )
    area_field: str | None = Field(
        None, description="The field of known catchment areas, which guide snapping. By default `area_km2`."
    )
    area_unit: Literal["km2", "mi2", "ha", "acre", "m2"] | None = Field(
        None, description="The unit of those areas. By default the one in the field's name, else km2."
    )
    x_field: str | None = Field(None, description="A table's column of eastings or longitudes.")
    y_field: str | None = Field(None, description="A table's column of northings or latitudes.")


class SeriesSection(TableSection):
    """The keys shared by rain and flow records."""

    stamp: Literal["end", "start"] = Field(
        "end", description="Whether a time marks the end or the start of the step that its value covers."
    )
    step_h: float | None = Field(
        None, gt=0, le=8784, description="The step that a value covers. By default the times' usual spacing."
    )
    date_order: Literal["day-first", "month-first", "year-first"] | None = Field(
        None, description="How to read dates such as 01/02/2020, when more than one order fits."
    )
    timezone: str | None = Field(
        None,
        description='The clock of times without a UTC offset: "Europe/Rome" if it changes in summer, '
        'or a fixed offset such as "+05:30".',
    )
    time_column: str | None = Field(None, description="The column of times. By default it is recognised.")
    id_column: str | None = Field(None, description="In a long table, the column of ids.")
    value_column: str | None = Field(
        None, description="In a long table, or a table for a single id, the column of values."
    )
    missing_codes: Annotated[tuple[float | str, ...], BeforeValidator(_listed)] = Field(
        (), description="Numbers or words that mean a missing value, besides blanks, NA, -999 and the like."
    )
    repeated: Literal["first", "last", "mean", "sum"] | None = Field(
        None, description="What to keep where one time has different values. By default that is an error."
    )


class RainSection(SeriesSection):
    """``[rain]``: how to read the rain record and spread it over the catchment."""

    unit: Literal["mm", "cm", "in"] | None = Field(
        None, description="The unit of rain. By default the one in the header, else mm."
    )
    kind: Literal["depth", "intensity", "cumulative"] | None = Field(
        None,
        description="Depth in each step, intensity per hour, or a running total. "
        "By default what the header says, else depth.",
    )
    absent_rows: Literal["missing", "dry"] = Field(
        "missing", description='"dry" is for a log that lists only the times at which it rained.'
    )
    interpolation: Literal["thiessen", "idw"] = Field(
        "thiessen", description="Weigh the gauges by Thiessen polygons or by inverse distance."
    )
    idw_power: float = Field(2, gt=0, description="The power of distance in inverse-distance weights.")


class FlowSection(SeriesSection):
    """``[flow]``: how to read the observed flow record."""

    unit: Literal["m3/s", "cfs", "l/s"] | None = Field(
        None, description="The unit of flow. By default the one in the header, else m3/s."
    )
    kind: Literal["instant", "mean"] = Field(
        "instant", description="Readings at an instant, or means over a step, such as daily means."
    )


def is_typed_points(text: str) -> bool:
    """Whether text is coordinates, and not the name of a file."""
    return bool(re.fullmatch(r"[-+−\d\s.,;()\[\]°º'′’\"″”:NSEWnsew]*\d[^/\\]*", text)) and (
        not re.search(r"[^\W\dNSEWnsew]", text) and not Path(text[:200]).exists()
    )
