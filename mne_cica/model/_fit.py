"""Fit a model: to a recording, and again to parts of its inputs."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import mne
from mne.preprocessing import ICA

from .. import algorithms
from .._base import Array, run_parallel, shows_progress
from ..algorithms import ConvolutiveModel
from ..algorithms.segments import count_samples
from ..recordings import Prepared
from ..sites import Sites
from ._inputs import find_inputs
from ._order import OrderSelection, search_orders
from ._response import find_response
from ._segments import read_inputs
from ._settings import ModelSettings, Settings
from ._state import CICAState, Fit, get_settings

_SOURCE_LAGS = 30
# In nats. The optimum of half the data lies a quarter of a nat for each coefficient
# from that of all of it, so a refit need not come as close as a fit. With these, the
# halves lie 0.997 times as far apart as from a fresh start.
_TOLERANCE, _TOLERANCE_PER_COEFFICIENT = 0.02, 5e-4


def fit_recording(
    prepared: Prepared,
    settings: Settings,
    ica: ICA | None = None,
    sites: Sites | str | None = None,
    n_jobs: int | None = None,
) -> Fit:
    """Go from a recording as it is stored to a fit. Every fit takes this way."""
    is_auto = settings.n_lags == "auto"
    if settings.n_source_lags and (is_auto or settings.method == "cicap"):
        reason = "n_lags='auto' chooses it" if is_auto else "CICAP has none"
        mne.utils.warn(f"n_source_lags is ignored, as {reason}. Leave it at None.")
    inputs = find_inputs(prepared, settings, ica, sites)
    recording, held = inputs.recording, inputs.sites
    segments = read_inputs(recording, settings.n_components, drop_repeats=is_auto)
    model, order = fit_segments(
        settings, segments, recording.sfreq, n_jobs, shows_progress(), None, bool(held)
    )
    info = recording.describe(recording.subspace.describe_sensors(recording.inst.info))
    return Fit(
        model=model,
        subspace=replace(recording.subspace, info=info),
        band=recording.band,
        ica=inputs.ica and inputs.ica.copy(),
        components=inputs.components,
        order=order,
        n_samples=count_samples(segments),
        ic_quality=inputs.ic_quality,
        recording_quality=inputs.cleaning.quality,
        cleaner=inputs.cleaning.cleaner,
        misalignment=inputs.misalignment,
        sites=held and replace(held, maps=held.maps @ model.mixing[0], info=info),
        first_step=inputs.first_step,
        response=find_response(inputs, settings),
    )


def fit_segments(
    cica: CICAState | ModelSettings,
    segments: list[Array],
    sfreq: float,
    n_jobs: int | None = None,
    progress: bool = False,
    init: ConvolutiveModel | None = None,
    hold_sites: bool = False,
    tol: float = _TOLERANCE,
) -> tuple[ConvolutiveModel, OrderSelection | None]:
    """Return the model, and the search for its orders if ``n_lags="auto"``."""
    options: dict[str, Any] = {
        "noise_floor": cica.noise_floor,
        "n_components": cica.n_components,
        "configuration": cica.configuration,
    }
    if cica.method == "cicaar":  # CICAP and its search know only the published model
        options.update(density=cica.density, anchor=cica.anchor, hold_sites=hold_sites)
    order = None
    if cica.n_lags == "auto":
        order = search_orders(segments, sfreq, cica.max_lags, n_jobs=n_jobs, **options)
        if cica.method == "cicaar":
            return order.model, order
    # Without source filters, CICAP's mixing filters must span both orders.
    n_lags = order.n_lags + order.n_source_lags if order else int(cica.n_lags)
    if cica.method == "cicap":
        model = algorithms.cicap(
            segments, n_lags, n_components=cica.n_components, progress=progress
        )
        return model, order
    colors = _SOURCE_LAGS if cica.n_source_lags is None else cica.n_source_lags
    options.update(max_iter=cica.max_iter, progress=progress, init=init, tol=tol)
    return algorithms.cicaar(segments, n_lags, colors, sfreq=sfreq, **options), None


def refit(
    cica: CICAState,
    parts: list[list[Array]],
    n_jobs: int | None,
    starts: Sequence[ConvolutiveModel | None] = (),
    *,
    at_sites: bool = False,
) -> list[ConvolutiveModel]:
    """Fit each part of the data with the settings and orders of a fitted estimator.

    A fit starts from its entry of ``starts``, or else from the spectra of its part.
    With ``at_sites`` the parts are site signals, and their sites are held.
    """
    orders: dict[str, Any] = {
        "n_lags": cica.n_lags_,
        "n_source_lags": cica.n_source_lags_,
    }
    if at_sites:
        orders |= {"method": "cicaar", "n_components": None}
    hold, size = at_sites or cica.model_.held, cica.n_components_
    count = size * (size * cica.n_lags_ + cica.n_source_lags_)
    # Free sites lie in a flat valley, where a fit that stops early has hardly moved.
    tol = max(_TOLERANCE, hold * count * _TOLERANCE_PER_COEFFICIENT)
    settings = ModelSettings(**get_settings(cica) | orders)
    label = "Refits" if shows_progress() and len(parts) > 1 else None
    jobs = [
        (settings, segments, cica.sfreq_, None, False, start, hold, tol)
        for segments, start in zip_longest(parts, starts)
    ]
    with warnings.catch_warnings():
        # The full fit has warned of its configuration, and convergence is counted here.
        warnings.simplefilter("ignore", RuntimeWarning)
        models = [
            model
            for model, _ in run_parallel(
                fit_segments, jobs, n_jobs, label, share_cores=True, is_small=True
            )
        ]
    if failed := sum(not model.converged for model in models):
        mne.utils.warn(
            f"{failed} of {len(models)} refits did not converge, which makes the CCs "
            "seem less stable. Raise max_iter, or fit fewer components or lags."
        )
    return models
