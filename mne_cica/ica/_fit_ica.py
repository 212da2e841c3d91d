"""Instantaneous ICA of a recording, by MNE's solvers or by the time-aware ones."""

import copy
import inspect
from numbers import Integral
from typing import Any

import mne
import numpy as np
from mne.preprocessing import ICA

from .. import algorithms
from .._base import (
    Array,
    Most,
    as_seed,
    check_float,
    check_int,
    check_option,
    logger,
    progress_bar,
    show_clock,
    verbose,
)
from ..algorithms.segments import count_samples, pooled_covariance, pooled_mean
from ..recordings import (
    Band,
    Prepared,
    RecordingView,
    Subspace,
    as_prepared,
    check_ica,
    pick_info,
    pick_names,
)
from ._ica_state import fill_ica, unpack_ica

MNE_METHODS = ("picard", "infomax", "fastica")
TIME_AWARE_METHODS = ("burst", "sobi", "wasobi", "efica", "fcombi", "pwcica")
BURST_RATE = 80.0  # Hz: it keeps line noise and most muscle out of the PCA
_RESULTS = ("isr", "clusters", "phase_quality")
# The solvers hold several copies of their data, so a long recording is thinned.
MAX_VALUES = 2 * 10**7
# MNE's own bound for a stable decomposition. It also lies above the rounding of
# 16-bit files, which hides an average reference from a strict test of rank.
RECORDING_RANK_TOLERANCE = 1e-6


@verbose
def fit_ica(
    inst: mne.io.BaseRaw | mne.BaseEpochs | Prepared,
    method: str = "picard",
    n_components: int | float | None = None,
    *,
    picks: Any = None,
    l_freq: float | None = None,
    sfreq: float | None = None,
    fit_params: dict[str, Any] | None = None,
    reject_by_annotation: bool = True,
    rng: int | np.random.Generator | None = None,
    verbose: bool | str | int | None = None,
) -> ICA:
    """Fit an instantaneous ICA, with one of MNE's solvers or a time-aware one.

    Parameters
    ----------
    %(inst)s
    method : str
        ``"burst"``, ``"sobi"``, ``"wasobi"``, ``"efica"``, ``"fcombi"`` or ``"pwcica"``
        from :mod:`mne_cica.algorithms`; or any method of MNE's ICA, such as
        ``"picard"``, ``"infomax"``, ``"fastica"`` or, if installed, ``"jamica"``.
    n_components : int | float | None
        The number of components, or the share of variance (below 1) that they must
        explain. None takes the rank of the data.
    %(picks)s
    %(l_freq)s
    sfreq : float | None
        Resample a copy of the data down to this rate. The lags of the time-aware
        solvers count its samples. None keeps the recording's rate, except that
        ``"burst"`` then takes 80 Hz.
    fit_params : dict | None
        Options of the solver, such as ``dict(ar_order=20)`` or ``dict(max_iter=900)``.
    %(reject_by_annotation)s
    %(rng)s
    %(verbose)s

    Returns
    -------
    ica : mne.preprocessing.ICA
        The fitted ICA, its largest component first.

    See Also
    --------
    get_unresolved_clusters : The components that a time-aware solver left mixed.

    Notes
    -----
    No lag reaches across a BAD span, a join or an epoch's edge. Projectors count as
    applied. Beyond 20 million values (samples times channels), an evenly spread
    part of the data is used.

    :func:`mne.preprocessing.read_ica` returns a plain ICA, whose ``fit`` knows only
    MNE's solvers. To fit a time-aware one anew, call this function.

    References
    ----------
    %(fcombi_paper)s

    %(pwcica_paper)s

    Examples
    --------
    %(sample_raw)s
    >>> ica = mne_cica.fit_ica(raw, "fcombi", n_components=8, l_freq=1.0, rng=0)
    >>> ica.get_components().shape
    (10, 8)
    """
    if not _is_mne_method(method):
        check_option(method, "method", MNE_METHODS + TIME_AWARE_METHODS)
    if not isinstance(fit_params, dict | None):
        raise TypeError(f"fit_params must be a dict or None, got {fit_params!r}.")
    if method in TIME_AWARE_METHODS:
        ica = TimeAwareICA(method, n_components, fit_params, rng, l_freq, sfreq)
        return ica.fit(inst, picks, reject_by_annotation=reject_by_annotation)

    _check_count(n_components)
    segments, info = read_channels(
        inst, picks, sfreq, l_freq, reject_by_annotation, False
    )
    variances = _principal_components(segments, info)["pca_explained_variance_"]
    keyword = "rng" if "rng" in inspect.signature(ICA).parameters else "random_state"
    ica = ICA(
        _count_components(variances, n_components, count_samples(segments)),
        method=method,
        fit_params=fit_params,
        **{keyword: as_seed(rng)},
    )
    joined = mne.io.RawArray(np.hstack(segments), info, verbose="error")
    del segments
    with show_clock(f"Fitting {method}"):
        ica.fit(joined, picks=joined.ch_names)
    ica.current_fit = _describe_input(inst)
    return ica


