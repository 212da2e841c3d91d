"""Links by condition and in sliding windows."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import mne_cica
from mne_cica import ConvolutiveICA

pytestmark = pytest.mark.slow


def simulate(seed, gains=(0.0, 0.7), n_spans=40, evoked=0.0, power=1.0):
    """Spans of 3 s alternate. The link from 0 to 1 depends on them, 0 to 2 does not."""
    rng = np.random.default_rng(seed)
    is_b = np.repeat(np.arange(n_spans) % 2, 150)
    sites = lfilter([1, 0.5], 1, rng.laplace(size=(3, len(is_b))))
    sites[0] *= np.where(is_b, power, 1)
    sites[1, 3:] += np.take(gains, is_b)[3:] * sites[0, :-3]
    sites[2, 5:] += 0.5 * sites[0, :-5]
    sites[1, 170::300] += evoked
    sites[2, 173::300] += evoked
    raw = mne.io.RawArray(sites, mne.create_info(3, 50.0, "eeg"))
    names = np.resize(["a", "b"], n_spans)
    raw.set_annotations(mne.Annotations(3.0 * np.arange(n_spans), 3.0, names))
    return raw, ConvolutiveICA(6, 3).fit(raw)


def names(rows):
    return {(row["driver"][-1], row["target"][-1]) for row in rows}


@pytest.mark.parametrize("epoched", [False, True])
def test_link_in_one_condition_only(epoched):
    inst, cica = simulate(0)
    conditions = ["a", "b"]
    if epoched:
        inst, conditions = mne.Epochs(inst, tmin=0, tmax=2.98, baseline=None), None
    result = cica.compare_links(inst, conditions, rng=0)
    assert names(result.get_differences()[:1]) == {("0", "1")}
    assert result.p_value[1, 0] == 0.001 < np.sort(result.p_value, None)[1]
    assert names(result.get_links("a")) == {("0", "2")}
    assert names(result.get_links("b")) == {("0", "1"), ("0", "2")}
    assert_allclose(result.share[:, 1, 0], [0, 0.49 / 1.49], atol=0.05)
    assert_allclose(result.delay[1, 1:, 0], [0.06, 0.1], atol=0.002)
    assert result.n_trials == [20, 20] and len(result.to_data_frame()) == 12


@pytest.mark.parametrize("change", [{}, {"evoked": 25.0, "power": 2.0}])
@pytest.mark.long
def test_equal_links_seldom_differ(change):
    differing = 0
    for seed in range(20):
        raw, cica = simulate(seed, (0.5, 0.5), 20, **change)
        result = cica.compare_links(
            raw, ["a", "b"], n_splits=3, n_permutations=99, rng=seed
        )
        differing += bool(result.get_differences())
    assert differing <= 4  # the binomial's 99% bound


@pytest.mark.long
def test_spans_of_unequal_length_seldom_differ():
    spans = mne.Annotations(
        np.ravel(np.c_[0:120:6, 1:120:6]), [1, 5] * 20, ["a", "b"] * 20
    )
    differing = 0
    for seed in range(20):
        raw, cica = simulate(seed, (0.5, 0.5))
        options = {"n_splits": 3, "n_permutations": 99, "rng": seed}
        result = cica.compare_links(raw.set_annotations(spans), ["a", "b"], **options)
        differing += bool(result.get_differences())
    assert differing <= 4


def test_evoked_response_is_removed_from_clipped_spans():
    raw, cica = simulate(0, (0.0, 0.0), evoked=25.0)
    whole = cica.compare_links(raw, ["a", "b"], rng=0)
    raw.annotations.append([3.25, 9.0], [2.5, 0.3], "BAD")
    clipped = cica.compare_links(raw, ["a", "b"], rng=0)
    assert clipped.n_trials == [20, 21]  # both sides of the first BAD span count
    assert names(clipped.get_links("b")) == {("0", "2")}
    assert_allclose(clipped.share, whole.share, atol=0.02)


def test_unresolved_pairs_are_not_linked(data_folder):
    raw = mne_cica.datasets.load_eeglab()
    raw.set_annotations(mne.Annotations(np.arange(0, 236, 2), 2, ["a", "b"] * 59))
    cica = mne_cica.run_cica(raw, rng=0)
    unresolved = cica.compute_links(raw).unresolved
    result = cica.compare_links(raw, ["a", "b"])
    assert result.share[:, unresolved].max() > 0.05
    assert not result.supported[:, unresolved].any()
    assert not result.delay_resolved[~result.supported].any()


def test_links_are_those_of_the_data_that_is_passed():
    raw, cica = simulate(0)
    epochs = mne.Epochs(raw, tmin=0, tmax=2.98, baseline=None)
    absent, present = (cica.compute_links(epochs[name], rng=0) for name in "ab")
    assert names(absent.get_links()) == {("0", "2")}
    assert present.supported[1, 0] and abs(present.share[1, 0] - 0.49 / 1.49) < 0.05
    turn = np.eye(3) - 2 / 3
    other = mne.io.RawArray(turn @ raw.get_data(), raw.info)
    with pytest.warns(RuntimeWarning, match="unlike those of the model"):
        cica.compute_links(other, rng=0)


def test_windows_follow_a_link_that_comes_on():
    raw, cica = simulate(0, n_spans=80)
    result = cica.compute_link_windows(raw, stimulus="b", tmin=-1, tmax=1, rng=0)
    share, (low, high) = result.share[:, 1, 0], result.share_interval[:, 1, 0].T
    assert share[result.times < -0.25].max() < 0.02
    assert_allclose(share[result.times > 0.25], 0.49 / 1.49, atol=0.09)
    assert (low <= share).all() and (share <= high).all()
    assert_allclose(result.share[:, 2, 0], 0.2, atol=0.08)
    assert len(result.to_data_frame()) == 6 * len(result.times)


def test_bad_conditions():
    raw, cica = simulate(0)
    with pytest.raises(ValueError, match="No event is named 'c'.*'a' \\(20\\)"):
        cica.compare_links(raw, ["a", "c"])
    with pytest.raises(ValueError, match="at least two kinds"):
        cica.compare_links(raw)
    with pytest.raises(ValueError, match="more than one of the conditions"):
        cica.compare_links(raw, {"all": ["a", "b"], "b": "b"})
    with pytest.raises(ValueError, match="at least 8 good trials"):
        cica.compare_links(raw.copy().crop(0, 30), ["a", "b"], tmin=0, tmax=1)
    with pytest.raises(ValueError, match="longer than the trials"):
        cica.compute_link_windows(raw, stimulus="a", window=5)
    raw.set_annotations(mne.Annotations([0, 60], 60, ["first", "second"]))
    with pytest.warns(RuntimeWarning, match="only 1 spans, which are cut"):
        assert cica.compare_links(raw, ["first", "second"]).n_trials == [15, 15]
