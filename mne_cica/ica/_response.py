"""How much of the response to the events each component holds.

All kinds of event are pooled, so nothing here depends on the differences between
conditions, and a later contrast of those stays a fair test.
"""

from collections import Counter
from typing import Any, NamedTuple

import joblib
import mne
import numpy as np

from .._base import Array
from ..algorithms.event_related import measure_response
from ..algorithms.evoked import FEWEST_TRIALS
from ..recordings import (
    RESPONSE_NAME,
    RecordingView,
    check_names,
    list_events,
    read_events,
)

_TRIAL_LENGTHS = 1.0, 2.0  # seconds, in a Raw; a quarter lies before the event
_HIGHEST_RATE = 100.0  # Hz
_MOST_TRIALS, _N_FLIPS = 1000, 199
_CLEAR = 2.0  # deviations of chance, below which a response counts as none
RESPONSE_LEVEL = 0.01


class Responses(NamedTuple):
    """The responses of some components, as mean squares at the sensors."""

    events: list[str]
    n_trials: int
    sizes: Array  # (component, 2): of the evoked wave, and of the change of power
    scores: Array  # (1 + flip, component, 2), in deviations of chance

    @property
    def clear_sizes(self) -> Array:
        """The sizes, with zero for those that chance could give."""
        return np.where(self.scores[0] > _CLEAR, self.sizes, 0.0)

    def find_p_value(self, rows: Any = slice(None)) -> float:
        """Test whether any of some components responds."""
        largest = self.scores[:, rows].max(axis=(1, 2), initial=0)
        return float(np.mean(largest >= largest[0]))


def choose_events(inst: Any, events: Any) -> list[str]:
    """Return the names of the events. None takes all but a participant's answers."""
    known = list_events(inst)
    if events is not None:
        return check_names(events, known, "events, --events")
    names = [name for name, _ in Counter(sorted(known)).most_common()]
    if isinstance(inst, mne.BaseEpochs):
        return names
    # Only the first tag counts, as "target/response" names a condition.
    return [x for x in names if not RESPONSE_NAME.search(x.split("/")[0])] or names


def measure_responses(
    recording: RecordingView,
    unmixing: Array,
    maps: Array,
    events: Any,
    fewest: int = FEWEST_TRIALS,
) -> Responses | None:
    """Return the responses of (component, sensor) filters; None with too few trials.

    ``maps`` are (sensor, component), in a unit that suits all sensors.
    """
    names = choose_events(recording.inst, events)
    view = recording.through(unmixing, min(recording.sfreq, _HIGHEST_RATE))
    places, length = _place_trials(view, names)
    if len(places) < fewest:
        return None
    rows = np.linspace(0, len(places) - 1, min(len(places), _MOST_TRIALS)).round()
    places, sensors = places[rows.astype(int)], view.subspace.info
    key = unmixing, places, repr((view.band, view.spans)), sensors.ch_names
    sizes = view.prepared.memo.get(
        ("responses", joblib.hash(key)), lambda: _flip(view, places, length)
    )
    eeg = mne.pick_types(sensors, eeg=True, exclude=())
    maps = maps.copy()
    if len(eeg) > 2:  # so that the reference has no say
        maps[eeg] -= maps[eeg].mean(axis=0)
    weights = np.sum(maps**2, axis=0)[:, None]
    return Responses(names, len(places), sizes[0] * weights, _standardize(sizes))


def _standardize(sizes: Array) -> Array:
    """Return the sizes in deviations of chance.

    The first row, that of the true signs, counts toward the deviation as the others
    do. Otherwise it alone could be an outlier that does not shrink its own score.
    """
    return sizes / (sizes.std(axis=0) + 1e-300)


def _flip(view: RecordingView, places: Array, length: int) -> Array:
    """Return the sizes of the rows' responses, and then those with random signs."""
    pieces = view.keep_good(view.pieces())
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (1 + _N_FLIPS, len(places)))
    signs[0] = 1.0
    sizes = [
        measure_response(
            np.array([pieces[k][row, start:][:length] for k, start in places]),
            view.sfreq,
            signs,
        )
        for row in range(len(pieces[0]))
    ]
    return np.stack(sizes, axis=1)


def _place_trials(view: RecordingView, names: list[str]) -> tuple[Array, int]:
    """Return each whole trial's good piece and first sample, and their length."""
    if isinstance(epochs := view.inst, mne.BaseEpochs):
        codes = [epochs.event_id[name] for name in names]
        numbers = np.flatnonzero(np.isin(epochs.events[:, 2], codes))
        return np.c_[numbers, 0 * numbers], view.count_samples() // max(len(epochs), 1)
    onsets, kinds = read_events(view.inst)
    begins, length = _space_trials(onsets[np.isin(kinds, names)], view.sfreq)
    firsts, stops = np.reshape(view.find_good_edges(), (-1, 2)).T
    pieces = np.searchsorted(firsts, begins, side="right") - 1
    is_whole = (pieces >= 0) & (begins + length <= np.r_[stops, 0][pieces])
    pieces, begins = pieces[is_whole], begins[is_whole]
    return np.c_[pieces, begins - firsts[pieces]], length


def _space_trials(onsets: Array, sfreq: float) -> tuple[Array, int]:
    """Return the first samples of trials that do not overlap, and their length.

    Random signs stand for chance only if no two trials share a sample. Which of two
    stays is random, or a cue would always displace the stimulus that follows it.
    """
    samples = np.unique(np.round(onsets * sfreq).astype(int))
    gap = np.quantile(np.diff(samples), 0.25) if len(samples) > 1 else np.inf
    length = int(np.clip(gap, *np.multiply(_TRIAL_LENGTHS, sfreq)))
    is_free, kept = np.ones(len(samples), bool), []
    for k in np.random.default_rng(0).permutation(len(samples)):
        if is_free[k]:
            kept.append(samples[k])
            is_free &= np.abs(samples - samples[k]) >= length
    return np.sort(kept).astype(int) - length // 4, length
