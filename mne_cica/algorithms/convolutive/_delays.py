"""Measure the delay between two signals from the imaginary part of their coherency.

A delay of t makes that part proportional to sin(2 pi f t), and an instantaneous mixture
of the two only scales it. So it tells delays that are shorter than a model's sample.
"""

import numpy as np
from scipy import fft

from ..._base import Array

_OVERSAMPLING = 32  # of the delays that are tried


class ImaginaryCoherency:
    """Of all the data and of halves, from (block, signal, frequency) coefficients.

    ``halves`` is True at (half, stretch) for the equal stretches that each half has.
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
