"""The links into one site in any choice of trials, with the sites held fixed.

A change of the filter from CC k to site j adds that filter of ``s_k / h_j`` to j's
whitened innovation. Regressing the one on the other gives the change, from sums that
add up over trials. That is one Newton step from the fitted model.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, signal

from .._base import Array
from ..algorithms.convolutive import get_site_unmixing, predict_variance
from ..algorithms.segments import center, lagged_covariances
from ..model import CICAState, Sources
from ._links import check_linkable

Place = tuple[int, int, int]  # a segment, a first sample and an end
FEWEST_TRIALS = 8
_N_RESAMPLES = 200
_BATCH = 100


class TargetRegression:
    """The sums of one target, for groups of trials with an evoked response each."""

    def __init__(
        self, sources: Sources, target: int, groups: list[list[Place]]
    ) -> None:
        model = sources.cica.model_
        between = get_site_unmixing(model) @ model.mixing
        self._fitted = between[1:, target].T  # (driver, lag)
        parts = [
            _prepare(sources, target, between[:, target, target], number)
            for number in range(len(sources.inputs))
        ]
        sums = [_add_up(parts, group, model.n_lags) for group in groups]
        self._gram, self._cross, self._power, self._count = map(
            np.concatenate, zip(*sums, strict=True)
        )
        covariances = lagged_covariances(center(sources.innovations), model.n_lags - 1)
        self._driver = np.array(
            [linalg.toeplitz(row) for row in np.einsum("tkk->kt", covariances)]
        )
        site = get_site_unmixing(model)[target] @ np.hstack(sources.inputs)
        rest = site.var() - self._explain(self._fitted)
        self._rest = np.maximum(rest, 0.05 * site.var())

    def _explain(self, filters: Array) -> Array:
        """Return the variance that (..., driver, lag) filters bring to the target."""
        return np.einsum("...ka,kab,...kb->...k", filters, self._driver, filters)

    def solve(self, weights: Array, first: int = 0) -> tuple[Array, Array]:
        """Return the filters, and the signed roots of their shares, for each row.

        A row of ``weights`` says how often each trial from ``first`` on counts. Shares
        are at the whole recording's power, and without what noise in the filters adds
        on average, so they can be negative.
        """
        filters, roots, trials = [], [], slice(first, first + weights.shape[1])
        for start in range(0, len(weights), _BATCH):
            batch = weights[start : start + _BATCH]
            gram = np.tensordot(batch, self._gram[trials], 1)
            ridge = 1e-6 * np.einsum("...aa", gram)[..., None, None] + 1e-300
            inverse = np.linalg.inv(gram + ridge * np.eye(gram.shape[-1]))
            cross = np.tensordot(batch, self._cross[trials], 1)[..., None]
            filters.append(self._fitted + (inverse @ cross)[..., 0])
            noise = (batch @ self._power[trials] / (batch @ self._count[trials]))[
                :, None
            ]
            part = self._explain(filters[-1])
            part -= noise * np.einsum("nkab,kab->nk", inverse, self._driver)
            roots.append(
                np.sign(part) * np.sqrt(np.abs(part) / (self._rest + np.abs(part)))
            )
        return np.concatenate(filters), np.concatenate(roots)


def draw_resamples(members: Array, rng: np.random.Generator) -> Array:
    """Return a row of 1 for these trials, and below it the rows of a bootstrap."""
    counts = rng.multinomial(members.sum(), members / members.sum(), _N_RESAMPLES)
    return np.vstack([members, counts]).astype(float)


def summarize_roots(roots: Array) -> tuple[Array, Array]:
    """Return shares and their 95% intervals, from the roots of such rows."""
    reach = 1.96 * roots[1:].std(axis=0)
    interval = np.stack([roots[0] - reach, roots[0] + reach], axis=-1)
    return roots[0].clip(0) ** 2, interval.clip(0, 1) ** 2


def remove_evoked(trials: list[Array]) -> None:
    """Subtract the mean over the trials, in place, as far as the shortest reaches.

    A stimulus that arrives at two sites at different times would pass for a link.
    """
    shortest = min(trial.shape[-1] for trial in trials)
    evoked = np.mean([trial[..., :shortest] for trial in trials], axis=0)
    for trial in trials:
        trial[..., :shortest] -= evoked


def check_lags(cica: CICAState) -> None:
    """Refuse a model that has no filter between two sites."""
    check_linkable(cica)
    if not cica.n_lags_:
        raise ValueError("A model with n_lags=0 has no links. Fit one with lags.")


def _prepare(
    sources: Sources, target: int, own: Array, number: int
) -> tuple[Array, Array, Array]:
    """Return a segment's regressors, after L zeros; its response; and its weights."""
    model = sources.cica.model_
    color = model.source_filters[target]
    if not model.anchored and np.abs(np.roots(own)).max(initial=0) < 1:
        color = np.convolve(color, own)
    drivers = signal.lfilter([1.0], color, sources.innovations[number])
    white = sources.whitened[number][[target]]
    variance = np.ones_like(white)
    if model.bursts is not None:  # so that a burst does not outweigh the other trials
        variance = predict_variance(white, model.bursts[[target]])
    return np.pad(drivers, ((0, 0), (model.n_lags, 0))), white[0], variance[0] ** -0.5


def _add_up(
    parts: list[tuple[Array, Array, Array]], group: list[Place], n_lags: int
) -> tuple[Array, ...]:
    """Return each trial's normal equations, squared response and number of samples."""
    drivers = [parts[i][0][:, start : stop + n_lags].copy() for i, start, stop in group]
    responses = [parts[i][1][start:stop].copy() for i, start, stop in group]
    remove_evoked(drivers)
    remove_evoked(responses)
    sums = []
    for driver, response, (i, start, stop) in zip(
        drivers, responses, group, strict=True
    ):
        weights = parts[i][2][start:stop]
        lagged = sliding_window_view(driver, stop - start, axis=1)[:, -2::-1] * weights
        response = response * weights
        gram = lagged @ lagged.transpose(0, 2, 1)
        sums.append((gram, lagged @ response, response @ response, len(response)))
    return tuple(np.array(column) for column in zip(*sums, strict=True))
