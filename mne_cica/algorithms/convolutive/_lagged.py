"""The imaginary coherency of each pair in bands, and its test by reversing blocks."""

import numpy as np
from scipy import stats

from ..._base import Array
from ._reversal import count_reaching


def split_coherency(blocks: Array, bands: Array) -> Array:
    """Return each block's part of the imaginary coherency, as (block, band, pair).

    ``blocks`` are (block, signal, frequency) coefficients, and ``bands`` is True at
    (band, frequency). The parts add up to the mean over each band's frequencies. The
    pairs are those of ``numpy.triu_indices``.
    """
    used = bands.any(axis=0)
    unit = blocks[..., used] / (np.linalg.norm(blocks[..., used], axis=0) + 1e-300)
    weights = (bands[:, used] / bands.sum(axis=1, keepdims=True)).T
    pairs = zip(*np.triu_indices(blocks.shape[1], 1), strict=True)
    return np.stack(
        [(unit[:, j] * unit[:, k].conj()).imag @ weights for j, k in pairs], 2
    )


def find_interval(parts: Array) -> Array:
    """Return the 95% limits of the sum of the parts, on a last axis."""
    count = len(parts)
    reach = stats.t.ppf(0.975, count - 1) * np.sqrt(count) * parts.std(axis=0, ddof=1)
    return (parts.sum(axis=0)[..., None] + reach[..., None] * [-1, 1]).clip(-1, 1)


def find_lagged_p_values(
    groups: list[Array], rng: np.random.Generator, n_permutations: int
) -> Array:
    """Return (group, band, pair) p-values of groups of parts, corrected for all."""
    units = [parts / (np.linalg.norm(parts, axis=0) + 1e-300) for parts in groups]
    cuts = np.cumsum([len(parts) for parts in groups])

    def measure(signs: Array) -> Array:
        pieces = zip(np.split(signs, cuts[:-1], axis=1), units, strict=True)
        return np.abs(np.stack([np.tensordot(*piece, 1) for piece in pieces], axis=1))

    return count_reaching(measure, cuts[-1], rng, n_permutations)
