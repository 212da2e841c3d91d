"""How far a change of the driver's power can change a link that stays the same.

A link's filter is regressed on the driver's signal, of which a part is noise. The
weaker the driver, the larger that part, and the smaller the filter comes out.
"""

import numpy as np

from ..._base import Array
from ...model import Sources
from .._trials import Place
from ._evoked import remove_evoked

MOST_NOISE = 0.5  # of a CC's power, in the condition in which it has the most
MOST_LEAK = 0.04  # the share that a CC's leak into a third site seldom exceeds


def measure_power(sources: Sources, groups: list[list[Place]]) -> Array:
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


def shrink(power: Array, noise: float = MOST_NOISE) -> Array:
    """Return the factors on a driver's filters, for (condition, ...) power in dB."""
    ratios = 10 ** ((power - power.max(axis=0)) / 10)
    return np.maximum(1 - noise / ratios, 0) / (1 - noise)
