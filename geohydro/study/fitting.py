"""The tables of a study file that steer calibration and ensembles."""

from typing import Literal

from pydantic import Field

from geohydro.study.section import Section


class CalibrationSection(Section):
    objective: Literal["nse", "kge", "peak", "timing", "volume"] = Field(
        "nse", description="The score to raise, or the error to lower, as a mean over the calibration events."
    )
    parameters: list[str] | None = Field(
        None,
        description='What to fit, such as `["loss.curve_number", "flow_time.tc_h"]`. By default, the main '
        "parameters of each chosen method.",
    )
    fixed: list[str] = Field(
        [], description="Parameters to leave as they are. Any other given value is only a start."
    )
    bounds: dict[str, tuple[float, float]] = Field(
        {},
        description='Search ranges, as in `{"loss.curve_number" = [40, 90]}`. Others scale with the basin.',
    )
    seed: int = Field(0, ge=0, description="The seed of the search.")
    effort: float = Field(1.0, gt=0, le=100, description="A factor on the number of trials.")
    fitted: dict[str, float] = Field(
        {}, description="Written by `calibrate`, so that results can say which values were fitted."
    )


class ComparisonSection(Section):
    """Every combination of these methods, and of the study's own, is tried."""

    transform: list[str] = Field(
        ["binomial", "modclark"],
        description="Transforms to try, beside the study's own and lumped Nash.",
    )
    loss: list[str] = Field(
        ["curve_number", "initial_constant"], description="Losses to try, beside the study's own."
    )
    wetness: list[str] = Field([], description="Wetness methods to try, beside the study's own.")
    slow_flow: list[str] = Field([], description="Slow-flow methods to try, beside the study's own.")
    baseflow: list[str] = Field([], description="Base-flow methods to try, beside the study's own.")


class StormsSection(Section):
    count: int = Field(12, ge=1, description="How many storms to keep: those whose flow rose most.")
    least_rain_mm: float = Field(20, gt=0, description="The least rain on the catchment that makes a storm.")
    dry_spell_h: float | None = Field(
        None,
        gt=0,
        description="The lull that parts two storms. By default it grows with the catchment's area.",
    )
    validation_share: float = Field(
        0.33, ge=0, lt=1, description="The latest share of the storms is for validation."
    )


class UncertaintySection(Section):
    members: int = Field(
        0, ge=0, le=100_000, description="The size of the ensemble; 0 for none. 200 is ample."
    )
    seed: int = Field(0, ge=0, description="The seed of the ensemble.")
    rain_spread: float = Field(
        0.1, ge=0, le=2, description="The standard deviation of the log of a factor on rain."
    )
    loss_spread: float = Field(0.2, ge=0, le=2, description="The same, on the capacity of the loss.")
    timing_spread: float = Field(0.2, ge=0, le=2, description="The same, on every travel and storage time.")
    flow_spread: float = Field(
        0.15,
        ge=0,
        le=2,
        description="The same, on the flow itself: the error of the model's form and of the gauge.",
    )
