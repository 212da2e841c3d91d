"""Read a model's inputs, the chosen ICs or channels, and check that they suit a fit."""

from contextlib import suppress
from typing import Any

import mne
import numpy as np

from .._base import Array, check_int, logger
from ..algorithms.segments import center, count_samples, lagged_covariances, pooled_mean
from ..ica import (
    RECORDING_RANK_TOLERANCE,
    FirstStep,
    ICQuality,
    choose_components,
    count_default,
)
from ..recordings import (
    Band,
    Recording,
    Subspace,
    check_ica,
    check_indices,
    check_inst,
    pick_names,
)
from ..sites import Sites, find_sites, name_channels

_DRIFT_BLOCK, _DRIFT_SHARE = 2.0, 0.5  # seconds; share of the variance
# After a high-pass, means over four periods of its cutoff hold next to no variance.
_STOPPED_CYCLES, _STOPPED_SHARE = 4, 0.05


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
    check_inst(inst, allow_evoked=False)
    if isinstance(sites, Sites):
        return find_sites(inst, sites, picks, l_freq, reject)
    subspace = Subspace.from_channels(inst.info, pick_channels(inst.info, picks))
    names = name_channels(subspace.names)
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
) -> tuple[Recording, list[int] | None, ICQuality | None]:
    """Return the recording as a fit sees it, its ICs, and their quality if judged.

    ``held`` are the inputs of a fit that holds its sites.
    """
    check_inst(inst, allow_evoked=False)
    if n_components is not None:
        n_components = check_int(n_components, "n_ccs or n_components", 1)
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
            count = count_default(n_components)
            components, quality = choose_components(
                inst, ica, count, sfreq=sfreq, reject_by_annotation=reject_by_annotation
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
    recording = Recording(
        inst, subspace, band, reject_by_annotation=reject_by_annotation
    )
    empty = [subspace.names[row] for row in recording.find_empty_rows()]
    if empty:
        raise ValueError(
            f"The recording holds nothing of {', '.join(empty)}, as after ica.apply() "
            "or in an ICA of more components than the rank. Choose other components."
        )
    return recording, components, quality


def read_inputs(
    recording: Recording, n_components: int | None, *, drop_repeats: bool
) -> list[Array]:
    """Return the segments to fit, once sure that they suit a fit."""
    segments = recording.segments(drop_repeats=drop_repeats)
    _warn_of_drift(recording, segments)
    if recording.subspace.unmixing is None:
        _check_rank(segments, n_components)
    logger.info(
        f"Using {len(segments[0])} inputs, {count_samples(segments)} samples at "
        f"{recording.sfreq:g} Hz in {len(segments)} segment(s)"
    )
    return segments


def _check_rank(segments: list[Array], n_components: int | None) -> None:
    """Refuse channels that only a file's rounding keeps from being dependent."""
    covariance = lagged_covariances(center(segments), 0)[0]
    scale, size = np.sqrt(np.diag(covariance)), len(covariance)
    if count_samples(segments) <= size or not scale.all():
        return  # the solvers raise a more specific error
    variances = np.linalg.eigvalsh(covariance / np.outer(scale, scale))
    rank = np.sum(variances > RECORDING_RANK_TOLERANCE * variances[-1])
    if rank < min(n_components or size, size):
        raise ValueError(
            f"The {size} channels have rank {rank}, as after an average reference or "
            "interpolation. Decompose the components of mne_cica.fit_ica(), pick fewer "
            f"channels, or pass n_components of at most {rank}."
        )


def _warn_of_drift(recording: Recording, segments: list[Array]) -> None:
    skipped = _find_unfiltered_eog(recording)
    if skipped:
        mne.utils.warn(
            f"The inputs draw on {', '.join(skipped)}, which the recording's high-pass "
            "seems to have passed over, as raw.filter() does by default. Filter with "
            "picks=['eeg', 'eog'], or pass the unfiltered recording with l_freq=1.0."
        )
        return
    # The mean of a shorter segment is no drift, but part of a slow wave.
    segments = [part for part in segments if part.shape[1] >= recording.sfreq]
    names = _find_slow(recording, segments, _DRIFT_BLOCK, _DRIFT_SHARE)
    if names:
        mne.utils.warn(
            f"Most of the variance of {', '.join(names)} is drift or steps between "
            "segments, on which the fit would be spent. High-pass the recording "
            "(every channel that the ICA uses), or pass l_freq=1.0."
        )


def _find_unfiltered_eog(recording: Recording) -> list[str]:
    """Return the EOG sensors whose slow waves show that the high-pass missed them."""
    inst, sensors = recording.inst, recording.subspace.info
    eog = [sensors["ch_names"][pick] for pick in mne.pick_types(sensors, eog=True)]
    l_freq = recording.band.l_freq
    if not eog or l_freq is None or recording.band.missing_edges(inst.info)[0]:
        return []
    duration = _STOPPED_CYCLES / l_freq
    try:
        with mne.use_log_level("error"):
            subspace = Subspace.from_channels(inst.info, eog)
            channels = Recording(inst, subspace, Band(recording.sfreq))
            segments = channels.segments()
    except ValueError:  # they are flat, or BAD throughout
        return []
    segments = [part for part in segments if part.shape[1] >= duration * channels.sfreq]
    return _find_slow(channels, segments, duration, _STOPPED_SHARE)


def _find_slow(
    recording: Recording, segments: list[Array], duration: float, share: float
) -> list[str]:
    """Return the rows with more than ``share`` of their variance between blocks."""
    size = round(duration * recording.sfreq) or 1
    if count_samples(segments) < 2 * size:
        return []
    mean = pooled_mean(segments)
    slow, total = np.zeros_like(mean), np.zeros_like(mean)
    for segment in segments:
        total += ((segment - mean[:, None]) ** 2).sum(axis=1)
        for block in np.array_split(segment, max(segment.shape[1] // size, 1), axis=1):
            slow += block.shape[1] * (block.mean(axis=1) - mean) ** 2
    return np.array(recording.subspace.names)[slow > share * total].tolist()
