"""The tables of a study file that describe single sub-basins and reservoirs."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from geohydro.errors import InputError
from geohydro.study.section import InputPath, Section


class SubBasinSection(Section):
    drains_to: str | None = Field(
        None, description="The next node down. With a DEM, it is found from the DEM."
    )
    area_km2: float | None = Field(
        None, gt=0, description="The area, in a study with no DEM or sub-area table."
    )
    tc_h: float | None = Field(None, gt=0, description="The time of concentration of this sub-basin alone.")
    length_km: float | None = Field(None, gt=0, description="The length of its main stream.")
    centroid_length_km: float | None = Field(None, gt=0, description="The length along it to the centroid.")
    slope: float | None = Field(None, gt=0, le=10, description="The slope of that stream, as a ratio.")
    reach_length_km: float | None = Field(None, gt=0, description="The length of the reach to the next node.")
    reach_slope: float | None = Field(None, gt=0, le=10, description="The slope of that reach, as a ratio.")
    use_observed_flow: bool = Field(
        False,
        description="Let this node's observed flow, such as a dam's release, stand in for all above it.",
    )
    loss: dict[str, Any] = Field({}, description="Keys of `[loss]`, for this sub-basin alone.")
    wetness: dict[str, Any] = Field({}, description="Keys of `[wetness]`.")
    transform: dict[str, Any] = Field({}, description="Keys of `[transform]`.")
    slow_flow: dict[str, Any] = Field({}, description="Keys of `[slow_flow]`.")
    baseflow: dict[str, Any] = Field({}, description="Keys of `[baseflow]`.")
    routing: dict[str, Any] = Field(
        {}, description="Keys of `[routing]`, for the reach below this sub-basin."
    )

    @model_validator(mode="after")
    def _refuse_study_wide_keys(self) -> Self:
        for part, key in (
            ("loss", "match_volume"),
            ("baseflow", "separation"),
            ("baseflow", "separation_parameters"),
        ):
            if key in getattr(self, part):
                raise InputError(f"{key} holds for the whole study. Move it to [{part}].")
        return self


class ReservoirSection(Section):
    below: str = Field(description="The node whose flow enters the reservoir.")
    table: InputPath = Field(
        description="Columns `level_m`, `capacity_m3`, and perhaps `area_km2` (for rain on the lake) and "
        "`outflow_m3s` (the spillway rating). `level_ft`, `capacity_acre_ft`, `area_acres` and `outflow_cfs` "
        "also serve."
    )
    start_level_m: float | None = Field(
        None, description="The level at an event's start, where none is observed."
    )
    rating: InputPath | None = Field(
        None, description="A spillway rating of its own: `level_m`, `outflow_m3s`."
    )
    releases: InputPath | None = Field(
        None, description="Given outflow: time, then one column, in `flow.unit`."
    )
    release_m3s: float | None = Field(None, ge=0, description="A steady outflow; 0 for closed gates.")
    levels: InputPath | None = Field(None, description="Observed levels: time, then `level_m` or `level_ft`.")
    inflow_timing: Literal["mean", "end"] = Field(
        "mean", description="Whether a step's inflow is the mean of its two ends, or the value at its end."
    )
