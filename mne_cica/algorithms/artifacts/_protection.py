"""Wiener filters for artifacts that spare whatever a source in the brain could give."""

from dataclasses import dataclass

import numpy as np

from ..._base import Array

_RIDGE = 1e-5  # of the mean variance; a reference or a filter leaves directions empty


@dataclass(frozen=True)
class Protection:
    """The maps that a filter should not answer to."""

    brain: Array | None  # the covariance of dipoles' maps at unit trace, if it is known
    scale: float = 1.0  # on every weight

    def add_to(
        self, rest: Array, weight: float, mismatch: float, power: float | None = None
    ) -> Array:
        """Return a covariance with the brain's added, at ``weight`` times its power.

        A real head differs from the model. For that, white noise is added too, as the
        share ``mismatch`` of the brain's power. So is what all channels have in common,
        which depends on the reference.
        """
        size, trace = len(rest), float(np.trace(rest)) or 1e-300
        power = trace if power is None else power
        brain = rest / trace if self.brain is None else self.brain
        brain = brain + (mismatch * np.eye(size) + 1) / size
        return (
            rest
            + self.scale * weight * power * brain
            + _RIDGE * trace / size * np.eye(size)
        )


def split_covariance(
    covariance: Array, unmixing: Array, maps: Array
) -> tuple[Array, Array]:
    """Return the covariance of some ICs, and that of the channels without them."""
    others = np.eye(len(covariance)) - maps @ unmixing
    return unmixing @ covariance @ unmixing.T, others @ covariance @ others.T


def design_wiener(maps: Array, sources: Array, rest: Array) -> Array:
    """Return the (source, channel) filter, given the covariances of both parts."""
    return np.linalg.solve(maps @ sources @ maps.T + rest, maps @ sources).T


def find_axes(maps: Array, sources: Array) -> tuple[Array, Array]:
    """Return the principal axes of some sources at the channels, and their variances.

    The axes are columns of source weights, whose maps are orthonormal.
    """
    triangle = np.linalg.qr(maps, "r")
    variances, axes = np.linalg.eigh(triangle @ sources @ triangle.T)
    return np.linalg.pinv(triangle) @ axes[:, ::-1], variances[::-1].clip(0)
