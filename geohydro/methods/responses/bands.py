"""Linear responses in which each band of flow time has its own excess and its own delay."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from geohydro.errors import InputError
from geohydro.methods.arguments import Floats, positive
from geohydro.methods.declaration import Parameter
from geohydro.methods.kernels import TAIL, gamma_density, gamma_kernel, step_count, unit_sum
from geohydro.methods.responses.family import (
    NASH_K,
    NASH_N,
    OWN_UNIT_HYDROGRAPH,
    RESPONSES,
    Kernels,
    Response,
    time_parameter,
)
from geohydro.methods.subareas import Subareas
from geohydro.methods.unit_hydrographs import step_shares

_BANDS_TAIL = 1e-3  # the share of a unit hydrograph that gets no bands of its own


def _cut_tail(shares: Floats) -> Floats:
    return unit_sum(shares[: np.searchsorted(np.cumsum(shares), 1 - _BANDS_TAIL) + 1])


def nash_band_shares(n: float, k_h: float, step_h: float) -> Floats:
    """Singh's (1977) response sub-areas: band j holds the share u(jΔt) / Σ u(iΔt) of the area.

    u is the Nash IUH, cut where 99.9 % of it has passed. Below n = 1 it is infinite at time 0, which the
    ordinates would miss, so each band takes its step's share of the volume; at n = 1 the rules agree.
    A step above the time to peak, (n - 1)K, leaves the rising limb inside band 1.

    >>> nash_band_shares(2, 12.185, 12.0).round(3).tolist()[:3]
    [0.393, 0.293, 0.164]
    """
    volumes = _cut_tail(gamma_kernel(positive("n", n), positive("k_h", k_h), positive("step_h", step_h)))
    if n < 1:
        return volumes
    return unit_sum(gamma_density(step_h * np.arange(1.0, len(volumes) + 1), n, k_h))


def travel_coefficient_guess(n: float, k_h: float, step_h: float) -> float:
    """Singh's first guess at C: the peak of the Δt unit hydrograph over the peak of the Nash IUH.

    Below n = 1 the IUH has no finite peak, and the guess is that for one reservoir with the same lag.
    """
    from scipy.special import gammainc

    positive("step_h", step_h)
    n, k_h = max(positive("n", n), 1.0), positive("k_h", k_h) * min(n, 1.0)
    starts_h = np.maximum((n - 1) * k_h - np.linspace(0, step_h, 65), 0.0)
    peak = np.max(gammainc(n, (starts_h + step_h) / k_h) - gammainc(n, starts_h / k_h)) / step_h
    return float(np.clip(peak / gamma_density(np.array((n - 1) * k_h), n, k_h), 0.05, 1.0))


def _pure_delay(subareas: Subareas) -> Kernels:
    return Kernels((subareas.band[:, None] == np.arange(1, subareas.band.max() + 1)).astype(float))


def _after_translation(
    subareas: Subareas, step_h: float, travel_coefficient: float, log_share: Callable[..., Floats]
) -> Kernels:
    """Band j's water needs j steps, and then waits w more with probability exp(log_share(j, w, ln k!))."""
    from scipy.special import gammaln

    if travel_coefficient == 1:
        return _pure_delay(subareas)
    band, stay = subareas.band[:, None], 1 - travel_coefficient
    last = int(band.max())
    longest_wait = (last * stay + 8 * np.sqrt(last * stay) - np.log(TAIL)) / travel_coefficient
    steps = step_count((last + longest_wait) * step_h, step_h)
    wait = np.arange(1, steps + 1) - band
    logs = log_share(band, np.maximum(wait, 0), gammaln(np.arange(1.0, steps + last + 2)))
    return Kernels(unit_sum(np.exp(np.maximum(logs, -60.0)) * ((wait >= 0) & (logs > -60))))


def _binomial(subareas: Subareas, step_h: float, travel_coefficient: float, **_: float) -> Kernels:
    """c(j, t) = binom(t-1, j-1) C^j (1-C)^(t-j) of band j's water leaves in step t ≥ j (Singh 1977).

    In each step the share C of a band's water moves one band on. C belongs to the step it was fitted at.
    On isochrone bands it is 0.7-0.8 for lowland rivers, 0.5-0.6 with wide flood plains and 0.35-0.45 in
    marshes. With `n` and `k_h` the step should not exceed the time to peak, (n - 1)K.
    """

    def log_share(band: Any, wait: Any, log_factorial: Floats) -> Floats:
        ways = log_factorial[band + wait - 1] - log_factorial[band - 1] - log_factorial[wait]
        return ways + band * np.log(travel_coefficient) + wait * np.log1p(-travel_coefficient)

    return _after_translation(subareas, step_h, travel_coefficient, log_share)


def _poisson(subareas: Subareas, step_h: float, travel_coefficient: float, **_: float) -> Kernels:
    """c(j, j+w) = m^w exp(-m) / w!, with the binomial model's mean wait m = j (1-C) / C.

    Singh (1977) proposes Poisson coefficients. This form is geohydro's, and spreads less than the binomial.
    """

    def log_share(band: Any, wait: Any, log_factorial: Floats) -> Floats:
        mean = band * (1 - travel_coefficient) / travel_coefficient
        return wait * np.log(mean) - mean - log_factorial[wait]

    return _after_translation(subareas, step_h, travel_coefficient, log_share)


