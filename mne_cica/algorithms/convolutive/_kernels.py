"""The loops over samples: both inverse filters, the density and lagged products.

Arrays are C-contiguous float64, one row for each component. Equation numbers are
those of Dyrholm's thesis. A recursion cannot be vectorized along time as it stands,
so both inverse filters look ahead: they produce several samples at once from the
samples before them, with coefficients derived from the impulse response.
"""

import numpy as np

from ..._base import Array
from ._burst_kernel import burst_score
from ._compile import inlined, kernel
from ._simd import add, load, multiply_add, spread, store, zeros

TILE = 8  # components in one vector of the mixing recursion
STEP = 4  # samples that the mixing recursion produces at once
_CHUNK = 64  # samples that it transposes at once
COLOR_STEP = 16  # samples that the color recursion produces at once
_SPAN = 512  # samples whose lagged products are taken while they are in cache
MARGIN = 4  # lagged_products may read this far past its end


@inlined
def _filter_step(
    tiles: Array,
    offsets: Array,
    past: Array,
    at: int,
    first: Array,
    first_at: int,
    out: Array,
    out_at: int,
) -> None:
    """Write STEP rows of ``first`` plus the matrix filter ``tiles`` run on ``past``."""
    n_tiles, n_taps, _ = tiles.shape
    row = n_tiles * TILE
    for tile in range(n_tiles):
        k = tile * TILE
        a0 = load(first, first_at + k, TILE)
        a1 = load(first, first_at + k + row, TILE)
        a2 = load(first, first_at + k + 2 * row, TILE)
        a3 = load(first, first_at + k + 3 * row, TILE)
        for tap in range(n_taps):
            c = load(tiles, (tile * n_taps + tap) * TILE, TILE)
            i = at + offsets[tap]
            a0 = multiply_add(c, spread(past, i, TILE), a0)
            a1 = multiply_add(c, spread(past, i + row, TILE), a1)
            a2 = multiply_add(c, spread(past, i + 2 * row, TILE), a2)
            a3 = multiply_add(c, spread(past, i + 3 * row, TILE), a3)
        store(out, out_at + k, a0)
        store(out, out_at + k + row, a1)
        store(out, out_at + k + 2 * row, a2)
        store(out, out_at + k + 3 * row, a3)


