"""The convolutive ICA estimator for MNE objects."""

import copy
from pathlib import Path
from typing import Any, Self

import mne
import numpy as np
from mne.preprocessing import ICA

from .. import analysis, model, viz
from .._base import check_option, fill_doc, logger, verbose, write_facts
from ..ica import CRITERIA, check_count, check_trials, choose_events
from ..model import (
    CICAState,
    Settings,
    check_settings,
    describe_inputs,
    describe_model,
    fit_recording,
    get_settings,
    pack_fit,
    read_state,
    store_fit,
    unpack_fit,
    unpack_settings,
    write_state,
)
from ..recordings import (
    Prepared,
    RecordingQuality,
    as_prepared,
    check_ica,
    is_marked_cleaned,
)
from ..sites import Sites
from ._cleaner import Cleaner
from ._methods import as_method, as_method_of_second
from ._sites import check_held, read_sites


@fill_doc
class ConvolutiveICA(CICAState):
    """Convolutive ICA of a few independent components, given sites, or channels.

    Each input is modeled as a sum of convolutive components (CCs), each of which
    reaches it through a filter of its own. A CC therefore has a scalp map at each
    lag, while an IC has only one.

    Parameters
    ----------
    %(n_lags)s
    %(n_source_lags)s
    %(solver)s
    %(sfreq)s
    %(l_freq)s
    %(noise_floor)s
    %(n_ccs)s
    %(configuration)s
    %(density)s
    %(anchor)s
    %(max_lags)s
    %(max_iter_of_fit)s
    rng : int | numpy.random.Generator | None
        The seed, which is saved with the model. Neither solver draws random numbers,
        so a fit repeats whatever its value. :func:`run_cica` seeds its ICA with it, and
        the links and the stability follow it unless they are given their own.
    random_state : int | numpy.random.Generator | None
        Another name for ``rng``.

    Attributes
    ----------
    model_ : mne_cica.algorithms.ConvolutiveModel
        The filters.
    sfreq_ : float
        The model's true rate in Hz.
    n_components_ : int
        The number of CCs.
    n_lags_ : int
        The order of the mixing filters.
    n_source_lags_ : int
        The order of the source filters.
    n_samples_ : int
        The number of samples fitted, at ``sfreq_``.
    ica_ : mne.preprocessing.ICA | None
        A copy of the ICA.
    components_ : list of int | None
        The numbers of the ICs that are the inputs.
    order_ : OrderSelection | None
        The search, if ``n_lags="auto"``.
    ic_quality_ : ICQuality | None
        Which ICs look like brain and why the others do not, if the ICs were selected
        and not given.
    recording_quality_ : RecordingQuality | None
        What was found and corrected in the recording. Each method corrects
        the recording that it is given in the same way, so pass it as it is stored.
    cleaner_ : Cleaner | None
        A fitted copy of the cleaner that was given as ``clean``. Each method removes
        its artifacts too.
    response_ : EventResponse | None
        How much of the event-related response the inputs hold, and which source is
        left out. None with fewer than 8 trials, or if the inputs are channels.
    misalignment_ : float
        The seconds between the earliest and the latest channel of the fit, or 0.
    info_ : mne.Info
        The sensors, with the model's rate and pass band.
    input_names_ : list of str
        The names of the ICs, given sites or channels.
    cc_names_ : list of str
        The names of the CCs.
    patterns_ : array, shape (n_sensors, n_inputs)
        The scalp map of each input, in volts (or the sensors' own units).
    labels_ : dict
        The CCs of each label, as :meth:`find_bads_eog` and :meth:`find_bads_ecg` fill
        it.
    exclude : list of int
        The CCs that :meth:`apply` removes.

    Notes
    -----
    Any recording is limited to the pass band of the fit before it is unmixed. Each
    good segment, BAD span and epoch is filtered, resampled and unmixed on its own.

    References
    ----------
    %(thesis)s

    Examples
    --------
    %(sample_raw)s
    >>> ica = mne_cica.fit_ica(raw.filter(1, None), "burst")
    >>> cica = mne_cica.ConvolutiveICA(n_lags=5).fit(raw, ica, components=[1, 2, 3])
    >>> len(cica.get_components())
    3
    """

    @verbose
    def fit(
        self,
        inst: mne.io.BaseRaw | mne.BaseEpochs | Prepared,
        ica: ICA | None = None,
        components: Any = None,
        *,
        sites: Any = None,
        select: str | None = None,
        events: Any = None,
        picks: Any = None,
        clean: bool | RecordingQuality | Cleaner | None = None,
        reject_by_annotation: bool = True,
        n_jobs: int | None = None,
        verbose: bool | str | int | None = None,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs | mne_cica.Prepared
            The recording, which need not be loaded and is not changed. It should be
            high-passed at about 1 Hz, or ``l_freq`` be set.
        %(ica_or_none)s
        %(components)s
        %(sites)s
        %(select)s
            None is ``"coupling"``.
        %(events)s
        %(picks)s
        clean : bool | RecordingQuality | Cleaner | None
            As in :func:`run_cica`. None takes the recording as it is. But if ``ica`` is
            this model's own ``ica_``, it is cleaned as it was for that ICA.
        %(reject_by_annotation)s
        %(n_jobs)s
        %(verbose)s

        Returns
        -------
        self : ConvolutiveICA
            The fitted estimator. If the fit fails, it stays as it was.
        """
        check_settings(self)
        sites = read_sites(sites, ica=ica, components=components, select=select)
        has_own_ica = ica is not None and _is_same(ica, getattr(self, "ica_", None))
        earlier = getattr(self, "cleaner_", None) or getattr(
            self, "recording_quality_", None
        )
        prepared = as_prepared(inst, allow_evoked=False)
        if clean is None and has_own_ica and earlier is not None:
            clean = earlier
        elif clean is None:
            cleaned = self.info_ if earlier is not None and ica is None else None
            warn_of_lost_cleaning(prepared, ica, cleaned)
        settings = Settings(
            **get_settings(self),
            picks=picks,
            reject_by_annotation=reject_by_annotation,
            clean=False if clean is None else clean,
            components=components,
            select=select,
            events=events,
        )
        step = self._first_step if has_own_ica else None
        fit_estimator(self, prepared, settings, ica, sites, n_jobs)
        self._first_step = self._first_step or step  # the ICA is still ours to refit
        return self

    @property
    def info(self) -> mne.Info | None:
        """The sensors, as in ``info_``. None before the fit."""
        return getattr(self, "info_", None)

    @property
    def ch_names(self) -> list[str] | None:
        """The names of the sensors. None before the fit."""
        return None if self.info is None else list(self.info["ch_names"])

    @property
    def n_iter_(self) -> int:
        """How often the solver evaluated the likelihood: about once in an iteration."""
        return int(self.model_.n_evaluations)

    prepare = as_method(model.prepare)
    get_sources = as_method(model.get_sources)
    get_contributions = as_method(model.get_contributions)
    get_sites = as_method(model.get_sites)
    get_components = as_method(model.get_components)
    get_explained_variance_ratio = as_method(model.get_explained_variance_ratio)
    score = as_method(model.score)
    apply = as_method(model.apply)

    score_sources = as_method(analysis.score_sources)
    find_bads_eog = as_method(analysis.find_bads_eog)
    find_bads_ecg = as_method(analysis.find_bads_ecg)
    compute_erp_images = as_method(analysis.compute_erp_images)
    compute_spectra = as_method(analysis.compute_spectra)
    compute_cross_correlation = as_method(analysis.compute_cross_correlation)
    compute_coherence = as_method(analysis.compute_coherence)
    compute_itc = as_method(analysis.compute_itc)
    compute_coupling = as_method(analysis.compute_coupling)
    compute_cross_frequency_coherence = as_method(
        analysis.compute_cross_frequency_coherence
    )
    compute_imaginary_coherency = as_method(analysis.compute_imaginary_coherency)
    compute_lagged_coherence = compute_imaginary_coherency
    compute_links = as_method(analysis.compute_links)
    compare_links = as_method(analysis.compare_links)
    compute_link_windows = as_method(analysis.compute_link_windows)
    compute_directed_spectra = as_method(analysis.compute_directed_spectra)
    compute_stability = as_method(analysis.compute_stability)
    compute_fit_check = as_method(analysis.compute_fit_check)
    compute_reliability = as_method(analysis.compute_reliability)

    plot_components = as_method(viz.plot_components)
    plot_sources = as_method(viz.plot_sources)
    plot_overlay = as_method(viz.plot_overlay)
    plot_scores = as_method(viz.plot_scores)
    plot_properties = as_method(viz.plot_properties)
    plot_mixing_filters = as_method(viz.plot_mixing_filters)
    plot_poles = as_method(viz.plot_poles)
    plot_spectra = as_method(viz.plot_spectra)
    plot_cross_correlation = as_method(viz.plot_cross_correlation)
    plot_coherence = as_method(viz.plot_coherence)
    plot_itc = as_method(viz.plot_itc)
    plot_explained_variance = as_method(viz.plot_explained_variance)
    plot_crosstalk_by_order = as_method(viz.plot_crosstalk_by_order)
    add_to_report = as_method_of_second(viz.add_to_report)

    def save(self, fname: str | Path, *, overwrite: bool = False) -> Self:
        """Save the model, with its ICA, for :func:`read_cica`.

        Parameters
        ----------
        fname : path-like
            The file, by convention ending in ``-cica.h5``.
        overwrite : bool
            Whether to replace an existing file. It stays whole if saving fails.

        Returns
        -------
        self : ConvolutiveICA
            The estimator.
        """
        write_state(fname, "ConvolutiveICA", pack_fit(self), overwrite)
        return self

    def copy(self) -> Self:
        """Copy the estimator.

        Returns
        -------
        cica : ConvolutiveICA
            A copy that shares nothing with the original.
        """
        return copy.deepcopy(self)

    def _summarize(self) -> dict[str, str]:
        if not hasattr(self, "model_"):
            return {"Method": self.method, "Fit": "not fitted"}
        inputs = f"{len(self.input_names_)} {describe_inputs(self)}"
        return {
            "Method": self.method,
            "Model": describe_model(self),
            "Components": f"{self.n_components_} CCs of {inputs}",
            "Orders": f"n_lags={self.n_lags_}, n_source_lags={self.n_source_lags_}",
            "Data": f"{self.n_samples_} samples at {self.sfreq_:g} Hz",
            "Fit": "converged" if self.model_.converged else "not converged",
        }

    def __repr__(self) -> str:
        return f"<ConvolutiveICA | {', '.join(self._summarize().values())}>"

    def _repr_html_(self) -> str:
        rows = self._summarize()
        if hasattr(self, "model_"):
            low, high = self.info_["highpass"], self.info_["lowpass"]
            rows["Pass band"] = f"{low:g} to {high:g} Hz"
            rows["Inputs"] = ", ".join(self.input_names_)
            rows["Sites"] = ", ".join(self.get_sites().places.tag_all(self.cc_names_))
            rows["Excluded"] = ", ".join(map(str, np.ravel(self.exclude))) or "none"
            if self.response_ is not None:
                rows["Events"] = " ".join(self.response_.describe())
        return write_facts(rows)


def fit_estimator(
    cica: ConvolutiveICA,
    prepared: Prepared,
    settings: Settings,
    ica: ICA | None,
    sites: Sites | str | None,
    n_jobs: int | None = None,
) -> ConvolutiveICA:
    """Fit, and store the fit in an estimator, which stays as it was if that fails."""
    if settings.n_selected is not None:
        if settings.components is not None:
            raise ValueError("Give components or n_selected, not both.")
        check_count(settings.n_selected, "n_selected")
    _check_selection(settings, prepared.inst, ica)
    if sites is not None:
        check_held(settings.method, settings.n_components)
    fit = fit_recording(prepared, settings, ica, sites, n_jobs)
    store_fit(cica, **vars(fit))
    cica.exclude = []
    logger.info(f"Fitted {cica!r}")
    about_sites = fit.sites.describe() if fit.sites else []
    for sentence in about_sites + (fit.response.describe() if fit.response else []):
        logger.info(sentence)
    return cica


def _check_selection(settings: Settings, inst: Any, ica: ICA | None) -> None:
    """Refuse a wrong ``select`` or ``events`` before the wait for the ICA."""
    if settings.events is not None:
        choose_events(inst, settings.events)
    if settings.select is None:
        return
    if settings.components is not None:
        raise ValueError("Give components or select, not both.")
    if ica is None and settings.ica_method is None:
        raise ValueError(
            "select chooses among the components of an ICA, and there is none. Pass "
            "the ICA, or use mne_cica.run_cica(), which fits one."
        )
    if check_option(settings.select, "select", CRITERIA) == "erp":
        check_trials(inst, settings.events)


def warn_of_lost_cleaning(
    prepared: Prepared, ica: ICA | None, earlier: mne.Info | None = None
) -> None:
    """Warn if an ICA or an ``earlier`` fit had a cleaned copy, and this has not."""
    if ica is not None:
        check_ica(ica)
    info, subject = (earlier, "This model") if ica is None else (ica.info, "The ICA")
    if info and is_marked_cleaned(info) and not is_marked_cleaned(prepared.inst.info):
        mne.utils.warn(
            f"{subject} was fitted to a cleaned recording, but this fit takes the "
            "recording as it is, with any channel delays and artifacts. Pass "
            "clean=cica.recording_quality_ or clean=True (--clean), or else "
            "clean=False (--no-clean)."
        )


def _is_same(ica: Any, other: ICA | None) -> bool:
    matrix = getattr(ica, "unmixing_matrix_", [])
    return other is not None and np.array_equal(matrix, other.unmixing_matrix_)


@fill_doc
def read_cica(fname: str | Path) -> ConvolutiveICA:
    """Read a model that :meth:`ConvolutiveICA.save` wrote.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    %(cica)s
    """
    state = read_state(fname, "ConvolutiveICA")
    cica = ConvolutiveICA(**unpack_settings(state))
    store_fit(cica, **unpack_fit(state, Cleaner))
    cica.exclude, cica.labels_ = state["exclude"], dict(state.get("labels", ()))
    return cica