def _gamma(subareas: Subareas, step_h: float, travel_coefficient: float, **_: float) -> Kernels:
    """Band j's wait has a gamma distribution of shape j and scale (1-C) / C steps, rounded to a step.

    Singh (1977) proposes gamma coefficients. This form is geohydro's, and has the binomial model's mean.
    """
    if travel_coefficient == 1:
        return _pure_delay(subareas)
    band = subareas.band[:, None]
    wait_h = step_h * (1 - travel_coefficient) / travel_coefficient
    return Kernels(gamma_kernel(band, wait_h, step_h, (band - 0.5) * step_h))


def _has_nash(values: Mapping[str, Any]) -> bool:
    if ("n" in values) != ("k_h" in values):
        raise InputError("Give both n and k_h for response sub-areas, or neither for isochrone bands.")
    return "n" in values


def _singh_shares(step_h: float, **values: float) -> Floats | None:
    return nash_band_shares(values["n"], values["k_h"], step_h) if _has_nash(values) else None


def _singh_coefficient(given: Mapping[str, Any], step_h: float) -> dict[str, float]:
    """Response sub-areas already hold the catchment's storage, so they call for a higher C."""
    if "travel_coefficient" in given or not {"n", "k_h"} <= given.keys():
        return {}
    return {"travel_coefficient": travel_coefficient_guess(given["n"], given["k_h"], step_h)}


for _name, _equation, _summary in (
    ("binomial", _binomial, "Singh's binomial model, on response sub-areas or isochrone bands."),
    ("poisson", _poisson, "Singh's model with Poisson coefficients."),
    ("gamma", _gamma, "Singh's model with gamma coefficients."),
):
    RESPONSES.add(
        Response(
            name=_name,
            summary=_summary,
            parameters=(
                Parameter(
                    "travel_coefficient",
                    "",
                    "C, the share of a band's water that moves on in one step",
                    default=0.75,
                    limits=(0.001, 1),
                    search=(0.05, 1),
                    fitted=True,
                ),
                replace(NASH_N, default=None, optional=True, fitted=False),
                replace(NASH_K, default=None, optional=True, fitted=False),
            ),
            derive=_singh_coefficient,
            cut="bands",
            equation=_equation,
            shares=_singh_shares,
            uses_flow_time=True,
        )
    )


def _time_area(subareas: Subareas, step_h: float) -> Kernels:
    """Q(t) = Σ A_j e_j(t - j + 1) / Δt: the textbook time-area method.

    With no storage it overstates the peak, except on small, steep or paved catchments.
    """
    if subareas.time_area is None:
        return _pure_delay(subareas)
    return Kernels(subareas.need("time_area", "time_area"))


RESPONSES.add(
    Response(
        name="time_area",
        summary="Each isochrone band's excess, delayed by its flow time.",
        cut="bands",
        equation=_time_area,
        uses_flow_time=True,
    )
)


def _mathur(subareas: Subareas, step_h: float, **_: Any) -> Kernels:
    """Band j holds the share of the area that the unit hydrograph has in step j, and waits j steps (Mathur).

    Uniform excess gives that unit hydrograph back; uneven excess shows which bands make the peak. The unit
    hydrograph is Nash's unless `ordinates` are given. It assumes a linear catchment.
    """
    return _pure_delay(subareas)


def _mathur_shares(step_h: float, n: float, k_h: float | None = None, **given: Any) -> Floats:
    if "ordinates" in given:
        return step_shares(step_h=step_h, **given)
    if k_h is None:
        raise InputError("The method 'mathur' needs a unit hydrograph. Give n and k_h, or ordinates.")
    return _cut_tail(gamma_kernel(n, k_h, step_h))


RESPONSES.add(
    Response(
        name="mathur",
        summary="Mathur's pure delays, on bands sized by a unit hydrograph.",
        parameters=(
            NASH_N,
            replace(NASH_K, optional=True),
            *(replace(parameter, optional=True) for parameter in OWN_UNIT_HYDROGRAPH),
        ),
        cut="bands",
        equation=_mathur,
        shares=_mathur_shares,
    )
)


def _dooge(subareas: Subareas, step_h: float, storage_h: float, spacing_h: float | None = None) -> Kernels:
    """A band at flow time τ passes a delay τ and then τ / spacing equal linear reservoirs (Dooge 1959).

    With the spacing equal to the step, as it is in a call without one, band j has j reservoirs.
    It assumes a linear catchment whose
    storage is spread evenly along the flow paths.
    """
    band = subareas.band[:, None]
    return Kernels(
        gamma_kernel(band * step_h / (spacing_h or step_h), storage_h, step_h, (band - 0.5) * step_h)
    )


RESPONSES.add(
    Response(
        name="dooge",
        summary="Dooge's linear channels and reservoirs in series.",
        parameters=(
            time_parameter("storage_h", "the storage constant of each reservoir", 0.1),
            replace(
                time_parameter("spacing_h", "the flow time between reservoirs", 0.2, fitted=False),
                optional=True,
            ),
        ),
        cut="bands",
        equation=_dooge,
        uses_flow_time=True,
    )
)
