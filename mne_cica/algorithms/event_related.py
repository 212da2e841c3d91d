"""The size of a signal's response to events: its evoked wave and its change of power.

Both are mean squares over the time of a trial, in the signal's own unit: of the mean
wave, and of the mean change of the amplitude in each band.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from .._base import Array

_BANDS = (4.0, 8.0), (8.0, 13.0), (13.0, 30.0)  # Hz
_FRAME = 0.4  # seconds


def measure_response(trials: Array, sfreq: float, signs: Array) -> Array:
    """Return the sizes of the evoked wave and of the change of power, as (row, 2).

    ``trials`` are (trial, time). Each row of ``signs`` multiplies them: ones give the
    response, and random signs what chance gives.
    """
    waves = trials - trials.mean(axis=1, keepdims=True)
    changes = _follow_amplitudes(waves - waves.mean(axis=0), sfreq)
    parts = waves / np.sqrt(waves.shape[1]), changes
    return np.transpose([_square_mean(part, signs) for part in parts])


def _square_mean(values: Array, signs: Array) -> Array:
    """Return the squared length of the mean row, without the bias that noise adds.

    That is the mean product of two different rows.
    """
    products = np.sum((signs @ values) ** 2, axis=1) - np.sum(values**2)
    return products / (len(values) * (len(values) - 1))


def _follow_amplitudes(trials: Array, sfreq: float) -> Array:
    """Return each band's amplitude in each frame, less its mean over the trial."""
    length = round(_FRAME * sfreq)
    if not 2 <= length <= trials.shape[1]:
        return trials[:, :0]
    frames = sliding_window_view(trials, length, axis=1)[:, :: length // 2]
    window, freqs = signal.get_window("hann", length), fft.rfftfreq(length, 1 / sfreq)
    spectra = fft.rfft((frames - frames.mean(axis=2, keepdims=True)) * window)
    inside = np.transpose([(freqs >= low) & (freqs < high) for low, high in _BANDS])
    amplitudes = np.sqrt(np.abs(spectra) ** 2 @ inside * 2 / (window @ window * length))
    amplitudes -= amplitudes.mean(axis=1, keepdims=True)
    return amplitudes.reshape(len(trials), -1) / np.sqrt(frames.shape[1])
