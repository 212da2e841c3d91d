"""Choosing the few independent components that convolutive ICA decomposes."""

import mne
import numpy as np
from mne.preprocessing import ICA

from .. import algorithms
from .._base import Array, check_int, check_option, logger, resolve_alias, verbose
from ..recordings import Band, Recording, Subspace, check_ica, check_inst, edit_info
from ._artifacts import find_artifacts
from ._dipolarity import compute_dipolarity

DEFAULT_COUNT = 5
_ORDER = 10  # of the prediction that measures coupling
_MAX_VALUES = 2**23
# Drifts would outweigh all else, so they are filtered out, where the data allows it.
_L_FREQ, _MIN_DURATION = 1.0, 2.0


@verbose
def select_components(
    inst: mne.io.BaseRaw | mne.BaseEpochs,
    ica: ICA,
    n_components: int | None = None,
    *,
    n_selected: int | None = None,
    by: str = "coupling",
    avoid_artifacts: bool = True,
    sfreq: float | None = 50.0,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> list[int]:
    """Choose the independent components to decompose.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording. It is judged above 1 Hz, and is not changed.
    ica : mne.preprocessing.ICA
        A fitted ICA, which is not changed. ``ica.exclude`` is never chosen.
    n_components : int | None
        Another name for ``n_selected``.
    n_selected : int | None
        How many to choose. None takes five, or as many as are suitable.
    by : str
        ``"coupling"``: the group that predicts each other best over 10 lags.
        ``"variance"``: those that are largest at the sensors. ``"erp"``: those whose
        average over the epochs is largest at the sensors. ``"dipolarity"``: those
        whose maps one dipole explains best.
    avoid_artifacts : bool
        Whether to pass over artifacts. If ICLabel has labeled the ICA, these are all
        but its brain components. Otherwise they are those in ``ica.labels_``, those
        that MNE's EOG and muscle detectors find, and those shaped like blinks.
    sfreq : float | None
        The rate at which the components are judged, as in :class:`ConvolutiveICA`.
    %(reject_by_annotation)s
    %(verbose)s

    Returns
    -------
    components : list of int
        The numbers of the components, in rising order.
    """
    n_components = resolve_alias(n_selected=n_selected, n_components=n_components)
    check_inst(inst, allow_evoked=False)
    check_ica(ica)
    check_option(by, "by", ("coupling", "variance", "erp", "dipolarity"))
    is_raw = isinstance(inst, mne.io.BaseRaw)
    if by == "erp" and is_raw:
        raise TypeError("by='erp' needs Epochs. Cut them around the events first.")
    needed = 2 if n_components is None else check_int(n_components, "n_components", 1)
    l_freq = _L_FREQ if is_raw or np.ptp(inst.times) >= _MIN_DURATION else None
    recording = Recording(
        inst,
        Subspace.from_ica(ica),
        Band.from_info(inst.info, sfreq, l_freq),
        reject_by_annotation=reject_by_annotation,
    )
    removed = {*ica.exclude, *recording.find_empty_rows()}
    allowed = [index for index in range(ica.n_components_) if index not in removed]
    if needed > len(allowed):
        raise ValueError(
            f"{needed} components are needed, but the recording holds only "
            f"{len(allowed)} outside ica.exclude. Ask for fewer, or exclude fewer."
        )
    artifacts = {}
    if avoid_artifacts:
        artifacts = find_artifacts(inst, ica, l_freq, reject_by_annotation)
    candidates = _pass_over(allowed, artifacts, needed)
    count = needed if n_components else min(DEFAULT_COUNT, len(candidates))

    if by == "dipolarity":
        placed = ica.copy()
        placed.info = recording.subspace.describe_sensors(inst.info)
        placed.info = edit_info(placed.info, projs=ica.info["projs"])
        best = np.argsort(compute_dipolarity(placed, candidates))[:count]
    else:
        segments = recording.segments(max_values=_MAX_VALUES)
        segments = [part[candidates] for part in segments]
        if l_freq is None:
            segments = [part - part.mean(axis=1, keepdims=True) for part in segments]
        if by == "coupling":
            order = min(_ORDER, max(part.shape[1] for part in segments) - 1)
            best = _find_group(algorithms.crosstalk(segments, order), count)
        else:
            signals = np.mean(segments, axis=0) if by == "erp" else np.hstack(segments)
            # Pre-whitened maps, in which channels of different types are comparable.
            sizes = (ica.get_components()[:, candidates] ** 2).sum(axis=0)
            best = np.argsort(-sizes * signals.var(axis=1))[:count]
    components = sorted(candidates[row] for row in best)
    logger.info(f"Selected components {components} by {by}")
    return components


def _pass_over(allowed: list[int], artifacts: dict[int, str], needed: int) -> list[int]:
    """Return the components that are no artifacts, and the mildest if too few."""
    suspects = [index for index in artifacts if index in allowed]
    clean = [index for index in allowed if index not in artifacts]
    if suspects:
        listed = ", ".join(
            f"{index} ({artifacts[index]})" for index in sorted(suspects)
        )
        logger.info(f"Likely artifacts: {listed}")
    if len(clean) >= needed:
        return clean
    mildest = artifacts[suspects[-1]]
    added = [index for index in suspects if artifacts[index] == mildest]
    added = added if len(clean) + len(added) >= needed else suspects
    mne.utils.warn(
        f"Only {len(clean)} components look free of artifacts, so {sorted(added)} are "
        "considered too. Inspect the chosen ones, or pass components yourself."
    )
    return sorted(clean + added)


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
