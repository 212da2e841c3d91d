"""A recording before and after cleaning: its spectra and its mean waves."""

import copy
from dataclasses import dataclass
from typing import Any, NamedTuple

import mne
import numpy as np
from scipy import signal

from .._base import Array
from ..algorithms.evoked import Train, make_design
from ..recordings import Prepared, RecordingView, as_prepared, pick_info
from ._artifacts import Conditions
from ._pieces import Excerpt, has_offsets, list_pieces, read_excerpt
from ._state import CleanerFit

_MOST_VALUES, _WINDOW = 2**25, 4.0  # of the excerpt; seconds of a spectrum's frames
_BLINK, _BEAT = (-0.5, 0.7), (-0.3, 0.6)  # seconds
_FEWEST, _MOST_KINDS = 3, 2  # events in a mean; kinds of event that get an ERP


class MeanWave(NamedTuple):
    """The mean around some events as (before and after, channel, time), in volts."""

    title: str
    n_events: int
    times: Array
    values: Array


@dataclass(frozen=True)
class Comparison:
    """What the good EEG channels hold before and after, in an excerpt."""

    freqs: Array
    spectra: Array  # (before and after, channel, frequency), in V² / Hz
    waves: list[MeanWave]


def match_epochs(stored: Any, cleaned: Any) -> Any:
    """Return a recording without the epochs that its cleaned copy has lost."""
    if not isinstance(stored, mne.BaseEpochs):
        return stored
    return stored[np.isin(stored.selection, cleaned.selection)]


def compare(
    fit: CleanerFit, prepared: Prepared, cleaned: Any, reject: bool
) -> Comparison:
    """Measure the same good samples of a Raw or Epochs, and of its cleaned copy."""
    view = RecordingView(as_prepared(cleaned), fit.sensors, reject_by_annotation=reject)
    twin = copy.copy(view)
    twin.readable = match_epochs(prepared._open(), cleaned)
    lacking = set(fit.artifacts.helpers) - set(cleaned.ch_names)
    artifacts = fit.artifacts.without(list(lacking))
    names, size = artifacts.names + artifacts.helpers, len(artifacts.names)
    info, pieces = pick_info(cleaned.info, names), list_pieces(twin, names)
    before = read_excerpt(view, pieces, info, size, _MOST_VALUES)
    after = read_excerpt(view, list_pieces(view, names), info, size, _MOST_VALUES)
    sfreq = before.sfreq
    conditions = Conditions(sfreq, np.inf, has_offsets(pieces, size, sfreq), False)
    listed = [component.name for component in artifacts.list_components()]
    rows = [listed.index(name) for name in ("eye 1", "heart") if name in listed]
    found = np.hstack(
        [artifacts.clean(x, conditions)[1][rows] for x in before.segments]
    )
    trains = {}
    for row, innovation in zip(rows, found, strict=True):
        is_heart = listed[row] == "heart"
        window = np.round(np.multiply(_BEAT if is_heart else _BLINK, sfreq))
        title = "Heartbeat" if is_heart else "Blink"
        trains[title] = Train(
            _find_peaks(innovation, sfreq), np.arange(*window, dtype=int)
        )
    waves = [
        _average(title, train, before, after, 0.0) for title, train in trains.items()
    ]
    first = cleaned.times[0] if isinstance(cleaned, mne.BaseEpochs) else 0.0
    events = sorted(before.events.items(), key=lambda item: -len(item[1].onsets))
    waves += [
        _average(f"ERP of {name or 'the rarer events'}", train, before, after, first)
        for name, train in events[:_MOST_KINDS]
    ]
    freqs, spectra = zip(*map(_measure_spectra, (before, after)), strict=True)
    return Comparison(
        freqs[0], np.array(spectra), [x for x in waves if x.n_events >= _FEWEST]
    )


def _find_peaks(innovation: Array, sfreq: float) -> Array:
    """Return the large peaks of an innovation, on the side where it has the largest."""
    upright = innovation * (np.sign(np.sum(innovation**3)) or 1)
    height = 0.4 * np.quantile(upright, 0.999)
    return signal.find_peaks(upright, max(height, 1e-9), distance=0.3 * sfreq)[0]


def _average(
    title: str, train: Train, before: Excerpt, after: Excerpt, first: float
) -> MeanWave:
    """Return the mean of the whole windows, less that of its first fifth."""
    edges = before.edges
    number = np.searchsorted(edges, train.onsets, "right")
    is_whole = train.onsets + train.lags[0] >= edges[number - 1]
    is_whole &= train.onsets + train.lags[-1] < edges[number]
    design = make_design(Train(train.onsets[is_whole], train.lags), edges)
    values = np.array([x.data[: x.n_eeg] @ design for x in (before, after)])
    values -= values[..., : len(train.lags) // 5].mean(axis=2, keepdims=True)
    count = int(is_whole.sum())
    return MeanWave(
        title, count, first + train.lags / before.sfreq, values / max(count, 1)
    )


def _measure_spectra(excerpt: Excerpt) -> tuple[Array, Array]:
    """Return Welch's spectra of the segments that are long enough."""
    length = min(round(_WINDOW * excerpt.sfreq), int(np.diff(excerpt.edges).max()))
    parts = [part for part in excerpt.eeg if part.shape[1] >= length]
    results = [
        signal.welch(x, excerpt.sfreq, nperseg=length, detrend="linear") for x in parts
    ]
    weights = [part.shape[1] for part in parts]
    return results[0][0], np.average([x for _, x in results], axis=0, weights=weights)
