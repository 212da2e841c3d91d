"""Choose, among the maps that a region of the brain can give, that of its source.

A region is a basis B of maps, each as long as it is likely. With C the covariance of
the data and N that of a background, a beamformer for the map a = B z has the output
``1 / (a' C^-1 a)``, and the background alone would give ``1 / (a' N^-1 a)``. The chosen
map has the largest ratio of the two, with a penalty on ``z' z`` that keeps it from
drifting to a stronger source outside the region.
"""

import numpy as np
from scipy import fft, linalg, signal

from ..._base import Array

# Slow waves and muscle have broad maps, which vary from one minute to the next.
_RHYTHMS = 8.0, 25.0  # Hz
_LOADING, _BACKGROUND_LOADING = 0.05, 0.3  # of the mean variance
_PENALTY = 0.6
_SAME_SOURCE = 0.95  # the cosine of two maps


def choose_maps(
    segments: list[Array],
    sfreq: float,
    band: tuple[float, float],
    regions: list[Array],
    background: Array,
) -> Array:
    """Return a (channel, region) map for each (channel, map) basis.

    ``band`` is the pass band of the data in Hz.
    """
    precisions = [
        _invert(_measure_covariance(segments, sfreq, band), _LOADING),
        _invert(background, _BACKGROUND_LOADING),
    ]
    maps = np.zeros((len(background), 0))
    for basis in regions:
        best = _choose(basis, *precisions)
        if (is_same := np.abs(best @ maps) > _SAME_SOURCE).any():
            best = _choose(basis, *(_ignore(x, maps[:, is_same]) for x in precisions))
        maps = np.c_[maps, best]
    return maps


def _choose(basis: Array, of_data: Array, of_background: Array) -> Array:
    basis = basis / np.linalg.norm(basis, 2)
    cost, gain = basis.T @ of_data @ basis, basis.T @ of_background @ basis
    penalty = _PENALTY * np.trace(cost) / np.sum(basis**2) + 1e-12
    best = basis @ linalg.eigh(gain, cost + penalty * np.eye(len(cost)))[1][:, -1]
    return best / np.linalg.norm(best)


def _ignore(precision: Array, maps: Array) -> Array:
    """Return the precision of a beamformer that passes nothing of some maps."""
    across = precision @ maps
    return precision - across @ np.linalg.pinv(maps.T @ across) @ across.T


def _invert(covariance: Array, loading: float) -> Array:
    scaled = covariance / np.mean(np.diag(covariance))
    return np.linalg.inv(scaled + loading * np.eye(len(scaled)))


def _measure_covariance(
    segments: list[Array], sfreq: float, band: tuple[float, float]
) -> Array:
    """Return the covariance of the rhythms, to which each second adds as much."""
    length = min(round(sfreq), max(part.shape[1] for part in segments))
    freqs = fft.rfftfreq(length, 1 / sfreq)
    passed = (freqs >= band[0]) & (freqs <= band[1]) & (freqs > 0)
    inside = passed & (freqs >= _RHYTHMS[0]) & (freqs < _RHYTHMS[1])
    inside = next((x for x in (inside, passed) if x.any()), freqs >= 0)
    total = np.zeros((len(segments[0]),) * 2)
    for part in segments:
        count = part.shape[1] // length
        frames = part[:, : count * length].reshape(len(part), count, length)
        frames = frames - frames.mean(axis=2, keepdims=True)
        values = fft.rfft(frames * signal.get_window("hann", length))[..., inside]
        values /= np.sqrt(np.sum(np.abs(values) ** 2, axis=(0, 2)))[:, None] + 1e-300
        values = values.reshape(len(part), -1)
        total += (values @ values.conj().T).real
    return total
