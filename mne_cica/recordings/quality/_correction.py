"""Make a copy of a recording without its faults."""

import re
import zlib
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import mne
import numpy as np
from scipy.signal import fftconvolve

from ..._base import Array, quietly
from .._channels import add_remark, find_channels, mark_bad
from .._mne_raw import FILTER_VALUES, PIECE_VALUES, load, rebuild_raw
from .._prepared import Prepared
from .._signals import Signal
from .._spans import Span, add_joins, find_marks, find_spans
from ._line_noise import design_notch, filter_with_lines
from ._shifts import design_equalizers, design_shifts

ARTIFACT = "BAD_gross_artifact"
_FINGERPRINT_VALUES = 2**22  # in a piece; the checksums in saved models depend on it
# In info["description"], which saving, epoching and averaging all keep.
_ALIGNED, CLEANED = "Channels aligned by mne_cica.", "Cleaned by mne_cica"
_NOTCHED = "Line noise at {} Hz removed by mne_cica."


@dataclass(frozen=True)
class Correction:
    """What is done to the channels ``names``, in this order."""

    names: list[str]
    delays: Array  # seconds
    hum: list[float]  # Hz
    # Each has start, stop, the rows that it replaces, and the weights that give them.
    patches: list[dict[str, Any]] = field(default_factory=list)
    covariance: Array | None = None  # for the patches of other recordings
    # For data re-referenced before aligning: a matrix, and the reference's weights.
    leftover: Array | None = None
    reference: Array | None = None
    # What is left out: (start, stop) samples of a Raw, or entries of epochs.selection.
    stretches: list[list[int]] = field(default_factory=list)
    epochs: list[int] = field(default_factory=list)
    # As in Phase. Slips belong to one recording, and corners to the amplifier.
    corners: Array | None = None
    slips: list[dict[str, Any]] = field(default_factory=list)

    @property
    def aligns(self) -> bool:
        """Whether the phase of any channel is changed."""
        return bool(self.delays.any() or self.slips) or self.corners is not None

    @property
    def is_empty(self) -> bool:
        """Whether there is nothing to do."""
        parts = self.hum, self.patches, self.stretches, self.epochs
        return not (self.aligns or any(parts))

    def design_filters(self, sfreq: float, at: int = 0) -> Array | None:
        """Return the filter of each channel, or one for all, or None.

        They hold ``at`` a sample of a Raw, or at the place of an epoch.
        """
        notch = design_notch(self.hum, sfreq)
        if not self.aligns:
            return notch if self.hum else None
        return np.array([np.convolve(notch, h) for h in self._design_phases(sfreq, at)])

    def _design_phases(self, sfreq: float, at: int, undo: bool = False) -> Array:
        later = [slip["delays"] for slip in self.slips if slip["start"] <= at]
        firs = design_shifts([self.delays, *later][-1] * (-sfreq if undo else sfreq))
        if self.corners is None:
            return firs
        return fftconvolve(firs, design_equalizers(self.corners, sfreq, undo), axes=1)

    def restore(
        self, signal: Signal, names: list[str], sfreq: float, at: int
    ) -> Signal:
        """Return aligned sensors with the recording's own phases and reference."""
        if not self.aligns:
            return signal
        mapping = 1.0 * (np.array(names)[:, None] == self.names)
        firs = mapping @ self._design_phases(sfreq, at, undo=True)
        firs[~mapping.any(axis=1), firs.shape[1] // 2] = 1.0
        late = signal.filter(firs, reflect=True)
        if self.reference is None or not mapping.any(axis=0).all():
            return late
        shared = np.outer(mapping.any(axis=1), mapping @ self.reference)

        def read(start: int, stop: int) -> Array:
            data = late.read(start, stop)
            return data - shared @ data

        return Signal(read, signal.n_times)


def is_marked_aligned(info: mne.Info) -> bool:
    """Tell whether :func:`correct` has taken delays out of a recording."""
    return _ALIGNED in (info["description"] or "")


def is_marked_cleaned(info: mne.Info) -> bool:
    """Tell whether :func:`correct` has changed a recording in any way."""
    return is_marked_aligned(info) or CLEANED in (info["description"] or "")


def list_notched(info: mne.Info) -> list[float]:
    """Return the lines that :func:`correct` has filtered out of a recording."""
    found = re.findall(_NOTCHED.format(r"(\d+)"), info["description"] or "")
    return [float(line) for line in found]


def take_fingerprint(prepared: Prepared, names: list[str]) -> int:
    """Return a checksum of some channels of a Raw or of Epochs."""
    picks = find_channels(prepared.inst.info, names)
    return prepared.memo.get(
        ("fingerprint", *names),
        lambda: _add_up(prepared._open(picks), picks) if picks else 0,
    )


def _add_up(inst: Any, picks: list[int]) -> int:
    if isinstance(inst, mne.io.BaseRaw):
        size = max(_FINGERPRINT_VALUES // len(picks), 1)
        starts = range(0, inst.n_times, size)
        pieces = (inst.get_data(picks, k, k + size) for k in starts)
        total = 0
    else:
        size = max(PIECE_VALUES // (len(picks) * len(inst.times)), 1)
        items = (slice(k, k + size) for k in range(0, len(inst), size))
        pieces = (inst.get_data(picks, item=item, verbose=quietly()) for item in items)
        total = zlib.crc32(inst.selection.astype("<i8").tobytes())
    for piece in pieces:  # in single precision, as a FIF file has them
        total = zlib.crc32(np.ascontiguousarray(np.real(piece), "<f4").data, total)
    return total


def correct(
    prepared: Prepared,
    correction: Correction,
    bads: list[str],
    reject: bool,
    mark: str,
    must_load: bool = False,
) -> Any:
    """Return a corrected copy, with ``mark`` in its description."""
    if isinstance(prepared.inst, mne.io.BaseRaw):
        result = _correct_raw(prepared, correction, reject, must_load)
    else:
        result = _correct_epochs(prepared._open(), correction)
    mark_bad(result.info, bads)
    marks = {_ALIGNED: correction.aligns, mark: not correction.is_empty}
    marks |= {_NOTCHED.format(round(line)): True for line in correction.hum}
    for text, is_due in marks.items():
        if is_due:
            add_remark(result.info, text)
    return result


def _correct_epochs(inst: Any, correction: Correction) -> Any:
    if isinstance(inst, mne.Evoked):
        result = inst.copy()
        data = result.data[None]
    else:
        result = load(inst.copy())
        data = result.get_data(copy=False)
    picks, sfreq = find_channels(inst.info, correction.names), inst.info["sfreq"]
    size = max(PIECE_VALUES // data[0].size, 1)
    slips = (slip["start"] for slip in correction.slips)
    for first, last in pairwise(
        sorted({*range(0, len(data), size), *slips, len(data)})
    ):
        values = data[first:last, picks]
        if (firs := correction.design_filters(sfreq, first)) is not None:
            signal = filter_with_lines(
                Signal.from_array(values), firs, correction.hum, sfreq
            )
            values = signal.read(0, signal.n_times)
        for patch in correction.patches:
            inside = values[
                max(patch["start"] - first, 0) : max(patch["stop"] - first, 0)
            ]
            inside[:, patch["rows"]] = patch["weights"] @ inside
        if correction.leftover is not None:
            values = correction.leftover @ values
        data[first:last, picks] = values
    if correction.epochs:
        result.drop(np.isin(result.selection, correction.epochs), ARTIFACT, quietly())
    return result


def _correct_raw(
    prepared: Prepared, correction: Correction, reject: bool, must_load: bool
) -> Any:
    raw = prepared._open()
    picks, sfreq = find_channels(raw.info, correction.names), raw.info["sfreq"]

    def is_patched(name: str, start: int, stop: int) -> bool:
        row = correction.names.index(name)
        return any(
            row in patch["rows"] and patch["start"] <= start < patch["stop"]
            for patch in correction.patches
        )

    slips = [slip["start"] for slip in correction.slips]
    spans = [
        Span(*part, kind)
        for start, stop, kind in find_spans(
            raw, picks, reject, is_patched, prepared.memo
        )
        for part in pairwise([start, *(x for x in slips if start < x < stop), stop])
    ]
    result = rebuild_raw(raw, lambda x: _Reader(x, picks, spans, correction), must_load)
    # A patch has an offset of its own, and an EDF header may tell of pauses.
    edges = {patch[end] for patch in correction.patches for end in ("start", "stop")}
    edges |= {*slips} | {
        b.start for a, b in pairwise(spans) if a.kind == b.kind == "good"
    }
    marks = list(find_marks(raw.annotations, raw.first_time, sfreq))
    edges -= {0, raw.n_times, *(round(m.start) for m in marks if not m.is_bad)}
    add_joins(result, np.array(sorted(edges)) / sfreq)
    marked = {(round(mark.start), round(mark.stop)) for mark in marks}
    for start, stop in correction.stretches:
        if (start, stop) not in marked:
            onset = result.first_time + start / sfreq
            result.annotations.append(onset, (stop - start) / sfreq, ARTIFACT)
    return result


class _Reader:
    """Reads a Raw with its faults corrected, each span by itself."""

    def __init__(
        self, raw: Any, picks: list[int], spans: list[Span], correction: Correction
    ) -> None:
        self._raw, self._picks, self._correction = raw, picks, correction
        self._spans = [span for span in spans if span.kind in ("good", "bad")]
        starts = [0, *(slip["start"] for slip in correction.slips)]
        self._firs = {
            x: correction.design_filters(raw.info["sfreq"], x) for x in starts
        }

    def __deepcopy__(self, _: Any) -> "_Reader":
        return self  # a copy of the corrected Raw need not copy the stored one

    def __call__(self, numbers: Array, start: int, stop: int) -> Array:
        data = self._raw.get_data(numbers, start, stop)
        _, rows, own = np.intersect1d(numbers, self._picks, return_indices=True)
        if len(rows) and (self._firs[0] is not None or self._correction.patches):
            size = max(FILTER_VALUES // len(self._picks), 1)
            for span in self._spans:
                for first in range(max(start, span.start), min(stop, span.stop), size):
                    last = min(first + size, stop, span.stop)
                    data[rows, first - start : last - start] = self._read(
                        span, first, last
                    )[own]
        return data

    def _read(self, span: Span, start: int, stop: int) -> Array:
        def read(first: int, last: int) -> Array:
            return self._raw.get_data(
                self._picks, span.start + first, span.start + last
            )

        signal = Signal(read, span.stop - span.start)
        firs = self._firs[max(at for at in self._firs if at <= span.start)]
        if firs is not None:
            hum, sfreq = self._correction.hum, self._raw.info["sfreq"]
            signal = filter_with_lines(signal, firs, hum, sfreq)
        data = signal.read(start - span.start, stop - span.start)
        for patch in self._correction.patches:
            inside = slice(
                max(patch["start"] - start, 0), max(patch["stop"] - start, 0)
            )
            data[patch["rows"], inside] = patch["weights"] @ data[:, inside]
        leftover = self._correction.leftover
        return data if leftover is None else leftover @ data
