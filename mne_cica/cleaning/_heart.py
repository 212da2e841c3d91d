"""Find the heart in an ECG channel or in the ICs, and fit what it puts on the EEG."""

from collections.abc import Iterator
from dataclasses import dataclass

import mne
import numpy as np

from .._base import Array
from ..algorithms.artifacts import (
    BeatFinder,
    Pulse,
    fit_pulse,
    learn_beats,
    measure_rhythm,
)
from ._channels import is_brain
from ._pieces import Excerpt

_LEAST_RHYTHM, _MOST_TRIED = 0.1, 3  # of the ICs in which beats are looked for
_SAME_LAG, _FARTHEST = 0.08, 0.8  # seconds
_LEAST_VARIATION = 0.005  # of the intervals; a stimulator has less, and a heart more


@dataclass(frozen=True)
class Heart:
    """What finds the beats, and what each puts on the EEG."""

    channel: str | None  # the ECG channel, or None if the EEG shows the beats
    finder: BeatFinder
    pulse: Pulse


def fit_from_ecg(fast: Excerpt) -> Heart | None:
    """Return the heart, if the beats of an ECG channel show in the EEG."""
    for row in mne.pick_types(fast.info, ecg=True).tolist():
        clue = fast.data[row]
        finder = learn_beats(clue[None], clue, fast.sfreq, is_known=True)
        if finder and (pulse := _fit(fast, finder.find(clue[None], fast.sfreq))):
            return Heart(fast.info["ch_names"][row], finder, pulse)
    return None


def fit_from_ics(
    fast: Excerpt, unmixing: Array, placed: mne.Info | None
) -> Heart | None:
    """Return the heart, if an IC beats as neither a stimulus nor the brain does."""
    eeg, sfreq = fast.data[: fast.n_eeg], fast.sfreq
    events = np.hstack([[], *(train.onsets for train in fast.events.values())])
    for finder in _propose(eeg, unmixing @ eeg, sfreq):
        beats = finder.find(eeg, sfreq)
        intervals = np.diff(beats)
        variation = np.diff(np.quantile(intervals, [0.1, 0.9]))[0] / np.median(
            intervals
        )
        if variation < _LEAST_VARIATION or _coincide(beats, events, sfreq):
            continue
        if (pulse := _fit(fast, beats)) is None:
            continue
        strongest = np.linalg.svd(pulse.mean.values, full_matrices=False)[0][:, :1]
        if placed is None or not is_brain(placed, strongest)[0]:
            return Heart(None, finder, pulse)
    return None


def _propose(eeg: Array, sources: Array, sfreq: float) -> Iterator[BeatFinder]:
    rhythms = measure_rhythm(sources, sfreq)[0]
    for row in np.argsort(-rhythms)[:_MOST_TRIED]:
        if rhythms[row] > _LEAST_RHYTHM and (
            finder := learn_beats(eeg, sources[row], sfreq)
        ):
            yield finder


def _fit(fast: Excerpt, beats: Array) -> Pulse | None:
    # Events that mark the beats themselves would take half of their wave.
    designs = [
        design
        for train, design in zip(fast.events.values(), fast.designs, strict=True)
        if not _coincide(beats, train.onsets, fast.sfreq)
    ]
    return fit_pulse(fast.data[: fast.n_eeg], beats, fast.edges, fast.sfreq, designs)


def _coincide(beats: Array, onsets: Array, sfreq: float) -> bool:
    """Tell whether most beats have an event at one and the same lag."""
    lags = np.subtract.outer(beats, onsets).ravel() / sfreq
    lags = np.sort(lags[np.abs(lags) < _FARTHEST])
    counts = np.searchsorted(lags, lags + _SAME_LAG) - np.arange(len(lags))
    return bool(2 * counts.max(initial=0) > len(beats))
