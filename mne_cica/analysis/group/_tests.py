"""Tests against zero, by flipping the sign of all of one participant's values at once.

Each value is tested in the participants who have it, and one maximum corrects for all
values although their participants differ. With ``absent_as_zero``, the others count as
zero.
"""

import inspect
import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import mne
import numpy as np
from scipy import sparse, stats

from ..._base import Array, progress_bar

FORMING_LEVEL = 0.05  # two-sided, at which neighbors join into a region
# Flipping only absent participants gives the observed value again, but for rounding.
TIE = 1 - 1e-6
# Fewer participants cannot reach p = 0.05, but their many ties could keep others
# from it.
_FEWEST = 6
_GRID = np.sinh(np.linspace(0, 15, 1500))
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


def count_needed(alpha: float) -> int:
    """Return the fewest participants whose sign flips can reach a level."""
    return math.ceil(1 - math.log2(alpha))


def equalize(t_values: Array, df: int, most: int) -> Array:
    """Return the t that is as unlikely with the ``most`` degrees of freedom."""
    if df == most:
        return t_values
    return np.sign(t_values) * np.interp(np.abs(t_values), _GRID, _tabulate(df, most))


@cache
def _tabulate(df: int, most: int) -> Array:
    return stats.t.isf(stats.t.sf(_GRID, df).clip(1e-100), most)


def _measure_t(
    totals: Array, squares: Array, counts: Array, pooled: float = 0.0
) -> Array:
    """Return Student's t along a last axis, from squares that no flip changes."""
    spread = np.maximum(counts * squares - totals**2, 1e-12 * squares)
    t_values = totals * np.sqrt(
        (counts - 1) / (spread + counts * (counts - 1) * pooled)
    )
    if pooled or counts.min() == counts.max():
        return t_values
    for count in np.unique(counts)[:-1]:
        own = np.s_[..., counts == count]
        t_values[own] = equalize(t_values[own], count - 1, counts.max() - 1)
    return t_values


def _split(values: Array, absent_as_zero: bool) -> Iterator[tuple[Array, Array, Array]]:
    """Yield the columns that are tested together, their values, and counts."""
    is_known, filled = np.isfinite(values), np.nan_to_num(values.astype(float))
    counts, varies = is_known.sum(axis=0), filled.any(axis=0)
    if absent_as_zero:
        counts = np.full_like(counts, is_known.any(axis=1).sum())
    for is_among in (counts >= _FEWEST, (counts >= 2) & (counts < _FEWEST)):
        if len(columns := np.flatnonzero(is_among & varies)):
            participants = (is_known if absent_as_zero else is_known[:, columns]).any(
                axis=1
            )
            yield columns, filled[np.ix_(participants, columns)], counts[columns]


def find_regions(
    values: Array, n_permutations: int, seed: int, absent_as_zero: bool = False
) -> list[Region]:
    """Test (participant, block, ...) values against zero, corrected for everything."""
    shape, regions = values.shape[1:], []
    apart = sparse.eye_array(shape[0])
    neighbors = sparse.csr_array(mne.stats.combine_adjacency(apart, *shape[1:]))
    for columns, flat, counts in _split(
        values.reshape(len(values), -1), absent_as_zero
    ):
        near = sparse.coo_array(neighbors[columns][:, columns])
        for own, p_value in _cluster(flat, counts, near, n_permutations, seed):
            blocks, *points = np.unravel_index(columns[own], shape)
            regions.append(Region(int(blocks[0]), tuple(points), p_value))
    return sorted(regions, key=lambda region: region.p_value)


def _cluster(
    flat: Array, counts: Array, near: sparse.coo_array, n_permutations: int, seed: int
) -> Iterator[tuple[Array, float]]:
    """Yield the columns of each region, and its p-value."""
    threshold = stats.t.isf(FORMING_LEVEL / 2, counts.max() - 1)
    squares = np.einsum("ij,ij->j", flat, flat)
    if np.abs(_measure_t(flat.sum(axis=0), squares, counts)).max() <= threshold:
        return
    # MNE's own bar comes only with its log, so the statistic counts the flips.
    n_flips = min(n_permutations, 2 ** (len(flat) - 1))
    with progress_bar("Sign flips", total=n_flips) as bar:

        def measure_and_count(flipped: Array) -> Array:
            bar.update()
            return _measure_t(flipped.sum(axis=0), squares, counts)

        t_values, found, _, maxima = mne.stats.permutation_cluster_1samp_test(
            flat,
            threshold,
            n_permutations,
            stat_fun=measure_and_count,
            adjacency=near,
            n_jobs=1,
            buffer_size=None,
            verbose="error",
            **{_SEED: seed},
        )
    for (own,) in found:
        p_value = np.mean(np.abs(maxima) >= TIE * abs(t_values[own].sum()))
        yield own, float(max(p_value, _get_least(counts[own[0]])))


def _get_least(counts: Array) -> Array:
    """Return the p-value below which only chance in the drawn flips can take a few."""
    return np.where(counts < _FEWEST, 2.0 ** (1 - counts), 0.0)


def find_p_values(
    values: Array,
    n_permutations: int,
    seed: int,
    absent_as_zero: bool = False,
    *,
    pools: bool = False,
) -> Array:
    """Test two or more participants' values against zero by the largest t.

    If it ``pools``, the mean square of all values is added to each variance. A large
    value that only some participants have raises its own variance so much that its t
    would be lost among those of the many values near zero.
    """
    flat = values.reshape(len(values), -1)
    is_tested = np.isfinite(flat).sum(axis=0) >= 2
    p_values = np.where(is_tested, 1.0, np.nan)
    for columns, own, counts in _split(flat, absent_as_zero):
        if not (keep := is_tested[columns]).any():
            continue
        columns, own, counts = columns[keep], own[:, keep], counts[keep]
        if counts.min() == len(own) and not pools:
            t_values, _, maxima = mne.stats.permutation_t_test(
                own, n_permutations, verbose="error", **{_SEED: seed}
            )
        else:  # MNE's test takes no other statistic
            squares = np.sum(own**2, axis=0)
            totals = _draw_flips(len(own), n_permutations, seed) @ own
            scores = _measure_t(
                totals, squares, counts, pools * np.mean(squares / counts)
            )
            t_values, maxima = scores[0], np.abs(scores).max(axis=1)
        found = np.mean(maxima >= TIE * np.abs(t_values)[:, None], axis=1)
        p_values[columns] = np.maximum(found, _get_least(counts))
    return p_values.reshape(values.shape[1:])


def _draw_flips(count: int, n_permutations: int, seed: int) -> Array:
    """Return (flip, participant) signs, of which the first row changes nothing."""
    if 2 ** (count - 1) <= n_permutations:
        return 1 - 2 * (np.arange(2 ** (count - 1))[:, None] >> np.arange(count) & 1)
    flips = np.random.default_rng(seed).integers(2, size=(n_permutations, count))
    flips[0] = 0
    return 1 - 2 * flips
