"""The way from a stored recording to a model's inputs: ICs, sites or channels."""

import copy
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import mne
import numpy as np
from mne.preprocessing import ICA

from .._base import Most, check_flag, check_int, logger
from ..cleaning import (
    CleanerState,
    describe_artifacts,
    fit_cleaner,
    get_fit,
    open_cleaned,
    store_cleaner,
)
from ..ica import (
    FirstStep,
    ICQuality,
    choose_components,
    count_default,
    fit_ica,
    write_labels,
)
from ..recordings import (
    Band,
    Prepared,
    RecordingQuality,
    RecordingView,
    Subspace,
    as_prepared,
    check_ica,
    check_indices,
    compute_recording_quality,
    find_misalignment,
    inspect_recording,
    list_names,
    open_corrected,
    pick_names,
    warn_of_setup,
)
from ..sites import Sites, find_sites, label_channels, place_sites
from ._settings import Settings


class Cleaning(NamedTuple):
    """What a fit does to each recording before anything else."""

    quality: RecordingQuality | None
    cleaner: CleanerState | None = None


class Inputs(NamedTuple):
    """The signals that a model is fitted to, and how they were found."""

    recording: RecordingView
    cleaning: Cleaning
    ica: ICA | None
    components: list[int] | None
    ic_quality: ICQuality | None
    sites: Sites | None  # if they are held
    first_step: FirstStep | None  # if it was ours, and not the caller's
    misalignment: float


def find_inputs(
    prepared: Prepared,
    settings: Settings,
    ica: ICA | None = None,
    sites: Sites | str | None = None,
) -> Inputs:
    """Clean a recording, and find in it the given sites, some ICs, or the channels."""
    info, reject = prepared.inst.info, settings.reject_by_annotation
    if isinstance(sites, Sites):
        place_sites(sites, info, settings.picks)  # refuses a cap before any wait
    elif sites is not None:  # by name, so that the check leaves none out
        names = pick_names(info, pick_channels(info, settings.picks))
        settings = replace(settings, picks=names)
    is_own = settings.ica_method is not None
    cleaned, cleaning, ica = clean_and_unmix(prepared, settings, ica)
    subspace, held, step = hold_inputs(
        cleaned, sites, settings.picks, settings.l_freq, reject
    )
    if ica is not None and is_own:
        step = FirstStep.from_ica(ica)
    recording, components, ic_quality = open_inputs(
        cleaned,
        ica,
        settings.components,
        picks=None if is_own else settings.picks,
        n_components=settings.n_components,
        sfreq=settings.sfreq,
        l_freq=settings.l_freq,
        reject_by_annotation=reject,
        held=subspace,
        n_selected=settings.n_selected,
        by=settings.select or ("stability" if is_own else "coupling"),
        events=settings.events,
    )
    if ica is not None and is_own and ic_quality is not None:
        write_labels(ica, ic_quality.kinds)
    if cleaning.quality is None:
        warn_of_setup(recording)
    misalignment = find_misalignment(recording)
    return Inputs(
        recording, cleaning, ica, components, ic_quality, held, step, misalignment
    )


def clean_and_unmix(
    prepared: Prepared, settings: Settings, ica: ICA | None = None
) -> tuple[Prepared, Cleaning, ICA | None]:
    """Return the recording as a fit should see it, its cleaning, and its ICA if any."""
    reject = settings.reject_by_annotation
    if isinstance(settings.clean, CleanerState):
        cleaned, cleaning = _remove_artifacts(prepared, settings, ica)
    else:
        given = settings.clean, settings.picks, settings.delays, settings.keep_stretches
        cleaned, checked = correct_recording(prepared, ica, *given, reject)
        cleaning = Cleaning(checked)
    if settings.ica_method is not None:
        ica = fit_ica(
            cleaned,
            settings.ica_method,
            picks=settings.picks,
            l_freq=settings.l_freq,
            reject_by_annotation=reject,
            rng=settings.rng,
        )
    return cleaned, cleaning, ica


def _remove_artifacts(
    prepared: Prepared, settings: Settings, ica: ICA | None
) -> tuple[Prepared, Cleaning]:
    """Return the recording through a copy of the cleaner, fitted if need be."""
    if settings.delays is not None or settings.keep_stretches:
        raise ValueError(
            "With a Cleaner as clean, give delays and keep_stretches to the Cleaner."
        )
    cleaner, reject = copy.deepcopy(settings.clean), settings.reject_by_annotation
    info, picks = prepared.inst.info, settings.picks
    if ica is not None:
        check_ica(ica)
        picks = ica.ch_names
    # Channels that are given by their names are never left out.
    named = [x for x in np.ravel(picks).tolist() if x in info["ch_names"]]
    if not hasattr(cleaner, "cc_names_"):
        store_cleaner(
            cleaner, fit_cleaner(cleaner, prepared, None, None, reject, named)
        )
        for sentence in describe_artifacts(get_fit(cleaner)):
            logger.info(sentence)
    if lost := [name for name in cleaner.bads_ if name in named]:
        mne.utils.warn(
            f"Channel {list_names(lost)} is bad and has not been cleaned, but the ICA "
            "or picks have it. Leave it out of them, or name it in the picks of "
            "Cleaner.fit()."
        )
    bads = [name for name in cleaner.bads_ if name not in named]
    cleaned = open_cleaned(cleaner, prepared, reject, False, bads)[0]
    return cleaned, Cleaning(cleaner.recording_quality_, cleaner)


