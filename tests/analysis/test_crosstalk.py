import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

from mne_cica import compute_crosstalk
from mne_cica.analysis._surrogates import _measure


def colored(rng, n_times=2000, poles=(0.0, 0.6, 0.95)):
    """Return independent sources, from white to very slow."""
    rows = [signal.lfilter([1], [1, -a], rng.laplace(size=n_times)) for a in poles]
    return np.array(rows) / np.std(rows, axis=1, keepdims=True)


def coupled(n_times=6000, gain=1.0):
    """Return white signals, of which the second follows the first by four samples."""
    data = np.random.default_rng(0).standard_normal((3, n_times))
    data[1, 4:] += gain * data[0, :-4]
    return data


def make_info(kind="misc"):
    return mne.create_info(["a", "b", "c"], 50.0, kind)


def test_known_share_and_orientation():
    result = compute_crosstalk(mne.io.RawArray(coupled(), make_info()))
    assert_allclose(result.get_data(), [[1, 0, 0], [0.5, 1, 0], [0, 0, 1]], atol=0.03)
    assert result.max() == result.get_data()[1, 0] and result.p_values is None
    assert compute_crosstalk(coupled(), order=3).max() < 0.01
    table = result.to_data_frame()
    assert len(table) == 6 and table.iloc[0].tolist() == ["a", "b", result.max()]
    result.get_data()[:] = 0
    assert f"{result.max():.2%}" in repr(result) and result.max() > 0


def test_containers_equal_their_segments():
    data = coupled()
    spoiled = data.copy()
    spoiled[:, 1000:1500] = np.nan
    raw = mne.io.RawArray(spoiled, make_info("eeg"))
    raw.set_annotations(mne.Annotations(20, 10, "BAD_gap"))
    expected = compute_crosstalk([data[:, :1000], data[:, 1500:]]).get_data()
    assert_allclose(compute_crosstalk(raw).get_data(), expected)
    picked = compute_crosstalk(raw, picks=["b", "a"])
    assert picked.ch_names == ["b", "a"]
    assert picked.get_data()[0, 1] == pytest.approx(expected[1, 0])

    trials = np.stack(np.split(data, 30, axis=1))
    found = compute_crosstalk(mne.EpochsArray(trials, make_info()))
    assert_allclose(found.get_data(), compute_crosstalk(trials).get_data())


@pytest.mark.parametrize("kind", ["shift", "trials"])
@pytest.mark.slow
def test_false_positives(kind):
    """Of independent sources, 5% of data sets have any p-value of 0.05 or less."""
    rng, n_sets, n_false = np.random.default_rng(0), 200, 0
    for _ in range(n_sets):
        data = colored(rng, 1000)
        if kind == "trials":
            data = np.stack([colored(rng, 200)[:, 100:] for _ in range(10)])
        result = compute_crosstalk(data, 3, n_surrogates=19, rng=rng)
        n_false += np.nanmin(result.p_values) <= 0.05
    assert result.surrogates == kind
    low, high = stats.binom.interval(0.99, n_sets, 0.05)
    assert low <= n_false <= high


def test_surrogate_statistic_is_the_crosstalk_within_segments():
    data = stats.zscore(coupled(), axis=1)
    expected = compute_crosstalk(np.split(data, [2500], axis=1)).get_data()
    assert_allclose(_measure(data, np.array([2500]), 10), expected, atol=0.005)
    # The link's lag of four does not fit into segments of four samples.
    assert _measure(data, np.arange(4, 6000, 4), 10)[1, 0] < 0.002


def test_weak_link_is_found_beside_slow_signals():
    slow = colored(np.random.default_rng(1), 6000, (0.995, 0.995))
    data = np.vstack([coupled(gain=0.12)[:2], slow])
    p_values = compute_crosstalk(data, n_surrogates=199, rng=0).p_values
    assert p_values[1, 0] < 0.05 and np.isnan(np.diag(p_values)).all()
    assert np.sum(p_values < 0.05) == 1 and np.nanmin(p_values) >= 1 / 200


def test_shuffling_discounts_the_evoked_response():
    trials = np.random.default_rng(0).standard_normal((40, 2, 100))
    trials += 2 * signal.windows.gaussian(100, 3)
    found = {
        kind: compute_crosstalk(trials, n_surrogates=99, surrogates=kind, rng=0)
        for kind in ("trials", "shift")
    }
    assert found["trials"].max() > 0.02
    assert np.nanmin(found["trials"].p_values) > 0.05
    assert found["shift"].p_values[0, 1] < found["trials"].p_values[0, 1]


def test_overlapping_epochs_count_once():
    raw = mne.io.RawArray(coupled(), make_info())
    epochs = mne.make_fixed_length_epochs(raw, 4.0, overlap=2.0)
    assert compute_crosstalk(epochs, n_surrogates=9).surrogates == "shift"
    with pytest.raises(ValueError, match="do not overlap"):
        compute_crosstalk(epochs, n_surrogates=9, surrogates="trials")


def test_seed_and_scale():
    data = colored(np.random.default_rng(2), 500)
    first, scaled, other = (
        compute_crosstalk(scale * data, n_surrogates=np.int64(120), rng=seed).p_values
        for scale, seed in [(1, 0), (1e-6, 0), (1, 1)]
    )
    assert_array_equal(first, scaled)
    assert not np.array_equal(first, other, equal_nan=True)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (coupled()[:1], {}, "at least two signals"),
        (coupled(), {"order": -1}, "order must be"),
        (coupled(), {"picks": [0, 1]}, "picks is for MNE objects"),
        (coupled(), {"surrogates": "phase"}, "surrogates must be"),
        (coupled(), {"n_surrogates": 9, "surrogates": "trials"}, "at least 10 epochs"),
        (coupled(120), {"n_surrogates": 9}, "too few to shift"),
    ],
)
def test_bad_arguments(data, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        compute_crosstalk(data, **options)
