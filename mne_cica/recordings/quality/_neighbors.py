"""Read delays from the lag at which neighboring electrodes correlate most.

That is coarse, but it needs no first guess, so it finds long delays and slips.
"""

from itertools import pairwise

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from ..._base import Array
from ._frames import Frames

_COARSE = np.arange(-63, 64) * 4e-3  # seconds
_FINE = np.arange(-1000, 1001) * 2.5e-4
_SHORT = 5e-3  # seconds
# A pair is late if its correlation peaks this high, and so many times higher than at
# short lags and than its deepest trough. An opposite sign also peaks at a lag.
_LEAST_PEAK, _OVER_SHORT, _OVER_TROUGH = 0.25, 1.5, 1.2
_OVER_AT_ONCE = 1.5  # the squared correlations at the delays, over those at lag 0
FEWEST_IN_BANK = 3  # channels; an odd lag of fewer is more often an artifact's
_LEAST_PEAK_ALONE = 0.45
_LEAST_CHANGE, _LEAST_SCORE = 1.2e-3, 6.0  # seconds, and standard errors


def find_long_delays(frames: Frames) -> Array:
    """Return delays to a few milliseconds, or zeros if none is long.

    The lags of pairs are added up along the tree of the most correlated pairs.
    """
    table = _correlate(_keep_phases(frames), frames.freqs)
    peaks, short = table.max(axis=0), table[np.abs(_COARSE) < _SHORT].max(axis=0)
    least = np.maximum(_OVER_SHORT * short, -_OVER_TROUGH * table.min(axis=0))
    is_late, delays = peaks > least.clip(_LEAST_PEAK), np.zeros(len(peaks))
    # Without volume conduction, a channel that follows another may be a true link.
    if not is_late.any() or np.median(short.max(axis=1)) < _LEAST_PEAK:
        return delays
    lags = np.where(is_late, _COARSE[table.argmax(axis=0)], 0.0)
    rows, parents, is_bank = _grow_tree(peaks)
    steps, is_sure = (
        lags[rows, parents],
        is_bank | (peaks[rows, parents] > _LEAST_PEAK_ALONE),
    )
    is_sure |= (np.abs(np.abs(steps[:, None]) - np.abs(steps[is_sure])) < _SHORT).any(
        axis=1
    )
    for row, parent, step in zip(rows, parents, steps * is_sure, strict=True):
        delays[row] = delays[parent] + step
    return (delays - np.median(delays)) * _parts_all_pairs(table, delays)


def _parts_all_pairs(table: Array, delays: Array) -> bool:
    """Tell whether channels with different delays have ceased to correlate at lag 0.

    A strong link between two sources also makes some pairs correlate at a lag, but it
    leaves the volume conduction between the others as it is.
    """
    lags = delays[:, None] - delays
    first, second = np.nonzero(lags > _SHORT)
    rows = np.abs(_COARSE[:, None] - lags[first, second]).argmin(axis=0)
    late, at_once = (
        np.sum(table[at, first, second].clip(0) ** 2) for at in (rows, len(table) // 2)
    )
    return bool(late > _OVER_AT_ONCE * at_once)


def may_slip(frames: Frames, edges: Array) -> bool:
    """Tell whether the lag between some neighbors differs between blocks of frames."""
    phases, freqs = _keep_phases(frames), frames.freqs
    rows, parents, is_bank = _grow_tree(_correlate(phases, freqs).max(axis=0))
    products = phases[:, rows[is_bank]] * phases[:, parents[is_bank]].conj()
    waves = np.exp(2j * np.pi * np.outer(_FINE, freqs)).astype(phases.dtype) / len(
        freqs
    )
    tables = [waves @ products[..., a:b].mean(axis=2) for a, b in pairwise(edges)]
    peaks, lags = np.real(tables).max(axis=1), _FINE[np.real(tables).argmax(axis=1)]
    # Tapered frames that overlap hold about a third as many independent values.
    count = np.diff(edges).min() * len(freqs) / 3
    errors = 1 / (peaks.clip(1e-6) * np.sqrt(2 * count) * 2 * np.pi * freqs.mean())
    reach = np.maximum(_LEAST_CHANGE, _LEAST_SCORE * errors) / 2
    reach[peaks < _LEAST_PEAK] = np.inf
    return bool(np.any((lags - reach).max(axis=0) > (lags + reach).min(axis=0)))


def _keep_phases(frames: Frames) -> Array:
    """Return (frequency, channel, frame) coefficients of size one."""
    values = frames.values.transpose(2, 1, 0)
    return np.ascontiguousarray(values / np.abs(values).clip(np.finfo("f").tiny))


def _correlate(phases: Array, freqs: Array) -> Array:
    """Return the (lag, channel, channel) correlations, with zeros on the diagonal."""
    n_freqs, size, count = phases.shape
    spectra = (phases @ phases.conj().mT).reshape(n_freqs, -1) / (count * n_freqs)
    waves = np.exp(2j * np.pi * np.outer(_COARSE, freqs)).astype(phases.dtype)
    return (waves @ spectra).real.reshape(-1, size, size) * ~np.eye(size, dtype=bool)


def _grow_tree(peaks: Array) -> tuple[Array, Array, Array]:
    """Return channels, and for each the earlier one that it correlates with.

    The third array tells whether each side of that pair has enough channels for a bank.
    """
    tree = minimum_spanning_tree(2.0 - peaks.astype(float))
    order, parents = breadth_first_order(tree, 0, directed=False)
    rows, sizes = order[1:], np.ones(len(peaks))
    for row in rows[::-1]:
        sizes[parents[row]] += sizes[row]
    smaller = np.minimum(sizes, len(peaks) - sizes)
    return rows, parents[rows], smaller[rows] >= FEWEST_IN_BANK
