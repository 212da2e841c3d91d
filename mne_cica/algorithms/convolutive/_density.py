"""The burst density: a source whose variance follows its own recent past.

    m_i[t] = b_i m_i[t - 1] + (1 - b_i) z[t - 1]^2        (i = 1: fast, 2: slow)
    v[t] = 1 + g_1 (m_1[t] - 1) + g_2 (m_2[t] - 1)
    -log p(z[t]) = rho(z[t]^2 / v[t]) + log(v[t]) / 2 + log Z

The ``decays`` b follow from the rate. Each source has three fitted constants: the two
``depths`` g and the ``tail`` eta. With a positive tail, rho gives Student's t with
1 / eta degrees of freedom. A negative one continues that through the Gaussian to flat
densities, such as the uniform.
"""

from dataclasses import dataclass

import numpy as np
from scipy import signal, special

from ..._base import Array

DENSITIES = "sech", "burst"
N_CONSTANTS = 3
LEAST_TAIL = 1e-6  # below it, Student's t is taken as the Gaussian
START = np.array([0.25, 0.35, 1 / 8])
_MEMORIES = np.array([0.04, 0.5])  # seconds
_LOWEST_TAIL, _HIGHEST_TAIL = -2.0, 0.5
# A wide prior keeps the logits finite for a source without bursts.
_PRIOR_VARIANCE = 4.0
# The trapezoid rule in asinh(u) is exact to rounding for tails of any weight.
_STEP = 0.04
_U = np.sinh(_STEP * np.arange(400))
_WEIGHTS = _STEP * np.where(_U > 0, 2, 1) * np.hypot(1, _U)


def get_decays(sfreq: float) -> Array:
    """Return the share of the fast and the slow memory that outlasts one sample."""
    return np.exp(-1 / (_MEMORIES * sfreq))


def to_logits(constants: Array) -> Array:
    """Return the unbounded parameters of (K, 3) constants."""
    depths, tail = constants[:, :2].clip(1e-9), constants[:, 2]
    quiet = (1 - depths.sum(axis=1, keepdims=True)).clip(1e-9)
    share = (tail - _LOWEST_TAIL) / (_HIGHEST_TAIL - _LOWEST_TAIL)
    return np.c_[np.log(depths / quiet), special.logit(share.clip(1e-9, 1 - 1e-9))]


def to_constants(logits: Array) -> Array:
    """Undo :func:`to_logits`."""
    odds = np.exp(logits[:, :2])
    tail = _LOWEST_TAIL + (_HIGHEST_TAIL - _LOWEST_TAIL) * special.expit(logits[:, 2])
    return np.c_[odds / (1 + odds.sum(axis=1, keepdims=True)), tail]


def check_bursts(bursts: Array) -> None:
    """Refuse constants and decays that give no density."""
    depths, tail, decays = bursts[:, :2], bursts[:, 2], bursts[:, 3:]
    if (
        min(depths.min(), decays.min(), tail.min() - _LOWEST_TAIL) < 0
        or max(depths.sum(axis=1).max(), decays.max()) >= 1
        or tail.max() > _HIGHEST_TAIL
    ):
        raise ValueError(
            "Each row of bursts must hold two depths of at least 0 that sum to less "
            "than 1, a tail from -2 to 0.5, and two decays from 0 to below 1."
        )


def _shape(q: Array, tail: Array) -> tuple[Array, Array, Array]:
    """Return rho(q), and its derivatives by q and by the tail."""
    is_heavy = tail >= LEAST_TAIL
    heavy, flat = np.maximum(tail, LEAST_TAIL), np.minimum(tail, 0.0)
    log = np.log1p(heavy * q) / (2 * heavy)
    by_q = np.where(is_heavy, (1 + heavy) / (1 + heavy * q), 1 + flat - flat * q) / 2
    rho = np.where(is_heavy, (1 + heavy) * log, (1 + flat - flat * q / 2) * q / 2)
    return rho, by_q, np.where(is_heavy, (by_q * q - log) / heavy, q / 2 - q**2 / 4)


def _integrate(tail: Array) -> tuple[Array, Array, Array]:
    """Return log Z, its derivative, and the information about (log v, tail)."""
    rho, by_q, by_tail = _shape(_U**2, tail[:, None])
    mass = _WEIGHTS * np.exp(-rho)
    total = mass.sum(axis=1)
    mass /= total[:, None]
    mean = np.sum(mass * by_tail, axis=1)
    scores = np.stack([0.5 - by_q * _U**2, by_tail - mean[:, None]], axis=1)
    return np.log(total), -mean, (scores * mass[:, None]) @ scores.transpose(0, 2, 1)


def predict_variance(white: Array, bursts: Array) -> Array:
    """Return v for one segment of whitened sources."""
    variances = np.ones_like(white)
    for variance, z, row in zip(variances, white, bursts, strict=True):
        for depth, decay in zip(row[:2], row[3:], strict=True):
            variance += depth * signal.lfilter([0, 1 - decay], [1, -decay], z**2 - 1)
    return variances


def source_costs(white: Array, bursts: Array | None) -> Array:
    """Return ``-log p`` of each whitened source in a segment; None stands for sech."""
    if bursts is None:
        return np.sum(np.logaddexp(white, -white) + np.log(np.pi / 2), axis=1)
    variances = predict_variance(white, bursts)
    rho = _shape(white**2 / variances, bursts[:, 2:3])[0]
    log_z = _integrate(bursts[:, 2])[0]
    return np.sum(rho + np.log(variances) / 2, axis=1) + white.shape[1] * log_z


@dataclass
class BurstTerm:
    """What the constants add to the cost, with their gradient and Fisher matrix."""

    value: float
    gradient: Array  # by the logits, (K, 3)
    information: Array  # about the log of the source's scale and the logits, (K, 4, 4)


def summarize_bursts(means: Array, logits: Array, n_samples: int) -> BurstTerm:
    """Finish what ``burst_score`` has averaged."""
    constants = to_constants(logits)
    depths, tail = constants[:, :2], constants[:, 2]
    chain = (tail - _LOWEST_TAIL) * special.expit(-logits[:, 2])
    log_z, by_tail, information = _integrate(tail)
    gradient = np.c_[
        means[:, :2] - depths * means[:, 2:3], (means[:, 3] + by_tail) * chain
    ]
    # The scale and the depths act through log v, linearly in (1, p_1, p_2).
    x, y, xx, xy, yy = means[:, 4:].T
    products = np.array([[x**0, x, y], [x, xx, xy], [y, xy, yy]]).transpose(2, 0, 1)
    effects = np.tile([[2.0, -2, -2], [0, 1, 0], [0, 0, 1]], (len(tail), 1, 1))
    effects[:, 1:, 0] = -depths
    fisher = np.empty((len(tail), 4, 4))
    fisher[:, :3, :3] = effects @ products @ effects.transpose(0, 2, 1)
    fisher[:, :3, :3] *= information[:, :1, :1]
    across = (effects @ products)[:, :, 0] * (information[:, 0, 1] * chain)[:, None]
    fisher[:, :3, 3] = fisher[:, 3, :3] = across
    fisher[:, 3, 3] = information[:, 1, 1] * chain**2
    precision, offsets = (
        1 / (_PRIOR_VARIANCE * n_samples),
        logits - to_logits(START[None]),
    )
    fisher[:, 1:, 1:] += precision * np.eye(3)
    value = log_z.sum() + precision * np.sum(offsets**2) / 2
    return BurstTerm(value, gradient + precision * offsets, fisher)
