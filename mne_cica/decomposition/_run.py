"""Clean a recording, fit an ICA, select components and fit the convolutive model."""

from typing import Any

import mne
import numpy as np
from mne.preprocessing import ICA

from .._base import verbose
from ..model import Settings, get_settings
from ..recordings import Prepared, RecordingQuality, as_prepared
from ._cleaner import Cleaner
from ._convolutive import ConvolutiveICA, fit_estimator, warn_of_lost_cleaning
from ._sites import read_sites


@verbose
def run_cica(
    inst: mne.io.BaseRaw | mne.BaseEpochs | Prepared,
    ica: ICA | None = None,
    components: Any = None,
    *,
    sites: Any = None,
    n_lags: int | str = 10,
    n_source_lags: int | None = None,
    ica_method: str | None = None,
    n_selected: int | str | None = None,
    select: str | None = None,
    events: Any = None,
    picks: Any = None,
    clean: bool | RecordingQuality | Cleaner | None = None,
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
    random_state: int | np.random.Generator | None = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> ConvolutiveICA:
    """Check a recording, find some ICs or given sites, and fit convolutive ICA.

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
        ``components`` names ICs by number. Numbers stand for the same ICs only with the
        same ``ica_method`` and ``clean``, so there is a warning unless both are given.
    n_selected : int | "brain" | None
        How many ICs to choose. ``"brain"`` takes all that look like brain. None takes
        five of those, or fewer if there are no more, or ``n_ccs`` if that is more.
    %(select)s
        None is ``"stability"``, or ``"coupling"`` if ``ica`` is given.
    %(events)s
    %(picks)s
    clean : bool | RecordingQuality | Cleaner | None
        Whether to align the channels and leave out faulty ones, large artifacts and
        line noise, as :func:`compute_recording_quality` finds them; or its result. None
        is True, unless ``ica`` or ``components`` is given. A channel named in
        ``picks``, or that ``ica`` has, is never left out. A :class:`Cleaner`, fitted or
        not, also removes blinks, the heartbeat and its other artifacts.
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
    random_state : int | numpy.random.Generator | None
        Another name for ``rng``.
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    %(cica)s

    References
    ----------
    %(thesis)s

    Examples
    --------
    %(sample_fit)s
    >>> cica.get_sources(raw).ch_names
    ['CC000', 'CC001', 'CC002', 'CC003', 'CC004']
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
        random_state=random_state,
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
    prepared = as_prepared(inst, allow_evoked=False)
    of_ica = {"components": components, "ica_method": ica_method, "select": select}
    sites = read_sites(sites, ica=ica, n_selected=n_selected, **of_ica)
    if clean is None and delays is None:
        warn_of_lost_cleaning(prepared, ica)
    if ica is not None or sites is not None:
        ica_method = None
    elif components is None or select is not None:  # both are refused below
        ica_method = "burst" if ica_method is None else ica_method
    else:
        if ica_method is None or clean is None:
            warn_of_other_ics()
        ica_method = "picard" if ica_method is None else ica_method
    settings = Settings(
        **get_settings(cica),
        picks=picks,
        reject_by_annotation=reject_by_annotation,
        clean=(ica is None and components is None) if clean is None else clean,
        delays=delays,
        keep_stretches=keep_stretches,
        ica_method=ica_method,
        n_selected=n_selected,
        components=components,
        select=select,
        events=events,
    )
    return fit_estimator(cica, prepared, settings, ica, sites, n_jobs)


def warn_of_other_ics() -> None:
    """Warn that numbers of ICs change the defaults, and so the ICs that they mean."""
    mne.utils.warn(
        "With components, the defaults are Picard and no cleaning, so these numbers "
        "may mean other ICs than in an earlier fit. For the ICs of a fit without "
        "components, pass ica_method='burst' and clean=True (--method burst --clean). "
        "To keep Picard's, pass ica_method='picard' and clean=False (--method picard "
        "--no-clean)."
    )
