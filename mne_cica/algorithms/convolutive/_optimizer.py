"""Preconditioned L-BFGS that never steps across the unit circle.

The L-BFGS pairs are kept in the frame in which the Fisher matrix is the identity. That
frame turns with the valley between mixing and color, so old pairs stay true where pairs
of raw parameters would point at the valley's wall. The matrix is renewed at each
step along the valley. An anchor removes the valley, and one matrix serves many steps.
Along the valley, a step is bent so that mixing times color follows a straight line.
"""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._base import Array, Team
from .._lbfgs import apply_inverse_hessian, dot
from ._fisher import Fisher
from ._frequency import Response, cut_nodes
from ._objective import Objective, Point

_LEAST_CURVATURE = 0.2  # of a pair, relative to the expected one (Powell's damping)
_MOST_DAMPING, _LEAST_DAMPING = 0.2, 2e-3
_LARGEST_CHANGE = 0.7  # any bound below 1 keeps the inverse stable (Rouche's theorem)
_MOST_TRIALS = 10


class _Policy(NamedTuple):
    """How one kind of fit keeps its pairs and its Fisher matrix."""

    memory: int
    renewal: float  # the relative change of a typical source that outdates the matrix
    damping: float  # at the start
    raise_damping: float  # its factor after a step that had to be shortened
    lower_damping: float  # and after a full step


# Pairs age quickly along the valley between mixing and color, which an anchor removes.
_IN_VALLEY = _Policy(6, -np.inf, _MOST_DAMPING, 3.0, 0.6)
_ANCHORED = _Policy(60, 0.03, 0.02, 1.0, 1.0)


def minimize(
    objective: Objective,
    start: Array,
    tol: float,
    max_iter: int,
    team: Team,
    report: Callable[[float], object],
) -> tuple[Point, bool]:
    """Return the last point, and whether J is within ``tol`` of its local minimum.

    ``start`` must be stable. ``report`` gets the estimated distance after each step.
    """
    point, anchored = objective(start), objective.anchored
    policy = _ANCHORED if anchored else _IN_VALLEY
    pairs: deque[tuple[Array, Array]] = deque(maxlen=policy.memory)
    damping, moved = policy.damping, 0.0
    previous = fisher = None
    for iteration in range(max_iter + 1):
        while True:
            if fisher is None:
                fisher, moved = Fisher(objective, point, damping, team), 0.0
            plain = fisher.to_frame(point.gradient)
            coupled = fisher.couple(plain)
            distance = dot(plain, coupled) / 2
            if distance >= tol or not moved:
                break
            fisher = None  # only the matrix of this point can tell that it is the last
        report(distance)
        if distance < tol:
            return point, True
        if iteration == max_iter:
            break
        # A long memory needs pairs of a true gradient, with Picard's term between them.
        gradient, solve = (plain, fisher.couple) if anchored else (coupled, np.asarray)
        if previous is not None:
            pairs.append(_damped_pair(previous[0], gradient - previous[1], previous[2]))
        direction = -apply_inverse_hessian(gradient, pairs, solve)
        step = fisher.to_parameters(direction)
        if np.vdot(step, point.gradient) >= 0:
            pairs.clear()
            direction = -coupled
            step = fisher.to_parameters(direction)
        bend = fisher.bend(step)
        del solve  # the matrix is the largest object at large K: never hold two
        found, length, n_trials = _search(objective, point, step, bend, team)
        if found is None:
            if not pairs and not moved:
                break
            # The grid may have been refined since this point's value was taken.
            point, previous, damping = objective(point.parameters), None, _MOST_DAMPING
            fisher = None
            pairs.clear()
            continue
        moved += np.sqrt(2 * (point.value - found.value) / len(start))
        if moved > policy.renewal:
            fisher = None
        if n_trials > 1:
            damping = min(policy.raise_damping * damping, _MOST_DAMPING)
        elif length == 1:
            damping = max(policy.lower_damping * damping, _LEAST_DAMPING)
        expected = length * (-gradient if anchored else direction)
        point, previous = found, (length * direction, gradient, expected)
    return point, False


def _damped_pair(step: Array, change: Array, expected: Array) -> tuple[Array, Array]:
    """Blend the gradient's change with the expected one until it curves upward."""
    curvature = np.vdot(step, change) / np.vdot(step, expected)
    if curvature < _LEAST_CURVATURE:
        share = (1 - _LEAST_CURVATURE) / (1 - curvature)
        change = share * change + (1 - share) * expected
    return step, change


def _search(
    objective: Objective, point: Point, step: Array, bend: Array, team: Team
) -> tuple[Point | None, float, int]:
    """Backtrack along ``t step + t^2 bend``; return the point, t and the trials."""
    slope = float(np.vdot(step, point.gradient))
    response, length = point.response, 1.0
    for trial in range(1, _MOST_TRIALS + 1):
        while True:
            change = length * step + length**2 * bend
            if objective.anchored:
                change = objective.anchor(point.parameters + change) - point.parameters
            measure = partial(_relative_size, response, *objective.unpack(change, 0.0))
            size = max(team.divide(measure, len(response.gain), response.mixing.size))
            size = max(size, np.abs(change[:, objective.n_filter :]).max(initial=0) / 2)
            if not size > _LARGEST_CHANGE:
                break
            length *= max(0.95 * _LARGEST_CHANGE / size, 0.3)
        found = objective(point.parameters + change)
        excess = found.value - point.value - slope * length
        if found.value <= point.value + 1e-4 * slope * length:
            return found, length, trial
        parabola = -slope * length / (2 * excess) if np.isfinite(excess) else 0.0
        length *= min(max(parabola, 0.1), 0.5)
    return None, length, _MOST_TRIALS


def _relative_size(
    response: Response, mixing: Array, color: Array, nodes: slice
) -> float:
    """Bound |dh / h| and the spectral radius of A^-1 dA over some frequencies.

    The bound is tight only where it matters, above the largest change allowed.
    """
    response = response[nodes]
    color_size = np.abs(response.transform(color.T) / response.color).max()
    change = response.transform(mixing)
    bounds = (
        _bound_radius(response.inverse_mixing[some] @ change[some])
        for some in cut_nodes(change)
    )
    return float(max(color_size, *bounds))


def _bound_radius(power: Array) -> float:
    for exponent in (1, 2, 4, 8):
        parts = power.view(float)
        bounds = np.einsum("wij,wij->w", parts, parts) ** (0.5 / exponent)
        power = power[bounds > _LARGEST_CHANGE]
        if not len(power):
            break
        power = power @ power
    return bounds.max()
