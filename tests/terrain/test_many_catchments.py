from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

from geohydro.errors import InputError
from geohydro.study.terrain import TerrainSection
from geohydro.terrain.drainage import Drainage
from geohydro.workflows.terrain import map_catchments


@pytest.fixture(scope="module")
def drainage(jacksboro, delineate):
    return delineate(*jacksboro).drainage


def test_no_row_depends_on_the_other_outlets(drainage, points):
    cells = np.random.default_rng(0).choice(np.flatnonzero(drainage.area_km2 > 0.5), 200, replace=False)
    outlets = points(
        **{f"p{cell}": xy + 0.0002 for cell, xy in zip(cells, drainage.grid.centres(cells), strict=True)}
    )
    together = map_catchments(drainage, outlets, TerrainSection())
    assert together.outlet_id.tolist() == outlets.id.tolist() and together.is_valid.all()
    for index in [*together.area_km2.nlargest(5).index, *range(25)]:
        alone = map_catchments(drainage, outlets.iloc[[index]], TerrainSection()).iloc[0]
        assert alone.geometry.hausdorff_distance(together.geometry[index]) < 1e-9
        pd.testing.assert_series_equal(
            alone.drop("geometry"), together.iloc[index].drop("geometry"), check_names=False
        )


def test_a_bad_outlet_is_a_row_with_its_reason(drainage, points):
    good = (-84.329167, 36.236667)
    table = map_catchments(
        drainage, points(a=good, lost=(0, 0), twin=(*good, 30)), TerrainSection(snap_distance_m=0)
    )
    assert table.problem.notna().tolist() == table.geometry.isna().tolist() == [False, True, False]
    assert "outside" in table.problem[1]
    assert table.area_km2[[0, 2]].tolist() == pytest.approx([72.1, 72.1], rel=0.005)
    assert table.warnings.notna().tolist() == [False, False, True]


def test_only_bad_outlets(drainage, points):
    table = map_catchments(drainage, points(lost=(0, 0)), TerrainSection())
    assert table.problem.notna().all() and table.area_km2.isna().all()


def test_a_saved_drainage_comes_back_the_same(drainage, jacksboro, tmp_path):
    drainage.save(tmp_path / "terrain")
    loaded = Drainage.load(tmp_path / "terrain")
    for field in fields(Drainage):
        assert np.all(getattr(loaded, field.name) == getattr(drainage, field.name))
    assert map_catchments(loaded, jacksboro[1], TerrainSection()).area_km2[0] == pytest.approx(
        72.1, rel=0.005
    )
    assert [path.name for path in tmp_path.iterdir()] == ["terrain"]


@pytest.mark.parametrize("kept", [0, 10, 100_000])
def test_a_cut_file_is_refused(drainage, tmp_path, kept):
    path = tmp_path / "terrain"
    drainage.save(path)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match="not a whole saved terrain"):
        Drainage.load(path)
