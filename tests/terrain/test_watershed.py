import gc
import weakref

import numpy as np
import pytest
import shapely

from geohydro.errors import InputError

UPPER, LOWER = (1200, -1500), (1200, -3500)


@pytest.fixture
def nested(make_dem, valley, points, delineate):
    return delineate(make_dem(valley), points(lower=LOWER, upper=UPPER), stream_area_km2=0.2)


@pytest.fixture(scope="module")
def split(jacksboro, delineate):
    return delineate(*jacksboro, sub_basin_area_km2=3).watershed


def test_nested_outlets_in_a_straight_valley(nested):
    upper, lower = nested.watershed.sub_basins
    assert (upper.outlet_id, upper.drains_to, lower.drains_to) == ("upper", "lower", None)
    assert (upper.area_km2, lower.area_km2, lower.catchment_area_km2) == pytest.approx((2.94, 4.2, 7.14))
    assert (upper.longest_path_km, upper.fall_m) == pytest.approx((1.0 + 1.3, 100 + 13))
    assert (upper.reach_length_km, upper.reach_slope) == pytest.approx((2, 0.01))
    assert lower.reach_length_km is lower.reach_slope is None
    assert not nested.warnings


def test_morphometry_of_a_straight_valley(nested):
    whole = nested.watershed.layers()["catchment"].set_index("outlet_id").loc["lower"]
    expected = {
        "longest_path_km": 4.3,
        "relief_m": 133,
        "mean_elevation_m": 100 - 18.5 + 1100 / 21,
        "mean_slope": 133 / 4300,
        "slope_slc": 0.01,
        "stream_length_km": 3.3,
        "stream_count": 1,
        "form_factor": 7.14 / 4.3**2,
        "kirpich_h": 0.000323 * 4300**0.77 * (133 / 4300) ** -0.385,
    }
    assert whole[list(expected)].to_dict() == pytest.approx(expected, rel=1e-5)
    assert whole.centroid_length_km == pytest.approx(1.65, abs=0.051)
    assert whole.perimeter_km == pytest.approx(2 * (2.1 + 3.4), rel=0.03)


def test_catchments_that_are_not_nested(make_dem, valley, points, delineate):
    result = delineate(make_dem(np.hstack([valley, valley])), points(west=LOWER, east=(3700, -1500)))
    assert [(b.drains_to, round(b.area_km2, 6)) for b in result.basins.values()] == [
        (None, 7.14),
        (None, 2.94),
    ]
    assert result.watershed.layers()["reaches"].empty


