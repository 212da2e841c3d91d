"""Wiener filters for artifacts that spare whatever a source in the brain could give."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._base import Array

# An event has so many times a usual frame's power, and this share of it in one map.
_LOUD, _SINGLE = 4.0, 0.8
_FEWEST_EVENTS = 20  # frames; fewer may be chance, and count less
_EVENT_WEIGHT = 3.0  # of their maps against all dipoles, and of their own power
_LIKE_EYES = 0.8  # a correlation of maps
_RIDGE = 1e-5  # of the mean variance; a reference or a filter leaves directions empty


@dataclass(frozen=True)
class Protection:
    """The maps that a filter should not answer to."""

    brain: Array | None  # the covariance of dipoles' maps at unit trace, if it is known
    scale: float = 1.0  # on every weight
    # Tells of each column of maps whether it is that of a source in the brain.
    is_brain: Callable[[Array], Array] | None = None
    events: Array | float = 0.0  # the covariance of the brain's large events in a band

    def take_events(self, parts: Array, eyes: Array) -> tuple[Array, "Protection"]:
        """Return a band's frames without large brain events, and what spares those.

        The ICA can put a seizure into the ICs of muscles. Its power would then count as
        theirs, and outweigh all that is expected of the brain. No event counts whose
        map is like one of the columns of ``eyes``.
        """
        power = np.sum(parts.astype(float) ** 2, axis=(0, 2))
        loud = np.flatnonzero(power > _LOUD * np.median(power))
        if self.is_brain is None or self.brain is None or not len(loud):
            return parts, self
        frames = parts[:, loud].swapaxes(0, 1).astype(float)
        frames -= frames.mean(axis=1, keepdims=True)
        sizes, axes = np.linalg.eigh(frames.swapaxes(1, 2) @ frames)
        is_single = sizes[:, -1] > _SINGLE * sizes.sum(axis=1)
        maps = (frames @ axes[..., -1:])[..., 0].T
        likeness = _normalize(eyes - eyes.mean(axis=0)).T @ _normalize(maps)
        is_single &= np.abs(likeness).max(axis=0, initial=0) < _LIKE_EYES
        maps = maps[:, is_single]
        if not is_single.any() or not (is_event := self.is_brain(maps)).any():
            return parts, self
        maps = maps[:, is_event]
        count = max(maps.shape[1], _FEWEST_EVENTS)
        units = _normalize(maps)
        events = 2 * maps @ maps.T / (parts.shape[2] * count)
        spared = replace(
            self,
            brain=self.brain + _EVENT_WEIGHT * units @ units.T / count,
            events=events,
        )
        return np.delete(parts, loud[is_single][is_event], 1), spared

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
            + _EVENT_WEIGHT * self.events
            + self.scale * weight * power * brain
            + _RIDGE * trace / size * np.eye(size)
        )


def _normalize(maps: Array) -> Array:
    return maps / np.linalg.norm(maps, axis=0).clip(1e-300)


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
    triangle = np.linalg.qr(maps).R
    variances, axes = np.linalg.eigh(triangle @ sources @ triangle.T)
    return np.linalg.pinv(triangle) @ axes[:, ::-1], variances[::-1].clip(0)
