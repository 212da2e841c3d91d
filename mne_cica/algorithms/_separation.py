"""Measures of how well an instantaneous decomposition separates."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import qr
from scipy.optimize import linear_sum_assignment

from .._base import Array, fill_doc
from .segments import Data, as_segments, center, join_unit_rows


def amari_index(unmixing: ArrayLike, mixing: ArrayLike) -> float:
    """Measure how far an unmixing matrix is from undoing a known mixing matrix.

    Parameters
    ----------
    unmixing : array, shape (n_sources, n_channels)
        The estimate.
    mixing : array, shape (n_channels, n_sources)
        The truth.

    Returns
    -------
    index : float
        From 0, where the sources are recovered up to order, sign and scale, to 1.
        A random guess scores about 0.4.

    Notes
    -----
    As in Ball et al. (2016), the columns of the true and of the estimated mixing
    matrix are scaled to unit norm first, so the scale of neither matters.
    """
    unmixing = _as_matrix(unmixing, "unmixing")
    mixing = _as_matrix(np.transpose(mixing), "mixing").T
    if unmixing.shape != mixing.T.shape or len(unmixing) < 2:
        raise ValueError(
            "unmixing must be (n_sources, n_channels) and mixing (n_channels, "
            f"n_sources), with at least 2 sources; got {unmixing.shape} and "
            f"{mixing.shape}."
        )
    unmixing *= np.linalg.norm(np.linalg.pinv(unmixing), axis=0)[:, None]
    gain = np.abs(unmixing @ mixing)
    if not (gain.any(axis=0).all() and gain.any(axis=1).all()):
        raise ValueError(
            "unmixing cancels a source or has a row that sees none, so the index is "
            "undefined. Check that both matrices belong to the same channels."
        )
    excess = sum((gain.sum(axis) / gain.max(axis) - 1).sum() for axis in (0, 1))
    return float(excess / (2 * len(gain) * (len(gain) - 1)))


def matched_correlations(sources: Data, estimates: Data) -> Array:
    """Correlate each true source with the estimate that is matched to it.

    Parameters
    ----------
    sources : array | list of array
        The truth: (n_sources, n_times), (n_epochs, n_sources, n_times) or a list
        of segments.
    estimates : array | list of array
        The estimates, over the same samples.

    Returns
    -------
    correlations : array, shape (n_sources,)
        Absolute correlations under the one-to-one matching with the largest sum.
        A source for which no estimate is left gets 0.
    """
    truth, found = as_segments(sources, "sources"), as_segments(estimates, "estimates")
    if [part.shape[1] for part in truth] != [part.shape[1] for part in found]:
        raise ValueError(
            "sources and estimates differ in length. Pass the same samples of both, "
            "in the same segments."
        )
    table = np.abs(
        join_unit_rows(truth, "sources") @ join_unit_rows(found, "estimates").T
    )
    rows, columns = linear_sum_assignment(table, maximize=True)
    correlations = np.zeros(len(table))
    correlations[rows] = np.minimum(table[rows, columns], 1.0)
    return correlations


@fill_doc
def mutual_information_reduction(data: Data, unmixing: ArrayLike) -> float:
    """Measure how much mutual information an unmixing matrix removes.

    Parameters
    ----------
    %(data)s
    unmixing : array, shape (n_components, n_channels)
        The decomposition. The scale of its rows does not matter.

    Returns
    -------
    reduction : float
        The mutual information among the channels less that among the components,
        in bits per sample. Higher is better.

    Notes
    -----
    With fewer components than channels, the channels are rebuilt from the components
    and the ``n_components`` least redundant of them are the starting point. Only
    decompositions of the same subspace can then be compared.
    """
    channels = np.concatenate(center(as_segments(data)), axis=1)
    unmixing = _as_matrix(unmixing, "unmixing")
    if unmixing.shape[1] != len(channels):
        raise ValueError(
            f"unmixing has {unmixing.shape[1]} columns but data has {len(channels)} "
            "channels. Pass the channels that it was fitted on."
        )
    sources = join_unit_rows([unmixing @ channels], "unmixing @ data")
    variances, axes = np.linalg.eigh(sources @ sources.T)
    if variances[0] < 1e-13 * variances[-1]:
        raise ValueError(
            "The components are linearly dependent in these data. Pass more samples, "
            "or no more components than the rank of the data."
        )
    whitener = (axes / np.sqrt(variances)).T
    patterns = channels @ sources.T @ whitener.T
    kept = qr(patterns.T, mode="r", pivoting=True)[1][: len(sources)]
    mixing = patterns[kept] @ whitener
    nats = sum(_entropy(row @ sources) for row in mixing) - sum(map(_entropy, sources))
    return float((nats - np.linalg.slogdet(mixing)[1]) / np.log(2))


def _entropy(values: Array) -> float:
    """Estimate differential entropy in nats from bins of about equal counts."""
    unit = 1e-9 * np.ptp(values)
    values = np.sort(np.round((values - values.min()) / unit))
    places = np.linspace(0, len(values) - 1, int(np.sqrt(len(values))) + 1)
    edges = np.unique(values[places.astype(int)])
    # Quantized recordings repeat values: those on an edge count half to each side.
    ranks = values.searchsorted(edges, "left") + values.searchsorted(edges, "right")
    shares = np.diff(ranks) / np.ptp(ranks)
    return float(shares @ np.log(np.diff(edges) * unit / shares))


def _as_matrix(value: ArrayLike, name: str) -> Array:
    """Return a copy of a real matrix of full row rank, its rows of unit norm."""
    matrix = np.asarray(value)
    if matrix.ndim != 2 or matrix.dtype.kind not in "fiu" or not matrix.size:
        raise ValueError(f"{name} must be a 2-D array of real numbers.")
    if not np.isfinite(matrix).all():
        raise ValueError(f"{name} holds NaN or infinity.")
    norms = np.linalg.norm(matrix.astype(float), axis=1, keepdims=True)
    if not norms.all() or np.linalg.matrix_rank(matrix / norms) < len(matrix):
        raise ValueError(
            f"The {len(matrix)} components of {name} are linearly dependent. Check "
            "that it is not transposed, and leave out repeated or empty components."
        )
    return matrix / norms
