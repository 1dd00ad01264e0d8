import pandas as pd
import pytest


@pytest.fixture(scope="session")
def table(published):
    """Read a published table, such as "cwc/bridge604_storm"."""
    return lambda name: pd.read_csv(published / f"{name}.csv")
