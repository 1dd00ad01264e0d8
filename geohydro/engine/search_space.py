"""Which parameters calibration moves, and within what ranges."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from geohydro.engine.basin import TC, Address, BasinModel, SubBasin
from geohydro.errors import InputError, suggest
from geohydro.methods.declaration import Parameter

_TC = Parameter(
    "tc_h",
    "h",
    "the time of concentration",
    limits=(1e-6, math.inf),
    search=lambda s: s.time_range_h(0.05, 5),
)
_LOGARITHMIC_RATIO = 15
_FEWEST_EVENTS_FOR_WETNESS = 3


@dataclass(frozen=True)
class Wishes:
    """What the user asks for, by dotted name. With no `parameters`, each method's main ones are fitted."""

    parameters: Sequence[str] | None = None
    fixed: Collection[str] = ()
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Dimension:
    """One parameter, at one position from 0 to 1 within the range of each sub-basin that has it.

    Sub-basins that no gauge tells apart thus move together, while keeping their own sizes of time.
    """

    name: str
    ranges: Mapping[Address, tuple[float, float]]
    start: float

    def values(self, position: float) -> dict[Address, float]:
        return {address: _at(position, *limits) for address, limits in self.ranges.items()}


def check_wishes(model: BasinModel, wishes: Wishes) -> None:
    declared = {f"{part}.{p.name}": p for one in model for part, p in _declared(one)}
    named = {"parameters": wishes.parameters or (), "fixed": wishes.fixed, "bounds": wishes.bounds}
    for key, names in named.items():
        for name in names:
            if name not in declared:
                raise InputError(
                    f"calibration.{key} names {name!r}, which is no parameter of the chosen methods. "
                    f"{suggest(name, declared)}"
                )
    for name, (low, high) in wishes.bounds.items():
        declared[name].check(low)
        declared[name].check(high)
        if low >= high:
            raise InputError(
                f"calibration.bounds gives {name} the range [{low:g}, {high:g}]. Put the lower end first."
            )


def dimensions(
    model: BasinModel,
    sized: BasinModel,
    members: Sequence[str],
    reaches: Sequence[str],
    wishes: Wishes,
    events: int,
) -> list[Dimension]:
    """The parameters of the `members` and of the `reaches`. Their ranges follow the scales of `sized`."""
    ranges: dict[str, dict[Address, tuple[float, float]]] = {}
    starts: dict[str, list[float]] = {}
    for one in model:
        for part, parameter in _declared(one):
            name = f"{part}.{parameter.name}"
            if one.id not in (reaches if part == "routing" else members) or name in wishes.fixed:
                continue
            if (
                name in wishes.parameters
                if wishes.parameters is not None
                else _is_main(model, one, part, parameter, events)
            ):
                limits = _range(sized[one.id], part, parameter, wishes.bounds.get(name))
                ranges.setdefault(name, {})[one.id, part, parameter.name] = limits
                starts.setdefault(name, []).append(_position(_value(sized[one.id], part, parameter), *limits))
    return [Dimension(name, ranges[name], float(np.mean(starts[name]))) for name in ranges]


def _declared(one: SubBasin) -> Iterator[tuple[str, Parameter]]:
    yield TC[0], _TC
    for name, part in one.parts.items():
        yield from ((name, p) for p in part.method.parameters if isinstance(p, Parameter))


def _is_main(model: BasinModel, one: SubBasin, part: str, parameter: Parameter, events: int) -> bool:
    """Whether a parameter is fitted unasked: it is a main one, and the events can tell its value."""
    if (part, parameter.name) == TC:
        return one.method("transform").uses_flow_time and one.band_shares is None and not one.layout.is_tabled
    if parameter.name in one.tabled(part) or parameter.search is None:
        return False
    if model.match_volume and (
        part in ("wetness", "baseflow") or parameter.name in one.method("loss").capacities
    ):
        return False
    if model.match_volume and part == "slow_flow" and one.method(part).source == "loss":
        return False
    if part == "wetness" and parameter.name == "factor":
        return bool(one.tabled("loss"))
    if part == "wetness":
        return parameter.fitted and events >= _FEWEST_EVENTS_FOR_WETNESS
    shapes_bands = part == "transform" and one.band_shares is not None and parameter.name in ("n", "k_h")
    return (parameter.fitted or shapes_bands) and parameter.name in one.values(part)


def _range(
    one: SubBasin, part: str, parameter: Parameter, given: tuple[float, float] | None
) -> tuple[float, float]:
    name = f"{part}.{parameter.name}"
    if part != TC[0] and parameter.name in one.tabled(part):
        raise InputError(
            f"{name} comes from a map or a table, so it cannot be fitted. To scale the losses, fit "
            "wetness.factor."
        )
    found = given or parameter.search_range(one.scale_of(part))
    if found is None or parameter.whole:
        fix = (
            "It is a count: try its values in turn."
            if parameter.whole
            else "Give it one in calibration.bounds."
        )
        raise InputError(f"{name} has no range to be searched in. {fix}")
    return max(found[0], parameter.limits[0]), min(found[1], parameter.limits[1])


def _value(one: SubBasin, part: str, parameter: Parameter) -> float | None:
    return one.tc_h if part == TC[0] else one.values(part).get(parameter.name)


def _is_logarithmic(low: float, high: float) -> bool:
    return low > 0 and high / low >= _LOGARITHMIC_RATIO


def _at(position: float, low: float, high: float) -> float:
    value = low * (high / low) ** position if _is_logarithmic(low, high) else low + (high - low) * position
    return float(min(max(value, low), high))


def _position(value: float | None, low: float, high: float) -> float:
    if value is None:
        return 0.5
    value = min(max(value, low), high)
    return (
        math.log(value / low) / math.log(high / low)
        if _is_logarithmic(low, high)
        else (value - low) / (high - low)
    )
