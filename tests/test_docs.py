"""Every example in the README and the docs runs."""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geohydro
from geohydro.study.file import load_study

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture(scope="module")
def users_files(tmp_path_factory):
    """What the pages take a reader to have: the samples, and a study with a record of synthetic flow."""
    folder = shutil.copytree(ROOT / "sample_gis" / "jacksboro", tmp_path_factory.mktemp("docs") / "files")
    shutil.copytree(ROOT / "sample_gis", folder / "sample_gis")
    storm = pd.read_csv(folder / "rain.csv", index_col="time").to_numpy().reshape(16, 4, 5).sum(axis=1)
    depths = np.concatenate([np.pad(storm * size, ((6, 38), (0, 0))) for size in (1.0, 0.7, 1.2)]).round(2)
    times = pd.date_range("2024-06-01 01:00", periods=len(depths), freq="h", name="time")
    pd.DataFrame(depths, times, [f"G{number}" for number in range(1, 6)]).to_csv(folder / "rain.csv")
    geohydro.init(folder, overwrite=True)
    flow = geohydro.run(folder / "study.toml", settings={"flow_time.tc_h": 6}).hydrographs
    flow[["time", "flow_m3s"]].to_csv(folder / "flow.csv", index=False)
    (folder / "study.toml").write_text((folder / "study.toml").read_text().replace("# flow =", "flow ="))
    return folder


def commands(text):
    """The commands of the code blocks, less those that need a cluster, which has tests of its own."""
    blocks = re.findall(r"```sh\n(.*?)```", text, re.S) + re.findall(r"^    (geohydro .*)", text, re.M)
    lines = [line for block in blocks for line in block.replace("\\\n", " ").splitlines()]
    return [line for line in lines if line.startswith("geohydro ") and "--scheduler" not in line]


@every_page
def test_the_commands_and_the_python_examples_run(page, users_files, tmp_path, monkeypatch):
    text = page.read_text("utf-8")
    monkeypatch.chdir(shutil.copytree(users_files, tmp_path / "files"))
    environment = os.environ | {"QGIS_CUSTOM_CONFIG_PATH": str(tmp_path / "qgis")}
    for command in commands(text):
        arguments = [sys.executable, "-m", *shlex.split(command, comments=True)]
        done = subprocess.run(arguments, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    examples = doctest.DocTestParser().get_doctest(text.replace("```", ""), {}, page.name, str(page), 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(examples).failed == 0


@every_page
def test_the_study_examples_are_studies(page):
    for block in re.findall(r"```toml\n(.*?)```", page.read_text("utf-8"), re.S):
        tables = tomllib.loads(block)
        assert load_study(tables).model_fields_set == set(tables)


@every_page
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / (target or page.name)
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w\- ]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_layer_and_column_of_a_run_is_described(users_files):
    settings = {"uncertainty.members": 2, "transform.method": "garg"}
    results = [
        geohydro.run(users_files / "study.toml", settings=settings),
        geohydro.run(ROOT / "sample_gis/chambal/study.toml"),
    ]
    text = "".join((ROOT / "docs" / name).read_text("utf-8") for name in ("layers.md", "terrain.md"))
    names = {name for result in results for layer, table in result.layers.items() for name in (layer, *table)}
    mapped_parameters = {"n", "k_h"}
    assert names - set(re.findall(r"`(\w+)`", text)) - mapped_parameters == {"geometry"}
