"""Pass a recording through a fitted cleaner; these become its methods."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import mne
import numpy as np

from .._base import Array, check_flag, fill_doc, logger, progress_bar, verbose
from ..recordings import (
    ARTIFACT,
    FILTER_VALUES,
    Correction,
    Prepared,
    RecordingView,
    as_prepared,
    check_inst,
    copy_annotations,
    edit_info,
    find_baseline,
    find_channels,
    list_names,
    load,
    measure_size,
    open_corrected,
    rebuild_raw,
)
from . import _channels
from ._artifacts import Artifacts, Conditions
from ._pieces import Piece, has_offsets, list_pieces
from ._state import CleanerFit, CleanerState, get_fit

# Seconds: of a block of a long piece, and what all filters together reach to each side.
_SHORTEST_BLOCK, _MARGIN = 40, 10
_BEATS_PROBE = 60.0  # seconds


@dataclass(frozen=True)
class _Run:
    """The artifacts of a cleaner in one corrected recording."""

    artifacts: Artifacts
    view: RecordingView
    pieces: list[Piece]
    conditions: Conditions

    @classmethod
    def start(cls, fit: CleanerFit, corrected: Any, reject: bool) -> "_Run":
        view = RecordingView(corrected, fit.sensors, reject_by_annotation=reject)
        info, is_average = view.inst.info, isinstance(view.inst, mne.Evoked)
        artifacts = fit.artifacts
        good = set(info["ch_names"]) - set(info["bads"])
        if lacking := [name for name in artifacts.helpers if name not in good]:
            artifacts = artifacts.without(lacking)
            if not is_average or artifacts.blinks is not fit.artifacts.blinks:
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
        return cls(artifacts, view, pieces, conditions)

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
        self,
        start: Callable[[Any], _Run],
        names: list[str],
        mixing: Array | None,
        raw: Any,
    ) -> None:
        self._start, self._mixing, self._raw = start, mixing, raw
        self._picks = find_channels(raw.info, names)
        self._run: _Run | None = None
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
        self._run = run = self._run or self._start(self._raw)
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
    run = _Run.start(fit, corrected, reject)
    stored = run.view.readable
    if isinstance(stored, mne.io.BaseRaw):

        def make_reader(raw: Any) -> _Reader:
            reader = _Reader(partial(_restart, fit, reject), names, mixing, raw)
            reader._run = run if raw is stored else None
            return reader

        result = rebuild_raw(stored, make_reader, must_load)
    else:
        result = (
            stored.copy() if isinstance(stored, mne.Evoked) else load(stored.copy())
        )
        data, picks = _get_samples(result), find_channels(result.info, names)
        baseline = find_baseline(result)
        for piece in progress_bar("Cleaning", run.pieces):
            eeg = run.clean(piece, 0, piece.samples.n_times)[0]
            if baseline is not None:  # so that the data stays corrected, as it says
                eeg = mne.baseline.rescale(eeg, result.times, baseline, verbose="error")
            data[piece.start, picks] = eeg if mixing is None else mixing @ eeg
    result.info["description"] = (
        f"{result.info['description'] or ''} {fit.mark}".strip()
    )
    return result


def _restart(fit: CleanerFit, reject: bool, raw: Any) -> _Run:
    with mne.use_log_level("error"):  # the caller has had the warnings
        return _Run.start(fit, raw, reject)


def _get_samples(inst: Any) -> Array:
    """Return the (epoch, channel, time) samples of loaded data, to be changed."""
    return (
        inst.data[None] if isinstance(inst, mne.Evoked) else inst.get_data(copy=False)
    )


def is_cleaned_by(fit: CleanerFit, info: mne.Info) -> bool:
    """Tell whether a recording has been through this cleaner."""
    return fit.mark in (info["description"] or "")


def open_checked(
    fit: CleanerFit, prepared: Prepared, reject: bool, keep_epochs: bool = False
) -> tuple[Prepared, Correction | None]:
    """Return a recording as the cleaner's check corrects it, to read only."""
    if fit.quality is None:
        return prepared, None
    return open_corrected(fit.quality, prepared, reject, keep_epochs)


