"""The passes over the data: the density term of the cost and its adjoint gradient."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ..._base import Array, Team
from . import _kernels
from ._burst_kernel import N_MOMENTS
from ._density import BurstTerm, summarize_bursts, to_constants
from ._filters import Layout, invert_mixing
from ._look_ahead import plan_color
from ._recursions import FEW, WIDTH
from ._simd import LANES, aligned_zeros, round_up

_PIECES_PER_SHARE = 4  # of the lagged products; a share is a multiple of 64 long


@dataclass
class DensityTerm:
    """``-mean_t log p(z_t)``, its gradient, and the moments of z."""

    value: float
    mixing_gradient: Array  # (L + 1, K, K)
    color_gradient: Array  # (K, M)
    slope: Array  # mean psi', or for the burst density mean psi^2
    power: Array  # mean z^2
    slope_power: Array  # mean psi' z^2, or for the burst density mean psi^2 m
    bursts: BurstTerm | None


class Likelihood:
    """Evaluates the density term on one packed data set, reusing its buffers.

    The first ``n_sources`` rows have the density sech(z) / pi, or the burst density if
    ``decays`` holds its two decays. The others are Gaussian noise, or are left out if
    ``score_noise`` is false.
    """

    def __init__(
        self,
        packed: Array,
        layout: Layout,
        orders: tuple[int, int],
        n_sources: int,
        score_noise: bool,
        team: Team,
        decays: Array | None,
    ) -> None:
        self._data, self._layout, self._team = packed, layout, team
        self._sources = aligned_zeros(*packed.shape)
        self._n_sources, self.decays = n_sources, decays
        self._n_scored = len(packed) if score_noise else n_sources
        n_lags, self._n_source_lags = orders
        # Lagged products take FEW rows at once. Rows beyond the last stay zero.
        n_padded = round_up(len(packed), FEW)
        self._adjoint = aligned_zeros(n_padded, layout.width)
        self._rows = np.arange(n_padded, dtype=np.intp) * layout.width
        columns = self._rows[: len(packed), None] - np.arange(n_lags + 1, dtype=np.intp)
        self._columns = np.resize(columns, round_up(columns.size, 2))
        # Lag m of the color gradient is one of FEW leads of b plus a lag of z.
        n_columns = round_up(max(self._n_source_lags, 1), 2 * FEW) // FEW
        self._leads = np.arange(FEW, dtype=np.intp) * n_columns
        self._color_lags = -np.arange(1, n_columns + 1, dtype=np.intp)
        self._pad = round_up(FEW * n_columns + WIDTH, 8)
        length = round_up(layout.longest, 8) + 2 * self._pad
        n_pieces = _PIECES_PER_SHARE if len(layout.shares) > 1 else 1
        first, last = layout.shares[0][0], layout.shares[-1][1]
        size = (last - first) // (n_pieces * len(layout.shares))
        self._pieces = list(pairwise(range(first, last + 1, size)))
        n_scratch = min(team.size, len(packed))
        self._scratch = [
            aligned_zeros(2 + (decays is not None), length) for _ in range(n_scratch)
        ]

    def __call__(
        self,
        mixing: Array,
        source_filters: Array,
        logits: Array,
        meanwhile: Callable[[], object],
    ) -> DensityTerm:
        """Evaluate the term; a thread with time to spare calls ``meanwhile``."""
        layout, team, n_rows = self._layout, self._team, len(self._data)
        unmixing = np.linalg.inv(mixing[0])
        feedback = unmixing @ mixing[1:]
        invert = partial(invert_mixing, is_brief=self._n_source_lags > 0)
        invert(self._sources, layout, feedback, 1, team, (unmixing, self._data))

        moments = np.zeros((n_rows, N_MOMENTS))
        constants: Any = [None] * n_rows
        if self.decays is not None:
            constants = np.c_[to_constants(logits), np.tile(self.decays, (n_rows, 1))]
        color_sums = np.zeros((n_rows, len(self._color_lags), FEW, LANES))
        adjoint = self._adjoint[:n_rows]
        adjoint[self._n_scored :] = 0.0
        plans = plan_color(source_filters)
        team.run(
            [meanwhile]
            + [
                partial(
                    self._score,
                    k,
                    [(taps, matrices[k]) for taps, matrices in plans],
                    constants[k],
                    moments[k],
                    color_sums[k],
                )
                for k in range(self._n_scored)
            ]
        )

        # This runs the recursion of A_0^T lambda, which needs no input matrix.
        invert(adjoint, layout, feedback.transpose(0, 2, 1), -1, team)
        moments /= layout.n_samples
        moments[self._n_scored :, 1:] = 1.0
        # More pieces than threads leave none idle beside one that has fallen behind.
        bursts, *parts = team.run(
            [partial(self._summarize, moments, logits)]
            + [partial(self._correlate, *piece) for piece in self._pieces]
        )
        products = np.sum(parts, axis=0).T
        products = products[:n_rows, : n_rows * len(mixing)].reshape(n_rows, n_rows, -1)

        n_gaussian = self._n_scored - self._n_sources
        constant = bursts.value if bursts else self._n_sources * math.log(math.pi / 2)
        constant += n_gaussian * math.log(2 * math.pi) / 2
        color = color_sums.sum(axis=-1).swapaxes(1, 2).reshape(n_rows, -1)
        return DensityTerm(
            moments[:, 0].sum() + constant,
            unmixing.T @ products.transpose(2, 0, 1) / -layout.n_samples,
            color[:, : self._n_source_lags] / -layout.n_samples,
            moments[:, 1],
            moments[:, 2],
            moments[:, 3],
            bursts,
        )

    def _summarize(self, moments: Array, logits: Array) -> BurstTerm | None:
        if self.decays is None:
            return None
        sources = slice(self._n_sources)
        return summarize_bursts(
            moments[sources, 4:], logits[sources], self._layout.n_samples
        )

    def _score(
        self,
        k: int,
        plans: list[tuple[Array, Array]],
        constants: Array | None,
        moments: Array,
        sums: Array,
    ) -> None:
        scratch = self._scratch.pop()
        try:
            _kernels.score_row(
                self._sources[k],
                self._adjoint[k],
                self._layout.spans,
                k >= self._n_sources,
                True if constants is None else None,
                constants if constants is None else constants.copy(),
                *plans,
                self._leads,
                self._color_lags,
                scratch,
                self._pad,
                moments,
                sums,
            )
        finally:
            self._scratch.append(scratch)

    def _correlate(self, start: int, stop: int) -> Array:
        sums = np.zeros((len(self._columns), len(self._rows), LANES))
        adjoint, sources = self._adjoint.ravel(), self._sources.ravel()
        _kernels.lagged_products(
            adjoint, self._rows, sources, self._columns, start, stop, sums
        )
        return sums.sum(axis=-1)
