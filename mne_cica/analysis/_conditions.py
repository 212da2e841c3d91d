"""Find the trials or annotated spans of each condition in unmixed signals."""

from itertools import pairwise
from typing import Any

import mne
import numpy as np

from ..model import ShortDataError, Sources
from ._events import check_names, describe_events, name_epochs, read_events
from ._link_regression import FEWEST_TRIALS, Place
from ._trials import Trials

_PIECE = 4.0  # seconds
_SHORTEST_SPAN = 0.2  # seconds; a shorter annotation marks an event


def find_conditions(
    sources: Sources, conditions: Any, tmin: float | None, tmax: float | None
) -> dict[str, list[Place]]:
    """Return the places of each condition's trials, which are enough for a test."""
    if conditions is None and sources.is_epoched:
        conditions = sorted(set(name_epochs(sources.inst)))
    if not isinstance(conditions, dict):
        listed = [] if conditions is None else np.ravel(conditions).tolist()
        conditions = {name: name for name in listed}
    if len(conditions) < 2:
        names = (
            name_epochs(sources.inst)
            if sources.is_epoched
            else read_events(sources.inst)[1]
        )
        raise ValueError(
            "conditions must name at least two kinds of event. "
            + describe_events(names)
        )
    found = {}
    for label, events in conditions.items():
        spans = _find_spans(sources, events) if tmin is None and tmax is None else None
        places = (
            Trials(sources, events, tmin, tmax).list_places()
            if spans is None
            else spans
        )
        if spans and len(spans) < FEWEST_TRIALS:
            places = _cut(spans, round(_PIECE * sources.sfreq))
            mne.utils.warn(
                f"{label} has only {len(spans)} spans, which are cut into pieces of "
                f"{_PIECE:g} s. A slow change over the recording can then pass for an "
                "effect of the condition. Alternate the conditions if you can."
            )
        if len(places) < FEWEST_TRIALS:
            raise ShortDataError(
                f"Each condition needs at least {FEWEST_TRIALS} good trials, or "
                f"{FEWEST_TRIALS * _PIECE:g} s of spans; {label} has {len(places)}."
            )
        found[str(label)] = places
    everything = [place for places in found.values() for place in set(places)]
    if len(set(everything)) < len(everything):
        raise ValueError(
            f"Some trials belong to more than one of the conditions {list(found)}. "
            "Name conditions that exclude each other."
        )
    return found


def _find_spans(sources: Sources, events: Any) -> list[Place] | None:
    """Return the longest good part of each annotation, or None if they are events."""
    if sources.is_epoched:
        return None
    annotations = sources.inst.annotations
    names = check_names(events, read_events(sources.inst)[1], "conditions")
    chosen = np.isin(annotations.description, names)
    if (
        not chosen.any()
        or not np.median(annotations.duration[chosen]) >= _SHORTEST_SPAN
    ):
        return None
    firsts = np.array(sources.recording.find_good_starts())
    lengths = np.array([part.shape[1] for part in sources.inputs])
    places = []
    for onset, duration in zip(
        annotations.onset[chosen], annotations.duration[chosen], strict=True
    ):
        edges = np.round(np.array([[onset], [onset + duration]]) * sources.sfreq)
        starts, stops = np.clip(np.nan_to_num(edges) - firsts, 0, lengths).astype(int)
        best = int(np.argmax(stops - starts))
        if stops[best] - starts[best] >= _SHORTEST_SPAN * sources.sfreq:
            places.append((best, int(starts[best]), int(stops[best])))
    return places


def _cut(spans: list[Place], size: int) -> list[Place]:
    return [
        (segment, int(first), int(last))
        for segment, start, stop in spans
        for first, last in pairwise(
            np.linspace(start, stop, max((stop - start) // size, 1) + 1)
        )
    ]
