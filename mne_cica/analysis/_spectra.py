"""Welch spectra from windows that lie wholly inside good segments."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from mne.time_frequency import Spectrum
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from .._base import Array, Most, check_float, check_int, logger, resolve_alias, verbose
from ..algorithms.segments import find_typical_length
from ..model import CICAState, ShortDataError, SourceSignals, as_sources
from ._containers import SourceSpectrum

_WINDOW = 2.0  # seconds


@verbose
def compute_spectra(
    cica: CICAState,
    inst: Any,
    kind: str = "innovations",
    *,
    ccs: Any = None,
    picks: Any = None,
    fmin: float = 0.0,
    fmax: float | None = None,
    n_fft: int | None = None,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> Spectrum:
    """Compute power spectra by Welch's method.

    The Hann windows overlap by half and have their mean removed. None reaches across
    a BAD span, a join or the edge of an epoch, and each has the same weight.

    Parameters
    ----------
    %(cica)s
    %(inst)s
    %(kind)s
    %(ccs)s
    %(fmin_fmax)s
    %(n_fft)s
    %(reject_by_annotation)s
    %(verbose)s

    Returns
    -------
    spectrum : mne.time_frequency.Spectrum
        Power spectral densities, as misc channels. Its ``get_data`` and ``plot``
        need no ``picks``.
    """
    picks = resolve_alias(ccs=ccs, picks=picks)
    sources = as_sources(cica, inst, reject_by_annotation)
    welch = Welch(sources, fmin, fmax, n_fft)
    powers, names = [], []
    for segments, rows in sources.select(kind, picks):
        powers.append(welch.power(segments))
        names += rows
    return SourceSpectrum(np.vstack(powers), names, welch.freqs, sources.sfreq)


class Welch:
    """The windows and frequencies of a spectral estimate."""

    def __init__(
        self,
        sources: SourceSignals,
        fmin: float = 0.0,
        fmax: float | None = None,
        n_fft: int | None = None,
    ) -> None:
        lengths = np.sort([part.shape[1] for part in sources.activations])
        if n_fft is None:
            typical = find_typical_length(sources.activations)
            n_fft = max(min(round(_WINDOW * sources.sfreq), typical), 2)
        self.n_fft = n_fft = check_int(n_fft, "n_fft", 2, most=Most.WINDOW_SAMPLES)
        if n_fft > lengths[-1]:
            raise ValueError(
                f"n_fft must be at most {lengths[-1]}, the longest good segment or "
                f"epoch in samples at {sources.sfreq:g} Hz, got {n_fft}."
            )
        if n_short := np.sum(lengths < n_fft):
            logger.info(f"Leaving out {n_short} segments of under {n_fft} samples")
        self._step = n_fft - n_fft // 2
        self.n_windows = int(
            np.sum((lengths[lengths >= n_fft] - n_fft) // self._step + 1)
        )
        freqs = fft.rfftfreq(n_fft) * sources.sfreq
        fmin = check_float(fmin, "fmin", allow_zero=True)
        fmax = freqs[-1] if fmax is None else check_float(fmax, "fmax")
        self._keep = (freqs >= fmin - 1e-9) & (freqs <= fmax + 1e-9)
        if not self._keep.any():
            raise ValueError(
                f"No frequency lies between fmin={fmin:g} and fmax={fmax:g}. They run "
                f"from 0 to {freqs[-1]:g} Hz in steps of {freqs[1]:g} Hz."
            )
        self.freqs = freqs[self._keep]
        self._taper = signal.get_window("hann", n_fft)
        # One-sided: all but 0 Hz and the Nyquist frequency stand for two.
        sides = np.where(2 * np.arange(len(freqs)) % n_fft, 2, 1)[self._keep]
        self._density = sides / (
            sources.sfreq * np.sum(self._taper**2) * self.n_windows
        )

    def check_coherence(self) -> None:
        """Refuse to measure coherence in a single window."""
        if self.n_windows < 2:
            raise ShortDataError(
                "The data holds only one window, in which any two signals are wholly "
                f"coherent. Use more data, or an n_fft below {self.n_fft}."
            )

    def transform(self, segments: list[Array]) -> Iterator[Array]:
        """Yield each segment's Fourier coefficients, (n_rows, n_windows, n_freqs)."""
        for segment in segments:
            if segment.shape[1] >= self.n_fft:
                windows = sliding_window_view(segment, self.n_fft, 1)[:, :: self._step]
                windows = windows - windows.mean(axis=-1, keepdims=True)
                yield fft.rfft(windows * self._taper)[..., self._keep]

    def power(self, segments: list[Array]) -> Array:
        """Return the power spectral density of each row."""
        powers = (np.sum(np.abs(x) ** 2, axis=1) for x in self.transform(segments))
        return self._density * sum(powers)
