"""The inverse filters on segments laid side by side in one array."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from ..._base import Array, Team
from ._look_ahead import plan_color, plan_mixing
from ._recursions import invert_ahead, whiten_row
from ._simd import aligned_zeros, round_up
from ._streams import N_STREAMS, invert_in_streams

_SMALLEST_SHARE = 2048  # samples; below this a thread costs more than it saves
_FIRST_RING = 256  # samples of a ring-down before it is first looked at


class Layout:
    """Where each segment lies in an array with ``n_lags`` zeros before each.

    The zeros keep lagged products from reaching across an edge. ``shares`` are equal
    ranges of columns, one for each thread. ``is_data`` is 1 in the segments.
    """

    def __init__(self, lengths: Sequence[int], n_lags: int, n_threads: int = 1) -> None:
        first = round_up(n_lags, 8)  # on a cache line
        stops = first - n_lags + np.cumsum(np.asarray(lengths, np.intp) + n_lags)
        self.spans = np.column_stack([stops - lengths, stops])
        self.n_samples = int(np.sum(lengths))
        self.longest = int(np.max(lengths))
        # A share is longer than the lags, so a ring-down finds its state in one share.
        n_shares = max(
            min(n_threads, self.n_samples // max(_SMALLEST_SHARE, 2 * n_lags)), 1
        )
        # Rows and streams an odd number of cache lines long do not evict one another.
        lines = math.ceil((stops[-1] - first) / (8 * N_STREAMS * n_shares)) | 1
        size = 8 * N_STREAMS * lines
        self.shares = list(pairwise(first + size * n for n in range(n_shares + 1)))
        self.width = 8 * ((self.shares[-1][1] + n_lags + 7) // 8 | 1)
        self.is_data = np.zeros(self.width)
        for start, stop in self.spans:
            self.is_data[start:stop] = 1.0
        self.pieces = []
        for start, stop in self.shares:
            clipped = self.spans.clip(start, stop)
            self.pieces.append(clipped[clipped[:, 0] < clipped[:, 1]])

    def pack(self, segments: Sequence[Array], matrix: Array, mean: Array) -> Array:
        """Return ``matrix @ (segment - mean)`` of all segments in one array."""
        packed = aligned_zeros(len(matrix), self.width)
        for segment, (start, stop) in zip(segments, self.spans, strict=True):
            np.matmul(matrix, segment - mean[:, None], out=packed[:, start:stop])
        return packed

    def unpack(self, packed: Array) -> list[Array]:
        """Return the segments of a packed array."""
        return [packed[:, start:stop].copy() for start, stop in self.spans]


def invert_mixing(
    packed: Array,
    layout: Layout,
    feedback: Array,
    direction: int,
    team: Team,
    inputs: tuple[Array, Array] | None = None,
    *,
    is_brief: bool,
) -> None:
    """Run ``s[t] = packed[t] - sum_tau feedback[tau - 1] s[t - tau]`` in place.

    With ``inputs``, a square matrix and packed data, their product takes the place of
    what ``packed`` holds. ``is_brief`` says that the filter probably soon forgets. It
    chooses the faster of two ways to the same result.
    """
    (unmixing, source), n_lags = inputs or (None, packed), len(feedback)
    if n_lags and is_brief:
        arguments = layout.is_data, layout.shares, feedback, unmixing, direction, team
        invert_in_streams(source, packed, *arguments)
        return
    plan = plan_mixing(feedback) if n_lags else ()

    def run(data: Array, spans: Array, state: Array) -> None:
        invert_ahead(data, spans, direction, state, *plan)

    def run_share(columns: slice, pieces: Array) -> None:
        if unmixing is not None:
            np.matmul(unmixing, source[:, columns], out=packed[:, columns])
        if n_lags:
            run(packed, pieces, np.zeros((len(packed), n_lags)))

    shares = zip(layout.shares, layout.pieces, strict=True)
    team.run([partial(run_share, slice(*share), pieces) for share, pieces in shares])
    # Where a share cuts a segment, it has started from a zero state.
    for before, after in list(pairwise(layout.pieces))[::direction]:
        if n_lags and len(after) and before[-1, 1] == after[0, 0]:
            start, stop = after[0] if direction > 0 else before[-1]
            first = start - n_lags if direction > 0 else stop
            state = packed[:, first : first + n_lags].copy()
            _ring_down(packed[:, start:stop], state, direction, run)


def _ring_down(
    piece: Array, state: Array, direction: int, run: Callable[..., None]
) -> None:
    """Add the response to ``state`` to a piece, for as long as it is above rounding."""
    negligible, n_lags = 1e-16 * np.abs(state).max(), state.shape[1]
    rest, size = piece[:, ::direction], max(_FIRST_RING, n_lags)
    while rest.size and np.abs(state).max() > negligible:
        response = np.zeros((len(state), size))
        run(response, np.array([[0, size]], np.intp), state)
        rest[:, :size] += response[:, ::direction][:, : rest.shape[1]]
        state = (
            response[:, -n_lags:] if direction > 0 else response[:, :n_lags]
        ).copy()
        rest, size = rest[:, size:], size + size // 2


def invert_color(packed: Array, layout: Layout, source_filters: Array) -> None:
    """Whiten each row in place with the inverse of its source filter."""
    taps, matrices = plan_color(source_filters)[0]
    scratch = np.zeros(layout.longest + 2 * len(taps))
    for row, matrix in zip(packed, matrices, strict=True):
        whiten_row(row, layout.spans, taps, matrix, scratch)
