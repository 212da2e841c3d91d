"""The cost of CICAAR on whitened data, and its gradient.

    J = log|det A_0| + mean_t sum_k log(pi cosh z_kt) + (eps / 4) mean_w |G(w)^-1|^2

The parameters form one row for each source j: column j of every A_tau, then h_j.
"""

from dataclasses import dataclass

import numpy as np

from ..._base import Array
from ._frequency import Grid, Response
from ._likelihood import DensityTerm, Likelihood


def pack(mixing: Array, color: Array) -> Array:
    """Return (L + 1, K, K) mixing and (K, M) color terms as one row for each source."""
    return np.hstack([mixing.transpose(2, 0, 1).reshape(len(color), -1), color])


@dataclass
class Point:
    """The cost at one set of parameters, with all that a step from there needs."""

    parameters: Array
    value: float
    gradient: Array
    density: DensityTerm
    response: Response


class Objective:
    """J and its gradient.

    Columns from ``n_sources`` on are instantaneous Gaussian noise (the augmented
    configuration). In the rectangular one they only span the null space of the
    unmixing matrix, and the cost depends on the caller's units: it is chosen by
    passing ``rectangular_whitener``, the map from those to the whitened data.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        orders: tuple[int, int],
        noise_floor: float,
        n_rows: int,
        n_sources: int,
        rectangular_whitener: Array | None,
    ) -> None:
        self.n_lags, self.n_source_lags = orders
        self.n_evaluations = 0
        self._likelihood, self._grid = likelihood, Grid(*orders)
        self._whitener, self._n_sources = rectangular_whitener, n_sources
        self.floor = np.full(n_rows, noise_floor)
        mixing = np.ones((self.n_lags + 1, n_rows, n_rows), bool)
        color = np.ones((n_rows, self.n_source_lags), bool)
        mixing[1:, :, n_sources:] = False
        if rectangular_whitener is not None:
            color[n_sources:] = False
            self.floor[n_sources:] = 0.0
        self.free = pack(mixing, color)

    def unpack(self, parameters: Array, lead: float = 1.0) -> tuple[Array, Array]:
        """Return the mixing and the source filters, which start with ``lead``."""
        n_rows = len(parameters)
        n_mixing = (self.n_lags + 1) * n_rows
        mixing = parameters[:, :n_mixing].reshape(n_rows, -1, n_rows).transpose(1, 2, 0)
        color = np.hstack([np.full((n_rows, 1), lead), parameters[:, n_mixing:]])
        return np.ascontiguousarray(mixing), color

    def __call__(self, parameters: Array) -> Point:
        self.n_evaluations += 1
        mixing, source_filters = self.unpack(parameters)
        floor: list[tuple[Response, float, Array]] = []
        density = self._likelihood(
            mixing,
            source_filters,
            lambda: floor.append(self._floor_term(mixing, source_filters)),
        )
        response, value, gradient = floor[0]
        volume, volume_gradient = self._volume_term(mixing[0])
        gradient += pack(density.mixing_gradient, density.color_gradient)
        gradient[:, : len(parameters)] += volume_gradient.T
        value += density.value + volume
        return Point(parameters, float(value), gradient * self.free, density, response)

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
        self, mixing: Array, source_filters: Array
    ) -> tuple[Response, float, Array]:
        response = self._grid.respond(mixing, source_filters)
        inverse, color = response.inverse_mixing, response.color
        gain = response.gain * self.floor
        adjoint = inverse.conj().transpose(0, 2, 1)
        weight = self.floor / np.abs(color) ** 2
        by_mixing = (adjoint * weight[:, None, :]) @ inverse @ adjoint
        gradient = pack(
            response.to_lags(by_mixing, self.n_lags + 1),
            response.to_lags(gain / color.conj(), self.n_source_lags + 1)[1:].T,
        )
        return response, response.weights @ gain.sum(axis=1) / 4, gradient / -2
