"""Test signals against an instantaneous mixture, by reversing blocks in time.

However many independent sources are mixed without delay, the cross-spectra are real.
Reversing a block flips the sign of their imaginary parts, so under that hypothesis
each block's sign is arbitrary.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, signal

from ..._base import Array
from ..segments import count_samples, find_typical_length

BLOCK = 2.0  # seconds
FEWEST_BLOCKS = 8  # with fewer, no p-value can fall far below 0.05
_FLOOR = 1e-3  # of the mean power: bands that a filter has emptied get no weight
_BATCH = 250


def transform_blocks(
    segments: list[Array], sfreq: float, n_lags: int
) -> tuple[Array, int]:
    """Return (block, signal, frequency) coefficients, and the length of a block."""
    size = choose_block(segments, sfreq, n_lags)
    return cut_blocks(segments, size), size


def choose_block(segments: list[Array], sfreq: float, n_lags: int = 0) -> int:
    """Return the samples in a block: fewer than usual if the data is short."""
    size = min(round(BLOCK * sfreq), count_samples(segments) // (2 * FEWEST_BLOCKS))
    return int(min(max(size, 4 * n_lags, 4), find_typical_length(segments)))


def cut_blocks(segments: list[Array], size: int) -> Array:
    """Return the (block, signal, frequency) coefficients of tapered blocks."""
    blocks = np.concatenate(
        [
            part[:, : part.shape[1] // size * size].reshape(len(part), -1, size)
            for part in segments
        ],
        axis=1,
    ).transpose(1, 0, 2)
    blocks = blocks - blocks.mean(axis=2, keepdims=True)
    return fft.rfft(blocks * signal.windows.tukey(size + 2, 0.5)[1:-1])


def reversal_p_values(
    coefficients: Array,
    size: int,
    n_lags: int,
    rng: np.random.Generator,
    n_permutations: int = 1999,
    band: tuple[float, float] = (0.0, 0.5),
) -> Array:
    """Return a p-value for each pair, corrected for all pairs; NaN on the diagonal.

    ``band`` is in cycles per sample.
    """
    n_blocks, n_rows, _ = coefficients.shape
    if not n_lags:  # a model without lags claims no delay
        return np.where(np.eye(n_rows), np.nan, 1.0)
    freqs = fft.rfftfreq(size)
    power = np.mean(np.abs(coefficients) ** 2, axis=0)
    power += _FLOOR * power.mean(axis=1, keepdims=True) + 1e-300
    inside = (freqs >= band[0]) & (freqs <= band[1])
    white = (coefficients / np.sqrt(power))[..., inside]
    # Equal weights keep a few large blocks from deciding.
    white /= np.linalg.norm(white, axis=2, keepdims=True) + 1e-300
    # The odd part of the cross-correlation at lags 1 to L, in an orthonormal basis:
    # within a narrow band, few combinations of the lags can be told apart.
    sines = np.sin(2 * np.pi * np.outer(freqs[inside], np.arange(1, n_lags + 1)))
    basis, weights, _ = np.linalg.svd(sines, full_matrices=False)
    basis = basis[:, weights > 0.3 * weights[0]]
    first, second = np.triu_indices(n_rows, 1)
    pairs = zip(first, second, strict=True)
    odd = np.stack(
        [(white[:, j] * white[:, k].conj()).imag @ basis for j, k in pairs], 1
    )
    odd /= np.linalg.norm(odd, axis=0) + 1e-300

    def measure(signs: Array) -> Array:
        totals = (signs @ odd.reshape(n_blocks, -1)).reshape(len(signs), *odd.shape[1:])
        return np.sum(totals**2, axis=2)

    p_values = np.full((n_rows, n_rows), np.nan)
    found = count_reaching(measure, n_blocks, rng, n_permutations)
    p_values[first, second] = p_values[second, first] = found
    return p_values


def count_reaching(
    measure: Callable[[Array], Array],
    n_blocks: int,
    rng: np.random.Generator,
    n_permutations: int,
) -> Array:
    """Return how often the largest statistic of reversed blocks reaches each true one.

    ``measure`` takes (draw, block) signs to (draw, ...) statistics.
    """
    observed = measure(np.ones((1, n_blocks)))[0]
    n_reaching = np.ones(observed.shape)
    for start in range(0, n_permutations, _BATCH):
        count = min(_BATCH, n_permutations - start)
        drawn = measure(rng.choice([-1.0, 1.0], (count, n_blocks)))
        maxima = drawn.reshape(count, -1).max(axis=1)
        n_reaching += np.sum(maxima >= observed[..., None] - 1e-9, axis=-1)
    return n_reaching / (n_permutations + 1)
