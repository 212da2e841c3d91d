"""MVARICA: a vector autoregression, then ICA of its residuals."""

import numpy as np
from picard import picard

from mne_cica.algorithms._wiener import block_toeplitz, convolve
from mne_cica.algorithms.segments import count_samples, lagged_covariances


def fit_var(covariances):
    """Return the prediction-error filters, and the covariance of the errors."""
    order, size = len(covariances) - 1, covariances.shape[1]
    ahead = np.hstack(covariances[1:])
    weights = np.linalg.solve(block_toeplitz(covariances[:order]), ahead.T).T
    lags = weights.reshape(size, order, size).transpose(1, 0, 2)
    return np.r_[[np.eye(size)], -lags], covariances[0] - weights @ ahead.T


def mvarica(segments):
    """Return the filters from data to white sources, at the order that BIC picks."""
    covariances, n_samples = lagged_covariances(segments, 40), count_samples(segments)

    def bic(fit):
        volume = np.linalg.slogdet(fit[1])[1]
        return n_samples * volume + fit[0][1:].size * np.log(n_samples)

    filters = min((fit_var(covariances[: n + 1]) for n in range(1, 41)), key=bic)[0]
    residuals = np.hstack([convolve(filters, x) for x in segments])
    whitener, rotation, _ = picard(
        residuals, ortho=False, extended=False, random_state=0
    )
    return rotation @ whitener @ filters
