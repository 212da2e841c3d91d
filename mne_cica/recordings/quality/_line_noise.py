"""Find the line noise, and design the filter that takes it out."""

import mne
import numpy as np

from ..._base import Array
from .._signals import Signal
from ._frames import Frames

MAINS, _HARMONICS = (50.0, 60.0), 3
_BESIDE = 4.0  # Hz
_LEAST_RATIO = 2.0  # of the power at the mains to that beside it
_LOWEST_ALIAS = 30.0  # Hz; a notch below would cut into the brain's rhythms
_NOTCH = 1.0  # seconds, which makes it 2 Hz wide at half its depth


def list_line_frequencies(sfreq: float) -> Array:
    """Return each frequency at which a line may lie, with two to compare it with."""
    lines = [
        order * mains
        for mains in MAINS
        for order in range(1, _HARMONICS + 1)
        if order * mains <= sfreq / 2 or (order == 1 and sfreq - mains >= _LOWEST_ALIAS)
    ]
    return np.add.outer(lines, [-_BESIDE, 0, _BESIDE]).ravel()


def find_line_noise(frames: Frames) -> list[float]:
    """Return the lines that stand out, from frames at :func:`list_line_frequencies`."""
    if not frames.values.size:
        return []
    power = np.median(np.mean(np.abs(frames.values) ** 2, axis=1), axis=0)
    below, at, above = power.reshape(-1, 3).T
    return sorted(
        frames.freqs[1::3][at > _LEAST_RATIO * np.maximum(below, above)].tolist()
    )


def is_of_mains(line: float, info: mne.Info) -> bool:
    """Tell whether a line is a harmonic of ``info["line_freq"]``, or that is unset."""
    known = [mains for mains in MAINS if abs((info["line_freq"] or 0) - mains) < 1]
    return not known or line % known[0] == 0


def design_notch(hum: list[float], sfreq: float) -> Array:
    """Return a symmetric filter that subtracts the local fit of a sine at each line."""
    reach = round(_NOTCH * sfreq / 2) if hum else 0
    times = np.arange(-reach, reach + 1) / sfreq
    fir, taper = 1.0 * (times == 0), np.cos(np.pi * times / _NOTCH) ** 2
    for line in hum:
        wave = np.cos(2 * np.pi * line * times)
        notch = 1.0 * (times == 0) - taper * wave / (taper @ wave**2)
        fir = np.convolve(fir, notch, "same")
    # An offset, which can be a thousand times the signal, must pass unchanged.
    return fir + (1 - fir.sum()) * taper / taper.sum()


def filter_with_lines(
    signal: Signal, firs: Array, hum: list[float], sfreq: float
) -> Signal:
    """Filter a signal whose lines go on past its ends, while the rest is reflected.

    Reflection alone would break the lines' phase, and the notch would miss them there.
    """
    if not hum:
        return signal.filter(firs, reflect=True)
    count, reach = signal.n_times, firs.shape[-1] // 2
    size = min(count, round(_NOTCH * sfreq / 2))

    def make_waves(start: int, stop: int) -> Array:
        angles = 2 * np.pi * np.outer(hum, np.arange(start, stop)) / sfreq
        return np.vstack([np.cos(angles), np.sin(angles)])

    def mend(start: int, stop: int, first: int) -> Array:
        """Return what reflection gets wrong, if the lines are as from ``first`` on."""
        taper = np.sin(np.pi * (np.arange(size) + 0.5) / size)
        trend = np.vander(np.linspace(-1, 1, size), 2).T
        fit = np.linalg.pinv(
            np.vstack([make_waves(first, first + size), trend]) * taper, 0.01
        )
        sizes = signal.read(first, first + size) * taper @ fit[:, :-2]
        reflected = Signal(make_waves, count).read_padded(start, stop)
        return sizes @ (make_waves(start, stop) - reflected)

    def read(start: int, stop: int) -> Array:
        start, stop = start - reach, stop - reach
        data = signal.read_padded(start, stop)
        if start < 0:
            data[..., :-start] += mend(start, 0, 0)
        if stop > count:
            data[..., count - stop :] += mend(count, stop, count - size)
        return data

    filtered = Signal(read, count + 2 * reach).filter(firs, reflect=True)
    return Signal(lambda start, stop: filtered.read(start + reach, stop + reach), count)
