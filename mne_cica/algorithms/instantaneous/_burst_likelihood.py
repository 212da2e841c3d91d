"""The cost of sources that each have a spectrum, and levels that change over frames.

Take a band of n bins, with P[f, b] a source's power in bin f of frame b and S[f] its
spectrum. A frame's coefficients follow a multivariate t distribution, at the cost

    (nu + n) / 2 mean_b log(1 + q[b] / nu) + sum_f log(S[f]) / 2

where q[b] = sum_f P[f, b] / S[f]. S minimizes this, so it adds nothing to the gradient.
The cost is summed over the bands, which may overlap, and divided by their bins. With
u[f, b] = (nu + n) / ((nu + q[b]) S[f]), and the same sum, a pair's equations are

    [F_kl  1   ] [E_kl]     [G_kl]        G_kl = mean u_k z_k z_l
    [1     F_lk] [E_lk] = - [G_lk]        F_kl = mean u_k z_l^2

F only guides the steps, so in it z_l^2 is taken as its spectrum times its level,
S[f] q[b] / n. That spares it a pass over the coefficients.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._base import Array, Team
from ._burst_kernels import DEGREES_OF_FREEDOM, weigh_source
from ._descent import Point, make_likelihood_point

# White noise of this power keeps the weights finite in empty bands and flat stretches.
NOISE_FLOOR = 1e-4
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
        self._sources = np.empty(coefficients.shape, coefficients.dtype)
        self._edges = np.array([band.indices(n_bins)[:2] for band in bands])
        self._groups = _cut(n_channels, _VALUES_AT_ONCE // (n_bins * n_frames))
        self._columns = _cut(2 * n_bins * n_frames, _VALUES_AT_ONCE // n_channels)

    def terms(self, unmixing: Array) -> Terms:
        """Return the cost of a square unmixing matrix, and its derivatives."""
        # The determinant must be that of the matrix which is applied.
        unmixing = unmixing.astype(self._sources.dtype).astype(float)
        spectra, sums = self._weigh(unmixing)
        slope = np.sum(self._map(self._correlate, self._columns), axis=0, dtype=float)
        costs, totals, curvature = np.zeros(len(sums)), np.zeros(len(sums)), 0 * slope
        for index, band in enumerate(self._bands):
            own, levels = spectra[:, index, band], sums[:, index]
            nu, n_bins = DEGREES_OF_FREEDOM, own.shape[1]
            costs += (nu + n_bins) * np.log1p(levels / nu).mean(axis=1, dtype=float)
            costs += np.log(own).sum(axis=1)
            gains = (nu + n_bins) / (nu + levels)
            totals += np.sum(1 / own, axis=1) * gains.sum(axis=1)
            curvature += (1 / own) @ own.T * (gains @ levels.T) / n_bins
        n_covered = np.diff(self._edges).sum()
        costs = costs / (2 * n_covered) - np.linalg.slogdet(unmixing)[1] / len(costs)
        slope = slope / 2 + NOISE_FLOOR * totals[:, None] * unmixing
        count = n_covered * sums.shape[2]
        return Terms(costs, slope @ unmixing.T / count, curvature / count)

    def describe(self, unmixing: Array) -> tuple[Array, Array]:
        """Return the sources' spectra and their frames' levels, in the first band."""
        spectra, sums = self._weigh(unmixing)
        return spectra[:, 0, self._bands[0]], sums[:, 0]

    def take(self, frames: Array) -> "BurstLikelihood":
        """Return the cost of some of the frames."""
        return BurstLikelihood(self.coefficients.compress(frames, axis=3), self._bands)

    def _map(self, function: Callable[[slice], Any], pieces: list[slice]) -> list[Any]:
        return self._team.run([partial(function, piece) for piece in pieces])

    def _weigh(self, unmixing: Array) -> tuple[Array, Array]:
        """Store u z; return S as (source, band, bin) and q as (source, band, frame)."""
        sources, edges = self._sources, self._edges
        size, _, n_bins, n_frames = self.coefficients.shape
        matrix = unmixing.astype(sources.dtype)
        spectra = np.zeros((size, len(self._bands), n_bins))
        sums = np.empty((size, len(self._bands), n_frames), sources.dtype)

        def unmix(columns: slice) -> None:
            np.matmul(
                matrix, _take(self.coefficients, columns), out=_take(sources, columns)
            )

        def weigh(group: slice) -> None:
            scratch = np.empty_like(sources[0, 0]), np.empty_like(sums[0])
            for k in range(size)[group]:
                floor = NOISE_FLOOR * np.sum(unmixing[k] ** 2)
                weigh_source(sources[k], floor, edges, spectra[k], sums[k], *scratch)

        self._map(unmix, self._columns)
        self._map(weigh, self._groups)
        return spectra, sums

    def _correlate(self, columns: slice) -> Array:
        """Return some columns' share of the sum of u z x."""
        return _take(self._sources, columns) @ _take(self.coefficients, columns).T


def _cut(length: int, size: int) -> list[slice]:
    size = max(size, 1)
    return [slice(start, start + size) for start in range(0, length, size)]


def _take(values: Array, columns: slice) -> Array:
    return values.reshape(len(values), -1)[:, columns]
