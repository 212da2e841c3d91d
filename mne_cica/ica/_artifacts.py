"""Judge ICs by their time courses: spectra, and signs of eyes, heart or muscle."""

import re
from functools import partial
from typing import Any, NamedTuple

import mne
import numpy as np
from mne.preprocessing import ICA
from scipy import ndimage, signal, stats

from .._base import Array, show_clock
from ..recordings import (
    Band,
    Recording,
    Subspace,
    get_positions,
    pick_info,
    tidy_channel_names,
)
from ._gaze import measure_gaze
from ._partners import find_linked_ics

_RATE = 128.0  # Hz: enough for the 7 to 45 Hz in which MNE looks for muscle
_MAX_VALUES = 2**22
_EYE_NAME = re.compile(r"EOG|^(EEG[\s_:-]+)?[LR]OC\b", re.IGNORECASE)
_FOREHEAD = ("Fp1", "Fpz", "Fp2")
# Blinks are slow and all of one sign; brain activity is seldom both.
_BLINK_SKEWNESS, _BLINK_BAND, _BLINK_SHARE = 1.5, 6.0, 0.7
_SLOPE_BAND = 2.0, 40.0  # Hz
_BEAT_INTERVALS, _BEAT_JITTER = (0.4, 1.5), 0.15  # seconds; share of an interval
_LEAST_CORRELATION = 0.35  # with an EOG or ECG channel
_LEAST_Z = 3.0
_EYE_BAND = 1.0, 10.0  # Hz
_EYE_FILTER: dict[str, Any] = {
    "l_trans_bandwidth": 0.5,
    "h_trans_bandwidth": 0.5,
    "filter_length": "10s",
    "phase": "zero-double",
    "fir_window": "hann",
    "fir_design": "firwin2",
}


class Waveforms(NamedTuple):
    """What the time course of each IC shows."""

    artifacts: dict[int, str]  # "eye", "heart" or "muscle"
    slope: Array  # of log power against log frequency
    variance: Array
    gaze: Array  # the share of the eyes' movements that it carries
    linked: Array  # (IC, IC), True where two depend strongly on each other at a lag


def inspect_waveforms(
    inst: Any,
    ica: ICA,
    l_freq: float | None,
    reject_by_annotation: bool,
    derivations: Array,
) -> Waveforms:
    """Measure every IC in an excerpt. Neither ``inst`` nor ``ica`` is changed.

    ``derivations`` weigh the ICA's sensors so that they show the eyes' movements.
    """
    eye_channels = _find_eye_channels(inst.info)
    heart_channels = [inst.ch_names[i] for i in mne.pick_types(inst.info, ecg=True)]
    read = partial(_read_excerpt, inst, ica, l_freq, reject_by_annotation)
    try:
        excerpt = read(eye_channels + heart_channels)
    except ValueError:  # an EOG or ECG channel that holds NaN, or is BAD throughout
        excerpt = read([])
    channels = dict(zip(excerpt.ch_names, excerpt.get_data(), strict=True))
    live = {name for name in channels if np.ptp(channels[name]) > 0}
    detector, sfreq = ica.copy(), excerpt.info["sfreq"]
    detector.exclude = []  # the muscle detector fails on an ICA with exclusions
    # Components that were removed from the data are flat, and score NaN.
    with (
        show_clock("Time courses"),
        mne.use_log_level("error"),
        np.errstate(divide="ignore", invalid="ignore"),
    ):
        sources = detector.get_sources(excerpt).get_data()
        sources -= sources.mean(axis=1, keepdims=True)
        length = min(round(2 * sfreq), sources.shape[1])
        freqs, power = signal.welch(sources, sfreq, nperseg=length)
        is_slow = power[:, freqs < _BLINK_BAND].sum(1) > _BLINK_SHARE * power.sum(1)
        is_skewed = np.abs(stats.skew(sources, axis=1)) > _BLINK_SKEWNESS
        eyes = np.flatnonzero(is_slow & is_skewed).tolist()
        if references := [channels[name] for name in eye_channels if name in live]:
            eyes += _find_followers(sources, np.array(references), sfreq)
        hearts = [k for k, source in enumerate(sources) if _beats(source, sfreq)]
        for name in live.intersection(heart_channels):
            match = np.corrcoef(channels[name], sources)[0, 1:]
            hearts += np.flatnonzero(np.abs(match) > _LEAST_CORRELATION).tolist()
        found = {
            "muscle": _find_muscles(detector, excerpt),
            "heart": hearts,
            "eye": eyes,
        }
        slope = _fit_slopes(freqs, power, excerpt.info)
        sensors = np.array([channels[name] for name in ica.ch_names])
        gaze = measure_gaze(sources, derivations @ sensors, sfreq)
        linked = find_linked_ics(sources, sfreq)
    artifacts = {int(index): kind for kind in found for index in found[kind]}
    return Waveforms(artifacts, slope, sources.var(axis=1), gaze, linked)


