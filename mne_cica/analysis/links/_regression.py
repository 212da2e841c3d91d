"""The links into one site in any choice of trials, with the sites held fixed.

A change of the filter from CC k to site j adds that filter of ``s_k / h_j`` to j's
whitened innovation. Regressing the one on the other gives the change, from sums that
add up over trials. That is one Newton step from the fitted model.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, signal

from ..._base import Array
from ...algorithms.convolutive import get_site_unmixing, predict_variance
from ...algorithms.evoked import remove_evoked
from ...algorithms.segments import center, lagged_covariances
from ...model import CICAState, SourceSignals
from .._trials import TrialSpan
from ._links import check_linkable

_N_RESAMPLES = 200
_VALUES_AT_ONCE = 2**20


class Estimate(NamedTuple):
    """The links into one target, with a first axis for the choices of trials."""

    filters: Array  # (choice, driver, lag)
    roots: Array  # of the shares, with a sign


class TargetRegression:
    """The sums of one target, for groups of trials with an evoked response each."""

    def __init__(
        self, sources: SourceSignals, target: int, groups: list[list[TrialSpan]]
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

    def solve(self, weights: Array, first: int = 0) -> Estimate:
        """Return the links for each row of ``weights``.

        A row says how often each trial from ``first`` on counts. Shares are at the
        whole recording's power, and without what noise in the filters adds on average,
        so they can be negative.
        """
        trials = slice(first, first + weights.shape[1])
        change, inverse = self._regress(weights, trials)
        noise = weights @ self._power[trials] / (weights @ self._count[trials])
        part = self._explain(self._fitted + change)
        part -= noise[:, None] * np.einsum("nkab,kab->nk", inverse, self._driver)
        roots = np.sign(part) * np.sqrt(np.abs(part) / (self._rest + np.abs(part)))
        return Estimate(self._fitted + change, roots)

    def _regress(self, weights: Array, trials: slice) -> tuple[Array, Array]:
        """Return the change of the filters, and the inverse of the Gram matrix."""
        gram = np.tensordot(weights, self._gram[trials], 1)
        ridge = 1e-6 * np.einsum("...aa", gram)[..., None, None] + 1e-300
        inverse = np.linalg.inv(gram + ridge * np.eye(gram.shape[-1]))
        cross = np.tensordot(weights, self._cross[trials], 1)
        return (inverse @ cross[..., None])[..., 0], inverse

    def contrast(self, members: Array) -> Array:
        """Return Welch's statistic of the filters' gains, and of their whole shapes.

        ``members`` is 1 at (choice, condition, trial) if the trial counts there. The
        axes of the result are (statistic, choice, driver). Without each condition's own
        error, shuffling would tell conditions apart that are only measured with unequal
        precision.
        """
        size = max(_VALUES_AT_ONCE // self._cross.size, 1)
        batches = (members[i : i + size] for i in range(0, len(members), size))
        return np.concatenate([self._contrast(batch) for batch in batches], axis=1)

    def contrast_beyond(self, members: Array, factors: Array) -> Array:
        """Return the least :meth:`contrast` of one choice, for any of some factors.

        The factors are (row, condition, driver): how equal links' filters may compare.
        """
        return self._contrast(members[None], factors.swapaxes(0, 1)).min(axis=1)

    def _estimate_scatter(self, weights: Array) -> tuple[Array, Array]:
        """Return the filters, and the sandwich estimate of their covariance."""
        change, inverse = self._regress(weights, slice(None))
        errors = (self._cross[..., None] - self._gram @ change.transpose(1, 2, 0)).T
        errors = errors.transpose(0, 2, 1, 3)  # choice, driver, lag, trial
        scatter = (errors * weights[:, None, None]) @ errors.swapaxes(2, 3)
        return self._fitted + change, inverse @ scatter @ inverse

    def _contrast(self, members: Array, factors: Array | float = 1.0) -> Array:
        estimates = map(self._estimate_scatter, members.swapaxes(0, 1))
        filters, covariances = map(np.array, zip(*estimates, strict=True))
        along = np.einsum("kab,kb->ka", self._driver, self._fitted)
        statistics = []
        for metric in (along[:, :, None] * along[:, None], self._driver):
            weights = 1 / (np.einsum("cnkab,kab->cnk", covariances, metric) + 1e-300)
            shares = weights * factors / np.sum(weights * factors**2, axis=0)
            common = np.sum(shares[..., None] * filters, axis=0)
            gaps = filters - np.expand_dims(factors, -1) * common
            sizes = np.einsum("cnka,kab,cnkb->cnk", gaps, metric, gaps)
            statistics.append(np.sum(weights * sizes, axis=0))
        return np.array(statistics)


def draw_resamples(members: Array, rng: np.random.Generator) -> Array:
    """Return a row of 1 for these trials, and below it the rows of a bootstrap."""
    counts = rng.multinomial(members.sum(), members / members.sum(), _N_RESAMPLES)
    return np.vstack([members, counts]).astype(float)


def summarize_roots(roots: Array) -> tuple[Array, Array]:
    """Return shares and their 95% intervals, from the roots of such rows."""
    reach = 1.96 * roots[1:].std(axis=0)
    interval = np.stack([roots[0] - reach, roots[0] + reach], axis=-1)
    return roots[0].clip(0) ** 2, interval.clip(0, 1) ** 2


def check_lags(cica: CICAState) -> None:
    """Refuse a model that has no filter between two sites."""
    check_linkable(cica)
    if not cica.n_lags_:
        raise ValueError("A model with n_lags=0 has no links. Fit one with lags.")


def _prepare(
    sources: SourceSignals, target: int, own: Array, number: int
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
    parts: list[tuple[Array, Array, Array]], group: list[TrialSpan], n_lags: int
) -> tuple[Array, ...]:
    """Return each trial's normal equations, squared response and number of samples."""
    drivers = [
        parts[i][0][:, start : stop + n_lags].copy() for i, start, stop, _ in group
    ]
    responses = [parts[i][1][start:stop].copy() for i, start, stop, _ in group]
    for trials in (drivers, responses):
        remove_evoked(trials, [place.latency for place in group])
    sums = []
    for driver, response, (i, start, stop, _) in zip(
        drivers, responses, group, strict=True
    ):
        weights = parts[i][2][start:stop]
        lagged = sliding_window_view(driver, stop - start, axis=1)[:, -2::-1] * weights
        response = response * weights
        gram = lagged @ lagged.transpose(0, 2, 1)
        sums.append((gram, lagged @ response, response @ response, len(response)))
    return tuple(np.array(column) for column in zip(*sums, strict=True))
