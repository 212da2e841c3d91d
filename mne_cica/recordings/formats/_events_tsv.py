"""Take a recording's events from its events.tsv."""

import math
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._base import Array, quietly
from .._events import LISTED, read_event_table
from .._spans import find_marks, is_bad_span, is_join
from ._table import Table, as_number, fold_heading, read_table, unify_names

_TYPES = "trial_type", "stim_type"
_OTHER_NAMES = "event_type", "type", "event", "condition", "label", "description"
# Beside a type, only these are marks: "BAD" can be a word, and -99 a missing value.
_MARK = re.compile(
    r"BAD[_ ]|(?i:bad[_ ](interval|segment|span|epoch|period|data)|new[_ ]segment"
    r"|(edge )?boundary$|discontinuity$|dc[_ ]correction)"
)
_RESERVED = "description", "ch_names"  # no keys for MNE's extras
_SLACK = 1.0  # seconds by which an event may lie outside the recording
_FEWEST_TO_COMPARE, _SAME_TIME = 8, 0.05  # events; seconds


def take_events(raw: Any, path: Path) -> None:
    """Put the table's events in place of the recording's. Marks in either count."""
    table = read_table(path, "onset")
    onsets, durations = table.get_numbers("onset"), table.get_numbers("duration")
    for cells in table.columns.values():
        cells[:] = unify_names(cells)
    names, extras = _name_rows(table), _list_extras(table)
    for row in np.flatnonzero(durations < 0)[:1]:
        raise ValueError(
            f"Line {table.lines[row]} of {path.name} has a negative duration. Write "
            "0 or n/a for an event without one."
        )
    # EEGLAB gives a cut the length of what is no longer there.
    durations = np.nan_to_num(durations) * [not is_join(name) for name in names]
    rows = _keep_inside(raw, onsets, durations, path.name)
    times = [round(onset * raw.info["sfreq"]) for onset in onsets[rows]]
    first = {(t, names[k]): k for t, k in zip(times[::-1], rows[::-1], strict=True)}
    for time, row in zip(times, rows, strict=True):  # a repeated row is one event
        kept = first[time, names[row]]
        durations[kept] = max(durations[kept], durations[row])
        extras[kept] = extras[row] | extras[kept]
    rows = sorted(first.values())
    events = [k for k in rows if not (is_join(names[k]) or is_bad_span(names[k]))]
    _compare(read_event_table(raw).onsets - raw.first_time, onsets[events], path.name)

    old = raw.annotations.copy()
    if events:
        marks = [mark.number for mark in find_marks(old, 0.0, 1.0)]
        old.delete(np.setdiff1d(np.arange(len(old)), marks))
    starts = onsets[rows].clip(0, raw.times[-1])
    lengths = (durations[rows] - (starts - onsets[rows])).clip(0)
    new = mne.Annotations(
        starts,
        lengths,
        [names[k] for k in rows],
        extras=[extras[k] for k in rows],
    )
    raw.set_annotations(new, emit_warning=False, verbose=quietly())
    for mark in old:
        same = raw.annotations.description == mark["description"]
        gaps = np.abs(raw.annotations.onset - mark["onset"])
        gaps += np.abs(raw.annotations.duration - mark["duration"])
        if not np.any(gaps[same] < 2 / raw.info["sfreq"]):
            own = (mark[key] for key in ("onset", "duration", "description"))
            raw.annotations.append(*own, [mark.get("ch_names", ())])


def _tidy(cell: str) -> str:
    """Return a code as it was before a spreadsheet made ``1.0`` of it."""
    is_whole = not cell.isdecimal() and as_number(cell).is_integer()
    return str(int(as_number(cell))) if is_whole and "e" not in cell.lower() else cell


def _name_rows(table: Table) -> list[str]:
    """Name each row by its type, or else by its value or another column.

    A type with several values has each as a tag, ``go/1``, as in MNE-BIDS.
    """
    columns = [
        list(map(_tidy, table.get_cells(*headings)))
        for headings in (_TYPES, ("value",), *((name,) for name in _OTHER_NAMES))
    ]
    values = defaultdict(set)
    for kind, value in zip(*columns[:2], strict=True):
        values[kind].add(value)
    names = []
    for kind, value, *others in zip(*columns, strict=True):
        cells = [cell for cell in (kind, value, *others) if cell]
        if kind and len(values[kind]) > 1 and not (is_join(kind) or is_bad_span(kind)):
            cells[0] = f"{kind}/{value or 'na'}"
        marks = [cell for cell in (value, *others[:2]) if _MARK.match(cell)]
        names.append(next(iter(marks + cells), "n/a"))
    return names


def _list_extras(table: Table) -> list[dict[str, Any]]:
    """Return each row's further cells, as numbers in a column that has only those."""
    extras: list[dict[str, Any]] = [dict(LISTED) for _ in table.lines]
    for heading, cells in table.columns.items():
        if fold_heading(heading) in ("onset", "duration", "sample"):
            continue
        values: list[Any] = list(map(as_number, cells))
        known = [value for value, cell in zip(values, cells, strict=True) if cell]
        if not all(map(math.isfinite, known)):
            values = cells
        elif all(value.is_integer() for value in known):
            values = [int(np.nan_to_num(value)) for value in values]
        key = heading.capitalize() if heading in _RESERVED else heading
        for own, cell, value in zip(extras, cells, values, strict=True):
            own |= {key: value} if cell else {}
    return extras


def _keep_inside(raw: Any, onsets: Array, durations: Array, title: str) -> list[int]:
    """Return the rows that lie in the recording, and refuse a table that does not."""
    end, near = raw.n_times / raw.info["sfreq"], 1 / raw.info["sfreq"]
    if n_unknown := np.isnan(onsets).sum():
        mne.utils.warn(f"{n_unknown} rows of {title} have no onset, and are left out.")
    late = np.flatnonzero(onsets > end + _SLACK)
    if len(late):
        state = (
            f"{len(late)} of the {len(onsets)} events in {title} lie after the end of "
            f"the recording, which lasts {end:.0f} s: up to {onsets[late].max():g}."
        )
        cure = "Check that its onsets are seconds, and that it belongs to this file."
        if len(late) > max(len(onsets) / 2, 1):
            raise ValueError(f"{state} {cure}")
        mne.utils.warn(f"{state} They are left out. {cure}")
    return np.flatnonzero((onsets + durations >= -near) & (onsets < end)).tolist()


def _compare(own: Array, listed: Array, title: str) -> None:
    """Warn if the recording's own events have other times, even after a shift."""
    few, many = sorted((np.unique(own), np.unique(listed)), key=len)
    if len(few) < _FEWEST_TO_COMPARE:
        return
    after = np.searchsorted(many, few).clip(1, len(many) - 1)
    # A lag of the screen or the sound is the same for all.
    gaps = np.sort(np.r_[many[after] - few, many[after - 1] - few])
    alike = np.searchsorted(gaps, gaps + _SAME_TIME) - np.arange(len(gaps))
    if alike.max() < len(few) / 2:
        mne.utils.warn(
            f"The events in {title} have other times than the recording's own markers "
            "or triggers. The table counts: check that it belongs to this file."
        )
