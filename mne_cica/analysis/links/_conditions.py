"""Find the trials or annotated spans of each condition in unmixed signals."""

from itertools import pairwise
from typing import Any

import mne
import numpy as np

from ...algorithms.evoked import FEWEST_TRIALS
from ...model import ShortDataError, SourceSignals
from ...recordings import describe_events, list_events
from .._selection import Chosen, Selection
from .._trials import Trials, TrialSpan

_PIECE = 4.0  # seconds
_SHORTEST_SPAN = 0.2  # seconds; a shorter annotation marks an event


def find_conditions(
    sources: SourceSignals,
    conditions: Any,
    tmin: float | None,
    tmax: float | None,
    compares: bool = True,
) -> dict[str, list[TrialSpan]]:
    """Return the places of each condition's trials, which are enough for a test."""
    if conditions is None and sources.is_epoched:
        conditions = sorted(set(list_events(sources.inst)))
    if not isinstance(conditions, dict):
        listed = [] if conditions is None else np.ravel(conditions).tolist()
        conditions = {name: name for name in listed}
    if len(conditions) < 1 + compares:
        raise ValueError(
            f"conditions must name at least {'two kinds' if compares else 'one kind'} "
            "of event. " + describe_events(list_events(sources.inst))
        )
    found, selection = {}, Selection.of(sources.inst)
    selection.check(conditions, "conditions")
    uses_spans = tmin is None and tmax is None
    chosen, notes = selection.choose(conditions, sources.inst.info["sfreq"], uses_spans)
    for note in notes:
        mne.utils.warn(note)
    for label, events in zip(conditions, chosen, strict=True):
        places, spans = find_places(sources, events, tmin, tmax)
        if len(places) < FEWEST_TRIALS:
            seconds = sum(stop - start for _, start, stop, _ in places) / sources.sfreq
            raise ShortDataError(
                f"Each condition needs at least {FEWEST_TRIALS} good trials, or "
                f"{FEWEST_TRIALS * _PIECE:g} s of spans; {label} has {len(places)} "
                f"good trials or pieces, {seconds:.0f} s in all."
            )
        if compares and 0 < len(spans) < FEWEST_TRIALS:
            mne.utils.warn(
                f"{label} has only {len(spans)} spans, which are cut into pieces of "
                f"{_PIECE:g} s. A slow change over the recording can then pass for an "
                "effect of the condition. Alternate the conditions if you can."
            )
        found[str(label)] = places
    return found


def find_places(
    sources: SourceSignals, events: Chosen, tmin: float | None, tmax: float | None
) -> tuple[list[TrialSpan], list[float]]:
    """Return the trials of one condition, and the good seconds of any spans."""
    if not len(events.onsets):
        return [], []
    has_window = tmin is not None or tmax is not None
    are_spans = not has_window and np.median(events.durations) >= _SHORTEST_SPAN
    if not (are_spans or events.is_whole):
        return Trials(sources, events, tmin, tmax).list_places(), []
    spans = _find_spans(sources, events)
    places = [place for span in spans for place in span]
    if len(spans) < FEWEST_TRIALS or events.is_whole:
        places = _cut(places, round(_PIECE * sources.sfreq))
    lengths = [sum(place.stop - place.start for place in span) for span in spans]
    return places, [length / sources.sfreq for length in lengths]


def _find_spans(sources: SourceSignals, events: Chosen) -> list[list[TrialSpan]]:
    """Return the good parts of each span."""
    firsts = np.array(sources.recording.find_good_starts())
    lengths = np.array([part.shape[1] for part in sources.inputs])
    spans = []
    for onset, duration in zip(events.onsets, events.durations, strict=True):
        edges = np.round(np.array([[onset], [onset + duration]]) * sources.sfreq)
        edges = edges.astype(int) - firsts
        starts, stops = np.clip(edges, 0, lengths)
        long = np.flatnonzero(stops - starts >= _SHORTEST_SPAN * sources.sfreq)
        parts = np.c_[long, starts[long], stops[long], (starts - edges[0])[long]]
        spans.append([TrialSpan(*part) for part in parts.tolist()])
    return [span for span in spans if span]


def _cut(spans: list[TrialSpan], size: int) -> list[TrialSpan]:
    return [
        TrialSpan(segment, int(first), int(last))
        for segment, start, stop, _ in spans
        for first, last in pairwise(
            np.linspace(start, stop, max((stop - start) // size, 1) + 1)
        )
    ]
