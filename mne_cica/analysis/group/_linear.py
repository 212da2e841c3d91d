"""Tests between participants: a linear model, and draws from what its covariates leave.

For a number such as age, those residuals are shuffled (Freedman and Lane). Groups may
vary unequally, so there each participant keeps their residual, with a random sign, and
t has a standard error that allows for that. Without covariates it is Welch's t. The
tests of ``mne.stats`` take neither covariates nor participants who lack a value.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage, stats

from ..._base import Array
from ._tests import FORMING_LEVEL, TIE, Region, equalize

_VALUES_AT_ONCE = 2**20
# With fewer orders than this, p = 0.05 is out of reach, and ties could hide the others.
_FEWEST_ORDERS = 20


class Fit(NamedTuple):
    """The effect of a predictor on one value of each participant."""

    slope: float
    low: float  # the 95% interval
    high: float
    t: float
    df: float
    spread: float  # the standard deviation of the residuals
    adjusted: Array  # the values, as if all had the mean of each covariate


class _Part(NamedTuple):
    """The blocks that have the same participants and the same model."""

    blocks: list[int]
    participants: Array
    basis: Array  # orthonormal, (participant, column); the predictor's own part is last
    n_orders: float

    @property
    def df(self) -> int:
        return len(self.basis) - self.basis.shape[1]


def span_model(predictor: Array, covariates: Array) -> Array | None:
    """Return a basis of a model, or None if it cannot tell the predictor's effect."""
    if len(predictor) < 3:
        return None
    centered = covariates - covariates.mean(axis=0)
    centered = centered / np.maximum(np.linalg.norm(centered, axis=0), 1e-9)
    others = linalg.orth(np.c_[np.ones(len(predictor)), centered], 1e-6)
    own = predictor - others @ (others.T @ predictor)
    size = np.linalg.norm(own)
    if size <= 1e-6 * np.ptp(predictor) or not np.ptp(predictor):
        return None
    return np.c_[others, own / size] if len(own) > others.shape[1] + 1 else None


def count_orders(predictor: Array) -> float:
    """Return how many orders of the participants a two-sided test can tell apart."""
    sizes = np.unique(predictor, return_counts=True)[1].tolist()
    orders = math.factorial(len(predictor)) // math.prod(map(math.factorial, sizes))
    return min(orders, 10**9) / (2 if len(sizes) == 2 and sizes[0] == sizes[1] else 1)


def _measure_room(basis: Array) -> Array:
    """Return the share of each participant's variance that a model's residual keeps."""
    return np.maximum(1 - np.sum(basis**2, axis=1), 1e-9)


def fit_linear(
    values: Array, predictor: Array, covariates: Array, is_robust: bool = False
) -> Fit:
    """Return the least-squares effect, in those with a value and a predictor.

    If it ``is_robust``, each of two groups has a variance of its own.
    """
    has = np.isfinite(values + predictor)
    own, basis = values[has].astype(float), span_model(predictor[has], covariates[has])
    assert basis is not None
    residuals = own - basis @ (basis.T @ own)
    df: float = len(own) - basis.shape[1]
    spread, size = math.sqrt(residuals @ residuals / df), basis[:, -1] @ predictor[has]
    slope, error = basis[:, -1] @ own / size, max(spread / size, 1e-300)
    if is_robust and spread:
        room, groups = _measure_room(basis), predictor[has].astype(int)
        variances = np.bincount(groups, (basis[:, -1] * residuals) ** 2 / room)
        error = max(math.sqrt(variances.sum()) / size, 1e-300)
        shares = variances / (variances.sum() or 1.0)  # as by Welch and Satterthwaite
        df = float(1 / (np.sum(shares**2 / np.bincount(groups, room)) or 1 / df))
    adjusted = np.full(len(values), np.nan)
    adjusted[has] = own.mean() + residuals
    adjusted[has] += slope * (predictor[has] - predictor[has].mean())
    reach = stats.t.isf(0.025, df) * error
    return Fit(slope, slope - reach, slope + reach, slope / error, df, spread, adjusted)


def shuffle_participants(
    values: Array,
    predictors: Array,
    covariates: Array,
    n_permutations: int,
    seed: int,
    own_covariate: Array | None = None,
    is_robust: bool = False,
) -> list[Region] | None:
    """Test (participant, block) predictors of (participant, block, ...) values.

    Without further axes each block is a region, and the largest t corrects for all.
    With them, neighbors join into regions, and the largest sum of t does. A block can
    have a covariate of its own. If the test ``is_robust``, signs are drawn in place of
    orders. Return None if no block has enough participants.
    """
    parts = list(_divide(values, predictors, covariates, own_covariate))
    keys = np.random.default_rng(seed).random((n_permutations, len(values)))
    keys[0], regions = np.arange(len(values)), []
    score = _score_signs if is_robust else _score_orders
    for is_large in (True, False):
        family = [x for x in parts if (x.n_orders >= _FEWEST_ORDERS) == is_large]
        most, maxima = max((x.df for x in family), default=0), np.zeros(len(keys))
        threshold = stats.t.isf(FORMING_LEVEL / 2, most)
        found: list[tuple[int, tuple[Array, ...], float, float]] = []
        for part in family:
            for rows, scores in _score(values, part, keys, most, score):
                if not rows.start:
                    found += _list_regions(scores[0], threshold, part)
                largest = _find_largest(scores, threshold)
                maxima[rows] = np.maximum(maxima[rows], largest)
        regions += [
            Region(block, points, max(float(np.mean(maxima >= TIE * size)), least))
            for block, points, size, least in found
        ]
    return sorted(regions, key=lambda region: region.p_value) if parts else None


