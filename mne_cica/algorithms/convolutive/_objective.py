"""The cost of CICAAR on whitened data, and its gradient.

    J = log|det A_0| + mean_t sum_k log(pi cosh z_kt) + (eps / 4) mean_w |G(w)^-1|^2

The parameters form one row for each source j: column j of every A_tau, then h_j. The
burst density replaces the second term, and adds the logits of its constants to a row.
"""

from dataclasses import dataclass

import numpy as np

from ..._base import Array
from ._density import N_CONSTANTS, to_constants
from ._frequency import Grid, Response, cut_nodes
from ._likelihood import DensityTerm, Likelihood


def pack(mixing: Array, color: Array) -> Array:
    """Return (L + 1, K, K) mixing and (K, M) color terms as one row for each source."""
    return np.hstack([mixing.transpose(2, 0, 1).reshape(len(color), -1), color])


def anchor_mixing(mixing: Array) -> Array:
    """Return square filters in which no source reaches its own site after lag 0."""
    own = np.einsum("ja,taj->tj", np.linalg.inv(mixing[0]), mixing[1:])
    return np.concatenate([mixing[:1], mixing[1:] - mixing[0] * own[:, None]])


def _follow_anchor(mixing: Array, gradient: Array) -> Array:
    """Return the gradient through :func:`anchor_mixing`, at anchored filters."""
    unmixing = np.linalg.inv(mixing[0])
    own = np.einsum("aj,taj->tj", mixing[0], gradient[1:])
    first = gradient[0] + unmixing.T @ np.einsum(
        "tj,tkj->jk", own, unmixing @ mixing[1:]
    )
    return np.concatenate([first[None], gradient[1:] - unmixing.T * own[:, None]])


@dataclass
class Point:
    """The cost at one set of parameters, with all that a step from there needs."""

    parameters: Array
    value: float
    gradient: Array
    density: DensityTerm
    response: Response
    floor: Array  # the weight of the noise floor for each row


class Objective:
    """J and its gradient.

    Columns from ``n_sources`` on are instantaneous Gaussian noise (the augmented
    configuration). In the rectangular one they only span the null space of the
    unmixing matrix, and the cost depends on the caller's units: it is chosen by
    passing ``rectangular_whitener``, the map from those to the whitened data. If
    ``anchored``, J is that of the parameters after :meth:`anchor`. If ``held``, only
    the diagonal of A_0 is free.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        orders: tuple[int, int],
        noise_floor: float,
        n_rows: int,
        n_sources: int,
        rectangular_whitener: Array | None,
        anchored: bool,
        held: bool,
    ) -> None:
        self.n_lags, self.n_source_lags = orders
        self.n_evaluations = 0
        self._likelihood, self._grid = likelihood, Grid(*orders)
        self._whitener, self._n_sources = rectangular_whitener, n_sources
        self.anchored, self.held = anchored, held
        self._floor = np.full(n_rows, noise_floor)
        constants = np.zeros((n_rows, 0), bool)
        if likelihood.decays is not None:
            constants = np.zeros((n_rows, N_CONSTANTS), bool)
            constants[:n_sources] = True
        self.n_filter = (self.n_lags + 1) * n_rows + self.n_source_lags
        mixing = np.ones((self.n_lags + 1, n_rows, n_rows), bool)
        color = np.ones((n_rows, self.n_source_lags), bool)
        mixing[1:, :, n_sources:] = False
        if held:
            mixing[0] = np.eye(n_rows, dtype=bool)
        if rectangular_whitener is not None:
            color[n_sources:] = False
            self._floor[n_sources:] = 0.0
        self.free = np.hstack([pack(mixing, color), constants])

    def unpack(self, parameters: Array, lead: float = 1.0) -> tuple[Array, Array]:
        """Return the mixing and the source filters, which start with ``lead``."""
        n_rows = len(parameters)
        n_mixing = (self.n_lags + 1) * n_rows
        mixing = parameters[:, :n_mixing].reshape(n_rows, -1, n_rows).transpose(1, 2, 0)
        color = np.hstack(
            [np.full((n_rows, 1), lead), parameters[:, n_mixing : self.n_filter]]
        )
        return np.ascontiguousarray(mixing), color

    def anchor(self, parameters: Array) -> Array:
        """Return the parameters without the diagonal of any ``A_0^-1 A_tau``."""
        if not self.anchored:
            return parameters
        mixing, filters = self.unpack(parameters)
        logits = parameters[:, self.n_filter :]
        return np.hstack([pack(anchor_mixing(mixing), filters[:, 1:]), logits])

    def __call__(self, parameters: Array) -> Point:
        self.n_evaluations += 1
        parameters = self.anchor(parameters)
        mixing, source_filters = self.unpack(parameters)
        logits, weights = parameters[:, self.n_filter :], self._floor.copy()
        if logits.size:
            # The noise is set against a source's variance when it is quiet.
            # Otherwise a fit would escape the term by shrinking that and its scale.
            depths = to_constants(logits[: self._n_sources])[:, :2]
            weights[: self._n_sources] /= 1 - depths.sum(axis=1)
        floor: list[tuple[Response, Array, Array]] = []
        density = self._likelihood(
            mixing,
            source_filters,
            logits,
            lambda: floor.append(self._floor_term(mixing, source_filters, weights)),
        )
        response, costs, gradient = floor[0]
        volume, volume_gradient = self._volume_term(mixing[0])
        gradient += pack(density.mixing_gradient, density.color_gradient)
        gradient[:, : len(parameters)] += volume_gradient.T
        value = costs.sum() + density.value + volume
        if self.anchored:
            by_mixing, by_color = self.unpack(gradient)
            gradient = pack(_follow_anchor(mixing, by_mixing), by_color[:, 1:])
        if density.bursts is not None:
            gradient = np.pad(gradient, ((0, 0), (0, N_CONSTANTS)))
            gradient[: self._n_sources, self.n_filter :] = density.bursts.gradient
            gradient[: self._n_sources, self.n_filter : -1] += (
                depths * costs[: len(depths), None]
            )
        return Point(
            parameters, float(value), gradient * self.free, density, response, weights
        )

    def _volume_term(self, lag_zero: Array) -> tuple[float, Array]:
        """Return log|det A_0| (thesis 3.7), or its rectangular form (3.32)."""
        inverse = np.linalg.inv(lag_zero)
        if self._whitener is None:
            return np.linalg.slogdet(lag_zero)[1], inverse.T
        rows = inverse[: self._n_sources]
        orthonormal, triangle = np.linalg.qr((rows @ self._whitener).T)
        pseudo_inverse = self._whitener @ orthonormal @ np.linalg.inv(triangle).T
        value = -np.log(np.abs(np.diag(triangle))).sum()
        return value, (inverse @ pseudo_inverse @ rows).T

    def _floor_term(
        self, mixing: Array, source_filters: Array, floor: Array
    ) -> tuple[Response, Array, Array]:
        response = self._grid.respond(mixing, source_filters)
        inverse, color = response.inverse_mixing, response.color
        gain = response.gain * floor
        weight, by_mixing = floor / np.abs(color) ** 2, np.empty_like(inverse)
        for nodes in cut_nodes(inverse):
            adjoint = inverse[nodes].conj().transpose(0, 2, 1)
            left = (adjoint * weight[nodes, None]) @ inverse[nodes]
            np.matmul(left, adjoint, out=by_mixing[nodes])
        gradient = pack(
            response.to_lags(by_mixing, self.n_lags + 1),
            response.to_lags(gain / color.conj(), self.n_source_lags + 1)[1:].T,
        )
        return response, response.weights @ gain / 4, gradient / -2
