"""Compile kernels on first use, say so, and cache them wherever numba can write."""

import threading
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from ..._base import logger

# Infinity and NaN keep their meaning: they are how an unstable trial step shows.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}


def kernel(function: Callable[..., Any]) -> Any:
    """Turn a function into a cached kernel that releases the GIL."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the package nor the home folder can be written
        return numba.njit(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Turn a function into a part of the kernels that call it."""
    return numba.njit(inline="always", **_OPTIONS)(function)


class _Announcer(event.Listener):
    """Explain the pause; numba does not call this for a kernel found in its cache."""

    def __init__(self) -> None:
        self._first = threading.Lock()

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if module.startswith(__package__) and self._first.acquire(blocking=False):
            logger.warning(
                "Compiling mne_cica's kernels for this machine. This takes a few "
                "seconds, and the result is cached."
            )

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
