"""The [analysis] table: what `geohydro analyse` needs."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from geohydro.design.curve_numbers import CURVE_NUMBERS
from geohydro.errors import suggest
from geohydro.study.design import AnyUnits, Confidence, Measures, Share, UnitSystem
from geohydro.study.section import InputPath

CurveNumber = Annotated[float, Field(gt=0, le=100)]
Temperature = Annotated[float, Field(ge=-60, le=50)]


class AnalysisCatchment(Measures):
    """One catchment of [analysis.catchments]. The keys after `slope` serve sediment yield alone."""

    erodibility: Share | None = Field(
        None, description="The soil's K factor, in US units. It asks for sediment."
    )
    elevation_m: float | None = Field(None, description="The mean elevation.")
    forest_km2: NonNegativeFloat = Field(0.0, description="The forested area.")
    lake_percent: float = Field(0.0, ge=0, le=100, description="The share of the area under lakes.")


class CurveNumberPart(AnyUnits):
    """Ground of one curve number."""

    weight: PositiveFloat = Field(description="Its area or share, in any one unit.")
    curve_number: CurveNumber | None = Field(None, description="Its curve number for moisture class II.")
    land_use: str | None = Field(None, description="Or its land use, to look the number up by.")
    soil_group: Literal["A", "B", "C", "D"] | None = Field(
        None, description="With its hydrologic soil group."
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._exactly_one("curve_number", "land_use")
        self._together("land_use", "soil_group")
        if self.land_use is not None and self.land_use not in CURVE_NUMBERS:
            raise ValueError(
                f"land_use = {self.land_use!r} is not known. {suggest(self.land_use, CURVE_NUMBERS)}"
            )
        return self


class Flood(AnyUnits):
    """A flood to predict from a peak-volume distribution."""

    name: str = Field(description="Its name in the results.")
    catchment: str | None = Field(
        None, description="Where it occurs. Needed if there are several catchments."
    )
    like: str | None = Field(None, description="The gauged catchment whose fit to use. By default, its own.")
    exponent: Annotated[float, Field(gt=0, le=3)] | None = Field(None, description="Replaces the fitted m.")
    per_area_intercept: Annotated[float, Field(ge=-5, le=3)] | None = Field(
        None, description="Replaces the fitted bA, which is for cm/h and cm."
    )
    regional_intercept: Literal["area_over_length", "area_slope_over_length", "area"] | None = Field(
        None, description="Or take b from the catchment's measures, by this relation."
    )
    regional_constants: Literal["published", "fitted"] = Field(
        "published", description="The relation's constants: central India's, or those of the study's basins."
    )
    runoff_mm: PositiveFloat | None = Field(None, description="The depth of direct runoff.")
    rain_mm: PositiveFloat | None = Field(None, description="Or the storm's rain, with a curve number.")
    curve_number: CurveNumber | None = Field(None, description="The curve number for moisture class II.")
    curve_numbers: list[CurveNumberPart] = Field([], description="Or the parts whose numbers are weighted.")
    moisture_class: Literal["I", "II", "III"] | None = Field(None, description="The wetness. By default, II.")
    five_day_rain_mm: NonNegativeFloat | None = Field(
        None, description="Or the rain of the five days before."
    )
    season: Literal["growing", "dormant"] = Field("growing", description="The season of that rain.")
    initial_ratio: Share = Field(0.2, description="λ, the initial abstraction over the retention.")
    baseflow_m3s: NonNegativeFloat = Field(0.0, description="Added to the predicted peak.")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._exactly_one("runoff_mm", "rain_mm")
        self._exactly_one("runoff_mm", "curve_number", "curve_numbers")
        self._at_most_one("moisture_class", "five_day_rain_mm")
        self._at_most_one("per_area_intercept", "regional_intercept")
        return self


class YieldFormula(AnyUnits):
    """A regional formula of your own: runoff = coefficient × rain^exponent + constant."""

    name: str = Field(description="Its name in the results.")
    unit: Literal["mm", "cm", "in"] = Field(description="The unit of rain and runoff in the formula.")
    coefficient: PositiveFloat = Field(description="The coefficient.")
    exponent: float = Field(1.0, gt=0, le=5, description="The exponent, for a power formula.")
    constant: float = Field(0.0, description="The constant, for a linear formula.")


class WaterYield(AnyUnits):
    """The runoff of a season or year. Every method whose keys are given is applied."""

    catchment: str | None = Field(None, description="The catchment concerned. By default, each of them.")
    rain_mm: PositiveFloat | None = Field(
        None, description="The rain. By default the sum of the months or days, or else the record's mean."
    )
    record: InputPath | None = Field(
        None, description="A table of past `rain_mm` and `runoff_mm`, to regress."
    )
    runoff_coefficient: Share | None = Field(None, description="The share of the rain that runs off.")
    catchment_class: Literal["A", "B", "C", "D", "E"] | None = Field(
        None, description="For Barlow and Lacey: from A, flat and cultivated, to E, steep and bare."
    )
    season: Literal["light", "average", "downpour"] = Field("average", description="Barlow's kind of rain.")
    monsoon: Literal["very_short", "standard", "very_long"] = Field("standard", description="For Lacey.")
    terrain: Literal["ghats", "plains"] | None = Field(None, description="For Inglis and De Souza.")
    temperature_c: Temperature | None = Field(None, description="The annual mean, for ICAR's formula.")
    monthly_rain_mm: list[NonNegativeFloat] = Field([], description="For Khosla.")
    monthly_temperature_c: list[Temperature] = Field([], description="The same months' means, for Khosla.")
    strange_table: InputPath | None = Field(None, description="A table of `rain_mm` and runoff percentages.")
    strange_column: str = Field(
        "runoff_percent", description="The column of that table that suits the ground."
    )
    daily_rain_mm: list[NonNegativeFloat] = Field([], description="Depths to look up in it one by one.")
    formulas: list[YieldFormula] = Field([], description="Regional formulas of your own.")

    @model_validator(mode="after")
    def _matching_months(self) -> Self:
        rains, temperatures = len(self.monthly_rain_mm), len(self.monthly_temperature_c)
        if temperatures and rains != temperatures:
            raise ValueError(
                f"there are {rains} monthly rains and {temperatures} temperatures. Give one of each"
            )
        return self


class AnalysisSection(AnyUnits):
    """Basin diagnostics. With neither table of floods, the study's own flow record and events are used."""

    units: UnitSystem = Field(
        "si", description="`us` adds US customary columns, and uses them in the terminal."
    )
    events: InputPath | None = Field(
        None, description="A table of floods: `peak_m3s` and `runoff_mm` at least."
    )
    hydrographs: InputPath | None = Field(
        None, description="Or a table of `event`, `time_h`, and `direct_m3s` or total `flow_m3s`."
    )
    confidence: Confidence = Field(0.95, description="The confidence of limits and tests.")
    catchments: dict[str, AnalysisCatchment] = Field({}, description="Typed measures, by outlet id.")
    floods: list[Flood] = Field([], description="Floods to predict.")
    sediment_equations: Literal["reduced", "full"] = Field("reduced", description="The sediment regressions.")
    water_yield: WaterYield = Field(WaterYield(), description="Water yield.")

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        self._at_most_one("events", "hydrographs")
        names = [flood.name for flood in self.floods]
        if len(set(names)) < len(names):
            raise ValueError(f"two floods are named {max(names, key=names.count)!r}. Rename one")
        return self
