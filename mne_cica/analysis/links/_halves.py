"""The one plan of splits, and the refits on its halves.

Stability, links and their comparison all rest on these. The fits to reversed time,
which only links need, are made when they are first asked for.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import mne
import numpy as np
from scipy import linalg, stats
from scipy.optimize import linear_sum_assignment

from ..._base import (
    Array,
    Most,
    as_seed,
    check_int,
    run_parallel,
    show_clock,
    shows_progress,
)
from ...algorithms import ConvolutiveModel
from ...algorithms.blocks import draw_halves, take_blocks
from ...algorithms.convolutive import (
    SiteSpectra,
    find_gaussian_sources,
    get_site_unmixing,
    reorder_sources,
)
from ...algorithms.segments import count_samples, join_unit_rows
from ...ica import FEWEST_ELECTRODES, refit_first_step
from ...model import CICAState, ShortDataError, SourceSignals, refit
from ...sites import SiteNames
from ._ongoing import Events, read_ongoing

N_SPLITS = 8
LEAST_STABILITY = 0.7
# A pair that turns at random leaks 0.18 on average. Gaussian pairs can do that, and
# then seldom leak less than the second limit.
_MOST_LEAKAGE, _MOST_GAUSSIAN_LEAKAGE = 0.1, 0.04
_LEAST_MATCH = 0.7  # the correlation of a pair that has turned by 45 degrees
_LEAST_MAP_MATCH = 0.9
_SHORTEST = 30.0  # seconds
_SAMPLES_PER_COEFFICIENT = 12  # a little over twice what one fit needs


class _HalfInputs(NamedTuple):
    """Signals of the whole recording, and the way from them to each half's inputs."""

    signals: list[Array]
    weights: Array | None = None  # (half, input, signal); None if they are the inputs

    def get(self, half: int) -> list[Array]:
        """Return the whole recording through the filters of one half."""
        if self.weights is None:
            return self.signals
        return [self.weights[half] @ part for part in self.signals]

    def cut(self, blocks: Array) -> list[list[Array]]:
        """Return the inputs of each half in its own blocks."""
        return [take_blocks(self.get(k), half) for k, half in enumerate(blocks)]


@dataclass(frozen=True)
class Halves:
    """Models of both halves of each split, their CCs in the order of the full fit."""

    model: ConvolutiveModel  # of all the data that was halved
    blocks: Array  # (half, block), True where the half has the block
    whole: SiteSpectra
    models: list[ConvolutiveModel]
    spectra: list[SiteSpectra]
    agreement: Array  # of the two halves' innovations, (split, CC)
    mean_leakage: Array  # squared correlation of their whitened ones, (CC, CC)
    unresolved: Array  # whether a pair leaks too much
    # Of the site signals reversed in time: the whole, and then each half.
    backward: list[SiteSpectra] = field(default_factory=list)

    @property
    def reach(self) -> float:
        """The standard errors to a 95% limit. A split's halves mirror each other."""
        return float(stats.t.ppf(0.975, len(self.agreement)))

    @property
    def stability(self) -> Array:
        """The mean agreement of each CC."""
        return self.agreement.mean(axis=0)


def choose_seed(cica: CICAState, rng: Any) -> int:
    """Return an integer for ``rng``, or else for the model's own seed."""
    seed = as_seed(cica.rng if rng is None else rng)
    return int(np.random.default_rng().integers(2**31)) if seed is None else seed


def get_seed(sources: SourceSignals, rng: Any) -> int:
    """Return :func:`choose_seed`. A seed that is drawn serves all later analyses."""
    if rng is None:
        return sources.keep(("seed",), lambda: choose_seed(sources.cica, None))
    return choose_seed(sources.cica, rng)


def describe_sites(model: ConvolutiveModel, whitened: list[Array]) -> SiteSpectra:
    """Return the spectra of a model, with the variances of these whitened sources."""
    return SiteSpectra(model, np.hstack(whitened).var(axis=1))


def refit_whole(
    sources: SourceSignals, events: Events
) -> tuple[ConvolutiveModel, list[Array], list[Array]]:
    """Return the model of the ongoing activity, its inputs and its whitened sources.

    The recording may be another than that of the fit, or a part of it. On the data of
    the fit, a start from the fitted model soon ends.
    """
    key = "whole", bool(events.names)
    return sources.keep(key, lambda: _refit_whole(sources, events))


