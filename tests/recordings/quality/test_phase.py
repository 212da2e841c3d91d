"""Long delays, slips and analog filters: each is undone, or named beside the lags."""

import warnings

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import mne_cica
from mne_cica import compute_recording_quality as check
from mne_cica.recordings.quality._shifts import design_equalizers

BANK = 1.0 * (np.arange(32) >= 16)
SMALL = {"sites": "standard", "n_lags": 2, "n_source_lags": 0, "rng": 0}


def through(raw, kind, edges, order=1):
    """Return a copy with a causal Butterworth filter on each channel."""
    rows = [
        signal.lfilter(*signal.butter(order, edge, kind, fs=raw.info["sfreq"]), row)
        for edge, row in zip(edges, raw.get_data(), strict=True)
    ]
    return mne.io.RawArray(rows, raw.info)


def slip(raw, delay, seconds, at):
    data, start = raw.get_data(), round(at * raw.info["sfreq"])
    data[:, start:] = delay(raw, seconds).get_data()[:, start:]
    return mne.io.RawArray(data, raw.info)


def measure_error(raw, truth, *times):
    a, b = (x.copy().filter(2, 40).crop(*times).get_data() for x in (raw, truth))
    return np.linalg.norm(a - b) / np.linalg.norm(b)


def compute_lags(raw, **settings):
    cica = mne_cica.run_cica(raw, **SMALL | settings)
    return cica.compute_lagged_coherence(raw, rng=0)


