"""Processes of our own: the workers of a batch, and the command's assistant.

Drawing figures and small fits hold the GIL, so threads cannot share them. A new process
takes seconds to import what it needs. The command therefore starts one before its own
imports, while the other cores are idle. Everybody else does without it.
"""

import importlib
import logging
import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from multiprocessing import resource_tracker
from typing import Any, TypeVar

import psutil
from joblib.externals.loky import ProcessPoolExecutor
from tqdm.auto import tqdm

from ._interrupt import hold_interrupt
from ._memory import collect_seldom
from ._threads import default_threads, single_threaded

T = TypeVar("T")
_POLL = 0.1  # seconds
_LONGEST_JOIN = 1.0  # seconds; a write to a killed process may never end
_AHEAD = 2  # calls that the assistant has, so that it never waits for the next
_NOT_SENT = BrokenExecutor, pickle.PicklingError, AttributeError, TypeError
# The process, and its imports.
_assistant: ContextVar[tuple[Any, Future] | None] = ContextVar(
    "_assistant", default=None
)


class _Pool(ProcessPoolExecutor):
    """A pool whose semaphores are freed by the thread that shuts it down.

    Otherwise the daemon thread that feeds its queue may free them. If Python ends
    meanwhile, the user is warned of a leak.
    """

    def shutdown(self, wait: bool = True, kill_workers: bool = False) -> None:
        queue = getattr(self, "_call_queue", None)
        super().shutdown(wait, kill_workers)
        if wait and (feeder := getattr(queue, "_thread", None)):
            feeder.join(_LONGEST_JOIN)


def make_process() -> ProcessPoolExecutor:
    """Return a pool of one process. Submit its first job under ``hold_interrupt``."""
    if os.name == "posix":  # started by the pool, it would undo that hold
        resource_tracker.ensure_running()
    return _Pool(1, initializer=_follow, initargs=(os.getpid(),))


def _follow(pid: int) -> None:
    """Leave Ctrl-C to the process ``pid``, and end when it does."""

    def watch() -> None:
        try:
            caller = psutil.Process(pid)
            while caller.is_running() and caller.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_POLL)
        finally:
            os._exit(1)

    tqdm.set_lock(threading.RLock())  # its own lock would leak if the worker is killed
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def start_assistant(*modules: str) -> Iterator[None]:
    """Start a process that imports some modules, for :func:`share_with_assistant`."""
    with ExitStack() as stack:
        if default_threads() > 1:
            with suppress(OSError):  # there may be no room for a process
                process = make_process()
                stack.callback(process.shutdown, kill_workers=True)
                with hold_interrupt():
                    loaded = process.submit(_load, modules)
                stack.callback(_assistant.reset, _assistant.set((process, loaded)))
        yield


def _load(modules: tuple[str, ...]) -> None:
    logging.disable()
    with collect_seldom():
        for module in modules:
            importlib.import_module(module)


def has_assistant() -> bool:
    """Tell whether there is an assistant that is ready, and a core for it."""
    assistant = _assistant.get()
    return assistant is not None and assistant[1].done() and default_threads() > 1


def share_with_assistant(calls: Iterable[Callable[[], T]]) -> list[T]:
    """Return the result of each call. Those that find the assistant free run there.

    Each is made or copied before the next is asked for. One that fails there, or warns,
    is made again here, where the caller meets the same error or warning.
    """
    assistant = _assistant.get()
    if assistant is None or not has_assistant():
        return [call() for call in calls]
    results: list[Any] = []
    sent: dict[int, tuple[Future, bytes]] = {}
    with single_threaded():
        for number, call in enumerate(calls):
            if sum(not future.done() for future, _ in sent.values()) < _AHEAD:
                with suppress(*_NOT_SENT):
                    packed = pickle.dumps(call)
                    sent[number] = assistant[0].submit(_serve, packed), packed
            results.append(None if number in sent else call())
        for number, (future, packed) in sent.items():
            has_failed = future.exception() is not None
            results[number] = pickle.loads(packed)() if has_failed else future.result()
    return results


def _serve(packed: bytes) -> Any:
    with single_threaded(), collect_seldom(), warnings.catch_warnings(action="error"):
        return pickle.loads(packed)()
