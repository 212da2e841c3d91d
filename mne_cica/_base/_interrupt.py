"""Ctrl-C, also where a library swallows it or turns it into another error.

That happens in a callback from C, and numba makes many while it compiles.
"""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_pressed = threading.Event()


@contextmanager
def remember_interrupt() -> Iterator[None]:
    """Note any Ctrl-C for :func:`check_interrupt`, and print no ignored one."""

    def handle(*args: Any) -> None:
        _pressed.set()
        raise KeyboardInterrupt

    def report(unraisable: Any) -> None:
        if unraisable.exc_type is not KeyboardInterrupt:
            hook(unraisable)

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield  # Ctrl-C is ignored here, or is the calling program's business
        return
    hook, sys.unraisablehook = sys.unraisablehook, report
    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = hook
        _pressed.clear()


def check_interrupt() -> None:
    """Raise KeyboardInterrupt if Ctrl-C has been pressed."""
    if _pressed.is_set():
        raise KeyboardInterrupt
