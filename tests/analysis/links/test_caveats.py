"""Lines, the pulse and repeated samples make no lag, or are named beside it."""

import mne
import numpy as np
import pytest
from scipy.signal import lfilter

import mne_cica
from mne_cica.recordings._repeats import count_repeats

RATE, SIZE = 100.0, 16


def make_raw(added=0.0):
    """Return 100 s of a mixture without any delay."""
    rng = np.random.default_rng(0)
    sources = lfilter([1], [1, -0.8], rng.laplace(size=(SIZE, 10_000)))
    data = (np.eye(SIZE) + 0.2 * rng.random((SIZE, SIZE))) @ sources + added
    return mne.io.RawArray(1e-5 * data, mne.create_info(SIZE, RATE, "eeg"))


def compute_lags(inst):
    settings = {"n_lags": 2, "n_source_lags": 0, "delays": 0, "clean": False}
    cica = mne_cica.run_cica(inst, sites="channels", picks=[0, 1, 2], **settings)
    return cica, cica.compute_lagged_coherence(inst, rng=0)


def turn(first, second):
    return np.random.default_rng(1).normal(size=(SIZE, 2)) @ [first, second]


def test_nothing_is_named_where_there_is_nothing():
    lagged = compute_lags(make_raw())[1]
    assert not lagged.caveats and not lagged.significant.any()


@pytest.mark.parametrize(("freq", "band"), [(16.7, "beta"), (6.0, "theta")])
def test_a_narrow_line_is_named_in_its_band(freq, band):
    phase = 2 * np.pi * freq * np.arange(10_000) / RATE
    cica, lagged = compute_lags(raw := make_raw(2 * turn(np.sin(phase), np.cos(phase))))
    table, name = lagged.to_data_frame(), f"narrow line at {freq} Hz"
    assert set(table.band[table.significant]) == {band}
    assert set(table.band[table.caveats == name]) == {band}
    assert name in " ".join(lagged.describe())
    assert set(cica.compute_links(raw, n_splits=3).to_data_frame().caveats) == {name}


@pytest.mark.parametrize(("size", "cell"), [(0, ""), (2, "narrow line at 16.7 Hz")])
def test_a_comparison_of_conditions_has_the_caveats(size, cell):
    phase = 2 * np.pi * 16.7 * np.arange(10_000) / RATE
    raw = make_raw(size * turn(np.sin(phase), np.cos(phase)))
    raw.set_annotations(mne.Annotations(4 * np.arange(24), 4, ["a", "b"] * 12))
    comparison = compute_lags(raw)[0].compare_links(raw, ["a", "b"], n_splits=3, rng=0)
    assert set(comparison.to_data_frame().caveats) == {cell}


def test_a_pulse_is_named():
    beats, t = np.zeros(10_000), np.arange(60) / RATE
    times = np.cumsum(np.random.default_rng(0).normal(0.9, 0.05, 108))
    beats[(times * RATE).astype(int)] = 1
    waves = (
        np.exp(-(((t - d) / 0.1) ** 2)) * np.sin(38 * (t - d)) for d in (0.25, 0.29)
    )
    pulse = turn(*(np.convolve(beats, wave)[:10_000] for wave in waves))
    lagged = compute_lags(make_raw(12 * pulse))[1]
    table = lagged.to_data_frame().query("significant")
    assert len(table) and set(table.caveats) == {"heartbeat or pulse"}
    assert "a pulse, at 6" in " ".join(lagged.describe())


def count_kept(epochs):
    return np.sum(len(epochs.times) - count_repeats(epochs, [0, 1, 2, 3]))


@pytest.mark.parametrize("overlap", [0.0, 0.3, 1.0, 1.5, 1.9])
@pytest.mark.parametrize("has_events", [True, False])
def test_each_sample_counts_once_in_any_order(overlap, has_events):
    epochs = mne.make_fixed_length_epochs(
        make_raw(), 2.0, overlap=overlap, preload=True
    )
    covered = epochs.events[-1, 0] + 200
    epochs = epochs[np.random.default_rng(0).permutation(len(epochs))]
    if not has_events:
        epochs = mne.EpochsArray(epochs.get_data(), epochs.info, baseline=(None, None))
    assert count_kept(epochs) == covered


def test_copies_count_once_and_like_events_of_other_data_count_twice():
    epochs = mne.make_fixed_length_epochs(make_raw(), 2.0, preload=True)
    data = epochs.get_data()
    assert count_kept(mne.EpochsArray(np.r_[data, data[::2]], epochs.info)) == 10_000
    events = np.c_[np.arange(50) * 20, np.zeros(50, int), np.ones(50, int)]
    assert count_kept(mne.EpochsArray(data, epochs.info, events)) == 10_000


def test_overlapping_epochs_from_an_array_make_no_lag():
    epochs = mne.make_fixed_length_epochs(make_raw().filter(1, None), 2.0, overlap=1.8)
    array = mne.EpochsArray(epochs.get_data(), epochs.info)
    assert not compute_lags(array)[1].significant.any()
