"""Test whether a recording is convolutive, and at what order."""

from typing import Any

import numpy as np
from mne.preprocessing import ICA

from .._base import resolve_alias, verbose
from ..algorithms.segments import as_segments
from ..model import OrderSelection, Settings, find_inputs, read_inputs, search_orders
from ..recordings import as_prepared
from ..sites import Sites
from ._convolutive import warn_of_lost_cleaning
from ._sites import check_held, read_sites


@verbose
def select_order(
    inst: Any,
    ica: ICA | None = None,
    components: Any = None,
    *,
    max_lags: int = 40,
    criterion: str = "bic",
    n_jackknife: int = 0,
    sites: Any = None,
    picks: Any = None,
    clean: Any = None,
    sfreq: float | None = 50.0,
    l_freq: float | None = None,
    noise_floor: float = 1e-3,
    n_ccs: int | None = None,
    n_components: int | None = None,
    configuration: str = "diminished",
    density: str = "burst",
    anchor: bool = True,
    reject_by_annotation: bool = True,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> OrderSelection:
    """Find out whether a recording is convolutive, and at what order.

    The first step raises the order of the mixing filters, without source filters,
    to find how far the correlations reach. The second shares that order between
    mixing and source filters. The data is convolutive if the mixing filters keep any,
    and a test that reverses blocks of the data in time also finds a delay.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | mne_cica.Prepared | array | list of array
        The recording. Arrays are used as they are, and taken to be at ``sfreq``:
        (n_channels, n_times), (n_epochs, n_channels, n_times) or a list of segments.
    %(ica_or_none)s
    %(components)s
    %(max_lags)s
    criterion : str
        ``"bic"``, or ``"heldout"`` for the likelihood of data left out of the fit.
    n_jackknife : int
        The number of groups of epochs, or blocks, to leave out in turn for error
        bars. With 0 there are none.
    %(sites)s
    %(picks)s
    clean : bool | RecordingQuality | Cleaner | None
        As in :func:`run_cica`, but None takes the recording as it is.
    %(sfreq)s
    %(l_freq)s
    %(noise_floor)s
    %(n_ccs)s
    %(configuration)s
    %(density)s
    %(anchor)s
    %(reject_by_annotation)s
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    order : OrderSelection
        The best order, the verdict and the table of all fits.

    Notes
    -----
    Samples that overlapping epochs share count once, as BIC would otherwise take
    them for further evidence.

    References
    ----------
    Dyrholm, M., Makeig, S. and Hansen, L. K. (2006). Model structure selection in
    convolutive mixtures. ICA 2006.

    Examples
    --------
    The second of these signals holds a delayed copy of the first.

    >>> import mne, mne_cica, numpy as np
    >>> data = np.random.default_rng(0).laplace(size=(3, 3000))
    >>> data[1, 2:] += 0.6 * data[0, :-2]
    >>> raw = mne.io.RawArray(data, mne.create_info(3, 50.0, "misc"))
    >>> mne_cica.select_order(raw, max_lags=6).is_convolutive
    True
    """
    n_components = resolve_alias(n_ccs=n_ccs, n_components=n_components)
    rate, sites = None, read_sites(sites, ica=ica, components=components)
    if sites is not None:
        check_held("cicaar", n_components)
    if isinstance(inst, np.ndarray | list | tuple):
        if (
            any(value is not None for value in (ica, components, picks, l_freq))
            or clean
        ):
            raise ValueError(
                "clean, ica, components, picks and l_freq need Raw or Epochs. Pass an "
                "array that holds just the rows to use, filtered."
            )
        if isinstance(sites, Sites):
            raise ValueError(
                "Sites with maps need Raw or Epochs. The rows of an array can be held "
                "with sites='channels'."
            )
        segments = as_segments(inst, "inst")
    else:
        settings = Settings(
            sfreq=sfreq,
            l_freq=l_freq,
            n_components=n_components,
            picks=picks,
            reject_by_annotation=reject_by_annotation,
            components=components,
            clean=False if clean is None else clean,
        )
        prepared = as_prepared(inst, allow_evoked=False)
        if clean is None:
            warn_of_lost_cleaning(prepared, ica)
        recording = find_inputs(prepared, settings, ica, sites).recording
        segments = read_inputs(recording, n_components, drop_repeats=True)
        rate = recording.sfreq
    return search_orders(
        segments,
        rate,
        max_lags,
        assumed_sfreq=sfreq,
        criterion=criterion,
        n_jackknife=n_jackknife,
        noise_floor=noise_floor,
        n_components=n_components,
        configuration=configuration,
        density=density,
        anchor=anchor,
        hold_sites=sites is not None,
        n_jobs=n_jobs,
    )