def _divide(
    values: Array, predictors: Array, covariates: Array, own: Array | None
) -> Iterator[_Part]:
    is_known = np.isfinite(values).reshape(*predictors.shape, -1).all(axis=2)
    own = np.zeros(predictors.shape) if own is None else own
    is_known &= np.isfinite(predictors + own)
    alike = defaultdict(list)
    for block, has in enumerate(is_known.T):
        key = has, predictors[has, block], own[has, block]
        alike[b"".join(array.tobytes() for array in key)].append(block)
    for blocks in alike.values():
        participants = np.flatnonzero(is_known[:, blocks[0]])
        predictor = predictors[participants, blocks[0]]
        basis = span_model(
            predictor, np.c_[covariates, own[:, blocks[0]]][participants]
        )
        sizes = np.unique(predictor, return_counts=True)[1].tolist()
        if basis is not None and (len(sizes) > 2 or min(sizes) > 1):
            yield _Part(blocks, participants, basis, count_orders(predictor))


def _score(
    values: Array, part: _Part, keys: Array, most: int, score: Callable[..., Array]
) -> Iterator[tuple[slice, Array]]:
    """Yield some of the draws, and their t as (draw, block, ...)."""
    own = values[part.participants[:, None], part.blocks].astype(float)
    flat, others = own.reshape(len(own), -1), part.basis[:, :-1]
    floor = 1e-20 * np.sum(flat**2, axis=0) + 1e-300  # above what rounding leaves
    flat = flat - others @ (others.T @ flat)
    floor += 1e-12 * np.sum(flat**2, axis=0)
    size = max(_VALUES_AT_ONCE // flat.shape[1], 1)
    for start in range(0, len(keys), size):
        rows = slice(start, start + size)
        t_values = score(flat, part, keys[rows, part.participants], floor, not start)
        yield rows, equalize(t_values, part.df, most).reshape(-1, *own.shape[1:])


def _score_orders(
    flat: Array, part: _Part, keys: Array, floor: Array, _: bool
) -> Array:
    """Return Student's t of (participant, value) residuals, in the orders of keys."""
    # Shuffling the model is shuffling the residuals back. One ranking of all
    # participants gives each part its order.
    model = part.basis[keys.argsort(axis=1).argsort(axis=1)].transpose(2, 0, 1)
    # Without covariates, no shuffle moves anything into the mean.
    weights = (model[1:] if len(model) == 2 else model) @ flat
    rest = np.maximum(np.sum(flat**2, axis=0) - np.sum(weights**2, axis=0), floor)
    return weights[-1] * np.sqrt(part.df / rest)


def _score_signs(
    flat: Array, part: _Part, keys: Array, floor: Array, is_first: bool
) -> Array:
    """Return the robust t of (participant, value) residuals, with the signs of keys."""
    basis = part.basis
    # The covariates have taken more from some participants than from others.
    factors = np.where(keys < 0.5, -1, 1) / np.sqrt(_measure_room(basis[:, :-1]))
    if is_first:
        factors[0] = 1
    shares = basis[:, -1] ** 2 / _measure_room(basis)
    weights = (basis.T[:, None] * factors) @ flat
    # The sum of each share times the square of the whole model's residual, expanded.
    crossed = ((basis.T * shares)[:, None] * factors) @ flat
    fitted = np.tensordot((basis.T * shares) @ basis, weights, 1)
    variance = (factors**2 * shares) @ flat**2
    variance += np.sum(weights * (fitted - 2 * crossed), axis=0)
    return weights[-1] / np.sqrt(np.maximum(variance, floor / part.df))


def _label(scores: Array, threshold: float) -> Iterator[tuple[Array, Array]]:
    """Yield for each sign the regions of (shuffle, block, ...), and the sum of each."""
    structure = np.zeros((3,) * scores.ndim, bool)
    structure[1, 1] = ndimage.generate_binary_structure(scores.ndim - 2, 1)
    for is_beyond in (scores > threshold, scores < -threshold):
        labels = ndimage.label(is_beyond, structure)[0]
        sums = np.bincount(labels[is_beyond], np.abs(scores[is_beyond]), minlength=1)
        yield labels, sums


def _find_largest(scores: Array, threshold: float) -> Array:
    if scores.ndim == 2:
        return np.abs(scores).max(axis=1)
    sizes = [sums[labels] for labels, sums in _label(scores, threshold)]
    return np.maximum(*sizes).reshape(len(scores), -1).max(axis=1)


def _list_regions(
    scores: Array, threshold: float, part: _Part
) -> Iterator[tuple[int, tuple[Array, ...], float, float]]:
    """Yield each region's block, points, statistic, and least possible p-value."""
    least = 1 / part.n_orders if part.n_orders < _FEWEST_ORDERS else 0.0
    if scores.ndim == 1:
        for block, score in zip(part.blocks, scores, strict=True):
            yield block, (), abs(score), least
        return
    for labels, sums in _label(scores[None], threshold):
        for label, (_, blocks, *points) in ndimage.value_indices(
            labels, ignore_value=0
        ).items():
            yield part.blocks[blocks[0]], tuple(points), sums[label], least
