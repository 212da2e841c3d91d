"""Blocks partition the samples and never join what was apart."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mne_cica.algorithms.blocks import inside_block, outside_block, split_blocks


@pytest.mark.parametrize("seed", range(20))
def test_blocks_partition_the_data(seed):
    rng = np.random.default_rng(seed)
    edges = np.cumsum(rng.integers(10, 60, rng.integers(1, 30)))
    segments = np.split(np.arange(edges[-1])[None], edges[:-1], axis=1)
    blocks = split_blocks(segments, rng.integers(2, 8))
    inside = [np.hstack(inside_block(segments, block)) for block in blocks]
    assert_array_equal(np.hstack(inside)[0], np.arange(edges[-1]))
    for block, held in zip(blocks, inside, strict=True):
        rest = outside_block(segments, block)
        assert_array_equal(np.hstack(rest)[0], np.setdiff1d(range(edges[-1]), held))
        for (part,) in rest:
            assert np.all(np.diff(part) == 1)
            assert not np.isin(part[1:], edges).any()


def test_epochs_stay_whole():
    assert split_blocks([np.zeros((1, 10))] * 7, 3) == [(0, 20), (20, 50), (50, 70)]
