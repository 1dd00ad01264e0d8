import os
import runpy
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

ROOT = Path(__file__).parent.parent

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public test data, which is not part of the repository."""
    folder = Path(os.environ.get("GEOHYDRO_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no test data in {folder}; set GEOHYDRO_TEST_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def samples():
    return ROOT / "sample_gis"


@pytest.fixture(scope="session")
def published():
    """Tables copied from published worked examples."""
    return ROOT / "tests" / "published"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """In CI, a skipped test is a failed one."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"Skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def public_study(data):
    """A study of one of the public catchments, with its first `calibrating` events for calibration."""
    make = runpy.run_path(ROOT / "tests" / "benchmarks" / "skill.py")["public_study"]
    return lambda name, calibrating: make(data / name, calibrating)


@pytest.fixture(scope="session")
def series():
    """A table of time and columns, whose first row is `first` steps after the start of 2020."""

    def make(step_h=1.0, first=1, **columns):
        table = pd.DataFrame(columns)
        hours = pd.to_timedelta(((table.index + first) * step_h * 3600).to_numpy().round(), unit="s")
        table.insert(0, "time", pd.Timestamp("2020-01-01") + hours)
        return table

    return make
