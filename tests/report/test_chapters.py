import numpy as np
import pandas as pd
import pytest

import geohydro
from geohydro.report.chapters import plan
from geohydro.report.contents import load
from geohydro.report.document import Messages, Picture, Table


def planned(result):
    return plan(load(result))


def table(document, caption):
    found = next(block for block in document.blocks(Table) if block.caption.startswith(caption))
    return pd.DataFrame(found.rows, columns=found.headings), found.notes


@pytest.mark.parametrize("name", ["sample", "chambal", "bridge"])
def test_any_layer_may_be_absent(name, request, changed):
    result = request.getfixturevalue(name)
    layers = np.array(list(result.layers))
    for layer in layers:
        assert "Summary" in planned(changed(result, **{layer: None})).chapters
    for third in np.array_split(np.random.default_rng(1).permutation(layers), 3):
        for picture in planned(changed(result, **dict.fromkeys(third))).blocks(Picture):
            assert picture.draw().has_data()


def test_a_result_without_geometry_has_charts_and_no_maps(chambal):
    names = [picture.name for picture in planned(chambal).blocks(Picture)]
    assert {"network_diagram", "unit_hydrographs", "reservoir_levels_reservoir_1974-08"} <= set(names)
    assert sum(name.startswith("hydrograph") for name in names) == 11
    assert not any("map" in name for name in names)


def test_the_water_balance_is_in_depths_that_add_up(sample):
    balance = table(planned(sample), "Water balance")[0].iloc[0, 2:].astype(float)
    assert balance["Rain (mm)"] == pytest.approx(sample.event_results["rain_mm"][0], abs=0.05)
    assert balance[["Loss (mm)", "Outflow (mm)", "Stored (mm)"]].sum() == pytest.approx(
        balance["Rain (mm)"], abs=0.2
    )


def test_every_score_has_its_role_and_mode(ajay):
    document = planned(ajay)
    scores, notes = table(document, "Agreement")
    assert scores[["Role", "Mode"]].to_numpy().tolist() == ajay.scores[["role", "mode"]].to_numpy().tolist()
    assert any("shape and timing only" in note for note in notes)
    means = [item for item in table(document, "Main results")[0]["Item"] if "NSE" in item]
    assert [item.partition(", ")[2] for item in means] == ["calibration (matched)", "validation (matched)"]


def test_each_design_flood_keeps_its_own_caveats(bridge):
    floods, notes = table(planned(bridge), "Design floods at")
    sentences = dict(note.split(". ", 1) for note in notes)
    for marks, caveat in zip(floods["Caveats"], bridge.design_floods["caveat"], strict=True):
        assert " ".join(sentences.get(mark, "") for mark in marks.split(", ")) == caveat


def test_the_working_has_every_step(bridge):
    steps = table(planned(bridge), "CWC waterway")[0]
    assert list(steps["Rule"]) == list(bridge.design_steps.query("method == 'cwc'")["rule"])


def test_a_thousand_outlets_do_not_swamp_the_report(bridge, changed):
    ids = [f"culvert {n}" for n in range(1000)]
    notes = [f"{name}: no flood by cwc, because its area is {n} km²." for n, name in enumerate(ids)]
    document = planned(
        changed(
            bridge,
            design_floods=bridge.design_floods.drop(columns="outlet_id").merge(
                pd.Series(ids, name="outlet_id"), "cross"
            ),
            catchment=pd.DataFrame({"outlet_id": ids, "area_km2": np.arange(1000) + 1.0}),
            notes=pd.DataFrame({"level": "warning", "message": [*notes, "The DEM is upside down."]}),
        )
    )
    names = [picture.name for picture in document.blocks(Picture)]
    assert names == ["design_floods_by_area", *(f"design_floods_culvert-{n}" for n in (999, 998, 997))]
    assert sum(len(block.rows) for block in document.blocks(Table)) < 200
    assert "first 60 of 1,000" in table(document, "The whole catchment")[1][0]
    (warnings,) = document.blocks(Messages)
    assert warnings.title.startswith("1,001 warnings")
    assert len(warnings.items) == 31 and "The DEM is upside down." in warnings.items


def test_names_that_share_a_file_name_keep_their_own_figures(ajay, changed):
    names = dict(zip(ajay.scores["event"], ["a/b", "A b", "a-b-2", "वर्षा", "雨"], strict=True))
    renamed = {name: t.replace({"event": names}) for name, t in ajay.layers.items() if "event" in t}
    stems = [p.name for p in planned(changed(ajay, **renamed)).blocks(Picture) if p.name.startswith("hydro")]
    assert len(set(stems)) == 5


def test_a_storm_without_runoff_is_drawn(samples):
    result = geohydro.run(samples / "jacksboro" / "study.toml", settings={"loss.curve_number": 30})
    assert result.hydrographs["flow_m3s"].max() == 0
    for picture in planned(result).chapters["Floods"]:
        if isinstance(picture, Picture):
            picture.draw().figure.draw_without_rendering()
