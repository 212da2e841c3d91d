"""Share work that holds the GIL with copies of this process, where that is safe.

A new worker would spend longer on its imports than on the work. A fork starts at once,
but is safe only on Linux, and only if no other thread is running.
"""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

import psutil
from tqdm import TMonitor
from tqdm.auto import tqdm

from ._interrupt import hold_interrupt
from ._threads import default_threads, single_threaded, stop_blas_threads

T = TypeVar("T")
_MOST_PROCESSES = 4
_MOST_LOOKS, _PAUSE = 20, 0.002  # seconds


def can_fork() -> bool:
    """Tell whether there is a core to spare, and a fork is safe."""
    if (
        sys.platform != "linux"
        or default_threads() < 2
        or multiprocessing.current_process().daemon
    ):
        return False
    for thread in threading.enumerate():
        if isinstance(thread, TMonitor):
            thread.exit()  # the next progress bar starts another
    if len(sys._current_frames()) > 1:  # another thread may be inside BLAS
        return False
    stop_blas_threads()
    # The system also knows the threads of OpenMP and other libraries. It may list one
    # for a moment after it was joined.
    for _ in range(_MOST_LOOKS):
        if psutil.Process().num_threads() == 1:
            return True
        time.sleep(_PAUSE)
    return False


@contextmanager
def in_fork(function: Callable[[], T]) -> Iterator[Callable[[], T | None]]:
    """Run a function in a copy of this process, and yield a call that waits for it.

    That call returns None if anything went wrong there, a warning included. The caller
    then does the work itself, and meets the same error or warning in its own process.
    """
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_serve, args=(function, sender), daemon=True)

    def wait() -> T | None:
        try:
            return receiver.recv()
        except (EOFError, OSError):
            return None

    with receiver:
        try:
            # There may be no room for a process.
            with sender, hold_interrupt(), suppress(OSError):
                child.start()
            yield wait
        finally:
            if child.pid is not None:
                child.kill()
                child.join()


def _serve(function: Callable[[], Any], sender: Any) -> None:
    def end_with_parent() -> None:  # which may be killed, and whose locks are ours too
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        logging.disable()
        tqdm.set_lock(threading.RLock())  # the shared one must not die with us
        threading.Thread(target=end_with_parent, daemon=True).start()
        with single_threaded(), warnings.catch_warnings(record=True) as caught:
            result = function()
        sender.send(None if caught else result)
    finally:
        os._exit(0)


def run_forked(
    calls: Sequence[Callable[[], T]],
    advance: Callable[[int], object],
    may_fork: bool = True,
    most_processes: int = _MOST_PROCESSES,
) -> list[T]:
    """Return the result of each call. Some may run in copies of this process.

    Their results must be picklable, and all their other effects are lost. ``advance``
    is told how many calls have been taken up.
    """
    results: dict[int, T] = {}
    if may_fork and can_fork():
        taken = multiprocessing.get_context("fork").RawValue("i", 0)

        def work(tell: Callable[[int], object] = int) -> dict[int, T]:
            done = {}
            # Without a lock that a killed copy could keep, a call may be made twice.
            while (index := taken.value) < len(calls):
                taken.value = index + 1
                done[index] = calls[index]()
                tell(taken.value)
            return done

        with ExitStack() as stack:
            count = min(default_threads(), most_processes, len(calls)) - 1
            waits = [stack.enter_context(in_fork(work)) for _ in range(count)]
            with single_threaded():
                results = work(advance)
            for wait in waits:
                results |= wait() or {}
    for index, call in enumerate(calls):
        if index not in results:
            results[index] = call()
            advance(len(results))
    return [results[index] for index in range(len(calls))]
