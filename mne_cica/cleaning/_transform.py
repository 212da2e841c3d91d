"""Pass a recording through a fitted cleaner; these become its methods."""

from typing import Any

import mne
import numpy as np

from .._base import Array, check_flag, fill_doc, logger, progress_bar, verbose
from ..recordings import (
    ARTIFACT,
    FILTER_VALUES,
    Correction,
    Prepared,
    as_prepared,
    check_inst,
    copy_annotations,
    edit_info,
    find_channels,
    has_average_reference,
    list_names,
    load,
    mark_bad,
    measure_size,
    open_corrected,
    read_probe,
)
from . import _channels
from ._removal import Run, get_samples, remove_artifacts
from ._state import CleanerFit, CleanerState, get_fit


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
        mark_bad(result.info, bads)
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
    if is_whole and has_average_reference(prepared._open(), eeg):
        mixing -= mixing.mean(axis=0)
    elif fit.zero and not read_probe(prepared._open(), [fit.zero]).any():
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
        get_samples(inst)[:, picks] = get_samples(cleaned)[:, picks]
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
    run = Run.start(fit.artifacts, fit.sensors, corrected, reject_by_annotation)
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