def open_cleaned(
    cleaner: CleanerState,
    prepared: Prepared,
    reject: bool,
    keep_epochs: bool,
    bads: list[str],
) -> tuple[Prepared, Correction | None]:
    """Return a recording as a fit sees it, to read only, with ``bads`` marked."""
    fit = get_fit(cleaner)
    corrected, done = open_checked(fit, prepared, reject, keep_epochs)

    def make() -> Prepared:
        is_done = is_cleaned_by(fit, prepared.inst.info)
        result = (
            corrected.inst.copy()
            if is_done
            else remove_artifacts(fit, corrected, reject)
        )
        known = [name for name in bads if name in result.ch_names]
        result.info["bads"] = list(dict.fromkeys([*result.info["bads"], *known]))
        return as_prepared(result)

    key = fit.mark, reject, done and len(done.epochs), *bads
    return prepared.memo.get(key, make, measure_size(corrected.inst)), done


def make_clean_copy(cleaner: CleanerState, prepared: Prepared, reject: bool) -> Any:
    """Return a recording corrected, cleaned and interpolated, in its reference."""
    fit, stored = get_fit(cleaner), prepared.inst
    if fit.ica is not None and sorted(fit.ica.exclude) != fit.exclude:
        mne.utils.warn(
            "cleaner.ica_.exclude has changed since the fit, which has no effect yet. "
            "Call cleaner.fit(inst, cleaner.ica_) first."
        )
    info, good = stored.info, fit.artifacts.names
    find_channels(info, good)
    eeg = [info["ch_names"][k] for k in mne.pick_types(info, eeg=True, exclude=())]
    is_whole = {*good, *fit.bads, *info["bads"]} >= set(eeg)
    # Channels that picks has left out stay as they are, even if they are marked.
    marked = {*fit.bads, *(info["bads"] if is_whole else ())} - set(good)
    bads = [name for name in eeg if name in marked]
    weights = _channels.design_interpolation(info, good, bads * cleaner.interpolate)
    names, left = good + list(weights), [name for name in bads if name not in weights]
    mixing = np.vstack([np.eye(len(good)), *weights.values()])
    # Aligning the channels, or mending one, would otherwise change the reference.
    if is_whole and _channels.has_average_reference(prepared, eeg):
        mixing -= mixing.mean(axis=0)
    elif fit.zero and not _channels.read_probe(prepared, [fit.zero]).any():
        mixing -= mixing[good.index(fit.zero)].copy()
    is_plain = np.array_equal(mixing, np.eye(len(good)))
    corrected = open_checked(fit, prepared, reject)[0]
    result = remove_artifacts(
        fit,
        corrected,
        reject,
        stored.preload,
        names,
        None if is_plain else mixing,
    )
    others = [name for name in info["bads"] if name not in weights]
    result.info["bads"] = list(dict.fromkeys(others + left))
    if weights:
        _channels.renew_projector(result)
        logger.info(f"Interpolated {', '.join(weights)}")
    if left and cleaner.interpolate:
        mne.utils.warn(
            f"Channel {list_names(left)} is bad and has no position, so it is neither "
            "interpolated nor cleaned, and is marked in info['bads']. Call "
            "set_montage() (--montage) first."
        )
    return result


