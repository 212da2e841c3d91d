"""Artifacts that never rest: small eye movements, muscle and the noise of channels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base import Array
from ..segments import center, pooled_covariance
from ._frames import EYES_TOP, Frames, measure_covariance, smooth, take_slow
from ._protection import Protection, design_wiener, find_axes, split_covariance

_EDGES, _GROWTH = (0.0, 3.0, 7.0, EYES_TOP, 23.0, 35.0), 1.6  # then each band is wider
_MISMATCH_BELOW, _MISMATCH_ABOVE = 0.05, 0.005  # as Protection.add_to takes them
_BLINK_WEIGHT, _BLINK_MISMATCH, _BLINK_AXES = 10.0, 0.1, 3
_EVIDENT = 0.1  # of the rest's power: an axis of the eyes with this much counts half
_MOST_SLOW = 10.0  # times an axis's faster variance; more than that is drift
_RHYTHMS_TOP = 50.0  # Hz, above which the brain has no large events
_CERTAIN = 10.0  # the factor on the variance of an IC that is nothing but artifact
_DRIFT = 10.0  # seconds


class Strength(NamedTuple):
    """How the two errors are traded, in multiples of the power without artifacts."""

    below: float  # the brain's weight below EYES_TOP
    above: float  # and above
    gaze: float  # the variance that is expected of eye movements too small to be seen


STRENGTHS = {
    "gentle": Strength(1000.0, 100.0, 0.0),
    "normal": Strength(22.0, 25.0, 2.0),
    "thorough": Strength(8.0, 8.0, 10.0),
}


class Components(NamedTuple):
    """The ICs that hold artifacts, and which of them go in which band."""

    unmixing: Array  # (IC, channel)
    maps: Array  # (channel, IC)
    is_eye: Array
    goes_below: Array  # EYES_TOP
    goes_above: Array
    certainty: Array  # above 0 if an IC is nothing but artifact

    @property
    def blink_map(self) -> Array:
        """The map of the largest IC of the eyes as a column, if there is one."""
        return self.maps[:, self.is_eye][:, :1]


class Eyes(NamedTuple):
    """The principal axes of the eyes' ICs below EYES_TOP, with their blinks."""

    axes: Array  # (IC, axis), whose maps are orthonormal
    variances: Array  # in the channels' units
    evidence: Array  # from 0 to 1, by that variance against the rest of the EEG
    weights: Array  # (axis, channel): the filters that give their signals


def find_eyes(
    segments: Sequence[Array], ics: Components, protection: Protection, sfreq: float
) -> Eyes:
    """Return the few signals that hold the eyes, and as little as may be of brain."""
    fast = (part - take_slow(part, sfreq) for part in segments)
    parts = Frames(sfreq).gather(fast, np.array([0, EYES_TOP]))[0]
    parts, protection = protection.take_events(parts, ics.blink_map)
    covariance = measure_covariance(parts)
    maps = ics.maps[:, ics.is_eye]
    sources, rest = split_covariance(covariance, ics.unmixing[ics.is_eye], maps)
    own, variances = (x[..., :_BLINK_AXES] for x in find_axes(maps, sources))
    spared = protection.add_to(rest, _BLINK_WEIGHT, _BLINK_MISMATCH)
    weights = (maps @ own).T @ maps @ design_wiener(maps, sources, spared)
    axes = np.zeros((len(ics.is_eye), len(variances)))
    axes[ics.is_eye] = own
    evidence = variances**2 / (variances**2 + (_EVIDENT * np.trace(rest)) ** 2)
    return Eyes(axes, 2 * EYES_TOP * variances, evidence, weights)


@dataclass(frozen=True)
class Steady:
    """A filter for each band, which estimates the artifact in some ICs."""

    maps: Array  # (channel, IC)
    edges: Array  # at which the bands begin, in Hz
    filters: Array  # (band, IC, channel)
    slow: Array  # (IC, channel), for what is slower than the first band

    def find_innovations(self, data: Array, sfreq: float, has_offsets: bool) -> Array:
        """Return the artifact's part of each IC in a segment."""
        frames, slow = Frames(sfreq), take_slow(data, sfreq)
        values = frames.transform(data - slow)
        found = np.empty((len(self.slow), *values.shape[1:]), np.complex64)
        for band, weights in zip(frames.split(self.edges), self.filters, strict=True):
            part = np.ascontiguousarray(values[..., band]).view(np.float32)
            part = np.tensordot(weights.astype(np.float32), part, 1)
            found[..., band] = part.view(np.complex64)
        slow = self.slow @ slow
        if has_offsets:
            slow -= smooth(slow, _DRIFT, sfreq)
        return slow + frames.invert(found, data.shape[1])


