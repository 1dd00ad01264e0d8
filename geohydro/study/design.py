"""The [design] table: what `geohydro design` needs beyond the map."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from geohydro.design.customary import Unit, other_names
from geohydro.study.section import InputPath, Section

ReturnPeriod = Annotated[float, Field(gt=1, le=100_000)]
Share = Annotated[float, Field(ge=0, le=1)]
Slope = Annotated[float, Field(gt=0, le=1)]
Confidence = Annotated[float, Field(ge=0.5, le=0.99)]
UnitSystem = Literal["si", "us"]
Soil = Literal[
    "sandy", "sandy_loam", "coastal_alluvium", "silty_loam", "red", "clayey_loam", "grey_brown_alluvium",
    "black_cotton", "clayey", "hilly",
]  # fmt: skip
Subzone = Literal[
    "I-a", "I-b", "I-c", "I-d", "I-e", "I-f", "I-g", "II-a", "II-b", "II-c", "III-a", "III-b", "III-c",
    "III-d", "III-e", "III-f", "III-g", "III-h", "III-i", "IV-a", "IV-b", "IV-c", "V-a", "V-b", "VI", "VII",
]  # fmt: skip
Surface = Literal[
    "houses", "garden_apartments", "commercial", "industrial", "forest", "parks", "farmland", "pasture",
    "paved",
]  # fmt: skip
GumbelFit = Literal[
    "l_moments", "maximum_likelihood", "moments", "moments_divisor_n", "least_squares_gringorten",
    "least_squares_weibull", "finite_sample", "finite_sample_divisor_n",
]  # fmt: skip
DesignMethod = Literal[
    "cwc", "rational", "dickens", "ryves", "inglis", "ali_nawaz_jung", "storms", "peak_volume", "gumbel",
    "gev", "log_pearson3",
]  # fmt: skip
Pattern = Literal["alternating_block", "critical_order", "user"]


class AnyUnits(Section):
    """A table whose keys may be given in other units by changing their ending: `area_mi2` for `area_km2`."""

    @model_validator(mode="before")
    @classmethod
    def _convert_to_si(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        converted = dict(given)
        for name in cls.model_fields:
            for other, unit in other_names(name).items():
                if other in converted and name in converted:
                    raise ValueError(f"{other} gives {name} a second time. Keep one of them")
                if other in converted:
                    converted[name] = _in_si(converted.pop(other), unit, other)
        return converted

    def _at_most_one(self, *names: str) -> list[str]:
        given = [name for name in names if getattr(self, name) not in (None, [], {})]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} are alternatives. Keep one of them")
        return given

    def _exactly_one(self, *names: str) -> None:
        if not self._at_most_one(*names):
            raise ValueError(f"give one of {', '.join(names)}")

    def _together(self, *names: str) -> None:
        if len({getattr(self, name) in (None, [], {}) for name in names}) > 1:
            raise ValueError(f"{' and '.join(names)} go together. Give both or neither")


def _in_si(value: Any, unit: Unit, key: str) -> Any:
    if isinstance(value, dict):
        return {name: _in_si(item, unit, key) for name, item in value.items()}
    if isinstance(value, list | tuple) or getattr(value, "ndim", None):
        return [_in_si(item, unit, key) for item in value]
    try:
        return unit.to_si(float(value))
    except (TypeError, ValueError):
        raise ValueError(f"{key} holds {value!r}, which is not a number") from None


class Idf(AnyUnits):
    """Intensity = k·T^x / (t + b)^n, with T in years."""

    k_mm_h: PositiveFloat = Field(description="The constant K.")
    x: float = Field(ge=0, le=1, description="The exponent of the return period.")
    b: NonNegativeFloat = Field(description="The constant b, in `t_unit`.")
    n: float = Field(gt=0, le=2, description="The exponent of the duration.")
    t_unit: Literal["h", "min"] = Field(description="The unit of t and b.")


class Rainfall(AnyUnits):
    """Point rainfall: typed depths, a table, a formula or a station."""

    durations_h: list[PositiveFloat] = Field([], description="The durations of `depths_mm`.")
    depths_mm: dict[ReturnPeriod, list[PositiveFloat]] = Field(
        {}, description="Depths by return period: `depths_mm.50 = [90, 125, 205]`."
    )
    table: InputPath | None = Field(
        None, description="A table of `return_period_y`, `duration_h`, `depth_mm`."
    )
    idf: Idf | None = Field(None, description="An intensity-duration-frequency formula.")
    station: Literal["Bhopal", "Chandigarh", "Nagpur", "Raipur"] | None = Field(
        None, description="A station whose formula is built in. The constants are unconfirmed."
    )
    observation_day: bool = Field(
        False, description="The 24 h depth comes from gauges read once a day, so multiply it by 1.15."
    )
    smooth: bool = Field(False, description="Draw one smooth curve through depths that were read from maps.")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self._at_most_one("depths_mm", "table", "idf", "station")
        self._together("durations_h", "depths_mm")
        if (self.idf or self.station) and (self.observation_day or self.smooth):
            raise ValueError("observation_day and smooth adjust listed depths, not a formula. Remove them")
        return self


class LandCover(AnyUnits):
    """One part of a catchment, for the rational method."""

    area_km2: PositiveFloat | None = Field(None, description="Its area.")
    share: Annotated[float, Field(gt=0, le=1)] | None = Field(None, description="Or its share of the area.")
    coefficient: Share | None = Field(None, description="Its runoff coefficient.")
    surface: Surface | None = Field(
        None, description="Or its surface, which takes the top of its usual range."
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._exactly_one("area_km2", "share")
        self._exactly_one("coefficient", "surface")
        return self


class Ground(AnyUnits):
    """Keys that [design] sets for every catchment, and that one catchment may set for itself."""

    soil: Soil | None = Field(None, description="The soil, for the CWC method's runoff.")
    subzone: Subzone | None = Field(None, description="The CWC sub-zone, which gives base flow and region.")
    baseflow_m3s_per_km2: NonNegativeFloat | None = Field(
        None, description="Replaces the sub-zone's base flow."
    )
    runoff_coefficient: Share | None = Field(None, description="C of the rational method.")
    land_cover: list[LandCover] = Field([], description="Or the parts whose C is weighted by area.")

    @model_validator(mode="after")
    def _one_coefficient(self) -> Self:
        self._at_most_one("runoff_coefficient", "land_cover")
        if len({part.share is None for part in self.land_cover}) > 1:
            raise ValueError("land_cover mixes areas and shares. Use one or the other")
        total = sum(part.share or 0 for part in self.land_cover)
        if total and abs(total - 1) > 0.011:
            raise ValueError(f"the shares of land_cover add up to {total:g}. Make them add up to 1")
        return self


class Measures(AnyUnits):
    """Measures of one catchment. Each replaces what the DEM gives."""

    area_km2: PositiveFloat | None = Field(None, description="The area above the outlet.")
    length_km: PositiveFloat | None = Field(None, description="L, the length of the main stream.")
    slope: Slope | None = Field(None, description="The main stream's fall over its length, as a ratio.")


class DesignCatchment(Measures, Ground):
    """One catchment of [design.catchments]."""

    centroid_length_km: PositiveFloat | None = Field(
        None, description="Lc, from the outlet to the stream's point nearest the centroid."
    )
    centroid_slope: Slope | None = Field(None, description="SLC, the weighted slope over Lc, as a ratio.")
    profile: InputPath | None = Field(
        None,
        description="Or a table of `distance_km` from the outlet and bed `elevation_m`, which gives SLC.",
    )
    tc_h: PositiveFloat | None = Field(None, description="Replaces Kirpich's estimate.")
    annual_peaks: InputPath | None = Field(
        None, description="A table with a column `peak_m3s`, one row a year."
    )
    annual_peaks_m3s: list[NonNegativeFloat] = Field([], description="Or the annual peaks themselves.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._at_most_one("centroid_slope", "profile")
        self._at_most_one("annual_peaks", "annual_peaks_m3s")
        if self.length_km and (self.centroid_length_km or 0) > self.length_km:
            raise ValueError(
                "the centroid length is above the length of the whole stream. Correct one of them"
            )
        return self


class Cwc(AnyUnits):
    """Choices within the Central Water Commission's method."""

    phi_mm_h: NonNegativeFloat | None = Field(None, description="Replaces the loss rate that the soil gives.")
    temporal_factor: Literal["band", "interpolate"] | Annotated[float, Field(ge=1, le=2)] = Field(
        "band", description="The lower end of Table C's band, a value interpolated in it, or a number."
    )


