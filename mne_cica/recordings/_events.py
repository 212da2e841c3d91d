"""The events of a recording, from its annotations and its trigger channel."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import mne
import numpy as np

from .._base import Array
from ._spans import find_marks

# Among an annotation's extras, this says that the trigger channel adds no events.
LISTED = {"replaces_triggers": 1}
_SAME_EVENT = 0.02  # seconds between a trigger and its annotation
_COMBINED = "STI101", "STI 014"  # the channels that sum up a system's trigger lines
_AT_REST = 0.8  # of the time, between pulses
_LOW_BYTE, _TWO_BYTES = 0xFF, 0xFFFF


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


def read_triggers(raw: Any) -> tuple[Array, Array]:
    """Return the sample at which each code begins, from the first one, and the code."""
    names = [raw.ch_names[k] for k in mne.pick_types(raw.info, stim=True, exclude=())]
    if not names:
        return np.zeros(0, int), np.zeros(0, int)
    name = next((name for name in _COMBINED if name in names), names[0])
    values = raw.get_data([raw.ch_names.index(name)], verbose="error")[0]
    known = np.isfinite(values)  # a BAD span may hold NaN on every channel
    levels = np.round(values[known]).astype(np.int64)
    if name == "Status":  # BioSemi's upper bits tell the amplifier's state
        levels &= _TWO_BYTES
    if not len(levels):
        return np.zeros(0, int), np.zeros(0, int)
    samples, codes = _find_steps(_remove_rest(levels))
    return np.flatnonzero(known)[samples], codes


def _remove_rest(levels: Array) -> Array:
    """Return the codes, with zero for the level at which the port rests."""
    values, counts = np.unique(levels, return_counts=True)
    rest = values[counts.argmax()]
    if counts.max() <= _AT_REST * len(levels) or levels[0] != rest:
        # The codes are held, or long. Only inputs that are always high are no code.
        rest = np.bitwise_and.reduce(values) & ~_LOW_BYTE
        rest = rest if rest in values or values[-1] - rest <= _LOW_BYTE else 0
    above = levels[levels > rest] - rest
    if rest < 0 or (len(above) and above.max() < rest):  # an offset to every code
        return np.abs(np.where(levels >= rest, levels - rest, levels))
    return np.abs(np.where(levels == rest, 0, levels))


def _find_steps(codes: Array) -> tuple[Array, Array]:
    starts = np.flatnonzero(np.diff(codes, prepend=codes[0] + 1))
    steps, lengths = codes[starts], np.diff(starts, append=len(codes))
    # The lines of a port do not all switch in the same sample.
    if steps.any() and np.median(lengths[steps > 0]) > 2:
        before, after = np.r_[0, steps[:-1]], np.r_[steps[1:], 0]
        is_passing = (lengths == 1) & (before != after)
        starts, steps = starts[~is_passing], steps[~is_passing]
    before, now = steps[:-1], steps[1:]
    is_event = now > 0
    if np.sum(now == 0) > len(now) / 8:
        # Between pulses that overlap, the end of one is not the start of another.
        is_event &= now & before != now
    return starts[1:][is_event], now[is_event]
