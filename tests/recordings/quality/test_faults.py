import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from mne_cica import compute_recording_quality as check
from mne_cica.recordings.quality import _correction


def noise(size, n_times=120 * 128, seed=0):
    return size * lfilter(
        [1], [1, -0.9], np.random.default_rng(seed).normal(size=n_times)
    )


FAULTS = {
    "noisy": (["C3"], lambda x: x + noise(30e-6)),
    "come off": (["C3"], lambda x: 0 * x + noise(2e-6)),
    "flat": (["C3"], lambda x: 0 * x),
    "inverted": (["Pz"], lambda x: -x),
    "swapped": (["C3", "O1"], lambda x: x[::-1]),
    "bridged": (["C3", "CP1"], lambda x: x.mean(0) + noise(5e-8, x.shape)),
}


@pytest.mark.parametrize("is_late", [False, True])
@pytest.mark.parametrize("fault", FAULTS)
def test_faulty_channels_are_named(head, delay, ramp, fault, is_late):
    names, spoil = FAULTS[fault]
    head.apply_function(spoil, names, channel_wise=False)
    raw = delay(head, ramp * is_late)
    before, quality = raw.get_data(), check(raw)
    assert sorted(quality.bads) == names and not quality.removed_seconds
    assert all(reason.startswith(fault) for reason in quality.reasons.values())
    assert quality.apply(raw).info["bads"] == quality.bads
    assert not raw.info["bads"] and (raw.get_data() == before).all()
    assert not check(raw, picks=raw.ch_names).bads
    assert check(raw, picks="eeg").bads == quality.bads


def test_epochs_and_names_without_positions(head, move):
    head.apply_function(FAULTS["swapped"][1], ["C3", "O1"], channel_wise=False)
    epochs = mne.make_fixed_length_epochs(move(head, 20).set_montage(None), 2.0)
    quality = check(epochs)
    assert (sorted(quality.bads), quality.dropped_epochs) == (["C3", "O1"], [10])
    assert quality.apply(epochs).drop_log[10] == ("BAD_gross_artifact",)
    assert not epochs.preload and not any(epochs.drop_log)


@pytest.mark.parametrize("spoiled", [noise(40e-6, 40 * 128), 0.0])
def test_channel_that_is_faulty_in_one_run_is_kept(head, spoiled):
    raw = mne.concatenate_raws([head.copy(), head.copy().crop(0, 40, False)])
    truth = raw.get_data("C3")[0]
    raw[raw.ch_names.index("C3"), 120 * 128 :] = spoiled
    quality = check(raw)
    assert (quality.bads, quality.patches) == ([], [("C3", 120, 160)])
    mended = quality.apply(raw).get_data("C3")[0]
    assert_array_equal(mended[: 120 * 128], truth[: 120 * 128])
    assert np.corrcoef(mended[120 * 128 :], truth[120 * 128 :])[0, 1] > 0.95
    # It stays mended in that run alone, and in epochs.
    epochs = mne.make_fixed_length_epochs(raw, 2.0)
    for inst in (raw.copy().crop(120, None), epochs):
        mended = quality.apply(inst).get_data("C3").ravel()
        assert np.corrcoef(mended[-4000:], truth[-4000:])[0, 1] > 0.95
    with pytest.warns(RuntimeWarning, match="cannot be mended in an average"):
        quality.apply(epochs.average())


@pytest.mark.parametrize("date", [None, 1e9])
def test_movements_go_and_marks_stay(head, move, date):
    head.set_meas_date(date).annotations.append(head.first_time + 70, 5, "BAD_mine")
    quality = check(move(head, 20, 50, 71))
    assert_allclose(quality.stretches, [[20, 22], [50, 52]], atol=0.6)
    assert all(
        f"{a:.1f} to {b:.1f}" in quality.describe()[-1] for a, b in quality.stretches
    )
    cleaned = quality.apply(head)
    assert_allclose(
        cleaned.annotations.onset - head.first_time, [*quality.stretches[:, 0], 70]
    )
    marked = head.copy().set_annotations(quality.annotations)
    assert_allclose(marked.annotations.onset, cleaned.annotations.onset[:2], atol=1e-5)
    assert not check(head, keep_stretches=True).removed_seconds