@kernel
def invert_mixing(
    data: Array,
    spans: Array,
    direction: int,
    feedback: Array,
    ahead: Array,
    ring_down: bool,
) -> None:
    """Run ``s[t] = data[t] - sum_tau B_tau s[t - tau]`` in place (equation 3.6).

    ``spans`` holds (start, stop) pairs, each run from a zero state, backward in time
    if ``direction`` is -1. ``feedback`` is -B and ``ahead`` the first lags of the
    impulse response, as tiles. With ``ring_down`` a span has been run already, and
    gains the response to the state that the samples before it leave.
    """
    n_rows = len(data)
    row = len(feedback) * TILE
    n_lags = feedback.shape[1] // n_rows
    taps = np.empty(max(n_lags, STEP - 1) * n_rows, np.intp)
    for tap in range(len(taps)):
        taps[tap] = tap % n_rows - (len(taps) // n_rows - tap // n_rows) * row
    feedback_taps = taps[len(taps) - feedback.shape[1] :]
    ahead_taps = taps[len(taps) - ahead.shape[1] :]
    state = n_lags * row
    inputs = np.zeros(_CHUNK * row)
    s = np.zeros(state + _CHUNK * row)
    # Each sample's share from before its step, behind STEP - 1 rows of zeros.
    partial = np.zeros((2 * STEP - 1) * row)
    lead = (STEP - 1) * row
    for span in range(len(spans)):
        n_times = spans[span, 1] - spans[span, 0]
        origin = spans[span, 0] if direction > 0 else spans[span, 1] - 1
        s[:state] = 0.0
        negligible = 0.0
        if ring_down:
            for t in range(n_lags):
                for k in range(n_rows):
                    s[t * row + k] = data[k, origin + direction * (t - n_lags)]
                    negligible = max(negligible, 1e-16 * abs(s[t * row + k]))
        for done in range(0, n_times, _CHUNK):
            count = min(_CHUNK, n_times - done)
            begin = origin + direction * done
            if not ring_down:
                for k in range(n_rows):
                    for t in range(count):
                        inputs[np.uintp(t * row + k)] = data[
                            k, np.uintp(begin + direction * t)
                        ]
            for at in range(0, count * row, STEP * row):
                for i in range(state + at, state + at + lead, TILE):
                    store(s, i, zeros(TILE))
                here = state + at
                _filter_step(
                    feedback, feedback_taps, s, here, inputs, at, partial, lead
                )
                _filter_step(ahead, ahead_taps, partial, lead, partial, lead, s, here)
            for k in range(n_rows):
                for t in range(count):
                    value = s[np.uintp(state + t * row + k)]
                    column = np.uintp(begin + direction * t)
                    data[k, column] = data[k, column] + value if ring_down else value
            for i in range(0, state, TILE):
                store(s, i, load(s, i + _CHUNK * row, TILE))
            if ring_down:
                largest = 0.0
                for i in range(state):
                    largest = max(largest, abs(s[i]))
                if largest <= negligible:
                    break


@kernel
def color_look_ahead(h: Array) -> Array:
    """Return the matrix from M past outputs and COLOR_STEP inputs to the next outputs.

    It has an even number of rows, the first of them zero if M is odd.
    """
    order = len(h) - 1
    past = order + order % 2
    response = np.zeros((past + COLOR_STEP, past + COLOR_STEP))
    for t in range(past + COLOR_STEP):
        response[t, t] = 1.0
        if t >= past:
            for m in range(1, order + 1):
                for j in range(past + COLOR_STEP):
                    response[j, t] -= h[m] * response[j, t - m]
    matrix = np.empty((past + COLOR_STEP, COLOR_STEP))
    for j in range(past + COLOR_STEP):
        for t in range(COLOR_STEP):
            matrix[j, t] = response[j, past + t]
    return matrix


@kernel
def invert_color(
    z: Array, start: int, stop: int, direction: int, matrix: Array
) -> None:
    """Run ``z[t] -= sum_m h[m] z[t - m]`` in place (equation 3.16).

    ``z`` needs ``len(matrix)`` zeros on both sides of the span, and keeps them. To
    run backward in time, pass -1 and the look-ahead matrix flipped on both axes.
    """
    n_taps = len(matrix)
    for done in range(0, stop - start, COLOR_STEP):
        at = start + done if direction > 0 else stop - done - COLOR_STEP
        window = at + COLOR_STEP - n_taps if direction > 0 else at
        even, odd = zeros(COLOR_STEP), zeros(COLOR_STEP)
        for j in range(0, n_taps, 2):
            c = load(matrix, j * COLOR_STEP, COLOR_STEP)
            even = multiply_add(c, spread(z, window + j, COLOR_STEP), even)
            c = load(matrix, (j + 1) * COLOR_STEP, COLOR_STEP)
            odd = multiply_add(c, spread(z, window + j + 1, COLOR_STEP), odd)
        store(z, at, add(even, odd))
    store(z, stop if direction > 0 else start - COLOR_STEP, zeros(COLOR_STEP))


@kernel
def sech_score(z: Array, psi: Array, moments: Array) -> None:
    """Write ``psi = tanh z``; add up log(2 cosh z), psi', z^2 and psi' z^2."""
    for start in range(0, len(z), _SPAN):
        block, out = z[start : start + _SPAN], psi[start : start + _SPAN]
        product, size, slope, power, both = 1.0, 0.0, 0.0, 0.0, 0.0
        for t in range(len(block)):
            x = abs(block[t])
            # exp(-2x) = exp(y)^64 vectorizes, and is right to 1e-14 of 1.
            y = (x if x < 20.0 else 20.0) * (-1 / 32)
            e = 1 / 720 + y * (1 / 5040 + y * (1 / 40320))
            e = 1 + y * (
                1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * e))))
            )
            for _ in range(6):
                e *= e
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


@inlined
def _accumulate(sums: Array, at: int, a: Array, b: Array, c: Array, d: Array) -> None:
    store(sums, at, add(load(sums, at, 4), a))
    store(sums, at + 4, add(load(sums, at + 4, 4), b))
    store(sums, at + 8, add(load(sums, at + 8, 4), c))
    store(sums, at + 12, add(load(sums, at + 12, 4), d))


