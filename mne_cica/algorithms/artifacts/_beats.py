"""Find heartbeats with a matched filter, which is learned from the beats themselves."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal

from ..._base import Array
from ._responses import Response, cut_windows

_INTERVALS = 0.35, 1.6  # seconds between two beats
_WINDOW = -0.2, 0.4  # seconds around a beat, by which it is recognized
_SHARP, _ENVELOPE = 0.008, 0.03  # seconds: the deviations of two Gaussian filters
_RANK, _ROUNDS = 3, 3
_RIDGE = 1e-4  # of the channels' mean variance
_LEAST_MATCH = 0.4  # of a usual beat's
_USUAL = 0.55, 2.2  # the limits of the match in another recording
_MOST_CHANGE = 0.2  # of an interval, from one beat to the next
FEWEST_BEATS = 30


@dataclass(frozen=True)
class BeatFinder:
    """A matched filter of low rank, to which a usual beat answers with 1."""

    weights: Array  # (row, channel)
    waves: Response  # (row, lag), of the sharpened rows
    interval: float  # the usual seconds between beats

    def match(self, data: Array, sfreq: float) -> Array:
        """Return how much of a beat there is at each sample."""
        waves = self.waves.resample(sfreq)
        rows = _sharpen(self.weights @ data, sfreq)
        full = signal.oaconvolve(rows, waves.values[:, ::-1], axes=1).sum(axis=0)
        return full[waves.lags[-1] :][: data.shape[1]] * self.waves.sfreq / sfreq

    def is_usual(self, match: Array, sfreq: float) -> bool:
        """Tell whether a match has peaks near 1 and no deeper troughs, or is short."""
        gap, count = self.interval * sfreq / 2, int(len(match) / sfreq / self.interval)
        if count < FEWEST_BEATS // 3:
            return True
        # The median of the largest, half as many as there should be beats.
        peaks, troughs = (
            np.sort(np.r_[np.zeros(count), x[signal.find_peaks(x, distance=gap)[0]]])[
                -count // 4
            ]
            for x in (match, -match)
        )
        return bool(max(troughs, _USUAL[0]) < peaks < _USUAL[1])

    def find(self, data: Array, sfreq: float) -> Array:
        """Return the sample of each beat."""
        gap = max(0.5 * self.interval, 0.8 * _INTERVALS[0]) * sfreq
        return signal.find_peaks(self.match(data, sfreq), _LEAST_MATCH, distance=gap)[0]


def _sharpen(data: Array, sfreq: float) -> Array:
    """Return the slope of smoothed data, in which blinks and slow waves are small."""
    width = max(_SHARP * sfreq, 0.5)
    return ndimage.gaussian_filter1d(data, width, order=1) * sfreq


def _measure_envelope(data: Array, sfreq: float) -> Array:
    return ndimage.gaussian_filter1d(np.abs(_sharpen(data, sfreq)), _ENVELOPE * sfreq)


def measure_rhythm(rows: Array, sfreq: float) -> tuple[Array, Array]:
    """Return how much each row's envelope recurs at a heart's pace, and the interval.

    The first is the rise of its autocorrelation to that lag, from any shorter one.
    """
    step = max(int(sfreq // 40), 1)
    envelopes, rate = _measure_envelope(rows, sfreq)[:, ::step], sfreq / step
    # Clipped, so that a few large events do not decide.
    envelopes = np.minimum(envelopes, np.quantile(envelopes, 0.98, 1, keepdims=True))
    envelopes -= envelopes.mean(axis=1, keepdims=True)
    shortest, longest = (round(seconds * rate) for seconds in _INTERVALS)
    size = fft.next_fast_len(envelopes.shape[1] + longest, real=True)
    sums = fft.irfft(np.abs(fft.rfft(envelopes, size)) ** 2, size)[:, : longest + 1]
    sums /= np.where(sums[:, :1] > 0, sums[:, :1], 1)
    rises = (sums - np.maximum(np.minimum.accumulate(sums, 1), 0))[:, shortest:]
    best = rises.max(axis=1, keepdims=True)
    # Two intervals recur nearly as well as one, so the first high peak counts.
    is_peak = rises == ndimage.maximum_filter1d(rises, shortest)
    return best[:, 0], (shortest + np.argmax(is_peak & (rises >= 0.8 * best), 1)) / rate


def learn_beats(
    data: Array, clue: Array, sfreq: float, is_known: bool = False
) -> BeatFinder | None:
    """Return what finds in ``data`` the beats that the signal ``clue`` hints at.

    Unless the clue ``is_known`` to be the heart's, a filter learned from one half of
    the data must find a steady rhythm in the other, or the result is None. A filter
    always finds the peaks that it was learned from.
    """
    interval = float(measure_rhythm(clue[None], sfreq)[1][0])
    envelope = _measure_envelope(clue, sfreq)
    beats = signal.find_peaks(envelope, distance=max(0.7 * interval * sfreq, 1))[0]
    if len(beats) < FEWEST_BEATS:
        return None
    beats = _center(_sharpen(clue, sfreq), beats, sfreq)
    sharp, middle = _sharpen(data, sfreq), data.shape[1] // 2
    variances, axes = np.linalg.eigh(sharp @ sharp.T / sharp.shape[1])
    whitener = (axes / np.sqrt(variances.clip(0) + _RIDGE * variances.mean())).T
    white = whitener @ sharp

    def learn(beats: Array) -> BeatFinder:
        lags = np.arange(*(round(edge * sfreq) for edge in _WINDOW))
        mean = np.mean([cut_windows(white, b[None], lags)[:, 0] for b in beats], axis=0)
        axes = np.linalg.svd(mean, full_matrices=False)[0][:, :_RANK].T
        waves = axes @ mean * signal.windows.tukey(len(lags), 0.3)
        matches = np.einsum("rbl,rl->b", cut_windows(axes @ white, beats, lags), waves)
        waves = Response(waves / np.median(matches), int(lags[0]), sfreq)
        return BeatFinder(axes @ whitener, waves, np.median(np.diff(beats)) / sfreq)

    beats, held_out = beats[beats < middle], data[:, middle:]
    for _ in range(_ROUNDS):
        if len(beats) < FEWEST_BEATS // 3:
            return None
        beats = (finder := learn(beats)).find(data[:, :middle], sfreq)
    if not (
        is_known or _is_steady(finder.find(held_out, sfreq), held_out.shape[1], sfreq)
    ):
        return None
    beats = finder.find(data, sfreq)
    return learn(beats) if len(beats) >= FEWEST_BEATS else None


def _center(sharp: Array, beats: Array, sfreq: float) -> Array:
    """Move each beat to the extreme of the wave, on the side where most have theirs."""
    lags = np.arange(-round(0.06 * sfreq), round(0.06 * sfreq) + 1)
    waves = np.cumsum(cut_windows(sharp[None], beats, lags)[0], axis=1)
    waves -= np.median(waves, axis=1, keepdims=True)
    sign = np.sign(np.median(waves.max(axis=1) + waves.min(axis=1))) or 1
    return np.unique((beats + lags[np.argmax(sign * waves, 1)]).clip(0, len(sharp) - 1))


def _is_steady(beats: Array, n_times: int, sfreq: float) -> bool:
    """Tell whether beats at a heart's pace, each like the last, fill most samples."""
    intervals = np.diff(beats)
    is_kept = np.abs(np.diff(intervals)) < _MOST_CHANGE * intervals[1:]
    is_kept &= intervals[1:] < _INTERVALS[1] * sfreq
    return bool(intervals[1:][is_kept].sum() > 0.7 * n_times)
