"""Weights-adjusted SOBI: the efficient solver for Gaussian autoregressive sources.

WASOBI weights the lagged cross-covariances of sources k and l by the inverse of their
covariance, a matrix with the spectrum S_k S_l. That matrix is nearly singular for
filtered EEG, but it need not be formed: its inverse takes the autocovariances of l to
the Fourier coefficients of 1 / S_k, which are those of k's prediction-error filter.
So, with a_k that filter scaled to give unit variance, the pair's normal equations are

    [F_kl  1   ] [E_kl]     [G_kl]        G_kl = mean (a_k * s_k) (a_k * s_l)
    [1     F_lk] [E_lk] = - [G_lk]        F_kl = mean (a_k * s_l)^2

and G is the relative gradient of the sources' negative log-likelihood.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base import Array, Most, check_int, fill_doc
from ..segments import Data, count_samples, lagged_covariances
from ._clusters import discount_chance
from ._descent import Point, descend, make_likelihood_point
from ._model import InstantaneousModel, Solution, whiten
from ._sobi import diagonalize

# White noise this far below each source keeps the weights finite where a filter has
# emptied a band, or a source is a pure tone.
_NOISE_FLOOR = 1e-4
_LEAST_DETERMINANT = 1e-3
_START_ITERATIONS = 30


@fill_doc
def wasobi(
    data: Data, ar_order: int = 10, *, max_iter: int = 2000
) -> InstantaneousModel:
    """Separate sources with different spectra, weighting the lags optimally.

    Parameters
    ----------
    data : array | list of array
        (n_channels, n_times), (n_epochs, n_channels, n_times) or a list of segments.
        Segments of ``ar_order`` samples or fewer are left out.
    ar_order : int
        The order of the autoregressive model of each source, and the largest lag.
    %(max_iter)s

    Returns
    -------
    model : InstantaneousModel
        With the predicted ISR, and the clusters of sources whose spectra are alike.
    """
    ar_order = check_int(ar_order, "ar_order", 1, most=Most.LAGS)
    max_iter = check_int(max_iter, "max_iter", 1)
    white = whiten(data, span=ar_order)
    return white.to_model(solve_wasobi(white.segments, ar_order, max_iter), "WASOBI")


def solve_wasobi(segments: list[Array], ar_order: int, max_iter: int) -> Solution:
    """Run WASOBI on white segments that are longer than ``ar_order``."""
    covariances = lagged_covariances(segments, ar_order)
    likelihood = _Likelihood(segments, covariances)
    n_samples = likelihood.n_samples
    start = diagonalize(covariances[1:], n_samples, _START_ITERATIONS)
    solution = descend(
        likelihood.evaluate,
        start.unmixing,
        orthogonal=False,
        tol=1e-3 / n_samples,
        max_iter=max_iter,
        rounding=1e-10,
    )
    solution.n_iter += start.n_iter
    ratios = likelihood.moments(solution.unmixing)[2]
    isr = ratios.T / np.maximum(n_samples * (ratios * ratios.T - 1), 1e-6)
    solution.isr = discount_chance(isr, lambda group: _chance(len(group), ar_order))
    return solution


def _chance(n_sources: int, ar_order: int) -> float:
    """Return the distance within which sources of one spectrum nearly always fall.

    For a pair it is twice a chi-square of ``ar_order`` degrees of freedom, maximized
    over the rotation. The growth with the group's size is fitted to simulations.
    """
    root = ar_order**0.5
    return 2 * (root + 3) ** 2 + (n_sources - 2) * root / 3


class _Likelihood:
    """The cost of WASOBI, from covariances alone."""

    def __init__(self, segments: list[Array], covariances: Array) -> None:
        self.order = order = len(covariances) - 1
        self.n_samples = count_samples(segments) - order * len(segments)
        self.lags = np.triu_indices(order + 1)
        self.multiplicity = np.where(self.lags[0] == self.lags[1], 1, 2)
        # The lagged sums treat each segment as surrounded by zeros. Windows that hang
        # over an edge are taken out again: the jump there would swamp the small
        # prediction errors of a smooth source.
        edges = np.zeros((2 * len(segments), len(segments[0]), 2 * order))
        for index, part in enumerate(segments):
            edges[2 * index, :, order:] = part[:, :order]
            edges[2 * index + 1, :, :order] = part[:, -order:]
        windows = sliding_window_view(edges.transpose(1, 2, 0), order, axis=1)
        sums = covariances * count_samples(segments)
        blocks = []
        for i, j in zip(*self.lags, strict=True):  # sum of x[t - i] x[t - j].T
            pair = windows[:, order - i], windows[:, order - j]
            block = sums[j - i] - np.tensordot(*pair, axes=([1, 2], [1, 2]))
            block = (block + block.T) / (2 * self.n_samples)
            blocks.append(block + (i == j) * _NOISE_FLOOR * covariances[0])
        self.blocks = np.array(blocks)

    def moments(self, unmixing: Array) -> tuple[Array, Array, Array]:
        """Return the sources' prediction-error variances, G and F."""
        i, j = self.lags
        unmixed = unmixing @ self.blocks
        own = np.einsum("bkd,kd->kb", unmixed, unmixing)
        gram = np.empty((len(unmixing), self.order + 1, self.order + 1))
        gram[:, i, j] = gram[:, j, i] = own
        filters = np.linalg.inv(gram)[:, 0]
        variances = 1 / filters[:, 0]
        weights = filters[:, i] * filters[:, j] * self.multiplicity * variances[:, None]
        cross = np.einsum("kb,bkd->kd", weights, unmixed) @ unmixing.T
        return variances, cross, weights @ own.T

    def evaluate(self, unmixing: Array) -> Point:
        """Return the negative log-likelihood per sample, with its derivatives."""
        variances, gradient, ratios = self.moments(unmixing)
        costs = np.log(variances) / 2 - np.linalg.slogdet(unmixing)[1] / len(unmixing)
        return make_likelihood_point(costs, gradient, ratios, _LEAST_DETERMINANT)
