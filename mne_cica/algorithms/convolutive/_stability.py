"""Compute the poles of the inverse filters, and shrink them if they are unstable."""

import numpy as np

from ..._base import Array


def mixing_poles(mixing: Array) -> Array:
    """Return the eigenvalues of a square filter's companion matrix (thesis 2.9)."""
    size = mixing.shape[1] * (len(mixing) - 1)
    if not size:
        return np.empty(0, complex)
    companion = np.eye(size, k=-mixing.shape[1])
    companion[: mixing.shape[1]] = -np.linalg.solve(
        mixing[0], np.hstack(list(mixing[1:]))
    )
    return np.linalg.eigvals(companion).astype(complex)


def color_poles(source_filters: Array) -> Array:
    """Return the roots of each source filter."""
    return np.array([mixing_poles(h[:, None, None]) for h in source_filters])


def stabilize(mixing: Array, radius: float) -> Array:
    """Return a square filter as it is if stable, or else with its poles shrunk.

    Scaling lag tau by c^tau scales every pole by c; the largest ends at ``radius``.
    """
    largest = np.abs(mixing_poles(mixing)).max(initial=0.0)
    if largest < 1:
        return mixing
    return mixing * ((radius / largest) ** np.arange(len(mixing)))[:, None, None]
