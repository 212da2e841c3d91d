"""The ICA of a cleaner, and which of its components hold which artifact."""

import mne
import numpy as np
from mne.preprocessing import ICA

from .._base import Array, quietly
from ..algorithms.artifacts import Components
from ..ica import (
    MOST_RESIDUAL_VARIANCE,
    ICQuality,
    compute_ic_quality,
    fit_ica,
    read_labels,
    write_labels,
)
from ..recordings import Prepared, Subspace, add_joins, as_prepared, find_channels
from ._pieces import Excerpt

_MOST_COMPONENTS = 128  # the time of an ICA grows with the cube of their number
_SHORTEST_FILTERED = 2.0  # seconds
# Lines and the heart have their own filters. Their ICs count only on the caller's word.
_OF_CALLERS = {"heart": "heart", "line noise": "line"}
_DECIDED = "exclude is complete/mne_cica"  # a key of labels_
_CERTAINTY = {"channel": 1.0, "other": 1000.0, "heart": 1000.0}
# The artifact in each kind of IC. A dipole with a flat spectrum may be a fast rhythm.
_ARTIFACTS = {
    "eye": "eye",
    "muscle": "muscle",
    "flat spectrum": "muscle",
    "noise": "channel",
}


def as_recording(fast: Excerpt) -> Prepared:
    """Return an excerpt as a Raw that is cut at its joins."""
    raw = mne.io.RawArray(fast.data, fast.info, verbose="error")
    add_joins(raw, fast.edges[1:-1] / fast.sfreq)
    return as_prepared(raw)


def fit_own_ica(fast: Excerpt, recording: Prepared) -> ICA:
    """Fit the burst ICA to the EEG of an excerpt."""
    count = None
    if fast.n_eeg > _MOST_COMPONENTS:
        some = fast.data[: fast.n_eeg, :: max(fast.data.shape[1] // 20_000, 1)]
        rank = np.linalg.matrix_rank(some @ some.T, rtol=1e-5, hermitian=True)
        count = _MOST_COMPONENTS if rank > _MOST_COMPONENTS else None
    is_long = np.diff(fast.edges).max() >= _SHORTEST_FILTERED * fast.sfreq
    names, l_freq = fast.info["ch_names"][: fast.n_eeg], 1.0 if is_long else None
    return fit_ica(
        recording, "burst", count, picks=names, l_freq=l_freq, verbose=quietly()
    )


def restate(ica: ICA, fast: Excerpt) -> tuple[Array, Array]:
    """Return the (IC, channel) filters and (channel, IC) maps of an ICA in our EEG.

    The caller's ICA may have other channels, another reference or projectors. So the
    maps are those that predict the EEG from its ICs, and the filters undo these maps.
    """
    subspace, eeg = Subspace.from_ica(ica), slice(fast.n_eeg)
    weights = np.zeros((ica.n_components_, fast.info["nchan"]))
    weights[:, find_channels(fast.info, ica.ch_names)] = subspace.unmixing
    covariance = fast.data @ fast.data.T
    scale = 1 / np.sqrt(np.sum(weights @ covariance * weights, axis=1).clip(1e-300))
    white = scale[:, None] * weights
    inverse = np.linalg.pinv(white @ covariance @ white.T, rtol=1e-10, hermitian=True)
    maps = (covariance @ white.T @ inverse * scale)[eeg]
    if not weights[:, fast.n_eeg :].any():
        return weights[:, eeg], maps
    inverse = np.linalg.pinv(covariance[eeg, eeg], rtol=1e-10, hermitian=True)
    return (weights @ covariance)[:, eeg] @ inverse, maps


def judge(ica: ICA, recording: Prepared) -> tuple[ICQuality, dict[int, str]]:
    """Return the verdicts, and the artifact in each IC that holds one.

    If ``ica.exclude`` names any ICs, these and no others hold one, as in MNE. An empty
    one says so too if a cleaner has filled it in.
    """
    unmarked = ica.copy()
    unmarked.exclude = []
    quality = compute_ic_quality(unmarked, recording, verbose=quietly())
    found, callers = {}, {*read_labels(ica), *ica.exclude}
    for index, kind in enumerate(quality.kinds):
        may_be_brain = not quality.residual_variance[index] > MOST_RESIDUAL_VARIANCE
        if kind in _OF_CALLERS and index in callers:
            found[index] = _OF_CALLERS[kind]
        elif kind in _ARTIFACTS and not (kind == "flat spectrum" and may_be_brain):
            found[index] = _ARTIFACTS[kind]
    if len(ica.exclude) or _DECIDED in ica.labels_:
        found = {int(index): found.get(index, "other") for index in ica.exclude}
    return quality, found


def choose(
    unmixing: Array, maps: Array, artifacts: dict[int, str], remove: tuple[str, ...]
) -> tuple[Components, dict[int, str]]:
    """Return the ICs of which something goes, and their artifacts.

    Above the eyes' band, an IC of the eyes holds the muscles around them.
    """
    wanted = {*remove, "other"}
    chosen = {
        index: kind
        for index, kind in sorted(artifacts.items())
        if kind in wanted or (kind == "eye" and "muscle" in wanted)
    }
    rows, kinds = list(chosen), np.array(list(chosen.values()), object)
    is_eye = (kinds == "eye") & ("eye" in wanted)
    is_broad = np.array([kind in _CERTAINTY for kind in kinds], bool)
    certainty = np.array([_CERTAINTY.get(kind, 0.0) for kind in kinds])
    above = is_broad | ("muscle" in wanted)
    return Components(
        unmixing[rows], maps[:, rows], is_eye, is_eye | is_broad, above, certainty
    ), chosen


def mark(
    ica: ICA, quality: ICQuality, artifacts: dict[int, str], goes: list[int]
) -> ICA:
    """Return a copy of an ICA with the cleaner's ``labels_`` and ``exclude``."""
    marked, kinds = ica.copy(), list(quality.kinds)
    for index, kind in artifacts.items():
        kinds[index] = "muscle" if kind == "muscle" else kinds[index]
    write_labels(marked, kinds)
    marked.labels_[_DECIDED] = []
    marked.exclude = sorted(goes)
    return marked
