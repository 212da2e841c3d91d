"""Symmetric and one-unit FastICA with the saddle test, on real or complex samples.

Real samples use the contrast log cosh, complex ones the fourth power of the modulus.
Samples are kept in single precision, in blocks that fit the cache; sums over blocks
are in double precision.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from ..._base import Array, Team, default_threads, progress_bar, single_threaded_blas
from ..segments import count_samples
from ._descent import Point, descend
from ._model import Solution, unit_rows

# (sources, their numbers) -> the nonlinearity g(sources), and each row's sum of g'
Score: TypeAlias = Callable[[Array, Array], tuple[Array, Array]]

_BLOCK_SIZE = 2**17  # values
_GAUSSIAN_LOG_COSH = 0.3745672075
_FOLDS = 8
_SADDLE_ROUNDS = 3
_SCREENING_SAMPLES = 4096


def as_blocks(segments: list[Array]) -> list[Array]:
    """Pool white samples, whose order no longer matters, into contiguous blocks."""
    dtype = np.complex64 if np.iscomplexobj(segments[0]) else np.float32
    samples = np.concatenate(segments, axis=1, dtype=dtype, casting="same_kind")
    width = max(_BLOCK_SIZE // len(samples), 512)
    starts = range(0, samples.shape[1], width)
    return [samples[:, start : start + width].copy() for start in starts]


@single_threaded_blas()
def symmetric_fastica(
    blocks: list[Array], rng: np.random.Generator, max_iter: int
) -> Solution:
    """Find the rotation of white samples that makes them least Gaussian."""
    start = rng.standard_normal((len(blocks[0]),) * 2)
    if np.iscomplexobj(blocks[0]):
        start = start + 1j * rng.standard_normal(start.shape)
    n_iter = 0
    for _ in range(_SADDLE_ROUNDS):
        solution = descend(
            partial(_evaluate, blocks),
            start,
            orthogonal=True,
            tol=1e-2 / count_samples(blocks),
            max_iter=max_iter - n_iter,
            rounding=1e-6,
        )
        n_iter = solution.n_iter = n_iter + solution.n_iter
        start = leave_saddles(blocks, solution.unmixing)
        if not solution.converged or np.array_equal(start, solution.unmixing):
            break
    return solution


def contrast_score(sources: Array, rows: Array | None = None) -> tuple[Array, Array]:
    """Return the derivative g of the contrast, and each row's sum of g'."""
    if np.iscomplexobj(sources):
        power = sources.real**2 + sources.imag**2
        return sources * power, 2 * power.sum(axis=1)
    score = np.clip(sources, -20, 20)  # tanh by way of exp is twice as fast
    score *= -2
    np.exp(score, out=score)
    score += 1
    np.divide(2, score, out=score)
    score -= 1
    return score, sources.shape[1] - np.einsum("kt,kt->k", score, score)


def nongaussianity(blocks: list[Array], unmixing: Array) -> Array:
    """Return how far the contrast of each row's source is from a Gaussian's."""
    weights = unmixing.astype(blocks[0].dtype)

    def measure(block: Array) -> tuple[Array]:
        sources = weights @ block
        return (_contrast(sources, contrast_score(sources)[0]),)

    (total,) = _add_up(measure, blocks)
    gaussian = 0.5 if np.iscomplexobj(weights) else _GAUSSIAN_LOG_COSH
    return np.abs(total / count_samples(blocks) - gaussian)


def leave_saddles(blocks: list[Array], unmixing: Array) -> Array:
    """Turn by 45 degrees each pair of components that is less Gaussian that way."""
    n_sources = len(unmixing)
    if n_sources < 2:
        return unmixing
    phases = [1, 1j] if np.iscomplexobj(unmixing) else [1]
    first, second = np.tile(np.triu_indices(n_sources, 1), len(phases))
    phase = np.repeat(phases, len(first) // len(phases))[:, None]

    def turn(samples: list[Array], pairs: Array) -> tuple[Array, Array]:
        one, other = unmixing[first[pairs]], phase[pairs] * unmixing[second[pairs]]
        turned = np.array([one + other, one - other]) / np.sqrt(2)
        after = sum(nongaussianity(samples, rows) ** 2 for rows in turned)
        before = nongaussianity(samples, unmixing) ** 2
        return turned, after - before[first[pairs]] - before[second[pairs]]

    # Every pair is tried on a few samples, and only the most promising on all.
    stride = -(-count_samples(blocks) // _SCREENING_SAMPLES)
    few = as_blocks([block[:, ::stride] for block in blocks])
    batches = np.array_split(np.arange(len(first)), -(-len(first) // 256))
    promise = np.concatenate([turn(few, batch)[1] for batch in batches])
    pairs = np.argsort(-promise)[:n_sources]
    turned, gains = turn(blocks, pairs)
    result, free = unmixing.copy(), np.ones(n_sources, bool)
    for best in np.argsort(-gains):
        pair = [first[pairs[best]], second[pairs[best]]]
        # Smaller gains are within the sampling error of Gaussian sources.
        if gains[best] > 1 / count_samples(blocks) and free[pair].all():
            result[pair], free[pair] = turned[:, best], False
    return result


def one_unit_step(
    blocks: list[Array], unmixing: Array, score: Score, rows: Array
) -> tuple[Array, Array]:
    """Return ``E[g z] - E[g'] w`` for the given rows w of ``unmixing``, and E[g']."""
    weights = unmixing[rows].astype(blocks[0].dtype)
    cross, slope = np.zeros_like(unmixing[rows]), np.zeros(len(rows))
    for block in blocks:
        values, slopes = score(weights @ block, rows)
        cross += values @ block.conj().T
        slope += slopes
    n_samples = count_samples(blocks)
    return (cross - slope[:, None] * unmixing[rows]) / n_samples, slope / n_samples


def refine(
    blocks: list[Array],
    start: Array,
    score: Score = contrast_score,
    *,
    min_cosine: float = 0.95,
    max_iter: int = 30,
) -> tuple[Array, Array]:
    """Take one-unit steps from each row; a row that strays goes back to its start.

    The second result lists the rows that were still moving at the end.
    """
    unmixing, rows = start.copy(), np.arange(len(start))
    for _ in progress_bar("Refining", iter(range(max_iter))):
        moved = unit_rows(one_unit_step(blocks, unmixing, score, rows)[0])
        strayed = _cosines(moved, start[rows]) < min_cosine
        settled = 1 - _cosines(moved, unmixing[rows]) < 0.01 / count_samples(blocks)
        unmixing[rows] = np.where(strayed[:, None], start[rows], moved)
        rows = rows[~(strayed | settled)]
        if not rows.size:
            break
    return unmixing, rows


def _cosines(first: Array, second: Array) -> Array:
    return np.abs(np.sum(first * second.conj(), axis=1))


def _contrast(sources: Array, score: Array) -> Array:
    """Sum each row's contrast, making use of its derivative ``score``."""
    if np.iscomplexobj(sources):
        return (score * sources.conj()).real.sum(axis=1) / 4
    factors = 1 + np.abs(score)  # at most 2, so that one logarithm serves many
    whole = factors.shape[1] // _FOLDS * _FOLDS
    products = factors[:, :whole].reshape(len(factors), _FOLDS, -1).prod(axis=1)
    logs = np.log(np.hstack([products, factors[:, whole:]]))
    return np.abs(sources).sum(axis=1) - logs.sum(axis=1)


