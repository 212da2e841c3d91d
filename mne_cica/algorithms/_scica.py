"""Single-channel ICA (Davies and James 2007)."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import fftconvolve

from .._base import (
    Array,
    Most,
    check_float,
    check_int,
    check_option,
    fill_doc,
    progress_bar,
    resolve_alias,
)
from .instantaneous._fastica import as_blocks, nongaussianity, refine, symmetric_fastica
from .instantaneous._model import principal_axes, unit_rows, warn_not_converged
from .segments import Data, as_segments, pooled_mean, restore_layout

_OVERLAP_LIMIT = 0.3
_VARIANCE_KEPT = 0.999
_MOST_WINDOWS = 100_000
_N_STARTS = 8
_ROUND = 50  # steps between two comparisons of the starts


@dataclass(frozen=True, eq=False, repr=False)
class SingleChannelModel:
    """A bank of filters that splits one signal into sources.

    Attributes
    ----------
    filters : array, shape (n_sources, n_taps)
        Symmetric, so of zero phase, with lag 0 in the middle. They are in the order
        of their sources' mean frequencies, lowest first.
    mean : float
        The signal's mean, which is in no source.
    overlap : array, shape (n_sources, n_sources)
        How much the spectra of two sources overlap, from 0 (disjoint) to 1 (alike):
        the cosine between their amplitude spectra.
    n_components : int
        The number of principal components of the delay vectors that were kept.
    converged : bool
        Whether FastICA reached its tolerance.
    sources : array | list of array | None
        The sources of the fitted signal, as :meth:`separate` returns them. A
        :class:`mne_cica.SingleChannelICA` does not keep them.
    """

    filters: Array
    mean: float
    overlap: Array
    n_components: int
    converged: bool
    sources: Any = None

    def __repr__(self) -> str:
        n_sources, n_taps = self.filters.shape
        return f"<SingleChannelModel | {n_sources} filters of {n_taps} taps>"

    def frequency_response(self, sfreq: float = 1.0) -> tuple[Array, Array]:
        """Return the gain of each filter.

        Parameters
        ----------
        sfreq : float
            The sampling rate.

        Returns
        -------
        freqs : array, shape (n_freqs,)
            From 0 to half of ``sfreq``.
        gains : array, shape (n_sources, n_freqs)
            The magnitudes of the transfer functions.
        """
        n_fft = 8 * self.filters.shape[1]
        freqs = np.fft.rfftfreq(n_fft, 1 / check_float(sfreq, "sfreq"))
        return freqs, np.abs(np.fft.rfft(self.filters, n_fft))

    def separate(self, signal: Data) -> Any:
        """Return the sources in a signal, in its own units.

        Parameters
        ----------
        signal : array | list of array
            (n_times,), (n_epochs, n_times) or a list of (n_times,) segments.

        Returns
        -------
        sources : array | list of array
            (n_sources, n_times), (n_epochs, n_sources, n_times) or a list.
        """
        data = _as_one_channel(signal)
        segments = as_segments(data, "signal")
        parts = [_apply_filters(self.filters, part - self.mean) for part in segments]
        return restore_layout(parts, data)


@fill_doc
def scica(
    signal: Data,
    n_sources: int,
    n_delays: int = 100,
    n_components: int | None = None,
    *,
    n_pca_components: int | None = None,
    extraction: str | None = None,
    method: str = "clustering",
    max_iter: int = 1000,
    rng: int | np.random.Generator | None = None,
) -> SingleChannelModel:
    """Split one signal into independent sources that occupy different bands.

    Parameters
    ----------
    signal : array | list of array
        (n_times,), (n_epochs, n_times) or a list of (n_times,) segments. Segments
        shorter than ``n_delays`` take no part in the fit.
    n_sources : int
        The number of sources, at least 2.
    n_delays : int
        The length of a delay vector. The filters resolve about ``sfreq / n_delays``.
    %(n_pca_components)s
    %(extraction)s
    max_iter : int
        The largest number of iterations of FastICA.
    %(rng)s

    Returns
    -------
    model : SingleChannelModel
        The filters and the sources. A warning is given if the spectra of two sources
        overlap by more than 0.3, because no filter can separate such sources.

    References
    ----------
    Davies, M. E. and James, C. J. (2007). Source separation using single channel ICA.
    Signal Processing 87, 1819-1832.
    """
    n_components = resolve_alias(
        n_pca_components=n_pca_components, n_components=n_components
    )
    method = resolve_alias("clustering", extraction=extraction, method=method)
    n_sources = check_int(n_sources, "n_sources", 2, most=Most.COMPONENTS)
    n_delays = check_int(n_delays, "n_delays", 2, most=Most.LAGS)
    check_option(method, "method", ("clustering", "deflation"))
    max_iter = check_int(max_iter, "max_iter", 1)
    generator = np.random.default_rng(rng)
    data = _as_one_channel(signal)
    segments = as_segments(data, "signal")
    mean = float(pooled_mean(segments)[0])
    segments = [part - mean for part in segments]
    windows = _Windows(segments, n_delays, generator)
    vectors = windows.take(segments)
    variances, axes = principal_axes(vectors @ vectors.T / vectors.shape[1])
    n_kept = _count_components(variances, n_components, n_sources, n_delays)
    mixing = axes[:, :n_kept] * np.sqrt(variances[:n_kept])
    whitener = mixing.T / variances[:n_kept, None]

    if method == "clustering":
        blocks = as_blocks([whitener @ vectors])
        solution = symmetric_fastica(blocks, generator, max_iter)
        basis, unmixing = mixing @ solution.unmixing.T, solution.unmixing @ whitener
        filters = _cluster(basis, unmixing, n_sources, generator)
        converged, n_iter = solution.converged, solution.n_iter
    else:
        filters, converged = _deflate(
            segments, windows, mixing, whitener, n_sources, generator, max_iter
        )
        n_iter = max_iter
    if not converged:
        warn_not_converged("Single-channel ICA", n_iter, stacklevel=3)

    # The spectrum of the delay vectors, at the resolution of the filters.
    n_fft = 4 * filters.shape[1]
    tapered = np.hanning(n_delays + 2)[1:-1, None] * axes * np.sqrt(variances)
    amplitude = np.linalg.norm(np.fft.rfft(tapered, n_fft, axis=0), axis=1)
    spectra = unit_rows(np.abs(np.fft.rfft(filters, n_fft)) * amplitude)
    order = np.argsort(spectra**2 @ np.arange(spectra.shape[1]))
    filters, overlap = filters[order], spectra[order] @ spectra[order].T
    _warn_of_overlap(overlap)
    sources = restore_layout([_apply_filters(filters, x) for x in segments], data)
    return SingleChannelModel(filters, mean, overlap, n_kept, converged, sources)


def _apply_filters(filters: Array, segment: Array) -> Array:
    """Filter a (1, n_times) segment, mirrored at its edges, by each centered filter."""
    half = filters.shape[1] // 2
    padded = np.pad(segment[0], half, mode="reflect")
    return np.array([fftconvolve(padded, taps, mode="valid") for taps in filters])


class _Windows:
    """The places of the delay vectors: all of them, or a random choice of many."""

    def __init__(
        self, segments: list[Array], n_delays: int, rng: np.random.Generator
    ) -> None:
        counts = [max(part.shape[1] - n_delays + 1, 0) for part in segments]
        if sum(counts) < 10 * n_delays:
            raise ValueError(
                f"The signal holds {sum(counts)} windows of n_delays={n_delays} "
                f"samples, and {10 * n_delays} are needed. Pass more or longer "
                "segments, or lower n_delays."
            )
        if not any(np.ptp(x) for x, n in zip(segments, counts, strict=True) if n):
            raise ValueError("The signal is constant: there is nothing to fit.")
        offsets = np.cumsum([0] + [part.shape[1] for part in segments[:-1]])
        self.n_delays = n_delays
        self.starts = np.concatenate(
            [first + np.arange(n) for first, n in zip(offsets, counts, strict=True)]
        )
        if len(self.starts) > _MOST_WINDOWS:  # a regular stride could lock to a rhythm
            self.starts = rng.choice(self.starts, _MOST_WINDOWS, replace=False)

    def take(self, segments: list[Array]) -> Array:
        """Return the delay vectors as columns."""
        joined = np.concatenate(segments, axis=1)[0]
        return sliding_window_view(joined, self.n_delays)[self.starts].T


def _count_components(
    variances: Array, n_components: int | None, n_sources: int, n_delays: int
) -> int:
    """Choose or check the number of principal components."""
    rank = len(variances)
    if rank < n_sources:
        raise ValueError(
            f"Vectors of {n_delays} delays have rank {rank}, too low for {n_sources} "
            "sources. Lower n_sources, or raise n_delays."
        )
    if n_components is None:
        enough = np.searchsorted(np.cumsum(variances), _VARIANCE_KEPT * variances.sum())
        return min(max(int(enough) + 1, 2 * n_sources), rank)
    n_components = check_int(
        n_components, "n_components", n_sources, most=Most.COMPONENTS
    )
    if n_components > rank:
        raise ValueError(
            f"n_components must be at most {rank}, the rank of vectors of {n_delays} "
            f"delays, got {n_components}."
        )
    return n_components


def _separating_filter(basis: Array, unmixing: Array) -> Array:
    """Return the filter of some components (equation 14), made exactly symmetric."""
    projector, n_delays = basis @ unmixing, len(basis)
    taps = np.array([projector.trace(lag) for lag in range(1 - n_delays, n_delays)])
    return (taps + taps[::-1]) / (2 * n_delays)


def _cluster(
    basis: Array, unmixing: Array, n_sources: int, rng: np.random.Generator
) -> Array:
    """Group the basis vectors by their magnitude responses; a filter for each group."""
    from sklearn.cluster import KMeans  # slow to import

    responses = unit_rows(np.abs(np.fft.rfft(basis.T, 4 * len(basis))))
    kmeans = KMeans(n_sources, n_init=20, random_state=int(rng.integers(2**31)))
    groups = kmeans.fit_predict(responses) == np.arange(n_sources)[:, None]
    return np.array([_separating_filter(basis[:, g], unmixing[g]) for g in groups])


def _deflate(
    segments: list[Array],
    windows: _Windows,
    mixing: Array,
    whitener: Array,
    n_sources: int,
    rng: np.random.Generator,
    max_iter: int,
) -> tuple[Array, bool]:
    """Extract one source after another (section 4.1); the remainder is the last."""
    pad = windows.n_delays - 1
    remainder, converged = np.ones(1), True
    filters: list[Array] = []
    for found in range(n_sources - 1):
        vectors = whitener @ windows.take(segments)
        # Whitening would lift the traces of earlier sources to full strength, to be
        # found again. Search only where the residual keeps half of its amplitude.
        left, axes = np.linalg.eigh(vectors @ vectors.T / vectors.shape[1])
        axes, scale = axes[:, left > 0.25], np.sqrt(left[left > 0.25])
        if not scale.size:
            raise ValueError(
                f"Deflation found {found} source(s) and nothing is left for another. "
                f"Lower n_sources to {found + 1}, or use method='clustering'."
            )
        blocks = as_blocks([(axes / scale).T @ vectors])
        starts = unit_rows(rng.standard_normal((_N_STARTS, len(axes))) @ axes)
        best, settled = _find_least_gaussian(blocks, starts, max_iter)
        converged &= settled
        taps = _separating_filter(
            (mixing @ (axes * scale) @ best)[:, None],
            (best @ (axes / scale).T @ whitener)[None],
        )
        parts = [_apply_filters(taps[None], part) for part in segments]
        # The scale that leaves the smallest residual.
        fit = sum(np.vdot(x, y) for x, y in zip(segments, parts, strict=True))
        gain = fit / sum(np.vdot(y, y) for y in parts)
        segments = [x - gain * y for x, y in zip(segments, parts, strict=True)]
        taken = np.convolve(remainder, gain * taps)
        filters = [np.pad(earlier, pad) for earlier in filters] + [taken]
        remainder = np.pad(remainder, pad) - taken
    return np.array([*filters, remainder]), converged


def _find_least_gaussian(
    blocks: list[Array], starts: Array, max_iter: int
) -> tuple[Array, bool]:
    """Return the best of the one-unit solutions, and whether it has settled.

    Starts among nearly Gaussian directions wander for ever, so the search ends once the
    best has settled.
    """
    candidates, moving = starts.copy(), np.arange(len(starts))
    for done in progress_bar("Deflation", iter(range(0, max_iter, _ROUND))):
        steps = min(_ROUND, max_iter - done)
        candidates[moving], rest = refine(
            blocks, candidates[moving], min_cosine=0, max_iter=steps
        )
        winner, moving = nongaussianity(blocks, candidates).argmax(), moving[rest]
        if winner not in moving:
            break
    return candidates[winner], winner not in moving


def _warn_of_overlap(overlap: Array) -> None:
    pairs = np.triu(overlap, 1)
    first, second = np.unravel_index(pairs.argmax(), pairs.shape)
    if pairs.max() > _OVERLAP_LIMIT:
        warnings.warn(
            f"The spectra of sources {first} and {second} overlap by {pairs.max():.0%},"
            " so they are not separated: single-channel ICA needs sources in different "
            "bands. Lower n_sources, or use an ICA of several channels.",
            RuntimeWarning,
            stacklevel=3,
        )


def _as_one_channel(signal: Any) -> Any:
    """Give a signal the channel axis that segments have."""
    if hasattr(signal, "get_data"):
        return signal  # refused, with advice, by as_segments
    if isinstance(signal, list | tuple) and signal and np.ndim(signal[0]) > 0:
        if all(np.ndim(part) == 1 for part in signal):
            return [np.asanyarray(part)[None] for part in signal]
    elif np.ndim(signal) in (1, 2):
        return np.asanyarray(signal)[..., None, :]
    raise ValueError(
        "signal must be one channel: (n_times,), (n_epochs, n_times) or a list of "
        "(n_times,) arrays."
    )
