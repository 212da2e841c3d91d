"""Cut segments into overlapping frames, and take each frame's Fourier coefficients."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base import Array, show_clock
from ..segments import count_samples, find_typical_length

# With fewer frames, a component could cancel most of the data at one frequency.
_FRAMES_PER_COMPONENT = 4
# The largest share of the samples that may lie in segments shorter than two frames.
_SHORT_SHARE = 0.25
# A band that a filter has emptied is not raised to the level of the others.
_EMPTY = 1e-4
_VALUES_AT_ONCE = 2**22


def choose_length(segments: list[Array], wanted: int) -> int:
    """Return the samples in a frame: as wanted, or fewer if the data is short.

    The taper hides a frame's ends, so most segments must hold several frames.
    """
    total = count_samples(segments)
    typical = find_typical_length(segments, _SHORT_SHARE)
    plentiful = 2 * total // (_FRAMES_PER_COMPONENT * len(segments[0]))
    return int(max(1, min(wanted, typical // 2, plentiful)))


@show_clock("Frames")
def transform(segments: list[Array], length: int, n_bins: int) -> Array:
    """Return the coefficients, as (n_channels, cosine and sine, n_bins, n_frames).

    Bin f lies at f + 1/2 cycles per frame, so that every bin has a cosine and a sine.
    Frames overlap by at least half, and none reaches across the edge of a segment.
    The channels' mean spectrum is divided out.
    """
    times = (np.arange(length) + 0.5) / length
    phases = 2 * np.pi * np.outer(np.arange(n_bins) + 0.5, times)
    basis = np.vstack([np.cos(phases), np.sin(phases)]) * np.sin(np.pi * times)
    n_channels = len(segments[0])
    batch = max(1, _VALUES_AT_ONCE // (n_channels * length))
    parts = []
    for segment in segments:
        room = segment.shape[1] - length
        if room < 0:
            continue
        count = min(room, -(-2 * room // length)) + 1
        starts = np.linspace(0, room, count).round().astype(int)
        windows = sliding_window_view(segment, length, axis=1)
        for first in range(0, count, batch):
            frames = windows[:, starts[first : first + batch]]
            parts.append((basis @ frames.transpose(0, 2, 1)).astype(np.float32))
    coefficients = np.concatenate(parts, axis=2).reshape(n_channels, 2, n_bins, -1)
    _flatten_spectrum(coefficients)
    return coefficients


def _flatten_spectrum(coefficients: Array) -> None:
    """Scale each bin, in place, to a mean square of 1 over channels and frames.

    One gain for all channels leaves the mixing as it is.
    """
    power = sum(np.square(row).mean(axis=(0, 2), dtype=float) for row in coefficients)
    power = np.asarray(power) / len(coefficients)
    coefficients /= np.sqrt(power + _EMPTY * power.mean())[:, None].astype(np.float32)
