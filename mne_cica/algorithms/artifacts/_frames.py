"""Split a signal into its slow part and frames of the rest, and put frames together."""

from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ..._base import Array

EYES_TOP = 13.0  # Hz: the eyes lie below it, and the muscles above
_HOP = 0.25  # seconds, which is half a frame
_SLOW = 1.5  # seconds of a moving average; twice, it passes half of 0.3 Hz


def smooth(data: Array, seconds: float, sfreq: float) -> Array:
    """Return a centered moving average."""
    return ndimage.uniform_filter1d(data, 2 * round(seconds * sfreq / 2) + 1)


def take_slow(data: Array, sfreq: float) -> Array:
    """Return the offsets, drifts and waves below about 0.3 Hz."""
    return smooth(smooth(data, _SLOW, sfreq), _SLOW, sfreq)


class Frames:
    """A short-time Fourier transform whose squared modulus is a density, at any rate.

    SciPy's loops over the frames in Python.
    """

    def __init__(self, sfreq: float) -> None:
        self._hop = max(round(_HOP * sfreq), 1)
        length = 2 * self._hop
        self.freqs = fft.rfftfreq(length, 1 / sfreq)
        taper = np.sin(np.pi * (np.arange(length) + 0.5) / length)
        scale = np.sqrt(self._hop * sfreq)
        self._tapers = np.array([taper / scale, taper * scale], np.float32)

    def transform(self, data: Array) -> Array:
        """Return (row, frame, frequency) coefficients of data without offsets."""
        hop = self._hop
        widths = (0, 0), (hop, hop + -data.shape[1] % hop)
        padded = np.pad(data.astype(np.float32), widths, "reflect")
        return fft.rfft(
            sliding_window_view(padded, 2 * hop, 1)[:, ::hop] * self._tapers[0]
        )

    def invert(self, values: Array, n_times: int) -> Array:
        """Return the samples of some coefficients."""
        frames = fft.irfft(values, 2 * self._hop) * self._tapers[1]
        halves = frames[:, :-1, self._hop :] + frames[:, 1:, : self._hop]
        return halves.reshape(len(values), -1)[:, :n_times]

    def split(self, edges: Array) -> list[slice]:
        """Return the bins of the bands that begin at ``edges``; the last is open."""
        starts = np.searchsorted(self.freqs, edges).tolist()
        return [slice(*pair) for pair in zip(starts, [*starts[1:], None], strict=True)]

    def gather(self, segments: Iterable[Array], edges: Array) -> list[Array]:
        """Return each band's real and imaginary parts, as (row, frame, part)."""
        values = np.hstack([self.transform(segment) for segment in segments])
        return [values[..., band].copy().view(np.float32) for band in self.split(edges)]


def measure_covariance(parts: Array) -> Array:
    """Return the (channel, channel) density of a band. Lags between them drop out."""
    rows = parts.reshape(len(parts), -1)
    # In volts, the products would come near the limits of single precision.
    scale = float(np.abs(rows).max()) or 1.0
    rows = rows / scale
    return 2 * scale**2 * (rows @ rows.T).astype(float) / rows.shape[1]
