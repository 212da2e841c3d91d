"""Clean a recording, fit an ICA, select components and fit the convolutive model."""

from typing import Any

import mne
import numpy as np
from mne.preprocessing import ICA

from .._base import check_flag, verbose
from ..ica import FirstStep, check_count, choose_components, count_default, fit_ica
from ..model import pick_channels
from ..recordings import (
    RecordingQuality,
    check_ica,
    check_inst,
    compute_recording_quality,
    inspect_recording,
    open_corrected,
    pick_names,
)
from ..sites import Sites, place_sites
from ._convolutive import ConvolutiveICA
from ._sites import check_held, read_sites


@verbose
def run_cica(
    inst: mne.io.BaseRaw | mne.BaseEpochs,
    ica: ICA | None = None,
    components: Any = None,
    *,
    sites: Any = None,
    n_lags: int | str = 10,
    n_source_lags: int | None = None,
    ica_method: str | None = None,
    n_selected: int | str | None = None,
    picks: Any = None,
    clean: bool | RecordingQuality | None = None,
    delays: Any = None,
    keep_stretches: bool = False,
    solver: str | None = None,
    method: str = "cicaar",
    noise_floor: float = 1e-3,
    n_ccs: int | None = None,
    n_components: int | None = None,
    configuration: str = "diminished",
    density: str = "burst",
    anchor: bool = True,
    max_lags: int = 40,
    max_iter: int = 1000,
    sfreq: float | None = 50.0,
    l_freq: float | None = 1.0,
    reject_by_annotation: bool = True,
    rng: int | np.random.Generator | None = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> ConvolutiveICA:
    """Clean a recording, find some ICs or given sites, and fit convolutive ICA.

    Parameters
    ----------
    %(inst)s
    ica : mne.preprocessing.ICA | None
        A fitted ICA. None fits one with :func:`fit_ica`, unless ``sites`` is given.
    %(components)s
    %(sites)s
    %(n_lags)s
    %(n_source_lags)s
    ica_method : str | None
        The ``method`` of :func:`fit_ica`. None is ``"burst"``, or ``"picard"`` if
        ``components`` names ICs by number.
    n_selected : int | "brain" | None
        How many ICs to choose. ``"brain"`` takes all that look like brain. None takes
        five of those, or fewer if there are no more, or ``n_ccs`` if that is more.
        They are chosen as by :func:`select_components`: by ``"stability"``, or by
        ``"coupling"`` if ``ica`` is given.
    %(picks)s
    clean : bool | RecordingQuality | None
        Whether to align the channels and leave out faulty ones, gross artifacts and
        hum, as :func:`compute_recording_quality` finds them; or its result. None is
        True, unless ``ica`` or ``components`` is given. A channel named in ``picks``,
        or that ``ica`` has, is never left out.
    %(delays)s
        Given delays are taken out also if ``clean`` is False.
    %(keep_stretches)s
    %(solver)s
    %(noise_floor)s
    %(n_ccs)s
    %(configuration)s
    %(density)s
    %(anchor)s
    %(max_lags)s
    %(max_iter_of_fit)s
    %(sfreq)s
    %(l_freq)s
    %(reject_by_annotation)s
    %(rng)s
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    %(cica)s
    """
    if isinstance(n_components, str) and n_selected is None:
        n_selected, n_components = n_components, None  # as select_components names it
    # Made first, so that a wrong option is found before the wait for the ICA.
    cica = ConvolutiveICA(
        n_lags,
        n_source_lags,
        sfreq=sfreq,
        l_freq=l_freq,
        rng=rng,
        solver=solver,
        method=method,
        noise_floor=noise_floor,
        n_ccs=n_ccs,
        n_components=n_components,
        configuration=configuration,
        density=density,
        anchor=anchor,
        max_lags=max_lags,
        max_iter=max_iter,
    )
    check_inst(inst, allow_evoked=False)
    of_ica = {"components": components, "ica_method": ica_method}
    sites = read_sites(sites, ica=ica, n_selected=n_selected, **of_ica)
    if sites is not None:
        check_held(cica.method, cica.n_components)
    if isinstance(sites, Sites):
        place_sites(sites, inst.info, picks)
    elif sites is not None:  # by name, so that the check leaves none out
        picks = pick_names(inst.info, pick_channels(inst.info, picks))
    if components is not None and n_selected is not None:
        raise ValueError("Give components or n_selected, not both.")
    rejection: dict[str, Any] = {"reject_by_annotation": reject_by_annotation}
    if n_selected is not None:
        check_count(n_selected, "n_selected")
    if clean is None:
        clean = ica is None and components is None
    if ica is not None:
        check_ica(ica)
    check_flag(keep_stretches, "keep_stretches")
    inst, checked = clean_recording(
        inst, ica, clean, picks, delays, keep_stretches, reject_by_annotation
    )
    is_own = ica is None and sites is None
    if is_own:
        if ica_method is None:
            ica_method = "burst" if components is None else "picard"
        ica = fit_ica(
            inst, ica_method, picks=picks, l_freq=l_freq, rng=cica.rng, **rejection
        )
        picks = None
    quality = None
    if ica is not None and components is None:
        count = n_selected or count_default(cica.n_components)
        by = "stability" if is_own else "coupling"
        components, quality = choose_components(
            inst, ica, count, by, sfreq=sfreq, **rejection
        )
    cica.fit(
        inst, ica, components, sites=sites, picks=picks, n_jobs=n_jobs, **rejection
    )
    cica.ic_quality_, cica.recording_quality_ = quality, checked
    if ica is not None and is_own:
        cica._first_step = FirstStep.from_ica(ica)
    return cica


def clean_recording(
    inst: Any,
    ica: ICA | None,
    clean: Any,
    picks: Any,
    delays: Any,
    keep_stretches: bool,
    reject: bool,
) -> tuple[Any, RecordingQuality | None]:
    """Return the recording as a fit should see it, to read only, and its check."""
    wanted = picks if ica is None else ica.ch_names
    checked = _check(inst, clean, wanted, delays, keep_stretches, reject)
    if checked is None:
        return inst, None
    # An ICA that is given draws on all its channels.
    bads = checked.bads if ica is None else []
    return open_corrected(checked, inst, reject, bads=bads)[0], checked


def _check(
    inst: Any, clean: Any, picks: Any, delays: Any, keep_stretches: bool, reject: bool
) -> RecordingQuality | None:
    """Return what is to be corrected in the recording, if anything."""
    if isinstance(clean, RecordingQuality):
        if delays is not None or keep_stretches:
            raise ValueError(
                "With a check that has been made as clean, give delays and "
                "keep_stretches to compute_recording_quality()."
            )
        return clean
    if check_flag(clean, "clean"):
        return compute_recording_quality(
            inst,
            picks=picks,
            delays=delays,
            keep_stretches=keep_stretches or not reject,
            reject_by_annotation=reject,
        )
    return (
        None
        if delays is None
        else inspect_recording(inst, picks, delays, True, reject, only_align=True)
    )