@show_clock("Refit")
def _refit_whole(
    sources: SourceSignals, events: Events
) -> tuple[ConvolutiveModel, list[Array], list[Array]]:
    cica, segments = sources.cica, read_ongoing(sources, events)
    (model,) = refit(cica, [segments], None, [cica.model_])
    fitted = join_unit_rows(cica.model_.unmix(segments, whiten=True))
    model, _, match = match_ccs(model, segments, fitted)
    if changed := [cica.cc_names_[k] for k in np.flatnonzero(match < _LEAST_MATCH)]:
        mne.utils.warn(
            f"In this recording, {', '.join(changed)} come out unlike those of the "
            "model, so the results are of other CCs than the names say. Fit the model "
            "to this recording."
        )
    return model, segments, model.unmix(segments, whiten=True)


def find_changed_sites(cica: CICAState, model: ConvolutiveModel) -> list[str]:
    """Return the CCs whose site in a refit is unlike the one that they are named for.

    A large evoked response can decide a site, which is another one without it.
    """
    maps = cica.patterns_ @ np.array([cica.model_.mixing[0], model.mixing[0]])
    if maps.shape[1] >= FEWEST_ELECTRODES:  # so that the reference has no say
        maps -= maps.mean(axis=1, keepdims=True)
    products = np.abs(np.sum(maps[0] * maps[1], axis=0))
    limits = _LEAST_MAP_MATCH * np.linalg.norm(maps, axis=1).prod(axis=0)
    return np.compress(products < limits, cica.cc_names_).tolist()


def describe_changed_sites(names: list[str], places: SiteNames) -> list[str]:
    """Return a sentence on the result of :func:`find_changed_sites`, if it has any."""
    text = (
        "Stability and links come from a new fit to this recording's ongoing activity, "
        f"which gives another scalp map to {' and '.join(map(places.spell, names))}. "
        "They describe that other map. With eight or more EEG electrodes, sites=cica "
        "(--sites MODEL) stays close to the model's maps."
    )
    return [text] * bool(names)


def match_ccs(
    model: ConvolutiveModel, segments: list[Array], white: Array
) -> tuple[ConvolutiveModel, Array, Array]:
    """Order a model's CCs like ``white``; return their unit rows and correlations."""
    own = join_unit_rows(model.unmix(segments, whiten=True))
    table = np.abs(white @ own.T)
    rows, order = linear_sum_assignment(table, maximize=True)
    order = rows if model.held else order
    return reorder_sources(model, order), own[order], table[rows, order]


def refit_halves(
    sources: SourceSignals,
    events: Events,
    n_splits: int,
    seed: int,
    n_jobs: int | None,
    *,
    with_backward: bool = True,
) -> Halves:
    """Return the refits, which are made once for each number of splits and seed."""
    key = bool(events.names), check_int(n_splits, "n_splits", 3, most=Most.SPLITS), seed
    halves, inputs = sources.keep(
        ("halves", *key), lambda: _refit_halves(sources, events, n_splits, seed, n_jobs)
    )

    def add_backward() -> Halves:
        cica, backward = sources.cica, [halves.whole, *halves.spectra]
        if cica.n_lags_ and cica.n_components_ > 1:  # or else time has no direction
            parts = [refit_whole(sources, events)[1], *inputs.cut(halves.blocks)]
            backward = fit_backward(cica, [halves.model, *halves.models], parts, n_jobs)
        return replace(halves, backward=backward)

    return sources.keep(("backward", *key), add_backward) if with_backward else halves


def _remake_inputs(
    sources: SourceSignals, events: Events, blocks: Array
) -> _HalfInputs:
    """Take the first step again in each half, if it was ours."""
    cica = sources.cica
    if (step := cica._first_step) is None:
        return _HalfInputs(refit_whole(sources, events)[1])
    rows = cica.components_ or list(range(len(cica.input_names_)))
    weights = refit_first_step(step, sources.recording, blocks)[0][:, rows]
    # With many channels, the halves' filters span far fewer signals than there are.
    basis = np.linalg.qr(np.concatenate(weights).T)[0]
    signals = read_ongoing(sources, events, basis.T @ step.unmixing)
    return _HalfInputs(signals, weights @ basis)


