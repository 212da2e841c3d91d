"""Ctrl-C and SIGTERM, also where a library swallows one or raises another error.

That happens in a callback from C, and numba makes many while it compiles.
"""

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


@contextmanager
def remember_interrupt() -> Iterator[None]:
    """Treat SIGTERM as Ctrl-C, note either, and print no ignored one."""

    def handle(number: int, frame: Any) -> None:
        # A scheduler may repeat its signal, which must not cut the clearing up short.
        if number == signal.SIGINT or not _pressed.is_set():
            _pressed.set()
            raise KeyboardInterrupt

    def report(unraisable: Any) -> None:
        if unraisable.exc_type is not KeyboardInterrupt:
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
        for number, default in ours.items():
            signal.signal(number, default)
        sys.unraisablehook = hook
        _pressed.clear()


def check_interrupt() -> None:
    """Raise KeyboardInterrupt after Ctrl-C or SIGTERM."""
    if _pressed.is_set():
        raise KeyboardInterrupt
