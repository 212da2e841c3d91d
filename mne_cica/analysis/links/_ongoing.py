"""The ongoing activity: what is left of signals without their evoked responses.

A stimulus that reaches two sites at different times would pass for a link.
"""

from collections import Counter
from typing import Any, NamedTuple

import mne
import numpy as np

from ..._base import Array, check_flag
from ...algorithms.evoked import FEWEST_TRIALS, EvokedRegression, remove_evoked
from ...model import SourceSignals
from ...recordings import RecordingView, read_events

RESPONSE = -0.5, 1.5  # seconds from an event
_HIGHEST_RATE = 200.0  # Hz: EEG has little to add above half of it
_MOST_KINDS = 12


class Events(NamedTuple):
    """The events whose responses are removed."""

    times: Array  # in seconds; of epochs, their numbers
    kinds: Array  # places in ``names``
    names: list[str]


def find_events(sources: SourceSignals, keep_evoked: bool = False) -> Events:
    """Return the events of each kind that is frequent enough.

    Those with rare names, as when each stimulus has its own, are one kind together.
    """
    times: Array = np.zeros(0)
    names: Any = []
    if check_flag(keep_evoked, "keep_evoked"):
        return Events(times, times, [])
    if isinstance(epochs := sources.recording.inst, mne.BaseEpochs):
        of_code = {code: name for name, code in epochs.event_id.items()}
        times, names = np.arange(len(epochs)), [of_code[k] for k in epochs.events[:, 2]]
    else:
        times, names = sources.keep(("events",), lambda: read_events(sources.inst))
    counts = Counter(names).most_common(_MOST_KINDS)
    kept = sorted(name for name, count in counts if count >= FEWEST_TRIALS)
    kinds = np.array([kept.index(x) if x in kept else len(kept) for x in names], int)
    if np.sum(kinds == len(kept)) >= FEWEST_TRIALS:
        kept.append("rare events")
    return Events(times[kinds < len(kept)], kinds[kinds < len(kept)], kept)


def describe_removal(names: list[str]) -> list[str]:
    """Return a sentence on the responses that were removed, if any were."""
    text = (
        "This describes the ongoing activity, after removing the mean response to each "
        f"of these events: {', '.join(names)}."
    )
    return [text] * bool(names)


def read_ongoing(
    sources: SourceSignals, events: Events, filters: Array | None = None
) -> list[Array]:
    """Return the inputs, or the signals of other filters, without repeated samples."""
    if filters is not None:
        recording = sources.recording.through(filters)
        return recording.drop_repeats(_read(recording, events))
    if not events.names:
        return sources.distinct
    pieces = _remove_responses(sources.recording, sources.inputs, events)
    return sources.recording.drop_repeats(pieces)


def read_fast(
    sources: SourceSignals, events: Events
) -> tuple[RecordingView, list[Array]]:
    """Return the inputs at the recording's own rate: its good spans, or its epochs."""

    def read() -> tuple[RecordingView, list[Array]]:
        subspace = sources.recording.subspace
        filters = subspace.project(np.eye(len(subspace.patterns)))
        rate = min(sources.inst.info["sfreq"], max(_HIGHEST_RATE, sources.sfreq))
        recording = sources.recording.through(filters, rate)
        return recording, _read(recording, events)

    return sources.keep(("fast", bool(events.names)), read)


def _read(recording: RecordingView, events: Events) -> list[Array]:
    return _remove_responses(recording, recording.keep_good(recording.pieces()), events)


def _remove_responses(
    recording: RecordingView, pieces: list[Array], events: Events
) -> list[Array]:
    """Return a recording's good spans or epochs, less the response to each kind."""
    if not events.names:
        return pieces
    chosen = [events.times[events.kinds == k] for k in range(len(events.names))]
    if isinstance(recording.inst, mne.BaseEpochs):
        data = np.array(pieces)
        mean = data.mean(axis=(0, 2))[:, None]
        for numbers in chosen:
            remove_evoked([data[k] for k in numbers], [0] * len(numbers))
            data[numbers] += mean
        return list(data)
    lengths = [piece.shape[1] for piece in pieces]
    starts = zip(recording.find_good_starts(), lengths, strict=True)
    samples = np.hstack([start + np.arange(length) for start, length in starts])
    lags = np.arange(*np.round(np.multiply(RESPONSE, recording.sfreq)).astype(int))
    onsets, data = [times * recording.sfreq for times in chosen], np.hstack(pieces)
    EvokedRegression(onsets, lags, samples).remove(data)
    return np.split(data, np.cumsum(lengths)[:-1], axis=1)