def _find_eye_channels(info: mne.Info) -> list[str]:
    """Return the EOG channels, by type or name, or else those above the eyes."""
    types = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    good = [name for name in types if name not in info["bads"]]
    eog = [name for name in good if types[name] == "eog" or _EYE_NAME.search(name)]
    tidy = tidy_channel_names(good, _FOREHEAD)
    return eog or [name for name in good if tidy.get(name, name) in _FOREHEAD]


def _find_followers(sources: Array, references: Array, sfreq: float) -> list[int]:
    """Return the ICs that follow an eye channel closely, and far more than the rest.

    This is the rule of ``ICA.find_bads_eog``, which filters all ICs anew for each
    channel. Alone, it also marks frontal brain ICs if all other ICs score low.
    """
    rows = np.vstack([references, sources])
    has_room = _EYE_BAND[1] + _EYE_FILTER["h_trans_bandwidth"] < sfreq / 2
    band = _EYE_BAND[0], _EYE_BAND[1] if has_room else None
    rows = mne.filter.filter_data(rows, sfreq, *band, copy=False, **_EYE_FILTER)
    found = np.zeros(len(sources), bool)
    for scores in np.corrcoef(rows)[: len(references), len(references) :]:
        rest = scores[np.isfinite(scores)]
        stands_out = np.zeros_like(found)
        for _ in range(2):  # the strongest may hide others
            stands_out |= np.abs(scores - rest.mean()) > _LEAST_Z * rest.std()
            rest = scores[np.isfinite(scores) & ~stands_out]
        found |= stands_out & (np.abs(scores) > _LEAST_CORRELATION)
    return np.flatnonzero(found).tolist()


def _read_excerpt(
    inst: Any, ica: ICA, l_freq: float | None, reject: bool, extra: list[str]
) -> mne.io.RawArray:
    """Return a Raw of good data, small enough for MNE's detectors to copy."""
    names = list(dict.fromkeys(ica.ch_names + extra))
    band = Band.from_info(inst.info, _RATE, l_freq)
    subspace = Subspace.from_channels(inst.info, names)
    with mne.use_log_level("error"):
        recording = Recording(inst, subspace, band, reject_by_annotation=reject)
    segments = recording.segments(max_values=_MAX_VALUES)
    # Filters pass over EOG channels, whose offsets would leave steps at the joins.
    data = np.hstack([signal.detrend(part) for part in segments])
    return mne.io.RawArray(data, recording.describe(subspace.info), verbose="error")


def _fit_slopes(freqs: Array, power: Array, info: mne.Info) -> Array:
    """Return the slope of each spectrum, or NaN if the pass band is too narrow."""
    low = max(_SLOPE_BAND[0], 1.5 * info["highpass"])
    high = min(_SLOPE_BAND[1], info["lowpass"], 0.45 * info["sfreq"])
    band = (freqs >= low) & (freqs <= high)
    if band.sum() < 4 or high < 4 * low:
        return np.full(len(power), np.nan)
    logs = np.log(freqs[band]) - np.log(freqs[band]).mean()
    return np.log(power[:, band]) @ logs / (logs @ logs)


def _beats(source: Array, sfreq: float) -> bool:
    """Tell whether a time course is sharp peaks at the steady pace of a heart."""
    energy = ndimage.uniform_filter1d(np.diff(source) ** 2, max(round(0.08 * sfreq), 1))
    shortest, longest = np.multiply(_BEAT_INTERVALS, sfreq)
    peaks = signal.find_peaks(energy, 4 * np.median(energy), distance=max(shortest, 1))
    intervals = np.diff(peaks[0])
    if len(intervals) < 10 or not shortest < np.median(intervals) < longest:
        return False
    is_steady = np.abs(intervals / np.median(intervals) - 1) < _BEAT_JITTER
    return bool(intervals[is_steady].sum() > 0.7 * len(source))


def _find_muscles(ica: ICA, excerpt: mne.io.RawArray) -> list[int]:
    """Run MNE's muscle detector on the band and the positions that there are."""
    h_freq = min(45.0, excerpt.info["lowpass"], 0.45 * excerpt.info["sfreq"])
    if h_freq < 20 or excerpt.n_times < excerpt.info["sfreq"]:
        return []
    sensors = pick_info(excerpt.info, ica.ch_names)
    # Its spatial criteria need every sensor placed, and all of one type.
    if not get_positions(sensors)[1].all() or len(set(sensors.get_channel_types())) > 1:
        for channel in excerpt.info["chs"]:
            channel["loc"][:] = np.nan
    return ica.find_bads_muscle(excerpt, h_freq=h_freq)[0]
