"""Find the bad segments: those with a large artifact.

The skull blurs whatever comes from the brain or the eyes, so the other channels predict
each channel, however large the wave. Movements, cables and failing contacts do not.
"""

import numpy as np

from ..._base import Array
from ._frames import (
    estimate_covariance,
    find_precision,
    measure_power,
    measure_roughness,
)
from ._stuck import find_runs

BAND = 1.0, 20.0  # Hz
# A bad frame's roughness is so many times the power of a usual frame. Its segment
# goes on while the frames reach the second size, and that share of their own power.
_LEAST_SIZE, _EDGE_SIZE, _EDGE_SHARE = 4.0, 1.0, 0.4
_MOST_USUAL_SHARE = 0.75
_RIDGE = 1.0  # a source that is usually silent must be predicted too
# No brain makes half of the channels this large, in volts and against the usual.
_BEYOND_BRAIN, _BEYOND_USUAL = 1e-3, 10.0
_AT_ONCE = 1000  # frames


def measure_frames(values: Array) -> Array:
    """Return the roughness, the power and the median amplitude of each frame."""
    usual = values[:: len(values) // _AT_ONCE + 1]
    rough, power, _ = _measure(usual, estimate_covariance(usual)).T
    # Frames that may be artifact would teach the prediction their own maps.
    is_suspect = (rough > _LEAST_SIZE * np.median(power)) & (
        rough > _EDGE_SHARE * power
    )
    return _measure(values, estimate_covariance(usual[~is_suspect]))


def _measure(values: Array, covariance: Array) -> Array:
    precision, parts = find_precision(covariance, _RIDGE), []
    # Signals that are independent in each channel are as rough as they are strong.
    gain = np.sum((precision / np.diag(precision)) ** 2) / (len(precision) - 1)
    for first in range(0, len(values), _AT_ONCE):
        some = np.ascontiguousarray(values[first : first + _AT_ONCE])
        rough, power = measure_roughness(some, precision), measure_power(some)
        amplitude = np.median(np.linalg.norm(some, axis=2), axis=1)
        parts.append(np.c_[rough.mean(axis=1) / gain, power.mean(axis=1), amplitude])
    return np.vstack(parts)


def judge_frames(
    measures: Array, is_continued: Array, n_channels: int
) -> tuple[Array, Array]:
    """Return which frames are artifact, and each one's roughness over the usual power.

    ``is_continued`` tells which frames overlap the one before them.
    """
    rough, power, amplitude = measures.T
    size = rough / (np.median(power) or np.inf)
    limit = max(_BEYOND_BRAIN, _BEYOND_USUAL * np.median(amplitude))
    # The fewer the channels, the rougher a shallow source looks.
    least_share = min(0.62 + 6 / n_channels, 0.95)
    is_artifact = (size > _LEAST_SIZE) & (rough > least_share * power)
    # Channels that never predict each other, as under the skull, give no such sign.
    is_artifact &= np.median(rough) < _MOST_USUAL_SHARE * np.median(power)
    is_artifact |= amplitude > limit
    is_large = is_artifact | (size > _EDGE_SIZE) & (rough > _EDGE_SHARE * power)
    is_out = np.zeros(len(size), bool)
    for run in np.split(np.arange(len(size)), np.flatnonzero(~is_continued)[1:]):
        for start, stop in zip(*find_runs(is_large[run]), strict=True):
            is_out[run[start:stop]] = is_artifact[run[start:stop]].any()
    return is_out, size
