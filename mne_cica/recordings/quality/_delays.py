"""Find how late each channel is against the others.

Volume conduction is instantaneous, so it leaves the cross-spectra real. A channel's
delay turns its phase in proportion to the frequency. The delays are those that, turned
back, leave the least imaginary part. ``doc/methods/quality.rst`` has the equations.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.special import i0

from ..._base import Array
from ._frames import Frames, find_precision

FEWEST_CHANNELS = 16  # among fewer, a true link looks the same as a late channel
MOST_FRAMES, _FEWEST_FRAMES = 600, 20
LOWEST, HIGHEST, _POOLED = 8.0, 43.0, 4  # Hz
# The low band finds long delays, whose phase would wrap. The brain's own lags bias it.
# Each stage has a band in Hz, its most steps, and the weight of the pairs that may be
# true links. Without any weight, a channel's delay could run off and make such a pair.
_STAGES = ((0.0, 22.0), 10, 1.0), ((16.0, np.inf), 15, 0.05)
_LONGEST_STEP, _SETTLED = 2e-3, 5e-5  # seconds
_RIDGE, _DAMPING, _NULL = 0.3, 1e-3, 1e-4  # of a usual eigenvalue
# Delays tend to grow evenly along the channels' order, but for a few jumps.
_EVENNESS, _JUMP = 0.5, 2.5e-4  # against the data's weight; seconds
# The fall of the cost for each channel: in step it is at most this, and chance adds
# so much over the number of frames.
_LEAST_FALL, _CHANCE_FALL = 0.002, 0.3
_SEARCH = np.arange(-80, 81) * 2.5e-4  # seconds, for a channel that is late alone
_LEAST_GAIN, _LEAST_ALONE = 0.2, 1.5e-3  # of its residual variance; seconds
_LEAST_LEFTOVER = 0.3  # lagged coherence, squared
_SHIFT_REACH, _SHIFT_BETA = 32, 6.0  # samples, and the shape of Kaiser's window


@dataclass(frozen=True)
class CrossSpectra:
    """The cross-spectra of the channels in a few bands."""

    spectra: Array  # (n_bands, n_channels, n_channels)
    freqs: Array
    unseen: Array  # (n_channels, n): the reference, and what the data lacks
    n_frames: int
    order: Array | None = None  # of the channels in the file, maybe the amplifier's

    @classmethod
    def from_frames(cls, frames: Frames, order: Array) -> "CrossSpectra | None":
        """Return None if there are too few channels, frames or frequencies to tell."""
        count, size, n_freqs = frames.values.shape
        n_bands = n_freqs // _POOLED
        if size < FEWEST_CHANNELS or count < _FEWEST_FRAMES or n_bands < 3:
            return None
        values = frames.values[..., : n_bands * _POOLED].astype(complex)
        power = np.abs(values - values.mean(axis=1, keepdims=True)) ** 2
        by_band = np.median(power, axis=(0, 1))
        if not by_band.all():
            return None
        by_frame = np.mean(power / by_band, axis=(1, 2))[:, None, None]
        values /= np.sqrt(by_band * np.where(by_frame > 0, by_frame, np.inf))
        values = values.reshape(count, size, n_bands, _POOLED).transpose(2, 1, 0, 3)
        values = values.reshape(n_bands, size, -1)
        spectra = values @ values.conj().mT / values.shape[2]
        variances, axes = np.linalg.eigh(spectra.real.mean(axis=0))
        usual = np.median(variances[variances > 1e-8 * variances[-1]])
        null = axes[:, variances < _NULL * usual]
        if np.linalg.norm(null.sum(axis=0)) > 0.5:  # one of them is the reference
            null = null @ null_space(null.sum(axis=0)[None])
        unseen = np.c_[np.full(size, size**-0.5), null]
        freqs = frames.freqs[: n_bands * _POOLED].reshape(n_bands, -1).mean(axis=1)
        return cls(spectra / usual, freqs, unseen, count, order)

    def find_delays(self) -> Array:
        """Return each channel's delay in seconds, or zeros if they are in step."""
        start = self._move_single(np.zeros(len(self.unseen)))
        delays = self._descend(start, _STAGES)
        if not self.prefers(delays, 0 * start):
            return start
        if (moved := self._move_single(delays)) is not delays:
            delays = self._descend(moved, _STAGES[1:])
        return delays - np.median(delays)

    def prefers(self, delays: Array, others: Array) -> bool:
        """Tell whether ``delays`` fit better than ``others``, beyond chance."""
        bands = self._choose(*_STAGES[1][0])
        fall = self._expand(others, bands)[0] - self._expand(delays, bands)[0]
        return bool(fall / len(delays) > _LEAST_FALL + _CHANCE_FALL / self.n_frames)

    def has_leftover(self, delays: Array) -> bool:
        """Tell whether the data was re-referenced while it was out of step.

        Aligned, it then holds the slope of the new reference, with the delays as its
        map. That map is rough, so it carries little else.
        """
        turned = self._turn(delays)
        real = turned.real + _RIDGE * np.eye(len(delays))
        filters = np.array([find_precision(band) @ delays for band in real])
        lagged = np.einsum("fk,fkj->fj", filters, turned.imag)
        explained = np.sum(lagged * np.linalg.solve(real, lagged[..., None])[..., 0], 1)
        total = np.einsum("fk,fkj,fj->f", filters, real, filters)
        return bool(np.mean(explained / total) > _LEAST_LEFTOVER)

    def _choose(self, low: float, high: float) -> Array:
        return (self.freqs >= low) & (self.freqs <= high)

    def _turn(self, delays: Array) -> Array:
        turns = np.exp(2j * np.pi * np.outer(self.freqs, delays))
        return self.spectra * turns[:, :, None] * turns.conj()[:, None]

    def _expand(
        self, delays: Array, bands: Array, link_weight: float = 0.0
    ) -> tuple[float, Array, Array]:
        """Return the cost, with its gradient and curvature by Gauss and Newton."""
        size, omega = len(delays), 2 * np.pi * self.freqs[bands]
        turned = self._turn(delays)[bands]
        real = turned.real + _RIDGE * np.eye(size)
        unseen = np.exp(1j * np.outer(omega, delays))[..., None] * self.unseen
        blind = real + 1e5 * (unseen @ unseen.conj().mT).real
        whitener = np.linalg.inv(np.linalg.cholesky(blind))
        lagged = whitener @ turned.imag @ whitener.mT
        # The strongest one or two lagged pairs may be true links.
        weights = np.ones(size)
        weights[-4 if size >= 2 * FEWEST_CHANNELS else -2 :] = link_weight
        squares, axes = np.linalg.eigh(lagged @ lagged.mT)
        filters = (axes * weights**0.25).mT @ whitener
        precision = filters.mT @ filters
        seen = precision @ real
        gradient = np.einsum("f,fkj,fjk->k", omega, precision @ turned.imag, seen)
        curvature = precision * (real @ seen) - seen * seen.mT
        cost = (squares @ weights).mean() / 2
        return cost, gradient, np.tensordot(omega**2, curvature, 1)

    def _descend(self, delays: Array, stages: tuple) -> Array:
        size = len(delays)
        order = np.arange(size) if self.order is None else self.order
        differences = np.diff(np.eye(size)[order], axis=0)
        for band, most_steps, link_weight in stages:
            for _ in range(most_steps):
                _, gradient, curvature = self._expand(
                    delays, self._choose(*band), link_weight
                )
                rises = differences @ delays
                weights = 1 / (1 + ((rises - np.median(rises)) / _JUMP) ** 2)
                spread = np.diag(weights) - np.outer(weights, weights) / weights.sum()
                scale = np.trace(curvature) / size
                strength = _EVENNESS * scale * weights.mean() ** 2
                prior = strength * differences.T @ spread @ differences
                curvature += prior + (_DAMPING * scale + 1e-6) * np.eye(size)
                step = -np.linalg.solve(curvature, gradient + prior @ delays)
                delays = delays + step.clip(-_LONGEST_STEP, _LONGEST_STEP)
                if np.ptp(step) < _SETTLED:
                    break
        return delays

    def _move_single(self, delays: Array) -> Array:
        """Move each channel that lags what the others predict of it.

        The cost overlooks such a channel, which makes only one lagged pair.
        """
        if self.unseen.shape[1] > 1:  # a channel may then be made of the others
            return delays
        size, rows = len(delays), np.arange(len(delays))
        waves = np.exp(2j * np.pi * np.outer(self.freqs, _SEARCH))
        for _ in range(size // 4):
            turned = self._turn(delays)
            # In the lowest band, a delay spoils the weights least.
            precision = np.linalg.inv(turned[0].real + _RIDGE * np.eye(size))
            errors = precision / np.diag(precision)[:, None]
            cross = np.einsum("fkj,kj->fk", turned, np.eye(size) - errors)
            residual = np.sum(errors @ turned.real * errors, axis=2) + _RIDGE
            gains = 2 * ((cross / residual).T @ (waves - 1)).real / len(self.freqs)
            gains[:, np.abs(_SEARCH) < _LEAST_ALONE] = 0
            row, column = np.unravel_index(gains.argmax(), gains.shape)
            if gains[row, column] < _LEAST_GAIN:
                break
            delays = delays + (rows == row) * _SEARCH[column]
        return delays


def design_shifts(samples: Array) -> Array:
    """Return a filter for each channel that makes it so many samples earlier."""
    reach = _SHIFT_REACH + int(np.ceil(np.abs(samples).max()))
    distance = np.arange(-reach, reach + 1) + samples[:, None]
    window = i0(
        _SHIFT_BETA * np.sqrt(np.maximum(1 - (distance / _SHIFT_REACH) ** 2, 0))
    )
    firs = np.sinc(distance) * (window - 1)
    return firs / firs.sum(axis=1, keepdims=True)


def design_leftover_filter(delays: Array, covariance: Array, reference: Array) -> Array:
    """Return the matrix that takes a reference of the wrong time out of aligned data.

    Aligning gives each channel its own shift of the reference. Those shifts span few
    maps, which are blocked with the least loss of all else. The channels are then
    referenced to the sum with the weights ``reference``.
    """
    size = len(delays)
    turns = np.exp(2j * np.pi * np.outer(delays, np.arange(1.0, 31.0)))
    turns = (turns - turns.mean(axis=0)).view(float)
    maps, sizes, _ = np.linalg.svd(turns, full_matrices=False)
    maps = maps[:, sizes > 0.005 * np.sqrt(turns.size)]
    seen = maps.T @ find_precision(covariance)
    blocking = np.eye(size) - maps @ np.linalg.solve(seen @ maps, seen)
    return blocking - reference @ blocking


def find_reference(covariance: Array) -> Array:
    """Return the weights of the sum of channels that is zero, or else of their mean."""
    variances, axes = np.linalg.eigh(covariance)
    null = axes[:, variances < _NULL * np.median(variances)]
    weights = null @ null.sum(axis=0)
    weights = weights if weights.sum() > 0.5 else np.ones(len(weights))
    return weights / weights.sum()