@pytest.mark.parametrize("seconds", [0.014, 0.025, -0.07, 0.2])
@pytest.mark.parametrize("late", [BANK, np.arange(32) % 2, np.arange(32) // 8 / 3])
def test_long_delays(head, delay, seconds, late):
    quality = check(delay(head, seconds * late))
    assert np.ptp(quality.delays - seconds * late) < 5e-4 and not quality.bads


def test_a_strong_link_between_two_sources_is_no_long_delay():
    # In this head, the link of 60 ms joins the left side to the rest best.
    raw = mne_cica.datasets.simulate_person(duration=60, missing=0, rng=0).raw
    assert not check(raw).delays.any()


def test_a_late_bank_makes_no_lag(head, delay):
    late = delay(head, 0.025 * BANK)
    assert not compute_lags(late).significant.any()
    with pytest.warns(RuntimeWarning, match="delays of up to 25"):
        assert compute_lags(late, clean=False).significant.any()


@pytest.mark.parametrize(("samples", "at"), [(2, 60), (1, 35), (6, 90)])
def test_a_slip_is_aligned_part_by_part(head, delay, samples, at):
    slipped = slip(head, delay, samples / 128 * BANK, at)
    with pytest.warns(RuntimeWarning, match=f"changes by .* at {at} s"):
        quality = check(slipped)
    ((time, delays),) = quality.slips
    assert abs(time - at) < 1 and "was found." not in quality.describe()[0]
    found = [delays[name] for name in head.ch_names]
    assert_allclose(found, samples / 128 * BANK, atol=5e-4)
    ((start, stop),) = quality.stretches
    assert start < at < stop < start + 4
    aligned = quality.apply(slipped)
    assert measure_error(aligned, head, 5, at - 5) < 0.02
    assert measure_error(aligned, head, at + 5, 115) < 0.05


def test_a_slip_in_epochs_and_in_another_recording(head, delay):
    slipped = slip(head, delay, 2 / 128 * BANK, 60)
    epochs, truth = (mne.make_fixed_length_epochs(x, 2.0) for x in (slipped, head))
    with pytest.warns(RuntimeWarning, match="changes by .* at epoch 30"):
        quality = check(epochs)
    aligned = quality.apply(epochs)
    errors = (aligned.get_data() - truth.get_data()[aligned.selection])[..., 40:-40]
    assert errors.std() < 0.1 * truth.get_data().std()
    # The slip belongs to its recording, and one without it gets none.
    assert_allclose(quality.apply(head).get_data(), head.get_data(), atol=1e-9)
    assert measure_error(check(head).apply(slipped), head, 65, 115) < 0.05
    with pytest.warns(RuntimeWarning, match="too short to show which delays"):
        quality.apply(slipped.crop(70, 78))


def test_a_model_with_a_slip_is_saved_and_removes_on_each_clock(head, delay, tmp_path):
    slipped = slip(head, delay, 2 / 128 * BANK, 60)
    with pytest.warns(RuntimeWarning, match="changes by"):
        mne_cica.run_cica(slipped, **SMALL).save(tmp_path / "a-cica.h5")
    cica = mne_cica.read_cica(tmp_path / "a-cica.h5")
    assert not cica.compute_lagged_coherence(slipped, rng=0).significant.any()
    gone = [x.get_data() - remove(cica, x).get_data() for x in (head, slipped)]
    expected = slip(mne.io.RawArray(gone[0], head.info), delay, 2 / 128 * BANK, 60)
    assert measure_error(mne.io.RawArray(gone[1], head.info), expected, 65, 115) < 0.1


def remove(cica, raw):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*band")
        return cica.apply(raw.copy(), exclude=[0])


def test_drifting_clocks_are_named_beside_the_lags(head):
    data, times = head.get_data(), np.arange(head.n_times)
    fine = signal.resample(data[16:], 16 * len(times), axis=1)
    data[16:] = fine[:, np.round(16 * times * (1 - 4 / len(times))).astype(int)]
    with pytest.warns(RuntimeWarning, match="changes by|clocks drift|delays of up to"):
        lagged = compute_lags(mne.io.RawArray(data, head.info))
    assert "clocks drift" in lagged.caveats[0].sentence


@pytest.mark.parametrize("reference", [[], "average"])
def test_other_time_constants_are_undone(head, reference):
    edges = np.where(BANK, 1.6, 0.16)
    raw = through(head, "high", edges).set_eeg_reference(reference)
    with pytest.warns(RuntimeWarning, match="different high-pass filters"):
        quality = check(raw)
    corners = [quality.high_passes[name] for name in head.ch_names]
    assert np.ptp(corners - edges) < 0.25 and not quality.delays.any()
    if not reference:
        truth = through(head, "high", np.full(32, 0.16))
        errors = [measure_error(x, truth, 5, 115) for x in (quality.apply(raw), raw)]
        assert errors[0] < 0.2 * errors[1]
        # Another recording keeps the correction only if it has the fault too.
        assert (
            measure_error(quality.apply(raw.copy().crop(0, 20)), truth, 5, 15)
            < errors[1] / 4
        )
        assert_allclose(quality.apply(head).get_data(), head.get_data(), atol=1e-9)
    assert not compute_lags(raw, clean=quality).significant.any()
    with pytest.warns(RuntimeWarning, match="different high-pass filters"):
        lagged = compute_lags(raw, clean=False)
    assert lagged.significant.any() and "high-pass" in " ".join(lagged.describe())
    assert set(lagged.to_data_frame().caveats) == {"channel phases differ"}


def test_a_digital_high_pass_after_a_delay_is_no_time_constant(head, delay):
    quality = check(delay(head, 0.008 * BANK).filter(8, 30))
    assert np.ptp(quality.delays - 0.008 * BANK) < 1e-3 and not quality.high_passes


def test_equalizers_match_the_analog_filters_and_pass_an_offset():
    corners, freqs = np.array([0.2, 1.6]), np.arange(1.5, 40)
    firs = design_equalizers(corners, 128.0)
    lags = np.arange(firs.shape[1]) - firs.shape[1] // 2
    found = firs @ np.exp(-2j * np.pi * np.outer(lags, freqs) / 128)
    gains = [signal.freqs([1, 0], [1, x], freqs)[1] for x in corners]
    assert_allclose(found * gains, [gains[0]] * 2, atol=0.01)
    assert_allclose(firs.sum(axis=1), 1)


def test_other_low_passes_are_named_beside_the_lags(head):
    raw = through(head, "low", np.where(BANK, 15, 60), 2)
    with pytest.warns(RuntimeWarning, match="no delay or high-pass|delays of up to"):
        lagged = compute_lags(raw)
    assert "no delay or high-pass" in lagged.caveats[0].sentence


def test_a_header_with_different_filters_offers_no_false_cure(head, tmp_path):
    edfio = pytest.importorskip("edfio")
    rows = zip(head.ch_names, head.get_data(), np.where(BANK, 35, 60), strict=True)
    signals = [
        edfio.EdfSignal(
            1e6 * x,
            128,
            label=name,
            physical_dimension="uV",
            prefiltering=f"LP:{top}Hz",
        )
        for name, x, top in rows
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    with pytest.warns(RuntimeWarning, match="narrower band does not cure"):
        raw = mne_cica.read_recording(tmp_path / "a.edf")
    assert "header" in compute_lags(raw).caveats[0].sentence


def test_what_cannot_be_measured_is_said(head, delay):
    few = head.pick(head.ch_names[::3])
    settings = {"sites": "channels", "picks": few.ch_names[:3]}
    late = delay(few, 0.01 * (np.arange(11) == 1))
    lagged = compute_lags(late, **settings)
    assert "could not be measured" in " ".join(lagged.describe())
    assert not compute_lags(late, delays=0, **settings).caveats