@kernel
def lagged_products(
    u: Array, rows: Array, v: Array, columns: Array, start: int, stop: int, sums: Array
) -> None:
    """Add ``u[rows[i] + t] v[columns[j] + t]`` over t to ``sums[i, j].sum()``.

    ``u`` and ``v`` are flat. ``rows`` comes in threes and ``columns`` in fours, and
    ``stop - start`` is rounded up to a multiple of MARGIN.
    """
    width = 4 * len(columns)
    for begin in range(start, stop, _SPAN):
        end = min(begin + _SPAN, stop)
        for i in range(0, len(rows), 3):
            u0, u1, u2 = rows[i], rows[i + 1], rows[i + 2]
            for j in range(0, len(columns), 4):
                v0, v1, v2, v3 = (
                    columns[j],
                    columns[j + 1],
                    columns[j + 2],
                    columns[j + 3],
                )
                a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = zeros(4)
                for t in range(begin, end, 4):
                    a, b, c = load(u, u0 + t, 4), load(u, u1 + t, 4), load(u, u2 + t, 4)
                    x = load(v, v0 + t, 4)
                    a0 = multiply_add(a, x, a0)
                    b0 = multiply_add(b, x, b0)
                    c0 = multiply_add(c, x, c0)
                    x = load(v, v1 + t, 4)
                    a1 = multiply_add(a, x, a1)
                    b1 = multiply_add(b, x, b1)
                    c1 = multiply_add(c, x, c1)
                    x = load(v, v2 + t, 4)
                    a2 = multiply_add(a, x, a2)
                    b2 = multiply_add(b, x, b2)
                    c2 = multiply_add(c, x, c2)
                    x = load(v, v3 + t, 4)
                    a3 = multiply_add(a, x, a3)
                    b3 = multiply_add(b, x, b3)
                    c3 = multiply_add(c, x, c3)
                _accumulate(sums, i * width + 4 * j, a0, a1, a2, a3)
                _accumulate(sums, (i + 1) * width + 4 * j, b0, b1, b2, b3)
                _accumulate(sums, (i + 2) * width + 4 * j, c0, c1, c2, c3)


@inlined
def _copy(source: Array, target: Array) -> None:
    for t in range(len(source)):  # several times faster than slice assignment
        target[t] = source[t]


@kernel
def whiten_row(s: Array, spans: Array, forward: Array, z: Array) -> None:
    """Replace one source by its whitened form; ``z`` is zeroed scratch space."""
    pad = len(forward)
    for span in range(len(spans)):
        start, stop = spans[span, 0], spans[span, 1]
        end = pad + stop - start
        _copy(s[start:stop], z[pad:end])
        z[end : end + pad] = 0.0
        invert_color(z, pad, end, 1, forward)
        _copy(z[pad:end], s[start:stop])


@kernel
def score_row(
    s: Array,
    adjoint: Array,
    spans: Array,
    gaussian: bool,
    bursts: Array,
    forward: Array,
    backward: Array,
    rows: Array,
    columns: Array,
    scratch: Array,
    moments: Array,
    sums: Array,
) -> None:
    """Whiten one source, score it, and run the score backward through 1 / h.

    Writes the result b to ``adjoint`` and adds the lagged products of b and z to
    ``sums``. ``scratch`` is zeroed rows, longer than any span by twice the pad: two,
    and a third for the burst density, whose constants ``bursts`` holds (or none).
    """
    pad = (scratch.shape[1] - np.max(spans[:, 1] - spans[:, 0])) // 2
    z, b = scratch[0], scratch[1]
    colored = len(forward) > COLOR_STEP
    for span in range(len(spans)):
        start, stop = spans[span, 0], spans[span, 1]
        end = pad + stop - start
        white, score = s[start:stop], adjoint[start:stop]
        if colored:
            _copy(white, z[pad:end])
            z[end : end + pad] = 0.0
            b[end : end + pad] = 0.0
            invert_color(z, pad, end, 1, forward)
            white, score = z[pad:end], b[pad:end]
        if gaussian:
            _copy(white, score)
            power = 0.0
            for t in range(len(white)):
                power += white[t] * white[t]
            moments[0] += power / 2
            moments[1] += len(white)
            moments[2] += power
            moments[3] += power
        elif len(bursts):
            burst_score(white, score, bursts, scratch[2], moments)
        else:
            sech_score(white, score, moments)
        if colored:
            invert_color(b, pad, end, -1, backward)
            lagged_products(b, rows, z, columns, pad, end, sums)
            _copy(score, adjoint[start:stop])
