"""A catchment's response times from observed storms, and a time step that suits them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from geohydro.engine import baseflow
from geohydro.engine.basin import BasinModel, area_mean
from geohydro.engine.excess import direct_volumes_m3, forecast_wetting
from geohydro.engine.storm import Storm
from geohydro.errors import InputError
from geohydro.methods.moments import nash_moments, storm_tc_h
from geohydro.notes import Notes

STEPS_PER_TC = 5


@dataclass(frozen=True)
class Timing:
    """What the storms say. Nash's `n` and `k_h` are None when no storm has moments that make sense."""

    tc_h: float
    n: float | None
    k_h: float | None
    events: tuple[str, ...]


def observed_timing(model: BasinModel, storms: Sequence[Storm], node: str) -> Timing | None:
    """The median response of the whole catchment above a gauged node, or None if no storm shows one.

    The median is taken of the lag nK and of n, which vary less from storm to storm than K does.
    """
    tcs_h, moments = {}, []
    for storm in storms:
        with suppress(InputError):
            series = _excess_and_direct(model.above(node).at_step(storm.rain_step_h), storm, node)
            tcs_h[storm.name] = storm_tc_h(*series)
            n, k_h = nash_moments(*series, block_h=storm.rain_step_h)
            moments.append((n, n * k_h))
    if not tcs_h:
        return None
    tc_h = float(np.median(list(tcs_h.values())))
    if not moments:
        return Timing(tc_h, None, None, tuple(tcs_h))
    n, lag_h = (float(value) for value in np.median(moments, axis=0))
    return Timing(tc_h, n, lag_h / n, tuple(tcs_h))


def _excess_and_direct(model: BasinModel, storm: Storm, node: str) -> tuple[np.ndarray, ...]:
    """The catchment's mean excess, matched to the runoff at its outlet, and that runoff, with their times."""
    bases = baseflow.separated(model, storm)
    if node not in bases:
        raise InputError(f"Event {storm.name!r} has no observed flow at {node!r}.")
    wettings = [forecast_wetting(sub_basin, storm, None, Notes()) for sub_basin in model]
    rains_m3 = np.array([wetting.volume_m3(wetting.rain_mm) for wetting in wettings])
    runoff_share = min(direct_volumes_m3(storm, bases)[node] / max(rains_m3.sum(), 1e-300), 1.0)
    excess_km2_mm = sum(
        w.sub_basin.area_km2 * area_mean(w.matched(runoff_share * rain_m3).excess_mm(), w.area_km2)
        for w, rain_m3 in zip(wettings, rains_m3, strict=True)
    )
    observed, middles_h = storm.observed[node], model.step_h * (np.arange(storm.steps(model.step_h)) + 0.5)
    return np.asarray(excess_km2_mm), middles_h, observed.values - bases[node], observed.nominal_times_h(0.0)


def catchment_tc_h(model: BasinModel) -> dict[str, float]:
    """The longest travel time to each node, through sub-basins and reaches."""
    longest: dict[str, float] = {}
    for sub_basin in model:
        above = (model[node] for node in model.tributaries[sub_basin.id])
        arrivals = [longest[one.id] + (one.scale_of("routing").travel_time_h or 0.0) for one in above]
        longest[sub_basin.id] = max([sub_basin.tc_h, *arrivals])
    return longest


def slowed(model: BasinModel, factor: float) -> BasinModel:
    """The model with every time of concentration and every reach's travel time multiplied by a factor."""
    sub_basins = {}
    for one in model:
        scale, reach = (
            replace(s, travel_time_h=s.travel_time_h * factor) if s and s.travel_time_h else s
            for s in (one.scale, one.reach)
        )
        sub_basins[one.id] = replace(one, scale=scale or one.scale, reach=reach)
    return replace(model, sub_basins=sub_basins)


def suitable_step_h(rain_step_h: float, tc_h: float) -> float:
    """The rain's step, split into the fewest whole minutes-long parts that each fit five times into tc.

    >>> 60 * suitable_step_h(1.0, 1.5)
    15.0
    """
    minutes = round(rain_step_h * 60)
    if rain_step_h <= tc_h / STEPS_PER_TC or abs(minutes - rain_step_h * 60) > 1e-6 or minutes == 0:
        return rain_step_h
    fitting = [m for m in range(1, minutes + 1) if minutes % m == 0 and m <= 60 * tc_h / STEPS_PER_TC]
    tidy = [m for m in fitting if 60 % m == 0 or m % 30 == 0]
    return max(tidy, default=1) / 60
