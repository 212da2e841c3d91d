"""The convolutive ICA estimator for MNE objects."""

import copy
from dataclasses import replace
from html import escape
from pathlib import Path
from typing import Any, Self

import mne
import numpy as np
from mne.preprocessing import ICA
from mne.utils import verbose

from .. import algorithms
from .._base import (
    Array,
    as_seed,
    check_float,
    check_int,
    check_option,
    logger,
    shows_progress,
)
from ..algorithms import ConvolutiveModel
from ..algorithms.convolutive import CONFIGURATIONS
from ..algorithms.segments import count_samples
from ..recordings import Band, Subspace
from ._files import read_state, write_state
from ._inputs import open_inputs, read_inputs
from ._model_file import pack_fit, unpack_fit
from ._order import OrderSelection, sweep
from ._results import ResultMethods
from ._transform import TransformMethods

_SOURCE_LAGS = 30


class ConvolutiveICA(TransformMethods, ResultMethods):
    """Convolutive ICA of a few independent components, or of channels.

    Each input is modeled as a sum of convolutive components (CCs), each of which
    reaches it through a filter of its own. A CC is thus a movie on the scalp, where
    an IC is a still.

    Parameters
    ----------
    n_lags : int | "auto"
        The order of the mixing filters, in samples at ``sfreq``. ``"auto"`` chooses
        both orders with :func:`select_order`.
    n_source_lags : int | None
        The order of the filters that color each source. None is 30 for CICAAR.
    method : str
        ``"cicaar"``, by maximum likelihood, or ``"cicap"``, by linear prediction and
        without source filters.
    sfreq : float | None
        The model's rate in Hz. Data is resampled down to it, never up. None keeps
        the recording's rate.
    l_freq : float | None
        High-pass the inputs at this frequency in Hz, unless the recording has been
        already. None takes the recording as it is.
    noise_floor : float
        The power, relative to the inputs, of white noise that CICAAR assumes, so
        that it does not try to undo filters. With 0 it is the published method.
    n_components : int | None
        The number of CCs. None gives as many as there are inputs.
    configuration : str
        How CICAAR fits fewer CCs than inputs: ``"diminished"``, ``"augmented"`` or
        ``"rectangular"``. ICs of equal variance need ``"augmented"``. See
        :func:`mne_cica.algorithms.cicaar`.
    max_lags : int
        The highest order that ``n_lags="auto"`` tries.
    max_iter : int
        The limit on CICAAR's iterations, at a given order.
    rng : int | numpy.random.Generator | None
        The seed, which is saved with the model. Neither solver draws random numbers,
        so a fit repeats whatever its value; :func:`run_cica` seeds its ICA with it.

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
    info_ : mne.Info
        The sensors, with the model's rate and pass band.
    input_names_ : list of str
        The names of the ICs or channels.
    cc_names_ : list of str
        The names of the CCs.
    patterns_ : array, shape (n_sensors, n_inputs)
        The scalp map of each input, in volts (or the sensors' own units).
    exclude : list of int
        The CCs that :meth:`apply` removes.

    Notes
    -----
    Any recording is limited to the pass band of the fit before it is unmixed. Each
    good segment, BAD span and epoch is filtered, resampled and unmixed on its own.
    """

    def __init__(
        self,
        n_lags: int | str = 10,
        n_source_lags: int | None = None,
        *,
        method: str = "cicaar",
        sfreq: float | None = 50.0,
        l_freq: float | None = None,
        noise_floor: float = 1e-3,
        n_components: int | None = None,
        configuration: str = "diminished",
        max_lags: int = 40,
        max_iter: int = 1000,
        rng: int | np.random.Generator | None = None,
    ) -> None:
        self.n_lags, self.n_source_lags, self.method = n_lags, n_source_lags, method
        self.sfreq, self.l_freq, self.noise_floor = sfreq, l_freq, noise_floor
        self.n_components, self.configuration = n_components, configuration
        self.max_lags, self.max_iter, self.rng = max_lags, max_iter, as_seed(rng)
        self.exclude = []
        self._check_settings()

    def _check_settings(self) -> None:
        if isinstance(self.n_lags, str):
            check_option(self.n_lags, "n_lags, if not an integer,", ("auto",))
        else:
            check_int(self.n_lags, "n_lags")
        check_option(self.method, "method", ("cicaar", "cicap"))
        check_option(self.configuration, "configuration", CONFIGURATIONS)
        check_float(self.noise_floor, "noise_floor", allow_zero=True)
        check_int(self.max_lags, "max_lags", 1)
        check_int(self.max_iter, "max_iter", 1)
        for name, minimum in (("n_source_lags", 0), ("n_components", 1)):
            if getattr(self, name) is not None:
                check_int(getattr(self, name), name, minimum)
        for name in ("sfreq", "l_freq"):
            if getattr(self, name) is not None:
                check_float(getattr(self, name), name)

    @verbose
    def fit(
        self,
        inst: mne.io.BaseRaw | mne.BaseEpochs,
        ica: ICA | None = None,
        components: Any = None,
        *,
        picks: Any = None,
        reject_by_annotation: bool = True,
        n_jobs: int | None = None,
        verbose: bool | str | int | None = None,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs
            The recording, which need not be loaded and is not changed. It should be
            high-passed at about 1 Hz, or ``l_freq`` be set.
        ica : mne.preprocessing.ICA | None
            A fitted ICA. Without one, the channels themselves are decomposed.
        components : list of int | None
            The ICs to decompose. None leaves it to :func:`select_components`.
        picks : str | list | slice | None
            The channels, if there is no ICA. None takes all good data channels.
        reject_by_annotation : bool
            Whether to leave out BAD spans.
        n_jobs : int | None
            The number of parallel jobs for ``n_lags="auto"``.
        verbose : bool | str | int | None
            The logging level, as in MNE. At ``"info"`` there is a progress bar.

        Returns
        -------
        self : ConvolutiveICA
            The fitted estimator. If the fit fails, it stays as it was.
        """
        self._check_settings()
        is_auto = self.n_lags == "auto"
        if self.n_source_lags and (is_auto or self.method == "cicap"):
            reason = "n_lags='auto' chooses it" if is_auto else "CICAP has none"
            mne.utils.warn(f"n_source_lags is ignored, as {reason}. Leave it at None.")
        recording, components = open_inputs(
            inst,
            ica,
            components,
            picks=picks,
            n_components=self.n_components,
            sfreq=self.sfreq,
            l_freq=self.l_freq,
            reject_by_annotation=reject_by_annotation,
        )
        segments = read_inputs(recording, self.n_components, drop_repeats=is_auto)
        model, order = self._solve(segments, recording.sfreq, n_jobs)
        info = recording.describe(recording.subspace.describe_sensors(inst.info))
        self._set_fit(
            model=model,
            subspace=replace(recording.subspace, info=info),
            band=recording.band,
            ica=None if ica is None else ica.copy(),
            components=components,
            order=order,
            n_samples=count_samples(segments),
        )
        self.exclude = []
        logger.info(f"Fitted {self!r}")
        return self

    def _solve(
        self, segments: list[Array], sfreq: float, n_jobs: int | None
    ) -> tuple[ConvolutiveModel, OrderSelection | None]:
        """Fit arrays, searching for the order first if asked to."""
        options: dict[str, Any] = {
            "noise_floor": self.noise_floor,
            "n_components": self.n_components,
            "configuration": self.configuration,
        }
        order = None
        if self.n_lags == "auto":
            order = sweep(segments, sfreq, self.max_lags, n_jobs=n_jobs, **options)
            if self.method == "cicaar":
                return order.model, order
        # Without source filters, CICAP's mixing filters must span both orders.
        n_lags = order.n_lags + order.n_source_lags if order else int(self.n_lags)
        if self.method == "cicap":
            model = algorithms.cicap(segments, n_lags, n_components=self.n_components)
            return model, order
        colors = _SOURCE_LAGS if self.n_source_lags is None else self.n_source_lags
        options.update(max_iter=self.max_iter, progress=shows_progress())
        return algorithms.cicaar(segments, n_lags, colors, **options), None

    def _set_fit(
        self,
        model: ConvolutiveModel,
        subspace: Subspace,
        band: Band,
        ica: ICA | None,
        components: list[int] | None,
        order: OrderSelection | None,
        n_samples: int,
    ) -> None:
        self.model_, self._subspace, self._band = model, subspace, band
        self.ica_, self.components_, self.order_ = ica, components, order
        self.sfreq_, self.n_samples_ = band.sfreq, n_samples
        self.n_components_ = model.n_components
        self.n_lags_, self.n_source_lags_ = model.n_lags, model.n_source_lags
        self.info_, self.patterns_ = subspace.info, subspace.patterns
        self.input_names_ = list(subspace.names)
        self.cc_names_ = [f"CC{index:03d}" for index in range(model.n_components)]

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
        self._check_settings()
        state = pack_fit(self, self._check_ccs(self.exclude, "cica.exclude"))
        write_state(fname, "ConvolutiveICA", state, overwrite)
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
        inputs = "channels" if self.ica_ is None else "ICs"
        inputs = f"{len(self.input_names_)} {inputs}"
        return {
            "Method": self.method,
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
            rows["Excluded"] = ", ".join(map(str, np.ravel(self.exclude))) or "none"
        cells = "".join(
            f"<tr><th>{name}</th><td>{escape(text)}</td></tr>"
            for name, text in rows.items()
        )
        return f'<table class="table mne-repr-table">{cells}</table>'


def read_cica(fname: str | Path) -> ConvolutiveICA:
    """Read a model that :meth:`ConvolutiveICA.save` wrote.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    cica : ConvolutiveICA
        The fitted estimator.
    """
    state = read_state(fname, "ConvolutiveICA")
    cica = ConvolutiveICA(**state["settings"])
    cica._set_fit(**unpack_fit(state))
    cica.exclude = state["exclude"]
    return cica