def _is_mne_method(method: Any) -> bool:
    """Tell whether this version of MNE has a solver of that name."""
    try:
        ICA(method=method)
    except (TypeError, ValueError):
        return False
    return method != "imported_eeglab"  # MNE takes it, but cannot fit it


class TimeAwareICA(ICA):
    """An MNE ICA whose ``fit`` runs a solver of :mod:`mne_cica.algorithms`."""

    def __init__(
        self,
        method: str,
        n_components: int | float | None = None,
        fit_params: dict[str, Any] | None = None,
        rng: Any = None,
        l_freq: float | None = None,
        sfreq: float | None = None,
    ) -> None:
        super().__init__(method="picard")
        self.method, self.n_components = method, _check_count(n_components)
        self.fit_params = {
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in (fit_params or {}).items()
        }
        if method == "burst" and sfreq is None:
            sfreq = BURST_RATE
        self._seed, self._l_freq, self._sfreq = as_seed(rng), l_freq, sfreq

    @verbose
    def fit(
        self,
        inst: Any,
        picks: Any = None,
        *,
        reject_by_annotation: bool = True,
        verbose: bool | str | int | None = None,
        **others: Any,
    ) -> "TimeAwareICA":
        """Fit again, with the same solver and options."""
        given = [name for name, value in others.items() if value is not None]
        if given:
            raise ValueError(
                f"{self.method} does not take {', '.join(given)}. Crop or annotate the "
                "recording instead, and use sfreq in mne_cica.fit_ica() for decim."
            )
        name = "burst_ica" if self.method == "burst" else self.method
        solver, options = getattr(algorithms, name), self._options()
        accepted = list(inspect.signature(solver).parameters)[1:]
        if not options.keys() <= set(accepted):
            raise ValueError(
                f"fit_params of {self.method} can hold {', '.join(accepted)}; got "
                f"{', '.join(map(str, options))}."
            )
        segments, info = read_channels(
            inst, picks, self._sfreq, self._l_freq, reject_by_annotation, True, True
        )
        pca, n_samples = _principal_components(segments, info), count_samples(segments)
        variances = pca["pca_explained_variance_"]
        count = _count_components(variances, self.n_components, n_samples)
        logger.info(f"Fitting {self.method} with {count} components")
        axes, scale = pca["pca_components_"][:count], pca["pre_whitener_"]
        for index, part in enumerate(progress_bar("Projecting", segments)):
            segments[index] = axes @ (part / scale - pca["pca_mean_"][:, None])
        defaults = {"rng": self._seed, "sfreq": info["sfreq"]}
        defaults = {name: defaults[name] for name in defaults.keys() & set(accepted)}
        model = solver(segments, **defaults | options)

        # The axes are orthonormal, so the solver's order by variance holds as it is.
        maps = axes.T @ model.mixing
        signs = np.sign(maps[np.abs(maps).argmax(axis=0), np.arange(count)])
        for name in _RESULTS:
            value = getattr(model, name)
            options[name] = value.tolist() if isinstance(value, np.ndarray) else value
        # ica.apply() takes the channels in the recording's order.
        names = sorted(info.ch_names, key=as_prepared(inst).inst.ch_names.index)
        order = [info.ch_names.index(name) for name in names]
        for name, axis in (
            ("pre_whitener_", 0),
            ("pca_mean_", 0),
            ("pca_components_", 1),
        ):
            pca[name] = pca[name].take(order, axis)
        fill_ica(
            self,
            pick_info(info, names),
            unmixing_matrix_=signs[:, None] * model.unmixing,
            current_fit=_describe_input(inst),
            n_samples_=n_samples,
            n_iter_=int(model.n_iter),
            fit_params=options,
            reject_=None,
            exclude=[],
            labels_={},
            **pca,
        )
        for cluster in model.clusters or ():
            logger.info(f"Components {cluster} remain an unresolved cluster")
        return self

    def _options(self) -> dict[str, Any]:
        """Return ``fit_params`` without the results that are kept there."""
        return {k: v for k, v in self.fit_params.items() if k not in _RESULTS}

    def _repr_html_(self) -> str:
        brief = copy.copy(self)
        brief.fit_params = self._options()  # MNE would print the whole ISR matrix
        return ICA._repr_html_(brief)


def read_packed_ica(state: dict[str, Any]) -> ICA:
    """Return the ICA, time-aware or not, that ``pack_ica`` was given."""
    method = state["settings"]["method"]
    return unpack_ica(
        TimeAwareICA(method) if method in TIME_AWARE_METHODS else ICA(), state
    )


def _describe_input(inst: Any) -> str:
    return "epochs" if isinstance(as_prepared(inst).inst, mne.BaseEpochs) else "raw"


