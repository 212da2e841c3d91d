"""Find the ICs that are eye, muscle or other artifacts."""

import re
from typing import Any

import mne
import numpy as np
from mne.preprocessing import ICA
from scipy import signal, stats

from .._base import Array
from ..recordings import (
    Band,
    Recording,
    Subspace,
    get_positions,
    pick_info,
    tidy_channel_names,
)

_RATE = 128.0  # Hz: enough for the 7 to 45 Hz in which MNE looks for muscle
_MAX_VALUES = 2**22
_EYE_NAME = re.compile(r"EOG|^(EEG[\s_:-]+)?[LR]OC\b", re.IGNORECASE)
_FOREHEAD = ("Fp1", "Fpz", "Fp2")
# ICLabel's classes under mne-icalabel's names, and the labels of MNE's detectors.
_LABELS = ("eog", "ecg", "muscle", "line_noise", "ch_noise", "ref_meg")
# Blinks are slow and all of one sign; brain activity is seldom both.
_BLINK_SKEWNESS, _BLINK_BAND, _BLINK_SHARE = 1.5, 6.0, 0.7


def find_artifacts(
    inst: Any, ica: ICA, l_freq: float | None, reject_by_annotation: bool
) -> dict[int, str]:
    """Return the kind of each artifact, the most harmful kinds first.

    Neither ``inst`` nor ``ica`` is changed.
    """
    found: dict[int, str] = {}
    for label in _LABELS:
        for component in ica.labels_.get(label, ()):
            found.setdefault(int(component), label)
    if "brain" in ica.labels_:  # ICLabel has judged every component
        brain = set(ica.labels_["brain"])
        others = [index for index in range(ica.n_components_) if index not in brain]
        return found | {index: "other" for index in others if index not in found}

    eye_channels = _find_eye_channels(inst.info)
    try:
        excerpt = _read_excerpt(inst, ica, eye_channels, l_freq, reject_by_annotation)
    except ValueError:  # an EOG channel that holds NaN, or is BAD throughout
        eye_channels = [name for name in eye_channels if name in ica.ch_names]
        excerpt = _read_excerpt(inst, ica, eye_channels, l_freq, reject_by_annotation)
    detector = ica.copy()
    detector.exclude = []  # the muscle detector fails on an ICA with exclusions
    # Components that were removed from the data are flat, and score NaN.
    with mne.use_log_level("error"), np.errstate(divide="ignore", invalid="ignore"):
        eyes = _find_blinks(detector.get_sources(excerpt).get_data(), excerpt.info)
        for name in eye_channels:
            if np.ptp(excerpt.get_data(name)) > 0:
                eyes += detector.find_bads_eog(excerpt, name)[0]
        muscles = _find_muscles(detector, excerpt)
    kinds = {int(index): "eog" for index in eyes} | found
    return kinds | {int(index): "muscle" for index in muscles if index not in kinds}


def _find_eye_channels(info: mne.Info) -> list[str]:
    """Return the EOG channels, by type or name, or else those above the eyes."""
    types = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    good = [name for name in types if name not in info["bads"]]
    eog = [name for name in good if types[name] == "eog" or _EYE_NAME.search(name)]
    tidy = tidy_channel_names(good, _FOREHEAD)
    return eog or [name for name in good if tidy.get(name, name) in _FOREHEAD]


def _read_excerpt(
    inst: Any, ica: ICA, extra: list[str], l_freq: float | None, reject: bool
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


def _find_blinks(sources: Array, info: mne.Info) -> list[int]:
    """Find blinks by their waveform, which needs no EOG channel and no positions."""
    length = min(round(2 * info["sfreq"]), sources.shape[1])
    freqs, power = signal.welch(sources, info["sfreq"], nperseg=length)
    is_slow = power[:, freqs < _BLINK_BAND].sum(axis=1) > _BLINK_SHARE * power.sum(1)
    skewness = stats.skew(sources - sources.mean(axis=1, keepdims=True), axis=1)
    is_skewed = np.abs(skewness) > _BLINK_SKEWNESS
    return np.flatnonzero(is_slow & is_skewed).tolist()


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
