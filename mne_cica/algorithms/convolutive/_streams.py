"""The mixing recursion on eight stretches of the data at once, one in each lane.

That takes no look-ahead, so it is the faster way. But each stretch starts from a zero
state, and the response to the state that it lacks must be added afterwards. That is
cheap only if the filter soon forgets, as it does where source filters hold the color.
"""

from functools import partial

import numpy as np

from ..._base import Array, Team
from .._compile import kernel
from ._recursions import FEW, WIDTH, copy
from ._simd import (
    LANES,
    add,
    aligned_zeros,
    gather,
    multiply_add,
    prefetch,
    round_up,
    spread_each,
    store,
    transpose,
    zeros,
)

N_STREAMS = 2 * LANES
_SQUARE = LANES * LANES
_CHUNK = 32  # samples of each stream that are held at once


@kernel
def _run(
    source: Array,
    target: Array,
    keep: Array,
    start: int,
    length: int,
    direction: int,
    taps: Array,
    tiles: Array,
    z: Array,
    negligible: float,
) -> None:
    """Run streams of ``length`` columns, from ``start`` on, from the state in ``z``.

    ``z`` is (sample, row, stream): L samples of state and then a chunk, with rows for
    the outputs, the inputs and ``keep``. It is left with the last state. If
    ``negligible`` is positive there are no inputs, and the outputs are added to
    ``target`` until they are that small.
    """
    (n_rows, width), n_lags, ringing = target.shape, len(z) - _CHUNK, negligible > 0
    inputs, row = z.shape[1] // 2 * N_STREAMS, z.shape[1] * N_STREAMS
    flat = z.ravel()
    for done in range(0, length, _CHUNK):
        count = _CHUNK if done + _CHUNK < length else length - done
        # The columns rise, and so backward in time the samples of z fall.
        column = start + (done if direction > 0 else length - done - count)
        first, step = (
            (n_lags if direction > 0 else n_lags + count - 1) * row,
            direction * row,
        )
        for k in range(n_rows if ringing else 0, n_rows + 1):
            at = first + (inputs + k * N_STREAMS if k < n_rows else 2 * inputs)
            for lane in range(0, N_STREAMS, LANES):
                for t in range(0, count, LANES):
                    i = column + lane * length + t
                    if k < n_rows:
                        square = gather(source, k * width + i, length, _SQUARE)
                    else:
                        square = gather(keep, i, length, _SQUARE)
                    store(z, at + lane + t * step, transpose(square), step)
        line = 0
        for now in range(n_lags * row, (n_lags + count) * row, row):
            # The CPU cannot foresee so many streams. Each sample fetches one cache line
            # of every row of the next chunk.
            ahead = (
                column
                + direction * _CHUNK
                + line % N_STREAMS * length
                + line // N_STREAMS * 8
            )
            used, line = 0, line + 1
            for out in range(now, now + inputs, FEW * N_STREAMS):
                for _ in range(FEW):
                    prefetch(source, ahead)
                    prefetch(target, ahead)
                    ahead += width
                a = gather(z, out + inputs, N_STREAMS, WIDTH)
                b = gather(z, out + inputs + LANES, N_STREAMS, WIDTH)
                tap = 0
                while taps[np.uintp(tap)]:  # a count would have LLVM unroll and spill
                    c, i = spread_each(tiles, used, WIDTH), now + taps[np.uintp(tap)]
                    a = multiply_add(c, gather(z, i, 0, WIDTH), a)
                    b = multiply_add(c, gather(z, i + LANES, 0, WIDTH), b)
                    tap, used = tap + 1, used + FEW
                i = now + 2 * inputs
                a = multiply_add(a, gather(z, i, 0, WIDTH), zeros(WIDTH))
                b = multiply_add(b, gather(z, i + LANES, 0, WIDTH), zeros(WIDTH))
                store(z, out, a, N_STREAMS)
                store(z, out + LANES, b, N_STREAMS)
        for k in range(n_rows):
            for lane in range(0, N_STREAMS, LANES):
                for t in range(0, count, LANES):
                    at = first + k * N_STREAMS + lane + t * step
                    square = transpose(gather(z, at, step, _SQUARE))
                    i = k * width + column + lane * length + t
                    if ringing:
                        square = add(square, gather(target, i, length, _SQUARE))
                    store(target, i, square, length)
        n_large = 0
        for at in range(0, n_lags * row, row):
            copy(flat, at + count * row, flat, at, inputs)
            for i in range(at, at + inputs if ringing else at):
                n_large += abs(flat[np.uintp(i)]) > negligible
        if ringing and not n_large:
            break


def invert_in_streams(
    source: Array,
    target: Array,
    keep: Array,
    shares: list[tuple[int, int]],
    feedback: Array,
    unmixing: Array | None,
    direction: int,
    team: Team,
) -> None:
    """Run ``s[t] = unmixing @ source[t] - sum_tau feedback[tau - 1] s[t - tau]``.

    The outputs go to ``target``, and are zero where ``keep`` is. ``shares`` are ranges
    of columns, each for one thread and a multiple of ``N_STREAMS * LANES`` long.
    """
    n_lags, n_rows, _ = feedback.shape
    padded = round_up(n_rows, FEW)
    # The inputs come first, as the newest outputs are the last to be ready.
    matrices, places = -feedback[::-1], np.arange(-n_lags, 0) * (2 * padded + 1)
    if unmixing is not None:
        matrices = np.concatenate([[unmixing - np.eye(n_rows)], matrices])
        places = np.append(padded, places)
    taps = np.append(np.add.outer(places, np.arange(n_rows)) * N_STREAMS, 0)
    weights = np.zeros((len(taps) - 1, padded))
    weights[:, :n_rows] = matrices.transpose(0, 2, 1).reshape(-1, n_rows)
    tiles = weights.reshape(len(weights), -1, FEW).swapaxes(0, 1).copy()

    def run(share: tuple[int, int], state: Array, negligible: float) -> Array:
        z = aligned_zeros(n_lags + _CHUNK, 2 * padded + 1, N_STREAMS)
        z[:n_lags, :n_rows] = state
        length = (share[1] - share[0]) // N_STREAMS
        _run(
            source,
            target,
            keep,
            share[0],
            length,
            direction,
            taps,
            tiles,
            z,
            negligible,
        )
        return z[:n_lags, :n_rows]

    states, negligible = np.zeros((n_lags, n_rows, N_STREAMS * len(shares))), 0.0
    while True:
        parts = zip(shares, np.split(states, len(shares), axis=2), strict=True)
        calls = [partial(run, *part, negligible) for part in parts]
        # What each stream ends with, the next has lacked.
        ends = np.concatenate(team.run(calls), axis=2)[..., ::direction]
        states[..., ::direction][..., 1:] = ends[..., :-1]
        largest = np.abs(states).max()
        negligible = negligible or max(1e-16 * largest, 1e-300)
        if not largest > negligible:
            return