def read_channels(
    inst: Any,
    picks: Any,
    sfreq: float | None,
    l_freq: float | None,
    reject_by_annotation: bool,
    contiguous: bool,
    by_name: bool = False,
) -> tuple[list[Array], mne.Info]:
    """Return the good segments of the channels, projected, and their Info.

    They are in the recording's order, or else ``by_name``. An ICA amplifies rounding
    errors, and only the second makes those the same for any order.
    """
    prepared = as_prepared(inst, allow_evoked=False)
    inst = prepared.inst
    names = pick_names(inst.info, picks)
    names = sorted(names, key=None if by_name else inst.ch_names.index)
    subspace = Subspace.from_channels(inst.info, names).with_projectors()
    if len(subspace.names) < 2:
        raise ValueError(
            "ICA needs at least two channels. Pick more, or use "
            "mne_cica.SingleChannelICA."
        )
    band = Band.from_info(inst.info, sfreq, l_freq)
    recording = RecordingView(
        prepared, subspace, band, reject_by_annotation=reject_by_annotation
    )
    segments = recording.segments(max_values=MAX_VALUES, contiguous=contiguous)
    return segments, recording.describe(subspace.info)


@show_clock("Principal components")
def _principal_components(segments: list[Array], info: mne.Info) -> dict[str, Array]:
    """Return an ICA's attributes for the scaling of channel types and the PCA."""
    mean = pooled_mean(segments)
    covariance = pooled_covariance(segments, mean)
    types, scale = np.array(info.get_channel_types()), np.empty(info["nchan"])
    for kind in set(types):
        scale[types == kind] = np.sqrt(np.diag(covariance)[types == kind].mean())
        if not scale[types == kind][0] > 1e-12 * np.abs(mean[types == kind]).max():
            raise ValueError(f"Every {kind} channel is flat. Leave them out of picks.")
    variances, axes = np.linalg.eigh(covariance / np.outer(scale, scale))
    return {
        "pre_whitener_": scale[:, None],
        "pca_mean_": mean / scale,
        "pca_components_": axes.T[::-1].copy(),
        "pca_explained_variance_": np.maximum(variances[::-1], 0),
    }


def _check_count(n_components: Any) -> int | float | None:
    if n_components is None:
        return None
    if isinstance(n_components, Integral):
        return check_int(n_components, "n_components", 2, most=Most.COMPONENTS)
    if check_float(n_components, "n_components", most=Most.COMPONENTS) >= 1:
        raise ValueError(
            "n_components must be an integer, or a share of variance below 1, got "
            f"{n_components}."
        )
    return float(n_components)


def _count_components(variances: Array, wanted: Any, n_samples: int) -> int:
    """Return the number of components: as wanted, and within the data's rank."""
    if n_samples <= 2 * len(variances):
        raise ValueError(
            f"{n_samples} good samples are too few for {len(variances)} channels. Use "
            "more data or fewer channels."
        )
    rank = int(np.sum(variances > RECORDING_RANK_TOLERANCE * variances[0]))
    if rank < 2:
        raise ValueError(
            "The data has rank 1: the channels are copies of one signal, or one dwarfs "
            "the others. Mark such channels as bad, or use mne_cica.SingleChannelICA."
        )
    if rank < len(variances):
        logger.info(f"The {len(variances)} channels have rank {rank}")
    if wanted is None:
        return rank
    if wanted < 1:
        needed = np.searchsorted(np.cumsum(variances), wanted * variances.sum()) + 1
        return int(np.clip(needed, 2, rank))
    if wanted > rank:
        raise ValueError(
            f"n_components={wanted} exceeds the rank of the data, {rank}. An average "
            "reference, interpolated, flat or duplicated channels and removed ICs each "
            f"lower it. Ask for at most {rank}, or None."
        )
    return int(wanted)


def get_isr(ica: ICA) -> Array:
    """Return the predicted interference between the components of an ICA.

    Parameters
    ----------
    ica : mne.preprocessing.ICA
        From :func:`fit_ica` with ``method="wasobi"``, ``"efica"`` or ``"fcombi"``,
        also after saving and reading.

    Returns
    -------
    isr : array, shape (n_components, n_components)
        Entry (k, l) is the power of source l that is left in component k, relative
        to source k. It is 1 between components that differ no more than by chance.
        The prediction assumes the solver's model, so on real EEG it is optimistic.
    """
    return np.array(_get_prediction(ica, "isr"), dtype=float)


def get_unresolved_clusters(ica: ICA) -> list[list[int]]:
    """Return the groups of components that a solver could not tell apart.

    Parameters
    ----------
    ica : mne.preprocessing.ICA
        From :func:`fit_ica` with ``method="wasobi"``, ``"efica"`` or ``"fcombi"``,
        also after saving and reading.

    Returns
    -------
    clusters : list of list of int
        Empty if all are resolved. A group is separated from the other components,
        but its members are mixtures of its sources: interpret or exclude it as a
        whole. It can be passed as ``components`` to :meth:`ConvolutiveICA.fit`.
    """
    return [[int(k) for k in group] for group in _get_prediction(ica, "clusters")]


def _get_prediction(ica: ICA, key: str) -> Any:
    check_ica(ica)
    prediction = (ica.fit_params or {}).get(key)
    if prediction is None:
        raise ValueError(
            f"This ICA (method={ica.method!r}) does not predict its own accuracy. Fit "
            "one with mne_cica.fit_ica() and method='wasobi', 'efica' or 'fcombi'."
        )
    return prediction