def fit_steady(
    segments: Sequence[Array],
    ics: Components,
    eyes: Eyes | None,
    protection: Protection,
    strength: Strength,
    sfreq: float,
    has_offsets: bool,
) -> tuple[Steady, Array]:
    """Return the filters for segments without blinks, and their outputs' covariance."""
    edges = list(_EDGES)
    while edges[-1] * _GROWTH**1.5 < sfreq / 2:
        edges.append(edges[-1] * _GROWTH)
    starts = np.array([edge for edge in edges if edge + 2 < sfreq / 2])
    slow: list[Array] = []

    def take_fast(part: Array) -> Array:
        own = take_slow(part, sfreq)
        slow.append(own[:, :: max(int(sfreq // 4), 1)].copy())
        return part - own

    bands = Frames(sfreq).gather(map(take_fast, segments), starts)
    covariances, protections = [], []
    filters, powers = np.zeros((len(starts), *ics.unmixing.shape)), []
    for start, parts, weights in zip(starts, bands, filters, strict=True):
        is_below, spared = start < EYES_TOP, protection
        if start < _RHYTHMS_TOP:
            parts, spared = protection.take_events(parts, ics.blink_map)
        covariances.append(covariance := measure_covariance(parts))
        goes = ics.goes_below if is_below else ics.goes_above
        maps = ics.maps[:, goes]
        sources, rest = split_covariance(covariance, ics.unmixing[goes], maps)
        powers.append(np.trace(rest))
        protections.append(spared)
        if is_below and eyes is not None:
            axes, sizes = eyes.axes[goes], eyes.variances / eyes.variances[0]
            expected = strength.gaze * powers[-1] * eyes.evidence * sizes
            sources += axes * expected @ axes.T
        weight = strength.below if is_below else strength.above
        boosts = np.sqrt(1 + _CERTAIN * ics.certainty[goes])
        sources *= np.outer(boosts, boosts)
        mismatch = _MISMATCH_BELOW if is_below else _MISMATCH_ABOVE
        weights[goes] = design_wiener(
            maps, sources, spared.add_to(rest, weight, mismatch)
        )
    of_slow = np.zeros(ics.unmixing.shape)
    if eyes is not None:
        slow = [center([part])[0] for part in slow] if has_offsets else slow
        power = 2 * _EDGES[1] * powers[0]
        of_slow = _design_slow(
            pooled_covariance(slow), power, ics, eyes, protections[0], strength
        )
    widths = 2 * np.diff(starts, append=sfreq / 2)[:, None, None]
    passed = np.sum(widths * filters @ covariances @ filters.swapaxes(1, 2), axis=0)
    return Steady(ics.maps, starts, filters, of_slow), passed


def _design_slow(
    covariance: Array,
    power: float,
    ics: Components,
    eyes: Eyes,
    protection: Protection,
    strength: Strength,
) -> Array:
    """Return the filter of the eyes' slowest part, of least variance at unit gain.

    The ICA has not seen the electrodes' drifts, and its own filters would amplify them.
    ``power`` is that of the slowest waves that are free of drifts.
    """
    maps = ics.maps @ eyes.axes
    spared = protection.add_to(covariance, strength.below, _MISMATCH_BELOW, power)
    # An axis of which there is no evidence takes no part, also not as a constraint.
    expected = np.diag(strength.below * _MOST_SLOW * eyes.variances * eyes.evidence)
    weights = design_wiener(maps, expected, spared)
    passed = np.sum(weights @ covariance * weights, axis=1).clip(1e-300)
    gains = np.minimum(_MOST_SLOW * eyes.variances / passed, 1)
    return eyes.axes * gains @ weights