class Formulas(AnyUnits):
    """Constants of the area formulas. `_si` is for m³/s and km², and `_us` for cfs and mi²."""

    dickens_c_si: PositiveFloat | None = Field(None, description="Dickens' C, usually 5.55 to 19.4.")
    dickens_c_us: PositiveFloat | None = Field(None, description="Or the same, 400 to 1400.")
    ryves_c_si: PositiveFloat | None = Field(None, description="Ryves' C, usually 6.76 to 40.5.")
    ryves_c_us: PositiveFloat | None = Field(None, description="Or the same, 450 to 2700.")
    ali_nawaz_jung_c_us: PositiveFloat = Field(1750.0, description="Ali Nawaz Jung's C.")
    ali_nawaz_jung_a: Share = Field(0.92, description="His a, usually 0.89 to 0.92.")
    ali_nawaz_jung_b: Share = Field(1 / 14, description="His b, usually 1/16 to 1/14.")

    @model_validator(mode="after")
    def _one_system(self) -> Self:
        self._at_most_one("dickens_c_si", "dickens_c_us")
        self._at_most_one("ryves_c_si", "ryves_c_us")
        return self


class Storms(AnyUnits):
    """Design storms, which run through the study's [loss] and [transform]."""

    patterns: list[Pattern] | None = Field(
        None,
        min_length=1,
        description="By default the first two, or `user` alone with a `cumulative_percent`.",
    )
    cumulative_percent: list[Annotated[float, Field(ge=0, le=100)]] = Field(
        [], description="Your mass curve, at the ends of equal parts of the storm. Other patterns reorder it."
    )
    durations_h: list[PositiveFloat] = Field([], description="The durations to try. By default, a search.")
    block_h: PositiveFloat | None = Field(
        None, description="The length of a block. By default, the model step."
    )
    areal_reduction: Literal["cwc"] | Annotated[float, Field(gt=0, le=1)] | None = Field(
        None, description="The CWC's areal ratio, or a factor of your own. By default there is none."
    )
    within_storm: bool = Field(False, description="Apply the CWC's within-storm ratios below 50 years.")

    @model_validator(mode="after")
    def _whole_pattern(self) -> Self:
        percent = self.cumulative_percent
        if percent and (percent != sorted(percent) or percent[-1] != 100):
            raise ValueError("cumulative_percent must never fall, and must end at 100")
        if "user" in (self.patterns or ()) and not percent:
            raise ValueError('the pattern "user" needs cumulative_percent')
        return self


