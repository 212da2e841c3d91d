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

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._base import Array, Team
from ._descent import Point, make_likelihood_point

DEGREES_OF_FREEDOM = 6.0
# White noise of this power keeps the weights finite in empty bands and flat stretches.
NOISE_FLOOR = 1e-4
_SPECTRUM_TOLERANCE = 1e-4
_SPECTRUM_ITERATIONS = 50
_LEAST_DETERMINANT = 0.02
_VALUES_AT_ONCE = 2**19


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
        return make_likelihood_point(*self, _LEAST_DETERMINANT)


class BurstLikelihood:
    """The negative log-likelihood of (n_channels, 2, n_bins, n_frames) coefficients.

    ``bands`` are slices of the bins, which cover each equally often. Passes over the
    coefficients keep their precision, and the rest is in double. The work is cut into
    the same pieces for a team of any size, so that the rounding is the same too.
    """

    def __init__(
        self, coefficients: Array, bands: list[slice], team: Team | None = None
    ) -> None:
        self.coefficients, self._bands, self._team = coefficients, bands, team or Team()
        n_channels, _, n_bins, n_frames = coefficients.shape
        self._sources = np.empty_like(coefficients)
        self._power = np.empty_like(coefficients[:, 0])
        self._weights = np.empty_like(self._power)
        self._groups = _cut(n_channels, _VALUES_AT_ONCE // (n_bins * n_frames))
        self._columns = _cut(n_bins * n_frames, _VALUES_AT_ONCE // n_channels)

    def terms(self, unmixing: Array) -> Terms:
        """Return the cost of a square unmixing matrix, and its derivatives."""
        # The determinant must be that of the matrix which is applied.
        unmixing = unmixing.astype(self._power.dtype).astype(float)
        self._unmix(unmixing)
        costs, totals = np.hstack(self._map(self._weigh, self._groups))
        slope, curvature = np.sum(self._map(self._correlate, self._columns), axis=0)
        n_covered = sum(self._power[0, band].shape[0] for band in self._bands)
        costs = costs / (2 * n_covered) - np.linalg.slogdet(unmixing)[1] / len(costs)
        slope += NOISE_FLOOR * totals[:, None] * unmixing
        count = n_covered * self._power.shape[2]
        return Terms(costs, slope @ unmixing.T / count, curvature / count)

    def describe(self, unmixing: Array) -> tuple[Array, Array]:
        """Return the sources' spectra, and their levels in each frame."""
        self._unmix(unmixing)
        return _fit_spectra(self._power)

    def take(self, frames: Array) -> "BurstLikelihood":
        """Return the cost of some of the frames."""
        return BurstLikelihood(self.coefficients.compress(frames, axis=3), self._bands)

    def _map(self, function: Callable[[slice], Any], pieces: list[slice]) -> list[Any]:
        return self._team.run([partial(function, piece) for piece in pieces])

    def _unmix(self, unmixing: Array) -> None:
        """Store the sources' coefficients and their power."""
        matrix = unmixing.astype(self._power.dtype)
        floor = NOISE_FLOOR * np.square(matrix).sum(axis=1, keepdims=True)

        def unmix(columns: slice) -> None:
            sources, power = _take(self._sources, columns), _take(self._power, columns)
            np.matmul(matrix, _take(self.coefficients, columns), out=sources)
            np.einsum("ckt,ckt->kt", sources, sources, out=power)
            power *= 0.5
            power += floor

        self._map(unmix, self._columns)

    def _weigh(self, group: slice) -> Array:
        """Store u for some sources; return their costs, and their sums of u."""
        power, nu = self._power[group], DEGREES_OF_FREEDOM
        costs = np.zeros(len(power))
        precisions = np.zeros((*power.shape[:2], len(self._bands)), power.dtype)
        gains = np.empty((len(power), len(self._bands), power.shape[2]), power.dtype)
        for index, band in enumerate(self._bands):
            spectra, sums = _fit_spectra(power[:, band])
            n_bins = spectra.shape[1]
            costs += (nu + n_bins) * np.log1p(sums / nu).mean(axis=1, dtype=float)
            costs += np.log(spectra, dtype=float).sum(axis=1)
            precisions[:, band, index] = 1 / spectra
            gains[:, index] = (nu + n_bins) / (nu + sums)
        np.matmul(precisions, gains, out=self._weights[group])
        return np.array([costs, np.sum(precisions.sum(1) * gains.sum(2), axis=1)])

    def _correlate(self, columns: slice) -> Array:
        """Return some columns' share of the sums of u z x / 2, and of u z^2."""
        sources, weights = _take(self._sources, columns), _take(self._weights, columns)
        sources *= weights
        slope = sources @ _take(self.coefficients, columns).transpose(0, 2, 1)
        curvature = weights @ _take(self._power, columns).T
        return np.array([slope.mean(axis=0), curvature], float)


def _cut(length: int, size: int) -> list[slice]:
    size = max(size, 1)
    return [slice(start, start + size) for start in range(0, length, size)]


def _take(values: Array, columns: slice) -> Array:
    """Return a view with bins and frames on the last axis, and the rows before it."""
    flat = values.reshape(*values.shape[:-2], -1)[..., columns]
    return flat.swapaxes(0, -2)


def _fit_spectra(power: Array) -> tuple[Array, Array]:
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