def test_most_swinging_cables_go(head):
    """Each is one wave, with a size of its own in each channel: by chance, smooth."""
    rng, wave = (
        np.random.default_rng(0),
        4e-4 * np.sin(np.arange(256) / 8) * np.hanning(256),
    )
    for start in range(1000, 15000, 2000):
        span = slice(start, start + 256)
        head[:, span] = head[:, span][0] + np.outer(rng.normal(size=32), wave)
    assert len(check(head).stretches) > 7 / 2


@pytest.mark.parametrize("seed", range(3))
def test_large_waves_from_the_brain_stay(head, maps, seed):
    rng, times = np.random.default_rng(seed), np.arange(3 * 128) / 128
    spike = 600e-6 * np.exp(-(((times - 1) / 0.02) ** 2))
    seizure = 500e-6 * np.sin(6 * np.pi * times) ** 5
    slow = 100e-6 * np.sin(8 * times + rng.uniform(0, 7, (20, 1)))
    for start, waves in zip(
        (1000, 5000, 9000), ([spike], [seizure], slow), strict=True
    ):
        span = slice(start, start + len(times))
        head[:, span] = (
            head[:, span][0] + rng.permutation(maps, 1)[:, : len(waves)] @ waves
        )
    quality = check(head)
    assert not quality.removed_seconds and not quality.bads and not quality.patches


@pytest.mark.parametrize("mains", [50.0, 60.0])
def test_hum_goes_and_the_rest_stays(head, mains):
    phases = np.random.default_rng(0).uniform(0, 7, (32, 1))
    hum = 1e-4 * np.sin(2 * np.pi * (mains + 0.03) * head.times + phases)
    raw = head.copy().apply_function(lambda x: x + hum + 0.01, channel_wise=False)
    quality = check(raw)
    assert quality.hum == [mains] and not check(head).hum
    cleaned = quality.apply(raw)
    error = cleaned.get_data() - quality.apply(head).get_data() - 0.01
    assert np.abs(error[:, 128:-128]).max() < 1e-6
    # At the very ends, the phase is a quarter of a second old: 4.7% at 0.03 Hz off.
    for cut in (lambda x: x, lambda x: mne.make_fixed_length_epochs(x, 1.0)):
        with_hum, without = (quality.apply(cut(x)).get_data() for x in (raw, head))
        assert np.abs(with_hum - without - 0.01).max() < 5e-6
    low = [x.filter(1, 40).get_data()[:, 500:-500] for x in (cleaned, head)]
    assert_allclose(*low, atol=1e-7)


def test_warnings_when_much_goes(head, move):
    noisy = head.copy().apply_function(
        lambda x: x + noise(50e-6, x.shape), range(0, 32, 4), channel_wise=False
    )
    with pytest.warns(RuntimeWarning, match="8 of 32 channels are left out"):
        check(noisy)
    with pytest.warns(RuntimeWarning, match="of the time is left out"):
        check(move(head, *range(0, 118, 6)))


def test_a_long_recording_stays_on_disk(head, delay, ramp, move, tmp_path, monkeypatch):
    move(delay(head, ramp), 30).save(tmp_path / "a_raw.fif")
    stored = mne.io.read_raw(tmp_path / "a_raw.fif")
    expected = check(stored.copy().load_data()).apply(stored.copy().load_data())
    monkeypatch.setattr("mne_cica.recordings._mne_raw.IN_MEMORY", 1000)
    monkeypatch.setattr(_correction, "FILTER_VALUES", 100_000)
    monkeypatch.setattr("mne_cica.recordings._mne_raw.FILTER_VALUES", 100_000)
    cleaned = check(stored).apply(stored)
    assert not cleaned.preload and not stored.preload
    assert_allclose(cleaned.get_data(), expected.get_data(), atol=1e-12)
    part = cleaned.copy().crop(10, 20).get_data([5, 2])
    assert_allclose(part, expected.get_data([5, 2], 1280, 2561), atol=1e-12)
    assert cleaned.annotations.count() == {"BAD_gross_artifact": 1}


def test_too_little_to_judge(head):
    for raw in (head.copy().crop(0, 2), head.copy().pick(range(4))):
        quality = check(raw)
        assert "not looked for" in quality.describe()[-1]
        assert_array_equal(quality.apply(raw).get_data(), raw.get_data())


def test_spikes_stay_where_channels_are_independent(head):
    head[:] = noise(1e-5, (32, head.n_times))
    head[3, 5000:5010] = head[3, 5000:5010][0] + 3e-3 * np.hanning(10)
    quality = check(head)
    assert quality.frame_roughness.max() > 4 and not quality.removed_seconds
