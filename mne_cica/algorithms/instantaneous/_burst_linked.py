"""Find and unmix sources that drive each other after a delay.

The sum of a source and its delayed copy has a comb for a spectrum. A cost that rewards
distinct spectra therefore prefers the sum and the difference of two linked sources to
the sources themselves. Where their prediction errors have heavy tails, those alone
separate them without this bias.
"""

import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.signal import lfilter

from ..._base import Array, show_clock
from ..segments import count_samples, pooled_covariance
from ._burst_likelihood import NOISE_FLOOR, Terms
from ._burst_steady import ShapeReward

_ORDER = 4
# A bound on the mean absolute error over its RMS, which is 0.80 for Gaussian errors and
# 0.71 for Laplace ones. A mixture of linked sources lies between.
_HEAVY = 0.785
# Squared coherence, averaged over the bins. Chance adds some multiple of 1 / n_frames.
_LINKED, _CHANCE = 0.03, 3.0


@show_clock("Linked sources")
def find_linked(
    unmixing: Array, segments: list[Array], coefficients: Array, length: int
) -> Array:
    """Return the heavy-tailed sources that are coherent with another such source."""
    usable = [part for part in segments if part.shape[1] > _ORDER]
    if count_samples(usable) - _ORDER * len(usable) < length:
        return np.array([], int)
    shapes = _shapes([unmixing @ part for part in usable], length)
    rows = np.flatnonzero(shapes < _HEAVY)
    _, _, n_bins, n_frames = coefficients.shape
    coherence = np.zeros((len(rows), len(rows)))
    for index in range(n_bins):
        cosines, sines = unmixing[rows] @ coefficients[:, :, index].swapaxes(0, 1)
        values = cosines + 1j * sines
        # Phases alone, so that one large event does not make two sources coherent.
        values /= np.sqrt(np.abs(values) ** 2 + NOISE_FLOOR)
        coherence += np.abs(values @ values.conj().T / n_frames) ** 2 / n_bins
    np.fill_diagonal(coherence, 0)
    return rows[(coherence > _LINKED + _CHANCE / n_frames).any(axis=1)]


class SampleCost:
    """The mutual information of prediction errors, with one filter for all sources."""

    def __init__(self, segments: list[Array], dtype: type = np.float32) -> None:
        usable = [part for part in segments if part.shape[1] > _ORDER]
        taps = _prediction_filter(_autocovariances(usable).sum(axis=0))
        errors = [lfilter(taps, 1, part)[:, _ORDER:] for part in usable]
        self._covariance = pooled_covariance(errors)
        self._reward = ShapeReward(errors, dtype)

    def terms(self, unmixing: Array) -> Terms:
        """Return the cost of a square unmixing matrix, and its derivatives."""
        covariance = unmixing @ self._covariance @ unmixing.T
        variances = np.diag(covariance)
        gaussian = Terms(
            np.log(variances) / 2 - np.linalg.slogdet(unmixing)[1] / len(unmixing),
            covariance / variances[:, None],
            variances / variances[:, None],
        )
        return gaussian.add(self._reward.terms(unmixing))


def _shapes(sources: list[Array], length: int) -> Array:
    """Return each source's mean absolute prediction error over its RMS, by frames."""
    shapes = []
    for row, covariances in enumerate(_autocovariances(sources)):
        taps = _prediction_filter(covariances)
        errors = np.hstack([np.convolve(part[row], taps, "valid") for part in sources])
        frames = errors[: len(errors) // length * length].reshape(-1, length)
        sizes = np.sqrt(np.square(frames).mean(axis=1))
        shapes.append(np.abs(frames).mean() / sizes.mean())
    return np.array(shapes)


def _autocovariances(segments: list[Array]) -> Array:
    """Return each row's sums of lagged products, as (n_rows, order + 1)."""
    sums = np.zeros((len(segments[0]), _ORDER + 1))
    for part in segments:
        for lag in range(_ORDER + 1):
            early = part[:, : part.shape[1] - lag]
            sums[:, lag] += np.einsum("kt,kt->k", part[:, lag:], early)
    return sums


def _prediction_filter(covariances: Array) -> Array:
    """Return the filter that leaves what the past does not predict."""
    column = np.r_[covariances[0] * (1 + NOISE_FLOOR), covariances[1:-1]]
    return np.r_[1, -solve_toeplitz(column, covariances[1:])]
