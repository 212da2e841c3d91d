"""Take the artifacts out of a corrected recording, a block at a time."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import mne
import numpy as np

from .._base import Array, progress_bar
from ..recordings import (
    FILTER_VALUES,
    Prepared,
    RecordingView,
    Subspace,
    add_remark,
    find_baseline,
    find_channels,
    list_names,
    load,
    rebuild_raw,
)
from ._artifacts import Artifacts, Conditions
from ._pieces import Piece, has_offsets, list_pieces
from ._state import CleanerFit

# Seconds: of a block of a long piece, and what all filters together reach to each side.
_SHORTEST_BLOCK, _MARGIN = 40, 10
_BEATS_PROBE = 60.0  # seconds


@dataclass(frozen=True)
class Run:
    """The artifacts of a cleaner in one corrected recording."""

    artifacts: Artifacts
    view: RecordingView
    pieces: list[Piece]
    conditions: Conditions
    reject: bool

    @classmethod
    def start(
        cls, fitted: Artifacts, sensors: Subspace, corrected: Any, reject: bool
    ) -> "Run":
        """Keep those of the ``fitted`` artifacts that this recording can show."""
        view = RecordingView(corrected, sensors, reject_by_annotation=reject)
        info, is_average = view.inst.info, isinstance(view.inst, mne.Evoked)
        artifacts = fitted
        good = set(info["ch_names"]) - set(info["bads"])
        if lacking := [name for name in artifacts.helpers if name not in good]:
            artifacts = artifacts.without(lacking)
            if not is_average or artifacts.blinks is not fitted.blinks:
                mne.utils.warn(
                    f"The recording has no good channel {list_names(lacking)}, from "
                    "which the cleaner takes the heartbeats or blinks, so these stay. "
                    "Clean the recording before that channel is dropped."
                )
        pieces = list_pieces(view, artifacts.names + artifacts.helpers)
        size, sfreq = len(artifacts.names), float(info["sfreq"])
        if not is_average and not _shows_beats(artifacts, pieces, sfreq):
            mne.utils.warn(
                "The heartbeats of this recording are unlike those of the fit, so they "
                "stay. Check the ECG channel, or fit a cleaner to this recording."
            )
            artifacts = replace(artifacts, heart=None)
            pieces = list_pieces(view, artifacts.names + artifacts.helpers)
        is_off = bool(pieces) and has_offsets(pieces, size, sfreq)
        conditions = Conditions(sfreq, info["lowpass"] or np.inf, is_off, is_average)
        return cls(artifacts, view, pieces, conditions, reject)

    def list_blocks(self) -> list[tuple[Piece, int, int]]:
        """Return each block as its piece, and where it starts and stops in that."""
        hop = 2 * round(self.conditions.sfreq / 4)  # so that all have the same frames
        size = hop * max(
            FILTER_VALUES // len(self.artifacts.names) // hop, 2 * _SHORTEST_BLOCK
        )
        return [
            (piece, start, min(start + size, piece.samples.n_times))
            for piece in self.pieces
            for start in range(0, piece.samples.n_times, size)
        ]

    def clean(self, piece: Piece, start: int, stop: int) -> tuple[Array, Array]:
        """Return the clean EEG and the innovations of one block."""
        margin = 4 * _MARGIN * round(self.conditions.sfreq / 4)
        first, last = max(start - margin, 0), min(stop + margin, piece.samples.n_times)
        eeg, innovations = self.artifacts.clean(
            piece.samples.read(first, last), self.conditions
        )
        inside = slice(start - first, stop - first)
        return eeg[:, inside], innovations[:, inside]


def _shows_beats(artifacts: Artifacts, pieces: list[Piece], sfreq: float) -> bool:
    """Tell whether the beats of a recording have the size and sign of the fit's."""
    if (heart := artifacts.heart) is None:
        return True
    size, room, matches = len(artifacts.names), round(_BEATS_PROBE * sfreq), []
    rows = slice(size, size + 1) if heart.channel else slice(size)
    for samples, _, is_good in pieces:
        if is_good and room > 0:
            data = samples.read(0, min(samples.n_times, room))
            matches.append(heart.finder.match(data[rows], sfreq))
            room -= data.shape[1]
    return heart.finder.is_usual(np.hstack([[], *matches]), sfreq)


class _Reader:
    """Reads a Raw whose EEG is cleaned a block at a time."""

    def __init__(
        self, run: Run, names: list[str], mixing: Array | None, raw: Any
    ) -> None:
        self._artifacts, self._reject = run.artifacts, run.reject
        self._sensors, self._mixing, self._raw = run.view.subspace, mixing, raw
        self._picks = find_channels(raw.info, names)
        self._run = run if raw is run.view.readable else None
        self._last: tuple[Any, Array] = None, np.zeros(0)

    def __deepcopy__(self, _: Any) -> "_Reader":
        return self  # a copy of the clean Raw need not copy the stored one

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_run": None}

    def __call__(self, numbers: Array, start: int, stop: int) -> Array:
        data = self._raw.get_data(numbers, start, stop)
        _, rows, own = np.intersect1d(numbers, self._picks, return_indices=True)
        if not len(rows):
            return data
        if (run := self._run) is None:
            with mne.use_log_level("error"):  # the caller has had the warnings
                run = Run.start(self._artifacts, self._sensors, self._raw, self._reject)
            self._run = run
        for piece, begin, end in run.list_blocks():
            first, last = max(piece.start + begin, start), min(piece.start + end, stop)
            if first < last:
                if self._last[0] != (key := piece.start + begin):
                    eeg = run.clean(piece, begin, end)[0]
                    self._last = (
                        key,
                        eeg if self._mixing is None else self._mixing @ eeg,
                    )
                block = self._last[1][own, first - key : last - key]
                data[rows, first - start : last - start] = block
        return data


def remove_artifacts(
    fit: CleanerFit,
    corrected: Prepared,
    reject: bool,
    must_load: bool = False,
    names: list[str] | None = None,
    mixing: Array | None = None,
) -> Any:
    """Return a copy of a recording that the cleaner's check has corrected, cleaned.

    With a matrix ``mixing``, the channels ``names`` are made of the clean ones.
    """
    names = fit.artifacts.names if names is None else names
    run = Run.start(fit.artifacts, fit.sensors, corrected, reject)
    stored = run.view.readable
    if isinstance(stored, mne.io.BaseRaw):
        reader = partial(_Reader, run, names, mixing)
        result = rebuild_raw(stored, reader, must_load)
    else:
        result = (
            stored.copy() if isinstance(stored, mne.Evoked) else load(stored.copy())
        )
        data, picks = get_samples(result), find_channels(result.info, names)
        baseline = find_baseline(result)
        for piece in progress_bar("Cleaning", run.pieces):
            eeg = run.clean(piece, 0, piece.samples.n_times)[0]
            if baseline is not None:  # so that the data stays corrected, as it says
                eeg = mne.baseline.rescale(eeg, result.times, baseline, verbose="error")
            data[piece.start, picks] = eeg if mixing is None else mixing @ eeg
    add_remark(result.info, fit.mark)
    return result


def get_samples(inst: Any) -> Array:
    """Return the (epoch, channel, time) samples of loaded data, to be changed."""
    return (
        inst.data[None] if isinstance(inst, mne.Evoked) else inst.get_data(copy=False)
    )