@verbose
def apply(
    cleaner: CleanerState,
    inst: Any,
    *,
    copy: bool = False,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> Any:
    """Clean a recording in place, at its own rate and in its own band.

    The channels are aligned, bad ones are interpolated, bad segments are annotated or
    their epochs dropped, and the artifacts are removed. Channels other than EEG stay as
    they are.

    Parameters
    ----------
    %(cleaner)s
    inst : mne.io.Raw | mne.Epochs | mne.Evoked
        The recording of the fit, or another of the same session with the same channels
        and reference. It is loaded if it is not yet. In an Evoked the eyes' signals are
        removed whole, and the heartbeat stays: it is better to clean before averaging.
    copy : bool
        Whether to return a cleaned copy, and leave ``inst`` as it is. The copy of a
        long Raw that is not loaded stays on disk.
    %(reject_by_annotation_apart)s
    %(verbose)s

    Returns
    -------
    inst : mne.io.Raw | mne.Epochs | mne.Evoked
        The same object, or its copy.
    """
    fit = get_fit(cleaner)
    if not check_flag(copy, "copy"):
        check_inst(inst)
    prepared = as_prepared(inst)
    if is_cleaned_by(fit, prepared.inst.info):
        mne.utils.warn(
            "This cleaner has cleaned the recording already, so nothing is done. For "
            "another result, clean the recording as it was stored."
        )
        return prepared.inst.copy() if copy else inst
    cleaned = make_clean_copy(cleaner, prepared, reject_by_annotation)
    return cleaned if copy else _take_over(inst, cleaned)


def _take_over(inst: Any, cleaned: Any) -> Any:
    """Make a recording equal to its cleaned copy."""
    picks = mne.pick_types(inst.info, eeg=True, exclude=())
    if isinstance(inst, mne.io.BaseRaw):
        load(inst)
        size = max(FILTER_VALUES // len(picks), 1)
        for start in range(0, inst.n_times, size):
            stop = min(start + size, inst.n_times)
            inst[picks, start:stop] = cleaned.get_data(picks, start, stop)
        copy_annotations(cleaned, inst)
    else:
        if isinstance(inst, mne.BaseEpochs):
            load(inst).drop(
                ~np.isin(inst.selection, cleaned.selection), ARTIFACT, "error"
            )
        _get_samples(inst)[:, picks] = _get_samples(cleaned)[:, picks]
    for key in ("bads", "description"):
        inst.info[key] = cleaned.info[key]
    if inst.info["projs"] != cleaned.info["projs"]:
        _channels.renew_projector(inst)
    return inst


@verbose
def get_sources(
    cleaner: CleanerState,
    inst: Any,
    *,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> Any:
    """Return the innovation of each artifact: what is removed, before its maps.

    Parameters
    ----------
    %(cleaner)s
    inst : mne.io.Raw | mne.Epochs | mne.Evoked | mne_cica.Prepared
        The recording before it is cleaned. It is not changed.
    %(reject_by_annotation_apart)s
    %(verbose)s

    Returns
    -------
    sources : mne.io.Raw | mne.Epochs | mne.Evoked
        The kind of container that went in, with a misc channel for each of
        ``cc_names_``. That of the heart is 1 at each beat.
    """
    fit, prepared = get_fit(cleaner), as_prepared(inst)
    if not cleaner.cc_names_:
        raise ValueError(
            "The cleaner has found no artifact, so there is no source. See describe()."
        )
    check_not_cleaned(fit, prepared.inst.info)
    corrected = open_checked(fit, prepared, reject_by_annotation, True)[0]
    run = _Run.start(fit, corrected, reject_by_annotation)
    blocks: dict[int, list[Array]] = {}
    for piece, start, stop in progress_bar("Finding the artifacts", run.list_blocks()):
        blocks.setdefault(piece.start, []).append(
            run.clean(piece, start, stop)[1].copy()
        )
    names = [component.name for component in run.artifacts.list_components()]
    return run.view.wrap([np.hstack(parts) for parts in blocks.values()], names)


def check_not_cleaned(fit: CleanerFit, info: mne.Info) -> None:
    """Refuse a recording whose artifacts this cleaner has removed."""
    if is_cleaned_by(fit, info):
        raise ValueError(
            "This cleaner has cleaned the recording, which no longer holds the "
            "artifacts. Pass it as it was stored, and clean with apply(inst, "
            "copy=True)."
        )


@fill_doc
def get_components(cleaner: CleanerState) -> list[mne.Evoked]:
    """Return each artifact's scalp map at each lag.

    Parameters
    ----------
    %(cleaner)s

    Returns
    -------
    components : list of mne.Evoked
        For each of ``cc_names_``, the EEG's response in volts to one unit of its
        innovation at time zero. Only the heart and large eye movements have lags.
    """
    fit = get_fit(cleaner)
    projs = [proj for proj in fit.sensors.info.copy()["projs"] if proj["active"]]
    return [
        mne.EvokedArray(
            maps.values.copy(),
            edit_info(
                fit.sensors.info,
                sfreq=maps.sfreq,
                projs=projs,
                lowpass=min(fit.sensors.info["lowpass"], maps.sfreq / 2),
            ),
            maps.first / maps.sfreq,
            name,
            verbose="error",
        ).reorder_channels(cleaner.info_["ch_names"])
        for name, _, maps in fit.artifacts.list_components()
    ]
