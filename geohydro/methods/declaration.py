"""How a method declares its parameters, once, for the study file, calibration, docs and tests."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from geohydro.errors import InputError, suggest
from geohydro.methods.arguments import one_each, positive

Origin = Literal["given", "derived", "fitted", "assumed"]


def _as_array(value: Any) -> np.ndarray:
    try:
        return np.asarray(value)
    except ValueError:  # lists of unequal length, which are no more numbers than None is
        return np.asarray(None)


@dataclass(frozen=True)
class Scale:
    """What is known of a sub-basin or a reach. Defaults and search ranges are derived from it.

    For a reach, `area_km2` is the area drained at its head and `travel_time_h` the time a flood
    takes to pass along it. For a sub-basin, `travel_time_h` is the time of concentration.
    """

    step_h: float
    area_km2: float
    travel_time_h: float | None = None
    length_km: float | None = None
    centroid_length_km: float | None = None
    slope: float | None = None

    @property
    def concentration_h(self) -> float:
        """A sub-basin's time of concentration, or failing that the rule of thumb 0.76 A^0.38."""
        return self.travel_time_h or 0.76 * self.area_km2**0.38

    def time_range_h(self, low: float, high: float) -> tuple[float, float]:
        """A search range in multiples of the time of concentration.

        That time is often only an estimate, so the range also covers what is usual for the area.
        """
        times_h = (self.concentration_h, Scale(self.step_h, self.area_km2).concentration_h)
        return low * min(times_h), high * max(times_h)


@dataclass(frozen=True)
class Parameter:
    """A number that a method takes.

    `default` is a constant, or a function of the scale that returns None when it cannot tell. With no
    default the value must be given, unless it is `optional`. `limits` are the valid values, ends
    included. `search` is the range in which calibration looks, and `fitted` says that it does so
    without being asked. A `per_subarea` value may be an array, and a `whole` one is a count.
    """

    name: str
    unit: str
    meaning: str
    default: float | Callable[[Scale], float | None] | None = None
    limits: tuple[float, float] = (0.0, math.inf)
    search: tuple[float, float] | Callable[[Scale], tuple[float, float]] | None = None
    fitted: bool = False
    optional: bool = False
    per_subarea: bool = False
    whole: bool = False

    def check(self, value: Any) -> None:
        """Refuse anything but finite numbers within the limits. An array holds one for each sub-area."""
        numbers = _as_array(value)
        low, high = self.limits
        if numbers.dtype.kind not in "iuf" or not np.all(
            np.isfinite(numbers) & (numbers >= low) & (numbers <= high)
        ):
            rule = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
            raise InputError(f"{self.name} = {value!r} is not allowed. Give a number {rule}: {self.meaning}.")
        if numbers.ndim > self.per_subarea:
            raise InputError(f"{self.name} = {value!r} is not allowed. Give one number: {self.meaning}.")
        if self.whole and np.any(numbers % 1):
            raise InputError(f"{self.name} = {value!r} is not allowed. Give a whole number: {self.meaning}.")

    def search_range(self, scale: Scale) -> tuple[float, float] | None:
        return self.search(scale) if callable(self.search) else self.search


@dataclass(frozen=True)
class Option:
    """A setting that is never calibrated: one of `choices`, or, where there are none, a list of numbers."""

    name: str
    unit: str
    meaning: str
    choices: tuple[str, ...] = ()
    default: str | None = None
    optional: bool = False

    def check(self, value: Any) -> None:
        if self.choices:
            if value not in self.choices:
                raise InputError(f"{self.name} = {value!r} is not known. {suggest(str(value), self.choices)}")
            return
        numbers = _as_array(value)
        if (
            numbers.ndim != 1
            or not numbers.size
            or numbers.dtype.kind not in "iuf"
            or not np.isfinite(numbers).all()
        ):
            raise InputError(
                f"{self.name} = {value!r} is not allowed. Give a list of numbers: {self.meaning}."
            )


@dataclass(frozen=True, kw_only=True)
class Method:
    """One member of a family. Each family adds the functions that its members share.

    `derive(given, step_h)` returns the values that follow from the given ones. They come before defaults.
    """

    name: str
    summary: str
    parameters: tuple[Parameter | Option, ...] = ()
    derive: Callable[[Mapping[str, Any], float], dict[str, Any]] | None = None

    def check(self, given: Mapping[str, Any]) -> None:
        """Refuse unknown names and values out of range."""
        declared = {parameter.name: parameter for parameter in self.parameters}
        for name, value in given.items():
            if name not in declared:
                hint = suggest(name, declared) if declared else "It takes none."
                raise InputError(f"The method {self.name!r} has no parameter {name!r}. {hint}")
            declared[name].check(value)

    def resolve(self, given: Mapping[str, Any], scale: Scale) -> tuple[dict[str, Any], dict[str, Origin]]:
        """Complete the given values with defaults, and say where each came from."""
        return self._fill(given, scale.step_h, scale)

    def complete(self, given: Mapping[str, Any], step_h: float, count: int = 1) -> dict[str, Any]:
        """Make the values of one call on `count` sub-areas ready for use. Only constant defaults apply."""
        positive("step_h", step_h)
        values, _ = self._fill(given, step_h, None)
        for parameter in self.parameters:
            if isinstance(parameter, Parameter) and parameter.per_subarea and parameter.name in values:
                values[parameter.name] = one_each(parameter.name, values[parameter.name], count)
        return values

    def _fill(
        self, given: Mapping[str, Any], step_h: float, scale: Scale | None
    ) -> tuple[dict[str, Any], dict[str, Origin]]:
        self.check(given)
        values = {**(self.derive(given, step_h) if self.derive else {}), **given}
        origins: dict[str, Origin] = {name: "given" if name in given else "derived" for name in values}
        for parameter in self.parameters:
            if parameter.name in values:
                continue
            default = parameter.default
            if callable(default):
                default = default(scale) if scale else None
            if default is not None:
                values[parameter.name] = default
                origins[parameter.name] = "assumed"
            elif not parameter.optional:
                raise InputError(f"The method {self.name!r} needs {parameter.name}: {parameter.meaning}.")
        return values, origins


M = TypeVar("M", bound=Method)


class Family(dict[str, M], Generic[M]):
    """Interchangeable methods by name."""

    def __init__(self, kind: str) -> None:
        super().__init__()
        self.kind = kind

    def add(self, method: M) -> M:
        self[method.name] = method
        return method

    def __missing__(self, name: str) -> M:
        raise InputError(f"{name!r} is not a {self.kind} method. {suggest(str(name), self)}")
