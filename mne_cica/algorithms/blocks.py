"""Blocks and halves of the data, as ranges of its samples end to end."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .._base import Array
from .segments import count_samples

Block = tuple[int, int]
N_BLOCKS = 12  # of which a half has six


def split_blocks(segments: Sequence[Array], n_blocks: int) -> list[Block]:
    """Return blocks of about equal length, of whole segments where that allows it."""
    edges = np.cumsum([0] + [segment.shape[1] for segment in segments])
    if n_blocks > edges[-1]:
        raise ValueError(
            f"{edges[-1]} samples do not make {n_blocks} blocks. Ask for fewer."
        )
    cuts = np.linspace(0, edges[-1], n_blocks + 1)
    nearest = edges[np.abs(edges - cuts[:, None]).argmin(axis=1)]
    # Whole segments give fair blocks only if none is much longer than a block.
    if np.diff(edges).max() * n_blocks <= 1.25 * edges[-1] and np.diff(nearest).all():
        cuts = nearest
    return [(int(start), int(stop)) for start, stop in pairwise(cuts)]


def inside_block(segments: Sequence[Array], block: Block) -> list[Array]:
    """Return the parts of the segments that lie in the block."""
    parts, offset = [], 0
    for segment in segments:
        parts.append(segment[:, max(block[0] - offset, 0) : max(block[1] - offset, 0)])
        offset += segment.shape[1]
    return [part for part in parts if part.size]


def outside_block(segments: Sequence[Array], block: Block) -> list[Array]:
    """Return the parts before and after the block, which stay separate segments."""
    before, after = (0, block[0]), (block[1], count_samples(segments))
    return inside_block(segments, before) + inside_block(segments, after)


def draw_halves(n_splits: int, rng: np.random.Generator) -> Array:
    """Return (half, block), True where a half has a block; a split's two in turn.

    The splits are rows of Paley's Hadamard matrix. Any two of the first eleven share
    exactly half of their blocks, so that each tells something new.
    """
    prime = N_BLOCKS - 1
    numbers = np.arange(prime)
    is_square = np.isin((numbers - numbers[:, None]) % prime, numbers[1:] ** 2 % prime)
    rows = np.c_[np.ones(prime, bool), is_square]
    rounds = [rows[:, rng.permutation(N_BLOCKS)] for _ in range(0, n_splits, prime)]
    sides = np.vstack(rounds)[:n_splits]
    return np.stack([sides, ~sides], axis=1).reshape(2 * n_splits, -1)


def deal_blocks(segments: Sequence[Array], n_blocks: int) -> list[list[Array]]:
    """Return two halves that get blocks of equal length in turn."""
    edges = np.linspace(0, count_samples(segments), n_blocks + 1).round().astype(int)
    blocks = [inside_block(segments, block) for block in pairwise(edges)]
    return [[part for block in blocks[k::2] for part in block] for k in (0, 1)]


def mask_frames(n_frames: int, taken: Array) -> Array:
    """Tell of evenly spread frames whether each lies in a block that is ``taken``."""
    return taken[..., np.arange(n_frames) * taken.shape[-1] // n_frames]


def take_blocks(segments: Sequence[Array], taken: Array) -> list[Array]:
    """Return the parts in the blocks that are ``taken``; neighbors stay joined."""
    blocks = split_blocks(segments, len(taken))
    edges = np.flatnonzero(np.diff(np.r_[False, taken, False])).reshape(-1, 2)
    stretches = ((blocks[first][0], blocks[stop - 1][1]) for first, stop in edges)
    return [part for each in stretches for part in inside_block(segments, each)]
