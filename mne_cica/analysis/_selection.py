"""Choose the events, epochs or runs of each condition, by name or by column.

A selector is an event's name, ``column=value``, or several of those with commas
between them, which must all hold. A column is one of events.tsv or of the epochs'
metadata, or a label of a run, such as ``task`` or ``ses``.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import cached_property
from itertools import permutations
from typing import Any, NamedTuple

import mne
import numpy as np

from .._base import Array, list_some
from ..recordings import (
    EventTable,
    as_names,
    as_number,
    describe_events,
    expand_name,
    fold_heading,
    fold_label,
    fold_name,
    is_near,
    read_event_table,
)

CONDITIONS_ARGUMENT = "--conditions, or conditions in Python"  # in a study's errors
_ENTITIES = {"session": "ses", "acquisition": "acq", "processing": "proc"}
_NEGLIGIBLE = 0.05  # seconds of overlap, as rounding makes it


class Run(NamedTuple):
    """A part of a recording that came from one file, in the unit of the onsets."""

    start: float
    stop: float
    labels: Mapping[str, str]


class Chosen(NamedTuple):
    """The events of one condition, or its whole runs."""

    onsets: Array
    durations: Array
    names: list[str]
    is_whole: bool = False


def fold_column(name: str) -> str:
    """Return one spelling of a column or an entity."""
    return _ENTITIES.get(fold_heading(name), fold_heading(name))


def list_columns(conditions: Mapping[str, Any]) -> set[str]:
    """Return the columns that some conditions name."""
    texts = (
        text for own in conditions.values() for text in as_names(own, "conditions")
    )
    terms = (term for text in texts for term in text.split(","))
    return {fold_column(term.partition("=")[0]) for term in terms if "=" in term}


def match_events(events: list[str], known: Any) -> list[str]:
    """Return those of some names or tags that stand for one of ``known``."""
    return [name for name in events if expand_name(name, known)]


def _spell(value: Any) -> str:
    """Return one spelling for 1, 1.0 and "01", and for True and "TRUE"."""
    text = fold_name(str(value))
    if math.isfinite(number := as_number(text)):
        return f"{number:.15g}"
    return text.lower() if text.lower() in ("true", "false") else text


class Selection:
    """The events of a recording, and after them its runs, as rows to choose from."""

    def __init__(
        self, table: EventTable, runs: Sequence[Run] = (), is_epoched: bool = False
    ) -> None:
        self.table, self.runs = table, runs
        self._whole = [] if is_epoched else runs
        self._is_run = np.arange(len(table.names) + len(self._whole)) >= len(
            table.names
        )

    @classmethod
    def of(cls, inst: Any, runs: Sequence[Run] = ()) -> "Selection":
        """Return the selection of a Raw or of Epochs."""
        return cls(read_event_table(inst), runs, isinstance(inst, mne.BaseEpochs))

    @cached_property
    def columns(self) -> dict[str, Array]:
        """Each column's cells, spelled alike; empty where a row has none."""
        columns: dict[str, Array] = defaultdict(
            lambda: np.full(len(self._is_run), "", object)
        )
        for row, cells in enumerate(self.table.cells):
            for name, value in cells.items():
                if value is not None and str(value) not in ("nan", "<NA>", "NaT"):
                    columns[fold_column(str(name))][row] = _spell(value)
        return dict(columns)

    def match(self, selector: str) -> Array:
        """Tell of each row whether a selector holds for it."""
        if (found := self._match_name(selector)).any():
            return found
        return np.all([self._match_term(x.strip()) for x in selector.split(",")], 0)

    def _match_name(self, name: str) -> Array:
        found = np.isin(self.table.names, expand_name(name, self.table.names))
        return np.pad(found, (0, len(self._whole)))

    def _match_exactly(self, name: str) -> Array:
        return np.pad(self.table.names == name, (0, len(self._whole)))

    def _list_named_apart(self, conditions: Mapping[str, Any]) -> list[str]:
        """Return the spellings of one event that are given to different conditions."""
        named = [
            (label, text)
            for label, own in conditions.items()
            for text in as_names(own, "conditions")
            if text in set(self.table.names)
        ]
        return sorted(
            {
                text
                for (label, text), (other, rival) in permutations(named, 2)
                if label != other
                and text != rival
                and fold_name(text) == fold_name(rival)
            }
        )

    def _match_term(self, term: str) -> Array:
        found = self._match_name(term)
        column, equals, value = (text.strip() for text in term.partition("="))
        if found.any() or not (equals and value):
            return found
        column = fold_column(column)
        if column in self.columns:
            found = self.columns[column] == _spell(value)
        onsets = np.r_[self.table.onsets, [run.start for run in self._whole]]
        for start, stop, labels in self.runs:
            if fold_label(labels.get(column, "")) == fold_label(value):
                found |= (onsets >= start) & (onsets < stop)
        return found

    def is_elsewhere(self, selectors: list[str]) -> bool:
        """Tell whether a condition is of runs with other labels than these."""
        named = list_columns({"": selectors})
        return any(named & run.labels.keys() for run in self.runs)

    def check(self, conditions: Mapping[str, Any], argument: str) -> None:
        """Refuse a selector that matches nothing, and conditions that overlap."""
        for selectors in conditions.values():
            for selector in as_names(selectors, argument):
                if not self.match(selector).any():
                    raise ValueError(explain_absence(selector, [self], argument))
        self.mask(conditions)

    def mask(self, conditions: Mapping[str, Any]) -> Array:
        """Return the rows of each condition, and refuse any that two have."""
        masks = np.zeros((len(conditions), len(self._is_run)), bool)
        apart = self._list_named_apart(conditions)
        for mask, (label, selectors) in zip(masks, conditions.items(), strict=True):
            found = [
                self._match_exactly(text) if text in apart else self.match(text)
                for text in as_names(selectors, "conditions")
            ]
            if len({bool(x[self._is_run].any()) for x in found if x.any()}) > 1:
                raise ValueError(
                    f"The condition {label!r} has both whole runs and events. Give it "
                    "one kind."
                )
            mask[:] = np.any(found, axis=0)
        for row in np.flatnonzero(masks.sum(axis=0) > 1)[:1]:
            names = self.table.names
            what = f"The event {names[row]!r}" if row < len(names) else "A run"
            raise ValueError(
                f"{what} belongs to more than one of the conditions "
                f"{list(conditions)}. Name conditions that exclude each other."
            )
        return masks

    def choose(
        self, conditions: Mapping[str, Any], sfreq: float, uses_spans: bool
    ) -> tuple[list[Chosen], list[str]]:
        """Return the trials of each condition, no time in two, and what to warn of."""
        masks, table = self.mask(conditions), self.table
        is_whole = masks[:, self._is_run].sum(axis=1) > 0
        events = masks[:, ~self._is_run] & ~is_whole[:, None]
        notes, near = (
            self._find_misspelt(conditions, events.sum(axis=0) > 0),
            0.5 / sfreq,
        )
        onsets, chosen, n_shared, n_cut = (
            np.unique(table.onsets[events.any(0)]),
            [],
            0,
            0,
        )
        for number, rows in enumerate(events):
            if is_whole[number]:
                whole = np.array([run[:2] for run in self._whole], float)
                starts, stops = whole[masks[number, self._is_run]].T
                chosen.append(Chosen(starts, stops - starts, [], True))
                continue
            own, durations = table.onsets[rows], table.durations[rows]
            others = table.onsets[np.delete(events, number, axis=0).any(axis=0)]
            is_shared = is_near(own, others, near)
            keep = ~is_shared & (np.diff(own, append=np.inf) > near)
            room = np.r_[onsets, np.inf][np.searchsorted(onsets, own + near)] - own
            n_shared += is_shared.sum()
            n_cut += np.sum((durations > room + _NEGLIGIBLE)[keep])
            names = sorted(set(table.names[rows]))
            chosen.append(Chosen(own[keep], np.minimum(durations, room)[keep], names))
        if apart := self._list_named_apart(conditions):
            notes.append(
                f"The events {apart!a} differ only in white space or Unicode form, but "
                "are in different conditions. If they are one event, name it once."
            )
        if n_shared:
            notes.append(
                f"{n_shared} events are left out, as another of the conditions has an "
                "event at the same time. Name conditions that exclude each other."
            )
        if n_cut and uses_spans:
            notes.append(
                f"{n_cut} spans last beyond the start of the next trial, and are cut "
                "there. Check that the durations are seconds, or give a trial's window."
            )
        return chosen, notes

    def _find_misspelt(
        self, conditions: Mapping[str, Any], is_chosen: Array
    ) -> list[str]:
        """Return a note for each value that would be chosen but for its case."""
        notes = []
        named = sorted(list_columns(conditions))
        columns = [self.columns[name] for name in named if name in self.columns]
        for cells in (self.table.names, *columns):
            cells = cells[: len(is_chosen)]
            used = set(cells[is_chosen])
            lower = {text.lower(): text for text in used if text[1:]}
            notes += [
                f"The events with {text!r} are in no condition, though it differs from "
                f"{lower[text.lower()]!r} only in case. Spell them alike, or name both."
                for text in sorted(set(cells) - used)
                if text.lower() in lower
            ]
        return list(dict.fromkeys(notes))


