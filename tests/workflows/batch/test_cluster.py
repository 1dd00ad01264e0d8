"""Batches and ensembles on a real Dask scheduler with two workers, all on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from uuid import uuid4

import numpy as np
import pandas as pd
import pytest

import geohydro
from geohydro.workflows import cluster as cluster_module
from geohydro.workflows.cluster import connect

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Farm:
    """The processes of a cluster. The workers have no nanny, so a killed one stays dead."""

    def __init__(self, folder):
        self.folder, self.processes, self.workers = folder, [], []

    def start(self):
        file = self.folder / "scheduler.json"
        self.scheduler = self.launch("scheduler", "--port", "0", "--scheduler-file", file)
        deadline = time.monotonic() + 60
        while not (file.exists() and file.read_text().endswith("}")):
            assert time.monotonic() < deadline and self.scheduler.poll() is None
            time.sleep(0.05)
        self.address = json.loads(file.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False)

    def launch(self, *arguments):
        # With no second chance, a task that was running on two killed workers counts as fatal.
        settings = {"TMPDIR": str(self.folder), "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"}
        with (self.folder / f"{len(self.processes)}.log").open("w") as log:
            command = [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK]
            process = subprocess.Popen(
                command, cwd=self.folder, env=os.environ | settings, stdout=log, stderr=log
            )
        self.processes.append(process)
        return process

    def add_worker(self):
        self.workers.append(self.launch("worker", self.address, "--nthreads", "1", "--no-nanny"))

    def keep_workers(self, count):
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        for _ in range(count - len(self.workers)):
            self.add_worker()
        self.client.wait_for_workers(count, timeout=60)

    def kill_a_busy_worker(self):
        busy = [address for address, keys in self.client.processing().items() if keys]
        pid = self.client.run(os.getpid, workers=busy[:1])[busy[0]]
        victim = next(worker for worker in self.workers if worker.pid == pid)
        victim.kill()
        victim.wait()


@contextmanager
def running_farm(folder):
    farm = Farm(folder)
    try:
        farm.start()
        with farm.client:
            yield farm
    finally:
        for process in farm.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def shared_farm(tmp_path_factory):
    with running_farm(tmp_path_factory.mktemp("cluster")) as farm:
        yield farm


@pytest.fixture
def farm(shared_farm):
    shared_farm.keep_workers(2)
    return shared_farm


@pytest.fixture
def at_first_result(on_progress):
    """Do something once, when the first task has come back."""

    @contextmanager
    def doing(action):
        fractions = []

        def react(text, fraction):
            if text in ("Studying the outlets", "Running the ensemble") and fraction and not fractions:
                fractions.append(fraction)
                action()

        with on_progress(react):
            yield
        assert fractions[0] < 0.5

    return doing


@pytest.fixture
def many(crossings):
    return pd.concat(
        [crossings.assign(id=crossings["id"] + f"-{n}", x=crossings["x"] + n / 500) for n in range(3)]
    )


def test_design_peaks_equal_the_local_ones(farm, folder, many, assert_same_layers, monkeypatch):
    monkeypatch.setattr(sys.modules[geohydro.batch.__module__], "_OUTLETS_A_PASS", 4)
    given = {"outlets": many, "settings": {"batch.saved_terrain": folder / "line.terrain"}}
    local = geohydro.batch(folder / "design.toml", **given)
    assert_same_layers(geohydro.batch(folder / "design.toml", scheduler=farm.address, **given), local)


def test_workers_need_none_of_the_files(
    farm, folder, many, write_like_dem, at_first_result, assert_same_layers
):
    numbers = write_like_dem("numbers.tif", lambda heights: np.where(heights > 600, 60, 85))
    given = {"outlets": many, "settings": {"inputs.curve_numbers": numbers, "batch.maps": False}}
    local = geohydro.batch(folder / "study.toml", **given)
    with at_first_result(lambda: folder.rename(folder.with_name("out of reach"))):
        remote = geohydro.batch(folder / "study.toml", scheduler=farm.address, **given)
    assert set(remote.outlets["status"]) == {"done"}
    assert_same_layers(remote, local)


def test_a_batch_outlives_a_killed_worker(farm, folder, many, at_first_result, assert_same_layers):
    with at_first_result(farm.kill_a_busy_worker):
        remote = geohydro.batch(folder / "study.toml", outlets=many, scheduler=farm.address)
    assert_same_layers(remote, geohydro.batch(folder / "study.toml", outlets=many))


def test_an_ensemble_outlives_a_killed_worker(farm, folder, crossings, at_first_result, assert_same_layers):
    given = {"outlets": crossings.iloc[:3], "settings": {"uncertainty.members": 303}}
    with at_first_result(farm.kill_a_busy_worker):
        remote = geohydro.run(folder / "study.toml", scheduler=farm.address, **given)
    assert (remote.event_results["peak_p95_m3s"] > remote.event_results["peak_p05_m3s"]).all()
    assert_same_layers(remote, geohydro.run(folder / "study.toml", **given))


@pytest.mark.parametrize("sample", ["ajay", "chambal"])
def test_ensembles_of_typed_basins_equal_the_local_ones(farm, samples, assert_same_layers, sample):
    study, settings = samples / sample / "study.toml", {"uncertainty.members": 12}
    remote = geohydro.run(study, settings=settings, scheduler=farm.address)
    assert_same_layers(remote, geohydro.run(study, settings=settings))


def test_the_shared_input_reaches_each_worker_once(farm):
    class Terrain:
        def __init__(self):
            self.heights = np.ones(3_000_000)

        def __setstate__(self, state):
            vars(self).update(state, copy=uuid4())

    def work(terrain, _):
        time.sleep(0.1)
        return os.getpid(), terrain.copy, terrain.heights.flags.writeable

    with connect(farm.address) as workers:
        seen = {done for _, done in workers.map(work, Terrain(), dict(enumerate(range(60))))}
    assert sorted((pid, writeable) for pid, _, writeable in seen) == sorted(
        (w.pid, True) for w in farm.workers
    )


def test_the_commands_take_a_scheduler(farm, folder):
    ensemble = ["--outlets", "outlets.shp", "--set", "uncertainty.members=10"]
    for arguments in (["batch", "design.toml"], ["run", "study.toml", *ensemble]):
        command = [sys.executable, "-m", "geohydro", *arguments, "-o", "out.gpkg", "--overwrite"]
        done = subprocess.run(
            [*command, "--scheduler", farm.address], cwd=folder, capture_output=True, text=True
        )
        assert done.returncode == 0 and f"Connecting to {farm.address}" in done.stderr, done.stderr
        assert all(line.startswith("progress: ") for line in done.stderr.splitlines())


def test_a_worker_with_another_version_is_refused(farm, folder, monkeypatch):
    monkeypatch.setattr(cluster_module, "_own_version", lambda: "99.0")
    with pytest.raises(geohydro.GeohydroError, match=r"Install geohydro 99\.0 on every worker"):
        geohydro.batch(folder / "design.toml", scheduler=farm.address)


def test_a_task_that_kills_every_worker_does_not_stop_the_rest(farm):
    def work(shared, task):
        return os._exit(1) if task == "fatal" else shared + task

    def replace_workers(task):
        farm.keep_workers(1)
        return "gave up"

    with connect(farm.address) as workers:
        assert dict(workers.map(work, "a ", {0: "fatal"}, replace_workers)) == {0: "gave up"}
        assert dict(workers.map(work, "a ", {1: "calm"})) == {1: "a calm"}


def test_a_cluster_without_workers_or_without_its_scheduler_is_an_error(tmp_path, on_progress, monkeypatch):
    with running_farm(tmp_path) as farm, connect(farm.address) as workers:
        with (
            monkeypatch.context() as patch,
            pytest.raises(geohydro.GeohydroError, match="has had no workers"),
        ):
            patch.setattr(cluster_module, "_WORKERLESS_S", 0.5)
            list(workers.map(max, 1, {0: 2}))
        farm.client.close()
        with (
            on_progress(lambda *_: farm.scheduler.kill()),
            pytest.raises(geohydro.GeohydroError, match="logs"),
        ):
            list(workers.map(max, 1, {0: 2}))


def test_a_scheduler_that_cannot_be_reached_is_bad_input(folder, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{deaf.getsockname()[1]}", "127.0.0.1:port", " "):
            with pytest.raises(geohydro.InputError, match="tcp://HOST:8786"):
                geohydro.batch(folder / "design.toml", scheduler=address, output=folder / "out.gpkg")
    assert not list(folder.glob("out.*"))


def test_dask_is_needed_only_with_a_scheduler(farm, folder, monkeypatch):
    for name in ("dask", "distributed", "cloudpickle"):
        monkeypatch.setitem(sys.modules, name, None)
    assert len(geohydro.batch(folder / "design.toml").catchment) == 6
    with pytest.raises(geohydro.InputError, match=r"dask\[distributed\]"):
        geohydro.batch(folder / "design.toml", scheduler=farm.address)
