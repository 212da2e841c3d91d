"""Compile the kernels of the default analysis ahead of the first fit."""

import os
from pathlib import Path

import numpy as np


def seems_uncompiled() -> bool:
    """Guess whether no kernel is cached, without the wait for importing numba."""
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or Path(__file__).parent)
    return not any(folder.rglob("*score_row*.nbi"))


def compile_kernels() -> None:
    """Fit tiny models, which leaves their kernels in numba's cache."""
    from . import burst_ica, cicaar

    data = np.random.default_rng(0).laplace(size=(2, 200))
    burst_ica(data)
    cicaar(data, 1, 1, density="burst", tol=1e6).unmix(data, whiten=True)
