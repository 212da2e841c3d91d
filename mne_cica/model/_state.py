"""The settings and the fitted attributes of the two estimators, without methods."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from mne.preprocessing import ICA

from .._base import (
    Array,
    Most,
    alias_of,
    as_seed,
    check_flag,
    check_float,
    check_int,
    check_option,
    fill_doc,
    resolve_alias,
)
from ..algorithms import ConvolutiveModel, SingleChannelModel
from ..algorithms.convolutive import CONFIGURATIONS, DENSITIES
from ..cleaning import CleanerState
from ..ica import FirstStep, ICQuality
from ..recordings import Band, RecordingQuality, Subspace
from ..sites import SiteNames, Sites, name_places, name_sites
from ._order import OrderSelection
from ._response import EventResponse
from ._settings import MODEL_SETTINGS, ModelSettings


@dataclass(frozen=True, eq=False)
class Fit:
    """All that a fit finds, and that a model's file holds besides the settings."""

    model: ConvolutiveModel
    subspace: Subspace
    band: Band
    ica: ICA | None
    components: list[int] | None
    order: OrderSelection | None
    n_samples: int
    ic_quality: ICQuality | None
    recording_quality: RecordingQuality | None
    misalignment: float
    sites: Sites | None
    first_step: FirstStep | None
    cleaner: CleanerState | None
    response: EventResponse | None


class CICAState:
    """What a :class:`mne_cica.ConvolutiveICA` holds; its docstring lists it all."""

    model_: ConvolutiveModel
    ica_: ICA | None
    components_: list[int] | None
    order_: OrderSelection | None
    ic_quality_: ICQuality | None
    recording_quality_: RecordingQuality | None
    cleaner_: CleanerState | None
    response_: EventResponse | None
    labels_: dict[str, list[int]]
    misalignment_: float
    sfreq_: float
    n_samples_: int
    n_components_: int
    n_lags_: int
    n_source_lags_: int
    info_: mne.Info
    patterns_: Array
    input_names_: list[str]
    cc_names_: list[str]
    _subspace: Subspace
    _band: Band
    _sites: Sites | None  # those of its own are named when they are first asked for
    _first_step: FirstStep | None  # if it was ours, and not the caller's

    solver = alias_of("method")
    n_ccs = alias_of("n_components")
    random_state = alias_of("rng")

    def __init__(
        self,
        n_lags: int | str = 10,
        n_source_lags: int | None = None,
        *,
        solver: str | None = None,
        method: str = "cicaar",
        sfreq: float | None = 50.0,
        l_freq: float | None = None,
        noise_floor: float = 1e-3,
        n_ccs: int | None = None,
        n_components: int | None = None,
        configuration: str = "diminished",
        density: str = "burst",
        anchor: bool = True,
        max_lags: int = 40,
        max_iter: int = 1000,
        rng: int | np.random.Generator | None = None,
        random_state: int | np.random.Generator | None = None,
    ) -> None:
        rng = resolve_alias(rng=rng, random_state=random_state)
        n_components = resolve_alias(n_ccs=n_ccs, n_components=n_components)
        method = resolve_alias("cicaar", solver=solver, method=method)
        self.n_lags, self.n_source_lags, self.method = n_lags, n_source_lags, method
        self.sfreq, self.l_freq, self.noise_floor = sfreq, l_freq, noise_floor
        self.n_components, self.configuration = n_components, configuration
        self.density, self.anchor = density, anchor
        self.max_lags, self.max_iter, self.rng = max_lags, max_iter, as_seed(rng)
        self.exclude: list[int] = []
        check_settings(self)


class SingleChannelState:
    """What a fitted :class:`mne_cica.SingleChannelICA` holds."""

    model_: SingleChannelModel
    info_: mne.Info
    sfreq_: float
    source_names_: list[str]


def check_settings(cica: CICAState | ModelSettings) -> None:
    """Refuse settings that no fit can use."""
    if isinstance(cica.n_lags, str):
        check_option(cica.n_lags, "n_lags, if not an integer,", ("auto",))
    else:
        check_int(cica.n_lags, "n_lags", most=Most.LAGS)
    check_option(cica.method, "solver or method", ("cicaar", "cicap"))
    check_option(cica.configuration, "configuration", CONFIGURATIONS)
    check_option(cica.density, "density", DENSITIES)
    check_flag(cica.anchor, "anchor")
    check_float(cica.noise_floor, "noise_floor", allow_zero=True)
    # An order that is not used has no limit: a saved model may hold any.
    is_auto = cica.n_lags == "auto"
    check_int(cica.max_lags, "max_lags", 1, most=Most.LAGS if is_auto else None)
    check_int(cica.max_iter, "max_iter", 1)
    if cica.n_source_lags is not None:
        most = None if is_auto or cica.method == "cicap" else Most.LAGS
        check_int(cica.n_source_lags, "n_source_lags", most=most)
    if cica.n_components is not None:
        check_int(cica.n_components, "n_ccs or n_components", 1, most=Most.COMPONENTS)
    for name in ("sfreq", "l_freq"):
        if getattr(cica, name) is not None:
            check_float(getattr(cica, name), name)


