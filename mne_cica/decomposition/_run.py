"""The whole recipe in one call."""

from typing import Any

import mne
import numpy as np
from mne.preprocessing import ICA
from mne.utils import verbose

from ..ica import fit_ica, select_components
from ._convolutive import ConvolutiveICA


@verbose
def run_cica(
    inst: mne.io.BaseRaw | mne.BaseEpochs,
    ica: ICA | None = None,
    components: Any = None,
    *,
    n_lags: int | str = 10,
    n_source_lags: int | None = None,
    ica_method: str = "picard",
    n_selected: int | None = None,
    picks: Any = None,
    sfreq: float | None = 50.0,
    l_freq: float | None = 1.0,
    reject_by_annotation: bool = True,
    rng: int | np.random.Generator | None = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
    **kwargs: Any,
) -> ConvolutiveICA:
    """Fit an ICA, choose some of its components, and decompose them convolutively.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording, filtered or not. It need not be loaded and is not changed.
    ica : mne.preprocessing.ICA | None
        A fitted ICA. None fits one with :func:`fit_ica`.
    components : list of int | None
        The ICs to decompose. None leaves the choice to :func:`select_components`.
    n_lags : int | "auto"
        As in :class:`ConvolutiveICA`.
    n_source_lags : int | None
        As in :class:`ConvolutiveICA`.
    ica_method : str
        The ``method`` of :func:`fit_ica`.
    n_selected : int | None
        How many ICs to choose. None takes five, or as many as are suitable, or
        ``n_components`` if that is more.
    picks : str | list | slice | None
        The channels of the ICA to fit. None takes all good data channels.
    sfreq : float | None
        As in :class:`ConvolutiveICA`.
    l_freq : float | None
        Both fits see a copy high-passed at this frequency in Hz, unless the recording
        has been already. None takes the recording as it is.
    reject_by_annotation : bool
        Whether to leave out BAD spans.
    rng : int | numpy.random.Generator | None
        The seed.
    n_jobs : int | None
        The number of parallel jobs for ``n_lags="auto"``.
    verbose : bool | str | int | None
        The logging level, as in MNE.
    **kwargs : dict
        Other options of :class:`ConvolutiveICA`, such as ``method``.

    Returns
    -------
    cica : ConvolutiveICA
        The fitted estimator, with the ICA in ``ica_`` and the ICs in ``components_``.
    """
    # Made first, so that a wrong option is found before the wait for the ICA.
    cica = ConvolutiveICA(
        n_lags, n_source_lags, sfreq=sfreq, l_freq=l_freq, rng=rng, **kwargs
    )
    if components is not None and n_selected is not None:
        raise ValueError("Give components or n_selected, not both.")
    rejection = {"reject_by_annotation": reject_by_annotation}
    if ica is None:
        ica = fit_ica(
            inst, ica_method, picks=picks, l_freq=l_freq, rng=cica.rng, **rejection
        )
        picks = None
    if n_selected is not None:
        components = select_components(inst, ica, n_selected, sfreq=sfreq, **rejection)
    return cica.fit(inst, ica, components, picks=picks, n_jobs=n_jobs, **rejection)
