"""Find sources that neither bursts nor spectra separate, and use their samples.

Fourier coefficients of a steady source are nearly Gaussian whatever its samples are.
So with z a source's samples at unit variance, and d the mean of log cosh z less a
Gaussian's, the cost falls by

    x / (1 + x / CEILING)        x = d^2 / (2 v)

x is the negentropy to second order, v being the Gaussian variance of the part of
log cosh z that z^2 does not predict. It serves light and heavy tails alike, and it
vanishes with its gradient for a Gaussian source.
"""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from ..._base import Array
from ..segments import pooled_covariance
from ._burst_likelihood import Terms

# In nats. A larger reward could draw two components to one very sparse source.
CEILING = 0.25
# A source is steady if its log level has less than this many times the variance of a
# steady Gaussian's. White Laplace noise reaches 2.5.
_STEADY = 4.0
# It must also be uncorrelated, to within some standard errors, over these distances in
# frames. Nearer frames can share samples. The bound is wide: the statistic is skewed.
_LAGS, _STANDARD_ERRORS = range(3, 11), 6.0
# Spectra are alike if they leave a larger interference-to-signal ratio than this, once
# the distance that chance can add for each bin is taken off.
_ALIKE, _CHANCE = 2e-3, 10.0
_VALUES_AT_ONCE = 2**16


def find_steady_alike(spectra: Array, levels: Array) -> Array:
    """Return the steady sources whose spectrum is like that of another steady one."""
    n_bins, n_frames = spectra.shape[1], levels.shape[1]
    logs = np.log(levels, dtype=float)
    logs -= logs.mean(axis=1, keepdims=True)
    variances = logs.var(axis=1)
    memory = sum((logs[:, lag:] * logs[:, :-lag]).sum(axis=1) for lag in _LAGS)
    error = variances * np.sqrt(len(_LAGS) * n_frames)
    # The taper makes 1.5 neighbouring bins count as one.
    quiet = variances < _STEADY * 1.5 / n_bins
    steady = np.flatnonzero(quiet & (memory <= _STANDARD_ERRORS * error))
    ratios = (1 / spectra[steady]) @ spectra[steady].T / n_bins
    distances = n_bins * n_frames * (ratios * ratios.T - 1)
    alike = distances - _CHANCE * n_bins < 1 / _ALIKE
    np.fill_diagonal(alike, False)
    return steady[alike.any(axis=1)]


def _gaussian_moments() -> tuple[float, float]:
    """Return the mean of log cosh z for a Gaussian z, and v."""
    nodes, weights = hermegauss(101)
    weights /= weights.sum()
    values = np.log(np.cosh(nodes))
    mean = weights @ values
    explained = (weights @ (values * (nodes**2 - 1))) ** 2 / 2
    return float(mean), float(weights @ (values - mean) ** 2 - explained)


_GAUSSIAN_MEAN, _GAUSSIAN_VARIANCE = _gaussian_moments()


class ShapeReward:
    """The reward for the samples of some segments with zero mean."""

    def __init__(self, segments: list[Array], dtype: type = np.float32) -> None:
        self._covariance = pooled_covariance(segments)
        self._samples: Array = np.concatenate(segments, axis=1, dtype=dtype)

    def terms(self, unmixing: Array) -> Terms:
        """Return what the reward adds to each source's cost, to G and to F."""
        covariance = unmixing @ self._covariance @ unmixing.T
        variances = np.diag(covariance)
        scale = np.sqrt(variances)[:, None]
        contrast, slope, moments = self._means(unmixing / scale)
        moments = moments @ unmixing.T / scale  # mean of tanh(z_k) s_l / std(s_k)
        own = np.diag(moments)

        excess = contrast - _GAUSSIAN_MEAN
        negentropy = excess**2 / (2 * _GAUSSIAN_VARIANCE)
        damping = 1 / (1 + negentropy / CEILING)
        factor = -(damping**2) * excess / _GAUSSIAN_VARIANCE
        gradient = moments - (own / variances)[:, None] * covariance
        curvature = np.maximum(factor * (slope - own), 0) / variances
        return Terms(
            -negentropy * damping,
            factor[:, None] * gradient,
            np.outer(curvature, variances),
        )

    def _means(self, unmixing: Array) -> tuple[Array, Array, Array]:
        """Return the means of log cosh z, of tanh' z, and of tanh z times the data."""
        n_sources, n_samples = self._samples.shape
        unmixing = unmixing.astype(self._samples.dtype)
        contrast, squares = np.zeros((2, n_sources))
        moments = np.zeros((n_sources, n_sources))
        width = max(1, _VALUES_AT_ONCE // n_sources)
        for first in range(0, n_samples, width):
            part = self._samples[:, first : first + width]
            sources = unmixing @ part
            scores = np.tanh(sources)
            # This form of log cosh cannot overflow.
            values = np.abs(sources) - np.log(1 + np.abs(scores))
            contrast += values.sum(axis=1)
            squares += np.einsum("kt,kt->k", scores, scores)
            moments += scores @ part.T
        return contrast / n_samples, 1 - squares / n_samples, moments / n_samples
