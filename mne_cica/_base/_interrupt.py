"""Ctrl-C and SIGTERM, also where a library swallows one or raises another error.

That happens in a callback from C, and numba makes many while it compiles.
"""

import gc
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_pressed = threading.Event()
_DEFAULTS: dict[int, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
}


class _Interrupt(KeyboardInterrupt):
    """If its base class leaves an ``exec``, even caught, Python ends by SIGINT."""


@contextmanager
def remember_interrupt() -> Iterator[None]:
    """Treat SIGTERM as Ctrl-C, note either, and print no ignored one.

    Catch the KeyboardInterrupt inside this block. Its traceback may hold an object that
    was half built, whose finalizer misses an attribute. That is not printed either.
    """

    def handle(number: int, frame: Any) -> None:
        # A scheduler may repeat its signal, which must not cut the clearing up short.
        if number == signal.SIGINT or not _pressed.is_set():
            _pressed.set()
            raise _Interrupt

    def report(unraisable: Any) -> None:
        follows = issubclass(unraisable.exc_type, (KeyboardInterrupt, AttributeError))
        if not (follows and _pressed.is_set()):
            hook(unraisable)

    # Any other handler means that the signal is ignored, or is the caller's business.
    ours = {n: old for n, old in _DEFAULTS.items() if signal.getsignal(n) is old}
    if not ours or threading.current_thread() is not threading.main_thread():
        yield
        return
    hook, sys.unraisablehook = sys.unraisablehook, report
    for number in ours:
        signal.signal(number, handle)
    try:
        yield
    finally:
        if _pressed.is_set():
            for number in ours:
                signal.signal(number, signal.SIG_IGN)
            gc.collect()  # a half-built object may be in a cycle
        for number, default in ours.items():
            signal.signal(number, default)
        sys.unraisablehook = hook
        _pressed.clear()


def check_interrupt() -> None:
    """Raise KeyboardInterrupt after Ctrl-C or SIGTERM."""
    if _pressed.is_set():
        raise _Interrupt


@contextmanager
def hold_interrupt() -> Iterator[None]:
    """Keep Ctrl-C from the processes that are started here, on POSIX.

    A terminal sends it to them too, maybe before they have come to ignore it. This
    process still gets it, at the latest when the block ends.
    """
    if sys.platform == "win32":
        yield
        return
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [])
    try:
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
