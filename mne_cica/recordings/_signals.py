"""Filtering and resampling of one segment, a piece at a time.

SciPy and MNE resample by a ratio of small integers or of lengths, starting from the
first sample. Here any rate is hit exactly, on a grid that may begin between samples,
so that segments resampled alone still share one time axis.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import oaconvolve
from scipy.special import i0

from .._base import Array

# A Kaiser-windowed sinc: 75 dB down, with a transition of 8% of the lower rate.
_HALF_WIDTH = 32  # samples of the lower rate
_BETA = 8.0
_N_PHASES = 512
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
        """Return the signal through a symmetric filter, without delay."""
        reach = len(fir) // 2

        def read(start: int, stop: int) -> Array:
            data = self.read_padded(start - reach, stop + reach, reflect)
            result = np.empty((*data.shape[:-1], stop - start))
            # A row at a time keeps the transforms' temporary arrays small.
            for row in range(data.shape[-2]):
                kernel = fir.reshape((1,) * (data.ndim - 2) + (-1,))
                result[..., row, :] = oaconvolve(
                    data[..., row, :], kernel, mode="valid", axes=-1
                )
            return result

        return Signal(read, self.n_times)

    def resample(self, origin: float, step: float, n_times: int) -> "Signal":
        """Return the signal at the positions ``origin + step * arange(n_times)``."""
        table, slopes = _tabulate_kernel(step)
        reach = table.shape[1] // 2
        block = max(round(reach / step), 1)

        def read(start: int, stop: int) -> Array:
            whole, fraction = np.divmod(origin + step * np.arange(start, stop), 1.0)
            index = whole.astype(int)
            data = self.read_padded(index[0] - reach + 1, index[-1] + reach + 1)
            phase = np.minimum((fraction * _N_PHASES).astype(int), _N_PHASES - 1)
            blend = (fraction * _N_PHASES - phase)[:, None]
            rows = data.reshape(-1, data.shape[-1])
            result = np.empty((len(rows), stop - start))
            for begin in range(0, stop - start, block):
                part = slice(begin, begin + block)
                weights = table[phase[part]] + blend[part] * slopes[phase[part]]
                # Laid out as a band matrix, the weights serve all rows in one product.
                shifts = index[part] - index[begin]
                band = np.zeros((len(shifts), shifts[-1] + 2 * reach))
                windows = sliding_window_view(band, 2 * reach, axis=1, writeable=True)
                windows[np.arange(len(shifts)), shifts] = weights
                near = rows[:, index[begin] - index[0] :][:, : band.shape[1]]
                result[:, part] = near @ band.T
            return result.reshape(*data.shape[:-1], -1)

        return Signal(read, n_times)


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
