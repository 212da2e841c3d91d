"""Tell from its samples that a channel is not EEG.

A noisy or drifting electrode must stay, so each rule asks for something that no
electrode on the scalp gives, in comparison with the other channels.
"""

from collections.abc import Collection, Sequence
from typing import Any

import mne
import numpy as np
from scipy import ndimage, signal

from ..._base import Array, quietly
from .._band import USABLE_SHARE
from .._channel_types import Verdict, is_doubtful
from .._channels import is_electrode, list_names

_EXCERPTS, _SECONDS = 12, 10.0
_BAND = (4.0, 30.0)  # Hz; above drift and blinks, below line noise
_RELATED = 0.4  # the correlation in that band with the most similar channel
_STEPS = 0.05  # the share of samples that change, in a marker or a held reading
_FEW_VALUES, _MANY_VALUES = 8, 64
_SLOW_SHARE, _WEAK = 0.98, 0.3  # variance below the band; amplitude within it
_OTHER_SCALE = 300.0
_BEAT_INTERVALS, _BEAT_JITTER = (0.4, 1.5), 0.15  # seconds; share of an interval


def judge_waveforms(
    inst: Any, names: Sequence[str], settled: Collection[str]
) -> dict[str, Verdict]:
    """Return those of ``names``, less the ``settled``, whose samples are not EEG."""
    sfreq = inst.info["sfreq"]
    if len(names) < 3 or sfreq < 4 * _BAND[0]:
        return {}
    data = _read_excerpts(inst, names)
    if data.shape[-1] < sfreq / 2 or not data.size:
        return {}
    verdicts = _find_signs_of_a_device(data, names, settled)
    rest = [name for name in names if name not in settled and name not in verdicts]
    if not all(map(is_electrode, rest)):
        verdicts |= _compare_channels(data, names, rest, sfreq)
    return {name: verdicts[name] for name in names if name in verdicts}


def _find_signs_of_a_device(
    data: Array, names: Sequence[str], settled: Collection[str]
) -> dict[str, Verdict]:
    """Return the channels that count or move in steps, whatever their names."""
    steps = np.diff(data)
    changes = np.count_nonzero(steps, axis=-1).max(axis=-1) / steps.shape[-1]
    n_values = np.array([_count_values(row) for row in data])
    is_fine = np.median(n_values[n_values > 1].tolist() or 0) > _MANY_VALUES
    is_coarse = (n_values > 1) & ((changes < _STEPS) | (n_values <= _FEW_VALUES))
    verdicts = {}
    for row, name in enumerate(names):
        if _is_counter(steps[row]):
            verdicts[name] = Verdict("misc", "it counts")
        elif is_fine and is_coarse[row]:
            verdicts[name] = Verdict("misc", "it moves in steps")
    return {name: verdicts[name] for name in verdicts if name not in settled}


def _count_values(excerpts: Array) -> int:
    """Return the number of distinct values, or any that is beyond ``_MANY_VALUES``."""
    count = len(np.unique(excerpts[0]))
    return count if count > _MANY_VALUES else len(np.unique(excerpts))