def _add_up(
    function: Callable[[Array], tuple[Array, ...]], blocks: list[Array]
) -> list[Array]:
    """Sum a function's results over the blocks, in one order on any threads."""
    with Team(default_threads()) as team, single_threaded_blas():
        results = team.run([partial(function, block) for block in blocks])
    return [
        np.sum(parts, axis=0, dtype=np.result_type(parts[0], float))
        for parts in zip(*results, strict=True)
    ]


def _evaluate(blocks: list[Array], rotation: Array) -> Point:
    """Return the cost whose stationary points are those of symmetric FastICA."""
    weights = rotation.astype(blocks[0].dtype)

    def measure(block: Array) -> tuple[Array, Array, Array]:
        sources = weights @ block
        score, slopes = contrast_score(sources)
        return score @ sources.conj().T, _contrast(sources, score), slopes

    cross, costs, slope = _add_up(measure, blocks)
    n_samples = count_samples(blocks)
    tau = (slope - np.diag(cross).real) / n_samples
    signs = np.where(tau < 0, -1.0, 1.0)
    cross *= signs[:, None] / n_samples
    curvature = np.maximum(np.abs(tau)[:, None] + np.abs(tau), 0.01)
    gradient = cross - cross.conj().T
    costs /= n_samples
    # Log cosh stays below 1, but the fourth power of an artifact reaches hundreds.
    return Point(costs, signs, gradient, lambda g: g / curvature, max(1, costs.max()))