def test_summing_sub_basins_equals_delineating_each_outlet_alone(jacksboro, delineate, split):
    layers = split.layers()
    outlets = layers["outlets"].rename(columns={"outlet_id": "id"})[["id", "geometry"]]
    for index in (len(outlets) // 2, len(outlets) - 2, len(outlets) - 1):
        alone = delineate(
            jacksboro[0], outlets.iloc[[index]], stream_area_km2=split.stream_area_km2
        ).watershed
        expected, summed = alone.catchment_layer().iloc[0], layers["catchment"].iloc[index]
        assert summed.geometry.hausdorff_distance(expected.geometry) < 1e-9
        for column in (
            "area_km2",
            "longest_path_km",
            "perimeter_km",
            "relief_m",
            "stream_count",
            "slope_slc",
        ):
            assert summed[column] == pytest.approx(expected[column], rel=1e-6)
        assert summed.stream_length_km == pytest.approx(expected.stream_length_km, rel=1e-6)


def test_a_threshold_makes_a_tree_of_sub_basins_that_tile_the_catchment(split):
    layers, ids = split.layers(), [basin.outlet_id for basin in split.sub_basins]
    own, whole = layers["sub_basins"], layers["catchment"].iloc[-1]
    assert len(ids) == len(set(ids)) > 5
    assert all(ids.index(basin.drains_to) > index for index, basin in enumerate(split.sub_basins[:-1]))
    assert (own.catchment_area_km2 >= 3).all()
    assert own.area_km2.sum() == pytest.approx(whole.area_km2)
    assert shapely.area(own.geometry.array).sum() == pytest.approx(whole.geometry.area)
    assert shapely.union_all(own.geometry.array).symmetric_difference(whole.geometry).area < 1e-12
    assert all(layer.is_valid.all() for layer in layers.values() if "geometry" in layer)


def test_added_sub_basins_never_take_a_users_id(jacksboro, delineate, points):
    outlets = points(**{"a": (-84.329167, 36.236667), "a-1": (-84.369167, 36.325833)})
    result = delineate(jacksboro[0], outlets, sub_basin_area_km2=8)
    assert len(result.basins) == len(result.watershed.sub_basins)
    assert result.basins["a-1"].catchment_area_km2 == pytest.approx(57.7, rel=0.005)
    assert result.basins["a-1a"].drains_to == "a"


def test_thresholds_that_make_no_sub_basins_or_too_many(jacksboro, delineate, points):
    assert "added no sub-basins" in delineate(*jacksboro, sub_basin_area_km2=50).warnings
    with pytest.raises(InputError, match="the limit is 10,000"):
        delineate(jacksboro[0], points(a=(-84.39083, 36.33583)), sub_basin_area_km2=0.001)


def test_strahler_order_follows_its_rule_at_every_junction(split):
    streams = split.layers()["streams"]
    starts, ends = (shapely.get_point(streams.geometry.array, index) for index in (0, -1))
    for start, order in zip(starts, streams.strahler, strict=True):
        above = streams.strahler[shapely.equals(ends, start)]
        assert order == (above.max() + ((above == above.max()).sum() > 1) if len(above) else 1)
    assert streams.strahler.max() >= 3


def test_profile_and_hypsometric_curve(split):
    layers, heights = split.layers(), split.heights_m[split.labels >= 0]
    profile = layers["long_profile"].query("outlet_id == 'outlet'")
    assert profile.distance_km.iloc[[0, -1]].tolist() == pytest.approx([0, 16.85], rel=0.03)
    assert profile.bed_elevation_m.is_monotonic_increasing
    curve = layers["hypsometric_curve"].query("outlet_id == 'outlet'")
    counted = [(heights >= level).mean() for level in curve.elevation_m]
    assert curve.relative_area.tolist() == pytest.approx(counted, abs=0.004)


@pytest.mark.parametrize("method", ["mean_slope", "velocity", "distance"])
def test_flow_time_runs_from_zero_to_one_in_each_sub_basin(split, method):
    times = split.relative_flow_time(method)
    assert times.dtype == np.float32
    assert np.array_equal(np.isnan(times), split.labels < 0)
    for label, cell in enumerate(split.partition.outlet_cells):
        own = times[split.labels == label]
        assert (times.flat[cell], own.min(), own.max()) == (0, 0, own.size > 1)


def test_flow_times_in_a_straight_valley(make_dem, valley, points, delineate):
    watershed = delineate(make_dem(valley), points(a=LOWER), stream_area_km2=0.2).watershed
    rows, columns = np.nonzero(watershed.labels == 0)
    down, across = (watershed.grid.y[rows] + 3500) / 100, np.abs(watershed.grid.x[columns] - 1200) / 100
    length, fall = down + across, down + 10 * across
    singh = length * np.sqrt(length / fall.clip(1e-9))
    assert watershed.relative_flow_time("distance")[rows, columns] == pytest.approx(
        length / length.max(), rel=1e-5
    )
    assert watershed.relative_flow_time("mean_slope")[rows, columns] == pytest.approx(
        singh / singh.max(), rel=1e-5
    )


def test_velocity_on_a_plane_is_mannings(make_dem, points, delineate):
    """Ground four times as rough takes four times as long, and a stream is quicker than either."""
    dem, outlet = make_dem(100.0 - np.arange(21)[:, None]), points(a=(0, -2000))
    roughness = np.where(np.arange(21)[:, None] < 10, 0.4, np.nan).astype(np.float32)
    overland = delineate(dem, outlet, stream_area_km2=9).watershed
    assert overland.relative_flow_time("velocity", roughness)[10, 0] == pytest.approx(1 / 5)
    channel = delineate(dem, outlet, stream_area_km2=0.105).watershed
    in_stream = (0.04 / (0.3 * (0.01 * np.arange(11, 21)) ** 0.3) ** (2 / 3)).sum()
    on_land = 10 * 0.1 / 0.05 ** (2 / 3)
    assert channel.relative_flow_time("velocity")[10, 0] == pytest.approx(
        in_stream / (in_stream + on_land), rel=1e-5
    )


def test_an_unknown_flow_time_method(nested):
    with pytest.raises(InputError, match="Did you mean 'velocity'"):
        nested.watershed.relative_flow_time("velocty")


def test_zones_are_measured_inside_themselves(nested):
    watershed = nested.watershed
    zones = np.where(watershed.labels < 0, -1, np.where(watershed.grid.y[:, None] >= -1000, 0, 2))
    table = watershed.measure_zones(zones)
    assert table.length_km.to_dict() == pytest.approx({0: 1.8, 2: 3.4})
    assert table.slope.to_dict() == pytest.approx({0: 108 / 1800, 2: 124 / 3400})
    assert watershed.grid.y[table.exit_row].tolist() == [-1000, -3500]
    assert watershed.grid.x[table.exit_column].tolist() == [1200, 1200]


def test_the_backdrop_is_thinned_and_stays_in_place(make_dem, points, delineate):
    dem = make_dem(np.tile(np.arange(1, 5001), (7, 1)))
    backdrop = delineate(dem, points(a=(0, -300)), snap_distance_m=0).watershed.elevation()
    assert backdrop.values.shape == backdrop.grid.shape and backdrop.grid.shape[1] <= 2000
    assert backdrop.values[0] == pytest.approx(backdrop.grid.x / 100 + 1)


def test_a_watershed_lets_go_of_the_dem(jacksboro, delineate):
    result = delineate(*jacksboro)
    watershed, area = result.watershed, weakref.ref(result.drainage.area_km2)
    del result
    gc.collect()
    assert area() is None and not np.shares_memory(watershed.heights_m, jacksboro[0].values)


def test_a_catchment_of_one_cell(make_dem, valley, points, delineate):
    result = delineate(make_dem(valley), points(a=(200, -2000)), snap_distance_m=0)
    layers = result.watershed.layers()
    assert result.area_km2 == pytest.approx(0.01) and layers["streams"].empty
    assert layers["longest_flow_path"].is_valid.all() and np.isfinite(layers["catchment"].kirpich_h).all()
    assert "drains only" in result.warnings and "almost level" in result.warnings
