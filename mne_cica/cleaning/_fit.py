"""Fit a cleaner: choose and check the channels, and learn from an excerpt of them."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import mne
from mne.preprocessing import ICA

from ..recordings import (
    Prepared,
    RecordingQuality,
    RecordingView,
    Subspace,
    check_ica,
    edit_info,
    find_channels,
    find_zero_reference,
    inspect_recording,
    name_reference,
    open_corrected,
    pick_info,
    pick_names,
    read_probe,
)
from . import _channels
from ._learning import Learner
from ._pieces import has_offsets, list_pieces, read_excerpt
from ._state import CleanerFit, CleanerState, check_cleaner_settings, check_kinds

_SHORTEST, _LOWEST_RATE = 10.0, 40.0  # seconds and Hz


def fit_cleaner(
    cleaner: CleanerState,
    prepared: Prepared,
    ica: ICA | None,
    picks: Any,
    reject: bool,
    trust: Collection[str] = (),
) -> CleanerFit:
    """Learn the faults and artifacts of a recording. The channels ``trust`` stay."""
    check_cleaner_settings(cleaner)
    info = prepared.inst.info
    wanted = _pick_eeg(info, picks, ica)
    zero = find_zero_reference(prepared._open(), wanted)
    trusted = [*trust, *(() if ica is None else ica.ch_names)]
    quality = _check(
        cleaner, prepared, "eeg" if picks is None else picks, trusted, reject
    )
    found = [] if quality is None else quality.bads
    names = [name for name in wanted if name not in found]
    corrected = (
        prepared if quality is None else open_corrected(quality, prepared, reject)[0]
    )
    sensors = Subspace.from_channels(info, names)
    view = RecordingView(corrected, sensors, reject_by_annotation=reject)
    every = names + [name for name in _list_helpers(info, ica) if name not in names]
    pieces = list_pieces(view, every)
    plain = edit_info(pick_info(info, every), bads=[], projs=[])
    excerpt = read_excerpt(view, pieces, plain, len(names))
    if (seconds := excerpt.data.shape[1] / excerpt.sfreq) < _SHORTEST:
        raise ValueError(
            f"Only {seconds:.1f} s of good data are left, and a cleaner needs "
            f"{_SHORTEST:g} s to learn from. Give more data, or check the BAD spans."
        )
    probe = read_probe(corrected._open(), names)
    if not probe.any():
        raise ValueError("Every EEG channel is flat. Check the recording.")
    learner = Learner(excerpt, check_kinds(cleaner.remove), cleaner.strength, ica)
    artifacts = learner.learn(has_offsets(pieces, len(names), excerpt.sfreq))
    bads = _list_bads(info, wanted, quality)
    weights = _channels.design_interpolation(info, names, list(bads))
    reference = name_reference(sensors.info, probe @ probe.T)
    return CleanerFit(
        artifacts=artifacts,
        sensors=replace(sensors, reference=reference),
        order=sorted(names, key=info["ch_names"].index),
        zero=zero,
        quality=quality,
        bads=bads,
        interpolated=list(weights) if cleaner.interpolate else [],
        ica=learner.ica,
        ic_quality=learner.ic_quality,
        exclude=[] if learner.ica is None else list(learner.ica.exclude),
        remove=list(learner.remove),
        strength=cleaner.strength,
        notes=learner.notes,
        seconds=float(seconds),
        n_events=sum(len(train.onsets) for train in excerpt.events.values()),
        shares=learner.shares,
    )


def _pick_eeg(info: mne.Info, picks: Any, ica: ICA | None) -> list[str]:
    """Return the EEG channels to check and to clean."""
    types = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    if info["sfreq"] < _LOWEST_RATE:
        raise ValueError(
            f"The recording is sampled at {info['sfreq']:g} Hz, and a cleaner needs "
            f"{_LOWEST_RATE:g} Hz. Clean it before it is resampled."
        )
    if ica is not None:
        check_ica(ica)
        if picks is not None:
            raise ValueError(
                "picks cannot be combined with an ICA, which has its own channels."
            )
        find_channels(info, ica.ch_names)
    if not any(
        kind == "eeg" and name not in info["bads"] for name, kind in types.items()
    ):
        raise ValueError(
            "The recording has no good EEG channel, and only EEG is cleaned. Give the "
            "electrodes their type with set_channel_types(), and clean before any "
            "transform to current source density."
        )
    names = pick_names(info, "eeg" if picks is None else picks)
    if others := [name for name in names if types[name] != "eeg"]:
        raise ValueError(
            f"Only EEG is cleaned, and picks has the {types[others[0]]} channel "
            f"{others[0]!r}. Pick EEG channels; EOG and ECG channels help anyway."
        )
    # By name, so that the order of the channels changes not even the rounding.
    return sorted(names)


def _check(
    cleaner: CleanerState,
    prepared: Prepared,
    picks: Any,
    trusted: list[str],
    reject: bool,
) -> RecordingQuality | None:
    """Return the faults of the recording. Its lines are left to the cleaner."""
    if not cleaner.check and cleaner.delays is None:
        return None
    keep = cleaner.keep_stretches or not reject
    quality = inspect_recording(
        prepared,
        picks,
        cleaner.delays,
        keep,
        reject,
        only_align=not cleaner.check,
        keep_lines=True,
        trust=trusted,
    )
    for sentence in quality.list_warnings():
        mne.utils.warn(sentence)
    return quality


def _list_helpers(info: mne.Info, ica: ICA | None) -> list[str]:
    """Return the EOG and ECG channels, and any others that the caller's ICA has."""
    own = [info["ch_names"][pick] for pick in mne.pick_types(info, eog=True, ecg=True)]
    return list(dict.fromkeys(own + ([] if ica is None else ica.ch_names)))


def _list_bads(
    info: mne.Info, wanted: list[str], quality: RecordingQuality | None
) -> dict[str, str]:
    """Return each bad EEG channel's fault. Marked ones count if all are cleaned."""
    eeg = [info["ch_names"][k] for k in mne.pick_types(info, eeg=True, exclude=())]
    marked = [name for name in info["bads"] if name not in wanted]
    reasons = dict(quality.reasons) if quality else {}
    if {*wanted, *marked} >= set(eeg):
        reasons |= dict.fromkeys(marked, "marked bad")
    return {name: reasons[name] for name in eeg if name in reasons}
