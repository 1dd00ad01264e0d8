import zipfile

import numpy as np
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import CRS
from rasterio.transform import Affine

from geohydro.errors import InputError
from geohydro.io import surfaces
from geohydro.io.dem import read_dem, read_raster, read_raster_on
from geohydro.notes import Notes
from geohydro.study.reading import DemSection
from geohydro.terrain.grid import Grid

UTM = "EPSG:32617"
WEST, NORTH = 500_000, 4_000_000
PLACE = Affine(10, 0, WEST, 0, -10, NORTH)


def plane(transform=PLACE, shape=(24, 30)):
    """A tilted plane, whose height is known wherever and however it is sampled."""
    rows, columns = np.indices(shape) + 0.5
    x, y = surfaces.apply(transform, columns, rows)
    return (400 + 0.1 * (x - WEST) + 0.2 * (y - NORTH)).astype("float32")


HEIGHTS = plane()


@pytest.fixture
def write(tmp_path):
    def write(values, name="dem.tif", transform=PLACE, crs=UTM, driver="GTiff", then=None, **options):
        bands = values.reshape(-1, *values.shape[-2:])
        size = dict(zip(("count", "height", "width"), bands.shape, strict=True))
        with rasterio.open(
            tmp_path / name, "w", driver, **size, dtype=values.dtype, transform=transform, crs=crs, **options
        ) as dataset:
            dataset.write(bands)
            for attribute, value in (then or {}).items():
                setattr(dataset, attribute, value)
        return tmp_path / name

    return write


def read(source, **settings):
    notes = Notes()
    dem = read_dem(source, DemSection(**settings), notes)
    assert dem.values.dtype == np.float32 and dem.values.flags.c_contiguous
    return dem, "\n".join(f"{level}: {message}" for level, message in notes)


def assert_clean(dem, expected=HEIGHTS):
    assert_allclose(dem.values, expected, atol=1e-3)
    assert dem.grid.transform.almost_equals(PLACE)


@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("float32", {}),
        ("float64", {"compress": "lzw"}),
        ("float32", {"compress": "deflate", "tiled": True, "blockxsize": 16, "blockysize": 16}),
        ("float32", {"driver": "AAIGrid", "name": "dem.asc"}),
        ("float32", {"driver": "HFA", "name": "río alto.img"}),
        ("int16", {}),
        ("uint16", {}),
    ],
)
def test_every_format_gives_the_same_heights_and_no_notes(write, dtype, options):
    dem, notes = read(write(HEIGHTS.astype(dtype), **options))
    assert_clean(dem, HEIGHTS.astype(dtype))
    assert dem.grid.crs.to_epsg() == 32617 and not notes


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_ascii_grid_saved_by_an_editor(write, encoding):
    path = write(HEIGHTS, "dem.asc", driver="AAIGrid")
    path.write_text(path.read_text(), encoding)
    dem, _ = read(path)
    assert_clean(dem)
    assert dem.grid.crs.to_epsg() == 32617


def test_an_ascii_grid_is_checked_value_by_value(tmp_path):
    def grid(values):
        header = "ncols 2\nnrows 2\nxllcorner 900\nyllcorner 900\ncellsize 10\nNODATA_value -9999\n"
        (tmp_path / "dem.asc").write_text(header + values)
        return read(tmp_path / "dem.asc")[0].values

    assert_array_equal(grid("1 nan\n-9999 4"), [[1, np.nan], [np.nan, 4]])
    assert_array_equal(grid("1,5 2e1\n3 4\n"), [[1.5, 20], [3, 4]])
    with pytest.raises(InputError, match="'NA' among its values"):
        grid("1 2\nNA 4\n")
    with pytest.raises(InputError, match="6 values, but its header promises 2 rows of 2"):
        grid("1 2 3\n4 5 6\n")


def test_open_datasets_and_arrays_are_read_and_left_unchanged(write):
    with rasterio.open(write(HEIGHTS)) as dataset:
        assert_clean(read(dataset)[0])
        assert not dataset.closed
    coded = np.where(HEIGHTS > 420, -9999, HEIGHTS)
    for array in (coded, np.ma.masked_greater(HEIGHTS, 420), np.asfortranarray(coded)):
        assert_clean(read((array, PLACE, UTM))[0], np.where(HEIGHTS > 420, np.nan, HEIGHTS))
    assert coded.min() == -9999


