import geopandas as gpd
import numpy as np
import pytest
import shapely
from pydantic import ValidationError

from geohydro.errors import InputError
from geohydro.study.terrain import TerrainSection
from geohydro.terrain.grid import Raster

OUTLET, AREA_KM2 = (1200, -3500), 7.14
# By direction, clockwise from east, and then for an exit.
ESRI, TAUDEM = [1, 2, 4, 8, 16, 32, 64, 128, 0], [1, 8, 7, 6, 5, 4, 3, 2, np.nan]
PYSHEDS = [1, 2, 4, 8, 16, 32, 64, 128, -2]


@pytest.fixture
def run(make_dem, points, delineate):
    def on(heights, outlet=OUTLET, engine="native", clipped=False, sea_level_m=None, **shapes):
        extras = {key: gpd.GeoDataFrame(geometry=value) for key, value in shapes.items()}
        keys = {"engine": engine, "clipped": clipped, "sea_level_m": sea_level_m}
        return delineate(make_dem(heights), points(a=outlet), extras, **keys)

    return on


@pytest.mark.parametrize("engine", ["native", "pysheds"])
def test_a_void_across_the_river_does_not_swallow_it(run, valley, engine):
    valley[18:23, 9:16] = np.nan
    result = run(valley, engine=engine)
    assert result.area_km2 == pytest.approx(AREA_KM2)
    assert "35 nodata cells" in result.notes and "5% of the catchment" in result.warnings


def test_land_below_zero_is_land(run, valley):
    result = run(valley - 400)
    assert result.area_km2 == pytest.approx(AREA_KM2) and "sea" not in result.notes


@pytest.mark.parametrize(("sea", "sea_level_m"), [(0, None), (-30, -1)])
def test_rivers_end_at_the_sea(run, valley, sea, sea_level_m):
    """Two rivers share a walled bay, across which they would otherwise join."""
    bay = np.full((20, 50), 500.0)
    bay[:-1, 1:-1] = bay[-1, 12] = sea
    result = run(np.vstack([np.hstack([valley, valley]), bay]), (1200, -4300), sea_level_m=sea_level_m)
    assert result.area_km2 == pytest.approx(21 * 39 * 0.01, rel=0.01)
    assert "taken as sea" in result.notes and "not on the DEM's land" in result.notes


@pytest.mark.parametrize(("scale", "warned"), [(1, True), (0.1, False)])
def test_zeros_beside_high_ground_may_hide_part_of_the_catchment(run, valley, scale, warned):
    valley[:10] = 0
    assert ("meets the edge" in run(scale * valley).warnings) == warned


def test_a_dem_with_no_land(run):
    with pytest.raises(InputError, match="holds no land"):
        run(np.full((5, 5), np.nan))


@pytest.mark.parametrize("by_nodata", [False, True])
def test_a_catchment_cut_by_the_edge(run, valley, by_nodata):
    valley[:10] = np.nan
    result = run(valley) if by_nodata else run(valley[10:], (1200, -2500))
    assert "CATCHMENT CUT OFF" in result.warnings


def test_an_outlet_on_the_edge_does_not_cut_its_catchment(run, valley):
    valley[-1, :12] = valley[-1, 13:] = 30 + valley[-2, 11]
    valley[-1, :8] = valley[-1, 17:] = 20
    assert "edge" not in run(valley, (1200, -4000)).warnings


@pytest.fixture
def leaky(valley):
    """The valley clipped to its basin, with a notch in the rim that takes the upper slopes' water."""
    basin = np.full_like(valley, np.nan)
    basin[2:36, 2:23] = valley[2:36, 2:23]
    basin[8, 2:13] = 80
    return basin


@pytest.mark.parametrize("engine", ["native", "pysheds"])
def test_clipped_makes_everything_drain_to_the_outlet(run, leaky, engine):
    leaking, sealed = run(leaky, engine=engine), run(leaky, engine=engine, clipped=True)
    assert leaking.area_km2 < 0.9 * AREA_KM2 and "--clipped" in leaking.warnings
    assert sealed.area_km2 == pytest.approx(AREA_KM2) and not sealed.warnings


def test_clipped_leaves_a_gauge_within_the_basin_where_it_is(run, leaky):
    result = run(leaky, (1200, -1200), clipped=True)
    assert result.area_km2 == pytest.approx(21 * 11 * 0.01)
    assert "no outlet is at the basin's mouth" in result.warnings


