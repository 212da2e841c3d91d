"""Waveforms around time zero, and windows of data around events."""

from dataclasses import dataclass

import numpy as np

from ..._base import Array

_LOBES = 8  # of the sinc that takes a waveform to another rate


@dataclass(frozen=True)
class Response:
    """Waveforms as (..., lag), whose first sample lies ``first`` samples from zero."""

    values: Array
    first: int
    sfreq: float

    @property
    def lags(self) -> Array:
        """The lag of each sample."""
        return self.first + np.arange(self.values.shape[-1])

    def resample(self, sfreq: float, top: float = np.inf) -> "Response":
        """Return the waveforms at any rate, without the frequencies above ``top``."""
        if np.isclose(sfreq, self.sfreq) and top >= sfreq / 2:
            return self
        first, last = np.round(self.lags[[0, -1]] * sfreq / self.sfreq).astype(int)
        apart = self.lags[:, None] / self.sfreq - np.arange(first, last + 1) / sfreq
        width = min(sfreq, self.sfreq, 2 * top)
        taper = np.cos(np.pi / 2 * np.clip(width * apart / _LOBES, -1, 1)) ** 2
        weights = np.sinc(width * apart) * taper * width / self.sfreq
        return Response(self.values @ weights, int(first), sfreq)


def cut_windows(data: Array, onsets: Array, lags: Array) -> Array:
    """Return the data around each onset as (channel, onset, lag), 0 past its ends."""
    samples = onsets[:, None] + lags
    is_inside = (samples >= 0) & (samples < data.shape[1])
    return data.take(samples, axis=1, mode="clip") * is_inside
