"""Find the ICs that follow the eyes, or carry a part of their movements.

A horizontal eye movement is a step between the two temples. It shares its ICs with
brain activity, is not skewed as a blink is, and hardly shows above the nose.
"""

from typing import Any

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal, stats

from .._base import Array
from ..recordings import get_positions, is_eye_name, tidy_channel_names
from ._dipoles import HEAD_RADIUS, place_on_sphere

_BAND, _TOP = (0.5, 3.5), 12.5  # Hz
# The eyes move if slow waves have this share of a derivation's power, and come as
# single events. Frequent ones do not, but have a larger share. So has sleep on
# the forehead, which is why that counts only between the temples.
_SLOW, _LEAST_KURTOSIS, _VERY_SLOW = 0.5, 3.0, 0.7
# From the center of the head: F7, F8 and Fpz.
_DIRECTIONS = np.array([[-0.8, 0.57, -0.2], [0.8, 0.57, -0.2], [0, 1, 0]])
_NEAR = np.cos(np.radians(25))
# The eyes' directions. Next to them lie Fp1, AF7 and F7, but not AFz, F3 or FT7.
_EYES, _NEXT = np.array([[-0.4, 0.85, -0.35], [0.4, 0.85, -0.35]]), 0.2  # in a cosine
_SHORTEST = 20  # seconds
_FOREHEAD = ("Fp1", "Fpz", "Fp2")
LEAST_CORRELATION = 0.35  # with an EOG or ECG channel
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


def find_eye_channels(info: mne.Info) -> list[str]:
    """Return the EOG channels, by type or name, or else those above the eyes."""
    types = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    good = [name for name in types if name not in info["bads"]]
    eog = [name for name in good if types[name] == "eog" or is_eye_name(name)]
    tidy = tidy_channel_names(good, _FOREHEAD)
    return eog or [name for name in good if tidy.get(name, name) in _FOREHEAD]


def find_followers(sources: Array, references: Array, sfreq: float) -> list[int]:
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
        found |= stands_out & (np.abs(scores) > LEAST_CORRELATION)
    return np.flatnonzero(found).tolist()


def make_derivations(info: mne.Info) -> Array:
    """Return the sensors' weights in a horizontal and a vertical derivation.

    They are zero in one for which the cap has no electrodes.
    """
    picks, on_sphere = place_on_sphere(info)
    cosines = get_positions(on_sphere)[0] @ _DIRECTIONS.T / HEAD_RADIUS
    sensors, has = np.eye(info["nchan"])[picks], cosines.max(axis=0) > _NEAR
    left, right, front = sensors[cosines.argmax(axis=0)]
    return np.array(
        [(left - right) * has[:2].all(), (front - sensors.mean(axis=0)) * has[2]]
    )


def peak_at_eyes(patterns: Array, info: mne.Info) -> Array:
    """Tell of each map whether it is largest at an electrode next to the eyes."""
    picks, on_sphere = place_on_sphere(info)
    closeness = np.max(get_positions(on_sphere)[0] @ _EYES.T, axis=1) / HEAD_RADIUS
    maps = patterns[picks] - patterns[picks].mean(axis=0)
    return closeness[np.abs(maps).argmax(axis=0)] > min(closeness.max(), 0.93) - _NEXT


def measure_eye_movements(sources: Array, derivations: Array, sfreq: float) -> Array:
    """Return the largest share of the eyes' movements that each IC explains.

    It is their coherence, so that a part which comes early or late counts too.
    """
    length = round(sfreq)
    if sources.shape[1] < _SHORTEST * length or sfreq < 2 * _TOP:
        return np.zeros(len(sources))
    freqs = np.arange(length // 2 + 1) * sfreq / length
    eyes = _transform(derivations, length, np.arange(len(freqs)))
    is_slow = (freqs > _BAND[0]) & (freqs < _BAND[1])
    power = np.sum(np.abs(eyes) ** 2, axis=2) * (freqs > _BAND[0]) * (freqs < _TOP)
    slow = power[:, is_slow].sum(axis=1) / (power.sum(axis=1) + 1e-300)
    band = signal.butter(2, freqs[is_slow][[0, -1]], "band", fs=sfreq, output="sos")
    moves = slow > _SLOW
    waves = signal.sosfiltfilt(band, derivations)
    moves[moves] = [stats.kurtosis(row) > _LEAST_KURTOSIS for row in waves[moves]]
    moves[0] |= slow[0] > _VERY_SLOW
    frames = _transform(sources, length, np.flatnonzero(is_slow))
    eyes, frames = (
        x / np.linalg.norm(x, axis=2, keepdims=True)
        for x in (eyes[moves][:, is_slow], frames)
    )
    coherence = np.abs(np.einsum("eft,kft->ekf", eyes, frames.conj())) ** 2
    return coherence.mean(axis=2).max(axis=0, initial=0.0)


def _transform(rows: Array, length: int, bins: Array) -> Array:
    """Return some bins of Hann frames that overlap by half, as (row, bin, frame)."""
    waves = np.exp(-2j * np.pi * np.outer(np.arange(length), bins) / length)
    basis = (waves * signal.get_window("hann", length)[:, None]).view(float)
    frames = sliding_window_view(rows, length, 1)[:, :: length - length // 2]
    return (frames @ basis).view(complex).swapaxes(1, 2)
