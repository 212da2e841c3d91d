"""The loop over samples of the burst density, which ``_density`` defines.

A sample also raises the variance of later ones. With d[t] the cost's derivative by
v[t], the backward recursion l_i[t] = d[t] + b_i l_i[t + 1] adds
2 z[t] sum_i g_i (1 - b_i) l_i[t + 1] to the score, which takes the place of tanh(z).
"""

import numpy as np

from ..._base import Array
from .._compile import inlined, kernel
from ._density import LEAST_TAIL

N_MOMENTS = 13
_SPAN = 256  # samples that are scored while their variances are in cache


@inlined
def _log_sum(values: Array, count: int, product: float) -> float:
    """Return the sum of logarithms, from the product unless that is out of range."""
    if 1e-290 < product < 1e290:
        return np.log(product)
    total = 0.0
    for t in range(count):
        total += np.log(values[t])
    return total


@kernel
def burst_score(
    z: Array, psi: Array, bursts: Array, by_variance: Array, moments: Array
) -> None:
    """Write the derivative of the cost by each sample of a segment to ``psi``.

    With p_i = g_i m_i / v and s the cost's derivative by log v, ``moments`` gains the
    sums of: the cost without log Z; psi^2; z^2; psi^2 m_2; s p_1, s p_2 and s; the
    derivative by the tail; p_1, p_2, p_1^2, p_1 p_2 and p_2^2. ``by_variance`` is
    scratch space.
    """
    g1, g2, tail, b1, b2 = bursts[0], bursts[1], bursts[2], bursts[3], bursts[4]
    heavy, flat = tail if tail >= LEAST_TAIL else 0.0, min(tail, 0.0)
    half, quiet = (1 + heavy + flat) / 2, 1 - g1 - g2
    gain1, gain2 = g1 * (1 - b1), g2 * (1 - b2)
    fast, slow = np.empty(_SPAN), np.empty(_SPAN)
    variances, widths = np.empty(_SPAN), np.empty(_SPAN)
    m1, m2 = g1, g2  # the memories, times their depths
    for start in range(0, len(z), _SPAN):
        block, out = z[start : start + _SPAN], psi[start : start + _SPAN]
        slopes = by_variance[start : start + _SPAN]
        count = len(block)
        for t in range(count):
            fast[t], slow[t] = m1, m2
            square = block[t] * block[t]
            m1, m2 = b1 * m1 + gain1 * square, b2 * m2 + gain2 * square
        volume, width = 1.0, 1.0
        q1 = q2 = pull = power = own = 0.0
        for t in range(count):
            v, square = quiet + fast[t] + slow[t], block[t] * block[t]
            wide = v + heavy * square
            both = 1 / (v * wide)  # one division serves the two
            x = both * wide
            q = square * x
            slope = (half - flat * q / 2) * both * v * v
            out[t] = 2 * slope * x * block[t]
            slopes[t] = (0.5 - slope * q) * x
            variances[t], widths[t] = v, wide * x
            volume *= v
            width *= wide * x
            q1 += q
            q2 += q * q
            pull += slope * q
            power += square
            own += out[t] * out[t] * slow[t]
            fast[t] *= x
            slow[t] *= x
        s1 = s2 = p1 = p2 = p11 = p12 = p22 = 0.0
        for t in range(count):
            s = slopes[t] * variances[t]
            s1 += s * fast[t]
            s2 += s * slow[t]
            p1 += fast[t]
            p2 += slow[t]
            p11 += fast[t] * fast[t]
            p12 += fast[t] * slow[t]
            p22 += slow[t] * slow[t]
        if heavy:
            log = _log_sum(widths, count, width) / (2 * heavy)
            cost, by_tail = (1 + heavy) * log, (pull - log) / heavy
        else:
            cost, by_tail = half * q1 - flat * q2 / 4, q1 / 2 - q2 / 4
        cost += _log_sum(variances, count, volume) / 2
        sums = cost, 0.0, power, own / g2, s1, s2, count / 2 - pull, by_tail
        for index, value in enumerate((*sums, p1, p2, p11, p12, p22)):
            moments[index] += value
    # Each sample also raises the variance of those after it.
    later1 = later2 = total = 0.0
    for step in range(len(z)):
        at = np.uintp(len(z) - 1 - step)
        psi[at] += 2 * (gain1 * later1 + gain2 * later2) * z[at]
        later1, later2 = b1 * later1 + by_variance[at], b2 * later2 + by_variance[at]
        total += psi[at] * psi[at]
    moments[1] += total
