"""Independent jobs through joblib, on whichever backend the caller has set up."""

import os
import platform
import warnings
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from tqdm.auto import tqdm

from ._threads import single_threaded

T = TypeVar("T")


def run_parallel(
    function: Callable[..., T],
    jobs: Sequence[tuple[Any, ...]],
    n_jobs: int | None = None,
    progress: str | None = None,
) -> list[T]:
    """Return ``[function(*job) for job in jobs]``.

    ``n_jobs=None`` follows :class:`joblib.parallel_config`. Jobs that run side by
    side get one thread each, and their warnings are raised again here. ``progress``
    labels a progress bar. Draw random seeds beforehand and pass them in ``jobs``.
    """
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(
            f"n_jobs must be None, a positive integer or -1 (all), got {n_jobs!r}."
        )
    n_jobs = None if n_jobs is None else int(n_jobs)
    backend, configured = get_active_backend()
    if n_jobs is None:
        n_jobs = configured or backend.default_n_jobs
    remote = type(backend).__name__ == "DaskDistributedBackend"
    results = []
    with tqdm(total=len(jobs), desc=progress, disable=progress is None) as bar:
        if not remote and (len(jobs) < 2 or effective_n_jobs(n_jobs) == 1):
            for job in jobs:
                results.append(function(*job))
                bar.update()
            return results
        # Dask's backend cannot hand results over in order as they come.
        parallel = Parallel(n_jobs, return_as="list" if remote else "generator")
        calls = (delayed(_work)(function, job, _process()) for job in jobs)
        for result, caught in parallel(calls):
            for message, category in caught:
                warnings.warn(message, category, stacklevel=2)
            results.append(result)
            bar.update()
    return results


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