def explain_absence(selector: str, among: Sequence[Selection], argument: str) -> str:
    """Return why a selector matches nothing in some recordings, and what would."""
    levels: dict[str, set[str]] = defaultdict(set)
    for each in among:
        for column, cells in each.columns.items():
            levels[column].update(filter(None, cells))
        for column, label in (pair for x in each.runs for pair in x.labels.items()):
            levels[column].add(label)
    terms = [term.strip() for term in selector.split(",")]
    absent = [x for x in terms if not any(each.match(x).any() for each in among)]
    if not absent:
        return f"No trial has all of {selector!r} ({argument}). Leave out a part."
    column, equals, value = absent[0].partition("=")
    if not equals:
        names = [name for each in among for name in each.table.names]
        holders = [name for name in levels if _spell(column) in levels[name]]
        hint = f" Did you mean {holders[0]}={column}?" if holders else ""
        return (
            f"No event is named {absent[0]!r} ({argument}). {describe_events(names)}"
            + hint
        )
    if (key := fold_column(column)) in levels:
        return (
            f"No trial or run has {absent[0]!r} ({argument}). The values of {column} "
            f"are: {list_some(sorted(levels[key]))}."
        )
    close = get_close_matches(key, levels, 1)
    return (
        f"No event, epoch or file name has a column {column!r} ({argument}). There "
        f"are: {list_some(sorted(levels)) or 'none'}."
        + "".join(f" Did you mean {x}?" for x in close)
    )


def check_conditions(conditions: Mapping[str, list[str]], known: list[str]) -> None:
    """Refuse events that are not among ``known``, and conditions that overlap."""
    zeros = np.zeros(len(known))
    table = EventTable(zeros, zeros, np.array(known, object), [])
    Selection(table).check(conditions, CONDITIONS_ARGUMENT)
