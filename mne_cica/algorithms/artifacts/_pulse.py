"""What each heartbeat puts on the channels: a mean wave, and how the beats differ."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, signal, sparse

from ..._base import Array
from ..evoked import Train, fit_responses, make_design
from ._responses import Response, cut_windows

_BEFORE, _LEAST_AFTER, _FADE = 0.3, 0.6, 0.05  # seconds
_LEAST_Z = 3.0  # of the agreement between the mean waves of odd and of even beats
_N_NULL = 20
# Beats are told apart if their mean wave has this share of the power, as in a scanner.
_LARGE = 0.1
_N_SHAPES, _ROUNDS = 10, 4
_LEAST_RATIO = 1.5  # of the variance at the beats to that between them, beyond chance


@dataclass(frozen=True)
class Pulse:
    """The heart's part of the channels, given the samples of its beats."""

    mean: Response  # (channel, lag)
    share: float  # of the channels' power, in the data of the fit
    # A beat's own deviation is a sum of these (shape, lag) waves. For each, a Wiener
    # filter (shape, channel, channel) takes the deviation's map from the EEG's.
    shapes: Response | None = None
    filters: Array | None = None

    @property
    def is_large(self) -> bool:
        """Whether it is as large as in an MRI scanner."""
        return self.share >= _LARGE

    def estimate(
        self, data: Array, beats: Array, sfreq: float, top: float = np.inf
    ) -> Array:
        """Return the artifact in a segment that has no frequencies above ``top``."""
        mean, edges = self.mean.resample(sfreq, top), np.array([0, data.shape[1]])
        artifact = mean.values @ make_design(Train(beats, mean.lags), edges).T
        if self.shapes is not None and self.filters is not None:
            shapes = self.shapes.resample(sfreq)
            artifact += _find_deviations(data - artifact, beats, shapes, self.filters)
        return artifact


def fit_pulse(
    data: Array,
    beats: Array,
    edges: Array,
    sfreq: float,
    events: Sequence[sparse.csr_array],
) -> Pulse | None:
    """Fit the beats of joined segments, or return None if they show in no channel.

    The responses to other ``events``, given as designs, are fitted beside them.
    """
    interval = np.median(np.diff(beats)) / sfreq
    after = max(_LEAST_AFTER, interval - _BEFORE + _FADE)
    lags = np.arange(-round(_BEFORE * sfreq), round(after * sfreq))
    if not _is_locked(data, beats, lags):
        return None
    design = make_design(Train(beats, lags), edges)
    mean = fit_responses(data, [design, *events])[0]
    artifact = mean @ design.T
    share = float(np.sum(artifact**2) / np.sum(data**2))
    if share < _LARGE:
        mean = _shrink(mean, data, design, Train(beats, lags))
        # Ends that are not zero are mostly noise, and would make a step in each beat.
        mean *= signal.windows.tukey(len(lags), 2 * _FADE * sfreq / len(lags))
        return Pulse(Response(mean, int(lags[0]), sfreq), share)
    pulse = Pulse(Response(mean, int(lags[0]), sfreq), share)
    return _fit_deviations(pulse, data - artifact, beats)


def _shrink(mean: Array, data: Array, design: sparse.csr_array, beats: Train) -> Array:
    """Return a mean wave without the maps that the mean of any windows would have too.

    The heart has a few maps, and the EEG that is left in the mean has all.
    """
    variances, axes = np.linalg.eigh(data @ data.T)
    colored = axes * np.sqrt(variances.clip(0) + 1e-6 * variances.mean())
    signs = np.random.default_rng(0).choice([-1, 1], len(beats.onsets))
    noise = np.array([signs @ cut_windows(row[None], *beats)[0] for row in data])
    noise /= np.maximum(design.sum(axis=0), 1)
    left, sizes, right = np.linalg.svd(
        np.linalg.solve(colored, mean), full_matrices=False
    )
    floor = np.linalg.norm(np.linalg.solve(colored, noise), 2)
    return colored @ left * (sizes * (1 - (floor / sizes.clip(floor)) ** 4)) @ right


def _is_locked(data: Array, beats: Array, lags: Array) -> bool:
    """Tell whether the mean wave of the beats exceeds those with random signs."""
    # Slopes of channels of one size, so that neither blinks nor drifts drown it.
    slopes = np.diff(data)
    slopes /= slopes.std(axis=1, keepdims=True).clip(1e-300)
    signs = np.random.default_rng(0).choice([-1, 1], (_N_NULL + 1, len(beats)))
    signs[0] = 1
    power = sum(
        np.sum((signs @ cut_windows(row[None], beats, lags)[0]) ** 2, axis=1)
        for row in slopes
    )
    null = np.asarray(power)[1:]
    return bool(np.asarray(power)[0] > null.mean() + _LEAST_Z * null.std())


def _fit_deviations(pulse: Pulse, rest: Array, beats: Array) -> Pulse:
    """Learn how beats differ from their mean, which ``rest`` no longer holds.

    A shape's map varies more at the beats than between them, along the heart's maps.
    The time between beats holds deviations too, so each round uses the last one's rest.
    """
    lags, size = pulse.mean.lags, len(rest)
    left, sizes, _ = np.linalg.svd(pulse.mean.values, full_matrices=False)
    windows = cut_windows((left * sizes).T[:_N_SHAPES] @ rest, beats, lags)
    windows = windows.reshape(-1, len(lags))
    waves = np.linalg.eigh(windows.T @ windows)[1][:, ::-1][:, :_N_SHAPES].T
    shapes = replace(pulse.mean, values=waves)
    between = np.random.default_rng(0).integers(rest.shape[1], size=4 * len(beats))

    def measure(data: Array, onsets: Array) -> Array:
        maps = [cut_windows(row[None], onsets, lags)[0] @ waves.T for row in data]
        return np.einsum("cbs,dbs->scd", maps, maps, optimize=True) / len(onsets)

    at_beats, filters = measure(rest, beats), np.zeros((len(waves), size, size))
    chance = (1 + np.sqrt(size / len(beats))) ** 2
    for _ in range(_ROUNDS):
        noises = measure(rest - _find_deviations(rest, beats, shapes, filters), between)
        for total, noise, wiener in zip(at_beats, noises, filters, strict=True):
            noise += 1e-3 * np.trace(noise) / size * np.eye(size)
            ratios, axes = linalg.eigh(total, noise)
            gains = (ratios > _LEAST_RATIO * chance) * (1 - 1 / ratios.clip(1))
            wiener[:] = noise @ axes * gains @ axes.T
    return replace(pulse, shapes=shapes, filters=filters) if filters.any() else pulse


def _find_deviations(
    rest: Array, beats: Array, shapes: Response, filters: Array
) -> Array:
    """Return the sum of all beats' deviations. Where two overlap, the first has it."""
    found, analysis = np.zeros_like(rest), np.linalg.pinv(shapes.values)
    for beat in beats.tolist():
        start = beat + shapes.first
        inside = slice(max(start, 0), min(start + len(analysis), rest.shape[1]))
        own = slice(inside.start - start, inside.stop - start)
        maps = (rest[:, inside] - found[:, inside]) @ analysis[own]
        maps = np.einsum("scd,ds->cs", filters, maps)
        found[:, inside] += maps @ shapes.values[:, own]
    return found
