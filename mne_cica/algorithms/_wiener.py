"""The multivariate Wiener filter, and what it leaves unexplained."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from .._base import Array, Most, check_int
from .segments import (
    Data,
    as_segments,
    center,
    channel_variances,
    count_samples,
    lagged_covariances,
)


def convolve(mixing: Array, sources: Array) -> Array:
    """Return ``sum_tau mixing[tau] @ sources[t - tau]`` from a zero state."""
    n_times = sources.shape[1]
    mixed = mixing[0] @ sources
    for lag in range(1, min(len(mixing), n_times)):
        mixed[:, lag:] += mixing[lag] @ sources[:, : n_times - lag]
    return mixed


def block_toeplitz(covariances: Array) -> Array:
    """Return the covariance of ``[x[t], x[t - 1], ...]`` from those at each lag."""
    lags, size = np.arange(len(covariances)), covariances[:, 0].size
    both_ways = np.concatenate([covariances, covariances[:0:-1].transpose(0, 2, 1)])
    return both_ways[lags - lags[:, None]].transpose(0, 2, 1, 3).reshape(size, size)


def normal_equations(
    targets: Sequence[Array], sources: Sequence[Array], n_lags: int
) -> tuple[Array, Array]:
    """Return the covariances of the lagged sources, and of the targets with them.

    The shapes are (lag, source, lag, source) and (target, lag, source). Sources are
    zero before each segment. The targets must have zero mean.
    """
    n_sources, n_samples = len(sources[0]), count_samples(sources)
    lags = np.arange(n_lags + 1)
    size = n_sources * len(lags)
    gram = block_toeplitz(lagged_covariances(sources, n_lags))
    cross = np.zeros((len(targets[0]), len(lags), n_sources))
    means = np.zeros(size)
    for target, source in zip(targets, sources, strict=True):
        n_times = source.shape[1]
        for lag in lags[:n_times]:
            cross[:, lag] += target[:, lag:] @ source[:, : n_times - lag].T
        # The Toeplitz form counts the filter's tail past the segment's end too.
        last = min(n_lags, n_times)
        padded = np.zeros((2 * n_lags, n_sources))
        padded[n_lags - last : n_lags] = source[:, n_times - last :].T
        tail = padded[n_lags + lags[:-1, None] - lags].reshape(n_lags, size)
        gram -= tail.T @ tail / n_samples
        means += (np.tile(source.sum(axis=1), len(lags)) - tail.sum(axis=0)) / n_samples
    gram -= np.outer(means, means)
    return gram.reshape(len(lags), n_sources, len(lags), n_sources), cross / n_samples


def wiener_filter(data: Data, sources: Data, n_lags: int) -> Array:
    """Estimate the mixing filters of known sources by least squares.

    Parameters
    ----------
    data : array | list of array
        The mixture: (n_channels, n_times), (n_epochs, n_channels, n_times) or a list
        of segments. A constant offset of each channel is fitted along.
    sources : array | list of array
        The sources, in segments of the same lengths. They count as zero before each.
    n_lags : int
        The order L of the filters.

    Returns
    -------
    mixing : array, shape (n_lags + 1, n_channels, n_sources)
        The matrices that solve equation 2.2 of Dyrholm's thesis.
    """
    n_lags = check_int(n_lags, "n_lags", most=Most.LAGS)
    targets, regressors = as_segments(data), as_segments(sources, "sources")
    if [x.shape[1] for x in targets] != [s.shape[1] for s in regressors]:
        raise ValueError(
            "data and sources differ in the number or lengths of their segments. "
            "Pass the same parts of both."
        )
    size = len(regressors[0]) * (n_lags + 1)
    if count_samples(targets) <= size + 1:
        raise ValueError(
            f"{count_samples(targets)} samples cannot determine {size} coefficients "
            "for each channel. Lower n_lags or pass more data."
        )
    scale = np.sqrt(channel_variances(regressors, "sources"))
    scaled = [segment / scale[:, None] for segment in regressors]
    gram, cross = normal_equations(center(targets), scaled, n_lags)
    gram, cross = gram.reshape(size, size), cross.reshape(-1, size)
    solution = linalg.lstsq(gram, cross.T, cond=1e-13)[0]
    return solution.reshape(n_lags + 1, len(scale), -1).transpose(0, 2, 1) / scale


def leftovers(data: Data, sources: Data, n_lags: int) -> float:
    """Measure how much of the data the sources cannot explain.

    Parameters
    ----------
    data : array | list of array
        The mixture, as for :func:`wiener_filter`.
    sources : array | list of array
        The sources, in segments of the same lengths.
    n_lags : int
        The order of the Wiener filter from the sources to the data.

    Returns
    -------
    leftovers : float
        The largest share of a channel's variance that remains, from 0 to 1
        (equation 5.5 of Dyrholm's thesis).
    """
    mixing = wiener_filter(data, sources, n_lags)
    targets = as_segments(data)
    pairs = zip(targets, as_segments(sources), strict=True)
    residual = np.hstack(
        [target - convolve(mixing, source) for target, source in pairs]
    )
    return float(np.max(residual.var(axis=1) / channel_variances(targets)))
