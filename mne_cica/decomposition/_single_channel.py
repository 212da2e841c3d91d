"""Single-channel ICA of MNE objects."""

from dataclasses import asdict, replace
from typing import Any, Self

import mne
import numpy as np

from .._base import (
    Array,
    Most,
    Shown,
    alias_of,
    as_seed,
    check_float,
    check_int,
    check_option,
    fill_doc,
    logger,
    resolve_alias,
    verbose,
)
from ..algorithms import SingleChannelModel, scica
from ..model import (
    SingleChannelState,
    check_removal,
    check_scica,
    read_state,
    write_state,
)
from ..recordings import Band, RecordingView, Subspace, as_prepared, check_indices
from ..viz import plot_separating_filters
from ._methods import as_method

_SETTINGS = ("n_sources", "n_delays", "n_components", "method", "sfreq", "max_iter")


@fill_doc
class SingleChannelICA(SingleChannelState, Shown):
    """Split one channel into independent sources that occupy different bands.

    The method (Davies and James 2007) learns one zero-phase filter for each source.

    Parameters
    ----------
    n_sources : int
        The number of sources, at least 2.
    n_delays : int
        The length of a delay vector, in samples at the model's rate. The filters
        resolve about ``sfreq / n_delays`` Hz.
    %(n_pca_components)s
    %(extraction)s
    %(sfreq)s
    max_iter : int
        The largest number of iterations of FastICA.
    %(rng)s

    Attributes
    ----------
    model_ : mne_cica.algorithms.SingleChannelModel
        The filters, lowest band first, and the overlap of the sources' spectra.
    info_ : mne.Info
        The fitted channel, with the model's rate and pass band.
    sfreq_ : float
        The model's rate.
    source_names_ : list of str
        ``SC000``, ``SC001`` and so on.
    exclude : list of int
        The sources that :meth:`apply` removes. Fitting empties it.

    References
    ----------
    Davies, M. E. and James, C. J. (2007). Source separation using single channel ICA.
    Signal Processing 87, 1819-1832.

    Examples
    --------
    >>> import mne, mne_cica, numpy as np
    >>> times = np.arange(3000) / 100
    >>> tones = np.sin(2 * np.pi * 6 * times) + np.sin(2 * np.pi * 21 * times)
    >>> noisy = 1e-5 * np.random.default_rng(0).normal([tones], 0.05)
    >>> raw = mne.io.RawArray(noisy, mne.create_info(["Cz"], 100, "eeg"))
    >>> scica = mne_cica.SingleChannelICA(n_sources=2, rng=0).fit(raw)
    >>> scica.get_sources(raw).ch_names
    ['SC000', 'SC001']
    """

    n_pca_components = alias_of("n_components")
    extraction = alias_of("method")
    random_state = alias_of("rng")

    def __init__(
        self,
        n_sources: int = 3,
        *,
        n_delays: int = 100,
        n_pca_components: int | None = None,
        n_components: int | None = None,
        extraction: str | None = None,
        method: str = "clustering",
        sfreq: float | None = None,
        max_iter: int = 1000,
        rng: int | np.random.Generator | None = None,
    ) -> None:
        n_components = resolve_alias(
            n_pca_components=n_pca_components, n_components=n_components
        )
        method = resolve_alias("clustering", extraction=extraction, method=method)
        self.n_sources = check_int(n_sources, "n_sources", 2, most=Most.COMPONENTS)
        self.n_delays = check_int(n_delays, "n_delays", 2, most=Most.LAGS)
        if n_components is not None:
            name = "n_pca_components or n_components"
            n_components = check_int(
                n_components, name, self.n_sources, most=Most.COMPONENTS
            )
        self.n_components = n_components
        self.method = check_option(
            method, "extraction or method", ("clustering", "deflation")
        )
        self.sfreq = None if sfreq is None else check_float(sfreq, "sfreq")
        self.max_iter = check_int(max_iter, "max_iter", 1)
        self.rng = as_seed(rng)
        self.exclude: list[int] = []

    def __repr__(self) -> str:
        """Summarize the settings and the fit."""
        state = "not fitted"
        if hasattr(self, "model_"):
            state = f"fitted on {self.info_['ch_names'][0]} at {self.sfreq_:g} Hz"
        return (
            f"<SingleChannelICA | {self.n_sources} sources by {self.method}, "
            f"{self.n_delays} delays, {state}>"
        )

    @verbose
    def fit(
        self,
        inst: Any,
        picks: Any = None,
        *,
        reject_by_annotation: bool = True,
        verbose: bool | str | int | None = None,
    ) -> Self:
        """Learn the separating filters.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs | mne.Evoked
            The recording. High-pass it first, or drift takes up the components. No
            delay vector reaches across a BAD span, a join or an epoch's edge.
        picks : str | int | None
            The one channel. None will do if there is only one data channel.
        %(reject_by_annotation)s
        %(verbose)s

        Returns
        -------
        self : SingleChannelICA
            The fitted estimator. A warning is given if the sources' spectra overlap.
        """
        info = as_prepared(inst).inst.info
        subspace = Subspace.from_channels(info, picks)
        if len(subspace.names) != 1:
            raise ValueError(
                f"SingleChannelICA takes one channel, but picks={picks!r} selects "
                f"{len(subspace.names)}. Name one, as in picks={subspace.names[0]!r}."
            )
        band = Band.from_info(info, self.sfreq)
        recording = RecordingView(
            inst, subspace, band, reject_by_annotation=reject_by_annotation
        )
        model = scica(
            [segment[0] for segment in recording.segments(drop_repeats=True)],
            self.n_sources,
            self.n_delays,
            self.n_components,
            method=self.method,
            max_iter=self.max_iter,
            rng=self.rng,
        )
        logger.info(
            f"Split {subspace.names[0]} into {self.n_sources} sources, from "
            f"{model.n_components} principal components of {self.n_delays} delays"
        )
        info = recording.describe(subspace.info)
        self._set_fit(replace(model, sources=None), info, band)
        return self

    @verbose
    def get_sources(
        self,
        inst: Any,
        *,
        reject_by_annotation: bool = True,
        verbose: bool | str | int | None = None,
    ) -> Any:
        """Return the sources in a recording.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs | mne.Evoked
            A recording with the fitted channel. It is first limited to the rate and
            pass band of the fit. Each epoch, and each segment between joins, is
            filtered alone.
        %(reject_by_annotation_apart)s
        %(verbose)s

        Returns
        -------
        sources : mne.io.Raw | mne.Epochs | mne.Evoked
            Channels of type misc, in the units of the fitted channel.
        """
        recording, pieces = self._separate(inst, reject_by_annotation)
        return recording.wrap(pieces, self.source_names_)

    @verbose
    def apply(
        self,
        inst: Any,
        *,
        include: Any = None,
        exclude: Any = None,
        reject_by_annotation: bool = True,
        verbose: bool | str | int | None = None,
    ) -> Any:
        """Subtract sources from the fitted channel, in place.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs | mne.Evoked
            A loaded recording. Its other channels, and frequencies outside the
            model's band, stay as they are.
        include : int | list of int | None
            The sources to keep, whatever the attribute ``exclude`` holds. An empty
            list keeps none.
        exclude : int | list of int | None
            The sources to remove, besides those in the attribute ``exclude``.
        %(reject_by_annotation_apart)s
        %(verbose)s

        Returns
        -------
        inst : mne.io.Raw | mne.Epochs | mne.Evoked
            The recording that was passed.
        """
        check_scica(self)
        count = len(self.source_names_)
        removed = check_removal(inst, count, include, exclude, self.exclude)
        if removed:
            recording, pieces = self._separate(inst, reject_by_annotation)
            recording.subtract([x[removed].sum(axis=0, keepdims=True) for x in pieces])
        return inst

    plot_filters = as_method(plot_separating_filters)

    def save(self, fname: Any, *, overwrite: bool = False) -> Self:
        """Write the model to an HDF5 file, whole or not at all.

        Parameters
        ----------
        fname : path-like
            The file, by custom ending in ``-scica.h5``.
        overwrite : bool
            Whether to replace a file that exists.

        Returns
        -------
        self : SingleChannelICA
            The estimator.
        """
        check_scica(self)
        count = len(self.source_names_)
        settings = {name: getattr(self, name) for name in _SETTINGS}
        settings["rng"] = as_seed(self.rng)
        state = {
            "settings": settings,
            "model": asdict(self.model_),
            "info": self.info_,
            "band": asdict(self._band),
            "exclude": check_indices(self.exclude, count, "exclude", allow_empty=True),
        }
        write_state(fname, "SingleChannelICA", state, overwrite)
        return self

    def _set_fit(self, model: SingleChannelModel, info: mne.Info, band: Band) -> None:
        self.model_, self.info_, self._band = model, info, band
        self.sfreq_, self.exclude = band.sfreq, []
        self.source_names_ = [f"SC{index:03d}" for index in range(len(model.filters))]

    def _separate(
        self, inst: Any, reject_by_annotation: bool
    ) -> tuple[RecordingView, list[Array]]:
        """Return the sources in every piece, and the recording that places them."""
        check_scica(self)
        subspace = Subspace.from_channels(self.info_, 0)
        recording = RecordingView(
            inst, subspace, self._band, reject_by_annotation=reject_by_annotation
        )
        signals = [piece[0] for piece in recording.pieces()]
        return recording, signals and self.model_.separate(signals)


def read_scica(fname: Any) -> SingleChannelICA:
    """Read a model that :meth:`SingleChannelICA.save` wrote.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    scica : SingleChannelICA
        The fitted model.
    """
    state = read_state(fname, "SingleChannelICA")
    result = SingleChannelICA(**state["settings"])
    model = SingleChannelModel(**state["model"])
    result._set_fit(model, state["info"], Band(**state["band"]))
    result.exclude = state["exclude"]
    return result
