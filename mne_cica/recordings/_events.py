"""The events of a recording, with all that is known of each."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import mne
import numpy as np

from .._base import Array
from ._spans import find_marks
from ._triggers import read_triggers

# Among an annotation's extras, this says that the trigger channel adds no events.
LISTED = {"replaces_triggers": 1}
_SAME_EVENT = 0.02  # seconds between a trigger and its annotation


class EventTable(NamedTuple):
    """A row for each event of a Raw, in the order of time, or for each epoch."""

    onsets: Array  # seconds on the clock of raw.first_time, or the epochs' numbers
    durations: Array
    names: Array
    cells: Sequence[Mapping[str, Any]]  # of events.tsv, or of the metadata


def read_event_table(inst: Any) -> EventTable:
    """Return the events. One that is there twice counts once.

    Annotations count unless they mark a bad span or a join. A trigger on the stim
    channel is named by its code.
    """
    if isinstance(inst, mne.BaseEpochs):
        of_code = {code: name for name, code in inst.event_id.items()}
        names = np.array([of_code[code] for code in inst.events[:, 2]], object)
        cells: Any = [{}] * len(names)
        if inst.metadata is not None:
            frame = inst.metadata
            cells = frame.to_dict("records") if hasattr(frame, "to_dict") else frame
        return EventTable(np.arange(len(names)), np.zeros(len(names)), names, cells)
    notes, sfreq = inst.annotations, inst.info["sfreq"]
    marks = {mark.number for mark in find_marks(notes, 0.0, 1.0)}
    columns = (
        notes.onset,
        np.nan_to_num(notes.duration),
        notes.description,
        notes.extras,
    )
    rows = [
        (float(onset), str(name), float(duration), dict(extras))
        for number, (onset, duration, name, extras) in enumerate(
            zip(*columns, strict=True)
        )
        if number not in marks
    ]
    if not any(LISTED.keys() <= cells.keys() for *_, cells in rows):
        samples, codes = read_triggers(inst)
        for code in np.unique(codes):
            times = (inst.first_samp + samples[codes == code]) / sfreq
            annotated = np.array([row[0] for row in rows if row[1] == str(code)])
            fresh = times[~is_near(times, annotated, max(_SAME_EVENT, 1 / sfreq))]
            rows += [(float(time), str(code), 0.0, {}) for time in fresh]
    rows.sort(key=lambda row: row[:3])
    rows = list({(round(row[0] * sfreq), row[1]): row for row in rows}.values())
    return EventTable(
        np.array([row[0] for row in rows]),
        np.array([row[2] for row in rows]),
        np.array([row[1] for row in rows], object),
        [{k: v for k, v in row[3].items() if k not in LISTED} for row in rows],
    )


def annotate_triggers(raw: Any) -> mne.Annotations:
    """Return a Raw's annotations with its triggers among them, to outlast a join."""
    notes = raw.annotations.copy()
    if not len(mne.pick_types(raw.info, stim=True, exclude=())):
        return notes
    table = read_event_table(raw)
    known = set(zip(notes.onset, notes.description, strict=True))
    fresh = [
        event not in known for event in zip(table.onsets, table.names, strict=True)
    ]
    if any(fresh):
        notes.append(table.onsets[fresh], 0.0, table.names[fresh].tolist())
    notes.extras = [dict(extras) | LISTED for extras in notes.extras]
    return notes


def is_near(times: Array, others: Array, reach: float) -> Array:
    """Tell of each time if one of ``others`` lies within ``reach`` of it."""
    others = np.sort(others)
    first = np.searchsorted(others, times - reach)
    return np.searchsorted(others, times + reach, side="right") > first