def test_scale_and_offset_apply_after_nodata(write):
    stored = np.rint((HEIGHTS - 500) / 0.1).astype("int16")
    stored[3, 4], stored[5, 5] = -32768, -999
    expected = HEIGHTS.copy()
    expected[3, 4], expected[5, 5] = np.nan, 400.1
    assert_clean(read(write(stored, nodata=-32768, then={"scales": [0.1], "offsets": [500]}))[0], expected)


@pytest.mark.parametrize(
    "code", [-9999, -999, -32768, 32767, 65535, -3.4028235e38, 1e20, np.inf, 0, -1, 9999]
)
def test_untagged_nodata_is_found_and_reported(write, code):
    stored, expected = HEIGHTS.copy(), HEIGHTS.copy()
    stored[:, :3], stored[10, 10] = code, code
    expected[:, :3], expected[10, 10] = np.nan, np.nan
    dem, notes = read(write(stored))
    assert_clean(dem, expected)
    assert "repair" in notes and "no data" in notes


def test_voids_stay_nan_whether_untagged_masked_or_named_in_the_study(write):
    void = np.zeros(HEIGHTS.shape, bool)
    void[5:8, 5:8] = True
    expected = np.where(void, np.nan, HEIGHTS)
    assert_clean(read(write(expected))[0], expected)
    assert_clean(read(write(np.where(void, 12.3, HEIGHTS)), nodata=12.3)[0], expected)
    with rasterio.open(write(HEIGHTS), "r+") as dataset:
        dataset.write_mask(~void)
    assert_clean(read(dataset.name)[0], expected)


def test_land_below_zero_is_kept_and_a_sea_of_zeros_is_pointed_out(write):
    dem, notes = read(write(HEIGHTS - 400))
    assert_clean(dem, HEIGHTS - 400)
    assert "below zero" in notes
    coast = np.maximum(HEIGHTS - 385, 0)
    dem, notes = read(write(coast))
    assert_clean(dem, coast)
    assert "dem.nodata = 0" in notes
    assert_clean(read(write(coast), nodata=0)[0], np.where(coast == 0, np.nan, coast))


def test_heights_in_feet_as_the_band_the_crs_or_the_study_states(write):
    feet = HEIGHTS / np.float32(0.3048)
    assert_clean(read(write(feet, then={"units": ["ft"]}))[0])
    assert_clean(read(write(feet), height_unit="ft")[0])
    dem, notes = read(write(feet, crs="EPSG:26917+6360"))
    assert_clean(dem)
    assert "converted" in notes and dem.grid.crs.to_epsg() == 26917


def test_crs_in_feet_with_unstated_heights_warns_until_the_unit_is_set(write):
    path = write(HEIGHTS, crs="EPSG:3089")
    dem, notes = read(path)
    assert_clean(dem, HEIGHTS * 1200 / 3937)
    assert notes.startswith("warning") and "dem.height_unit" in notes
    for dem, notes in (read(path, height_unit="m"), read(write(HEIGHTS, crs="EPSG:3089+5703"))):
        assert_clean(dem)
        assert not notes


def test_heights_beyond_everest_ask_for_their_unit(write):
    with pytest.raises(InputError, match=r"dem\.height_unit"):
        read(write(HEIGHTS * 100))
    assert_clean(read(write(HEIGHTS * 100), height_unit="cm")[0])


@pytest.mark.parametrize(
    "transform", [Affine(10, 0, WEST, 0, 10, NORTH - 240), Affine(-10, 0, WEST + 300, 0, -10, NORTH)]
)
def test_mirrored_grids_are_turned_north_up(write, transform, monkeypatch):
    monkeypatch.setattr(surfaces, "CELLS_AT_ONCE", 150)
    dem, notes = read(write(plane(transform), transform=transform))
    assert_clean(dem)
    assert "north-up" in notes


def test_a_rotated_grid_is_resampled_to_the_same_ground(write):
    transform = Affine(8, 6, WEST, 6, -8, NORTH)
    dem, notes = read(write(plane(transform), transform=transform))
    error = np.abs(dem.values - plane(dem.grid.transform, dem.grid.shape))
    assert np.nanmedian(error) < 1e-3 and np.nanmax(error) < 1.6  # half a cell of slope, on the rim
    assert np.isfinite(dem.values).sum() == pytest.approx(HEIGHTS.size, rel=0.02)
    assert "rotated" in notes


