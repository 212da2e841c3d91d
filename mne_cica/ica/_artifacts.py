"""Judge ICs by their time courses: spectra, and signs of eyes, heart or muscle."""

from functools import partial
from typing import NamedTuple

import mne
import numpy as np
from mne.preprocessing import ICA
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from .._base import Array, show_clock
from ..algorithms.convolutive import transform_blocks
from ..algorithms.instantaneous import unit_rows
from ..recordings import (
    Band,
    Prepared,
    RecordingView,
    Subspace,
    beats_steadily,
    find_bipolar,
    find_upper_edge,
    get_positions,
    pick_info,
)
from ._eyes import (
    LEAST_CORRELATION,
    find_eye_channels,
    find_followers,
    measure_eye_movements,
)

_RATE = 128.0  # Hz: enough for the 7 to 45 Hz in which MNE looks for muscle
_MAX_VALUES = 2**22
# Blinks are slow and all of one sign; brain activity is seldom both.
BLINK_SKEWNESS, _BLINK_BAND, _BLINK_SHARE = 1.5, 6.0, 0.7
_SLOPE_BAND = 2.0, 40.0  # Hz
_LINKED_BAND, _WIDTH = (1.0, 23.0), 4  # Hz; frequencies that are averaged
# The squared imaginary coherency, as a mean over the band. A link that makes up a tenth
# of its target gives 0.05. Chance adds some multiple of 1 / n_values.
_LINKED, _CHANCE = 0.04, 3.0


class Waveforms(NamedTuple):
    """What the time course of each IC shows."""

    artifacts: dict[int, str]  # "eye", "heart" or "muscle"
    slope: Array  # of log power against log frequency
    variance: Array
    kurtosis: Array  # in excess of a Gaussian's
    eye_movements: Array  # the share of the eyes' movements that it carries
    linked: Array  # (IC, IC), True where two depend strongly on each other at a lag


def inspect_waveforms(
    prepared: Prepared,
    ica: ICA,
    l_freq: float | None,
    reject_by_annotation: bool,
    derivations: Array,
) -> Waveforms:
    """Measure every IC in an excerpt. The ICA is not changed.

    ``derivations`` weigh the ICA's sensors so that they show the eyes' movements.
    """
    inst = prepared.inst
    eye_channels = find_eye_channels(inst.info)
    heart_channels = [inst.ch_names[i] for i in mne.pick_types(inst.info, ecg=True)]
    read = partial(_read_excerpt, prepared, ica, l_freq, reject_by_annotation)
    try:
        data, excerpt = read(eye_channels + heart_channels)
    except ValueError:  # an EOG or ECG channel that holds NaN, or is BAD throughout
        data, excerpt = read([])
    channels = dict(zip(excerpt.ch_names, data, strict=True))
    live = {name for name in channels if np.ptp(channels[name]) > 0}
    detector, sfreq = ica.copy(), excerpt.info["sfreq"]
    detector.exclude = []  # the muscle detector fails on an ICA with exclusions
    # Components that were removed from the data are flat, and score NaN.
    with (
        show_clock("Time courses"),
        mne.use_log_level("error"),
        np.errstate(divide="ignore", invalid="ignore"),
    ):
        sensors = data[: len(ica.ch_names)]
        sources = Subspace.from_ica(ica).project(sensors)
        sources -= sources.mean(axis=1, keepdims=True)
        length = min(round(2 * sfreq), sources.shape[1])
        freqs, power = _measure_power(sources, sfreq, length)
        is_slow = power[:, freqs < _BLINK_BAND].sum(1) > _BLINK_SHARE * power.sum(1)
        variance = np.einsum("kt,kt->k", sources, sources) / sources.shape[1]
        cubes = np.einsum("kt,kt,kt->k", sources, sources, sources) / sources.shape[1]
        kurtosis = np.mean(np.square(sources**2), axis=1) / variance**2 - 3
        is_skewed = np.abs(cubes) > BLINK_SKEWNESS * variance**1.5
        eyes = np.flatnonzero(is_slow & is_skewed).tolist()
        if references := [channels[name] for name in eye_channels if name in live]:
            eyes += find_followers(sources, np.array(references), sfreq)
        hearts = [k for k, x in enumerate(sources) if beats_steadily(x[None], sfreq)]
        for name in live.intersection(heart_channels):
            match = np.corrcoef(channels[name], sources)[0, 1:]
            hearts += np.flatnonzero(np.abs(match) > LEAST_CORRELATION).tolist()
        found = {
            "muscle": _find_muscles(detector, excerpt),
            "heart": hearts,
            "eye": eyes,
        }
        slope = _fit_slopes(freqs, power, excerpt.info)
        eye_movements = measure_eye_movements(sources, derivations @ sensors, sfreq)
        linked = _find_linked(sources, sfreq)
    artifacts = {int(index): kind for kind in found for index in found[kind]}
    return Waveforms(artifacts, slope, variance, kurtosis, eye_movements, linked)