def test_clipped_is_doubted_on_a_whole_tile(run, valley):
    assert "does not look clipped" in run(valley, (1200, -4000), clipped=True).warnings


@pytest.mark.parametrize("engine", ["native", "pysheds"])
@pytest.mark.parametrize("way", [1, -1])
def test_a_burnt_culvert_passes_a_high_embankment(run, valley, way, engine):
    valley[20] = 400
    culvert = shapely.LineString([(1200, -1800), (1200, -2200)][::way])
    assert run(valley, engine=engine).area_km2 < AREA_KM2 / 2
    result = run(valley, engine=engine, burn=[culvert])
    assert result.area_km2 == pytest.approx(AREA_KM2, rel=0.02)
    assert np.array_equal(result.drainage.heights_m, valley)


def test_the_fill_is_reported(run, valley):
    valley[10, 12] -= 8
    assert (
        "in 1 cells of the DEM (0.01 km²), by 7.00 m on average and at most 7.0 m, at (1200, -1000)"
        in run(valley).notes
    )


@pytest.mark.parametrize("mark", [shapely.Point(1210, -990), shapely.box(1000, -1100, 1400, -900)])
@pytest.mark.parametrize("engine", ["native", "pysheds"])
def test_a_real_sink_keeps_its_water(run, valley, mark, engine):
    valley[10, 12] -= 1.5
    result = run(valley, sinks=[mark], engine=engine)
    assert result.area_km2 == pytest.approx(AREA_KM2 - 21 * 9 * 0.01) and not result.warnings


def test_a_sink_on_a_slope_is_named(run, valley):
    result = run(valley, sinks=[shapely.Point(800, -1000)])
    assert result.area_km2 == pytest.approx(AREA_KM2) and "keep no water" in result.warnings


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"burn": [shapely.Point(0, 0)]}, "must hold lines"),
        ({"burn": [shapely.LineString([(1e6, 0), (2e6, 0)])]}, "No line"),
        ({"sinks": [shapely.Point(1e6, 0)]}, "Nothing in terrain.sinks"),
    ],
)
def test_unusable_lines_and_sinks(run, valley, inputs, message):
    with pytest.raises(InputError, match=message):
        run(valley, **inputs)


@pytest.fixture
def with_directions(delineate):
    def on(dem, outlets, codes, **keys):
        return delineate(
            dem, outlets, {"flow_directions": Raster(np.float32(codes), dem.grid, "d8.tif")}, **keys
        )

    return on


@pytest.mark.parametrize("codes", [ESRI, TAUDEM, PYSHEDS])
def test_users_directions_are_recognised(jacksboro, delineate, with_directions, codes):
    own = delineate(*jacksboro)
    result = with_directions(*jacksboro, np.array(codes)[own.drainage.directions])
    assert result.basins == own.basins and not result.warnings


def test_directions_made_by_pysheds(jacksboro, with_directions, samples):
    from pysheds.grid import Grid

    path = str(samples / "jacksboro" / "dem.tif")
    grid = Grid.from_raster(path, nodata=-9999)
    filled = grid.fill_depressions(grid.fill_pits(grid.read_raster(path, nodata=-9999)))
    codes = np.asarray(grid.flowdir(grid.resolve_flats(filled)))
    assert with_directions(*jacksboro, codes).area_km2 == pytest.approx(72.1, rel=0.005)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([1, 1, 16], r"loop at \(100, 0\)"),
        ([1, 4, 8], "could be ESRI's or TauDEM's"),
        ([1, 3, 16], "holds the values 1, 3, 16"),
        ([1, 16], "own grid"),
    ],
)
def test_bad_directions_are_refused(make_dem, points, with_directions, row, message):
    with pytest.raises(InputError, match=message):
        with_directions(make_dem([[3, 2, 1]]), points(a=(0, 0)), [row])


def test_directions_that_run_uphill_or_stop_inland(make_dem, points, with_directions):
    codes = np.full((5, 5), 1)
    codes[2, 2] = 0
    result = with_directions(
        make_dem(np.indices((5, 5))[1] + 1), points(a=(400, 0)), codes, flow_direction_codes="esri"
    )
    assert "run uphill" in result.warnings and "1 inland cells" in result.warnings


def test_given_directions_cannot_be_conditioned():
    with pytest.raises(ValidationError, match="used as it is"):
        TerrainSection(flow_directions="d8.tif", clipped=True)
