"""Choosing the few independent components that convolutive ICA decomposes."""

from collections import Counter
from typing import Any

import mne
import numpy as np
from mne.preprocessing import ICA
from scipy import signal

from .. import algorithms
from .._base import Array, Most, check_int, check_option, logger, resolve_alias, verbose
from ..algorithms.instantaneous import ARRAY_RANK_TOLERANCE
from ..recordings import (
    Band,
    Prepared,
    RecordingView,
    Subspace,
    as_prepared,
    check_ica,
)
from ._dipoles import compute_dipolarity, place_electrodes
from ._first_step import FirstStep, measure_ic_stability
from ._quality import (
    ICQuality,
    choose_high_pass,
    describe_ica_sensors,
    judge_components,
)
from ._response import RESPONSE_LEVEL, choose_events, measure_responses

DEFAULT_COUNT = 5
CRITERIA = "coupling", "stability", "variance", "erp", "dipolarity"
_ORDER = 10  # of the prediction that measures coupling
_STRONG = 0.1  # crosstalk, of which scalp EEG seldom has more than 0.06
_LEAST_STABILITY = 0.7
_RHYTHMS = 7.0, 24.0  # Hz
_MAX_VALUES = 2**23
_N_STRONG = 10  # the largest ICs, of which each that is passed over is logged
# If too few ICs look like brain, others are taken in this order.
_MILDEST = "not dipolar", "other", "flat spectrum", "line noise", "muscle", "noise"


class NoEventsError(TypeError, ValueError):
    """The recording has no events. Released programs catch this as a TypeError."""


