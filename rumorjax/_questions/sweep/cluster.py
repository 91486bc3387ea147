"""A sweep's chunks on the workers of a Dask cluster."""

import collections
import concurrent.futures
import dataclasses
import pickle
import queue
import threading
import warnings
import weakref
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._model import seeds as _seeds
from ..._model.start import ByState
from ..._results.status import SolveError
from ..._support import checks
from ..._support.errors import InputError
from ..._support.extras import require
from ..._support.progress import silenced
from ..._support.version import __version__
from ...methods._base import Sweeper
from ...networks._network import Origin
from .identity import random_generators
from .job import Chunks, Job, Part, pieces

# Enough tasks to balance the load and to move the progress bar, and no more.
_TASKS_PER_WORKER = 32
_MOST_CHUNKS_PER_TASK = 64
# A worker finds its next task waiting, while the scheduler holds few at a time.
_TASKS_AHEAD_PER_THREAD = 4
# After so long without a result, the scheduler is asked whether it has any workers.
_SECONDS_OF_PATIENCE = 5.0

# On a worker: what each job needs on its devices, for as long as the worker holds the job.
_sweepers: "weakref.WeakKeyDictionary[Job, Sweeper]" = weakref.WeakKeyDictionary()
_setting_up = threading.RLock()


def run_on(client: Any, parts: list[Part]) -> Chunks:
    """The chunks of all `parts`, in the order in which the workers finish."""
    distributed = require("distributed", "dask")
    checks.instance("client", client, distributed.Client, "a `dask.distributed.Client`")
    tasks = _Tasks(client, left=sum(len(piece) for part in parts for piece in part.ranges))
    unsent = collections.deque(parts)
    waiting: collections.deque[Iterator[_Task]] = collections.deque()
    try:
        while tasks.left:
            # Asked each time, because a batch queue's workers come and go.
            threads = client.nthreads()
            at_once = max(1, sum(threads.values()))
            while waiting and len(tasks) < _TASKS_AHEAD_PER_THREAD * at_once:
                if task := next(waiting[0], None):
                    tasks.submit(task)
                else:
                    waiting.popleft()
            # The next network goes out only when a thread would be idle, since graphs are large.
            while unsent and len(tasks) < at_once:
                part = unsent.popleft()
                tasks.submit(_Task(part, _send(client, part.job), piece=None))

            task, result = tasks.next_result()
            if task.piece is None:
                chunk, warned = result
                for warning in warned:
                    warnings.warn(warning, stacklevel=2)
                waiting.append(_divided(task, chunk, tasks.left, workers=max(1, len(threads))))
                continue
            for start, results in result:
                tasks.left -= len(results["status"])
                yield task.part.first + start, results
    except distributed.KilledWorker as error:
        raise SolveError(
            "The same points ended one Dask worker after another, most often for lack of memory "
            "or of walltime. See the workers' logs."
        ) from error
    except (concurrent.futures.CancelledError, OSError) as error:
        if client.status == "running" and isinstance(error, OSError):
            raise
        raise ConnectionError(
            "The Dask scheduler has gone or has cancelled the sweep, with "
            f"{tasks.left:,} points left. A sweep with a checkpoint resumes from there."
        ) from error
    finally:
        tasks.drop()


class _Task(NamedTuple):
    """A `piece` of a part's points, or without one its set-up. `job` is on the workers."""

    part: Part
    job: Any
    piece: range | None


def _send(client: Any, job: Job) -> Any:
    draws = not job.method._is_deterministic
    # A task, not scattered data, so that the scheduler can make it again if workers die.
    return client.submit(_unpack, pickle.dumps(_slimmed(job)), draws, _software(draws), pure=False)


def _divided(set_up: _Task, chunk: int, left: int, *, workers: int) -> Iterator[_Task]:
    """A part's tasks. Its `chunk` comes from a worker, as this process may have other devices."""
    chunks = min(max(1, left // (chunk * _TASKS_PER_WORKER * workers)), _MOST_CHUNKS_PER_TASK)
    return (set_up._replace(piece=piece) for piece in pieces(set_up.part.ranges, chunk * chunks))


class _Tasks:
    """The tasks under way. `left` counts the points whose results have not come."""

    def __init__(self, client: Any, left: int) -> None:
        self.left, self._client = left, client
        self._running: dict[Any, _Task] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def __len__(self) -> int:
        return len(self._running)

    def submit(self, task: _Task) -> None:
        if (piece := task.piece) is None:
            future = self._client.submit(_set_up, task.job, pure=False)
        else:
            future = self._client.submit(_compute, task.job, piece.start, piece.stop, pure=False)
        self._running[future] = task
        future.add_done_callback(self._finished.put)

    def next_result(self) -> tuple[_Task, Any]:
        """Waits as long as it takes, since a batch queue may, but says when no one is at work."""
        future, said, patience = None, False, _SECONDS_OF_PATIENCE
        while True:
            try:
                future = future or self._finished.get(timeout=patience)
                # This waits too if the result has died with its worker, or takes long to fetch.
                result = future.result(timeout=patience)
            except (queue.Empty, TimeoutError):
                if future is not None and future.status == "error":
                    future.result()
                patience *= 1 if future is None else 2
                said = said or self._says_there_are_no_workers()
            else:
                return self._running.pop(future), result

    def _says_there_are_no_workers(self) -> bool:
        if self._client.status != "running":
            raise concurrent.futures.CancelledError
        if self._client.nthreads():
            return False
        warnings.warn(
            f"The Dask scheduler {self._client.scheduler.address} has no workers. The sweep waits "
            f"for one, with {self.left:,} points left; Ctrl-C stops it.",
            RuntimeWarning,
            stacklevel=2,
        )
        return True

    def drop(self) -> None:
        for future in self._running:
            future.release()


def _slimmed(job: Job) -> Job:
    """`job` without its graph, if the degree classes are all that its method looks at."""
    net = job.net
    if job.method._walks_the_graph or net.correlations.is_per_node or net.edges is None:
        return job

    def by_class(part: _seeds.Seeds) -> _seeds.Seeds:
        return part if part._named(net) is None else _seeds.PerClass(part._densities(net), None)

    seeds = ByState({x: by_class(part) for x, part in job.seeds.parts.items()}, job.seeds.model)
    classes = dataclasses.replace(net, _origin=Origin(net.name))
    return dataclasses.replace(job, net=classes, seeds=seeds, given_seeds=seeds)


def _software(draws: bool) -> str:
    """What a worker must share with the client, for a method that `draws` random numbers or not."""
    return f"rumorjax {__version__}" + (f", {random_generators()}" if draws else "")


def _unpack(packed: bytes, draws: bool, software: str) -> Job:
    if _software(draws) != software:
        raise InputError(
            f"A Dask worker has {_software(draws)}, but the client has {software}. "
            "Install the same versions on both."
        )
    return pickle.loads(packed)


def _sweeper(job: Job) -> Sweeper:
    with _setting_up:
        if job not in _sweepers:
            _sweepers[job] = job.sweeper()
        return _sweepers[job]


def _set_up(job: Job) -> tuple[int, list[Warning | str]]:
    """The size of a chunk, and the warnings, which would otherwise stay in the worker's log."""
    with _setting_up, warnings.catch_warnings(record=True) as caught:
        chunk = _sweeper(job).chunk
    return chunk, [warning.message for warning in caught]


def _compute(job: Job, start: int, stop: int) -> list[tuple[int, dict[str, np.ndarray]]]:
    # A local worker shares the client's terminal, where the sweep's own bar stands.
    with silenced():
        return list(job.run([range(start, stop)], _sweeper(job)))