def correct_recording(
    inst: Any,
    ica: ICA | None,
    clean: Any,
    picks: Any,
    delays: Any,
    keep_stretches: bool,
    reject: bool,
) -> tuple[Any, RecordingQuality | None]:
    """Return the recording as a fit should see it, to read only, and its check."""
    check_flag(keep_stretches, "keep_stretches")
    if ica is not None:
        check_ica(ica)
        picks = ica.ch_names
    if isinstance(clean, RecordingQuality):
        if delays is not None or keep_stretches:
            raise ValueError(
                "With a check that has been made as clean, give delays and "
                "keep_stretches to compute_recording_quality()."
            )
        checked = clean
    elif check_flag(clean, "clean"):
        checked = compute_recording_quality(
            inst,
            picks=picks,
            delays=delays,
            keep_stretches=keep_stretches or not reject,
            reject_by_annotation=reject,
        )
    elif delays is not None:
        checked = inspect_recording(inst, picks, delays, True, reject, only_align=True)
    else:
        return inst, None
    # An ICA that is given draws on all its channels.
    bads = [name for name in checked.bads if ica is None or name not in ica.ch_names]
    return open_corrected(checked, inst, reject, bads=bads)[0], checked


def pick_channels(info: mne.Info, picks: Any) -> Any:
    """Return the picks of ``sites="channels"``, which by default take in the EMG."""
    emg = [info.ch_names[pick] for pick in mne.pick_types(info, emg=True)]
    if picks is not None or not emg:
        return picks
    with suppress(ValueError):  # there may be nothing else
        emg += pick_names(info)
    return [name for name in info.ch_names if name in emg]


def hold_inputs(
    inst: Any, sites: Sites | str | None, picks: Any, l_freq: float | None, reject: bool
) -> tuple[Subspace | None, Sites | None, FirstStep | None]:
    """Return the inputs at given sites or ``"channels"``, the sites, and the step."""
    if sites is None:
        return None, None, None
    if isinstance(sites, Sites):
        return find_sites(inst, sites, picks, l_freq, reject)
    info = as_prepared(inst, allow_evoked=False).inst.info
    subspace = Subspace.from_channels(info, pick_channels(info, picks))
    names = label_channels(subspace.info)
    return subspace, Sites(subspace.patterns, subspace.info, names, "channels"), None


def open_inputs(
    inst: Any,
    ica: Any,
    components: Any,
    *,
    picks: Any,
    n_components: int | None,
    sfreq: float | None,
    l_freq: float | None,
    reject_by_annotation: bool,
    held: Subspace | None = None,
    n_selected: int | str | None = None,
    by: str = "coupling",
    events: Any = None,
) -> tuple[RecordingView, list[int] | None, ICQuality | None]:
    """Return the recording as a fit sees it, its ICs, and their quality if judged.

    ``held`` are the inputs of a fit that holds its sites. The last three arguments are
    those of :func:`mne_cica.select_components`.
    """
    prepared = as_prepared(inst, allow_evoked=False)
    inst = prepared.inst
    if n_components is not None:
        n_components = check_int(
            n_components, "n_ccs or n_components", 1, most=Most.COMPONENTS
        )
    band = Band.from_info(inst.info, sfreq, l_freq)
    quality = None
    if held is not None:
        subspace = held
    elif ica is None:
        if components is not None:
            raise ValueError(
                "components are numbers of ICs, but there is no ica. Pass the ICA, or "
                "choose channels with picks."
            )
        subspace = Subspace.from_channels(inst.info, picks)
    else:
        check_ica(ica)
        if picks is not None:
            raise ValueError(
                "picks cannot be combined with an ICA, which has its own channels. "
                "Choose its ICs with components."
            )
        if components is None:
            count = n_selected or count_default(n_components)
            components, quality = choose_components(
                prepared, ica, count, by, True, sfreq, reject_by_annotation, events
            )
        components = check_indices(components, ica.n_components_, "components")
        subspace = Subspace.from_ica(ica, components)
    if len(subspace.names) < 2:
        raise ValueError(
            "Convolutive ICA needs at least two components or channels, got one. Give "
            "more, or use mne_cica.SingleChannelICA."
        )
    if sfreq is not None and band.sfreq < sfreq:
        logger.info(
            f"Keeping the rate of {band.sfreq:g} Hz: data is never resampled up"
        )
    recording = RecordingView(
        prepared, subspace, band, reject_by_annotation=reject_by_annotation
    )
    empty = [subspace.names[row] for row in recording.find_empty_rows()]
    if empty:
        raise ValueError(
            f"The recording holds nothing of {', '.join(empty)}, as after ica.apply() "
            "or in an ICA of more components than the rank. Choose other components."
        )
    return recording, components, quality
