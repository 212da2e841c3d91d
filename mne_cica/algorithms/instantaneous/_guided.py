"""The burst ICA, guided so that its first components lie at given maps.

With w_k the filter of such a component and b_k the beamformer of its map, the cost of
the burst ICA gains ``-PULL log corr^2(w_k x, b_k x)``. The other components are free.
They take up the artifacts and the other sources, which w_k alone would follow.

No term pulls at a component's map, so the map can tell whether the source is there.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._base import Array, Team, default_threads, single_threaded
from ._burst import FRAME_DURATION, H_FREQ, find_start, make_likelihood, minimize_terms
from ._burst_frames import choose_length
from ._burst_likelihood import NOISE_FLOOR, BurstLikelihood, Terms
from ._model import unit_rows, whiten

PULL = 0.15  # nats
# Axes with less than this share of the mean variance get little weight in a beamformer,
# which would else use them to cancel a source whose map differs from the given one.
SHRINKAGE = 0.2
# The guided components settle long before the free ones, which are not kept.
_STEPS = 40
_N_BANDS, _BLOCK = 5, 5  # of the contrast; the second in frames


class Guided(NamedTuple):
    """What :func:`guide_ica` returns."""

    unmixing: Array  # (component, channel), of all components; the guided ones first
    match: Array  # the cosine of each one's map and the given one
    share: Array  # of the power along the given map, in a typical frame
    contrast: Array  # see measure_contrast


def beamform(covariance: Array, maps: Array, shrinkage: float = SHRINKAGE) -> Array:
    """Return filters that each pass one of the (channel, site) maps, and no other."""
    variances, axes = np.linalg.eigh(covariance)
    whitener = (axes / np.sqrt(variances + shrinkage * variances.mean())).T
    return np.linalg.pinv(whitener @ maps) @ whitener


def guide_ica(segments: list[Array], maps: Array, sfreq: float) -> Guided:
    """Unmix data of full rank, in one unit, given (channel, site) maps."""
    white, maps, count = whiten(segments), unit_rows(maps.T).T, maps.shape[1]
    length = choose_length(white.segments, round(FRAME_DURATION * sfreq))
    with Team(default_threads()) as team, single_threaded():
        top = min(H_FREQ, sfreq / 2)
        likelihood = make_likelihood(white.segments, length, sfreq, top, team)
        frames = likelihood.coefficients
        cost = GuidedCost(likelihood, white.dewhitener, maps)
        rest = linalg.null_space(cost.beamformer @ cost.covariance).T
        if len(rest):
            rest = find_start(np.tensordot(rest.astype(frames.dtype), frames, 1)) @ rest
        start, tol = np.vstack([cost.beamformer, rest]), 1e-2 / frames[0, 0].size
        unmixing = minimize_terms(cost.terms, start, tol, _STEPS).unmixing
    own = white.dewhitener @ np.linalg.inv(unmixing)[:, :count]
    along = np.sum(own * maps, axis=0)
    unmixing[:count] *= np.where(along < 0, -1, 1)[:, None]
    # The median passes over blinks, which would hide any frontal source.
    part, whole = (
        np.median(np.sum(np.tensordot(rows.astype("f4"), frames, 1) ** 2, (1, 2)), 1)
        for rows in (along[:, None] * unmixing[:count], maps.T @ white.dewhitener)
    )
    match = np.abs(along) / np.linalg.norm(own, axis=0)
    share = np.fmin(part / whole, 1.0, dtype=float)
    power = np.sum(np.tensordot(unmixing.astype("f4"), frames, 1) ** 2, axis=1)
    return Guided(
        unmixing @ white.whitener, match, share, measure_contrast(power, count)
    )


def measure_contrast(power: Array, count: int) -> Array:
    """Return how surely each of the first components differs from each of the others.

    ``power`` is (component, bin, frame). Cut it into cells, and each cell in two. If
    two components differ in spectrum or in when they are active, the log ratio of their
    power correlates between the halves of the cells. This is the lowest such
    correlation: about 0 in steady noise, whatever maps that has.
    """
    if power.shape[2] < 4 * _BLOCK or count == len(power):  # nothing to compare
        return np.ones(count)
    bands = np.array_split(power, min(_N_BANDS, power.shape[1]), axis=1)
    # Neighboring bins and frames share their noise, so one is left out between halves.
    levels = np.stack([x[:, -max(x.shape[1] - 1, 1) :].mean(axis=1) for x in bands], 1)
    blocks = levels[..., : power.shape[2] // (2 * _BLOCK) * 2 * _BLOCK]
    cuts = [blocks.reshape(len(power), -1, 2, _BLOCK)[..., 1:].mean(axis=3)]
    if len(bands) > 1:  # and for bursts that are shorter than a block, by frequency
        cuts.append(np.stack([levels[:, k::2].mean(axis=1) for k in (0, 1)], axis=2))
    correlations = np.empty((len(cuts), count, len(power) - count))
    for cut, found in zip(cuts, correlations, strict=True):
        logs = np.log(cut + NOISE_FLOOR, dtype=float).transpose(2, 0, 1)
        logs -= logs.mean(axis=2, keepdims=True)
        for k in range(count):
            found[k] = np.prod(unit_rows(logs[:, [k]] - logs[:, count:]), 0).sum(axis=1)
    # The ICA has sought components whose frames differ, and finds some in noise too.
    correlations[1:] -= 2 / np.sqrt(power.shape[2])
    return correlations.max(axis=0).min(axis=1)


class GuidedCost:
    """The cost above, of whitened data that ``dewhitener`` takes to the channels.

    Covariances are those of the frames, in which all frequencies have the same power.
    """

    def __init__(
        self, likelihood: BurstLikelihood, dewhitener: Array, maps: Array
    ) -> None:
        self._likelihood = likelihood
        values = likelihood.coefficients.reshape(dewhitener.shape[1], -1)
        self.covariance = (values @ values.T).astype(float) / values.shape[1]
        rows = beamform(dewhitener @ self.covariance @ dewhitener.T, maps) @ dewhitener
        variances = np.sum(rows @ self.covariance * rows, axis=1, keepdims=True)
        self.beamformer = rows / np.sqrt(variances)

    def terms(self, unmixing: Array) -> Terms:
        """Return the cost of a square unmixing matrix, and its derivatives."""
        costs, gradient, curvature = self._likelihood.terms(unmixing)
        guided = slice(len(self.beamformer))
        gram = unmixing @ self.covariance @ unmixing.T
        across = self.beamformer @ self.covariance @ unmixing.T
        own, variances = gram[guided], np.diag(gram)[guided, None]
        along = np.diag(across)[:, None]
        costs[guided] -= PULL * np.log(along**2 / variances)[:, 0]
        gradient[guided] += 2 * PULL * (own / variances - across / along)
        # As it is at the beamformer, where it is never negative.
        curvature[guided] += 2 * PULL * (np.diag(gram) - own**2 / variances) / variances
        return Terms(costs, gradient, curvature)
