"""The two loops of L-BFGS, for the convolutive and the instantaneous solvers."""

from collections.abc import Callable, Sequence

import numpy as np

from .._base import Array


def dot(first: Array, second: Array) -> float:
    """Return the real inner product of two real or complex arrays."""
    return float(np.vdot(first, second).real)


def apply_inverse_hessian(
    gradient: Array,
    pairs: Sequence[tuple[Array, Array]],
    solve: Callable[[Array], Array] = lambda vector: vector,
) -> Array:
    """Return the gradient times L-BFGS's estimate of the inverse Hessian.

    ``pairs`` holds each step with the gradient's change over it, oldest first.
    ``solve`` applies the inverse of the first Hessian.
    """
    vector, weights = gradient, []
    for step, change in reversed(pairs):
        weights.append(dot(step, vector) / dot(step, change))
        vector = vector - weights[-1] * change
    vector = solve(vector)
    for step, change in pairs:
        weight = weights.pop() - dot(change, vector) / dot(step, change)
        vector = vector + weight * step
    return vector
