"""Convolutive ICA as a step of a scikit-learn pipeline."""

from typing import Any, Self

import mne
import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._base import Array, check_option, fill_doc, quietly
from ..model import SIGNAL_KINDS
from ._run import run_cica


@fill_doc
class SourceTransformer(TransformerMixin, BaseEstimator):
    """Turn trials of channels into trials of convolutive components, for decoding.

    It learns from the trials that ``fit`` gets and from no others, and never looks at
    their labels. Filter and clean the continuous recording before you cut the trials.
    The components carry no more information than the channels, so expect features that
    can be interpreted, and no higher accuracy. See
    :ref:`sphx_glr_auto_tutorials_45_decoding.py`.

    Parameters
    ----------
    info : mne.Info
        The channels and the rate of the trials, as ``epochs.info``.
    %(sites)s
    n_lags : int | "auto"
        The order of the mixing filters, in samples at ``sfreq``.
    %(n_source_lags)s
    n_selected : int | "brain" | None
        How many ICs a fit of its own sites takes, as in :func:`run_cica`.
    %(select)s
    kind : str
        ``"innovations"``, ``"whitened"`` or ``"activations"``, as in
        :meth:`ConvolutiveICA.get_sources`.
    %(sfreq)s
    %(l_freq)s
    random_state : int | None
        The seed.

    Attributes
    ----------
    cica_ : ConvolutiveICA
        The fitted model, with the sites and their maps.

    Examples
    --------
    >>> import mne, mne_cica
    >>> raw = mne_cica.datasets.simulate_person(duration=60, rng=0).raw.filter(1, None)
    >>> epochs = mne.Epochs(raw, tmin=0, tmax=1.5, baseline=None)
    >>> sites = mne_cica.make_sites(["C3", "C4", "Oz"])
    >>> transformer = mne_cica.SourceTransformer(epochs.info, sites)
    >>> transformer.fit_transform(epochs.get_data()).shape[1]
    3
    """

    def __init__(
        self,
        info: mne.Info,
        sites: Any = "standard",
        *,
        n_lags: int | str = 10,
        n_source_lags: int | None = None,
        n_selected: int | str | None = None,
        select: str | None = None,
        kind: str = "innovations",
        sfreq: float | None = 50.0,
        l_freq: float | None = None,
        random_state: int | None = 0,
    ) -> None:
        self.info, self.sites, self.kind = info, sites, kind
        self.n_lags, self.n_source_lags = n_lags, n_source_lags
        self.n_selected, self.select = n_selected, select
        self.sfreq, self.l_freq, self.random_state = sfreq, l_freq, random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the model to some trials.

        Parameters
        ----------
        X : ndarray, shape (n_epochs, n_channels, n_times) | mne.Epochs
            The trials, in volts.
        y : None | ndarray
            It is not used.

        Returns
        -------
        self : SourceTransformer
            The fitted transformer.
        """
        check_option(self.kind, "kind", SIGNAL_KINDS)
        if (self.select or self.n_selected) and self.sites not in (None, "own"):
            raise ValueError(
                "select and n_selected choose among the trials' own ICs. Pass "
                "sites='own' with them, or leave them out."
            )
        options = self.get_params(deep=False)
        del options["info"], options["kind"]
        self.cica_ = run_cica(self._wrap(X), clean=False, verbose=quietly(), **options)
        return self

    def transform(self, X: Any) -> Array:
        """Unmix each trial by itself.

        Parameters
        ----------
        X : ndarray, shape (n_epochs, n_channels, n_times) | mne.Epochs
            The trials, in volts.

        Returns
        -------
        sources : ndarray, shape (n_epochs, n_components, n_new_times)
            At the model's rate, ``cica_.sfreq_``.
        """
        check_is_fitted(self)
        sources = self.cica_.get_sources(self._wrap(X), self.kind, verbose=quietly())
        return sources.get_data()

    def _wrap(self, X: Any) -> mne.EpochsArray:
        """Return the trials without their labels, and without the caller's arrays."""
        if not isinstance(self.info, mne.Info):
            raise TypeError(
                f"info must be an mne.Info, as epochs.info, got {type(self.info)}."
            )
        if isinstance(X, list | tuple) and X and isinstance(X[0], mne.BaseEpochs):
            X = np.concatenate([self._read(part) for part in X])  # as folds come
        data = np.array(self._read(X) if isinstance(X, mne.BaseEpochs) else X, float)
        if data.ndim != 3 or data.shape[1] != self.info["nchan"]:
            raise ValueError(
                f"X must have the shape (epochs, {self.info['nchan']} channels, times) "
                f"of info, got {data.shape}. Pass epochs.get_data() and epochs.info of "
                "the same channels."
            )
        return mne.EpochsArray(data, self.info, proj=False, verbose="error")

    def _read(self, epochs: mne.BaseEpochs) -> Array:
        is_same = epochs.info["sfreq"] == self.info["sfreq"]
        if not is_same or epochs.ch_names != self.info["ch_names"]:
            raise ValueError(
                "The epochs have other channels or another rate than info. Make the "
                "transformer with their epochs.info."
            )
        return epochs.get_data(verbose="error")
