"""How many threads the kernels and BLAS may use."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, partial
from itertools import pairwise
from typing import Any, Self, TypeVar

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
_LEAST_WORK = 10_000
_in_worker = ContextVar("_in_worker", default=False)
_holders: list[Any] = []  # the limit on BLAS, once for each caller that relies on it
_holders_lock = threading.Lock()


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that it is found)

    return ThreadpoolController()


def default_threads() -> int:
    """Return the thread count for a fit: all cores, unless something limits them."""
    if _in_worker.get():
        return 1
    for variable in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        value = os.environ.get(variable, "")
        if value.isdigit() and int(value) > 0:
            return min(int(value), cpu_count())
    return cpu_count()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep BLAS to one thread, until the last thread that asked for that is done.

    Its rounding depends on its number of threads, and an ICA amplifies any difference.
    Its idle threads also spin, on cores that a Team needs.
    """
    with _holders_lock:
        _holders.append(_holders[0] if _holders else _controller().limit(limits=1))
    try:
        yield
    finally:
        with _holders_lock:
            limit = _holders.pop()
            if not _holders:
                limit.restore_original_limits()


@contextmanager
def single_threaded() -> Iterator[None]:
    """Keep BLAS and any fit started inside to one thread."""
    token = _in_worker.set(True)
    try:
        with single_threaded_blas():
            yield
    finally:
        _in_worker.reset(token)


class Team:
    """Threads that share a list of calls, the caller's thread among them.

    Plain threads around kernels that release the GIL are safe after a fork and inside
    another pool's worker, and Ctrl-C reaches the caller between calls.
    """

    def __init__(self, size: int = 1) -> None:
        self.size = size
        self._pool = ThreadPoolExecutor(max(size - 1, 1))  # starts threads on demand

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown()

    def divide(self, function: Callable[[slice], T], length: int, work: int) -> list[T]:
        """Call ``function`` on slices of ``range(length)``, one for each thread.

        ``work`` counts the numbers in the arrays. Threads that run NumPy on small
        arrays only wait for the GIL, so each gets at least ``_LEAST_WORK`` of them.
        """
        n_parts = max(1, min(self.size, length, work // _LEAST_WORK))
        edges = [length * part // n_parts for part in range(n_parts + 1)]
        return self.run([partial(function, slice(*pair)) for pair in pairwise(edges)])

    def run(self, calls: Sequence[Callable[[], Any]]) -> list[Any]:
        """Return the result of each call, in order."""
        results: list[Any] = [None] * len(calls)
        queue = iter(list(enumerate(calls)))

        def work() -> None:
            try:
                for index, call in queue:
                    results[index] = call()
            finally:  # after an error or Ctrl-C, the other threads take no more
                deque(queue, maxlen=0)

        # A copy of the context carries NumPy's error settings to the other threads.
        helpers = [
            self._pool.submit(copy_context().run, work)
            for _ in range(min(self.size, len(calls)) - 1)
        ]
        work()
        for helper in helpers:
            helper.result()
        return results
