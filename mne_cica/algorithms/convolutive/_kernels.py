"""The loops over samples that score whitened sources and take lagged products.

Arrays are C-contiguous float64, one row for each component.
"""

import numpy as np

from ..._base import Array
from .._compile import kernel
from ._burst_kernel import burst_score
from ._recursions import FEW, WIDTH, clear, copy, recurse
from ._simd import LANES, gather, load, multiply_add, store

_SPAN = 256  # samples whose lagged products are taken while they are in cache


@kernel
def sech_score(z: Array, psi: Array, moments: Array) -> None:
    """Write ``psi = tanh z``; add up log(2 cosh z), psi', z^2 and psi' z^2."""
    for start in range(0, len(z), _SPAN):
        block, out = z[start : start + _SPAN], psi[start : start + _SPAN]
        # Short loops keep more of their steps in flight than one long one would.
        for t in range(len(block)):
            x = abs(block[t])
            # exp(-2x) = exp(y)^64 vectorizes, and is right to 1e-14 of 1.
            y = (x if x < 20.0 else 20.0) * (-1 / 32)
            square = y * y
            low = 1 + y + square * (1 / 2 + y * (1 / 6))
            high = 1 / 24 + y * (1 / 120) + square * (1 / 720 + y * (1 / 5040))
            out[t] = low + square * square * (high + square * square * (1 / 40320))
        for t in range(len(block)):
            for _ in range(6):
                out[t] *= out[t]
        product, size, slope, power, both = 1.0, 0.0, 0.0, 0.0, 0.0
        for t in range(len(block)):
            x, e = abs(block[t]), out[t]
            tanh = (1 - e) / (1 + e)
            out[t] = tanh if block[t] >= 0 else -tanh
            product *= 1 + e  # at most 2^_SPAN: one logarithm serves the block
            size += x
            slope += 1 - tanh * tanh
            power += x * x
            both += (1 - tanh * tanh) * x * x
        moments[0] += size + np.log(product)
        moments[1] += slope
        moments[2] += power
        moments[3] += both


@kernel
def lagged_products(
    u: Array, rows: Array, v: Array, columns: Array, start: int, stop: int, sums: Array
) -> None:
    """Add ``u[rows[i] + t] v[columns[j] + t]`` over t to ``sums[j, i].sum()``.

    ``u`` and ``v`` are flat. ``rows`` comes in groups of FEW, evenly spaced in each,
    and ``columns`` in pairs. ``stop - start`` is rounded up to a multiple of LANES.
    """
    width = LANES * len(rows)
    for begin in range(start, stop, _SPAN):
        end = min(begin + _SPAN, stop)
        for i in range(0, len(rows), FEW):
            first, stride = rows[i], rows[i + 1] - rows[i]
            for j in range(0, len(columns), 2):
                at, v0, v1 = j * width + i * LANES, columns[j], columns[j + 1]
                a, b = load(sums, at, WIDTH), load(sums, at + width, WIDTH)
                for t in range(begin, end, LANES):
                    x = gather(u, first + t, stride, WIDTH)
                    a = multiply_add(x, gather(v, v0 + t, 0, WIDTH), a)
                    b = multiply_add(x, gather(v, v1 + t, 0, WIDTH), b)
                store(sums, at, a, LANES)
                store(sums, at + width, b, LANES)


@kernel
def score_row(
    s: Array,
    adjoint: Array,
    spans: Array,
    gaussian: bool,
    sech: bool | None,
    bursts: Array | None,
    forward: tuple[Array, Array],
    backward: tuple[Array, Array],
    rows: Array,
    columns: Array,
    scratch: Array,
    pad: int,
    moments: Array,
    sums: Array,
) -> None:
    """Whiten one source, score it, and run the score backward through 1 / h.

    Writes the result b to ``adjoint`` and adds the lagged products of b and z to
    ``sums``. ``scratch`` is zeroed rows, longer than any span by twice ``pad``: two,
    and a third for the burst density, whose constants ``bursts`` holds. One of
    ``sech`` and ``bursts`` is None, and numba does not compile that density.
    """
    z, b = scratch[0], scratch[1]
    step = np.intp(WIDTH)
    colored = len(forward[0]) > WIDTH
    for span in range(len(spans)):
        start, stop = spans[span, 0], spans[span, 1]
        count, end = stop - start, pad + stop - start
        white, score = s[start:stop], adjoint[start:stop]
        if colored:
            copy(s, start, z, pad, count)
            clear(z, end, pad)
            clear(b, end, pad)
            recurse(z, pad, count, step, forward[0], forward[1])
            clear(z, end, WIDTH)
            white, score = z[pad:end], b[pad:end]
        if gaussian:
            power = 0.0
            for t in range(count):
                score[t] = white[t]
                power += white[t] * white[t]
            moments[0] += power / 2
            moments[1] += count
            moments[2] += power
            moments[3] += power
        elif sech is not None:
            sech_score(white, score, moments)
        elif bursts is not None:
            burst_score(white, score, bursts, scratch[2], moments)
        if colored:
            recurse(b, end - WIDTH, count, -step, backward[0], backward[1])
            clear(b, pad - WIDTH, WIDTH)
            lagged_products(b, rows, z, columns, pad, end, sums)
            copy(b, pad, adjoint, start, count)
