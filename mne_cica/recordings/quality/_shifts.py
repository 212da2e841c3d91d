"""Design the filters that give all channels one phase."""

import numpy as np
from scipy import fft, signal
from scipy.special import i0

from ..._base import Array
from ._delays import NULL
from ._frames import find_precision

_SHIFT_REACH, _SHIFT_BETA = 32, 6.0  # samples, and the shape of Kaiser's window
# A high-pass is undone wholly above these Hz, and not at all below. What it has nearly
# removed cannot be restored, and an offset or a drift would grow without bound.
_TRANSITION, _EQUALIZER_REACH = (0.2, 1.0), 3.0  # Hz; seconds


def respond(corners: Array, freqs: Array) -> Array:
    """Return the (channel, frequency) gains of high-passes, over that of the lowest."""
    return (1j * freqs + corners.min()) / (1j * freqs + corners[:, None])


def design_equalizers(corners: Array, sfreq: float, undo: bool = False) -> Array:
    """Return centered filters that take out the gains of :func:`respond`.

    With ``undo`` they put those gains in.
    """
    reach = round(_EQUALIZER_REACH * sfreq)
    freqs, lags = fft.rfftfreq(8 * reach, 1 / sfreq), np.arange(-reach, reach + 1)
    share = np.sin(np.interp(freqs, _TRANSITION, (0, np.pi / 2))) ** 2
    changes = share * (respond(corners, freqs) ** (1 if undo else -1) - 1)
    taper = signal.windows.tukey(len(lags))
    firs = fft.irfft(changes)[:, lags] * taper
    return (lags == 0) + firs - np.outer(firs.sum(axis=1), taper / taper.sum())


def design_shifts(samples: Array) -> Array:
    """Return a filter for each channel that makes it so many samples earlier."""
    reach = _SHIFT_REACH + int(np.ceil(np.abs(samples).max()))
    distance = np.arange(-reach, reach + 1) + samples[:, None]
    window = i0(
        _SHIFT_BETA * np.sqrt(np.maximum(1 - (distance / _SHIFT_REACH) ** 2, 0))
    )
    firs = np.sinc(distance) * (window - 1)
    return firs / firs.sum(axis=1, keepdims=True)


def design_leftover_filter(
    delays: Array, corners: Array, covariance: Array, reference: Array
) -> Array:
    """Return the matrix that takes a reference of the wrong phase out of aligned data.

    Aligning gives each channel its own shift of the reference. Those shifts span few
    maps, which are blocked with the least loss of all else. The channels are then
    referenced to the sum with the weights ``reference``. ``delays`` has a row for each
    part of the recording.
    """
    size, freqs = len(corners), np.arange(1.0, 31.0)
    turns = np.hstack([np.exp(2j * np.pi * np.outer(own, freqs)) for own in delays])
    turns /= np.tile(respond(corners, freqs), len(delays))
    turns = (turns - turns.mean(axis=0)).view(float)
    maps, sizes, _ = np.linalg.svd(turns, full_matrices=False)
    maps = maps[:, sizes > 0.005 * np.sqrt(turns.size)]
    seen = maps.T @ find_precision(covariance)
    blocking = np.eye(size) - maps @ np.linalg.solve(seen @ maps, seen)
    return blocking - reference @ blocking


def find_reference(covariance: Array) -> Array:
    """Return the weights of the sum of channels that is zero, or else of their mean."""
    variances, axes = np.linalg.eigh(covariance)
    null = axes[:, variances < NULL * np.median(variances)]
    weights = null @ null.sum(axis=0)
    weights = weights if weights.sum() > 0.5 else np.ones(len(weights))
    return weights / weights.sum()
