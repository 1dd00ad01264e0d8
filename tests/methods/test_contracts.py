"""What every member of every family must do."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from geohydro.errors import InputError
from geohydro.methods.baseflow import BASEFLOWS, SEPARATIONS, separate
from geohydro.methods.declaration import Parameter, Scale
from geohydro.methods.losses import LOSSES
from geohydro.methods.responses import RESPONSES, Subareas
from geohydro.methods.routing import ROUTINGS

SMALL = Scale(step_h=1 / 6, area_km2=5, travel_time_h=0.8, length_km=3.5, slope=0.04)
LARGE = Scale(step_h=3, area_km2=2000, travel_time_h=26, length_km=120, slope=0.001)
MIDDLE = Scale(step_h=1, area_km2=100, travel_time_h=6, length_km=20, slope=0.005)

# What a method has no default for, and settings that take another path through it.
NEEDED = {
    "unit_hydrograph": {"ordinates": [0, 2, 7, 5, 3, 1, 0], "spacing_h": 2},
    "puls": {"storage_m3": [0, 2e5, 9e5, 5e6], "outflow_m3s": [0, 10, 100, 4000]},
}
VARIANTS = {
    "garg": [{"convention": "thesis", "c2": 2.5}],
    "muskingum": [{"sub_reaches": 3}],
    "puls": [{"sub_reaches": 3}],
    "unit_response": [
        {"exponent": 0.6},
        {"exponent": 1.4},
        {"travel_flows_m3s": [10, 80], "travel_times_h": [6.5, 2.2]},
        {"convention": "thesis", "base_h": 5},
    ],
}
MAY_BE_LINEAR = {"unit_response": {}, "muskingum_cunge": {"reference_m3s": 50}}

seeds, scales = st.integers(0, 2**32 - 1), st.sampled_from([SMALL, LARGE])


def members(family):
    cases = [
        (m, NEEDED.get(name, {}) | v) for name, m in family.items() for v in [{}, *VARIANTS.get(name, [])]
    ]
    return pytest.mark.parametrize(("method", "fixed"), cases, ids=[m.name for m, _ in cases])


def anywhere_in_the_search(method, fixed, scale, random):
    """Values that calibration might try, the ends of the ranges among them."""
    drawn = {}
    for parameter in method.parameters:
        if isinstance(parameter, Parameter) and parameter.search and not parameter.optional:
            low, high = parameter.search_range(scale)
            drawn[parameter.name] = random.choice([low, high, *random.uniform(low, high, 3)])
    if fixed.get("convention") == "thesis":
        drawn.pop("exponent", None)
    return method.resolve(drawn | fixed, scale)[0]


def showers(random, rows, steps):
    return random.gamma(0.7, 8, (rows, steps)) * (random.random((rows, steps)) < 0.6)


def subareas_for(method, values, scale, step_h):
    """Flow times spread evenly up to the time of concentration, cut as the method asks."""
    steps = round(scale.travel_time_h / step_h)
    if method.cut == "bands":
        shares = method.band_shares(step_h, **values)
        return Subareas.bands(scale.area_km2 * (np.full(steps, 1 / steps) if shares is None else shares))
    count = 1 if method.cut == "lumped" else 3
    zone = np.arange(steps) * count // steps == np.arange(count)[:, None]
    return Subareas(
        area_km2=scale.area_km2 * zone.mean(axis=1),
        band=1,
        time_area=zone / zone.sum(axis=1, keepdims=True),
        exit_time_h=scale.travel_time_h * np.arange(count) / count,
        length_km=np.full(count, scale.length_km / count),
        slope=np.full(count, scale.slope),
    )


def assert_converges(at_step):
    """`at_step(step_h)` gives the same instants for any step. Each quartering must halve the error."""
    finest = at_step(1 / 128)
    errors = [np.abs(at_step(step_h) - finest).max() / finest.max() for step_h in (1, 1 / 4, 1 / 16)]
    assert errors[2] < 0.03
    assert errors[1] <= errors[0] / 2 + 1e-3
    assert errors[2] <= errors[1] / 2 + 1e-3


@pytest.mark.parametrize("scale", [SMALL, LARGE, Scale(1, 100, length_km=20, slope=0.005)])
@pytest.mark.parametrize(
    "family", [LOSSES, RESPONSES, ROUTINGS, BASEFLOWS, SEPARATIONS], ids=lambda f: f.kind
)
def test_defaults_lie_in_valid_search_ranges(family, scale):
    for name, method in family.items():
        values, _ = method.resolve(NEEDED.get(name, {}), scale)
        method.check(values)
        assert method.equation.__doc__
        for parameter in method.parameters:
            if isinstance(parameter, Parameter) and (parameter.search or parameter.fitted):
                low, high = parameter.search_range(scale)
                assert parameter.limits[0] <= low < high <= parameter.limits[1]
                assert low <= values.get(parameter.name, low) <= high
                assert parameter.name in values or not parameter.fitted


@members(LOSSES)
class TestLosses:
    @given(seed=seeds, scale=scales)
    def test_excess_is_part_of_the_rain_and_falls_as_capacity_grows(self, method, fixed, seed, scale):
        random = np.random.default_rng(seed)
        values, rain = anywhere_in_the_search(method, fixed, scale, random), showers(random, 3, 20)
        excess = [method.excess(rain, scale.step_h, **method.scaled(values, f)) for f in (0, 0.5, 1, 3)]
        assert excess[0] == approx(rain, abs=1e-9)
        assert excess[2] == approx(method.excess(rain, scale.step_h, **values), abs=1e-9)
        assert np.all((excess[2] >= 0) & (excess[2] <= rain))
        assert np.all(np.diff(np.sum(excess, axis=2), axis=0) <= 1e-9)

    def test_zero_in_gives_zero_out(self, method, fixed):
        assert not method.excess(np.zeros((2, 5)), 1, **fixed).any()

    def test_later_rain_and_other_subareas_do_not_matter(self, method, fixed):
        rain = showers(np.random.default_rng(1), 3, 30)
        assert method.excess(rain[1, :20], 1, **fixed) == approx(method.excess(rain, 1, **fixed)[1, :20])

    def test_splitting_the_step_changes_nothing(self, method, fixed):
        rain = showers(np.random.default_rng(2), 1, 24)[0]
        split = method.excess(np.repeat(rain / 8, 8), 1 / 8, **fixed).reshape(-1, 8).sum(axis=1)
        assert split == approx(method.excess(rain, 1, **fixed), abs=1e-7)

    @pytest.mark.parametrize("share", [0, 0.02, 0.5, 0.97, 1])
    def test_matches_a_runoff_depth(self, method, fixed, share):
        rain, area = showers(np.random.default_rng(3), 3, 20), np.array([1.0, 5.0, 2.0])
        runoff_mm = share * np.average(rain.sum(axis=1), weights=area)
        if not method.capacities and share < 1:
            with pytest.raises(InputError, match="cannot give"):
                method.matched(rain, area, 0.5, runoff_mm, fixed)
            return
        excess = method.excess(rain, 0.5, **method.matched(rain, area, 0.5, runoff_mm, fixed))
        assert np.average(excess.sum(axis=1), weights=area) == approx(runoff_mm, abs=1e-7)


@members(RESPONSES)
class TestResponses:
    @given(seed=seeds, scale=scales)
    def test_conserves_volume_and_shares_out_the_flow(self, method, fixed, seed, scale):
        random = np.random.default_rng(seed)
        values = anywhere_in_the_search(method, fixed, scale, random)
        subareas = subareas_for(method, values, scale, scale.step_h)
        excess = showers(random, len(subareas), 12)
        flow = method.flow(excess, subareas, scale.step_h, **values)
        assert (flow[0], flow.min(), flow[-1]) == (0, 0, 0)
        assert len(flow) > 12
        assert np.trapezoid(flow) * scale.step_h * 3.6 == approx(
            subareas.area_km2 @ excess.sum(axis=1), rel=1e-9
        )
        for at in (0, 5, int(flow.argmax()), len(flow) - 1):
            sources = method.contributions(excess, subareas, scale.step_h, at, **values)
            assert sources.min() >= 0
            assert sources.sum() == approx(flow[at], abs=1e-9 * flow.max())

    def test_zero_in_gives_zero_out(self, method, fixed):
        values, _ = method.resolve(fixed, MIDDLE)
        subareas = subareas_for(method, values, MIDDLE, 1)
        assert not method.flow(np.zeros((len(subareas), 4)), subareas, 1, **values).any()

    def test_superposition_holds_just_where_it_is_declared(self, method, fixed):
        values, _ = method.resolve(fixed, MIDDLE)
        subareas = subareas_for(method, values, MIDDLE, 1)
        first, second = (showers(np.random.default_rng(seed), len(subareas), 200) for seed in (1, 2))
        a, b, both = (method.flow(e, subareas, 1, **values) for e in (first, second, first + 3 * second))
        assert np.allclose(a + 3 * b, both, rtol=1e-10) == method.linear

    def test_converges_as_the_step_shrinks(self, method, fixed):
        values, _ = method.resolve(fixed | ({"stores": 6} if method.name == "laurenson" else {}), MIDDLE)

        def at_step(step_h):
            subareas, each_hour = subareas_for(method, values, MIDDLE, step_h), round(1 / step_h)
            excess = np.repeat(np.sin(np.linspace(0, np.pi, 12)) ** 2 * step_h, each_hour)
            flow = method.flow(np.tile(excess, (len(subareas), 1)), subareas, step_h, **values)
            return np.pad(flow[::each_hour], (0, 60))[:60]

        assert_converges(at_step)


def flood(times_h):
    return 5 + 100 * np.exp(-(((times_h - 20) / 6) ** 2))


@members(ROUTINGS)
class TestRoutings:
    @given(seed=seeds, scale=scales, steps=st.sampled_from([1, 2, 7, 80]))
    def test_conserves_volume_with_its_own_storage(self, method, fixed, seed, scale, steps):
        random = np.random.default_rng(seed)
        values, inflow = (
            anywhere_in_the_search(method, fixed, scale, random),
            10 * showers(random, 1, steps)[0],
        )
        outflow, stored_m3 = method.route(inflow, scale.step_h, **values)
        assert len(outflow) == steps
        assert outflow.min() >= 0
        assert outflow[0] == approx(inflow[0])
        assert stored_m3 / 3600 / scale.step_h == approx(
            np.trapezoid(inflow - outflow), abs=1e-9 * inflow.sum()
        )

    @pytest.mark.parametrize("flow_m3s", [0.0, 42.0])
    def test_steady_flow_stays_steady(self, method, fixed, flow_m3s):
        outflow, stored_m3 = method.route(np.full(30, flow_m3s), 1, **method.resolve(fixed, MIDDLE)[0])
        assert outflow == approx(flow_m3s, rel=1e-12, abs=0)
        assert stored_m3 == approx(0, abs=1e-6)

    def test_a_flood_passes_whole(self, method, fixed):
        inflow = flood(np.arange(400.0))
        outflow, _ = method.route(inflow, 1, **method.resolve(fixed, MIDDLE)[0])
        assert outflow.sum() == approx(inflow.sum(), rel=1e-5)
        assert outflow.argmax() >= inflow.argmax()

    def test_converges_as_the_step_shrinks(self, method, fixed):
        values, _ = method.resolve(fixed, MIDDLE)

        def at_step(step_h):
            """Hourly volumes, since a travel time that falls as the flow rises makes the flow itself jump."""
            outflow = method.route(flood(np.arange(0, 60.001, step_h)), step_h, **values).outflow_m3s
            passed = (np.cumsum(outflow) - (outflow + outflow[0]) / 2) * step_h
            return np.diff(passed[:: round(1 / step_h)])

        assert_converges(at_step)


@pytest.mark.parametrize("name", [name for name, m in ROUTINGS.items() if m.linear or name in MAY_BE_LINEAR])
def test_linear_routings_superpose(name):
    values, _ = ROUTINGS[name].resolve(MAY_BE_LINEAR.get(name, {}), MIDDLE)
    first, second = showers(np.random.default_rng(4), 2, 50)
    a, b, both = (
        ROUTINGS[name].route(q, 1, **values).outflow_m3s for q in (first, second, first + 3 * second)
    )
    assert a + 3 * b == approx(both, rel=1e-10)


@members(BASEFLOWS)
def test_baseflow_never_rises_and_scales_with_its_start(method, fixed):
    values, _ = method.resolve(fixed, MIDDLE)
    flow = method.flow(3.0, 48, 1, **values)
    assert len(flow) == 49
    assert np.all(np.diff(flow, prepend=3.0, append=0.0) <= 0)
    assert not method.flow(0.0, 48, 1, **values).any()
    assert method.flow(6.0, 96, 0.5, **values)[::2] == approx(2 * flow)


@members(SEPARATIONS)
@given(seed=seeds, count=st.integers(2, 40))
def test_separated_baseflow_lies_under_any_hydrograph(method, fixed, seed, count):
    random = np.random.default_rng(seed)
    times_h, flow = np.cumsum(random.uniform(0.1, 9, count)), showers(random, 1, count)[0]
    base = separate(times_h, flow, method.name, 30, **fixed)
    assert np.all((base >= 0) & (base <= flow))
    assert base[[0, -1]] == approx(flow[[0, -1]])