def _refit_halves(
    sources: SourceSignals, events: Events, n_splits: int, seed: int, n_jobs: int | None
) -> tuple[Halves, _HalfInputs]:
    _check_length(sources)
    cica, rng = sources.cica, np.random.default_rng(seed)
    blocks = draw_halves(n_splits, rng)
    whole, _, whitened = refit_whole(sources, events)
    inputs = _remake_inputs(sources, events, blocks)
    parts = inputs.cut(blocks)
    gaussian = find_gaussian_sources(whole, whitened)
    # With free sites, a start from the model of all the data would favor agreement.
    starts = [whole] * len(parts) * whole.held
    if len(gaussian) > 1 and not whole.held:
        starts = [_turn(whole, gaussian, rng) for _ in parts]
    models = refit(cica, parts, n_jobs, starts)
    white = join_unit_rows(whitened)
    jobs = [(k, models, parts, inputs, white) for k in range(0, len(models), 2)]
    label = "Splits" if shows_progress() else None
    results = run_parallel(_compare, jobs, 1, label, share_cores=True)
    pairs, agreement, leakage = zip(*results, strict=True)
    matched, spectra = zip(*(half for pair in pairs for half in pair), strict=True)
    between = np.mean(leakage, axis=0) * ~np.eye(len(white), dtype=bool)
    between, limits = (between + between.T) / 2, np.full_like(between, _MOST_LEAKAGE)
    limits[np.ix_(gaussian, gaussian)] = _MOST_GAUSSIAN_LEAKAGE
    halves = Halves(
        whole,
        blocks,
        describe_sites(whole, whitened),
        list(matched),
        list(spectra),
        np.array(agreement),
        between,
        (between > limits) & (not whole.held),  # held sites overlap, but cannot turn
    )
    return halves, inputs


def fit_backward(
    cica: CICAState,
    models: list[ConvolutiveModel],
    parts: list[list[Array]],
    n_jobs: int | None,
) -> list[SiteSpectra]:
    """Fit each model's site signals reversed in time, with the sites held.

    The first model is of all the data, and the others start from its fit.
    """
    turned = []
    for model, part in zip(models, parts, strict=True):
        unmixing = get_site_unmixing(model)
        unmixing /= (unmixing @ np.hstack(part)).std(axis=1, keepdims=True)
        turned.append([unmixing @ segment[:, ::-1] for segment in part])
    fits = refit(cica, turned[:1], None, at_sites=True)
    fits += refit(cica, turned[1:], n_jobs, fits * len(turned[1:]), at_sites=True)
    pairs = zip(fits, turned, strict=True)
    return [describe_sites(fit, fit.unmix(part, whiten=True)) for fit, part in pairs]


def _compare(
    first: int,
    models: list[ConvolutiveModel],
    parts: list[list[Array]],
    inputs: _HalfInputs,
    white: Array,
) -> tuple[list[tuple[ConvolutiveModel, SiteSpectra]], Array, Array]:
    """Return a split's two models with their spectra, agreement and leakage."""
    found, whitened, innovations = [], [], []
    for k in (first, first + 1):
        segments = inputs.get(k)
        model, own, _ = match_ccs(models[k], segments, white)
        whitened.append(own)
        innovations.append(join_unit_rows(model.unmix(segments)))
        found.append((model, describe_sites(model, model.unmix(parts[k], whiten=True))))
    agreement = np.abs(np.einsum("kt,kt->k", *innovations))
    return found, agreement, (whitened[0] @ whitened[1].T) ** 2


def _check_length(sources: SourceSignals) -> None:
    """Refuse data whose halves cannot determine the model."""
    cica, n_samples = sources.cica, count_samples(sources.distinct)
    n_rows, span = len(cica.input_names_), cica.n_lags_ + cica.n_source_lags_ + 1
    size = n_rows * (cica.n_lags_ + 1) + cica.n_source_lags_
    needed = max(_SHORTEST * sources.sfreq, _SAMPLES_PER_COEFFICIENT * size, 16 * span)
    if n_samples < needed:
        raise ShortDataError(
            f"Refits on halves need at least {math.ceil(needed / sources.sfreq)} s of "
            f"good data for this model, and there are {n_samples / sources.sfreq:.0f} "
            "s. Use more data, fewer components or shorter filters."
        )


def _turn(
    model: ConvolutiveModel, rows: Array, rng: np.random.Generator
) -> ConvolutiveModel:
    """Return a start without lags, in which some sites are rotated by 20 to 45 degrees.

    Gaussian sources can leave the likelihood so flat that every fit ends where it
    began. From one start they would then seem to agree.
    """
    skew = np.triu(rng.standard_normal((len(rows), len(rows))), 1)
    skew -= skew.T
    skew *= np.radians(rng.uniform(20, 45)) / np.linalg.norm(skew, 2)
    mixing = model.mixing[:1].copy()
    mixing[0][:, rows] = mixing[0][:, rows] @ linalg.expm(skew)
    return replace(model, mixing=mixing)