def _compare_channels(
    data: Array, names: Sequence[str], judged: Collection[str], sfreq: float
) -> dict[str, Verdict]:
    """Return those of ``judged`` that have no electrode's name, and are unlike EEG."""
    edges = _BAND[0], min(_BAND[1], USABLE_SHARE * sfreq)
    sos = signal.butter(4, edges, "bandpass", fs=sfreq, output="sos")
    centered = data - data.mean(axis=-1, keepdims=True)
    fast = signal.sosfiltfilt(sos, centered, padlen=data.shape[-1] - 1)
    amplitudes = np.median(fast.std(axis=-1), axis=1)
    similarity = _find_similarity(fast)
    # Medians that pass over flat channels stand for the EEG.
    alive = amplitudes > 0
    if not alive.any():
        return {}
    usual = np.median(amplitudes[alive])
    is_connected = np.median(similarity[alive]) > 1.5 * _RELATED

    verdicts, strangers = {}, []
    for row, name in enumerate(names):
        is_flat, scale = not np.ptp(data[row]), amplitudes[row] / usual
        kind, reason = "misc", None
        if name not in judged or is_electrode(name):
            continue
        if is_doubtful(name) and similarity[row] < 1.5 * _RELATED:
            reason = "its name and signal"
        elif is_flat:  # zeros can be the reference, which an average needs
            reason = "it is constant" if data[row].any() else None
        elif similarity[row] >= _RELATED:
            continue
        elif (
            scale < _WEAK and fast[row].var() < (1 - _SLOW_SHARE) * centered[row].var()
        ):
            reason = "it holds only slow waves"
        elif not 1 / _OTHER_SCALE < scale < _OTHER_SCALE:
            reason = f"its size, {scale:.2g} times the EEG's"
        elif beats_steadily(fast[row], sfreq):
            kind, reason = "ecg", "it beats as a heart does"
        elif is_connected:
            strangers.append(name)
        if reason:
            verdicts[name] = Verdict(kind, reason)
    if strangers:
        mne.utils.warn(
            f"Channel {list_names(strangers)} is kept as EEG, but has little in common "
            "with the others. The check of the recording may still leave it out. If it "
            "is another sensor or a loose electrode, name it in --channel-types or "
            "--bads (channel_types or bads in Python)."
        )
    return verdicts


def _read_excerpts(inst: Any, names: Sequence[str]) -> Array:
    """Return (n_channels, n_excerpts, n_times) finite samples from all over."""
    picks = [inst.ch_names.index(name) for name in names]
    if isinstance(inst, mne.BaseEpochs):
        count = max(
            round(_EXCERPTS * _SECONDS * inst.info["sfreq"] / len(inst.times)), 1
        )
        items = np.unique(np.linspace(0, len(inst) - 1, count).astype(int))
        data = inst.get_data(picks, item=items, verbose=quietly())
    else:
        size = min(round(_SECONDS * inst.info["sfreq"]), inst.n_times)
        size = min(size, max(2**23 // (_EXCERPTS * len(picks)), round(size / 4)))
        count = min(_EXCERPTS, inst.n_times // size)
        starts = np.linspace(0, inst.n_times - size, count).astype(int)
        data = np.stack([inst.get_data(picks, a, a + size) for a in starts])
    return np.real(data[np.isfinite(data).all(axis=(1, 2))]).transpose(1, 0, 2)


def _find_similarity(fast: Array) -> Array:
    """Return each channel's greatest correlation with another, in a usual excerpt."""
    norms = np.linalg.norm(fast, axis=-1, keepdims=True)
    units = (fast / np.where(norms > 0, norms, 1)).transpose(1, 0, 2)
    correlations = np.abs(np.median(units @ units.transpose(0, 2, 1), axis=0))
    np.fill_diagonal(correlations, 0)
    return correlations.max(axis=1)


def _is_counter(steps: Array) -> bool:
    """Tell whether nearly every step is the same, and there is nothing on top."""
    if max(np.mean(steps > 0), np.mean(steps < 0)) <= 0.8:
        return False
    usual = np.median(steps)
    return bool((np.abs(steps - usual) < 0.02 * abs(usual)).mean() > 0.8)


def beats_steadily(excerpts: Array, sfreq: float) -> bool:
    """Tell whether (excerpt, time) samples are sharp peaks at the pace of a heart."""
    shortest, longest = np.multiply(_BEAT_INTERVALS, sfreq)
    width, found = max(round(0.08 * sfreq), 1), []
    for energy in ndimage.uniform_filter1d(np.diff(excerpts) ** 2, width):
        height = 4 * np.median(energy)
        peaks, _ = signal.find_peaks(energy, height, distance=max(shortest, 1))
        found.append(np.diff(peaks))
    intervals = np.hstack(found)
    if len(intervals) < 10 or not shortest < np.median(intervals) < longest:
        return False
    is_steady = np.abs(intervals / np.median(intervals) - 1) < _BEAT_JITTER
    return bool(intervals[is_steady].sum() > 0.7 * excerpts.size)
