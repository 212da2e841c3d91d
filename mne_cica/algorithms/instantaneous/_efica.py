"""Efficient FastICA (Koldovský, Tichavský and Oja 2006)."""

from functools import partial

import numpy as np
from scipy.special import gamma as gamma_function

from ..._base import Array, check_int, fill_doc
from ..segments import Data, count_samples
from ._clusters import discount_chance
from ._descent import orthogonalize
from ._fastica import (
    Score,
    as_blocks,
    contrast_score,
    one_unit_step,
    refine,
    symmetric_fastica,
)
from ._model import InstantaneousModel, Solution, unit_rows, whiten

_DECAY = 3.348
# In simulations, m white Gaussian sources fall within a linkage distance of this times
# sqrt(m) about 19 times in 20.
_CHANCE = 45.0
# A power nearer to 1 is hardly better, and its tau drowns in rounding errors.
_POWERS = np.linspace(14, 1.2, 257)
_PEAKED, _TANH = 0, -1  # stand in for the power of a heavy-tailed source


@fill_doc
def efica(
    data: Data, *, max_iter: int = 1000, rng: int | np.random.Generator | None = None
) -> InstantaneousModel:
    """Separate non-Gaussian sources, with a nonlinearity adapted to each.

    Parameters
    ----------
    %(data)s
    max_iter : int
        The largest number of iterations of the first stage, symmetric FastICA.
    %(rng)s

    Returns
    -------
    model : InstantaneousModel
        With the predicted ISR, and the clusters of sources that are nearly Gaussian.
        The prediction is for independent samples, and too low for smooth sources.
    """
    max_iter = check_int(max_iter, "max_iter", 1)
    white = whiten(data)
    solution = solve_efica(white.segments, np.random.default_rng(rng), max_iter)
    return white.to_model(solution, "EFICA")


def solve_efica(
    segments: list[Array], rng: np.random.Generator, max_iter: int
) -> Solution:
    """Run EFICA on white segments."""
    blocks, n_samples = as_blocks(segments), count_samples(segments)
    rows = np.arange(len(blocks[0]))
    solution = symmetric_fastica(blocks, rng, max_iter)
    weights = solution.unmixing.astype(np.float32)
    fourth = sum(np.square((weights @ part) ** 2).sum(axis=1) for part in blocks)
    powers = _choose_powers(np.asarray(fourth) / n_samples)
    # The published nonlinearity for heavy tails suits sharp peaks. For the milder
    # densities of most EEG sources tanh is better, so each source gets the better one.
    errors = [
        _measure(blocks, solution.unmixing, candidate)[1]
        for candidate in (contrast_score, partial(_score, powers))
    ]
    powers[(powers == _PEAKED) & (errors[0] < errors[1])] = _TANH
    score = partial(_score, powers)
    unmixing = refine(blocks, solution.unmixing, score)[0]
    update, variance = _measure(blocks, unmixing, score)

    # With v / N the error of a one-unit estimate, row l enters the estimate of k with
    # the weight v_k / (v_l + 1), and the ISR is v_k (v_l + 1) / (N (v_k + v_l + 1)).
    shares = variance[:, None] / (variance + 1)
    isr = variance[:, None] / (n_samples * (shares + 1))
    np.fill_diagonal(shares, 1)
    solution.unmixing = unit_rows(
        np.array([orthogonalize(shares[k, :, None] * update)[k] for k in rows])
    )
    smoothness = _smoothness(unmixing @ max(segments, key=np.size)[:, :8192])
    solution.isr = discount_chance(
        isr, lambda group: _CHANCE * len(group) ** 0.5 * smoothness[group].min()
    )
    return solution


def _measure(blocks: list[Array], unmixing: Array, score: Score) -> tuple[Array, Array]:
    """Return each row's one-unit update over tau, and its error gamma / tau**2."""
    rows, weights = np.arange(len(unmixing)), unmixing.astype(np.float32)
    update, slope = one_unit_step(blocks, unmixing, score, rows)
    energy = np.zeros(len(rows))
    for block in blocks:
        energy += np.square(score(weights @ block, rows)[0], dtype=float).sum(axis=1)
    energy /= count_samples(blocks)
    signed_tau = np.sum(update * unmixing, axis=1)
    tau = np.maximum(np.abs(signed_tau), 1e-8 * np.sqrt(energy))
    gamma = np.maximum(energy - (signed_tau + slope) ** 2, 1e-7 * energy)
    return update / tau[:, None], gamma / tau**2


def _smoothness(sources: Array) -> Array:
    """Return about how many samples of each source count as one for its kurtosis."""
    n_times = sources.shape[1]
    products = [
        np.einsum("kt,kt->k", sources[:, lag:], sources[:, : n_times - lag])
        for lag in range(min(50, n_times))
    ]
    correlations = np.array(products) / np.maximum(products[0], 1e-30)
    return 1 + 2 * np.sum(correlations[1:] ** 4, axis=0)


def _choose_powers(fourth_moments: Array) -> Array:
    """Return the power of the generalized Gaussian score that suits each source."""
    inverse = 1 / (_POWERS + 1)
    table = gamma_function(5 * inverse) * gamma_function(inverse)
    table /= gamma_function(3 * inverse) ** 2
    powers = np.interp(fourth_moments, table, _POWERS)
    return np.where(fourth_moments > 3, _PEAKED, powers)


def _score(powers: Array, sources: Array, rows: Array) -> tuple[Array, Array]:
    """Apply each source's own nonlinearity g; also return each row's sum of g'."""
    powers = powers[rows].astype(sources.dtype)
    values, slopes = np.empty_like(sources), np.empty(len(rows))

    mild = powers == _TANH
    values[mild], slopes[mild] = contrast_score(sources[mild])

    peaked = powers == _PEAKED
    size = _DECAY * np.abs(sources[peaked])
    gain = np.exp(-size)
    values[peaked], slopes[peaked] = sources[peaked] * gain, (gain * (1 - size)).sum(1)

    light = powers > 0
    gain = np.abs(sources[light]) ** (powers[light, None] - 1)
    values[light], slopes[light] = sources[light] * gain, powers[light] * gain.sum(1)
    return values, slopes
