"""Skill on the Posina: fitted to storms 1 to 4, and scored on the total flow of storms 5 to 8."""

import pandas as pd
import pytest

import geohydro

MATCHED = {"loss.method": "phi", "loss.match_volume": True, "transform.method": "modclark"}


@pytest.mark.parametrize(
    ("settings", "least"),
    [({}, 0.80), ({"loss.method": "initial_constant"}, 0.88), (MATCHED, 0.93)],
    ids=["forecast", "the winner of compare", "matched"],
)
def test_validation_skill(public_study, settings, least):
    scores = geohydro.calibrate(public_study("posina", 4), settings=settings).scores
    assert scores.query("role == 'validation'")["nse"].mean() >= least


def test_the_storm_finder_catches_the_largest_listed_floods(public_study, data):
    found = geohydro.storms(public_study("posina", 4)).events
    for peak in pd.read_csv(data / "posina" / "events.csv").nlargest(5, "peak_m3s")["peak_time"]:
        assert ((found["start"] < peak) & (found["end"] > peak)).sum() == 1
    assert (found["start"].to_numpy()[1:] >= found["end"].to_numpy()[:-1]).all()
