"""The events of a recording by name, and the latency from one to another."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import permutations
from numbers import Integral
from typing import Any

import mne
import numpy as np

from .._base import Array
from ..recordings import fold_name, read_event_table, unify_names

_RESPONSE = re.compile(r"(?<![a-z])(rt(?![a-z])|resp(?!ir)|button|press|key)", re.I)
_FEWEST_TRIALS = 5  # for a guess
_MOST_NAMES = 12  # that are listed in a message, or tried in a guess
_REACTION_TIMES = (0.1, 1.5)  # seconds
_LEAST_SPREAD = 0.02  # seconds; a steadier latency is the apparatus's


def read_events(raw: mne.io.BaseRaw) -> tuple[Array, Array]:
    """Return onsets, in seconds on the clock of ``raw.first_time``, and names."""
    table = read_event_table(raw)
    return table.onsets, np.array(unify_names(table.names), object)


def list_events(inst: Any) -> list[str]:
    """Return the name of each event of a Raw, or of each epoch."""
    if not isinstance(inst, mne.BaseEpochs):
        return list(read_events(inst)[1])
    return [
        name
        for name, code in inst.event_id.items()
        for _ in range(np.sum(inst.events[:, 2] == code))
    ]


def as_names(wanted: Any, argument: str) -> list[str]:
    """Return one or several names of events, or trigger codes, as a list of text."""
    listed = [wanted] if np.ndim(wanted) == 0 else list(wanted)
    if not listed or not all(isinstance(name, str | Integral) for name in listed):
        raise TypeError(
            f"{argument} must be the name of an event, a trigger code or a list of "
            f"them, got {wanted!r}. Turn an array of events into annotations with "
            "mne.annotations_from_events()."
        )
    return list(map(str, listed))


def expand_name(name: str, known: Iterable[str]) -> list[str]:
    """Return the known names that a name stands for, whatever their white space.

    As in ``epochs["left"]``, a tag stands for all names that hold it between slashes.
    """
    tags = set(fold_name(name).split("/"))
    return sorted(x for x in set(known) if tags <= set(fold_name(x).split("/")))


def check_names(wanted: Any, known: Collection[str], argument: str) -> list[str]:
    """Return the known event names that ``wanted`` stands for; refuse an unknown."""
    matched = set()
    for name in as_names(wanted, argument):
        if not (found := expand_name(name, known)):
            raise ValueError(
                f"No event is named {name!r} ({argument}). {describe_events(known)}"
            )
        matched.update(found)
    return sorted(matched)


def describe_events(names: Collection[str]) -> str:
    """Return a sentence that lists the commonest events."""
    counts = Counter(names)
    if not counts:
        return "The recording has no event annotations or triggers."
    listed = ", ".join(f"{n!r} ({c})" for n, c in counts.most_common(_MOST_NAMES))
    return f"The recording has {listed}{' and more' * (len(counts) > _MOST_NAMES)}."


def measure_latencies(stimuli: Array, responses: Array, limit: float) -> Array:
    """Return the time from each stimulus to the first response after it.

    It is NaN if the next stimulus comes first, or if it exceeds ``limit``. Both
    arrays are sorted onsets.
    """
    response, following = (
        np.r_[onsets, np.inf][np.searchsorted(onsets, stimuli, side="right")]
        for onsets in (responses, stimuli)
    )
    answered = (response < following) & (response - stimuli <= limit)
    return np.where(answered, response - stimuli, np.nan)


def find_responses(epochs: mne.BaseEpochs, response: Any, argument: str) -> Array:
    """Tell of each annotation of the epochs if it is one of ``response``."""
    if not epochs.annotations:
        raise ValueError(
            f"These epochs carry no annotations to find {argument} in; MNE drops them "
            "when it joins epochs or reads EEGLAB's. Use the continuous recording, or "
            "sort by a column of metadata, as from mne.epochs.make_metadata()."
        )
    names = epochs.annotations.description
    return np.isin(names, check_names(response, names, argument))


def guess_events(
    inst: Any, stimulus: Any = None, response: Any = None
) -> tuple[Any, Any]:
    """Fill in the stimulus and the response, leaving None where nothing fits.

    A response is known by its name or, in a Raw, by following most stimuli at a
    latency that varies. Failing all else, the stimulus is the commonest event.
    """
    if isinstance(inst, mne.BaseEpochs):
        annotated = set(inst.annotations.description) if inst.annotations else set()
        named = sorted(filter(_RESPONSE.search, annotated - set(inst.event_id)))
        return stimulus, (named or None) if response is None else response
    onsets, names = read_events(inst)
    counts = Counter(names).most_common(_MOST_NAMES)
    frequent = [name for name, count in counts if count >= _FEWEST_TRIALS]
    stimuli = [] if stimulus is None else check_names(stimulus, names, "stimulus")
    if response is not None:
        responses = check_names(response, names, "response")
    else:
        responses = [n for n in frequent if _RESPONSE.search(n) and n not in stimuli]
    others = [name for name in frequent if name not in responses]
    stimuli = stimuli or [name for name in others if "stim" in name.lower()]
    if not responses:
        pairs = (
            [(stimuli, [name]) for name in others if name not in stimuli]
            if stimuli
            else [([first], [second]) for first, second in permutations(others, 2)]
        )
        stimuli, responses = _find_reaction(onsets, names, pairs) or (stimuli, [])
    return stimuli or others[:1] or None, responses or None


def _find_reaction(
    onsets: Array, names: Array, pairs: list[tuple[list[str], list[str]]]
) -> tuple[list[str], list[str]] | None:
    """Return the quickest of the pairs whose latencies look like reaction times."""
    reactions = []
    for pair in pairs:
        first, second = (onsets[np.isin(names, side)] for side in pair)
        latencies = measure_latencies(first, second, _REACTION_TIMES[1])
        latencies = latencies[latencies > _REACTION_TIMES[0]]
        if len(latencies) > len(first) / 2 and latencies.std() > _LEAST_SPREAD:
            reactions.append((np.median(latencies), pair))
    return min(reactions)[1] if reactions else None
