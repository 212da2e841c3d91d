"""Filtering and resampling, against MNE and against waves known at every instant."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import fftconvolve

from mne_cica.recordings import _view
from mne_cica.recordings._signals import Signal
from mne_cica.recordings.quality import _stuck


def wave(times):
    return np.sin(2 * np.pi * 3.1 * times) + np.cos(2 * np.pi * 19.7 * times)


@pytest.mark.parametrize("sfreq", [60.0, 128.0, 512.0, 600.615, 2048.0])
def test_any_rate_is_hit_exactly_ten_hours_in(make_raw, convert, sfreq):
    raw = make_raw(sfreq, 8.0, round(36000 * sfreq) + 7, wave)
    result = convert(raw, 50.0)
    assert result.info["sfreq"] == 50.0
    times = result.first_time + result.times
    assert_allclose(result.get_data()[0, 35:-35], wave(times)[35:-35], atol=5e-4)


def test_segments_share_one_grid(make_raw, convert):
    raw = make_raw(600.615, wave=wave)
    raw.annotations.append([4.4137, 11.009], [0.777, 0], ["BAD", "EDGE"])
    result = convert(raw, 50.0)
    far = np.abs(result.times[:, None] - [0, 4.41, 5.19, 11.01, 20]).min(axis=1) > 0.7
    assert_allclose(result.get_data()[0, far], wave(result.times[far]), atol=5e-4)


@pytest.mark.parametrize("line", [50.0, 60.0])
def test_line_noise_does_not_fold_into_the_band(make_raw, convert, line):
    raw = make_raw(512.0, wave=lambda times: np.sin(2 * np.pi * line * times + 1))
    assert np.abs(convert(raw, 50.0).get_data()[:, 35:-35]).max() < 1e-4


@pytest.mark.parametrize("duration", [0.3, 20.0])
def test_offset_and_drift_do_not_ring(make_raw, convert, duration):
    raw = make_raw(600.615, duration, wave=lambda times: 1e4 + 50 * times)
    resampled = convert(raw, 50.0)
    assert_allclose(resampled.get_data()[0], 1e4 + 50 * resampled.times, atol=1e-3)
    assert np.abs(convert(raw, 50.0, 1.0).get_data()).max() < 1e-8


@pytest.mark.parametrize("edges", [(1.0, None), (None, 30.0), (0.5, 40.0)])
def test_band_is_mnes_default_filter_applied_once(make_raw, convert, edges):
    raw = mne.concatenate_raws([make_raw(), make_raw(duration=15)])
    filtered = raw.copy().filter(*edges)
    result = convert(raw, 200.0, *edges)
    assert_allclose(result.get_data(), filtered.get_data(), atol=1e-10)
    for key in ("highpass", "lowpass"):
        assert result.info[key] == filtered.info[key]
    assert_allclose(convert(filtered, 200.0, *edges).get_data(), filtered.get_data())


def test_epochs_are_filtered_as_by_mne(make_raw, convert):
    epochs = mne.make_fixed_length_epochs(make_raw(), 2.0, preload=True)
    epochs.apply_function(lambda data: data + 1e3)
    expected = epochs.copy().filter(1.0, None, verbose="error").get_data()
    assert_allclose(convert(epochs, 200.0, 1.0).get_data(), expected, atol=1e-9)


def test_reading_in_pieces_changes_nothing(make_raw, convert, tmp_path, monkeypatch):
    raw = make_raw(256.0)
    raw.annotations.append(7.3, 1.1, "BAD")
    raw.save(tmp_path / "raw.fif", fmt="double")
    expected = convert(raw, 50.0, 1.0).get_data()
    lazy = mne.io.read_raw(tmp_path / "raw.fif")
    sizes, get_data = [], lazy.get_data

    def record(picks, start, stop, **options):
        sizes.append(stop - start)
        return get_data(picks, start, stop, **options)

    monkeypatch.setattr(lazy, "get_data", record)
    for module in (_view, _stuck):
        monkeypatch.setattr(module, "PIECE_VALUES", 1500)
    monkeypatch.setattr(_view, "FILTER_VALUES", 1500)
    assert_allclose(convert(lazy, 50.0, 1.0).get_data(), expected, atol=1e-10)
    assert max(sizes) <= 501 and not lazy.preload


def test_padding_matches_numpy_for_any_range():
    rng = np.random.default_rng(0)
    for n_times in (1, 2, 5, 40):
        data = rng.standard_normal((2, n_times))
        padded = np.pad(data, [(0, 0), (30, 30)], "reflect", reflect_type="odd")
        for _ in range(50):
            start, stop = np.sort(rng.choice(n_times + 60, 2, replace=False))
            found = Signal.from_array(data).read_padded(start - 30, stop - 30)
            assert_allclose(found, padded[:, start:stop], atol=1e-10)


def test_subtracting_removes_the_band_and_nothing_else(make_raw, view):
    def outside(times):
        return 5 + np.sin(2 * np.pi * 40 * times)

    raw = make_raw(600.615, first_samp=1234, wave=lambda t: wave(t) + outside(t))
    recording = view(raw, 50.0, 1.0)
    recording.subtract(recording.pieces())
    expected = outside(raw.first_time + raw.times)
    assert_allclose(raw.get_data()[0, 1800:-1800], expected[1800:-1800], atol=5e-3)


@pytest.mark.parametrize("contiguous", [True, False])
def test_thinning_spreads_over_the_recording(make_raw, view, monkeypatch, contiguous):
    monkeypatch.setattr(_view, "FILTER_VALUES", 600)
    raw = make_raw(wave=lambda times: times)
    segments = view(raw).segments(max_values=3000, contiguous=contiguous)
    times = np.hstack(segments)[0]
    assert np.histogram(times, 5, (0, 20))[0].tolist() == [200] * 5
    for segment in segments:
        assert_allclose(np.diff(segment), (1 if contiguous else 4) / 200)


def test_data_is_never_resampled_up(make_raw, view):
    with pytest.raises(ValueError, match="40 Hz, below the model's 50 Hz"):
        view(make_raw(40.0), 50.0)
    stored = float(np.float32(600.615))  # as a FIF file has it
    assert view(make_raw(stored, 1.0), 600.615).sfreq == stored


@pytest.mark.parametrize(("n_times", "n_taps"), [(70_001, 529), (90_000, 20_001)])
def test_a_filter_of_many_blocks_is_the_plain_convolution(n_times, n_taps):
    rng = np.random.default_rng(0)
    data, fir = rng.normal(size=(2, n_times)), rng.normal(size=n_taps)
    signal = Signal.from_array(data)
    reach = n_taps // 2
    filtered = signal.filter(fir, True).read(reach, n_times - reach)
    assert_allclose(filtered, fftconvolve(data, fir[None], "valid"), atol=1e-9)
