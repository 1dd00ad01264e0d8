"""Tasks that share one large input, run in this process or on a Dask cluster."""

import pickle
import queue
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np

from geohydro.engine.basin import BasinModel
from geohydro.engine.ensemble import Members, Spreads, run_members
from geohydro.engine.storm import Storm
from geohydro.errors import GeohydroError, InputError
from geohydro.progress import stage

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Done = TypeVar("Done")

_CONNECT_S = 10.0
_WORKERLESS_S = 120.0
_MOST_ENSEMBLE_TASKS = 200
_LEAST_MEMBERS = 5


class Here:
    """One task after another, in this process."""

    def map(
        self,
        work: Callable[[Shared, Task], Done],
        shared: Shared,
        tasks: Mapping[int, Task],
        if_fatal: Callable[[Task], Done] | None = None,
    ) -> Iterator[tuple[int, Done]]:
        """Each task's number and ``work(shared, task)``, as soon as that is done.

        `if_fatal` gives the result of a task that kills every worker that tries it.
        """
        for number, task in tasks.items():
            yield number, work(shared, task)


class Cluster(Here):
    """The workers of a Dask scheduler."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address

    def map(
        self,
        work: Callable[[Shared, Task], Done],
        shared: Shared,
        tasks: Mapping[int, Task],
        if_fatal: Callable[[Task], Done] | None = None,
    ) -> Iterator[tuple[int, Done]]:
        from distributed import KilledWorker

        if not tasks:
            return
        common = self._share(shared)
        keys = [f"geohydro_task-{uuid4().hex}" for _ in tasks]
        futures = self._client.map(
            _perform, list(tasks.values()), key=keys, work=work, shared=common, wanted=_own_version()
        )
        numbers = dict(zip(keys, tasks, strict=True))
        for future in self._as_finished(futures):
            number = numbers[future.key]
            try:
                done = future.result()
            except GeohydroError:
                raise
            except Exception as error:
                if not (if_fatal and isinstance(error, KilledWorker) and error.task == future.key):
                    raise self._failure(f"failed ({type(error).__name__}: {error})") from error
                done = if_fatal(tasks[number])
            future.release()
            yield number, done

    def check_workers(self) -> None:
        """A worker without geohydro could not even say what it lacks, once it is given a task."""
        for worker, found in self._client.run(version, "geohydro", on_error="return").items():
            _check_version(worker, found if isinstance(found, str) else None, _own_version())

    def _share(self, shared: Any) -> Any:
        """Send the shared input once, as a task of its own.

        Scattered data would be lost with the workers that hold it. A task stays with the scheduler, which
        runs it again if need be, and forgets it when this client goes, even if it is killed.
        """
        import cloudpickle

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(
                pickle.loads, cloudpickle.dumps(shared), key=f"geohydro_shared-{uuid4().hex}"
            )

    def _as_finished(self, futures: Sequence[Any]) -> Iterator[Any]:
        """Dask itself would wait for ever on a cluster that has lost all its workers."""
        finished: queue.SimpleQueue = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(finished.put)
        left, last_worker_seen = len(futures), time.monotonic()
        while left:
            try:
                yield finished.get(timeout=1)
                left, last_worker_seen = left - 1, time.monotonic()
            except queue.Empty:
                if self._has_workers():
                    last_worker_seen = time.monotonic()
                elif time.monotonic() - last_worker_seen > _WORKERLESS_S:
                    raise self._failure(f"has had no workers for {_WORKERLESS_S:g} s") from None
                else:
                    stage(f"Waiting for a worker to join {self._address}")

    def _has_workers(self) -> bool:
        try:
            if self._client.status == "running":
                return bool(self._client.nthreads())
        except OSError:
            pass
        raise self._failure("no longer answers")

    def _failure(self, what: str) -> GeohydroError:
        return GeohydroError(
            f"The Dask cluster at {self._address} {what}. See the logs of its scheduler and workers, and "
            "then run the same command again."
        )


@contextmanager
def connect(scheduler: str | None) -> Iterator[Here]:
    """The cluster whose scheduler has this address, or this process if there is none."""
    if scheduler is None:
        yield Here()
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"The scheduler {scheduler!r} is not an address. Write it like tcp://HOST:8786.")
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install it with pip install "dask[distributed]", or leave out '
            "--scheduler to work on this computer."
        ) from None
    stage(f"Connecting to {scheduler}")
    try:
        client = Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Give the address that `dask scheduler` "
            "prints, like tcp://HOST:8786, or leave out --scheduler to work on this computer."
        ) from None
    try:
        cluster = Cluster(client, scheduler)
        cluster.check_workers()
        yield cluster
    finally:
        client.close()


def run_members_on(
    scheduler: str, model: BasinModel, storms: Sequence[Storm], spreads: Spreads, size: int
) -> Members:
    """What `run_members` gives for the first `size` members, worked out on a cluster."""
    each = max(_LEAST_MEMBERS, -(-size // _MOST_ENSEMBLE_TASKS))
    tasks = {first: range(first, min(first + each, size)) for first in range(0, size, each)}
    parts: dict[int, Members] = {}
    with connect(scheduler) as cluster:
        for first, members in cluster.map(_some_members, (model, storms, spreads), tasks):
            parts[first] = members
            stage("Running the ensemble", len(parts) / len(tasks))
    return {key: np.concatenate([parts[first][key] for first in tasks]) for key in parts[0]}


def _some_members(shared: tuple[BasinModel, Sequence[Storm], Spreads], members: range) -> Members:
    return run_members(*shared, members)


def _perform(task: Task, *, work: Callable[[Shared, Task], Done], shared: Shared, wanted: str) -> Done:
    """The version is checked again here, since workers may join at any time."""
    from distributed import get_worker

    _check_version(get_worker().address, _own_version(), wanted)
    return work(shared, task)


@cache
def _own_version() -> str:
    return version("geohydro")


def _check_version(worker: str, found: str | None, wanted: str) -> None:
    if found != wanted:
        has = f"geohydro {found}" if found else "no geohydro"
        raise GeohydroError(f"The Dask worker {worker} has {has}. Install geohydro {wanted} on every worker.")
