"""The cost of sources that each have a spectrum, and levels that change over frames.

Take a band of n bins, with P[f, b] a source's power in bin f of frame b and S[f] its
spectrum. A frame's coefficients follow a multivariate t distribution, at the cost

    (nu + n) / 2 mean_b log(1 + q[b] / nu) + sum_f log(S[f]) / 2

where q[b] = sum_f P[f, b] / S[f]. S minimizes this, so it adds nothing to the gradient.
The cost is summed over the bands, which may overlap, and divided by their bins. With
u[f, b] = (nu + n) / ((nu + q[b]) S[f]), and the same sum, a pair's equations are

    [F_kl  1   ] [E_kl]     [G_kl]        G_kl = mean u_k z_k z_l
    [1     F_lk] [E_lk] = - [G_lk]        F_kl = mean u_k z_l^2
"""

from typing import NamedTuple

import numpy as np

from ..._base import Array
from ._descent import Point

DEGREES_OF_FREEDOM = 6.0
# White noise of this power keeps the weights finite in empty bands and flat stretches.
NOISE_FLOOR = 1e-4
_SPECTRUM_TOLERANCE = 1e-4
_SPECTRUM_ITERATIONS = 50
_LEAST_DETERMINANT = 0.02


class Terms(NamedTuple):
    """Each source's cost, and the matrices G and F."""

    costs: Array
    gradient: Array
    curvature: Array

    def add(self, other: "Terms") -> "Terms":
        """Return the terms of the sum of two costs."""
        return Terms(*map(np.add, self, other))

    def to_point(self) -> Point:
        """Return the cost with the solver of each pair's equations."""
        gradient = self.gradient - np.diag(np.diag(self.gradient))
        # Sources that are alike make a pair's equations singular.
        products = self.curvature * self.curvature.T
        ratios = self.curvature * np.sqrt(
            np.maximum(1, (1 + _LEAST_DETERMINANT) / products)
        )
        determinants = ratios * ratios.T - 1
        return Point(
            self.costs,
            np.ones(len(gradient)),
            gradient,
            lambda g: (ratios.T * g - g.T) / determinants,
        )


class BurstLikelihood:
    """The negative log-likelihood of (n_channels, 2, n_bins, n_frames) coefficients.

    ``bands`` are slices of the bins, which cover each equally often. Passes over the
    coefficients keep their precision, and the rest is in double.
    """

    def __init__(self, coefficients: Array, bands: list[slice]) -> None:
        self.coefficients, self._bands = coefficients, bands
        self._flat = coefficients.reshape(len(coefficients), -1)
        self._sources = np.empty_like(self._flat)

    def terms(self, unmixing: Array) -> Terms:
        """Return the cost of a square unmixing matrix, and its derivatives."""
        n_sources, nu = len(unmixing), DEGREES_OF_FREEDOM
        # The determinant must be that of the matrix which is applied.
        unmixing = unmixing.astype(self._flat.dtype).astype(float)
        power = self._unmix(unmixing)
        costs, n_covered = np.zeros(n_sources), 0
        precisions = np.zeros((*power.shape[:2], len(self._bands)), power.dtype)
        gains = np.empty((n_sources, len(self._bands), power.shape[2]), power.dtype)
        for index, band in enumerate(self._bands):
            spectra, sums = fit_spectra(power[:, band])
            n_bins = spectra.shape[1]
            costs += (nu + n_bins) * np.log1p(sums / nu, dtype=float).mean(axis=1)
            costs += np.log(spectra, dtype=float).sum(axis=1)
            precisions[:, band, index] = 1 / spectra
            gains[:, index] = (nu + n_bins) / (nu + sums)
            n_covered += n_bins
        costs = costs / (2 * n_covered) - np.linalg.slogdet(unmixing)[1] / n_sources

        weights = precisions @ gains
        curvature = weights.reshape(n_sources, -1) @ power.reshape(n_sources, -1).T
        sources = self._sources.reshape(self.coefficients.shape)
        sources *= weights[:, None]
        slope = (self._sources @ self._flat.T).astype(float) / 2
        slope += NOISE_FLOOR * weights.sum(axis=(1, 2))[:, None] * unmixing
        count = n_covered * power.shape[2]
        return Terms(costs, slope @ unmixing.T / count, curvature.astype(float) / count)

    def describe(self, unmixing: Array) -> tuple[Array, Array]:
        """Return the sources' spectra, and their levels in each frame."""
        return fit_spectra(self._unmix(unmixing))

    def _unmix(self, unmixing: Array) -> Array:
        """Store the sources' coefficients, and return their power."""
        dtype = self._flat.dtype
        np.matmul(unmixing.astype(dtype), self._flat, out=self._sources)
        sources = self._sources.reshape(self.coefficients.shape)
        power = np.einsum("kcfb,kcfb->kfb", sources, sources)
        power /= 2
        power += NOISE_FLOOR * np.square(unmixing).sum(1).astype(dtype)[:, None, None]
        return power


def fit_spectra(power: Array) -> tuple[Array, Array]:
    """Return the most likely spectra S, and each frame's sum q of power over them."""
    spectra = power.mean(axis=2)
    sums = ((1 / spectra)[:, None] @ power)[:, 0]
    for _ in range(_SPECTRUM_ITERATIONS):
        # At the optimum the weights (nu + n) / (nu + q) have a mean of 1. Imposing that
        # at every step makes the iteration converge much sooner.
        weights = 1 / (DEGREES_OF_FREEDOM + sums)
        weights /= weights.sum(axis=1, keepdims=True)
        previous, spectra = spectra, (power @ weights[:, :, None])[:, :, 0]
        sums = ((1 / spectra)[:, None] @ power)[:, 0]
        if np.abs(spectra / previous - 1).max() < _SPECTRUM_TOLERANCE:
            break
    return spectra, sums