@verbose
def select_components(
    inst: mne.io.BaseRaw | mne.BaseEpochs | Prepared,
    ica: ICA,
    n_components: int | str | None = None,
    *,
    n_selected: int | str | None = None,
    by: str = "coupling",
    events: Any = None,
    avoid_artifacts: bool = True,
    sfreq: float | None = 50.0,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> list[int]:
    """Choose the independent components to decompose, among those of the brain.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | mne_cica.Prepared
        The recording. It is judged above 1 Hz, and is not changed.
    ica : mne.preprocessing.ICA
        A fitted ICA, which is not changed. ``ica.exclude`` is never chosen.
    n_components : int | "brain" | None
        Another name for ``n_selected``.
    n_selected : int | "brain" | None
        How many to choose. ``"brain"`` takes all that look like brain. None takes five
        of those, or fewer if there are no more.
    by : str
        ``"coupling"``: the group that predicts each other best over 10 lags.
        ``"stability"``: those that come out again. Strongly coupled ICs are taken
        first. Of the others, those that halves of the data agree on are taken by the
        share of their power from 7 to 24 Hz.
        ``"variance"``: those that are largest at the sensors. ``"erp"``: those whose
        response to the events is largest at the sensors, which counts evoked waves and
        changes of power. ``"dipolarity"``: those whose maps one dipole explains best.
    %(events)s
    avoid_artifacts : bool
        Whether to choose only among the ICs that :func:`compute_ic_quality` takes for
        brain activity. If those are too few, the next best are added, with a warning.
    sfreq : float | None
        The rate at which the components are judged, as in :class:`ConvolutiveICA`.
    %(reject_by_annotation)s
    %(verbose)s

    Returns
    -------
    components : list of int
        The numbers of the components, in rising order.

    Examples
    --------
    %(sample_raw)s
    >>> ica = mne_cica.fit_ica(raw.filter(1, None), "burst")
    >>> len(mne_cica.select_components(raw, ica, n_selected=2, by="erp"))
    2
    """
    count = resolve_alias(n_selected=n_selected, n_components=n_components)
    options = by, avoid_artifacts, sfreq, reject_by_annotation, events
    return choose_components(inst, ica, count, *options)[0]


def check_count(count: Any, name: str) -> int | str:
    """Return a number of ICs to select, or "brain"."""
    if isinstance(count, str):
        return check_option(count, f"{name}, if not an integer,", ("brain",))
    return check_int(count, name, 1, most=Most.COMPONENTS)


def check_trials(inst: Any, events: Any) -> None:
    """Refuse to choose ICs by their response to events that the recording lacks."""
    if not choose_events(inst, events):
        raise NoEventsError(
            "Choosing ICs by 'erp' needs Epochs, or a Raw with events. This recording "
            "has no event annotations or triggers. Add them with set_annotations(), or "
            "choose the ICs in another way."
        )


def count_default(n_ccs: int | None) -> int | None:
    """Return how many ICs a fit of so many CCs needs, or None for the usual number."""
    return n_ccs if (n_ccs or 0) > DEFAULT_COUNT else None


def choose_components(
    inst: Any,
    ica: ICA,
    count: Any,
    by: str = "coupling",
    avoid_artifacts: bool = True,
    sfreq: float | None = 50.0,
    reject_by_annotation: bool = True,
    events: Any = None,
) -> tuple[list[int], ICQuality | None]:
    """Return what :func:`select_components` does, and the verdicts behind it."""
    prepared = as_prepared(inst, allow_evoked=False)
    inst = prepared.inst
    check_ica(ica)
    check_option(by, "by", CRITERIA)
    if by == "erp":
        check_trials(inst, events)
    if count is not None:
        count = check_count(count, "n_selected (or n_components)")
    if count == "brain" and not avoid_artifacts:
        raise ValueError("n_selected='brain' needs avoid_artifacts=True.")
    needed = count if isinstance(count, int) else 2
    band = Band.from_info(inst.info, sfreq, choose_high_pass(inst))
    recording = RecordingView(
        prepared,
        Subspace.from_ica(ica),
        band,
        reject_by_annotation=reject_by_annotation,
    )
    candidates, quality = _list_allowed(ica, recording, needed), None
    if avoid_artifacts:
        quality = judge_components(ica, recording, reject_by_annotation)
        candidates = _pass_over(candidates, quality, needed, count == "brain")
    if count == "brain":
        return candidates, quality
    count = count or min(DEFAULT_COUNT, len(candidates))
    if by == "erp":
        best = _rank_responses(ica, recording, candidates, events)[:count]
    else:
        best = _rank(ica, recording, candidates, count, by)
    components = sorted(candidates[row] for row in best)
    logger.info(f"Selected components {components} by {by}")
    return components, quality


def _check_ica_rank(ica: ICA) -> None:
    """Refuse an ICA with more components than its data had dimensions."""
    variances = ica.pca_explained_variance_[: ica.n_components_]
    rank = np.sum(variances > ARRAY_RANK_TOLERANCE * variances.max())
    if rank < ica.n_components_:
        raise ValueError(
            f"The ICA has {ica.n_components_} components, but its data had rank "
            f"{rank}, as after an average reference or interpolation, so rounding "
            f"errors are mixed into them. Fit it again with n_components={rank}, or "
            "with mne_cica.fit_ica(), which finds the rank."
        )


def _list_allowed(ica: ICA, recording: RecordingView, needed: int) -> list[int]:
    """Return the ICs that the recording holds, outside ``ica.exclude``."""
    empty = recording.find_empty_rows()
    allowed = sorted(set(range(ica.n_components_)).difference(ica.exclude, empty))
    if needed <= len(allowed):
        return allowed
    if set(empty) <= set(ica.exclude):
        raise ValueError(
            f"{needed} components are needed, but the recording holds only "
            f"{len(allowed)} outside ica.exclude. Ask for fewer, or exclude fewer."
        )
    _check_ica_rank(ica)
    raise ValueError(
        f"{needed} components are needed, but the recording holds nothing of "
        f"{len(empty)} of the ICA's {ica.n_components_}: they were removed from it, or "
        "the ICA has more components than the data's rank. Ask for fewer, or fit again "
        "with mne_cica.fit_ica(), which finds the rank."
    )


def _pass_over(
    allowed: list[int], quality: ICQuality, needed: int, brain_only: bool
) -> list[int]:
    """Return the ICs that look like brain, and the next best if those are too few."""
    brain, kinds = quality.brain, quality.kinds
    for index in np.argsort(-quality.variance_share)[:_N_STRONG].tolist():
        if index not in brain:
            reason = f"{kinds[index]}: {quality.reasons[index]}"
            logger.info(f"Passing over the strong IC {index} ({reason})")
    logger.info(f"{len(brain)} of {len(kinds)} ICs look like brain: {brain}")
    if len(brain) >= needed:
        return brain
    counts = Counter(kind for kind in kinds if kind != "brain").most_common()
    problem = (
        f"Only {len(brain)} components look free of artifacts and like brain activity "
        f"({', '.join(f'{number} {kind}' for kind, number in counts)})"
    )
    cure = (
        "Check the positions, the reference and the bad channels, see "
        "mne_cica.compute_ic_quality(), or pass components yourself."
    )
    if brain_only:
        raise ValueError(f"{problem}, and at least two are needed. {cure}")

    def severity(index: int) -> tuple[int, float]:
        place = (*_MILDEST, kinds[index]).index(kinds[index])
        return place, np.nan_to_num(quality.residual_variance[index])

    others = sorted(set(allowed) - set(brain))
    added = sorted(others, key=severity)[: needed - len(brain)]
    mne.utils.warn(f"{problem}, so {sorted(added)} are taken too. {cure}")
    return sorted(brain + added)


def _rank(
    ica: ICA, recording: RecordingView, candidates: list[int], count: int, by: str
) -> Array:
    """Return the places in ``candidates`` of the best ``count``."""
    if by == "dipolarity":
        placed = ica.copy()
        sensors = describe_ica_sensors(ica, recording)
        placed.info = place_electrodes(sensors)[0] or sensors
        return np.argsort(compute_dipolarity(placed, candidates))[:count]
    segments = recording.keep_rows(candidates).segments(max_values=_MAX_VALUES)
    if choose_high_pass(recording.inst) is None:
        segments = [part - part.mean(axis=1, keepdims=True) for part in segments]
    # Pre-whitened maps, in which channels of different types are comparable.
    sizes = (ica.get_components()[:, candidates] ** 2).sum(axis=0)
    if by in ("coupling", "stability"):
        order = min(_ORDER, max(part.shape[1] for part in segments) - 1)
        crosstalk = algorithms.crosstalk(segments, order)
        if by == "coupling" or count == len(candidates):
            return _find_group(crosstalk, count)
        stability = measure_ic_stability(FirstStep.from_ica(ica), recording)
        rhythm = _measure_rhythm(segments, recording.sfreq)
        return _find_lasting(crosstalk, stability[candidates], rhythm, count)
    return np.argsort(-sizes * np.hstack(segments).var(axis=1))[:count]


def _rank_responses(
    ica: ICA, recording: RecordingView, candidates: list[int], events: Any
) -> Array:
    """Return the places in ``candidates``, that of the largest response first."""
    unmixing = recording.subspace.unmixing
    assert unmixing is not None
    found = measure_responses(recording, unmixing, ica.get_components(), events, 2)
    if found is None:
        raise ValueError(
            "To choose ICs by their response to events, at least two trials must lie "
            "wholly in good data. A trial of a Raw lasts 1 to 2 s. Check the BAD "
            "annotations, or give Epochs with a shorter window."
        )
    if found.find_p_value(candidates) > RESPONSE_LEVEL:
        mne.utils.warn(
            f"No IC responds clearly to the events in {found.n_trials} trials, so "
            "chance may decide which are chosen. Check the events' times, name the "
            "right ones with events (--events), or choose the ICs in another way."
        )
    sizes = (x[candidates].sum(axis=1) for x in (found.sizes, found.clear_sizes))
    return np.lexsort(tuple(sizes))[::-1]


def _measure_rhythm(segments: list[Array], sfreq: float) -> Array:
    """Return the share of each row's power that lies in the rhythms' band."""
    data = np.hstack(segments)
    freqs, power = signal.welch(data, sfreq, nperseg=min(round(sfreq), data.shape[1]))
    power = power * ((freqs >= 1) & (freqs < _RHYTHMS[1]))
    return power[:, freqs >= _RHYTHMS[0]].sum(axis=1) / (power.sum(axis=1) + 1e-300)


def _find_lasting(
    crosstalk: Array, stability: Array, rhythm: Array, count: int
) -> Array:
    """Return the rows that another recording of the participant would most likely give.

    Weak crosstalk ranks the ICs differently every time, and slow ICs pass for eyes in
    one recording and for brain in the next. Their rhythms rank them alike.
    """
    links = np.maximum(crosstalk, crosstalk.T) * ~np.eye(len(rhythm), dtype=bool)
    coupled = np.flatnonzero(links.max(axis=1) >= _STRONG)
    if len(coupled) >= count:
        return coupled[_find_group(crosstalk[np.ix_(coupled, coupled)], count)]
    is_coupled = np.isin(np.arange(len(rhythm)), coupled)
    return np.lexsort((rhythm, stability >= _LEAST_STABILITY, is_coupled))[-count:]


def _find_group(crosstalk: Array, count: int) -> Array:
    """Return the rows with the most crosstalk among them, grown from every start."""
    links = crosstalk + crosstalk.T
    np.fill_diagonal(links, 0)
    groups = []
    for start in np.argsort(-links.sum(axis=1)):
        group = [start]
        while len(group) < count:
            pull = links[group].sum(axis=0)
            pull[group] = -np.inf
            group.append(pull.argmax())
        groups.append(np.sort(group))
    return max(groups, key=lambda group: links[np.ix_(group, group)].sum())
