"""Run jobs on local processes or a Dask cluster, so that a death costs one job.

Each job is given to one named worker, which has no other. When a worker disappears,
it is therefore known which job it was running, and no other job is affected.
"""

import os
import time
from collections import deque
from collections.abc import Callable, Generator, Hashable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from typing import Any, Protocol, TypeVar

import joblib
from joblib.externals.loky import ProcessPoolExecutor

from .._base import check_interrupt, hold_interrupt, make_process

T = TypeVar("T")
_POLL = 0.1  # seconds
_PATIENCE = 120.0  # seconds to wait for a cluster without workers


class WorkerDied(Exception):
    """The process that ran a job is gone."""


class Workers(Protocol):
    """Processes that each take one job at a time."""

    def list_alive(self) -> Sequence[Hashable]:
        """Return the names of the workers."""

    def submit(self, worker: Any, function: Callable[[Any], Any], job: Any) -> Any:
        """Start a job, and return its future."""

    def collect(self, worker: Any, future: Any) -> Any:
        """Return the result, or None while it is pending; raise if there is none."""

    def close(self) -> None:
        """Stop what is running, as far as possible."""


_kept: ContextVar[Workers | None] = ContextVar("_kept", default=None)


@contextmanager
def keep_workers(n_jobs: int) -> Iterator[None]:
    """Let several rounds of jobs share local processes, which take seconds to start."""
    with closing(_Processes(n_jobs)) as workers:
        token = _kept.set(workers)
        try:
            yield
        finally:
            _kept.reset(token)


def run_on_workers(
    function: Callable[[T], Any], jobs: Sequence[T], n_jobs: int, scheduler: str | None
) -> Generator[tuple[T, Any], None, None]:
    """Yield each job as it ends, with its result (not None) or its exception.

    A job whose worker dies is tried once more, last and alone, since the others may
    have taken the memory. If that fails too, its result is a :class:`WorkerDied`.
    """
    kept = _kept.get()
    workers = (kept or _Processes(n_jobs)) if scheduler is None else _Cluster(scheduler)
    with ExitStack() as stack:
        stack.callback(workers.close)
        again = []
        for job, result in _share_out(workers, function, jobs):
            if isinstance(result, WorkerDied):
                again.append(job)
            else:
                yield job, result
        for job in again:
            yield from _share_out(workers, function, [job])
        if workers is kept:  # but not after an interruption, when jobs may be running
            stack.pop_all()


def _share_out(
    workers: Workers, function: Callable[[T], Any], jobs: Sequence[T]
) -> Iterator[tuple[T, Any]]:
    waiting, last_seen = deque(jobs), time.monotonic()
    running: dict[Hashable, tuple[T, Any]] = {}
    while waiting or running:
        alive = workers.list_alive()
        if alive:
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > _PATIENCE:
            error = OSError(
                f"The cluster has had no worker for {_PATIENCE:g} s: none was started, "
                "or all were killed. Start some and repeat the command."
            )
            yield from ((job, error) for job in waiting)
            waiting.clear()
        for worker in alive:
            if waiting and worker not in running:
                job = waiting.popleft()
                running[worker] = job, workers.submit(worker, function, job)
        time.sleep(_POLL)
        for worker, (job, future) in list(running.items()):
            try:
                result = workers.collect(worker, future)
            except Exception as error:
                result = error
            check_interrupt()  # a signal to the whole group ends the workers too
            if result is not None:
                del running[worker]
                yield job, result


class _Processes:
    """A pool for each worker, as a death breaks every job of a pool."""

    def __init__(self, n_jobs: int) -> None:
        self._size = joblib.cpu_count() if n_jobs == -1 else n_jobs
        self._pools: dict[int, ProcessPoolExecutor] = {}

    def list_alive(self) -> Sequence[Hashable]:
        return range(self._size)

    def submit(self, worker: int, function: Callable[[Any], Any], job: Any) -> Any:
        if worker not in self._pools:
            self._pools[worker] = make_process()
        try:
            with hold_interrupt():  # the first job starts the process
                return self._pools[worker].submit(function, job)
        except BrokenExecutor:  # it died while idle
            self._pools.pop(worker).shutdown()
            return self.submit(worker, function, job)

    def collect(self, worker: int, future: Any) -> Any:
        try:
            return future.result() if future.done() else None
        except BrokenExecutor as error:
            self._pools.pop(worker).shutdown()
            raise WorkerDied from error

    def close(self) -> None:
        while self._pools:
            self._pools.popitem()[1].shutdown(kill_workers=True)


class _Cluster:
    """Dask's workers. Left to itself, Dask hands a fatal job to one after another."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise ImportError(
                '--scheduler needs Dask: pip install "dask[distributed]"'
            ) from error
        try:
            self._client = Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise OSError(
                f"No Dask scheduler answers at {address} ({error}). Check the "
                "address, and that the scheduler is running."
            ) from error
        self._alive: list[str] = []
        self._request: Any = None

    def list_alive(self) -> Sequence[Hashable]:
        if self._client.status != "running":
            raise OSError(
                "The Dask scheduler has gone. Start it again and repeat the command."
            )
        self._alive = list(self._client.nthreads())
        if self._alive:
            self._request = None
        elif self._request is None:  # an adaptive cluster grows only if it has a task
            self._request = self._client.submit(os.getpid, pure=False)
        return self._alive

    def submit(self, worker: str, function: Callable[[Any], Any], job: Any) -> Any:
        return self._client.submit(
            function, job, workers=[worker], allow_other_workers=False, pure=False
        )

    def collect(self, worker: str, future: Any) -> Any:
        from distributed import KilledWorker

        if worker not in self._alive:
            future.cancel()
            raise WorkerDied
        try:
            return future.result(timeout=10) if future.done() else None
        except TimeoutError:
            return None
        except (KilledWorker, CancelledError) as error:
            raise WorkerDied from error

    def close(self) -> None:
        self._client.close()