def get_settings(cica: CICAState | ModelSettings) -> dict[str, Any]:
    """Return the arguments that make an estimator with these settings."""
    settings = {name: getattr(cica, name) for name in MODEL_SETTINGS}
    return settings | {"rng": as_seed(cica.rng)}


def check_cica(cica: Any) -> None:
    """Refuse anything but a fitted ConvolutiveICA."""
    if not isinstance(cica, CICAState):
        raise TypeError(
            f"cica must be a ConvolutiveICA, got {type(cica).__name__}. Make one with "
            "mne_cica.run_cica() or read one with mne_cica.read_cica()."
        )
    if not hasattr(cica, "model_"):
        raise RuntimeError("The ConvolutiveICA is not fitted. Call fit() first.")


def check_scica(scica: Any) -> None:
    """Refuse anything but a fitted SingleChannelICA."""
    if not isinstance(scica, SingleChannelState):
        raise TypeError(
            f"scica must be a SingleChannelICA, got {type(scica).__name__}."
        )
    if not hasattr(scica, "model_"):
        raise RuntimeError("This SingleChannelICA is not fitted. Call fit() first.")


def store_fit(
    cica: CICAState,
    model: ConvolutiveModel,
    subspace: Subspace,
    band: Band,
    ica: ICA | None,
    components: list[int] | None,
    order: OrderSelection | None,
    n_samples: int,
    ic_quality: ICQuality | None,
    recording_quality: RecordingQuality | None = None,
    misalignment: float = 0.0,
    sites: Sites | None = None,
    first_step: FirstStep | None = None,
    cleaner: CleanerState | None = None,
    response: EventResponse | None = None,
) -> None:
    """Set the fitted attributes."""
    cica.model_, cica._subspace, cica._band = model, subspace, band
    cica.ica_, cica.components_, cica.order_ = ica, components, order
    cica.sfreq_, cica.n_samples_ = band.sfreq, n_samples
    cica.ic_quality_, cica._sites, cica._first_step = ic_quality, sites, first_step
    cica.recording_quality_, cica.misalignment_ = recording_quality, misalignment
    cica.cleaner_, cica.response_, cica.labels_ = cleaner, response, {}
    cica.n_components_ = model.n_components
    cica.n_lags_, cica.n_source_lags_ = model.n_lags, model.n_source_lags
    cica.info_, cica.patterns_ = subspace.info, subspace.patterns
    cica.input_names_ = list(subspace.names)
    cica.cc_names_ = [f"CC{index:03d}" for index in range(model.n_components)]


def describe_model(cica: CICAState) -> str:
    """Name the density of a fitted model, its anchoring, and whether it held sites."""
    model = cica.model_
    limits = ", anchored" * model.anchored + ", sites held" * model.held
    return f"{model.density} density{limits}"


def describe_inputs(cica: CICAState) -> str:
    """Return what the inputs are: ``"ICs"``, ``"sites"`` or ``"channels"``."""
    if cica._subspace.unmixing is None:
        return "channels"
    return "sites" if cica.ica_ is None else "ICs"


@fill_doc
def get_sites(cica: CICAState) -> Sites:
    """Return the site of each CC: its scalp map at lag 0, and where that lies.

    Parameters
    ----------
    %(cica)s

    Returns
    -------
    sites : mne_cica.Sites
        With the places, the dipoles, and how well the data supports given sites.
    """
    check_cica(cica)
    if cica._sites is None:
        maps = cica.patterns_ @ cica.model_.mixing[0]
        cica._sites = Sites(maps, cica.info_, name_sites(maps, cica.info_), "own")
    return cica._sites


def get_places(cica: CICAState) -> SiteNames:
    """Return the place of each CC, and of each input if those are given sites."""
    inputs = cica.input_names_ if describe_inputs(cica) == "sites" else []
    return name_places(get_sites(cica), cica.cc_names_, inputs)
