"""L-BFGS on relative changes of an unmixing matrix, for all instantaneous solvers.

Near a separating solution the Hessian of each cost splits into one small block for
each pair of components. The published solvers step by those blocks alone, which is
slow on real EEG, where no model holds exactly. Here the blocks are the first Hessian
of L-BFGS: the fixed points are the same, and the cost never rises.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base import Array, progress_bar
from .._lbfgs import apply_inverse_hessian, dot
from ._model import Solution, unit_rows

_MEMORY = 15
_LARGEST_STEP = 0.7  # in spectral norm: below 1, a step cannot lose rank


class Point(NamedTuple):
    """A cost at ``W``, and its derivatives with respect to E in ``(I + E) W``.

    The cost is ``signs @ costs``. The signs may change from point to point, and are
    held fixed along a step.
    """

    costs: Array
    signs: Array
    gradient: Array
    solve: Callable[[Array], Array]  # applies the inverse of the pairwise Hessian
    size: float = 1.0  # the factor by which large costs raise the rounding error


def make_likelihood_point(
    costs: Array, gradient: Array, curvature: Array, least_determinant: float
) -> Point:
    """Return the point of a cost whose pair (k, l) has the Hessian below.

    It is ``[[curvature[k, l], 1], [1, curvature[l, k]]]``. Sources that are alike make
    that singular, so its diagonal is raised until it has ``least_determinant``.
    """
    products = curvature * curvature.T
    ratios = curvature * np.sqrt(np.maximum(1, (1 + least_determinant) / products))
    determinants = ratios * ratios.T - 1
    return Point(
        costs,
        np.ones(len(gradient)),
        gradient - np.diag(np.diag(gradient)),
        lambda g: (ratios.T * g - g.T) / determinants,
    )


def descend(
    evaluate: Callable[[Array], Point],
    start: Array,
    *,
    orthogonal: bool,
    tol: float,
    max_iter: int,
    rounding: float = 1e-12,
) -> Solution:
    """Minimize a cost until no pair of components promises a gain above ``tol``.

    ``rounding`` is the error with which the cost is computed.
    """
    project = orthogonalize if orthogonal else unit_rows
    unmixing = project(start)
    point = evaluate(unmixing)
    history: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
    # An iterator has no length, which the bar would show as the steps to go.
    steps = iter(range(max_iter + 1))
    for n_iter in progress_bar("ICA", steps):
        if np.abs(point.gradient * point.solve(point.gradient)).max() < tol:
            return Solution(unmixing, n_iter, converged=True)
        if n_iter == max_iter:
            break
        step = -apply_inverse_hessian(point.gradient, history, point.solve)
        step *= min(1.0, _LARGEST_STEP / np.linalg.norm(step, 2))
        for _ in range(20):
            moved = project(unmixing + step @ unmixing)
            trial = evaluate(moved)
            if point.signs @ (trial.costs - point.costs) < rounding * point.size:
                break
            step /= 3
        else:
            break
        change = trial.gradient - point.gradient
        if (trial.signs != point.signs).any():
            history.clear()
        elif dot(step, change) > 0:
            history.append((step, change))
        unmixing, point = moved, trial
    return Solution(unmixing, n_iter, converged=False)


def orthogonalize(matrix: Array) -> Array:
    """Return the nearest orthogonal (or unitary) matrix."""
    left, _, right = np.linalg.svd(matrix)
    return left @ right
