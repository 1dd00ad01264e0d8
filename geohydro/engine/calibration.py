"""Fit a basin model's parameters to observed storms, gauge by gauge from upstream to downstream."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np
from scipy.optimize import least_squares, minimize
from scipy.stats.qmc import Sobol
from threadpoolctl import threadpool_limits

from geohydro.engine import baseflow
from geohydro.engine.basin import Address, BasinModel
from geohydro.engine.layout import Floats
from geohydro.engine.scoring import Pairs, flow_pairs
from geohydro.engine.search_space import Dimension, Wishes, check_wishes, dimensions
from geohydro.engine.simulation import simulate
from geohydro.engine.storm import Storm
from geohydro.engine.timing import catchment_tc_h, observed_timing, slowed
from geohydro.errors import InputError
from geohydro.methods import scores
from geohydro.notes import Notes
from geohydro.progress import stage

_SAMPLES_PER_DIMENSION = 32
_STARTS = 4
_NEAR_BOUND = 0.005
_FAILED = 1e3

_MISFITS: dict[str, Callable[[Pairs], float]] = {
    "nse": lambda p: 1 - scores.nse(p.simulated, p.observed),
    "kge": lambda p: 1 - scores.kge(p.simulated, p.observed),
    "peak": lambda p: abs(scores.peak_error(p.simulated, p.observed)),
    "volume": lambda p: abs(scores.volume_error(p.simulated, p.observed, p.times_h)),
    "timing": lambda p: (
        10 * abs(scores.timing_error_h(p.simulated, p.observed, p.times_h)) / float(np.ptp(p.times_h))
    ),
}
_TIE_BREAK = 0.01
"""Many fits match a peak, a time or a volume equally well. This much of 1 - NSE chooses among them."""


@dataclass(frozen=True)
class Search:
    objective: str = "nse"
    direct: bool = False
    seed: int = 0
    effort: float = 1.0
    label: str = "Calibrating"


def fit(
    model: BasinModel, storms: Sequence[Storm], wishes: Wishes, search: Search, notes: Notes
) -> dict[Address, float]:
    """The fitted values. Every storm that is passed shapes them, so pass no validation storm."""
    check_wishes(model, wishes)
    usable = {node: [storm for storm in storms if _shows_a_flood(storm, node)] for node in model.sub_basins}
    stand_ins = [one.id for one in model if one.uses_observed_flow]
    gauges = [node for node in usable if usable[node] and node not in stand_ins]
    if not gauges:
        raise InputError(
            "No calibration event has three or more observed flows that vary, so there is nothing to fit to. "
            "Check inputs.flow and the dates of the [[events]]."
        )
    values: dict[Address, float] = {}
    for gauge, (members, above) in model.gauged_groups([*gauges, *stand_ins]).items():
        if gauge in gauges:
            catchment = model.setting(values, "fitted").above(gauge)
            reaches = [node for node in (*members, *above) if node != gauge]
            sized = _sized_by_storms(catchment, usable[gauge], gauge)
            space = dimensions(catchment, sized, members, reaches, wishes, len(usable[gauge]))
            wetted = [node for d in space if d.name == "wetness.sensitivity" for node, _, _ in d.ranges]
            values |= _wetness_range(catchment, usable[gauge], wetted)
            catchment = catchment.setting({a: v for a, v in values.items() if a[0] in wetted}, "fitted")
            with threadpool_limits(1):  # the matrices are small, and one thread also makes the fit repeatable
                values |= _Problem(catchment, usable[gauge], gauge, space, search).solve(notes)
    return values


def _shows_a_flood(storm: Storm, node: str) -> bool:
    observed = storm.observed.get(node)
    return observed is not None and len(observed.values) >= 3 and bool(np.ptp(observed.values))


def _sized_by_storms(model: BasinModel, storms: Sequence[Storm], gauge: str) -> BasinModel:
    timing = observed_timing(model, storms, gauge)
    return model if timing is None else slowed(model, timing.tc_h / catchment_tc_h(model)[gauge])


def _wetness_range(model: BasinModel, storms: Sequence[Storm], nodes: Iterable[str]) -> dict[Address, float]:
    """Bound the wetness by these storms, and centre it so that loss and sensitivity are fitted apart."""
    values = {}
    for one in (model[node] for node in nodes):
        if one.method("wetness").index == "initial_flow":
            found = [baseflow.initial_per_km2(model, storm).get(one.id) or None for storm in storms]
        else:
            found = [storm.antecedent_rain_mm(one) for storm in storms]
        if known := [value for value in found if value is not None]:
            for name, pick in (("driest", min), ("reference", median), ("wettest", max)):
                if one.origins("wetness").get(name) != "given":
                    values[one.id, "wetness", name] = float(pick(known))
    return values


@dataclass(frozen=True)
class _Problem:
    """A search over positions from 0 to 1 in each dimension."""

    model: BasinModel
    storms: Sequence[Storm]
    gauge: str
    space: Sequence[Dimension]
    search: Search

    def solve(self, notes: Notes) -> dict[Address, float]:
        """Sample the whole space, descend by least squares from the best samples, and polish the winner."""
        if not self.space:
            notes.warn(f"The methods chosen above {self.gauge!r} have no parameter left to fit.")
            return {}
        label, size = f"{self.search.label} at {self.gauge}", len(self.space)
        stage(label, 0.0)
        initial = np.array([dimension.start for dimension in self.space])
        power = max(math.ceil(math.log2(_SAMPLES_PER_DIMENSION * size * self.search.effort)), 1)
        samples = Sobol(size, rng=self.search.seed).random_base2(power)
        ranked = samples[np.argsort([self.misfit(sample) for sample in samples], kind="stable")]
        starts = [initial, *ranked[: math.ceil(_STARTS * self.search.effort)]]
        ends = []
        for done, start in enumerate(starts, 1):
            stage(label, done / (len(starts) + 1))
            ends.append(self._descend(np.clip(start, 0.01, 0.99), "trf"))
        best = self._polish(min([*ends, ranked[0]], key=self.misfit))
        self._pairs(best)  # if every trial failed, this raises the reason
        stage(label, 1.0)
        self._warn_of_bounds(best, notes)
        return self.values(best)

    def values(self, positions: Floats) -> dict[Address, float]:
        pairs = zip(self.space, positions, strict=True)
        return {address: value for dimension, x in pairs for address, value in dimension.values(x).items()}

    def misfit(self, positions: Floats) -> float:
        try:
            found = self._pairs(positions)
        except InputError:
            return _FAILED**2
        misfit = _MISFITS[self.search.objective]
        tie_break = 0.0 if self.search.objective in ("nse", "kge") else _TIE_BREAK
        each = [misfit(pairs) + (tie_break and tie_break * _MISFITS["nse"](pairs)) for pairs in found]
        return float(np.mean(np.nan_to_num(each, nan=_FAILED)))

    def _residuals(self, positions: Floats) -> Floats:
        """Their squares add up to the sum of 1 - NSE over the storms."""
        try:
            found = self._pairs(positions)
        except InputError:
            return np.full(sum(len(storm.observed[self.gauge].values) for storm in self.storms), _FAILED)
        spreads = [np.linalg.norm(pairs.observed - pairs.observed.mean()) or math.inf for pairs in found]
        return np.concatenate(
            [(p.simulated - p.observed) / spread for p, spread in zip(found, spreads, strict=True)]
        )

    def _pairs(self, positions: Floats) -> list[Pairs]:
        model = self.model.setting(self.values(positions), "fitted")
        steps = max(storm.steps(model.step_h) for storm in self.storms)
        if any(one.band_shares is not None and len(one.band_shares) > 2 * steps for one in model):
            # Such a trial is slow to run, and the events could not confirm it.
            raise InputError(
                "The response lasts over twice as long as the events. Make the [[events]] longer."
            )
        found = (flow_pairs(simulate(model, storm), self.gauge, self.search.direct) for storm in self.storms)
        return [pairs for pairs in found if pairs is not None]

    def _descend(self, start: Floats, method: str) -> Floats:
        # Positions are shifted to 1..2 so that the relative step of the differences is nowhere tiny:
        # bands are made of whole slices, which makes the misfit a fine staircase.
        found = least_squares(
            lambda shifted: self._residuals(shifted - 1),
            start + 1,
            method=method,
            bounds=(1, 2),
            diff_step=2e-3,
            ftol=1e-5,
            xtol=1e-5,
            max_nfev=30,
        )
        return found.x - 1

    def _polish(self, start: Floats) -> Floats:
        """For NSE, a descent that can settle on a bound, which the first only nears. Otherwise, a simplex."""
        if self.search.objective == "nse":
            return self._descend(start, "dogbox")
        steps = np.diag(np.where(start > 0.5, -0.1, 0.1))
        options = {
            "initial_simplex": [start, *(start + steps)],
            "maxfev": 120 * len(start),
            "xatol": 1e-3,
            "fatol": 1e-5,
        }
        return minimize(
            self.misfit, start, method="Nelder-Mead", bounds=[(0, 1)] * len(start), options=options
        ).x

    def _warn_of_bounds(self, positions: Floats, notes: Notes) -> None:
        for dimension, position in zip(self.space, positions, strict=True):
            if min(position, 1 - position) < _NEAR_BOUND:
                end = round(position)
                bound = next(iter(dimension.ranges.values()))[end]
                notes.warn(
                    f"At {self.gauge!r}, {dimension.name} ended on its {('lower', 'upper')[end]} bound, "
                    f"{bound:.4g}. The events do not pin it down, or it makes up for something else: fix it, "
                    "or widen calibration.bounds."
                )
