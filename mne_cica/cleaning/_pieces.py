"""A recording as continuous pieces at its own rate, and a fit's excerpt of them."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import mne
import numpy as np
from scipy import sparse

from .._base import Array, progress_bar, quietly
from ..algorithms.artifacts import take_slow
from ..algorithms.evoked import Train, make_design
from ..recordings import RecordingView, Signal, find_channels, read_event_table

_MOST_VALUES, _MOST_SECONDS, _STRETCH = 2**26, 1200.0, 60.0
_RESPONSE = -0.3, 1.0  # seconds around an event in which the brain's response lies
_FEWEST_EVENTS, _MOST_KINDS = 10, 20  # rarer kinds of event are fitted as one
_PROBE = 30.0  # seconds


class Piece(NamedTuple):
    """A span of a Raw, an epoch, or an Evoked."""

    samples: Signal
    start: int  # the first sample in a Raw, or the number of the epoch
    is_good: bool


def list_pieces(view: RecordingView, names: list[str]) -> list[Piece]:
    """Return the channels ``names`` wherever the view's own channels hold a signal."""
    inst, picks = view.readable, find_channels(view.inst.info, names)
    if not isinstance(inst, mne.io.BaseRaw):
        is_average = isinstance(inst, mne.Evoked)
        data = (
            inst.data[None, picks]
            if is_average
            else inst.get_data(picks, verbose=quietly())
        )
        if not np.isfinite(data[:, : len(view.subspace.names)]).all():
            raise ValueError(
                "The EEG holds NaN or infinity. Drop such epochs, or mark the channel "
                "as bad and fit without it."
            )
        return [Piece(Signal.from_array(_mend(x)), k, True) for k, x in enumerate(data)]
    return [
        Piece(
            Signal(partial(_read, inst, picks, start), stop - start),
            start,
            kind == "good",
        )
        for start, stop, kind in view.spans
        if kind in ("good", "bad")
    ]


def _read(raw: Any, picks: list[int], first: int, start: int, stop: int) -> Array:
    return _mend(raw.get_data(picks, first + start, first + stop))


def _mend(data: Array) -> Array:
    """Return samples without NaN, which an EOG or ECG channel may hold anywhere."""
    if np.iscomplexobj(data):
        raise TypeError(
            "The recording holds complex numbers. Use it as it was before "
            "apply_hilbert()."
        )
    is_finite = np.isfinite(data.sum(axis=1))
    return data if is_finite.all() else np.nan_to_num(data, posinf=0, neginf=0)


def has_offsets(pieces: list[Piece], n_channels: int, sfreq: float) -> bool:
    """Tell whether the channels lie far from zero, as they do without a high-pass."""
    longest = max(
        pieces, key=lambda piece: (piece.is_good, piece.samples.n_times)
    ).samples
    data = longest.read(0, min(round(_PROBE * sfreq), longest.n_times))[:n_channels]
    return bool(np.median(np.abs(data.mean(axis=1))) > np.median(data.std(axis=1)))


@dataclass(frozen=True)
class Excerpt:
    """Good segments, joined: first the EEG channels, then those that help."""

    data: Array
    edges: Array  # at which the segments begin, and the last one ends
    info: mne.Info
    n_eeg: int
    events: dict[str, Train]  # the rare ones together, without a name

    @property
    def sfreq(self) -> float:
        """The rate in Hz."""
        return float(self.info["sfreq"])

    @property
    def segments(self) -> list[Array]:
        """Views of the segments, with all channels."""
        return np.split(self.data, self.edges[1:-1], axis=1)

    @property
    def eeg(self) -> list[Array]:
        """Views of the segments, with the EEG channels alone."""
        return [segment[: self.n_eeg] for segment in self.segments]

    @cached_property
    def designs(self) -> list[sparse.csr_array]:
        """What puts a response at the events of each kind."""
        return [make_design(train, self.edges) for train in self.events.values()]

    def take_fast(self) -> "Excerpt":
        """Return a copy without offsets and drifts."""
        fast = replace(self, data=np.empty_like(self.data))
        for source, target in zip(self.segments, fast.segments, strict=True):
            np.subtract(source, take_slow(source, self.sfreq), out=target)
        return fast


def read_excerpt(
    view: RecordingView,
    pieces: list[Piece],
    info: mne.Info,
    n_eeg: int,
    most: int = _MOST_VALUES,
) -> Excerpt:
    """Return the good pieces, or stretches that are spread evenly over long ones."""
    sfreq, good = info["sfreq"], [piece for piece in pieces if piece.is_good]
    room = min(most / info["nchan"], _MOST_SECONDS * sfreq)
    share = room / max(sum(piece.samples.n_times for piece in good), 1)
    size = round(min(_STRETCH * sfreq, room / 8)) if share < 1 else 2**62
    parts = [
        (piece, start, min(start + size, piece.samples.n_times))
        for piece in good
        for start in range(0, piece.samples.n_times, size)
    ]
    if share < 1:
        chosen = np.linspace(0, len(parts) - 1, math.ceil(share * len(parts)))
        parts = [parts[k] for k in np.unique(chosen.round().astype(int))]
    edges = np.cumsum([0, *(stop - start for _, start, stop in parts)])
    data = np.empty((info["nchan"], edges[-1]))
    for edge, (piece, start, stop) in zip(
        edges, progress_bar("Reading", parts), strict=False
    ):
        data[:, edge : edge + stop - start] = piece.samples.read(start, stop)
    return Excerpt(data, edges, info, n_eeg, _list_trains(view.inst, parts, edges))


def _list_trains(
    inst: Any, parts: list[tuple[Piece, int, int]], edges: Array
) -> dict[str, Train]:
    """Return the events of each kind, as samples of the joined parts."""
    table, sfreq = read_event_table(inst), inst.info["sfreq"]
    lags = np.arange(*(round(seconds * sfreq) for seconds in _RESPONSE))
    if isinstance(inst, mne.BaseEpochs):
        lags = np.arange(min(len(inst.times), int(np.diff(edges).max(initial=0))))
    onsets, names = [], []
    for edge, (piece, start, stop) in zip(edges, parts, strict=False):
        if isinstance(inst, mne.BaseEpochs):
            samples = np.where(table.onsets == piece.start, 0, -1)
        else:
            samples = np.round((table.onsets - inst.first_time) * sfreq) - piece.start
        is_inside = (samples >= start) & (samples < stop)
        onsets += (samples[is_inside] - start + edge).tolist()
        names += table.names[is_inside].tolist()
    counts = Counter(names).most_common(_MOST_KINDS)
    common = {name for name, count in counts if count >= _FEWEST_EVENTS}
    kinds = np.array([name if name in common else "" for name in names], object)
    trains = {kind: np.array(onsets, int)[kinds == kind] for kind in sorted(set(kinds))}
    return {k: Train(x, lags) for k, x in trains.items() if len(x) >= _FEWEST_EVENTS}
