"""The imaginary coherency of each pair in bands, and its test by reversing blocks."""

import numpy as np
from scipy import fft, stats

from ..._base import Array
from ._reversal import count_reaching

_OVERSAMPLING = 32  # of the delays that are tried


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


class ImaginaryCoherency:
    """Of all the data and of halves, from (block, signal, frequency) coefficients.

    ``halves`` is True at (half, stretch) for the equal stretches that each half has.

    A delay of t makes this part proportional to sin(2 pi f t), and an instantaneous
    mixture only scales it. So it tells delays that are shorter than a model's sample.
    """

    def __init__(self, blocks: Array, size: int, sfreq: float, halves: Array) -> None:
        self.freqs, self.sfreq = fft.rfftfreq(size, 1 / sfreq), sfreq
        stretches = np.array_split(blocks.transpose(2, 1, 0), halves.shape[1], axis=2)
        self._cross = np.array([(x @ x.conj().swapaxes(1, 2)).imag for x in stretches])
        self._power = np.array([np.sum(np.abs(x) ** 2, axis=2) for x in stretches])
        self._weights = np.vstack([np.ones(halves.shape[1]), halves])

    def fit(
        self, pair: tuple[int, int], inside: Array, window: tuple[float, float]
    ) -> tuple[Array, Array]:
        """Return the delay in a window, both in seconds, and the evidence for it.

        Each has a row for all the data, and then one for each half. The evidence is the
        coherency where that delay makes it positive, and its opposite where negative.
        A rhythm alone has only one of the two, and cannot tell the delay.
        """
        power = np.tensordot(self._weights, self._power[:, inside][..., pair], 1)
        values = self._weights @ self._cross[:, inside, pair[0], pair[1]]
        values /= np.sqrt(power.prod(axis=2)) + 1e-300
        step = 1 / (_OVERSAMPLING * self.sfreq)
        delays = np.arange(max(window[0], step), window[1] + step, step)
        waves = np.sin(2 * np.pi * np.outer(delays, self.freqs[inside]))
        heights = values @ waves.T / np.linalg.norm(waves, axis=1)
        best = np.abs(heights).argmax(axis=1)
        wave, sign = waves[best[0]], np.sign(heights[0, best[0]])
        lobes = np.array([wave.clip(min=0), wave.clip(max=0)])
        return delays[best], sign * values @ lobes.T
