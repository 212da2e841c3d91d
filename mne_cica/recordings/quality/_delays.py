"""Find how late each channel is against the others.

Volume conduction is instantaneous, so it leaves the cross-spectra real. A channel's
delay turns its phase in proportion to the frequency. The delays are those that, turned
back, leave the least imaginary part. ``doc/methods/quality.rst`` has the equations.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import null_space

from ..._base import Array
from ._frames import Frames, find_precision
from ._neighbors import find_long_delays

FEWEST_CHANNELS = 16  # among fewer, a true link looks the same as a late channel
MOST_FRAMES, FEWEST_FRAMES = 600, 20
LOWEST, HIGHEST, _POOLED = 8.0, 43.0, 4  # Hz
# The low band finds long delays, whose phase would wrap. The brain's own lags bias it.
# Each stage has a band in Hz, its most steps, and the weight of the pairs that may be
# true links. Without any weight, a channel's delay could run off and make such a pair.
LINK_WEIGHT = 0.05
_STAGES = ((0.0, 22.0), 10, 1.0), ((16.0, np.inf), 15, LINK_WEIGHT)
_LONGEST_STEP, _SETTLED = 2e-3, 5e-5  # seconds
_RIDGE, _DAMPING, NULL = 0.3, 1e-3, 1e-4  # of a usual eigenvalue
# Delays tend to grow evenly along the channels' order, but for a few jumps.
_EVENNESS, _JUMP = 0.5, 2.5e-4  # against the data's weight; seconds
# The fall of the cost for each channel: without delays it is at most this, and chance
# adds so much over the number of frames.
_LEAST_FALL, _CHANCE_FALL = 0.002, 0.3
_SEARCH = np.arange(-80, 81) * 2.5e-4  # seconds, for a channel that is late alone
_LEAST_GAIN, _LEAST_ALONE = 0.2, 1.5e-3  # of its residual variance; seconds
_LEAST_LEFTOVER = 0.3  # imaginary coherency, squared


@dataclass(frozen=True)
class CrossSpectra:
    """The cross-spectra of the channels in a few bands."""

    spectra: Array  # (n_bands, n_channels, n_channels)
    freqs: Array
    unseen: Array  # (n_channels, n): the reference, and what the data lacks
    n_frames: int
    order: Array | None = None  # of the channels in the file, maybe the amplifier's
    # Long delays would cancel a band's sum, so they are taken out before it is made.
    taken: Array | float = 0.0

    @classmethod
    def from_frames(cls, frames: Frames, order: Array | None) -> "CrossSpectra | None":
        """Return None if there are too few frames or frequencies to tell."""
        frames = frames.in_band(LOWEST, HIGHEST)
        count, size, n_freqs = frames.values.shape
        if count < FEWEST_FRAMES or (n_bands := n_freqs // _POOLED) < 3:
            return None
        taken = find_long_delays(frames)
        frames = frames.in_band(LOWEST, frames.freqs[n_bands * _POOLED - 1])
        if (spectra := sum_bands(frames, n_bands, taken)) is None:
            return None
        variances, axes = np.linalg.eigh(spectra.real.mean(axis=0))
        usual = find_usual(variances)
        null = axes[:, variances < NULL * usual]
        if np.linalg.norm(null.sum(axis=0)) > 0.5:  # one of them is the reference
            null = null @ null_space(null.sum(axis=0)[None])
        unseen = np.c_[np.full(size, size**-0.5), null]
        freqs = frames.freqs.reshape(n_bands, -1).mean(axis=1)
        return cls(spectra / usual, freqs, unseen, count, order, taken)

    def find_delays(self) -> Array:
        """Return each channel's delay in seconds, or zeros if none is late."""
        start = self._move_single(np.zeros(len(self.unseen)) + self.taken)
        whole = [(self, np.arange(len(start)))]
        delays = descend(whole, start, self.order)
        if not (np.any(self.taken) or self.prefers(delays, 0 * start)):
            return start
        if (moved := self._move_single(delays)) is not delays:
            delays = descend(whole, moved, self.order, _STAGES[1:])
        return delays - np.median(delays)

    def prefers(self, delays: Array, others: Array) -> bool:
        """Tell whether ``delays`` fit better than ``others``, beyond chance."""
        bands = self._choose(*_STAGES[1][0])
        fall = self._expand(others, bands)[0] - self._expand(delays, bands)[0]
        return bool(fall / len(delays) > _LEAST_FALL + _CHANCE_FALL / self.n_frames)

    def gains_by(self, delays: Array) -> bool:
        """Tell whether delays fit any better than none, with all pairs counted."""
        bands = self._choose(*_STAGES[1][0])
        return (
            self._expand(delays, bands, 1.0)[0]
            < self._expand(0 * delays, bands, 1.0)[0]
        )

    def measure_misfit(self, phases: Array, pattern: Array) -> tuple[Array, Array]:
        """Return each band's angle across the channels of a pattern, and its error."""
        _, gradients, curvatures = self.expand(phases, link_weight=LINK_WEIGHT)
        pattern = pattern / np.ptp(pattern)
        weights = (curvatures @ pattern @ pattern).clip(1e-300)
        return gradients @ pattern / weights, (weights * self.n_frames) ** -0.5

    def find_limits(self, delays: Array) -> Array:
        """Return the shortest delay of each single channel that would be found."""
        cross, residual = self._predict(delays)
        lags = _SEARCH[_SEARCH >= _LEAST_ALONE]
        lost = 2 * (1 - np.cos(2 * np.pi * np.outer(lags, self.freqs)))[..., None]
        lost = lost * cross.real.clip(0)
        is_found = np.mean(lost / (residual + lost), axis=1) >= _LEAST_GAIN
        return np.where(is_found.any(axis=0), lags[is_found.argmax(axis=0)], np.inf)

    def has_late_reference(self, delays: Array) -> bool:
        """Tell whether the data was re-referenced while it had these delays."""
        phases = self.find_phases(delays)
        return bool(np.ptp(delays)) and self.has_leftover(phases, delays)

    def has_leftover(self, phases: Array, pattern: Array) -> bool:
        """Tell whether the data was re-referenced while it had such phases.

        Corrected, it then holds the new reference a quarter turn ahead, with the delays
        or the corners as its ``pattern``. That map is rough, so it carries little else.
        """
        turned = self._turn(phases)
        real = turned.real + _RIDGE * np.eye(len(pattern))
        filters = np.array([find_precision(band) @ pattern for band in real])
        lagged = np.einsum("fk,fkj->fj", filters, turned.imag)
        explained = np.sum(lagged * np.linalg.solve(real, lagged[..., None])[..., 0], 1)
        total = np.einsum("fk,fkj,fj->f", filters, real, filters)
        return bool(np.mean(explained / total) > _LEAST_LEFTOVER)

    def find_phases(self, delays: Array) -> Array:
        """Return the angle that takes delays out, for each band and channel."""
        return 2 * np.pi * np.outer(self.freqs, delays)

    def expand(
        self, phases: Array, bands: Any = slice(None), link_weight: float = 0.0
    ) -> tuple[Array, Array, Array]:
        """Return each band's cost, with half its gradient and curvature in the phases.

        The curvature is that of Gauss and Newton.
        """
        size, turned = phases.shape[1], self._turn(phases)[bands]
        real = turned.real + _RIDGE * np.eye(size)
        unseen = np.exp(1j * phases[bands])[..., None] * self.unseen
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
        gradients = np.einsum("fkj,fjk->fk", precision @ turned.imag, seen)
        curvatures = precision * (real @ seen) - seen * seen.mT
        return squares @ weights / 2, gradients, curvatures

    def find_precisions(self, delays: Array) -> Array:
        """Return the inverse of each band's covariance, once delays are taken out."""
        real = self._turn(self.find_phases(delays)).real + _RIDGE * np.eye(len(delays))
        return np.array([find_precision(band) for band in real])

    def _choose(self, low: float, high: float) -> Array:
        return (self.freqs >= low) & (self.freqs <= high)

    def _turn(self, phases: Array) -> Array:
        taken = self.find_phases(np.broadcast_to(self.taken, phases.shape[1]))
        turns = np.exp(1j * (phases - taken))
        return self.spectra * turns[:, :, None] * turns.conj()[:, None]

    def _expand(
        self, delays: Array, bands: Array, link_weight: float = 0.0
    ) -> tuple[float, Array, Array]:
        """Return what :meth:`expand` does, for all bands together and in the delays."""
        omega, phases = 2 * np.pi * self.freqs[bands], self.find_phases(delays)
        costs, gradients, curvatures = self.expand(phases, bands, link_weight)
        return costs.mean(), omega @ gradients, np.tensordot(omega**2, curvatures, 1)

    def _predict(self, delays: Array) -> tuple[Array, Array]:
        """Return each channel's cross-spectrum with its prediction, and the error."""
        size, turned = len(delays), self._turn(self.find_phases(delays))
        # In the lowest band, a delay spoils the weights least.
        precision = np.linalg.inv(turned[0].real + _RIDGE * np.eye(size))
        errors = precision / np.diag(precision)[:, None]
        cross = np.einsum("fkj,kj->fk", turned, np.eye(size) - errors)
        return cross, np.sum(errors @ turned.real * errors, axis=2) + _RIDGE

    def _move_single(self, delays: Array) -> Array:
        """Move each channel that lags what the others predict of it.

        The cost overlooks such a channel, which makes only one lagged pair.
        """
        if self.unseen.shape[1] > 1:  # a channel may then be made of the others
            return delays
        size, rows = len(delays), np.arange(len(delays))
        waves = np.exp(2j * np.pi * np.outer(self.freqs, _SEARCH))
        for _ in range(size // 4):
            cross, residual = self._predict(delays)
            gains = 2 * ((cross / residual).T @ (waves - 1)).real / len(self.freqs)
            gains[:, np.abs(_SEARCH) < _LEAST_ALONE] = 0
            row, column = np.unravel_index(gains.argmax(), gains.shape)
            if gains[row, column] < _LEAST_GAIN:
                break
            delays = delays + (rows == row) * _SEARCH[column]
        return delays


# Recordings, each with the places of its channels among those of the amplifier.
Pool = Sequence[tuple[CrossSpectra, Array]]


def descend(
    pool: Pool, delays: Array, order: Array | None, stages: tuple = _STAGES
) -> Array:
    """Return the delays that lower the summed cost of some recordings most."""
    size = len(delays)
    differences = np.diff(np.eye(size)[slice(None) if order is None else order], axis=0)
    for band, most_steps, link_weight in stages:
        for _ in range(most_steps):
            gradients, curvature = expand_pool(pool, delays, band, link_weight)
            rises = differences @ delays
            weights = 1 / (1 + ((rises - np.median(rises)) / _JUMP) ** 2)
            spread = np.diag(weights) - np.outer(weights, weights) / weights.sum()
            # The prior weighs against one recording, so that many overrule it.
            strength = _EVENNESS * np.trace(curvature) / size / len(pool)
            prior = (
                strength * weights.mean() ** 2 * differences.T @ spread @ differences
            )
            gradient = gradients.sum(axis=0) + prior @ delays
            step = -solve_damped(curvature, gradient, prior)
            delays = delays + step.clip(-_LONGEST_STEP, _LONGEST_STEP)
            if np.ptp(step) < _SETTLED:
                break
    return delays


def expand_pool(
    pool: Pool,
    delays: Array,
    band: tuple[float, float] = _STAGES[1][0],
    link_weight: float = LINK_WEIGHT,
) -> tuple[Array, Array]:
    """Return each recording's gradient, and the curvature of all together."""
    gradients = np.zeros((len(pool), len(delays)))
    curvature = np.zeros((len(delays), len(delays)))
    for gradient, (spectra, rows) in zip(gradients, pool, strict=True):
        _, gradient[rows], own = spectra._expand(
            delays[rows], spectra._choose(*band), link_weight
        )
        curvature[np.ix_(rows, rows)] += own
    return gradients, curvature


def solve_damped(curvature: Array, gradient: Array, prior: Any = 0.0) -> Array:
    """Return a step of Newton's, which a phase that all channels share leaves alone."""
    damping = _DAMPING * np.trace(curvature) / len(curvature) + 1e-6
    return np.linalg.solve(
        curvature + prior + damping * np.eye(len(curvature)), gradient
    )


def find_usual(variances: Array) -> float:
    """Return the median of the ascending eigenvalues that are not zero."""
    return float(np.median(variances[variances > 1e-8 * variances[-1]]))


def sum_bands(frames: Frames, n_bands: int, taken: Array) -> Array | None:
    """Return the cross-spectra of bands of equal width, without the delays ``taken``.

    Each frequency and each frame weighs alike. None means that a frequency is empty.
    """
    count, size, _ = frames.values.shape
    values = frames.values * np.exp(2j * np.pi * np.outer(taken, frames.freqs))
    power = np.abs(values - values.mean(axis=1, keepdims=True)) ** 2
    by_band = np.median(power, axis=(0, 1))
    if not by_band.all():
        return None
    by_frame = np.mean(power / by_band, axis=(1, 2))[:, None, None]
    values /= np.sqrt(by_band * np.where(by_frame > 0, by_frame, np.inf))
    values = values.reshape(count, size, n_bands, -1).transpose(2, 1, 0, 3)
    values = values.reshape(n_bands, size, -1)
    return values @ values.conj().mT / values.shape[2]
