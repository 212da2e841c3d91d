"""Filtering and resampling of one segment, a piece at a time.

SciPy and MNE resample by a ratio of small integers or of lengths, starting from the
first sample. Here any rate is hit exactly, on a grid that may begin between samples,
so that segments resampled alone still share one time axis.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.special import i0

from .._base import Array, Team, default_threads

# A Kaiser-windowed sinc: 75 dB down, with a transition of 8% of the lower rate.
_HALF_WIDTH = 32  # samples of the lower rate
_BETA = 8.0
_N_PHASES = 512
_MOST_BANDS = 16
_FILTERED_AT_ONCE = 2**17  # values
_BLOCK = 2**15  # samples, of a transform that stays in the cache
# Going down, the transition straddles the Nyquist frequency, since an empty band
# below it is what a fit would spend itself on. Going up it lies wholly below, so
# that nothing is put above the model's band.
_CUTOFF_DOWN, _CUTOFF_UP = 0.5, 0.46


@dataclass(frozen=True)
class Signal:
    """A segment of which ``read(start, stop)`` gives (..., stop - start) samples."""

    read: Callable[[int, int], Array]
    n_times: int

    @classmethod
    def from_array(cls, data: Array) -> "Signal":
        """Wrap samples that are in memory."""
        return cls(lambda start, stop: data[..., start:stop], data.shape[-1])

    def read_padded(self, start: int, stop: int, reflect: bool = True) -> Array:
        """Read past the ends, by point reflection or by holding the end values.

        Reflection continues an offset or a drift exactly. Unlike MNE's, the padding
        goes on where the segment is short instead of dropping to zero.
        """
        before, after = max(-start, 0), max(stop - self.n_times, 0)
        first = max(min(start, self.n_times - 1 - after), 0)
        last = min(max(stop, before + 1), self.n_times)
        data = self.read(first, last)
        if before or after:
            widths = [(0, 0)] * (data.ndim - 1) + [(before, after)]
            if reflect:
                data = np.pad(data, widths, mode="reflect", reflect_type="odd")
            else:
                data = np.pad(data, widths, mode="edge")
        skip = start - (first - before)
        return data[..., skip : skip + stop - start]

    def filter(self, fir: Array, reflect: bool) -> "Signal":
        """Return the signal through a centered filter, or one for each row."""
        reach = fir.shape[-1] // 2

        def read(start: int, stop: int) -> Array:
            data = self.read_padded(start - reach, stop + reach, reflect)
            result = np.empty((*data.shape[:-1], stop - start))

            def convolve(rows: slice) -> None:
                own = fir[..., rows, :] if fir.ndim > 1 else fir
                _convolve(data[..., rows, :], own, result[..., rows, :])

            # A few rows at a time keep the transforms' temporary arrays small.
            count = max(_FILTERED_AT_ONCE * data.shape[-2] // data.size, 1)
            groups = (slice(k, k + count) for k in range(0, data.shape[-2], count))
            with Team(default_threads()) as team:
                team.run([partial(convolve, rows) for rows in groups])
            return result

        return Signal(read, self.n_times)

    def resample(self, origin: float, step: float, n_times: int) -> "Signal":
        """Return the signal at the positions ``origin + step * arange(n_times)``."""
        reach = _tabulate_kernel(step)[0].shape[1] // 2
        block = max(round(reach / step), 1)
        bands: dict[tuple[Any, ...], Array] = {}  # most rates bring the same few again

        def read(start: int, stop: int) -> Array:
            whole, fraction = np.divmod(origin + step * np.arange(start, stop), 1.0)
            index = whole.astype(int)
            data = self.read_padded(index[0] - reach + 1, index[-1] + reach + 1)
            rows = data.reshape(-1, data.shape[-1])
            result = np.empty((len(rows), stop - start))
            for begin in range(0, stop - start, block):
                part = slice(begin, begin + block)
                shifts = index[part] - index[begin]
                key = round(fraction[begin] * 2**32), len(shifts), shifts[-1]
                if (band := bands.get(key)) is None:
                    band = _make_band(step, fraction[part], shifts)
                    if len(bands) < _MOST_BANDS:
                        bands[key] = band
                near = rows[:, index[begin] - index[0] :][:, : band.shape[1]]
                result[:, part] = near @ band.T
            return result.reshape(*data.shape[:-1], -1)

        return Signal(read, n_times)


def _convolve(data: Array, fir: Array, result: Array) -> None:
    """Store the valid part of a convolution, in half the time of SciPy's."""
    lost = fir.shape[-1] - 1
    size = fft.next_fast_len(min(data.shape[-1], max(_BLOCK, 4 * lost)), real=True)
    gains = fft.rfft(fir, size)
    for start in range(0, result.shape[-1], size - lost):
        block = data[..., start : start + size]
        filtered = fft.irfft(fft.rfft(block, size) * gains, size)
        result[..., start : start + size - lost] = filtered[..., lost : block.shape[-1]]


def _make_band(step: float, fraction: Array, shifts: Array) -> Array:
    """Return the weights of some new samples as a matrix, which serves all rows."""
    table, slopes = _tabulate_kernel(step)
    phase = np.minimum((fraction * _N_PHASES).astype(int), _N_PHASES - 1)
    blend = (fraction * _N_PHASES - phase)[:, None]
    band = np.zeros((len(shifts), shifts[-1] + table.shape[1]))
    windows = sliding_window_view(band, table.shape[1], axis=1, writeable=True)
    windows[np.arange(len(shifts)), shifts] = table[phase] + blend * slopes[phase]
    return band


@lru_cache(maxsize=4)
def _tabulate_kernel(step: float) -> tuple[Array, Array]:
    """Return nearby samples' weights at each phase, and their change to the next."""
    stretch = max(step, 1.0)
    reach = int(np.ceil(_HALF_WIDTH * stretch))
    phases = np.linspace(0, 1, _N_PHASES + 1)[:, None]
    distance = np.arange(1 - reach, reach + 1) - phases
    cutoff = (_CUTOFF_DOWN if step > 1 else _CUTOFF_UP) / stretch
    window = i0(_BETA * np.sqrt(np.maximum(1 - (distance / reach) ** 2, 0))) - 1
    table = np.sinc(2 * cutoff * distance) * window
    # An offset must pass unchanged at every phase, or it would turn into a ripple.
    table /= table.sum(axis=1, keepdims=True)
    return table, np.diff(table, axis=0)
