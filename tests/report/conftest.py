from dataclasses import replace

import pandas as pd
import pytest

import geohydro


@pytest.fixture(scope="session")
def sample(samples):
    """The sample's run, in memory. Its DEM is in degrees."""
    return geohydro.run(samples / "jacksboro" / "study.toml")


@pytest.fixture(scope="session")
def divided(samples):
    """The sample in many sub-basins, with hundreds of sub-areas."""
    return geohydro.run(samples / "jacksboro" / "study.toml", settings={"terrain.sub_basin_area_km2": 1})


@pytest.fixture(scope="session")
def ajay(samples):
    return geohydro.run(samples / "ajay" / "study.toml")


@pytest.fixture(scope="session")
def chambal(samples):
    return geohydro.run(samples / "chambal" / "study.toml")


@pytest.fixture(scope="session")
def bridge(samples):
    return geohydro.design(samples / "bridge604" / "study.toml")


@pytest.fixture(scope="session")
def changed():
    """Makes a result with some layers replaced. None removes a layer."""

    def change(result, **layers):
        kept = {name: table for name, table in {**result.layers, **layers}.items() if table is not None}
        return replace(result, layers=kept)

    return change


@pytest.fixture(scope="session")
def awkward(sample, changed):
    """The sample, with names that other languages would read as markup, formulas or paths."""
    gauges = {"G1": "=1+1", "G2": "$x^$", "G3": "O'Brien", "G4": "_Río Ñuble"}
    names = {"outlet": "../<b>$x^$", "synthetic-storm": "a/b\\c &amp; {{ 7*7 }}", **gauges}
    columns = ("outlet_id", "node", "event", "gauge_id")
    layers = {
        name: table.assign(**{c: table[c].replace(names) for c in columns if c in table})
        for name, table in sample.layers.items()
    }
    title = "<script>document.title='run'</script> O'Brien"
    layers["provenance"].loc[layers["provenance"]["key"] == "title", "value"] = title
    layers["notes"] = pd.DataFrame({"level": ["warning"], "message": ['<img src="x"> is \x01wrong & wet']})
    return changed(sample, **layers)


@pytest.fixture(scope="session")
def awkward_report(awkward, tmp_path_factory):
    """Drawn from a GeoPackage, as the command does."""
    folder = tmp_path_factory.mktemp("awkward")
    awkward.write(folder / "results.gpkg")
    return geohydro.report(folder / "results.gpkg", output=folder / "report")
