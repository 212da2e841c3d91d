"""Split a Raw at joins, BAD annotations and constant stretches."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import mne
import numpy as np

from .._base import Array, Memo
from ._mne_raw import check_edf_raw
from .quality._stuck import MIN_SAMPLES, Scan, find_runs, mark_stuck

# What concatenate_raws, EEGLAB and BrainVision Recorder leave at a discontinuity.
_JOINS = ("edge", "boundary", "new segment", "dc correction", "discontinuity")
_BOUNDARIES = ("boundary", "-99", "-99.0")  # EEGLAB's, and ERPLAB's code for it
# Seconds for which all channels must stand still, to count as holding no signal.
_MIN_PADDING, _MIN_DROPOUT = 0.02, 1.0


class Span(NamedTuple):
    """Samples ``start`` to ``stop`` (exclusive) without a discontinuity inside."""

    start: int
    stop: int
    # "good", "bad" (annotated), "rejected" (by the ICA), "constant" (in any channel) or
    # "missing" (NaN or constant values in a BAD span)
    kind: str


class Mark(NamedTuple):
    """An annotation that splits a recording, in samples that are not yet rounded."""

    number: int
    start: float
    stop: float
    is_bad: bool


def _fold(name: str) -> str:
    # BrainVision puts a type before each name.
    return name.lower().strip().removeprefix("comment/").replace("_", " ")


def is_join(name: str) -> bool:
    """Tell whether an event's name marks a cut."""
    name = _fold(name)
    is_tagged = name.rpartition("/")[2] in ("boundary", "discontinuity")
    return name.startswith(_JOINS) or name in _BOUNDARIES or is_tagged


def is_bad_span(name: str) -> bool:
    """Tell whether an event's name marks a bad span."""
    return _fold(name).startswith("bad")


def find_marks(
    annotations: mne.Annotations, first_time: float, sfreq: float
) -> Iterator[Mark]:
    """Yield the BAD spans and the joins."""
    for number, description in enumerate(annotations.description):
        start = (annotations.onset[number] - first_time) * sfreq
        name = _fold(description)
        if is_join(name):
            # EEGLAB marks half a sample before the cut, and gives as duration that
            # of the data which is no longer there.
            start += 0.25 * (name in _BOUNDARIES)
            yield Mark(number, start, start, False)
        elif is_bad_span(name):
            stop = start + np.nan_to_num(annotations.duration[number]) * sfreq
            yield Mark(
                number, start, stop, description.lower().strip() != "bad boundary"
            )


def add_joins(raw: mne.io.BaseRaw, times: Sequence[float] | Array) -> None:
    """Annotate joins, in seconds from the first sample, as concatenate_raws does."""
    for name in ("BAD boundary", "EDGE boundary") if len(times) else ():
        raw.annotations.append(raw.first_time + np.asarray(times), 0.0, name)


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
    raw: mne.io.BaseRaw,
    picks: list[int],
    reject_by_annotation: bool,
    is_spared: Callable[[str, int, int], bool] | None = None,
    memo: Memo | None = None,
) -> list[Span]:
    """Tile the recording with spans, as the channels ``picks`` have it.

    With ``is_spared``, nothing is said of stuck channels, and a stretch in which one is
    stuck stays good if that function says so, given its name, start and stop.
    The recording's ``memo`` keeps the pass over its samples.
    """
    cuts, is_bad = _read_marks(raw, picks, reject_by_annotation)
    scan = (memo or Memo()).get(
        ("scan", reject_by_annotation, *picks), lambda: Scan(raw, picks, is_bad)
    )
    if not (is_usable := scan.is_finite | is_bad).all():
        _refuse_nan(raw, picks, int(np.argmin(is_usable)), reject_by_annotation)
    spans = _tile(cuts, is_bad, scan, raw.info["sfreq"])
    good = [span[:2] for span in spans if span.kind == "good"]
    return split_spans(spans, mark_stuck(raw, scan, good, is_spared), "constant")


def find_mostly_stuck(inst: Any, names: Sequence[str]) -> list[str]:
    """Return the channels of a Raw that are railed or flat for over half of it."""
    if not names or not isinstance(inst, mne.io.BaseRaw):
        return []
    picks = [inst.ch_names.index(name) for name in names]
    cuts, is_bad = _read_marks(inst, picks, True)
    scan = Scan(inst, picks, is_bad)
    spans = _tile(cuts, is_bad, scan, inst.info["sfreq"])
    good = [span[:2] for span in spans if span.kind == "good"]
    return [
        name
        for name, stuck in scan.find_stuck(good).items()
        if 2 * np.diff(stuck).sum() > np.diff(good).sum()
    ]


def _read_marks(
    raw: mne.io.BaseRaw, picks: list[int], reject_by_annotation: bool
) -> tuple[list[int], Array]:
    """Return the samples at which spans begin or end, and which samples are BAD."""
    sfreq, n_times = raw.info["sfreq"], int(raw.n_times)
    annotations = relevant_annotations(raw, [raw.ch_names[pick] for pick in picks])
    is_bad = np.zeros(n_times, bool)
    cuts, bad_stops = {0, n_times, *check_edf_raw(raw, picks)}, set()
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
    return sorted(cuts), is_bad


def _tile(cuts: list[int], is_bad: Array, scan: Scan, sfreq: float) -> list[Span]:
    spans = []
    for start, stop in pairwise(cuts):
        if not scan.is_finite[start:stop].all():
            spans.append(Span(start, stop, "missing"))
        else:
            span = Span(start, stop, "bad" if is_bad[start] else "good")
            spans += _split_at_constant(span, scan.repeats, sfreq)
    return spans


def split_spans(spans: list[Span], mask: Array, kind: str) -> list[Span]:
    """Return the spans, with ``kind`` for the good samples that ``mask`` marks."""
    result = []
    for span in spans:
        if span.kind != "good":
            result.append(span)
            continue
        changes = np.flatnonzero(np.diff(mask[span.start : span.stop])) + span.start + 1
        for start, stop in pairwise([span.start, *changes.tolist(), span.stop]):
            result.append(Span(start, stop, kind if mask[start] else "good"))
    return result


def _split_at_constant(span: Span, repeats: Array, sfreq: float) -> Iterator[Span]:
    """Take padding off the ends of a span, and dropouts out of its middle."""
    inside = repeats[span.start + 1 : span.stop]
    starts, stops = find_runs(inside)
    starts, stops = starts + span.start, stops + span.start + 1
    at_end = (starts == span.start) | (stops == span.stop)
    needed = np.where(at_end, _MIN_PADDING, _MIN_DROPOUT) * sfreq
    is_long = stops - starts >= np.maximum(needed, MIN_SAMPLES)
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
    values = raw.get_data(picks, sample, sample + 1)
    name = raw.ch_names[picks[np.argmin(np.isfinite(values))]]
    time = sample / raw.info["sfreq"]
    cure = "" if reject_by_annotation else " and keep reject_by_annotation=True"
    raise ValueError(
        f"Channel {name!r} holds NaN or infinity at {time:.3f} s. Cover such samples "
        f"with BAD annotations (see mne.preprocessing.annotate_nan){cure}, or mark "
        "the channel as bad and fit without it."
    )
