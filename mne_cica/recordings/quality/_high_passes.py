"""Find the channels whose analog high-pass differs from that of the others.

Such a filter turns the phase by its corner over the frequency. The brain's own lags do
the like at low frequencies, but they differ from channel to channel, while an amplifier
has few settings. So the corners are fitted freely, and count only if they form groups.
"""

from dataclasses import replace

import numpy as np

from ..._base import Array
from ._delays import LINK_WEIGHT, CrossSpectra, find_usual, solve_damped, sum_bands
from ._frames import Frames
from ._shifts import respond

LOW_BANDS = (2.0, 3.0), (4.0, 7.0)  # Hz
_STEPS, _DAMPING = 4, 0.01
# Hz, tried for the lowest corner, of which only a weak trace lies above 2 Hz.
_LOWEST_CORNERS = 0.2, 0.02, 0.5, 1.0, 1.6
# A group's corner lies so many Hz and standard errors from the others', and the first
# two groups explain this share of what free corners do.
_LEAST_STEP, _LEAST_SCORE, _LEAST_SHARE = 0.25, 5.0, 0.6
_MOST_GROUPS = 6


def add_low_bands(spectra: CrossSpectra, frames: Frames) -> CrossSpectra | None:
    """Return cross-spectra that begin at 2 Hz, or None if the data lacks that band."""
    taken, bands = np.zeros(len(spectra.unseen)) + spectra.taken, []
    for band in LOW_BANDS:
        if (found := sum_bands(frames.in_band(*band), 1, taken)) is None:
            return None
        bands.append(found / find_usual(np.linalg.eigvalsh(found[0].real)))
    return replace(
        spectra,
        spectra=np.concatenate([*bands, spectra.spectra]),
        freqs=np.r_[np.mean(LOW_BANDS, axis=1), spectra.freqs],
    )


def find_phases(spectra: CrossSpectra, delays: Array, corners: Array) -> Array:
    """Return the angle that takes delays and corners out, for each band and channel."""
    return spectra.find_phases(delays) - np.angle(respond(corners, spectra.freqs)).T


def fits_corners(spectra: CrossSpectra, delays: Array, corners: Array) -> bool:
    """Tell whether the corners of another recording fit better than none."""
    with_them, without = (
        spectra.expand(find_phases(spectra, delays, x), link_weight=LINK_WEIGHT)[
            0
        ].sum()
        for x in (corners, 0 * corners)
    )
    return bool(with_them < without)


def find_corners(spectra: CrossSpectra, delays: Array) -> Array:
    """Return the corner of each channel's high-pass in Hz, or zeros if all agree."""
    size, none = len(delays), np.zeros(len(delays))
    # A first look spares most recordings the rest.
    for steps, leniency in ((1, 0.5), (_STEPS, 1.0)):
        _, free, curvature = _fit(spectra, delays, np.eye(size), steps)
        groups = _form_groups(free, curvature * spectra.n_frames, leniency)
        if groups.shape[1] < 2:
            return none
    fits = [_fit(spectra, delays, groups, 2 * _STEPS, x) for x in _LOWEST_CORNERS]
    return min(fits, key=lambda fit: fit[0])[1]


def _fit(
    spectra: CrossSpectra,
    delays: Array,
    groups: Array,
    steps: int,
    lowest: float = _LOWEST_CORNERS[0],
) -> tuple[float, Array, Array]:
    """Return the cost, corners that are equal in (channel, group), and the curvature.

    Any delays are refitted with them, as they may have taken up part of their phase.
    """
    size, corners = len(delays), np.full(len(delays), lowest)
    omega, slopes = 2 * np.pi * spectra.freqs, -1 / spectra.freqs
    for _ in range(steps):
        phases = find_phases(spectra, delays, corners)
        costs, gradients, curvatures = spectra.expand(phases, link_weight=LINK_WEIGHT)
        own, mixed, of_delays = (
            np.tensordot(weights, curvatures, 1)
            for weights in (slopes**2, slopes * omega, omega**2)
        )
        gradient, reduced, coupling = slopes @ gradients, own, 0 * own
        if delays.any():
            shift = solve_damped(of_delays, omega @ gradients)
            coupling = solve_damped(of_delays, mixed)
            gradient, reduced = gradient - mixed @ shift, own - mixed @ coupling
            delays = delays - shift
        reduced = groups.T @ reduced @ groups
        reduced += _DAMPING * np.trace(reduced) / size * np.eye(len(reduced))
        step = -groups @ np.linalg.solve(reduced, groups.T @ gradient)
        corners, delays = corners + step, delays - coupling @ step
        corners += lowest - corners.min()
    return costs.sum(), corners, own


def _form_groups(free: Array, information: Array, leniency: float) -> Array:
    """Return (channel, group) memberships, by splitting while the fit clearly gains."""
    ranks, labels = np.argsort(np.argsort(free)), np.zeros(len(free), int)
    above = 1.0 * (ranks > np.arange(len(free) - 1)[:, None])  # one row for each split
    total, fitted = free @ information @ free, 0 * free
    for count in range(2, _MOST_GROUPS + 1):
        weights = np.sum(above @ information * above, axis=1).clip(1e-300)
        scores = above @ information @ (free - fitted) / np.sqrt(weights)
        best = np.abs(scores).argmax()
        split = np.unique(2 * labels + above[best], return_inverse=True)[1]
        split, levels = _settle(free, information, split)
        rest = free - levels[split]
        if (
            abs(scores[best]) < leniency * _LEAST_SCORE
            or len(levels) < count
            or np.diff(np.sort(levels)).min() < leniency * _LEAST_STEP
            or rest @ information @ rest > (1 - leniency * _LEAST_SHARE) * total
        ):
            break
        labels, fitted = split, levels[split]
    return np.eye(labels.max() + 1)[labels]


def _settle(free: Array, information: Array, labels: Array) -> tuple[Array, Array]:
    """Move single channels to the group that fits best; return groups and levels."""
    for _ in range(len(free)):
        labels = np.unique(labels, return_inverse=True)[1]
        groups = np.eye(labels.max() + 1)[labels]
        seen = groups.T @ information
        levels = solve_damped(seen @ groups, seen @ free)
        moves = levels - levels[labels, None]
        slopes = information @ (free - levels[labels])
        gains = moves * (2 * slopes[:, None] - moves * np.diag(information)[:, None])
        row, group = np.unravel_index(gains.argmax(), gains.shape)
        if gains[row, group] <= 0:
            break
        labels[row] = group
    return labels, levels
