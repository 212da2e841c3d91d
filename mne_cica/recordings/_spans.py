"""Split a Raw at joins, BAD annotations and constant stretches."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import mne
import numpy as np

from .._base import Array

PIECE_VALUES = 2**22  # read from disk at once
# What concatenate_raws, EEGLAB and BrainVision Recorder leave at a discontinuity.
_JOINS = ("edge", "boundary", "new segment", "bad boundary")
# Seconds for which all channels must stand still, to count as holding no signal.
_MIN_PADDING, _MIN_DROPOUT = 0.02, 1.0
_MIN_CONSTANT_SAMPLES = 4


class Span(NamedTuple):
    """Samples ``start`` to ``stop`` (exclusive) without a discontinuity inside."""

    start: int
    stop: int
    kind: str  # "good", "bad" (annotated), "constant" or "missing" (NaN in a BAD span)


class Mark(NamedTuple):
    """An annotation that splits a recording, in samples that are not yet rounded."""

    number: int
    start: float
    stop: float
    is_bad: bool


def find_marks(
    annotations: mne.Annotations, first_time: float, sfreq: float
) -> Iterator[Mark]:
    """Yield the BAD spans and the joins."""
    for number, description in enumerate(annotations.description):
        start = (annotations.onset[number] - first_time) * sfreq
        if description.lower().startswith(_JOINS[:3]):
            # EEGLAB marks half a sample before the cut, and gives as duration that
            # of the data which is no longer there.
            start += 0.25 * (description.lower() == "boundary")
            yield Mark(number, start, start, False)
        elif description.lower().startswith("bad"):
            stop = start + np.nan_to_num(annotations.duration[number]) * sfreq
            yield Mark(number, start, stop, description.lower() != _JOINS[3])


def relevant_annotations(raw: mne.io.BaseRaw, names: Sequence[str]) -> mne.Annotations:
    """Return a copy of the annotations, less marks that are only of other channels."""
    annotations = raw.annotations.copy()
    owners = annotations.ch_names
    annotations.delete(
        [
            mark.number
            for mark in find_marks(annotations, 0.0, 1.0)
            if owners[mark.number] and set(names).isdisjoint(owners[mark.number])
        ]
    )
    return annotations


def find_spans(
    raw: mne.io.BaseRaw, picks: list[int], reject_by_annotation: bool
) -> list[Span]:
    """Tile the recording with spans, as the channels ``picks`` have it."""
    sfreq, n_times = raw.info["sfreq"], int(raw.n_times)
    annotations = relevant_annotations(raw, [raw.ch_names[pick] for pick in picks])
    is_bad = np.zeros(n_times, bool)
    cuts, bad_stops = {0, n_times}, set()
    for mark in find_marks(annotations, raw.first_time, sfreq):
        start, stop = (min(max(round(edge), 0), n_times) for edge in mark[1:3])
        if mark.is_bad and not reject_by_annotation:
            continue
        if start == stop:
            cuts.add(start)
        is_bad[start:stop] = True
        if mark.is_bad:
            bad_stops.add(stop)
    # A span that ends at raw.times[-1], as annotate_nan's does, means the last sample.
    is_bad[[stop for stop in bad_stops if stop + 1 in cuts]] = True
    cuts.update((np.flatnonzero(is_bad[1:] != is_bad[:-1]) + 1).tolist())

    is_finite, repeats = _scan(raw, picks)
    if not (is_finite | is_bad).all():
        _refuse_nan(
            raw, picks, int(np.argmin(is_finite | is_bad)), reject_by_annotation
        )
    spans = []
    for start, stop in pairwise(sorted(cuts)):
        if not is_finite[start:stop].all():
            spans.append(Span(start, stop, "missing"))
        else:
            span = Span(start, stop, "bad" if is_bad[start] else "good")
            spans += _split_at_constant(span, repeats, sfreq)
    return spans


def _scan(raw: mne.io.BaseRaw, picks: list[int]) -> tuple[Array, Array]:
    """Tell of each sample if it is finite, and if it equals the one before."""
    is_finite, repeats = np.ones(raw.n_times, bool), np.zeros(raw.n_times, bool)
    size = max(PIECE_VALUES // len(picks), 1)
    for start in range(0, raw.n_times, size):
        first, stop = max(start - 1, 0), min(start + size, raw.n_times)
        data = raw.get_data(picks, first, stop, verbose="error")
        is_finite[first:stop] = np.isfinite(data).all(axis=0)
        repeats[first + 1 : stop] = (data[:, 1:] == data[:, :-1]).all(axis=0)
    return is_finite, repeats


def _split_at_constant(span: Span, repeats: Array, sfreq: float) -> Iterator[Span]:
    """Take padding off the ends of a span, and dropouts out of its middle."""
    inside = repeats[span.start + 1 : span.stop]
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False)) + span.start
    starts, stops = edges[::2], edges[1::2] + 1
    at_end = (starts == span.start) | (stops == span.stop)
    needed = np.where(at_end, _MIN_PADDING, _MIN_DROPOUT) * sfreq
    is_long = stops - starts >= np.maximum(needed, _MIN_CONSTANT_SAMPLES)
    position = span.start
    for start, stop in np.c_[starts, stops][is_long].tolist():
        if start > position:
            yield Span(position, start, span.kind)
        yield Span(start, stop, "constant" if span.kind == "good" else "missing")
        position = stop
    if position < span.stop:
        yield Span(position, span.stop, span.kind)


def _refuse_nan(
    raw: mne.io.BaseRaw, picks: list[int], sample: int, reject_by_annotation: bool
) -> None:
    values = raw.get_data(picks, sample, sample + 1, verbose="error")
    name = raw.ch_names[picks[np.argmin(np.isfinite(values))]]
    time = sample / raw.info["sfreq"]
    cure = "" if reject_by_annotation else " and keep reject_by_annotation=True"
    raise ValueError(
        f"Channel {name!r} holds NaN or infinity at {time:.3f} s. Cover such samples "
        f"with BAD annotations (see mne.preprocessing.annotate_nan){cure}, or mark "
        "the channel as bad and fit without it."
    )
