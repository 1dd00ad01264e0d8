"""The ``[terrain]`` and ``[flow_time]`` tables of a study file."""

from typing import Literal, Self

from pydantic import Field, model_validator

from geohydro.study.section import InputPath, Section


class TerrainSection(Section):
    """How the DEM is drained and cut into sub-basins."""

    engine: Literal["native", "pysheds"] = Field("native", description="What finds the flow directions.")
    clipped: bool = Field(
        False, description="The DEM is cut to one basin, and all of it drains to the outlet."
    )
    snap_distance_m: float | None = Field(
        None,
        ge=0,
        description="How far an outlet may move to a stream. By default six cells, and at least 150 m.",
    )
    stream_area_km2: float | None = Field(
        None,
        gt=0,
        description="Drained area where a stream begins. By default 1 % of the catchment, up to 1 km².",
    )
    sub_basin_area_km2: float | None = Field(
        None, gt=0, description="Add sub-basins wherever two streams that drain at least this much meet."
    )
    sea_level_m: float | None = Field(
        None,
        description="Ground this low that reaches the DEM's edge is sea. By default only exactly 0 m is.",
    )
    burn: InputPath | None = Field(None, description="Lines of streams or culverts to cut into the DEM.")
    burn_depth_m: float = Field(5.0, ge=0, description="How far below the ground those lines are cut.")
    sinks: InputPath | None = Field(
        None, description="Points or polygons in real sinks, which keep their water."
    )
    flow_directions: InputPath | None = Field(None, description="Your own D8 raster, on the DEM's grid.")
    flow_direction_codes: Literal["esri", "taudem", "pysheds"] | None = Field(
        None, description="The codes of that raster. By default they are recognised."
    )

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        if self.flow_directions and (self.burn or self.sinks or self.clipped):
            raise ValueError("terrain.flow_directions is used as it is, so leave out burn, sinks and clipped")
        return self


class FlowTimeSection(Section):
    """How the time from each cell to its outlet is found."""

    method: Literal["mean_slope", "velocity", "distance"] = Field(
        "mean_slope",
        description="Singh's mean-slope formula, cell-by-cell velocity, or distance along the flow.",
    )
    tc_h: float | None = Field(
        None,
        gt=0,
        description="The time of concentration. By default it comes from an observed storm, or Kirpich.",
    )
    roughness: InputPath | None = Field(
        None, description="For velocity: a raster of Manning's n for overland flow."
    )
    overland_roughness: float = Field(
        0.1, gt=0, description="For velocity: Manning's n for overland flow, where no raster gives it."
    )
    channel_roughness: float = Field(0.04, gt=0, description="For velocity: Manning's n in streams.")
    minimum_slope: float = Field(0.0005, gt=0, description="For velocity: the least slope of a stream.")