def test_oblong_cells_web_mercator_and_a_crs_without_a_code_are_kept(write):
    oblong = Affine(10, 0, WEST, 0, -25, NORTH)
    assert read(write(HEIGHTS, transform=oblong))[0].grid.transform == oblong
    assert read(write(HEIGHTS, crs="+proj=tmerc +lon_0=-80.3 +ellps=GRS80"))[0].grid.crs.is_projected
    at_60_north = Affine(10, 0, 0, 0, -10, 8_399_738)
    mercator = write(HEIGHTS, transform=at_60_north, crs="EPSG:3857")
    assert read(mercator)[0].grid.cell_size_m == pytest.approx(5, rel=0.01)
    assert read(mercator, cell_size_m=15)[0].grid.shape == (8, 10)


def test_no_crs_means_metres_unless_the_cells_look_like_degrees(write):
    dem, notes = read(write(HEIGHTS, crs=None))
    assert dem.grid.crs is None and "dem.crs" in notes
    path = write(HEIGHTS, crs=None, transform=Affine(0.001, 0, 275, 0, -0.001, 36))
    with pytest.raises(InputError, match=r"look like degrees.*dem\.crs"):
        read(path)
    assert read(path, crs="EPSG:4326")[0].grid.transform.c == -85


def test_a_wrong_crs_is_refused_or_replaced(write):
    path = write(HEIGHTS, crs="EPSG:4326")
    with pytest.raises(InputError, match=r"degrees.*dem\.crs"):
        read(path)
    dem, notes = read(path, crs=UTM)
    assert dem.grid.crs.to_epsg() == 32617 and "replaced" in notes
    with pytest.raises(InputError, match="not a known CRS"):
        read(path, crs="UTM please")


def test_tiles_join_from_a_list_a_folder_a_zip_or_a_vrt(write, tmp_path):
    east = HEIGHTS[:, 12:].copy()
    east[:, :2] = -9999  # an untagged collar over its neighbour
    tiles = [write(east, "a.tif", Affine(10, 0, WEST + 120, 0, -10, NORTH)), write(HEIGHTS[:, :14], "b.tif")]
    with zipfile.ZipFile(tmp_path / "tiles.zip", "w") as archive:
        for tile in tiles:
            archive.write(tile, f"download/{tile.name}")
    parts = "".join(
        f'<SimpleSource><SourceFilename relativeToVRT="1">{name}</SourceFilename>'
        f'<SrcRect xOff="0" yOff="0" xSize="{width}" ySize="24"/>'
        f'<DstRect xOff="{left}" yOff="0" xSize="{width}" ySize="24"/></SimpleSource>'
        for name, left, width in (("a.tif", 12, 18), ("b.tif", 0, 14))
    )
    (tmp_path / "all.vrt").write_text(
        f'<VRTDataset rasterXSize="30" rasterYSize="24"><SRS>{UTM}</SRS>'
        f"<GeoTransform>{WEST},10,0,{NORTH},0,-10</GeoTransform>"
        f'<VRTRasterBand dataType="Float32" band="1">{parts}</VRTRasterBand></VRTDataset>'
    )
    for source in (tiles, tiles[::-1], tmp_path, tmp_path / "tiles.zip", tmp_path / "all.vrt"):
        assert_clean(read(source)[0])


def test_a_coarser_tile_is_resampled_to_the_finest():
    coarse = Affine(20, 0, WEST + 100, 0, -20, NORTH)
    dem, notes = read([(HEIGHTS[:, :14], PLACE, UTM), (plane(coarse, (12, 10)), coarse, UTM)])
    assert_allclose(dem.values[1:-1, :-1], HEIGHTS[1:-1, :-1], atol=1e-3)
    assert "resampled" in notes


@given(row=st.integers(1, 23), column=st.integers(1, 29), order=st.permutations(range(4)))
def test_any_cut_into_tiles_joins_exactly(row, column, order):
    tiles = [
        (HEIGHTS[top:bottom, left:right], Affine(10, 0, WEST + 10 * left, 0, -10, NORTH - 10 * top), UTM)
        for top, bottom in ((0, row), (row, 24))
        for left, right in ((0, column), (column, 30))
    ]
    assert_array_equal(read([tiles[i] for i in order])[0].values, HEIGHTS)


def test_a_window_keeps_whole_cells(write):
    path = write(HEIGHTS)
    dem, _ = read(path, window=(WEST + 55, NORTH - 100, WEST + 9999, NORTH - 20))
    assert_array_equal(dem.values, HEIGHTS[2:10, 5:])
    assert dem.grid.transform == Affine(10, 0, WEST + 50, 0, -10, NORTH - 20)
    with pytest.raises(InputError, match=r"misses dem\.tif, which spans \[500000, "):
        read(path, window=(-81, 36, -80, 37))


