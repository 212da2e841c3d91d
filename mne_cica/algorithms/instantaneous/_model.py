"""What an instantaneous solver returns, and the steps that all of them share."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base import Array, fill_doc, show_clock
from ..segments import (
    Data,
    as_segments,
    count_samples,
    pooled_covariance,
    pooled_mean,
    restore_layout,
)
from ._clusters import find_unresolved

# Directions with less of the largest variance than this hold only rounding errors,
# those of single-precision files included.
ARRAY_RANK_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class InstantaneousModel:
    """An instantaneous decomposition, its largest component first.

    Attributes
    ----------
    unmixing : array, shape (n_components, n_channels)
        Turns the data, less ``mean``, into sources of unit variance. There are as
        many components as the data has rank.
    mixing : array, shape (n_channels, n_components)
        What each source puts into the channels.
    mean : array, shape (n_channels,)
        The mean of each channel.
    isr : array, shape (n_components, n_components) | None
        The predicted interference-to-signal ratio: entry (k, l) is the power of
        source l that is left in component k, relative to source k. It is 1 between
        components that differ no more than by chance. Only WASOBI, EFICA and FCOMBI
        predict it; for the other solvers it is None.
    clusters : list of list of int | None
        Groups of two or more components that are separated from the rest but not
        from each other. None where ``isr`` is.
    phase_quality : array, shape (n_components,) | None
        PWC-ICA only: from 0 to 1, where the complex component is fully described by
        a real one.
    n_iter : int
        The number of iterations, over all stages.
    converged : bool
        Whether the solver reached its tolerance.
    """

    unmixing: Array
    mixing: Array
    mean: Array
    isr: Array | None
    clusters: list[list[int]] | None
    phase_quality: Array | None
    n_iter: int
    converged: bool

    def __repr__(self) -> str:
        n_channels, n_components = self.mixing.shape
        state = "converged" if self.converged else "not converged"
        return (
            f"<InstantaneousModel | {n_components} components of {n_channels} "
            f"channels, {state}>"
        )

    @fill_doc
    def unmix(self, data: Data) -> Any:
        """Return the sources in some data.

        Parameters
        ----------
        %(data)s

        Returns
        -------
        sources : array | list of array
            In the layout of ``data``.
        """
        segments = as_segments(data)
        if len(segments[0]) != len(self.mean):
            raise ValueError(
                f"data has {len(segments[0])} channels but the model has "
                f"{len(self.mean)}. Pass the channels that it was fitted on."
            )
        sources = [self.unmixing @ (part - self.mean[:, None]) for part in segments]
        return restore_layout(sources, data)


@dataclass
class Solution:
    """A square unmixing of whitened data, and what is known of its quality."""

    unmixing: Array
    n_iter: int
    converged: bool
    isr: Array | None = None
    phase_quality: Array | None = None


@dataclass
class Whitened:
    """Segments with zero mean and unit covariance, and the way back from them."""

    segments: list[Array]
    mean: Array
    whitener: Array
    dewhitener: Array

    def to_model(self, solution: Solution, method: str) -> InstantaneousModel:
        """Express a solution in channels, with a fixed scale, sign and order."""
        if not solution.converged:
            warn_not_converged(method, solution.n_iter, stacklevel=4)
        unmixing = unit_rows(solution.unmixing)
        mixing = self.dewhitener @ np.linalg.inv(unmixing)
        signs = np.sign(mixing[np.abs(mixing).argmax(axis=0), np.arange(len(unmixing))])
        order = np.argsort(-np.linalg.norm(mixing, axis=0), kind="stable")
        isr, clusters, quality = solution.isr, None, solution.phase_quality
        if isr is not None:
            isr = isr[np.ix_(order, order)]
            clusters = sorted(find_unresolved(isr, list(range(len(isr)))))
        return InstantaneousModel(
            unmixing=(signs[:, None] * unmixing @ self.whitener)[order],
            mixing=(mixing * signs)[:, order],
            mean=self.mean,
            isr=isr,
            clusters=clusters,
            phase_quality=None if quality is None else quality[order],
            n_iter=solution.n_iter,
            converged=solution.converged,
        )


@show_clock("Whitening")
def whiten(data: Data, span: int = 0) -> Whitened:
    """Check the data, reduce it to its rank and whiten it.

    Segments of ``span`` samples or fewer hold no pair of samples ``span`` apart, and
    are left out.
    """
    segments = as_segments(data)
    n_channels, longest = len(segments[0]), max(part.shape[1] for part in segments)
    segments = [part for part in segments if part.shape[1] > span]
    if not segments:
        raise ValueError(
            f"The longest segment has {longest} samples, too few for a lag of {span}. "
            "Pass longer segments, or choose a shorter lag or a lower order."
        )
    n_usable = count_samples(segments) - span * len(segments)
    if n_usable <= 2 * (n_channels + span):
        raise ValueError(
            f"{n_usable} usable samples are too few for {n_channels} channels: more "
            f"than {2 * (n_channels + span)} are needed. Pass more data, and check "
            "that it is (n_channels, n_times)."
        )
    mean = pooled_mean(segments)
    segments = [part - mean[:, None] for part in segments]
    covariance = pooled_covariance(segments)
    # The rank is judged on correlations, so that the channels' units do not matter.
    scale = np.sqrt(np.diag(covariance))
    live = scale > ARRAY_RANK_TOLERANCE * np.abs(mean)
    if not live.any():
        raise ValueError("Every channel of data is constant: there is nothing to fit.")
    gain = np.divide(1, scale, out=np.zeros(n_channels), where=live)
    variances, axes = principal_axes(gain[:, None] * covariance * gain)
    whitener = (axes / np.sqrt(variances)).T * gain
    for index, part in enumerate(segments):
        segments[index] = whitener @ part
    return Whitened(segments, mean, whitener, covariance @ whitener.T)


def principal_axes(covariance: Array) -> tuple[Array, Array]:
    """Return the variances above rounding error, largest first, and their axes."""
    variances, axes = np.linalg.eigh(covariance)
    kept = np.flatnonzero(variances > ARRAY_RANK_TOLERANCE * variances[-1])[::-1]
    axes = axes[:, kept]
    # A fixed sign makes a seed mean the same start whatever the rounding.
    weights = np.sqrt(np.arange(1, len(axes) + 1))
    return variances[kept], axes * np.where((weights @ axes).real < 0, -1, 1)


def unit_rows(matrix: Array) -> Array:
    """Scale each row to unit norm."""
    return matrix / np.linalg.norm(matrix, axis=-1, keepdims=True)


def warn_not_converged(method: str, n_iter: int, stacklevel: int) -> None:
    """Tell the caller of a public solver that it stopped early."""
    warnings.warn(
        f"{method} did not converge in {n_iter} iterations. Raise max_iter if it is "
        "that low. Otherwise mark large artifacts, or fit fewer components.",
        RuntimeWarning,
        stacklevel=stacklevel,
    )
