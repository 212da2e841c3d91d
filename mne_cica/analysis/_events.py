"""Guess the stimuli and responses, and measure the latency from one to the other."""

from collections import Counter
from itertools import permutations
from typing import Any

import mne
import numpy as np

from .._base import Array
from ..recordings import RESPONSE_NAME, check_names, read_events

_FEWEST_TRIALS = 5  # for a guess
_MOST_NAMES = 12  # that are tried in a guess
_REACTION_TIMES = (0.1, 1.5)  # seconds
_LEAST_SPREAD = 0.02  # seconds; a steadier latency is the apparatus's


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
        named = sorted(filter(RESPONSE_NAME.search, annotated - set(inst.event_id)))
        return stimulus, (named or None) if response is None else response
    onsets, names = read_events(inst)
    counts = Counter(names).most_common(_MOST_NAMES)
    frequent = [name for name, count in counts if count >= _FEWEST_TRIALS]
    stimuli = [] if stimulus is None else check_names(stimulus, names, "stimulus")
    if response is not None:
        responses = check_names(response, names, "response")
    else:
        responses = [
            n for n in frequent if RESPONSE_NAME.search(n) and n not in stimuli
        ]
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
