"""Pass a recording through a fitted model; these become the estimator's methods."""

import copy
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from scipy import fft

from .._base import (
    Array,
    check_option,
    fill_doc,
    logger,
    resolve_alias,
    show_clock,
    verbose,
)
from ..algorithms.segments import count_samples
from ..recordings import as_prepared, check_indices, check_inst, edit_info
from ._sources import (
    SIGNAL_KINDS,
    SourceSignals,
    check_offset,
    check_picks,
    open_fitted,
    open_sources,
)
from ._state import CICAState, check_cica

# Shares of an input's power: in the removed CCs, and allowed above the band.
_MOSTLY, _MOST_OUTSIDE = 0.5, 0.3
_MOST_VALUES = 2**22


@verbose
def get_sources(
    cica: CICAState,
    inst: Any,
    kind: str = "innovations",
    *,
    keep_stim: bool = False,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> Any:
    """Return the time courses of the CCs, or of the inputs.

    Parameters
    ----------
    %(cica)s
    %(inst_or_evoked)s
    kind : str
        ``"innovations"``; ``"whitened"``, the same without the sources' color;
        or ``"activations"``, the inputs less their mean, in the model's band.
    keep_stim : bool
        Whether to append the stim channels, with even their shortest pulses.
    %(reject_by_annotation_apart)s
    %(verbose)s

    Returns
    -------
    sources : mne.io.Raw | mne.Epochs | mne.Evoked
        The kind of container that went in, at ``sfreq_``, with misc channels.
    """
    check_option(kind, "kind", SIGNAL_KINDS)
    return open_sources(cica, inst, reject_by_annotation, True).wrap(kind, keep_stim)


@verbose
def get_contributions(
    cica: CICAState,
    inst: Any,
    picks: Any = None,
    space: str = "ica",
    *,
    ccs: Any = None,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> Any:
    """Return what one CC, or several together, put into the inputs or sensors.

    Parameters
    ----------
    %(cica)s
    %(inst_or_evoked)s
    picks : int | list of int | None
        Another name for ``ccs``.
    space : str
        ``"ica"`` for the inputs, or ``"sensor"`` for the sensors, in volts.
    ccs : int | list of int | None
        The numbers of the CCs, or None for all.
    %(reject_by_annotation_apart)s
    %(verbose)s

    Returns
    -------
    contributions : mne.io.Raw | mne.Epochs | mne.Evoked
        The kind of container that went in, at ``sfreq_``. At the sensors, an Evoked has
        the average-reference projector that MNE's inverse operators need, not applied.
        :func:`mne.read_evokeds` applies it, unless you pass ``proj=False``. A Raw or
        Epochs gets the projector only if it has the average reference already.
    """
    picks = resolve_alias(ccs=ccs, picks=picks)
    check_option(space, "space", ("ica", "sensor"))
    check_cica(cica)
    picks = check_picks(picks, cica.n_components_)
    sources, parts = _contribute(cica, inst, picks, reject_by_annotation)
    if space == "ica":
        return sources.recording.wrap(parts, cica.input_names_)
    result = sources.recording.wrap([cica.patterns_ @ part for part in parts])
    # Cutting or reading epochs applies their projectors, which must change nothing.
    if isinstance(result, mne.Evoked) or _is_average(cica):
        _add_reference(result)
    return result


@fill_doc
def get_components(cica: CICAState) -> list[mne.Evoked]:
    """Return each CC's scalp map at each lag.

    Parameters
    ----------
    %(cica)s

    Returns
    -------
    components : list of mne.Evoked
        For each CC, the sensors' response in volts to one unit of its innovation
        at time zero. EEG has the average-reference projector that MNE's inverse
        operators need, not applied. :func:`mne.read_evokeds` applies it, unless you
        pass ``proj=False``.
    """
    check_cica(cica)
    # The maps are final, and MNE's plots must not project them again.
    projs = [proj for proj in cica.info_["projs"] if proj["active"]]
    info = edit_info(cica.info_, projs=copy.deepcopy(projs))
    movies = np.einsum("sd,ldk->ksl", cica.patterns_, cica.model_.mixing)
    return [
        _add_reference(mne.EvokedArray(movie, info, comment=name, verbose="error"))
        for movie, name in zip(movies, cica.cc_names_, strict=True)
    ]


@verbose
def get_explained_variance_ratio(
    cica: CICAState,
    inst: Any,
    *,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> Array:
    """Return the share of each input's variance that each CC accounts for.

    Parameters
    ----------
    %(cica)s
    %(inst_or_evoked)s
    %(reject_by_annotation)s
    %(verbose)s

    Returns
    -------
    ratios : array, shape (n_inputs, n_components)
        The shares. A row sums to about 1 if the CCs are uncorrelated.
    """
    segments = _read_good(cica, inst, reject_by_annotation)
    with show_clock("Shares of variance"):
        return cica.model_.explained_variance_ratio(segments)


@verbose
def score(
    cica: CICAState,
    inst: Any,
    *,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> float:
    """Return the log-likelihood of a recording.

    Parameters
    ----------
    %(cica)s
    %(inst_or_evoked)s
    %(reject_by_annotation)s
    %(verbose)s

    Returns
    -------
    log_likelihood : float
        In nats per sample; higher is better. It compares only models with the
        same inputs, rate and band.
    """
    segments = _read_good(cica, inst, reject_by_annotation)
    return float(cica.model_.log_likelihood(segments))


@verbose
def apply(
    cica: CICAState,
    inst: Any,
    *,
    include: Any = None,
    exclude: Any = None,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> Any:
    """Remove CCs from a recording, in place and at its own rate.

    Other ICs, other channels and frequencies outside the model's band stay, and
    baseline-corrected data stays so. Each channel keeps its own delay, and keeps its
    line noise and its artifacts. There is a warning if much of a removed CC's input
    lies above the band, as muscle does: :func:`mne_cica.clean_recording` removes that.

    Parameters
    ----------
    %(cica)s
    inst : mne.io.Raw | mne.Epochs | mne.Evoked
        A loaded recording with the fitted channels.
    include : int | list of int | None
        The CCs to keep, whatever the attribute ``exclude`` holds. An empty list
        keeps none.
    exclude : int | list of int | None
        The CCs to remove, besides those in the attribute ``exclude``.
    %(reject_by_annotation_apart)s
    %(verbose)s

    Returns
    -------
    inst : mne.io.Raw | mne.Epochs | mne.Evoked
        The same object.
    """
    check_cica(cica)
    removed = check_removal(inst, cica.n_components_, include, exclude, cica.exclude)
    logger.info(f"Removing {len(removed)} of {cica.n_components_} CCs")
    if removed:
        sources, parts = _contribute(cica, inst, removed, reject_by_annotation)
        _warn_of_band(sources, parts)
        sources.recording.subtract(parts, inst, sources.restore)
    return inst


def _warn_of_band(sources: SourceSignals, parts: list[Array]) -> None:
    """Warn if much of an input that the removed CCs dominate lies above their band."""
    view, cica = sources.recording, sources.cica
    rate, removed = view.inst.info["sfreq"], view.keep_good(parts)
    if view.sfreq >= rate or not removed or count_samples(removed) < view.sfreq:
        return
    inside = np.hstack(sources.inputs).var(axis=1)
    rows = np.flatnonzero(np.hstack(removed).var(axis=1) > _MOSTLY * inside)
    if not len(rows):
        return
    filters = view.subspace.unmixing
    filters = np.eye(len(inside))[rows] if filters is None else filters[rows]
    wide = view.through(filters, rate).segments(max_values=_MOST_VALUES)
    spectra = (
        np.abs(fft.rfft(x - x.mean(axis=1, keepdims=True))) ** 2 / x.shape[1]
        for x in wide
    )
    above, total = np.zeros((2, len(rows)))
    for power in spectra:
        above += power[:, round(power.shape[1] * view.sfreq / rate) :].sum(axis=1)
        total += power.sum(axis=1)
    shares = above / total.clip(1e-300)
    if shares.max() > _MOST_OUTSIDE:
        mne.utils.warn(
            f"{shares.max():.0%} of the power of "
            f"{cica.input_names_[rows[shares.argmax()]]} lies above the model's band, "
            f"which ends at {view.sfreq / 2:g} Hz, and stays in the recording. To "
            "remove muscle or line noise, use mne_cica.clean_recording(), or fit with "
            "sfreq=None."
        )


def _add_reference(inst: Any) -> Any:
    """Give EEG the projector of the average reference, and leave its values."""
    is_average = (
        x["kind"] == FIFF.FIFFV_PROJ_ITEM_EEG_AVREF for x in inst.info["projs"]
    )
    if len(mne.pick_types(inst.info, eeg=True)) > 1 and not any(is_average):
        inst.set_eeg_reference(projection=True, ch_type="eeg", verbose="error")
    return inst


def _is_average(cica: CICAState) -> bool:
    """Tell whether each input's map adds up to zero over the electrodes."""
    maps = cica.patterns_[mne.pick_types(cica.info_, eeg=True, exclude=())]
    return bool(np.all(np.abs(maps.sum(axis=0)) <= 1e-6 * np.abs(maps).sum(axis=0)))


def check_removal(
    inst: Any, count: int, include: Any, exclude: Any, marked: Any
) -> list[int]:
    """Return which of ``count`` sources go; ``marked`` is the attribute ``exclude``."""
    check_inst(inst)
    if include is not None and exclude is not None:
        raise ValueError("Give include or exclude, not both.")
    if include is not None:
        kept = check_indices(include, count, "include", allow_empty=True)
        removed = set(range(count)).difference(kept)
    else:
        removed = set(check_indices(marked, count, "exclude", allow_empty=True))
        if exclude is not None:
            removed.update(check_indices(exclude, count, "exclude", allow_empty=True))
    if not inst.preload:
        raise RuntimeError(
            "apply() works in place, so the data must be loaded. Call "
            "inst.load_data(), or read it with preload=True."
        )
    return sorted(removed)


def _read_good(cica: CICAState, inst: Any, reject_by_annotation: bool) -> list[Array]:
    """Return the good segments of the inputs, as a fit takes them."""
    recording, _ = open_fitted(cica, as_prepared(inst), reject_by_annotation)
    check_offset(cica, recording.inst, segments := recording.segments())
    return segments


def _contribute(
    cica: CICAState, inst: Any, ccs: list[int], reject_by_annotation: bool
) -> tuple[SourceSignals, list[Array]]:
    sources = open_sources(cica, inst, reject_by_annotation, keep_epochs=True)
    pieces = sources.get_pieces("innovations")
    return sources, pieces and cica.model_.contribution(pieces, ccs)
