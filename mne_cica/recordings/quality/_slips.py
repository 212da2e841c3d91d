"""Find where some channels slip against the others during a recording."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..._base import Array
from ._delays import FEWEST_FRAMES, HIGHEST, LOWEST, CrossSpectra
from ._frames import Frames
from ._neighbors import FEWEST_IN_BANK, may_slip

_MOST_BLOCKS, _BLOCK_FRAMES = 8, 2 * FEWEST_FRAMES
_LEAST_SLIP = 1e-3  # seconds
_SAME = 5e-4  # seconds, within which channels have slipped together
_SWITCH = 5.0  # what a change of the delays costs, in the evidence of usual frames


@dataclass(frozen=True)
class Part:
    """Frames with the same delays."""

    first: int
    stop: int
    delays: Array
    spectra: CrossSpectra

    def __len__(self) -> int:
        return self.stop - self.first

    def differs(self, other: "Part") -> bool:
        """Tell whether a bank of channels has slipped against another part."""
        slip = _find_slip(other.delays - self.delays)
        if np.sum(np.abs(slip) > _LEAST_SLIP) < FEWEST_IN_BANK:
            return False
        if np.ptp(slip) > 1 / self.spectra.freqs[-1]:  # beyond what the cost can see
            return True
        return self.spectra.prefers(
            self.delays, self.delays + slip
        ) or other.spectra.prefers(self.delays + slip, self.delays)


def find_parts(frames: Frames, whole: CrossSpectra, delays: Array) -> list[Part]:
    """Return the parts of a recording, which is one unless the delays change."""
    frames, count = frames.in_band(LOWEST, HIGHEST), len(frames.starts)
    single = [Part(0, count, delays, whole)]
    n_blocks = min(count // _BLOCK_FRAMES, _MOST_BLOCKS)
    edges = np.linspace(0, count, n_blocks + 1).astype(int)
    # A reference that was subtracted after a slip hides it from the neighbors.
    if n_blocks < 2 or not (
        may_slip(frames, edges) or whole.has_late_reference(delays)
    ):
        return single
    if len(blocks := _measure(frames, whole, edges)) < 2:
        return single
    edges = np.r_[0, np.flatnonzero(np.diff(_follow(frames, blocks))) + 1, count]
    while len(edges) > 2:
        if (lengths := np.diff(edges)).min() < FEWEST_FRAMES:
            edges = np.delete(edges, max(lengths.argmin(), 1))
            continue
        parts = _measure(frames, whole, edges)
        same = [b.first for a, b in pairwise(parts) if not a.differs(b)]
        if not same:
            return _keep_time(parts) if len(parts) == len(lengths) else single
        edges = edges[edges != same[0]]
    return single


def _measure(frames: Frames, whole: CrossSpectra, edges: Array) -> list[Part]:
    """Return the parts between some edges."""
    parts = []
    for first, stop in pairwise(edges):
        own = CrossSpectra.from_frames(frames.take(slice(first, stop)), whole.order)
        if own is not None:
            # A few frames seem to lack what the recording has.
            own = replace(own, unseen=whole.unseen)
            parts.append(Part(first, stop, own.find_delays(), own))
    return parts


def _follow(frames: Frames, blocks: list[Part]) -> Array:
    """Return the block whose delays fit each frame, with few changes (Viterbi)."""
    centers = blocks[0].spectra.freqs
    frames = frames.in_band(centers[0] - 1.5, centers[-1] + 1.5)
    precisions = np.mean([x.spectra.find_precisions(x.delays) for x in blocks], axis=0)
    precisions = precisions.repeat(len(frames.freqs) // len(centers), axis=0)
    values = frames.values.transpose(2, 1, 0)
    values = values / np.median(np.abs(values), axis=(1, 2), keepdims=True)
    costs = []
    for block in blocks:
        turns = np.exp(2j * np.pi * np.outer(frames.freqs, block.delays))
        turned = values * turns[..., None]
        errors = np.sum(turned.conj() * (precisions @ turned), axis=(0, 1)).real
        costs.append(np.log(errors.clip(1e-300)))
    switch = _SWITCH * np.median(np.ptp(costs, axis=0))
    totals, origins = np.zeros(len(blocks)), []
    for cost in np.transpose(costs):
        stays = totals <= totals.min() + switch
        origins.append(np.where(stays, np.arange(len(blocks)), totals.argmin()))
        totals = np.minimum(totals, totals.min() + switch) + cost
    path = [totals.argmin()]
    for origin in origins[:0:-1]:
        path.append(origin[path[-1]])
    return np.array(path[::-1])


def _find_slip(change: Array) -> Array:
    """Return a change of delays against the largest group that changes alike.

    A channel that changes alone is taken to stay.
    """
    distances = np.abs(change - change[:, None])
    is_near = distances < _SAME
    slip = change - np.median(change[is_near[is_near.sum(axis=1).argmax()]])
    return slip * (np.sum(distances < 2 * _LEAST_SLIP, axis=1) >= FEWEST_IN_BANK)


def _keep_time(parts: list[Part]) -> list[Part]:
    """Give all parts the time of the first: most channels do not slip."""
    main = max(parts, key=len).delays
    every = np.array([main + _find_slip(x.delays - main) for x in parts])
    every -= np.median(every[0])
    if not parts[0].delays.any():
        every -= every[0]
    return [replace(x, delays=own) for x, own in zip(parts, every, strict=True)]