@pytest.mark.parametrize("cells_at_once", [20, 10**6])
def test_coarsening_averages_the_cells_that_have_heights(write, monkeypatch, cells_at_once):
    monkeypatch.setattr(surfaces, "CELLS_AT_ONCE", cells_at_once)
    rough = np.random.default_rng(1).uniform(100, 200, (24, 30)).astype("float32")
    rough[4, 4] = np.nan
    dem, _ = read(write(np.nan_to_num(rough, nan=-9999)), cell_size_m=30)
    assert_allclose(dem.values, np.nanmean(rough.reshape(8, 3, 10, 3), axis=(1, 3)), rtol=1e-6)
    assert dem.grid.transform == Affine(30, 0, WEST, 0, -30, NORTH)
    assert read(write(rough), cell_size_m=5)[0].grid.shape == (24, 30)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (np.full((5, 5), -9999.0), {}, "no heights"),
        (np.full((5, 5), 7.0), {}, "level"),
        (HEIGHTS[:1], {}, "too few"),
        (HEIGHTS, {"transform": None}, "not georeferenced"),
        (np.ones((3, 5, 5), "uint8"), {}, "colour picture"),
        (np.stack([HEIGHTS, HEIGHTS]), {}, r"dem\.band"),
    ],
)
def test_rasters_that_are_no_dem_are_refused(write, values, options, message):
    with pytest.raises(InputError, match=message):
        read(write(values, **options))


def test_a_band_can_be_chosen(write):
    assert_clean(read(write(np.stack([HEIGHTS * 0, HEIGHTS])), band=2)[0])


@pytest.mark.parametrize("options", [{}, {"name": "dem.asc", "driver": "AAIGrid"}])
def test_a_truncated_file_is_refused(write, options):
    path = write(plane(shape=(200, 200)), **options)
    path.write_bytes(path.read_bytes()[:90_000])
    with pytest.raises(InputError, match="damaged or incomplete"):
        read(path)


def test_a_mistyped_path_gets_a_suggestion(write):
    with pytest.raises(InputError, match=r"Did you mean 'dem\.tif'"):
        read(write(HEIGHTS).with_name("dem.tiff"))


def test_other_rasters_are_resampled_without_mixing_classes(write):
    grid = Grid((24, 30), PLACE, CRS(UTM))
    coarse = Affine(30, 0, WEST, 0, -30, NORTH)
    classes = np.random.default_rng(2).choice([11, 42, 81], (8, 6)).astype("uint8")
    values = read_raster_on(write(classes, transform=coarse), grid, Notes(), categorical=True)
    assert_array_equal(values[:, :18], classes.repeat(3, 0).repeat(3, 1))
    assert np.isnan(values[:, 18:]).all()
    values = read_raster_on(write(plane(coarse, (8, 10)), transform=coarse), grid, Notes(), categorical=False)
    assert_allclose(values[1:-1, 1:-1], HEIGHTS[1:-1, 1:-1], atol=1e-3)


def test_other_rasters_are_reprojected_and_must_overlap(write):
    grid = Grid((24, 30), Affine(10, 0, WEST - 150, 0, -10, NORTH), CRS(UTM))
    halves = np.array([[60, 80]] * 2, "int16")  # parted by 81° W, which is x = 500,000 in this zone
    path = write(halves, transform=Affine(1, 0, -82, 0, -1, 37), crs="EPSG:4326")
    assert_array_equal(read_raster_on(path, grid, Notes(), categorical=True)[5], [60] * 15 + [80] * 15)
    with pytest.raises(InputError, match="no value anywhere on the DEM"):
        read_raster_on(write(HEIGHTS, crs="EPSG:32630"), grid, Notes(), categorical=False)


def test_raw_rasters_keep_their_codes(write):
    codes = np.array([[1, 128, 0], [-1, 255, 64]], "int16")
    raster = read_raster(write(codes, crs="EPSG:3089", nodata=255), Notes())
    assert_array_equal(raster.values, [[1, 128, 0], [-1, np.nan, 64]])


@pytest.mark.parametrize(
    ("folder", "lowest", "highest"),
    [
        ("dem_eno_nad83", 178, 241),
        ("dem_fort_worth_geographic", 147, 298),
        ("dem_kentucky_usfeet", 1009 * 0.3048, 1265 * 0.3048),
        ("dem_marga_marga_coast", 1, 1318),
        ("dem_sinmap_ascii", 86, 1278),
    ],
)
def test_public_dems_have_their_documented_range(data, folder, lowest, highest):
    dem, _ = read(next((data / folder).glob("dem.*")))
    assert (np.nanmin(dem.values), np.nanmax(dem.values)) == pytest.approx((lowest, highest), abs=0.5)
