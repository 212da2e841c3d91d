"""The loops over samples of the inverse filters (the thesis's 3.6 and 3.16).

Arrays are C-contiguous float64, one row for each component. A recursion cannot be
vectorized along time as it stands, so these look ahead: they produce several samples at
once from the samples before them. ``_look_ahead`` derives the coefficients.
"""

import numpy as np

from ..._base import Array
from .._compile import inlined, kernel
from ._simd import LANES, add, load, multiply_add, spread, store, zeros

FEW = 5  # parts of the vectors that, two at a time, fill most of the registers
WIDTH = FEW * LANES
STEP = 4  # samples that ``invert_ahead`` produces at once
NARROW, WIDE = 8, 12  # components in one tile of ``invert_ahead``
_TURNED = 256  # samples that it transposes at once


@inlined
def copy(source: Array, start: int, target: Array, at: int, count: int) -> None:
    """Copy between flat arrays, several times faster than slice assignment."""
    for t in range(count):
        target[np.uintp(at + t)] = source[np.uintp(start + t)]


@inlined
def clear(target: Array, at: int, count: int) -> None:
    """Write zeros to a flat array."""
    for t in range(count):
        target[np.uintp(at + t)] = 0.0


@kernel
def recurse(
    z: Array, at: int, count: int, step: int, taps: Array, matrix: Array
) -> None:
    """Replace ``count`` inputs from ``z[at]`` on by outputs, WIDTH at a time.

    ``step`` is WIDTH or its negative. Each step multiplies an even number of values, at
    the offsets ``taps``, by the (tap, WIDTH) ``matrix``. The last may pass the end.
    """
    for _ in range(0, count, WIDTH):
        even, odd = zeros(WIDTH), zeros(WIDTH)
        for j in range(0, len(taps), 2):
            c = load(matrix, j * WIDTH, WIDTH)
            even = multiply_add(c, spread(z, at + taps[np.uintp(j)], WIDTH), even)
            c = load(matrix, (j + 1) * WIDTH, WIDTH)
            odd = multiply_add(c, spread(z, at + taps[np.uintp(j + 1)], WIDTH), odd)
        store(z, at, add(even, odd), LANES)
        at += step


@kernel
def whiten_row(s: Array, spans: Array, taps: Array, matrix: Array, z: Array) -> None:
    """Run ``z[t] = s[t] - sum_m h[m] z[t - m]`` in place; ``z`` is zeroed scratch."""
    pad = len(taps)
    for span in range(len(spans)):
        start, count = spans[span, 0], spans[span, 1] - spans[span, 0]
        copy(s, start, z, pad, count)
        clear(z, pad + count, WIDTH)
        recurse(z, pad, count, np.intp(WIDTH), taps, matrix)
        copy(z, pad, s, start, count)


@inlined
def _filter_tile(
    z: Array,
    first: int,
    past: int,
    out: int,
    row: int,
    taps: Array,
    tap: int,
    tiles: Array,
    at: int,
    width: int,
) -> int:
    """Write to ``out`` STEP rows of ``first`` plus a matrix filter run on ``past``.

    Reads ``taps`` from ``tap`` to the next zero, and returns the end in ``tiles``.
    Given a count instead, LLVM unrolls the loop and runs out of registers.
    """
    a0, a1 = load(z, first, width), load(z, first + row, width)
    a2, a3 = load(z, first + 2 * row, width), load(z, first + 3 * row, width)
    while taps[np.uintp(tap)]:
        c, i = load(tiles, at, width), past + taps[np.uintp(tap)]
        a0 = multiply_add(c, spread(z, i, width), a0)
        a1 = multiply_add(c, spread(z, i + row, width), a1)
        a2 = multiply_add(c, spread(z, i + 2 * row, width), a2)
        a3 = multiply_add(c, spread(z, i + 3 * row, width), a3)
        tap, at = tap + 1, at + width
    store(z, out, a0, LANES)
    store(z, out + row, a1, LANES)
    store(z, out + 2 * row, a2, LANES)
    store(z, out + 3 * row, a3, LANES)
    return at


@kernel
def invert_ahead(
    data: Array, spans: Array, direction: int, state: Array, taps: Array, tiles: Array
) -> None:
    """Run the mixing recursion in place, through a sample-major copy.

    ``spans`` holds (start, stop) pairs. Each is run from ``state``, the (K, L) outputs
    that adjoin it, and backward in time if ``direction`` is -1.

    Each step first applies the feedback to the samples before it, and then the first
    lags of the impulse response to the result. ``taps`` and ``tiles`` hold the one and
    then the other.
    """
    n_rows, n_lags = state.shape
    row = len(tiles) // (len(taps) - 2)
    # The outputs behind their state, the inputs, and one step behind rows of zeros.
    outputs = n_lags * row
    inputs = outputs + _TURNED * row
    partial = inputs + (_TURNED + STEP - 1) * row
    z = np.zeros(partial + STEP * row)
    for span in range(len(spans)):
        n_times = spans[span, 1] - spans[span, 0]
        origin = spans[span, 0] if direction > 0 else spans[span, 1] - 1
        for t in range(n_lags):
            for k in range(n_rows):
                z[t * row + k] = state[k, t if direction > 0 else n_lags - 1 - t]
        for done in range(0, n_times, _TURNED):
            count = min(_TURNED, n_times - done)
            begin = origin + direction * done
            for k in range(n_rows):
                for t in range(count):
                    column = np.uintp(begin + direction * t)
                    z[np.uintp(inputs + t * row + k)] = data[k, column]
            for at in range(0, count * row, STEP * row):
                here = outputs + at
                clear(z, here, (STEP - 1) * row)
                first, past, out, tap, used = inputs + at, here, partial, 0, 0
                while used < len(tiles):
                    k = 0
                    if row % NARROW:
                        used = _filter_tile(
                            z, first, past, out, row, taps, tap, tiles, used, WIDE
                        )
                        k = WIDE
                    while k < row:
                        used = _filter_tile(
                            z,
                            first + k,
                            past,
                            out + k,
                            row,
                            taps,
                            tap,
                            tiles,
                            used,
                            NARROW,
                        )
                        k += NARROW
                    first, past, out, tap = partial, partial, here, n_lags * n_rows + 1
            for k in range(n_rows):
                for t in range(count):
                    column = np.uintp(begin + direction * t)
                    data[k, column] = z[np.uintp(outputs + t * row + k)]
            copy(z, _TURNED * row, z, 0, outputs)
