"""The coefficients with which the kernels of ``_recursions`` look ahead."""

from itertools import pairwise
from typing import Any

import numpy as np

from ..._base import Array
from ._recursions import NARROW, STEP, WIDE, WIDTH
from ._simd import LANES, aligned_zeros, round_up


def plan_color(source_filters: Array) -> list[tuple[Array, Array]]:
    """Return the taps and each source's matrix for ``recurse``, forward and back."""
    n_sources, n_lags = len(source_filters), source_filters.shape[1] - 1
    # The weight in each output of the step's inputs, and then of the outputs before it.
    times = np.arange(WIDTH + n_lags + n_lags % 2)
    times[WIDTH:] -= len(times)
    weights = np.zeros((n_sources, n_lags + WIDTH, len(times)))
    weights[:] = np.arange(-n_lags, WIDTH)[:, None] == times
    feedback = source_filters[:, None, :0:-1].copy()
    for t in range(WIDTH):
        weights[:, n_lags + t, None] -= feedback @ weights[:, t : t + n_lags]
    matrices = aligned_zeros(2, n_sources, len(times), WIDTH)
    matrices[0] = weights[:, n_lags:].swapaxes(1, 2)
    matrices[1] = matrices[0, ..., ::-1]
    return [(times, matrices[0]), (WIDTH - 1 - times, matrices[1])]


def plan_mixing(feedback: Array) -> tuple[Array, Array]:
    """Return the taps and the tiles of ``invert_ahead``."""
    n_rows = feedback.shape[1]
    response = [np.eye(n_rows)]
    for _ in range(STEP - 1):
        pairs = zip(feedback, response[::-1], strict=False)
        response.append(-np.sum([lag @ earlier for lag, earlier in pairs], axis=0))
    row = max(round_up(n_rows, LANES), NARROW)
    edges = [0, *range(WIDE if row % NARROW else NARROW, row + 1, NARROW)]
    taps: list[Any] = []
    tiles = []
    for lags in (-feedback[::-1], np.array(response[:0:-1])):
        matrix = np.zeros((len(lags) * n_rows, row))
        matrix[:, :n_rows] = lags.transpose(0, 2, 1).reshape(-1, n_rows)
        tiles += [matrix[:, first:last].ravel() for first, last in pairwise(edges)]
        taps += [np.add.outer(row * np.arange(-len(lags), 0), np.arange(n_rows)), 0]
    out = aligned_zeros(sum(map(len, tiles)))
    return np.concatenate(taps, None, dtype=np.intp), np.concatenate(tiles, out=out)
