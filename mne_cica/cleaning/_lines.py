"""Line noise: narrow lines, each taken out along its own few maps alone."""

from dataclasses import dataclass

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg, ndimage, stats

from .._base import Array
from ..algorithms.artifacts import cut_windows
from ..algorithms.segments import find_typical_length
from ..ica import scan_dipoles
from ..recordings import (
    MAINS,
    Signal,
    design_notch,
    filter_with_lines,
    find_upper_edge,
    is_of_mains,
)
from ._pieces import Excerpt

_MOST_FRAMES = 400
# A line other than the mains is sought in long frames, in which no rhythm is so narrow.
_LONG_FRAMES, _FEWEST_FRAMES = (8.0, 4.0), 8  # seconds; a count
_LOWEST, _MOST_OTHERS = 14.0, 12  # Hz, above the rhythms that have sharp peaks; a count
_AMONG_RHYTHMS = 3.0
_SIDES = 3, 5  # bins from a line, with which it is compared
_RAILWAY, _NEAR = 50 / 3, 0.25  # Hz
_BESIDE = 3.0  # Hz from a line, where its covariance is compared
_LEAST_RATIO = 2.0
_MOST_RESIDUAL = 0.25  # of a dipole: a response often has a source on each side
_LEVEL = 0.001  # of the tests that a line follows events


@dataclass(frozen=True)
class Line:
    """The components in which a frequency stands out."""

    freq: float
    weights: Array  # (component, channel)
    maps: Array  # (channel, component)
    why_kept: str = ""  # a line that stays is hidden from the other filters

    def find_innovations(self, data: Array, sfreq: float) -> Array:
        """Return the line in each component, in a segment."""
        rows = self.weights @ data
        if self.freq > sfreq / 2 or rows.shape[1] < 0.2 * sfreq:
            return np.zeros_like(rows)
        notch = design_notch([self.freq], sfreq)
        notched = filter_with_lines(Signal.from_array(rows), notch, [self.freq], sfreq)
        return rows - notched.read(0, rows.shape[1])


