"""Find ICs that are not dipolar only because they mix two linked sources.

An instantaneous ICA prefers the sum and the difference of a source and its delayed
copy. The convolutive fit parts them again, if it is given both.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._base import Array
from ..algorithms.convolutive import transform_blocks
from ..algorithms.instantaneous import unit_rows

_BAND, _WIDTH = (1.0, 23.0), 4  # Hz; frequencies that are averaged
# The squared imaginary coherency, as a mean over the band. A link that makes up a tenth
# of its target gives 0.05. Chance adds some multiple of 1 / n_values.
_LINKED, _CHANCE = 0.04, 3.0


def find_linked_ics(sources: Array, sfreq: float) -> Array:
    """Tell of each pair of rows whether they depend strongly on each other at a lag."""
    blocks, size = transform_blocks([sources], sfreq, 1)
    freqs = np.fft.rfftfreq(size, 1 / sfreq)
    inside = np.flatnonzero((freqs >= _BAND[0]) & (freqs < _BAND[1]))
    if len(inside) < _WIDTH:
        return np.zeros((len(sources), len(sources)), bool)
    blocks = blocks[..., inside[: len(inside) // _WIDTH * _WIDTH]]
    blocks = unit_rows(blocks / np.linalg.norm(blocks, axis=0))  # no block decides
    groups = blocks.reshape(*blocks.shape[:2], -1, _WIDTH).transpose(2, 1, 0, 3)
    groups = unit_rows(groups.reshape(*groups.shape[:2], -1))
    lagged = np.mean((groups @ groups.conj().swapaxes(1, 2)).imag ** 2, axis=0)
    return lagged > _LINKED + _CHANCE / groups.shape[2]


def find_partners(kinds: list[str], linked: Array) -> dict[int, int]:
    """Return the ICs that are not dipolar but linked to brain, each with a partner."""
    is_brain, is_open = (np.equal(kinds, kind) for kind in ("brain", "not dipolar"))
    linked = linked & np.outer(is_brain | is_open, is_brain | is_open)
    groups = connected_components(linked, False)[1]
    found = np.flatnonzero(is_open & np.isin(groups, groups[is_brain]))
    return {int(k): int(np.argmax(linked[k] * (1 + is_brain))) for k in found}