def _read_excerpt(
    prepared: Prepared, ica: ICA, l_freq: float | None, reject: bool, extra: list[str]
) -> tuple[Array, mne.io.RawArray]:
    """Return good data, also as a Raw, small enough for MNE's detectors to copy."""
    names = list(dict.fromkeys(ica.ch_names + extra))
    band = Band.from_info(prepared.inst.info, _RATE, l_freq)
    subspace = Subspace.from_channels(prepared.inst.info, names)
    with mne.use_log_level("error"):
        recording = RecordingView(prepared, subspace, band, reject_by_annotation=reject)
    segments = recording.segments(max_values=_MAX_VALUES)
    # Filters pass over EOG channels, whose offsets would leave steps at the joins.
    data = np.hstack([signal.detrend(part) for part in segments])
    info = recording.describe(subspace.info)
    return data, mne.io.RawArray(data, info, verbose="error")


def _measure_power(sources: Array, sfreq: float, length: int) -> tuple[Array, Array]:
    """Return Welch's spectra but for a factor, in a fifth of the time of SciPy's."""
    taper, power = signal.get_window("hann", length), []
    for windows in sliding_window_view(sources, length, 1)[:, :: length - length // 2]:
        centered = windows - windows.mean(axis=1, keepdims=True)
        power.append(np.mean(np.abs(fft.rfft(centered * taper)) ** 2, axis=0))
    # The frequency 0 has no negative twin.
    return fft.rfftfreq(length, 1 / sfreq), np.array(power) / (
        1 + (np.arange(len(power[0])) == 0)
    )


def _fit_slopes(freqs: Array, power: Array, info: mne.Info) -> Array:
    """Return the slope of each spectrum, or NaN if the pass band is too narrow."""
    low = max(_SLOPE_BAND[0], 1.5 * info["highpass"])
    high = min(_SLOPE_BAND[1], find_upper_edge(info))
    band = (freqs >= low) & (freqs <= high)
    if band.sum() < 4 or high < 4 * low:
        return np.full(len(power), np.nan)
    logs = np.log(freqs[band]) - np.log(freqs[band]).mean()
    return np.log(power[:, band]) @ logs / (logs @ logs)


def _find_linked(sources: Array, sfreq: float) -> Array:
    """Tell of each pair of rows whether they depend strongly on each other at a lag."""
    blocks, size = transform_blocks([sources], sfreq, 1)
    freqs = np.fft.rfftfreq(size, 1 / sfreq)
    inside = np.flatnonzero((freqs >= _LINKED_BAND[0]) & (freqs < _LINKED_BAND[1]))
    if len(inside) < _WIDTH:
        return np.zeros((len(sources), len(sources)), bool)
    blocks = blocks[..., inside[: len(inside) // _WIDTH * _WIDTH]]
    blocks = unit_rows(blocks / np.linalg.norm(blocks, axis=0))  # no block decides
    groups = blocks.reshape(*blocks.shape[:2], -1, _WIDTH).transpose(2, 1, 0, 3)
    groups = unit_rows(groups.reshape(*groups.shape[:2], -1))
    lagged = np.mean((groups @ groups.conj().swapaxes(1, 2)).imag ** 2, axis=0)
    return lagged > _LINKED + _CHANCE / groups.shape[2]


def _find_muscles(ica: ICA, excerpt: mne.io.RawArray) -> list[int]:
    """Run MNE's muscle detector on the band and the positions that there are."""
    h_freq = min(45.0, find_upper_edge(excerpt.info))
    if h_freq < 20 or excerpt.n_times < excerpt.info["sfreq"]:
        return []
    sensors = pick_info(excerpt.info, ica.ch_names)
    # Its spatial criteria need every sensor placed, and all of one type.
    is_placed = get_positions(sensors)[1] & ~find_bipolar(sensors)
    if not is_placed.all() or len(set(sensors.get_channel_types())) > 1:
        for channel in excerpt.info["chs"]:
            channel["loc"][:] = np.nan
    return ica.find_bads_muscle(excerpt, h_freq=h_freq)[0]
