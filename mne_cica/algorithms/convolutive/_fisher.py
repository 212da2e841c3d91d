"""The preconditioner: the Fisher matrix of the model, which costs nothing in N.

A change of the parameters changes the whitened sources by -E z, with E = G^-1 dG, and
the cost by about ``sum_ij kappa_i v_j mean_w |E_ij|^2 / 2``. Column j of E depends on
the parameters of source j alone, so the matrix has one block for each source. The only
other term kept is Picard's, between E_ij and E_ji at lag 0.

An anchor makes the matrix stiff across its constraint. With the burst density, a ridge
as large as the gradient keeps a step of the logits below 1.
"""

from functools import partial

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse.linalg import LinearOperator, cg

from ..._base import Array, Team
from ._density import N_CONSTANTS
from ._objective import Objective, Point, pack

# Two Gaussian sources make Picard's term cancel the rest; this keeps a margin.
_MOST_COUPLING = 0.9
_ANCHOR_STIFFNESS = 1e4  # keeps steps, to a part in this many, among anchored filters


class Fisher:
    """The factorized Fisher matrix at one point, ``F = U^T U`` in each block.

    ``damping`` weakens the tie between mixing and color terms. They can trade the
    same spectrum almost freely, and it bounds the steps along that valley. U takes
    the parameters in reverse, so that Picard's term touches only its last K rows.
    """

    def __init__(
        self, objective: Objective, point: Point, damping: float, team: Team
    ) -> None:
        self._objective, self._response, self._team = objective, point.response, team
        response, density = point.response, point.density
        self._unmixing = np.linalg.inv(objective.unpack(point.parameters)[0][0])
        self._slope = density.slope
        own = density.slope * density.power
        # In a band that filtering has emptied, the noise floor adds to the curvature.
        self._power = density.power + response.gain * point.floor / (4 * self._slope)
        self._scale_term = np.maximum(0.0, 1 + density.slope_power - own)
        self._color_share = np.ones(len(own))
        self._bursts = np.empty((0, 0, 0))
        if density.bursts is not None:
            # A source's variance follows its own past, which takes information from
            # its scale and its color, but not from what leaks in from the others.
            self._bursts = density.bursts.information.copy()
            rows = slice(len(self._bursts))
            # A depth near zero has next to no information. The ridge keeps the step of
            # a source's logits below 1, so that it does not shorten all the others.
            pull = np.linalg.norm(point.gradient[rows, objective.n_filter :], axis=1)
            self._bursts[:, 1:, 1:] += pull[:, None, None] * np.eye(N_CONSTANTS)
            self._scale_term[rows] = self._bursts[:, 0, 0] - 0.99 * own[rows]
            self._color_share = np.minimum(density.slope_power / own, 1.0)
        self._coupling = np.minimum(1.0, _MOST_COUPLING * np.sqrt(np.outer(own, own)))
        np.fill_diagonal(self._coupling, 0.0)
        self._metric = np.empty_like(response.inverse_mixing)
        self._work = self._metric.size
        team.divide(self._fill_metric, len(self._metric), self._work)
        groups = team.divide(partial(self._factorize, damping), len(own), self._work)
        self._factors = [factor for group in groups for factor in group]
        # _to_e[j] maps the last entries of source j's step to column j of E at lag 0.
        corners = [lapack.dtrtri(u[-len(own) :, -len(own) :])[0] for u in self._factors]
        self._to_e = self._unmixing[:, ::-1] @ np.array(corners)

    def _fill_metric(self, nodes: slice) -> None:
        """Compute ``G^-H diag(kappa) G^-1``."""
        scale = np.sqrt(self._slope) / self._response.color[nodes]
        inverse = self._response.inverse_mixing[nodes] * scale[:, :, None]
        np.matmul(inverse.conj().transpose(0, 2, 1), inverse, out=self._metric[nodes])

    def _factorize(self, damping: float, sources: slice) -> list[Array]:
        """Return U for each of these sources."""
        objective, response = self._objective, self._response
        n_rows, size = objective.free.shape
        n_taps, order = objective.n_lags + 1, objective.n_source_lags
        n_mixing, n_filter = n_taps * n_rows, objective.n_filter
        color, power = response.color[:, sources], self._power[:, sources]
        magnitude, weight = np.abs(color) ** 2, power * self._slope[sources]
        mixing_lags = response.to_lags_weighted(self._metric, power * magnitude, n_taps)
        color_lags = response.to_lags(weight / magnitude, order)
        tie = response.inverse_mixing[:, sources].conj() * (weight / color)[:, :, None]
        tie_lags = (1 - damping) * np.concatenate(
            [response.to_lags(tie, n_taps), response.to_lags(tie, order + 1, -1)[:0:-1]]
        )
        between = np.abs(np.subtract.outer(np.arange(order), np.arange(order)))
        across = np.subtract.outer(np.arange(n_taps), np.arange(1, order + 1))
        factors = []
        block = np.zeros((size, size))  # only the lower triangle is read
        for i, j in enumerate(range(n_rows)[sources]):
            strip = mixing_lags[i, ::-1].transpose(1, 0, 2).reshape(n_rows, -1)
            for start in range(0, n_mixing, n_rows):
                stop = start + n_rows
                block[start:stop, :stop] = strip[:, n_mixing - stop :]
            ties = tie_lags[across, i].transpose(1, 0, 2)
            share, taps = self._color_share[j], slice(n_mixing, n_filter)
            block[taps, :n_mixing] = share**0.5 * ties.reshape(order, n_mixing)
            block[taps, taps] = share * color_lags[between, i]
            row = self._unmixing[j]
            if j < len(self._bursts):
                block[n_filter:, :n_rows] = np.outer(self._bursts[j, 1:, 0], row)
                block[n_filter:, n_filter:] = self._bursts[j, 1:, 1:]
            if objective.anchored:
                stiffness = _ANCHOR_STIFFNESS * np.outer(row, row)
                for start in range(n_rows, n_mixing, n_rows):
                    block[start : start + n_rows, start : start + n_rows] += stiffness
            block[:n_rows, :n_rows] += self._scale_term[j] * np.outer(row, row)
            block.flat[:: size + 1] *= 1 + 1e-9
            if not objective.free[j].all():
                fixed = np.flatnonzero(~objective.free[j])
                block[fixed] = block[:, fixed] = 0.0
                block[fixed, fixed] = 1.0
            factors.append(np.linalg.cholesky(block[::-1, ::-1].T).T)
        return factors

    def to_parameters(self, step: Array) -> Array:
        """Return ``U^-1 step``: the change of parameters for a step in U's frame."""
        pairs = zip(self._factors, step, strict=True)
        return np.array([blas.dtrsv(u, row)[::-1] for u, row in pairs])

    def to_frame(self, gradient: Array) -> Array:
        """Return ``U^-T gradient``."""
        pairs = zip(self._factors, gradient, strict=True)
        return np.array([blas.dtrsv(u, row[::-1], trans=1) for u, row in pairs])

    def couple(self, plain: Array) -> Array:
        """Apply the inverse of Picard's term to a gradient in U's frame."""
        if self._objective.held:  # E has no free entry off its diagonal at lag 0
            return plain
        n_rows, to_e = len(plain), self._to_e

        def apply(step: Array) -> Array:
            e = (to_e @ step.reshape(n_rows, n_rows, 1))[..., 0]
            return step + ((self._coupling * e.T)[:, None] @ to_e).ravel()

        system = LinearOperator((n_rows**2, n_rows**2), apply, dtype=float)
        last = cg(system, plain[:, -n_rows:].ravel(), rtol=1e-2)[0]
        return np.hstack([plain[:, :-n_rows], last.reshape(n_rows, n_rows)])

    def bend(self, step: Array) -> Array:
        """Return the second-order step that keeps G = A h on a straight line.

        G is bilinear, so a step leaves an error dA dh, which is what makes the valley
        curved. This is the change of parameters that cancels it best.
        """
        objective = self._objective
        if objective.anchored or not (objective.n_lags and objective.n_source_lags):
            return np.zeros_like(step)
        mixing, color = objective.unpack(step, lead=0.0)

        def pull_back(nodes: slice) -> Array:
            response = self._response[nodes]
            scale = response.transform(color.T) * self._power[nodes]
            error = self._metric[nodes] @ (response.transform(mixing) * scale[:, None])
            own = np.einsum("waj,waj->wj", response.mixing.conj(), error)
            return pack(
                response.to_lags(error * response.color.conj()[:, None], len(mixing)),
                response.to_lags(own, color.shape[1])[1:].T,
            )

        gradient = sum(self._team.divide(pull_back, len(self._metric), self._work))
        padded = np.zeros_like(step)
        padded[:, : objective.n_filter] = gradient
        return -self.to_parameters(self.to_frame(padded * objective.free))
