"""How large a simulation may be."""

from geohydro.engine.basin import BasinModel
from geohydro.engine.storm import Storm
from geohydro.errors import InputError

MAX_MODEL_STEPS = 20_000_000
MAX_SUBAREAS = 20_000
"""Sub-areas in one sub-basin, and steps in its time of concentration."""

_BYTES_PER_VALUE = 64
"""Rain, excess and the working copies of a loss, for each sub-area in each step."""
_BYTES_PER_NODE_STEP = 400


def check_size(model: BasinModel, storms: list[Storm], members: int, available_bytes: int) -> None:
    """Refuse a run that is past a limit, or past the memory available, before anything is allocated."""
    longer_step = f"a longer model.step_h than {model.step_h:g}"
    for sub_basin in model:
        shares = sub_basin.band_shares
        bands = max(sub_basin.tc_h / model.step_h, 0 if shares is None else len(shares))
        if bands > MAX_SUBAREAS:
            raise InputError(
                f"Sub-basin {sub_basin.id!r} would have {bands:,.0f} bands of flow time, and the limit is "
                f"{MAX_SUBAREAS:,}. Set {longer_step}, or check its time of concentration and k_h."
            )
    steps = sum(storm.steps(model.step_h) for storm in storms)
    if steps > MAX_MODEL_STEPS:
        raise InputError(
            f"The events have {steps:,} steps, and the limit is {MAX_MODEL_STEPS:,}. Set shorter [[events]] "
            f"or {longer_step}."
        )
    rain_steps = sum(storm.gauge_mm.shape[1] for storm in storms)
    needed = sum(
        steps * (_BYTES_PER_VALUE * len(one.cut.numbers) + _BYTES_PER_NODE_STEP + 16 * members)
        + rain_steps * 16 * len(one.layout.patch_zone)
        for one in model
    )
    if needed > available_bytes:
        raise InputError(
            f"{steps:,} steps need about {needed / 1e9:.1f} GB of memory, and {available_bytes / 1e9:.1f} GB "
            f"is available. Set shorter [[events]] or {longer_step}"
            + (", or fewer uncertainty.members." if members else ".")
        )
