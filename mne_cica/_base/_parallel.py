"""Independent jobs through joblib, on whichever backend the caller has set up."""

import os
import platform
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from tqdm.auto import tqdm

from ._arguments import Most, check_limit
from ._processes import has_assistant, share_with_assistant
from ._threads import Team, default_threads, single_threaded

T = TypeVar("T")


def run_parallel(
    function: Callable[..., T],
    jobs: Sequence[tuple[Any, ...]],
    n_jobs: int | None = None,
    progress: str | None = None,
    share_cores: bool = False,
    is_small: bool = False,
) -> list[T]:
    """Return ``[function(*job) for job in jobs]``.

    ``n_jobs=None`` follows :class:`joblib.parallel_config`. Jobs that run side by
    side get one thread each, and their warnings are raised again here. ``progress``
    labels a progress bar. Draw random seeds beforehand and pass them in ``jobs``.
    With ``share_cores``, jobs that would run one after another share threads, which
    helps as far as they are in kernels and in BLAS. If each ``is_small`` to send, the
    command's assistant shares them instead.
    """
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(
            f"n_jobs must be None, a positive integer or -1 (all), got {n_jobs!r}."
        )
    n_jobs = None if n_jobs is None else int(n_jobs)
    check_limit(n_jobs or 0, "n_jobs", Most.JOBS)
    backend, configured = get_active_backend()
    if n_jobs is None:
        n_jobs = configured or backend.default_n_jobs
    remote = type(backend).__name__ == "DaskDistributedBackend"
    results = []
    with tqdm(
        total=len(jobs), desc=progress, disable=progress is None, leave=False
    ) as bar:
        if not remote and (len(jobs) < 2 or effective_n_jobs(n_jobs) == 1):

            def run(job: tuple[Any, ...]) -> T:
                result = function(*job)
                bar.update()
                return result

            if not share_cores:
                return [run(job) for job in jobs]
            if is_small and len(jobs) > 1 and has_assistant():
                bar.iterable = jobs
                return share_with_assistant(partial(function, *job) for job in bar)
            with Team(default_threads()) as team, single_threaded():
                return team.run([partial(run, job) for job in jobs])
        calls = [partial(_work, function, job, _process()) for job in jobs]
        if remote:
            outcomes = _run_on_dask(backend, calls, bar.update)
        else:
            lazy = backend.supports_return_generator
            parallel = Parallel(n_jobs, return_as="generator" if lazy else "list")
            outcomes = parallel(delayed(call)() for call in calls)
        for result, caught in outcomes:
            for message, category in caught:
                warnings.warn(message, category, stacklevel=2)
            results.append(result)
            bar.update(0 if remote else 1)
    return results


def _run_on_dask(
    backend: Any, calls: Sequence[Callable[[], T]], advance: Callable[[], object]
) -> list[T]:
    """Use the backend's client directly.

    joblib would keep the jobs here if the cluster has one thread, and wait for ever
    for a job that kills its workers.
    """
    from distributed import as_completed

    client = backend.client
    with warnings.catch_warnings():
        # Data sent ahead instead would be lost with the worker that holds it.
        warnings.filterwarnings("ignore", "Sending large graph")
        futures = [client.submit(call, pure=False) for call in calls]
    try:
        with backend.retrieval_context():  # on a worker, this frees its thread
            for _ in as_completed(futures, loop=client.loop, with_results=True):
                advance()
            return client.gather(futures)
    finally:
        client.cancel(futures)


def _process() -> tuple[str, int]:
    return platform.node(), os.getpid()


def _work(
    function: Callable[..., T], job: tuple[Any, ...], caller: tuple[str, int]
) -> tuple[T, list[tuple[str, type[Warning]]]]:
    """Run one job on one thread and keep its warnings for the caller."""
    if caller == _process():  # warnings arrive by themselves, and filters are shared
        with single_threaded():
            return function(*job), []
    with single_threaded(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        result = function(*job)
    return result, [(str(entry.message), entry.category) for entry in caught]
