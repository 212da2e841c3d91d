"""The model's frequency response, on a grid that follows its poles.

A high-pass puts poles within 1e-3 of the unit circle, and a uniform grid would need
thousands of points for each. This one is made of Gauss-Legendre panels that are cut
only where the inverse filter is not resolved, which takes about two hundred in all.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from ..._base import Array

_NODES, _WEIGHTS = legendre.leggauss(16)
# Values at the nodes to the last two Legendre coefficients. The quadrature's relative
# error is about the square of their share of the mean.
_TAIL = np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1))[-2:]
_TOLERANCE = 1e-2
_NARROWEST = 1e-7  # radians
_FIRST_CUT = 1 / 7  # of the first panel: a high-pass's poles lie at its very start
_MOST_ENTRIES = 2**23  # in one (n_nodes, K, K) array
_ENTRIES_AT_ONCE = 2**13


def cut_nodes(values: Array) -> list[slice]:
    """Return groups of nodes whose temporary arrays stay in the cache."""
    size = max(_ENTRIES_AT_ONCE // values[0].size, 1)
    return [slice(start, start + size) for start in range(0, len(values), size)]


@dataclass
class Response:
    """The filters at the nodes, with the weights of a mean over frequency."""

    weights: Array  # (n_nodes,)
    phases: Array  # exp(-i w lag), (n_nodes, n_lags + 1)
    mixing: Array  # A, (n_nodes, K, K)
    inverse_mixing: Array  # A^-1, (n_nodes, K, K)
    color: Array  # h, (n_nodes, K)
    gain: Array  # squared norm of each row of G^-1, (n_nodes, K)

    def __getitem__(self, nodes: slice) -> "Response":
        return Response(*(values[nodes] for values in vars(self).values()))

    def transform(self, taps: Array) -> Array:
        """Return the frequency response of filters whose first axis is the lag."""
        return _transform(self.phases, taps)

    def to_lags(self, values: Array, n_lags: int, sign: int = 1) -> Array:
        """Return the inverse transform of real filters at lags 0, sign, 2 sign, ..."""
        basis = self.phases[:, :n_lags].T * self.weights
        flat = values.reshape(len(values), -1)
        taps = ((basis.conj() if sign > 0 else basis) @ flat).real
        return taps.reshape(n_lags, *values.shape[1:])

    def to_lags_weighted(self, values: Array, weights: Array, n_lags: int) -> Array:
        """Return ``to_lags`` of the values times each real column of ``weights``."""
        basis = (weights.T * self.weights)[:, None] * self.phases[:, :n_lags].T
        basis, flat = basis.reshape(-1, len(values)), values.reshape(len(values), -1)
        taps = np.hstack([basis.real, basis.imag]) @ np.vstack([flat.real, flat.imag])
        return taps.reshape(-1, n_lags, *values.shape[1:])


def _transform(phases: Array, taps: Array) -> Array:
    values = phases[:, : len(taps)] @ taps.reshape(len(taps), -1)
    return values.reshape(len(phases), *taps.shape[1:])


class Grid:
    """Nodes on [0, pi] that are refined as the models put to them require."""

    def __init__(self, n_lags: int, n_source_lags: int) -> None:
        self._n_taps = max(n_lags, n_source_lags) + 1
        if self._n_taps == 1:  # nothing depends on frequency
            self._weights, self._phases = np.ones(1), np.ones((1, 1), complex)
        else:
            self._set_edges(np.linspace(0, np.pi, 2 + (n_lags + n_source_lags) // 6))

    def _set_edges(self, edges: Array) -> None:
        self._edges = edges
        half = np.diff(edges)[:, None] / 2
        nodes = (edges[:-1, None] + half * (1 + _NODES)).ravel()
        self._weights = (half * _WEIGHTS).ravel() / np.pi
        self._phases = np.exp(-1j * np.outer(nodes, np.arange(self._n_taps)))

    def respond(self, mixing: Array, source_filters: Array) -> Response:
        """Return the response of a model, on nodes that resolve it."""
        while True:
            forward = _transform(self._phases, mixing)
            inverse = np.linalg.inv(forward)
            color = _transform(self._phases, source_filters.T)
            parts = inverse.view(float)
            gain = np.einsum("wij,wij->wi", parts, parts) / np.abs(color) ** 2
            if (
                self._n_taps == 1
                or inverse.size > _MOST_ENTRIES
                or not self._split(gain)
            ):
                return Response(
                    self._weights, self._phases, forward, inverse, color, gain
                )

    def _split(self, gain: Array) -> bool:
        """Cut the panels on which ``gain`` is far from a polynomial."""
        panels = gain.reshape(-1, len(_NODES), gain.shape[1])
        tail = np.abs(_TAIL @ panels).sum(axis=1) / panels.mean(axis=1)
        rough = (tail.max(axis=1) > _TOLERANCE) & (np.diff(self._edges) > _NARROWEST)
        if rough.any():
            shares = np.full(len(rough), 0.5)
            shares[0] = _FIRST_CUT
            cuts = (self._edges[:-1] + shares * np.diff(self._edges))[rough]
            self._set_edges(np.sort(np.concatenate([self._edges, cuts])))
        return bool(rough.any())
