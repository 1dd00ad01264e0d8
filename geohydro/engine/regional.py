"""Carry what is known of gauged sub-basins to ungauged ones, by Garg's fitted relations."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from geohydro.engine.basin import Address, BasinModel, SubBasin, area_mean
from geohydro.engine.excess import Wetting
from geohydro.engine.storm import Storm
from geohydro.methods.sharing import Relation, fit_garg_constants, fit_loss_share
from geohydro.notes import Notes

_CONSTANTS = ("c1", "c2")


def carry_constants(model: BasinModel, notes: Notes) -> BasinModel:
    """Give C1 and C2 to the sub-basins of Garg's model that lack them, from those that have them."""
    measured = [one for one in model if one.method("transform").name == "garg" and all(_shape(one).values())]
    donors = [one for one in measured if one.parts["transform"].given.keys() >= {*_CONSTANTS}]
    takers = [
        one for one in measured if not {*one.parts["transform"].given, *one.layout.values} & {*_CONSTANTS}
    ]
    if not donors or not takers:
        return model
    constants = ([one.parts["transform"].given[name] for one in donors] for name in _CONSTANTS)
    shapes = {key: [_shape(one)[key] for one in donors] for key in _shape(donors[0])}
    values: dict[Address, float] = {}
    for name, relation in zip(_CONSTANTS, fit_garg_constants(*constants, **shapes), strict=True):
        values |= {(one.id, "transform", name): relation.predict(**_shape(one)) for one in takers}
        notes.assume(_account(f"transform.{name}", [one.id for one in takers], relation))
    return model.setting(values, "derived")


def carry_losses(wettings: Mapping[str, Wetting], storm: Storm, notes: Notes) -> dict[str, Wetting]:
    """Give the sub-basins with no gauge and no loss of their own a share of rain lost."""
    wet = {node: wetting for node, wetting in wettings.items() if wetting.rain_mm.any()}
    takers = {node: w for node, w in wet.items() if not w.is_matched and _has_default_loss(w.sub_basin)}
    donors = [wetting for wetting in wet.values() if wetting.is_matched]
    if not donors or not takers:
        return dict(wettings)
    lost = [max(1 - w.volume_m3(w.excess_mm()) / w.volume_m3(w.rain_mm), 0.0) for w in donors]
    relation = fit_loss_share(
        lost, **{key: [_downpour(w)[key] for w in donors] for key in _downpour(donors[0])}
    )
    notes.assume(_account(f"In event {storm.name!r}, the share of rain lost", list(takers), relation))
    carried = {
        n: w.matched((1 - relation.predict(**_downpour(w))) * w.volume_m3(w.rain_mm))
        for n, w in takers.items()
    }
    return {**wettings, **{node: replace(wetting, is_matched=False) for node, wetting in carried.items()}}


def _shape(one: SubBasin) -> dict[str, float]:
    return {
        "area_km2": one.area_km2,
        "length_km": one.scale.length_km or 0.0,
        "slope": one.scale.slope or 0.0,
    }


def _has_default_loss(one: SubBasin) -> bool:
    capacities = one.method("loss").capacities
    return bool(capacities) and all(one.origins("loss")[name] == "assumed" for name in capacities)


def _downpour(wetting: Wetting) -> dict[str, float]:
    rain_mm = np.trim_zeros(area_mean(wetting.rain_mm, wetting.area_km2))
    duration_h = len(rain_mm) * wetting.sub_basin.scale.step_h
    return {"intensity_mm_h": float(rain_mm.sum()) / duration_h, "duration_h": duration_h}


def _account(subject: str, takers: list[str], relation: Relation) -> str:
    error = "One is too few to test that."
    if not math.isnan(relation.rms_error):
        error = (
            f"Leaving each of those out in turn, the error is {relation.rms_error:.2g} (root mean square)."
        )
    source = f"{len(relation.observed)} other sub-basin(s)"
    return f"{subject} of {', '.join(takers)} is carried from {source}. {error}"
