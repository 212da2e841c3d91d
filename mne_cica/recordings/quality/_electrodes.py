"""Find the channels that are flat, noisy, off, bridged, swapped or inverted."""

import mne
import numpy as np
from scipy.spatial.distance import cdist

from ..._base import Array
from .._channels import find_bipolar, get_positions, pick_info, place_by_name
from ._frames import (
    estimate_covariance,
    find_precision,
    measure_power,
    measure_roughness,
)

FEWEST_CHANNELS = 12  # fewer do not predict each other
BAND = 2.0, 20.0  # Hz: below lie the eyes, and above the muscles
_FLAT = 1e-4  # of the usual channel's power
# A noisy channel's roughness exceeds the usual power, so many times the usual
# roughness, and this share of its own power. Blinks pass only the first two.
_ROUGH, _OWN_SHARE = 10.0, 0.6
_ALONE = 0.85  # the share of a channel that no other predicts, once it has come off
# Bridged channels differ only by the amplifier's noise, which slow waves dwarf.
BRIDGE_TOP = 7.0  # Hz
# Their difference is under this share of the usual one between most similar channels.
# Under the second share, also of the next smallest of each, a bridge is weak.
_BRIDGED, _WEAKLY_BRIDGED = 0.004, 0.03
_MISPLACED = 1.6  # the gain of a swap or an inversion, over the misfit that it leaves
_MOST_MISPLACED = 1 / 8  # of the channels

Pairs = list[tuple[int, int]]


def flatten(values: Array) -> Array:
    """Return coefficients with the same usual power at each frequency."""
    some = values[:: len(values) // 200 + 1]
    power = np.median(np.abs(some - some.mean(axis=1, keepdims=True)), axis=(0, 1))
    return np.ascontiguousarray(values / np.where(power > 0, power, 1))


def judge_signals(values: Array) -> tuple[dict[int, str], Array]:
    """Return why some channels of some frames are faulty, and each one's roughness.

    That is the power which the other channels do not predict, over its usual value.
    """
    own = np.median(np.sum(np.abs(values) ** 2, axis=2), axis=0)
    faults = dict.fromkeys(
        np.flatnonzero(own <= _FLAT * np.median(own)).tolist(), "flat"
    )
    live, scores = np.delete(np.arange(len(own)), list(faults)), np.zeros(len(own))
    if len(live) < FEWEST_CHANNELS:
        return faults, scores
    values = np.ascontiguousarray(values[:, live])
    covariance = estimate_covariance(values)
    rough = np.median(measure_roughness(values, find_precision(covariance)), axis=0)
    scores[live] = rough / np.median(rough)
    power = np.median(measure_power(values), axis=0)
    is_noisy = rough > max(_ROUGH * np.median(rough), np.median(power))
    is_noisy &= rough > _OWN_SHARE * power
    variances = np.diag(covariance)
    ridge = 1e-3 * np.median(variances) * np.eye(len(live))
    alone = 1 / (np.diag(np.linalg.inv(covariance + ridge)) * variances)
    # Where most channels stand alone, as independent sources do, that is no fault.
    is_off = (alone > _ALONE) & (np.median(alone) < _ALONE / 2)
    for row in np.flatnonzero(is_noisy | is_off).tolist():
        signs = 1 - 2.0 * (np.arange(len(live)) == row)
        flipped = find_precision(covariance * np.outer(signs, signs))[row, row]
        if flipped > 3 * find_precision(covariance)[row, row] and not is_off[row]:
            faults[int(live[row])] = "inverted"
        else:
            is_loud = own[live[row]] > np.median(own)
            faults[int(live[row])] = "noisy" if is_loud else "come off"
    return faults, scores


def find_bridges(covariance: Array) -> tuple[Pairs, Pairs]:
    """Return the pairs of channels that are one signal, and those that nearly are."""
    variances = np.diag(covariance)
    distances = variances + variances[:, None] - 2 * covariance
    np.fill_diagonal(distances, np.inf)
    nearest, second = np.sort(distances, axis=1)[:, :2].T
    usual = np.median(nearest)
    apart = np.minimum(np.minimum.outer(second, second), usual)
    is_bridged = distances < _BRIDGED * usual
    is_weak = (distances < _WEAKLY_BRIDGED * apart) & ~is_bridged
    return _list_pairs(is_bridged), _list_pairs(is_weak)


def _list_pairs(matrix: Array) -> Pairs:
    return [(int(a), int(b)) for a, b in np.argwhere(np.triu(matrix))]


def is_blurred(covariance: Array) -> bool:
    """Tell whether a usual channel is much like another, as on the scalp."""
    sizes = np.sqrt(np.diag(covariance)).clip(1e-150)
    likeness = np.sort(np.abs(covariance / sizes / sizes[:, None]), axis=1)[:, -2]
    return bool(np.median(likeness) > 0.5)


def design_misfit(positions: Array) -> Array | None:
    """Return the quadratic form of a map's misfit to a smooth field.

    That field changes as the distance to the power 3/4. Two electrodes at one place
    give None.
    """
    size, distances = len(positions), cdist(positions, positions) ** 1.5
    if np.sum(distances == 0) > size:
        return None
    bordered = np.ones((size + 1, size + 1))
    nugget = 0.1 * np.median(np.sort(distances, axis=1)[:, 1]) * np.eye(size)
    bordered[:size, :size], bordered[size, size] = nugget - distances, 0
    return np.linalg.inv(bordered)[:size, :size]


def place_channels(info: mne.Info, names: list[str]) -> tuple[Array, Array]:
    """Return own or standard positions, and whether each channel has a single one."""
    info = pick_info(info, names)
    if 3 * get_positions(info)[1].sum() < 2 * len(names):
        info = place_by_name(info)
    positions, is_placed = get_positions(info)
    return positions, is_placed & ~find_bipolar(info)


def find_misplaced(covariance: Array, positions: Array) -> Pairs:
    """Return the swaps, and as (k, k) the inversions, that make the maps smoother."""
    size = len(positions)
    if size < FEWEST_CHANNELS or (misfit := design_misfit(positions)) is None:
        return []
    covariance = covariance.copy()
    found: Pairs = []

    def differ(matrix: Array) -> Array:
        return np.diag(matrix) + np.diag(matrix)[:, None] - matrix - matrix.T

    while len(found) < _MOST_MISPLACED * size:
        product = covariance @ misfit
        gains = 2 * differ(product) - differ(covariance) * differ(misfit)
        flips = 4 * (np.diag(product) - np.diag(covariance) * np.diag(misfit))
        np.fill_diagonal(gains, flips)
        a, b = sorted(map(int, np.unravel_index(gains.argmax(), gains.shape)))
        for side in (covariance, covariance.T):
            side[[a, b]] = side[[b, a]] * (-1 if a == b else 1)
        left = np.diag(misfit @ covariance @ misfit) / np.diag(misfit)
        if not gains[a, b] > _MISPLACED * max(np.median(left), left[[a, b]].mean()):
            break
        found.append((a, b))
    return found
