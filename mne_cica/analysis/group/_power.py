"""The spectra of a person's sites, from windows that are as long in all conditions.

Power is a geometric mean over windows of one length. Unlike the logarithm of an
arithmetic mean, it does not depend on the number of trials, in which conditions differ.
It does depend on that length, since a short window smears the peaks.
"""

import math

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from ..._base import Array
from ..links._evidence import find_upper_edge

_HIGHEST = 45.0  # Hz
# Seconds. Spans differ between people too, and a group takes the longest that all have.
_WINDOWS = 1.0, 0.75, 0.5, 0.4, 0.3, 0.2
_WINDOWS_AT_ONCE = 512


def choose_frequencies(info: mne.Info) -> Array:
    """Return the whole frequencies in a model's band."""
    high = min(find_upper_edge(info), _HIGHEST)
    return np.arange(max(math.ceil(info["highpass"] + 0.5), 2), math.floor(high) + 1.0)


def choose_windows(lengths: list[list[int]], sfreq: float, vary: bool) -> list[float]:
    """Return the seconds of windows that suit the trials of all conditions.

    If trials ``vary`` in length, those are all the usual windows that most can hold.
    """
    room = min(round(sfreq), *(int(np.quantile(own, 0.25)) for own in lengths))
    fitting = [x for x in _WINDOWS if round(x * sfreq) <= room]
    return (
        fitting if vary and fitting else [1.0 if room == round(sfreq) else room / sfreq]
    )


def measure_spectra(
    parts: list[Array], sfreq: float, freqs: Array, seconds: float | None = None
) -> Array:
    """Return (row, frequency) power in dB; by default from windows of up to 1 s."""
    size = round(sfreq)
    length = min(size, int(np.median([part.shape[1] for part in parts])))
    length = length if seconds is None else round(seconds * sfreq)
    windows = [
        window
        for part in parts
        if part.shape[1] >= length
        for window in sliding_window_view(part, length, axis=1).swapaxes(0, 1)[
            :: length - length // 2
        ]
    ]
    total = 0.0
    for start in range(0, len(windows), _WINDOWS_AT_ONCE):
        some = np.array(windows[start : start + _WINDOWS_AT_ONCE])
        own, power = signal.periodogram(some, sfreq, "hamming", size)
        total = total + to_decibels(power).sum(axis=0)
    return np.array([np.interp(freqs, own, x) for x in np.divide(total, len(windows))])


def to_decibels(power: Array) -> Array:
    """Return decibels whose mean, for Gaussian noise, is that of the mean power."""
    return 10 * np.log10(np.exp(np.euler_gamma) * power + 1e-300)