def fit_lines(excerpt: Excerpt, placed: mne.Info | None) -> list[Line]:
    """Find the harmonics of the mains and any other lines. ``placed`` has positions."""
    info, top = excerpt.info, excerpt.sfreq / 2
    mains = {order * x for x in MAINS for order in range(1, int(top // x) + 1)}
    if info["line_freq"] and not any(abs(info["line_freq"] - x) < 1 for x in MAINS):
        mains |= set(np.arange(1, top // info["line_freq"] + 1) * info["line_freq"])
    mains = {freq for freq in mains if is_of_mains(freq, info)}
    others = [x for x in find_peaks(excerpt) if all(abs(x - y) > 1 for y in mains)]
    frames = _cut_frames(excerpt.eeg, round(excerpt.sfreq))
    lines = []
    for freq in sorted([*mains, *others]):
        if (found := _find_components(frames, freq, excerpt.sfreq)) is not None:
            reason = (
                "" if freq in mains else _excuse(Line(freq, *found), excerpt, placed)
            )
            lines.append(Line(float(freq), *found, reason))
    return lines


def _cut_frames(segments: list[Array], length: int, most: int = _MOST_FRAMES) -> Array:
    """Return tapered (frame, channel, time) frames, no longer than most segments."""
    length = min(length, find_typical_length(segments))
    views = [
        frame
        for part in segments
        if part.shape[1] >= length
        for frame in sliding_window_view(part, length, 1).swapaxes(0, 1)[
            :: -(-length // 2)
        ]
    ]
    # Differences are free of the offsets and drifts that would leak into every bin.
    frames = np.array([np.diff(x) for x in views[:: -(-len(views) // most)]])
    frames *= np.hanning(frames.shape[2])
    return frames


def find_peaks(excerpt: Excerpt, lowest: float = _LOWEST) -> list[float]:
    """Return the frequencies that stand out most of the time, the clearest first.

    Among the brain's rhythms, from ``lowest`` to 14 Hz, they must stand out far more.
    """
    sfreq = excerpt.sfreq
    for seconds in _LONG_FRAMES:
        frames = _cut_frames(excerpt.eeg, round(seconds * sfreq), 40)
        if (
            len(frames) >= _FEWEST_FRAMES
            and frames.shape[2] + 2 > _LONG_FRAMES[-1] * sfreq
        ):
            break
    else:
        return []
    size = frames.shape[2] + 1
    power = np.median([np.abs(fft.rfft(frame, size)) ** 2 for frame in frames], axis=0)
    freqs, (near, far) = fft.rfftfreq(size, 1 / sfreq), _SIDES
    sides = (
        np.mean([np.roll(power, s * k, 1) for k in range(near, far + 1)], 0)
        for s in (1, -1)
    )
    ratios = power / np.maximum(*sides).clip(1e-300)
    # In all channels together, or beyond what chance gives in a single one.
    single = 4 + 24 / np.sqrt(len(frames))
    chance = _LEAST_RATIO + single / len(power)
    scores = np.maximum(ratios.mean(axis=0) / chance, ratios.max(axis=0) / single)
    is_peak = scores == ndimage.maximum_filter1d(scores, 2 * round(size / sfreq) + 1)
    scores[freqs < _LOWEST] /= _AMONG_RHYTHMS
    is_peak &= (freqs >= lowest) & (freqs < find_upper_edge(excerpt.info, 0.49))
    peaks = [k for k in np.argsort(-scores) if is_peak[k] and scores[k] > 1]
    total = power.sum(axis=0)
    return [
        round(float(np.average(freqs[k - 1 : k + 2], weights=total[k - 1 : k + 2])), 2)
        for k in peaks[:_MOST_OTHERS]
    ]


def _find_components(
    frames: Array, freq: float, sfreq: float
) -> tuple[Array, Array] | None:
    """Return the filters and maps whose power at a frequency exceeds that beside it."""
    size, times = frames.shape[1], np.arange(frames.shape[2])
    beside = max(_BESIDE, 2.5 * sfreq / len(times))
    freqs = freq + np.array([0, -beside, beside])
    # Scaled so that the differences' gain drops out, and a sine has its variance.
    gains = np.abs(2 * np.sin(np.pi * freqs / sfreq)) * np.hanning(len(times)).sum()
    basis = np.sqrt(2) * np.exp(-2j * np.pi * np.outer(times, freqs) / sfreq) / gains
    values = (frames @ basis.view(float)).view(complex).transpose(2, 1, 0)
    at, below, above = (values @ values.conj().swapaxes(1, 2)).real / len(frames)
    usual, crowding = (below + above) / 2, size / (2 * len(frames))
    usual += max(crowding / 10, 1e-4) * np.trace(usual) / size * np.eye(size)
    if not np.trace(usual) > 0:
        return None
    ratios, axes = linalg.eigh(at, usual)
    is_line = ratios > _LEAST_RATIO * (1 + np.sqrt(crowding)) ** 2
    if not is_line.any():
        return None
    weights = (axes[:, is_line] / np.sqrt(ratios[is_line])).T[::-1]
    return weights, at @ weights.T


def _excuse(line: Line, excerpt: Excerpt, placed: mne.Info | None) -> str:
    """Return why a line may come from the brain, or nothing if it does not."""
    if _follows_events(line, excerpt):
        return "it follows events"
    if placed is None:
        is_railway = abs(line.freq - _RAILWAY) < _NEAR
        return (
            "" if is_railway else "without positions it cannot be told from a response"
        )
    strongest = np.linalg.svd(line.maps, full_matrices=False)[0][:, :1]
    residual = scan_dipoles(strongest, placed)[0][0]
    return "a source in the brain explains its map" * bool(residual < _MOST_RESIDUAL)


def _follows_events(line: Line, excerpt: Excerpt) -> bool:
    """Tell whether a line's phase or its size follows some events."""
    sfreq = excerpt.sfreq
    rows = [line.find_innovations(part, sfreq)[:1] for part in excerpt.eeg]
    wave, lags = np.hstack(rows), np.arange(round(0.5 * sfreq))
    carrier = np.exp(-2j * np.pi * line.freq * lags / sfreq)
    for onsets, _ in excerpt.events.values():
        before, after = (
            cut_windows(wave, onsets + round(start * sfreq), lags)[0] @ carrier
            for start in (-0.75, 0.25)
        )
        locking = np.abs(np.exp(1j * np.angle(after)).sum()) ** 2 / len(onsets)
        change = np.abs(after) - np.abs(before)
        is_changed = np.abs(change.mean()) > 0.1 * np.abs(after).mean()
        if np.exp(-locking) < _LEVEL or (
            is_changed and stats.ttest_1samp(change, 0).pvalue < _LEVEL
        ):
            return True
    return False
