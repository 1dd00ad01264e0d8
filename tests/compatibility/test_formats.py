"""Files of every format version still open. Each version has a folder, whose files never change.

For a new version, copy the newest folder's studies into a new folder, and run this file on that folder to
make its GeoPackages. They come from the sample's DEM, coarsened, and synthetic rain and flow.
"""

import sqlite3
import sys
import tomllib
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import rasterio

import geohydro
from geohydro.io.geopackage import FORMAT_VERSION, read_geopackage
from geohydro.study.study import STUDY_FORMAT

HERE = Path(__file__).parent
STUDIES = sorted(HERE.glob("format_*/*.toml"))
every_study = pytest.mark.parametrize("study", STUDIES, ids=lambda path: f"{path.parent.name}/{path.stem}")


def stored(path):
    """Each layer's number of rows and its columns, read without geohydro."""
    with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
        query = "SELECT table_name FROM gpkg_contents WHERE data_type IN ('features', 'attributes')"
        names = {name for (name,) in database.execute(query)} - {"layer_styles"}
        tables = {name: pd.read_sql(f'SELECT * FROM "{name}"', database) for name in names}
    return {name: (len(table), set(table) - {"fid", "geom"}) for name, table in tables.items()}


def test_the_current_versions_have_their_files():
    assert list((HERE / f"format_{FORMAT_VERSION}").glob("*.gpkg"))
    assert STUDY_FORMAT in {tomllib.loads(path.read_text("utf-8"))["format_version"] for path in STUDIES}


@every_study
def test_an_old_study_gives_every_layer_and_column_that_it_gave(study):
    layers = getattr(geohydro, study.stem)(study).layers
    for name, (_, columns) in stored(study.with_suffix(".gpkg")).items():
        assert columns <= set(layers[name]), name


@every_study
def test_an_old_geopackage_opens_whole_and_gets_its_report(study, tmp_path):
    path = study.with_suffix(".gpkg")
    layers, _ = read_geopackage(path)
    for name, (rows, columns) in stored(path).items():
        assert len(layers[name]) == rows and columns <= set(layers[name]), name
    assert geohydro.report(path, output=tmp_path).figures


def make(study):
    """The inputs are passed in memory, so that the file records no path."""
    tables = tomllib.loads(study.read_text("utf-8"))
    readers = {".tif": rasterio.open, ".shp": gpd.read_file, ".csv": pd.read_csv}
    paths = {key: study.parent / path for key, path in tables.pop("inputs", {}).items()}
    inputs = {key: readers[path.suffix](path) for key, path in paths.items()}
    getattr(geohydro, study.stem)(tables, output=study.with_suffix(".gpkg"), **inputs)
    study.with_suffix(".qgz").unlink(missing_ok=True)


if __name__ == "__main__":
    for path in Path(sys.argv[1]).glob("*.toml"):
        make(path)
