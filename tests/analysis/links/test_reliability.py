import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_cica import ConvolutiveICA, compute_reliability
from mne_cica.algorithms.blocks import deal_blocks


def make_raw(gains):
    """Channel 0 drives channel 1, with one gain in each half. Channel 2 is alone."""
    data = np.random.default_rng(0).laplace(size=(3, 8000))
    data[1, 3:] += np.repeat(gains, 4000)[3:] * data[0, :-3]
    return mne.io.RawArray(data, mne.create_info(3, 50.0, "eeg"))


@pytest.mark.parametrize("method", ["cicaar", "cicap"])
def test_steady_link_replicates_and_noise_does_not(method):
    raw = make_raw([0.7, 0.7])
    result = compute_reliability(ConvolutiveICA(8, 0, method=method).fit(raw), raw)
    assert result.overall.min() > 0.95
    assert result.coupling[0] > 0.95 and abs(result.coupling[2]) < 0.7
    table = result.to_data_frame()
    assert table["cc"].tolist() == ["CC000", "CC001", "CC002"]
    assert_array_equal(table["coupling"], result.coupling)


def test_link_that_changes_sign():
    raw = make_raw([0.9, -0.3])
    cica = ConvolutiveICA(4, 0).fit(raw)
    halves = compute_reliability(cica, raw)
    assert halves.coupling[0] < -0.9
    assert compute_reliability(cica, raw, split="interleaved").coupling[0] > 0.9

    raw.apply_function(lambda x: 1e-6 * x, picks=[1])
    scaled = compute_reliability(ConvolutiveICA(4, 0).fit(raw), raw)
    assert_allclose(scaled.overall, halves.overall, atol=1e-3)


@pytest.mark.parametrize("n_blocks", [2, 20])
def test_split_uses_each_sample_once_and_joins_nothing(n_blocks):
    segments = np.split(np.arange(1000)[None], [3, 430, 431, 900], axis=1)
    first, second = deal_blocks(segments, n_blocks)
    assert np.hstack(first).size == np.hstack(second).size == 500
    assert_array_equal(np.sort(np.hstack(first + second)[0]), np.arange(1000))
    assert all((np.diff(block) == 1).all() for block in first + second)
    assert {3, 430, 431, 900} <= {block[0, 0] for block in first + second}


def test_bad_arguments():
    raw = make_raw([0.7, 0.7])
    cica = ConvolutiveICA(8, 0).fit(raw)
    with pytest.raises(ValueError, match="split must be"):
        compute_reliability(cica, raw, split="odd")
    with pytest.raises(ValueError, match="Half of the data cannot be fitted"):
        compute_reliability(cica, raw.crop(0, 0.6))
