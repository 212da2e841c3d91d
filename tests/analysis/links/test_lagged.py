"""Imaginary coherency against its closed form, another library, and mixtures alone."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import mne_cica
from mne_cica import ConvolutiveICA
from mne_cica.algorithms.convolutive import (
    cut_blocks,
    find_lagged_p_values,
    split_coherency,
)

SFREQ = 100.0


def fit(data):
    raw = mne.io.RawArray(data, mne.create_info(len(data), SFREQ, "eeg"))
    return raw, ConvolutiveICA(3, 2, rng=0).fit(raw, sites="channels")


@pytest.fixture(scope="module")
def linked():
    """0 reaches 1 after 20 ms in the spans "on", and 2 without delay."""
    data = np.random.default_rng(0).laplace(size=(3, 24_000))
    is_on = np.arange(data.shape[1]) // 400 % 2
    data[1:] += [is_on * np.roll(data[0], 2), data[0]]
    raw, cica = fit(data)
    raw.set_annotations(mne.Annotations(np.arange(0, 240, 4), 4, ["off", "on"] * 30))
    return raw, cica


def test_values_follow_the_delay_in_each_condition(linked):
    raw, cica = linked
    lagged = cica.compute_lagged_coherence(raw, ["off", "on"], keep_evoked=True)
    true = [
        np.sin(2 * np.pi * 0.02 * np.arange(*edges, 0.5)).mean() / np.sqrt(2)
        for edges in lagged.bands.values()
    ]
    assert list(lagged.bands) == ["delta", "theta", "alpha", "beta"]
    assert_allclose(lagged.imcoh[1, :, 0, 1], true, atol=0.06)
    low, high = lagged.interval[1, :, 0, 1].T
    assert (low < true).all() and (true < high).all() and (high - low < 0.25).all()
    assert lagged.significant[1, :, 0, 1].all()
    assert not lagged.significant[0].any() and not lagged.significant[..., 0, 2].any()
    assert_array_equal(lagged.imcoh, -lagged.imcoh.swapaxes(2, 3))
    assert_array_equal(lagged.interval, -lagged.interval.swapaxes(2, 3)[..., ::-1])
    table = lagged.to_data_frame()
    assert (
        len(table) == 24 and table["significant"].sum() == lagged.significant.sum() / 2
    )
    *findings, caveat = lagged.describe()
    assert all(" in on, " in x for x in findings) and "could not be measured" in caveat


def test_equals_mne_connectivity(linked):
    connectivity = pytest.importorskip("mne_connectivity")
    raw, cica = linked
    epochs = mne.make_fixed_length_epochs(raw, 2.0, preload=True)
    bands = {"low": (5, 20), "high": (30, 40)}  # the second is above the model's rate
    ours = cica.compute_lagged_coherence(epochs, bands=bands).to_connectivity()
    theirs = connectivity.spectral_connectivity_epochs(
        epochs,
        method="imcoh",
        indices=([0, 1], [1, 2]),
        mode="fourier",
        fmin=(5, 30),
        fmax=(19.5, 39.5),
        faverage=True,
    ).get_data()
    assert np.abs(theirs).min() > 0.15
    assert_allclose(ours.get_data("dense")[[0, 1], [1, 2]], theirs, atol=0.02)


def test_mixtures_without_delay_pass_at_the_level_of_the_test():
    rng, bands, found = np.random.default_rng(0), np.arange(17) // 6 == np.c_[0:3], []
    for _ in range(300):
        levels = np.exp(rng.normal(size=(8, 1)) * rng.normal(size=40)).repeat(32, 1)
        sources = lfilter([1], [1, -0.7], levels * rng.normal(size=levels.shape))
        parts = split_coherency(
            cut_blocks([rng.normal(size=(4, 8)) @ sources], 32), bands
        )
        found.append(find_lagged_p_values([parts[:25], parts[25:]], rng, 99).min())
    assert 0.02 < np.mean(np.less_equal(found, 0.05)) < 0.085


def test_trials_are_cut_from_the_right_samples_after_a_bad_span(linked):
    raw, cica = linked
    raw = raw.copy().crop(1.33)
    raw.annotations.append([41.01, 100.0], [9.98, 0.07], "BAD")
    off, on = cica.compute_lagged_coherence(raw, ["off", "on"]).imcoh[:, 2, 0, 1]
    assert abs(off) < 0.06 and on == pytest.approx(0.67, abs=0.06)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        (dict(bands=(8, 13)), TypeError, "must be a dict"),
        (dict(bands={"a": 8}), TypeError, "must be a dict"),
        (dict(bands={"a": (13, 8)}), ValueError, "'a' holds no frequency"),
        (dict(bands={"a": (8, 13), "b": (60, 70)}), ValueError, "'b' holds no"),
        (dict(bands={"a": (-1, 8)}), ValueError, "A band's edge"),
        (dict(tmin=0.0), ValueError, "give conditions too"),
        (dict(conditions=["of"]), ValueError, "No event is named 'of'"),
        (dict(conditions=[]), ValueError, "at least one kind"),
        (dict(keep_evoked="no"), TypeError, "keep_evoked"),
        (dict(alpha=1e-6), ValueError, "Raise one of the two"),
    ],
)
def test_bad_arguments(linked, options, error, message):
    raw, cica = linked
    with pytest.raises(error, match=message):
        mne_cica.compute_lagged_coherence(cica, raw, **options)


def test_figure_has_a_line_for_each_significant_pair(linked):
    raw, cica = linked
    lagged = cica.compute_lagged_coherence(raw, ["off", "on"])
    figure = lagged.plot()
    counts = [len(ax.collections[0].get_segments()) for ax in figure.axes]
    assert counts == (lagged.significant.sum(axis=(2, 3)).ravel() // 2).tolist()
    assert any(counts)
    with pytest.raises(ValueError, match="condition"):
        lagged.to_connectivity()
