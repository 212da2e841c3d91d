"""Compile kernels on first use, say so, and cache them wherever numba can write."""

import hashlib
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from .._base import logger, show_clock

# Infinity and NaN keep their meaning: they are how an unstable trial step shows.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}


def kernel(function: Callable[..., Any]) -> Any:
    """Turn a function into a cached kernel that releases the GIL."""
    # Numba names a cache after the function, and checks only that function's file.
    function.__qualname__ += f"_{_digest_sources(function.__code__.co_filename)}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the package nor the home folder can be written
        return numba.njit(**_OPTIONS)(function)


@cache
def _digest_sources(filename: str) -> str:
    """Return a digest of the files, here and beside a kernel's, with compiled code."""
    files = [Path(name) for name in (__file__, filename) if Path(name).is_file()]
    paths = sorted({path for file in files for path in file.parent.glob("*.py")})
    sources = (path.read_bytes() for path in paths)
    compiled = (text for text in sources if b"numba" in text or b"_compile" in text)
    return hashlib.sha256(b"".join(compiled)).hexdigest()[:8]


def inlined(function: Callable[..., Any]) -> Any:
    """Turn a function into a part of the kernels that call it."""
    return numba.njit(inline="always", **_OPTIONS)(function)


class _Announcer(event.Listener):
    """Explain the pause; numba does not call this for a kernel found in its cache."""

    def __init__(self) -> None:
        self._first = threading.Lock()
        self._delays: list[ExitStack] = []  # numba compiles on one thread at a time

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        is_ours = module.startswith(__package__)
        if is_ours and self._first.acquire(blocking=False):
            logger.warning(
                "Compiling mne_cica's kernels for this machine. This takes a few "
                "seconds, and the result is cached."
            )
        self._delays.append(ExitStack())
        if is_ours and len(self._delays) == 1:
            self._delays[0].enter_context(show_clock("Compiling"))

    def on_end(self, compilation: Any) -> None:
        if self._delays:  # this module may be imported during a compilation
            self._delays.pop().close()


event.register("numba:compile", _Announcer())
