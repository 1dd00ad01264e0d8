import pytest


@pytest.mark.parametrize(
    ("name", "area_km2", "tolerance"),
    [
        ("dem_eno_nad83", 13.28, 0.01),
        ("dem_fort_worth_geographic", 82.7, 0.01),
        ("dem_kentucky_usfeet", 0.546, 0.01),
    ],
)
def test_areas_match_other_programs(public, delineate, name, area_km2, tolerance):
    """TauDEM's, HydroSHEDS's and pyflwdir's, in that order."""
    result = delineate(*public(name))
    assert result.area_km2 == pytest.approx(area_km2, rel=tolerance)
    assert ("CUT OFF" in result.warnings) == (name == "dem_kentucky_usfeet")


def test_posina_despite_its_voids(public, delineate):
    result = delineate(*public("posina"))
    assert 112 <= result.area_km2 <= 116
    assert "--clipped" in result.warnings


def test_marga_marga_is_clipped_to_its_basin(public, delineate):
    """The data set's outlet is beside a void, 400 m from the river."""
    unaided = delineate(*public("dem_marga_marga_coast"))
    assert "--clipped" in unaided.warnings and "off its channel" in unaided.warnings
    assert delineate(*public("dem_marga_marga_coast"), clipped=True).area_km2 == pytest.approx(
        424.3, rel=0.001
    )
    assert delineate(*public("dem_marga_marga_coast", "reference_area_km2")).area_km2 == pytest.approx(
        424.3, rel=0.05
    )


def test_sinmap_has_no_crs_and_ends_in_nodata(public, delineate):
    result = delineate(*public("dem_sinmap_ascii"))
    layers = result.watershed.layers()
    assert layers["catchment"].crs is None and "meets the edge" in result.warnings
    assert layers["catchment"].area.sum() / 1e6 == pytest.approx(result.area_km2)


def test_eden_as_seven_nested_sub_basins(public, delineate):
    dem, outlets = public("eden", "published_area_km2")
    result = delineate(dem, outlets)
    errors = {
        o.id: abs(result.basins[o.id].catchment_area_km2 / o.area_km2 - 1) for o in outlets.itertuples()
    }
    assert errors["sheepmount"] <= 0.02
    assert sum(error <= 0.03 for error in errors.values()) >= 5
    flagged = {line.split("'")[1] for line in result.warnings.splitlines() if "known area" in line}
    assert flagged == {name for name, error in errors.items() if error > 0.1}
    assert {name: basin.drains_to for name, basin in result.basins.items()} == {
        **dict.fromkeys(["temple_sowerby", "udford"], "great_corby"),
        **dict.fromkeys(["great_corby", "greenholme", "harraby_green", "cummersdale"], "sheepmount"),
        "sheepmount": None,
    }


def test_eden_without_areas_names_the_rival_at_sheepmount(public, delineate):
    assert "the others drain 2277 km²" in delineate(*public("eden")).warnings
