"""Level-pool routing through a reservoir."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geohydro.errors import InputError, suggest
from geohydro.methods.arguments import Floats, amounts, numbers, one_each, positive, rising, same_length
from geohydro.methods.store import Store

__all__ = ["Lake", "route_reservoir"]


class Lake(NamedTuple):
    """The level and outflow at each ordinate. By the trapezoid rule, inflow + rain = outflow + stored."""

    level_m: Floats
    outflow_m3s: Floats
    stored_m3: float
    rain_m3: float


def route_reservoir(
    inflow_m3s: ArrayLike,
    step_h: float,
    *,
    level_m: ArrayLike,
    capacity_m3: ArrayLike,
    start_level_m: float,
    area_km2: ArrayLike | None = None,
    rain_mm: ArrayLike | None = None,
    rating: tuple[ArrayLike, ArrayLike] | None = None,
    release_m3s: ArrayLike | None = None,
    inflow_timing: Literal["mean", "end"] = "mean",
) -> Lake:
    """Solve dS/dt = inflow + rain on the lake - spill(level) - release by Puls' method, for a level pool.

    `level_m`, `capacity_m3` and `area_km2` are one table, linear between rows; without areas, they follow
    from the capacities. `rain_mm` has a depth for each step, and falls on the lake as it is when the step
    starts. `rating` is levels and the spill at each. `release_m3s` is one flow, or one for each ordinate.
    With neither, nothing leaves. A level beyond the table or the rating is an error.

    `inflow_timing="end"` lets the inflow at the end of a step hold for the whole step, as Garg (1978) does,
    which fills the lake half a step early. `stored_m3` then leaves out the water that came early.

    >>> lake = route_reservoir([0, 100, 0], 1.0, level_m=[10, 20], capacity_m3=[0, 3.6e6], start_level_m=12)
    >>> lake.level_m.round(9).tolist()
    [12.0, 12.5, 13.0]
    """
    if inflow_timing not in ("mean", "end"):
        hint = suggest(str(inflow_timing), ("mean", "end"))
        raise InputError(f"inflow_timing = {inflow_timing!r} is not known. {hint}")
    inflow = amounts("inflow_m3s", inflow_m3s)
    table_m, table_m3 = rising("level_m", level_m), rising("capacity_m3", capacity_m3)
    same_length(level_m=table_m, capacity_m3=table_m3)
    levels, spills = _rated_levels(table_m, rating)
    (start_m,) = numbers("start_level_m", start_level_m)
    if not levels[0] <= start_m <= levels[-1]:
        raise InputError(
            f"The start level of {start_m:g} m is outside the reservoir's tables, which cover {levels[0]:g} "
            f"to {levels[-1]:g} m. Check its unit and datum, or extend the tables."
        )
    store = Store(np.interp(levels, table_m, table_m3), spills, positive("step_h", step_h))
    release = one_each("release_m3s", 0.0 if release_m3s is None else release_m3s, len(inflow), "inflow")
    rain = None
    if rain_mm is not None:
        area_m2 = np.interp(levels, table_m, _areas_m2(table_m, table_m3, area_km2))
        rain = (_rain_m(rain_mm, len(inflow) - 1), area_m2)
    filling = store.fill(
        inflow,
        float(np.interp(start_m, levels, store.indication_m3)),
        added_m3=-(release[1:] + release[:-1]) * store.step_s / 2,
        rain=rain,
        at_step_end=inflow_timing == "end",
    )
    _refuse_outside(filling.indication_m3, store, levels, step_h)
    level = np.interp(filling.indication_m3, store.indication_m3, levels)
    return Lake(level, filling.outflow_m3s + release, filling.stored_m3, filling.rain_m3)


def _rated_levels(table_m: Floats, rating: tuple[ArrayLike, ArrayLike] | None) -> tuple[Floats, Floats]:
    """Every level at which both capacity and spill are known, and the spill there."""
    if rating is None:
        return table_m, np.zeros_like(table_m)
    if len(rating) != 2:
        raise InputError("Give the rating as two lists: the levels, and the outflow at each.")
    rated_m = rising("the rating's levels", rating[0])
    spills = amounts("the rating's outflows", rising("the rating's outflows", rating[1], strictly=False))
    same_length(levels=rated_m, outflows=spills)
    lowest_m = table_m[0] if spills[0] == 0 else max(table_m[0], rated_m[0])
    levels = np.union1d(table_m, rated_m)
    levels = levels[(levels >= lowest_m) & (levels <= min(table_m[-1], rated_m[-1]))]
    levels = levels[np.diff(levels, append=np.inf) > 1e-9]
    if len(levels) < 2:
        raise InputError(
            f"The rating covers {rated_m[0]:g} to {rated_m[-1]:g} m and the capacity table {table_m[0]:g} to "
            f"{table_m[-1]:g} m. They must overlap: check their units and datum."
        )
    return levels, np.interp(levels, rated_m, spills)


def _areas_m2(table_m: Floats, table_m3: Floats, area_km2: ArrayLike | None) -> Floats:
    if area_km2 is None:
        return np.gradient(table_m3, table_m)
    return 1e6 * one_each("area_km2", area_km2, len(table_m), "level")


def _rain_m(rain_mm: ArrayLike, steps: int) -> Floats:
    rain = amounts("rain_mm", rain_mm)
    if len(rain) != steps:
        raise InputError(
            f"rain_mm holds {len(rain)} values. Give {steps}: one for each step between inflows."
        )
    return rain / 1000


def _refuse_outside(indications_m3: Floats, store: Store, levels: Floats, step_h: float) -> None:
    low, high = store.indication_m3[[0, -1]]
    outside = np.flatnonzero((indications_m3 < low - 1e-12 * high) | (indications_m3 > high * (1 + 1e-12)))
    if outside.size:
        when = f"{outside[0] * step_h:g} h after the start"
        if indications_m3[outside[0]] > high:
            raise InputError(
                f"The reservoir rises above {levels[-1]:g} m, the top of its capacity table or rating, "
                f"{when}. Levels are never extrapolated: extend the tables, or check the inflow and outflow."
            )
        raise InputError(
            f"The reservoir falls below {levels[0]:g} m, the bottom of its capacity table or rating, {when}. "
            "Levels are never extrapolated: extend the tables, or lower the releases."
        )
