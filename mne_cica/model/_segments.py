"""Read the inputs of a model, and check that they suit a fit."""

import mne
import numpy as np

from .._base import Array, logger
from ..algorithms.segments import center, count_samples, lagged_covariances, pooled_mean
from ..ica import RECORDING_RANK_TOLERANCE
from ..recordings import Band, RecordingView, Subspace

_DRIFT_BLOCK, _DRIFT_SHARE = 2.0, 0.5  # seconds; share of the variance
# After a high-pass, means over four periods of its cutoff hold next to no variance.
_STOPPED_CYCLES, _STOPPED_SHARE = 4, 0.05


def read_inputs(
    recording: RecordingView, n_components: int | None, *, drop_repeats: bool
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


def _warn_of_drift(recording: RecordingView, segments: list[Array]) -> None:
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


def _find_unfiltered_eog(recording: RecordingView) -> list[str]:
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
            channels = RecordingView(
                recording.prepared, subspace, Band(recording.sfreq)
            )
            segments = channels.segments()
    except ValueError:  # they are flat, or BAD throughout
        return []
    segments = [part for part in segments if part.shape[1] >= duration * channels.sfreq]
    return _find_slow(channels, segments, duration, _STOPPED_SHARE)


def _find_slow(
    recording: RecordingView, segments: list[Array], duration: float, share: float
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