class Frequency(AnyUnits):
    """Flood frequency from annual peaks."""

    gumbel_fits: list[GumbelFit] = Field(["l_moments"], min_length=1, description="The ways to fit Gumbel.")
    confidence: Confidence = Field(0.9, description="The two-sided confidence of the limits.")
    regional_skew: Annotated[float, Field(ge=-3, le=3)] | None = Field(
        None, description="A regional skew for log-Pearson III, weighted with the station's."
    )
    regional_skew_mse: NonNegativeFloat | None = Field(None, description="Its mean square error.")

    @model_validator(mode="after")
    def _skew_with_error(self) -> Self:
        self._together("regional_skew", "regional_skew_mse")
        return self


class DesignSection(Ground):
    """Design floods. Any key that ends in a unit may be given in US units: `area_mi2`, `depths_in`."""

    units: UnitSystem = Field(
        "si", description="`us` adds US customary columns, and uses them in the terminal."
    )
    return_periods_y: list[ReturnPeriod] = Field(
        [], description="By default those of the rainfall's depths, or else 2, 5, 10, 25, 50 and 100."
    )
    methods: list[DesignMethod] | None = Field(
        None, min_length=1, description="By default, every method that has its inputs."
    )
    catchments: dict[str, DesignCatchment] = Field(
        {}, description="Typed measures and records, by outlet id."
    )
    rainfall: Rainfall = Field(Rainfall(), description="Design rainfall at a point.")
    cwc: Cwc = Field(Cwc(), description="Choices within the CWC method.")
    formulas: Formulas = Field(Formulas(), description="Constants of the area formulas.")
    storms: Storms = Field(Storms(), description="Design storms.")
    frequency: Frequency = Field(Frequency(), description="Flood frequency.")
