"""The inverse filters on segments laid side by side in one array."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from ..._base import Array, Team
from . import _kernels
from ._kernels import MARGIN, STEP, TILE

_SMALLEST_SHARE = 2048  # samples; below this a thread costs more than it saves


class Layout:
    """Where each segment lies in an array with ``n_lags`` zeros before each.

    The zeros keep lagged products from reaching across an edge. ``shares`` are equal
    ranges of columns, one for each thread.
    """

    def __init__(self, lengths: Sequence[int], n_lags: int, n_threads: int = 1) -> None:
        stops = np.cumsum(np.asarray(lengths, np.intp) + n_lags)
        self.spans = np.column_stack([stops - lengths, stops])
        self.n_samples = int(np.sum(lengths))
        self.longest = int(np.max(lengths))
        # Rows an odd number of cache lines long do not evict one another.
        self.width = 8 * (int(stops[-1] + n_lags + MARGIN + 7) // 8 | 1)
        # A share is longer than the lags, so a ring-down finds its state in one share.
        n_shares = min(n_threads, self.n_samples // max(_SMALLEST_SHARE, 2 * n_lags))
        edges = np.linspace(0, stops[-1] - n_lags, max(n_shares, 1) + 1) / MARGIN
        self.shares = list(pairwise(n_lags + MARGIN * np.ceil(edges).astype(np.intp)))
        self.pieces = []
        for start, stop in self.shares:
            clipped = self.spans.clip(start, stop)
            self.pieces.append(clipped[clipped[:, 0] < clipped[:, 1]])

    def pack(self, segments: Sequence[Array], matrix: Array, mean: Array) -> Array:
        """Return ``matrix @ (segment - mean)`` of all segments in one array."""
        packed = np.zeros((len(matrix), self.width))
        for segment, (start, stop) in zip(segments, self.spans, strict=True):
            np.matmul(matrix, segment - mean[:, None], out=packed[:, start:stop])
        return packed

    def unpack(self, packed: Array) -> list[Array]:
        """Return the segments of a packed array."""
        return [packed[:, start:stop].copy() for start, stop in self.spans]


def _as_tiles(lags: Array) -> Array:
    """Arrange matrices of lags 1, 2, ... as (tile, tap, row), oldest tap first."""
    n_rows = lags.shape[1]
    taps = np.zeros((len(lags) * n_rows, -(-n_rows // TILE) * TILE))
    taps[:, :n_rows] = lags[::-1].transpose(0, 2, 1).reshape(-1, n_rows)
    return taps.reshape(len(taps), -1, TILE).transpose(1, 0, 2).copy()


def invert_mixing(
    packed: Array,
    layout: Layout,
    feedback: Array,
    direction: int,
    team: Team,
    prepare: Callable[[int, int], object] | None = None,
) -> None:
    """Run ``s[t] = packed[t] - sum_tau feedback[tau - 1] s[t - tau]`` in place.

    Each thread first calls ``prepare`` on its share, then starts it from a zero
    state. Where that cuts a segment, the response to the missing state is added
    afterwards, for as long as it is above rounding.
    """
    if not len(feedback):
        if prepare is not None:
            team.run([partial(prepare, *share) for share in layout.shares])
        return
    response = [np.eye(len(packed))]
    for _ in range(STEP - 1):
        pairs = zip(feedback, response[::-1], strict=False)
        response.append(-np.sum([lag @ earlier for lag, earlier in pairs], axis=0))
    filters = direction, _as_tiles(-feedback), _as_tiles(np.array(response[1:]))

    def run_share(share: tuple[int, int], pieces: Array) -> None:
        if prepare is not None:
            prepare(*share)
        _kernels.invert_mixing(packed, pieces, *filters, False)

    shares = zip(layout.shares, layout.pieces, strict=True)
    team.run([partial(run_share, *share) for share in shares])
    for before, after in list(pairwise(layout.pieces))[::direction]:
        if before[-1, 1] == after[0, 0]:
            cut = after[:1] if direction > 0 else before[-1:]
            _kernels.invert_mixing(packed, cut, *filters, True)


def invert_color(packed: Array, layout: Layout, source_filters: Array) -> None:
    """Whiten each row in place with the inverse of its source filter."""
    for row, source_filter in zip(packed, source_filters, strict=True):
        forward = _kernels.color_look_ahead(np.array(source_filter, float))
        scratch = np.zeros(layout.longest + 2 * len(forward))
        _kernels.whiten_row(row, layout.spans, forward, scratch)
