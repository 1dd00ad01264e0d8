"""The tables of a study file that choose a method and give its parameters."""

from typing import Any, ClassVar, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from geohydro.errors import InputError, suggest
from geohydro.methods.baseflow import BASEFLOWS, SEPARATIONS
from geohydro.methods.declaration import Family, Parameter
from geohydro.methods.losses import LOSSES
from geohydro.methods.responses import RESPONSES
from geohydro.methods.routing import ROUTINGS
from geohydro.methods.slow_flow import SLOW_FLOWS
from geohydro.methods.wetness import WETNESS
from geohydro.study.section import Section


class MethodSection(Section):
    """Any key that is not a field is a parameter of the chosen method."""

    model_config = ConfigDict(extra="allow")
    family: ClassVar[Family]
    method: str

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @model_validator(mode="after")
    def _check_parameters(self) -> Self:
        method = self.family[self.method]
        known = [*type(self).model_fields, *(parameter.name for parameter in method.parameters)]
        for name in self.parameters.keys() - known:
            owners = [m.name for m in self.family.values() if any(p.name == name for p in m.parameters)]
            hint = (
                f"It belongs to: {', '.join(owners)}. Set method to match."
                if owners
                else suggest(name, known)
            )
            raise InputError(f"{name!r} is not a key of the method {self.method!r}. {hint}")
        method.check(self.parameters)
        for parameter in method.parameters:
            if isinstance(parameter, Parameter) and isinstance(
                self.parameters.get(parameter.name), list | tuple
            ):
                raise InputError(
                    f"{parameter.name} takes one number. Sub-areas get their own from a map or a table."
                )
        return self

    def overridden(self, own: dict[str, Any]) -> Self:
        """The section as one sub-basin sees it. Choosing another method drops the shared parameters."""
        shared = self.model_dump(exclude_unset=True)
        if own.get("method", self.method) != self.method:
            shared = {key: value for key, value in shared.items() if key not in self.parameters}
        return self.model_validate(shared | own)


class LossSection(MethodSection):
    family = LOSSES
    method: str = Field("curve_number", description="The loss method.")
    match_volume: bool = Field(
        False, description="Fit the loss to each event's observed runoff. If false, a run is a forecast."
    )
    sharing: Literal["own", "ratio"] = Field(
        "own",
        description="`own`: each sub-area loses from its own rain. `ratio`: the loss comes off the "
        "sub-basin's mean rain, and the excess is shared in proportion to the rain (Garg).",
    )


class WetnessSection(MethodSection):
    family = WETNESS
    method: str = Field(
        "initial_flow", description="What sets the wetness of the ground at an event's start."
    )


class TransformSection(MethodSection):
    family = RESPONSES
    method: str = Field("binomial", description="The response that turns excess rain into flow.")


class SlowFlowSection(MethodSection):
    family = SLOW_FLOWS
    method: str = Field(
        "recharge", description="A slow path for storm water, beside the transform's quick one."
    )


class BaseflowSection(MethodSection):
    family = BASEFLOWS
    method: str = Field("constant", description="How a forecast carries on the flow at the start.")
    separation: str = Field(
        "straight_line", description="How base flow is separated from an observed hydrograph."
    )
    separation_parameters: dict[str, float] = Field({}, description="The parameters of that separation.")
    initial_m3s_per_km2: float | None = Field(
        None, ge=0, description="The flow at the start where none is observed. Without it, there is none."
    )

    @model_validator(mode="after")
    def _check_separation(self) -> Self:
        SEPARATIONS[self.separation].check(self.separation_parameters)
        return self


class RoutingSection(MethodSection):
    family = ROUTINGS
    method: str = Field(
        "muskingum", description="How flow passes down the reach from one outlet to the next."
    )


PARTS = ("loss", "wetness", "transform", "slow_flow", "baseflow", "routing")
