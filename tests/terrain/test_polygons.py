import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from rasterio.features import rasterize

from geohydro.terrain.polygons import Outline, find_regions, merge, polygonize


@given(st.integers(0, 10_000), st.integers(1, 30), st.integers(1, 30), st.sampled_from([0.3, 0.6, 0.9]))
def test_speckle_gives_valid_polygons_of_exactly_its_cells(make_dem, seed, rows, columns, share):
    random = np.random.default_rng(seed)
    labels = np.where(random.random((rows, columns)) < share, 4, random.integers(-1, 3, (rows, columns)))
    grid = make_dem(labels).grid
    shapes = polygonize(labels.astype(np.int32), grid)
    assert set(shapes) == set(np.unique(labels)) - {-1}
    for label, shape in shapes.items():
        assert shape.is_valid
        assert np.array_equal(rasterize([shape], grid.shape, transform=grid.transform), labels == label)
    if shapes:
        union = Outline(merge(list(find_regions(labels).values())), grid).polygon()
        assert union.is_valid and union.equals(shapely.union_all(list(shapes.values())))


def test_no_labels_give_no_polygons(make_dem):
    assert polygonize(np.full((3, 3), -1, np.int32), make_dem(np.zeros((3, 3))).grid) == {}


@pytest.mark.parametrize("cell", [(100, 100), (50, 100)])
@pytest.mark.parametrize("angle", [0, 10, 22.5, 45, None])
def test_perimeter_is_not_inflated_by_the_staircase(make_dem, cell, angle):
    shape = shapely.Point(10_000, -10_000).buffer(5000, 64, cap_style="round" if angle is None else "square")
    shape = shapely.affinity.rotate(shape, angle or 0)
    grid = make_dem(np.zeros((200, 400)), *cell).grid
    labels = rasterize([(shape, 0)], grid.shape, fill=-1, transform=grid.transform, dtype="int32")
    assert Outline(find_regions(labels)[0], grid).perimeter_km() == pytest.approx(
        shape.length / 1000, rel=0.02
    )
