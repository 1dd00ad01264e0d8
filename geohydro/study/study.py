"""The study: every table of the file, checked."""

import re
from datetime import date, datetime, time
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StrictStr,
    ValidationError,
    field_validator,
    model_validator,
)

from geohydro.errors import InputError, suggest
from geohydro.study.analysis import AnalysisSection
from geohydro.study.batch import BatchSection
from geohydro.study.design import DesignSection
from geohydro.study.fitting import CalibrationSection, ComparisonSection, StormsSection, UncertaintySection
from geohydro.study.methods import (
    PARTS,
    BaseflowSection,
    LossSection,
    RoutingSection,
    SlowFlowSection,
    TransformSection,
    WetnessSection,
)
from geohydro.study.network import ReservoirSection, SubBasinSection
from geohydro.study.problems import describe
from geohydro.study.reading import DemSection, FlowSection, PointsSection, RainSection, is_typed_points
from geohydro.study.section import InputPath, Section
from geohydro.study.terrain import FlowTimeSection, TerrainSection

STUDY_FORMAT = 1

_NUMBER = r"\s*([-+]?\d+\.?\d*)\s*"


def _typed_coordinates(value: Any) -> Any:
    match = re.fullmatch(f"{_NUMBER}[,; ]{_NUMBER}", value) if isinstance(value, str) else None
    return [float(number) for number in match.groups()] if match else value


def _as_typed(text: str) -> str:
    """Several points, or degrees and minutes, stay text until the points are read."""
    if not is_typed_points(text):
        raise ValueError("not coordinates")
    return text


Points = Annotated[
    tuple[float, float]
    | list[tuple[float, float]]
    | Annotated[StrictStr, AfterValidator(_as_typed)]
    | InputPath,
    BeforeValidator(_typed_coordinates),
]


class Inputs(Section):
    dem: list[InputPath] | InputPath | None = Field(None, description="The DEM, or a list of its tiles.")
    outlets: Points | None = Field(
        None, description="Points with an `id` and perhaps `area_km2`, or `[x, y]`."
    )
    gauges: Points | None = Field(None, description="Rain gauges: points with an `id`.")
    rain: InputPath | None = Field(None, description="Time, then a column for each gauge id.")
    flow: InputPath | None = Field(None, description="Observed flow: time, then a column for each outlet id.")
    sub_basins: InputPath | None = Field(None, description="Your own sub-basin polygons, with an `id`.")
    curve_numbers: InputPath | None = Field(None, description="A raster of curve numbers.")
    runoff_coefficients: InputPath | None = Field(None, description="A raster of runoff coefficients.")
    land_use: InputPath | None = Field(None, description="Land-use polygons.")
    soils: InputPath | None = Field(None, description="Soil polygons.")
    land_lookup: InputPath | None = Field(
        None, description="A table of `land_use`, `soil` and loss parameters such as `curve_number`."
    )
    subareas: InputPath | None = Field(None, description="In place of a DEM: a table of sub-areas.")
    gauge_weights: InputPath | None = Field(None, description="In place of gauge points: a table of weights.")


class LandSection(Section):
    land_use_field: str = Field(
        "land_use", description="The field of `inputs.land_use` that holds the class."
    )
    soil_field: str = Field("soil", description="The field of `inputs.soils` that holds the class.")


class ModelSection(Section):
    step_h: float | None = Field(
        None,
        ge=1 / 3600,
        description="The time step. By default, the rain's step, split until it suits the basin.",
    )
    timing_event: str | None = Field(
        None, description="The observed event from which to derive the time of concentration, n and K."
    )
    score_on: Literal["total", "direct"] = Field(
        "total", description="Score total flow or, when volumes are matched, direct runoff."
    )


class Event(Section):
    name: str = Field(min_length=1, description="The name in the results.")
    start: datetime = Field(description="When the simulation starts, on the clock of the records.")
    end: datetime = Field(description="When it ends.")
    role: Literal["calibration", "validation"] = Field(
        "calibration", description="A validation event never shapes a parameter."
    )

    @field_validator("start", "end", mode="before")
    @classmethod
    def _as_moment(cls, value: Any) -> Any:
        if isinstance(value, int | float):
            raise InputError("Write a date and time, such as 1995-05-11T12:00:00.")
        is_day = isinstance(value, date) and not isinstance(value, datetime)
        return datetime.combine(value, time()) if is_day else value

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if (self.start.tzinfo is None) != (self.end.tzinfo is None):
            raise InputError(
                f"Event {self.name!r} has a UTC offset at one end only. Give it at both or neither."
            )
        if self.end <= self.start:
            raise InputError(
                f"Event {self.name!r} ends at {self.end}, which is not after its start, {self.start}."
            )
        return self


class Study(Section):
    title: str | None = Field(None, description="The heading of the report.")
    format_version: int = Field(STUDY_FORMAT, ge=1, description="The version of the study format.")
    inputs: Inputs = Inputs()
    dem: DemSection = DemSection()
    outlets: PointsSection = PointsSection()
    gauges: PointsSection = PointsSection()
    rain: RainSection = RainSection()
    flow: FlowSection = FlowSection()
    land: LandSection = LandSection()
    terrain: TerrainSection = TerrainSection()
    flow_time: FlowTimeSection = FlowTimeSection()
    model: ModelSection = ModelSection()
    events: list[Event] = Field(default_factory=list)
    loss: LossSection = LossSection()
    wetness: WetnessSection = WetnessSection()
    transform: TransformSection = TransformSection()
    slow_flow: SlowFlowSection = SlowFlowSection()
    baseflow: BaseflowSection = BaseflowSection()
    routing: RoutingSection = RoutingSection()
    sub_basins: dict[str, SubBasinSection] = Field(default_factory=dict)
    reservoirs: dict[str, ReservoirSection] = Field(default_factory=dict)
    calibration: CalibrationSection = CalibrationSection()
    comparison: ComparisonSection = ComparisonSection()
    storms: StormsSection = StormsSection()
    uncertainty: UncertaintySection = UncertaintySection()
    design: DesignSection = DesignSection()
    analysis: AnalysisSection = AnalysisSection()
    batch: BatchSection = BatchSection()

    def part(self, name: str, node: str) -> Any:
        """One of the method tables, as a sub-basin sees it."""
        shared = getattr(self, name)
        return shared.overridden(getattr(self.sub_basins[node], name)) if node in self.sub_basins else shared

    @model_validator(mode="after")
    def _check_events(self) -> Self:
        names = [event.name for event in self.events]
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise InputError(f"Two events are named {repeated[0]!r}. Give each a name of its own.")
        timing = self.model.timing_event
        if timing is not None and timing not in names:
            hint = suggest(timing, names) if names else "Add it to [[events]]."
            raise InputError(f"model.timing_event = {timing!r} is not an event. {hint}")
        if any(event.name == timing and event.role == "validation" for event in self.events):
            raise InputError(
                f"model.timing_event = {timing!r} is a validation event. Name a calibration event."
            )
        return self

    @model_validator(mode="after")
    def _check_sub_basin_methods(self) -> Self:
        for node in self.sub_basins:
            for name in PARTS:
                try:
                    self.part(name, node)
                except ValidationError as error:
                    problems = describe(error, type(getattr(self, name)), ("sub_basins", node, name))
                    raise InputError(" ".join(problems)) from None
        return self
