"""What a model says about its sites, frequency by frequency.

A CC's site is its scalp map at lag 0. The site signals are ``A_0^-1 x``, and
``T = A_0^-1 A diag(h)`` leads to them from the whitened innovations. T is the identity
at lag 0, so whatever one CC brings to another's site comes with a delay. Arrays are
indexed (frequency, target, driver).
"""

from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import fft, linalg

from ..._base import Array
from .._wiener import block_toeplitz
from ._model import ConvolutiveModel, get_site_unmixing

MEASURES = "dc", "dtf", "pdc", "granger"
_OVERSAMPLING = 16  # of the lags, before a parabola finds the peak between them


class SiteSpectra:
    """The transfer function T of a model whose white sources have these variances."""

    def __init__(self, model: ConvolutiveModel, variances: Array) -> None:
        self.n_lags, self._order = model.n_lags, model.n_lags + model.n_source_lags
        self._n_fft = 2 ** max(8, (6 * self._order).bit_length())
        self.freqs = fft.rfftfreq(self._n_fft)  # in cycles per sample
        self.filters = get_site_unmixing(model) @ model.mixing
        self._colors, self._variances = model.source_filters, variances
        # DTF and PDC depend on units: a site gets those of the input where it peaks.
        self._units = np.abs(model.mixing[0]).max(axis=0)

    @cached_property
    def transfer(self) -> Array:
        """T, for sources of unit variance."""
        return self.respond(self.filters)

    def respond(self, filters: Array) -> Array:
        """Return T for other filters between the sites."""
        color = fft.rfft(self._colors, self._n_fft).T * np.sqrt(self._variances)
        return fft.rfft(filters, self._n_fft, axis=0) * color[:, None]

    @cached_property
    def power(self) -> Array:
        """The spectrum of each site, (frequency, site)."""
        return np.sum(np.abs(self.transfer) ** 2, axis=2)

    def share(self, band: Array) -> Array:
        """Return the share of each site's variance in a band that each CC explains."""
        parts = np.sum(np.abs(self.transfer[band]) ** 2, axis=0)
        return parts / parts.sum(axis=1, keepdims=True)

    def direct_share(self, band: Array) -> Array:
        """Return the share that would arrive if no other site passed anything on."""
        inverse = np.linalg.inv(self.transfer[band])
        steps = inverse / np.einsum("fjj->fj", inverse)[:, :, None]
        own = np.einsum("fkk->fk", self.transfer[band])[:, None]
        return (
            np.sum(np.abs(steps * own) ** 2, axis=0) / self.power[band].sum(0)[:, None]
        )

    def delay(self, band: Array, transfer: Array | None = None) -> Array:
        """Return the lag, between samples, at which each CC is strongest at each site.

        Dividing by both sites' spectra keeps a rhythm from giving many equal peaks.
        """
        transfer = self.transfer if transfer is None else transfer
        own = np.einsum("fkk->fk", self.transfer).conj()
        scale = np.sqrt(self.power[:, :, None] * self.power[:, None])
        coherency = (transfer * own[:, None] / scale)[band]
        lags = np.arange(-1, _OVERSAMPLING * (self.n_lags + 1)) / _OVERSAMPLING
        waves = np.exp(2j * np.pi * np.outer(lags, self.freqs[band]))
        heights = np.abs((waves @ coherency.reshape(len(coherency), -1)).real)
        top, columns = heights[1:-1].argmax(axis=0) + 1, np.arange(heights.shape[1])
        before, peak, after = (heights[top + step, columns] for step in (-1, 0, 1))
        bend = np.minimum(before - 2 * peak + after, -1e-300)
        shift = np.clip((before - after) / (2 * bend), -0.5, 0.5) / _OVERSAMPLING
        return (lags[top] + shift).clip(0).reshape(transfer.shape[1:])

    def measure(self, name: str) -> Array:
        """Return one of ``MEASURES``."""
        if name == "granger":
            return self._granger()
        if name == "dc":
            return np.abs(self.transfer) / np.sqrt(self.power)[:, :, None]
        scale = self._units * np.sqrt(self._variances)
        in_units = self._units[:, None] * self.transfer / scale
        gain = np.abs(in_units if name == "dtf" else np.linalg.inv(in_units))
        return gain / np.linalg.norm(
            gain, axis=2 if name == "dtf" else 1, keepdims=True
        )

    def _granger(self) -> Array:
        """Return Geweke's measure, from an autoregression of each pair of sites."""
        cross = self.transfer @ self.transfer.conj().transpose(0, 2, 1)
        order = max(2 * self._order, 1)
        covariances = fft.irfft(cross, axis=0)[: order + 1]
        result = np.zeros(cross.shape)
        for pair in map(np.array, combinations(range(cross.shape[1]), 2)):
            lagged = covariances[:, pair][:, :, pair]
            ahead = np.hstack(list(lagged[1:]))
            weights = linalg.solve(
                block_toeplitz(lagged[:-1]), ahead.T, assume_a="pos"
            ).T
            noise = lagged[0] - weights @ ahead.T
            taps = np.r_[[np.eye(2)], -weights.reshape(2, order, 2).transpose(1, 0, 2)]
            response = np.linalg.inv(fft.rfft(taps, self._n_fft, axis=0))
            for j, k in ((0, 1), (1, 0)):
                own = response[:, j, j] + response[:, j, k] * noise[j, k] / noise[j, j]
                rest = noise[k, k] - noise[j, k] ** 2 / noise[j, j]
                ratio = rest / noise[j, j] * np.abs(response[:, j, k] / own) ** 2
                result[:, pair[j], pair[k]] = np.log1p(ratio)
        return result
