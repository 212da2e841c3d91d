"""The guard against taking a change of the driver's power for a change of a link.

A link's filter is regressed on the driver's signal, of which a part is noise. The
weaker the driver, the larger that part, and the smaller the filter comes out. The
tests of one recording, within participants and between them all allow for that here.
"""

import numpy as np

from ..._base import Array
from ...algorithms.evoked import remove_evoked
from ...model import SourceSignals
from .._trials import TrialSpan

MOST_LEAK = 0.04  # the share that a CC's leak into a third site seldom exceeds
_MOST_NOISE = 0.5  # of a CC's power, in the condition in which it has the most
_N_NOISES = 33


def measure_power(sources: SourceSignals, groups: list[list[TrialSpan]]) -> Array:
    """Return each CC's ongoing power in dB, whitened, as (condition, CC)."""
    power = []
    for places in groups:
        trials = [
            sources.whitened[i][:, start:stop].copy() for i, start, stop, _ in places
        ]
        remove_evoked(trials, [place.latency for place in places])
        # Their mean takes one trial's share of the ongoing activity with it.
        power.append(np.mean(np.hstack(trials) ** 2, axis=1) / (1 - 1 / len(places)))
    return 10 * np.log10(power)


def assign_to_links(values: Array, share: Array) -> Array:
    """Turn (..., CC) into (..., target, driver), by whose power each link follows.

    That is its driver's. But the weaker direction of a pair, by ``share``, is the way
    back along a link, and follows the driver of that link: its own target.
    """
    return np.where(share < share.T, values[..., :, None], values[..., None, :])


def list_filter_factors(power: Array, share: Array) -> Array:
    """Return the ways in which an unchanged link's filters can compare.

    ``power`` is (condition, CC) in dB. The result is (way, condition, target, driver),
    for each amount of noise, in the driver or in the CC that the link follows.
    """
    noises = np.linspace(0, _MOST_NOISE, _N_NOISES)
    factors = np.array([_shrink(power, noise) for noise in noises])
    followed = assign_to_links(factors, share)
    return np.vstack([np.broadcast_to(factors[:, :, None], followed.shape), followed])


def discount_change(before: Array, after: Array, change: Array, share: Array) -> Array:
    """Return the change of shares, if the drivers are as noisy as they can be.

    Shares are (..., target, driver), and ``change`` is that of each CC's power in dB.
    """
    factors = _shrink(np.outer([0, 1], change), _MOST_NOISE) ** 2
    of_before, of_after = assign_to_links(factors, share)
    return after * of_before - before * of_after


def _shrink(power: Array, noise: float) -> Array:
    """Return the factors on a driver's filters, for (condition, CC) power in dB."""
    ratios = 10 ** ((power - power.max(axis=0)) / 10)
    return np.maximum(1 - noise / ratios, 0) / (1 - noise)
