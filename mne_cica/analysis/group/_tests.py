"""Tests over people, by flipping the sign of all of one person's values at once.

A person who lacks a cluster counts as zero there. No flip changes a zero, so the test
stays exact, and one maximum corrects for all clusters although their people differ.
"""

import inspect
from typing import NamedTuple

import mne
import numpy as np
from scipy import sparse, stats

from ..._base import Array, progress_bar

FORMING_LEVEL = 0.05  # two-sided, at which neighbors join into a region
# Flipping only absent people gives the observed value again, but for rounding.
_TIE = 1 - 1e-6
# MNE 1.13 renamed the argument.
_SEED = (
    "rng"
    if "rng" in inspect.signature(mne.stats.permutation_t_test).parameters
    else "seed"
)


class Region(NamedTuple):
    """Neighboring points of one block, at which the values have one sign."""

    block: int
    points: tuple[Array, ...]
    p_value: float


def find_regions(values: Array, n_permutations: int, seed: int) -> list[Region]:
    """Test (person, block, ...) values against zero, corrected for everything."""
    values = _fill(values)
    shape, flat = values.shape[1:], values.reshape(len(values), -1)
    varies = np.flatnonzero(np.any(flat, axis=0))
    if len(values) < 2 or not len(varies):
        return []
    apart = sparse.eye_array(shape[0])
    neighbors = sparse.csr_array(mne.stats.combine_adjacency(apart, *shape[1:]))
    threshold = stats.t.isf(FORMING_LEVEL / 2, len(values) - 1)
    flat = flat[:, varies]
    squares = np.einsum("ij,ij->j", flat, flat)

    def measure_t(flipped: Array) -> Array:
        """Return Student's t, from squares that no flip changes."""
        total, count = flipped.sum(axis=0), len(flipped)
        spread = np.maximum(count * squares - total**2, 1e-12 * squares)
        return total * np.sqrt((count - 1) / spread)

    if np.abs(measure_t(flat)).max() <= threshold:
        return []
    n_flips = min(n_permutations, 2 ** (len(values) - 1))
    # MNE's own bar comes only with its log, so the statistic counts the flips.
    with progress_bar("Sign flips", total=n_flips) as bar:

        def measure_and_count(flipped: Array) -> Array:
            bar.update()
            return measure_t(flipped)

        t_values, found, _, maxima = mne.stats.permutation_cluster_1samp_test(
            flat,
            threshold,
            n_permutations,
            stat_fun=measure_and_count,
            adjacency=sparse.coo_array(neighbors[varies][:, varies]),
            n_jobs=1,
            buffer_size=None,
            verbose="error",
            **{_SEED: seed},
        )
    regions = []
    for (columns,) in found:
        blocks, *points = np.unravel_index(varies[columns], shape)
        p_value = np.mean(np.abs(maxima) >= _TIE * abs(t_values[columns].sum()))
        regions.append(Region(int(blocks[0]), tuple(points), float(p_value)))
    return sorted(regions, key=lambda region: region.p_value)


def find_p_values(values: Array, n_permutations: int, seed: int) -> Array:
    """Test (person, ...) values against zero by the largest t; NaN under two people."""
    is_tested = np.isfinite(values).sum(axis=0) >= 2
    p_values, values = np.where(is_tested, 1.0, np.nan), _fill(values)
    varies = is_tested & np.any(values, axis=0)
    if varies.any():
        t_values, _, maxima = mne.stats.permutation_t_test(
            values[:, varies], n_permutations, verbose="error", **{_SEED: seed}
        )
        p_values[varies] = np.mean(maxima >= _TIE * np.abs(t_values)[:, None], axis=1)
    return p_values


def find_pooled_p_values(values: Array, n_permutations: int, seed: int) -> Array:
    """Do as :func:`find_p_values`, but add the mean of all variances to each one.

    A large value that only some people have raises its own variance so much that its t
    is lost among those of the many values near zero.
    """
    is_tested = np.isfinite(values).sum(axis=0) >= 2
    p_values, values = np.where(is_tested, 1.0, np.nan), _fill(values)[:, is_tested]
    if not values.any():
        return p_values
    squares, count = np.sum(values**2, axis=0), len(values)
    if 2 ** (count - 1) <= n_permutations:
        flips = np.arange(2 ** (count - 1))[:, None] >> np.arange(count) & 1
    else:
        flips = np.random.default_rng(seed).integers(2, size=(n_permutations, count))
        flips[0] = 0
    scores = np.abs((1 - 2 * flips) @ values) / np.sqrt(squares + squares.mean())
    p_values[is_tested] = np.mean(scores.max(axis=1) >= _TIE * scores[0, :, None], 1)
    return p_values


def _fill(values: Array) -> Array:
    """Return the people who have any value, with zero for what they lack."""
    has_any = np.isfinite(values).any(axis=tuple(range(1, values.ndim)))
    return np.nan_to_num(values[has_any].astype(float), copy=False)
