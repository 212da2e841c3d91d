"""What a check remembers holds only where it is true, and is applied only once."""

import pickle
from dataclasses import replace

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_limits

import mne_cica
from mne_cica import compute_recording_quality as check
from mne_cica.recordings.quality import _check

SMALL = {"n_lags": 1, "n_source_lags": 1, "n_selected": 3, "rng": 0}


def add_tone(raw, freq, pattern, volts=1e-5):
    wave = volts * np.outer(pattern, np.sin(2 * np.pi * freq * raw.times))
    return raw.apply_function(lambda data: data + wave, channel_wise=False)


def measure_tone(raw, freq):
    return np.linalg.norm(raw.get_data() @ np.exp(2j * np.pi * freq * raw.times))


def read_run(folder, subject):
    raw = mne.io.read_raw(folder / "eegbci" / f"S{subject:03}R03.edf", preload=True)
    mne.datasets.eegbci.standardize(raw)
    return raw.crop(0, 120, include_tmax=False)


def test_artifacts_are_found_once_their_bad_spans_are_gone(head, move):
    marked = move(head, 30, 45, 80).copy()
    marked.annotations.append(np.add([29.5, 44.5], head.first_time), 3, "BAD_mine")
    quality = check(marked)
    assert len(quality.stretches) == 1
    assert quality.apply(head).annotations.count() == {"BAD_gross_artifact": 3}
    assert quality.apply(marked).annotations.count()["BAD_gross_artifact"] == 1


@pytest.mark.slow
def test_another_recording_has_its_own_artifacts_and_delays(head, delay, ramp, move):
    cica = mne_cica.run_cica(move(head.copy(), 30), **SMALL)
    (mark,) = cica.get_sources(move(head.copy(), 70)).annotations
    assert mark["onset"] - head.first_time == pytest.approx(70, abs=1.1)
    plain = mne_cica.run_cica(head, clean=False, **SMALL)
    with pytest.warns(RuntimeWarning, match="delays of up to .* will be false"):
        links = plain.compute_links(delay(head, ramp), n_splits=3)
    assert "will be false" in links.describe()[0]


@pytest.mark.parametrize("form", ["same", "saved", "cropped", "epochs", "evoked"])
def test_nothing_is_corrected_twice(head, delay, ramp, move, form, tmp_path):
    dirty = add_tone(move(delay(head, ramp), 30), 50, np.linspace(1, 3, 32))
    quality = check(dirty)
    assert quality.hum == [50] and quality.delays.any()
    once = quality.apply(dirty)
    if form == "saved":
        once.save(tmp_path / "a_raw.fif")
        once = mne.io.read_raw(tmp_path / "a_raw.fif")
    elif form == "cropped":
        once.crop(10, 100)
    elif form != "same":
        once = mne.make_fixed_length_epochs(once, 2, preload=True)
        once = once.average() if form == "evoked" else once
    twice = quality.apply(once)
    assert_array_equal(twice.get_data(), once.get_data())
    assert twice.info["description"] == once.info["description"]
    if form == "same":
        assert twice.annotations.count() == {"BAD_gross_artifact": 1}
        with pytest.raises(ValueError, match="aligned already"):
            check(once, delays=ramp)


def test_a_line_that_another_check_has_removed_is_not_filtered_again(head):
    dirty = add_tone(head, 50, np.linspace(1, 3, 32))
    quality, once = check(dirty), check(dirty.copy().crop(0, 50)).apply(dirty)
    assert quality.hum == [50]
    assert_array_equal(quality.apply(once).get_data(), once.get_data())


def test_what_wrong_delays_leave_is_warned_of(head, delay, ramp, monkeypatch):
    late, measure = delay(head, ramp), _check.measure_phase

    def measure_badly(inst, *arguments):
        phase = measure(inst, *arguments)
        return replace(phase, delays=0.3 * phase.delays)

    monkeypatch.setattr(_check, "measure_phase", measure_badly)
    with pytest.warns(RuntimeWarning, match="delays that were taken out are wrong"):
        cica = mne_cica.run_cica(late, **SMALL)
    assert cica.misalignment_ == pytest.approx(0.7 * np.ptp(ramp), rel=0.2)
    assert "will be false" in cica.compute_links(late, n_splits=3).describe()[0]


@pytest.mark.parametrize("has_room", [True, False])
def test_a_long_copy_is_independent(head, delay, ramp, has_room, tmp_path, monkeypatch):
    delay(head, ramp).save(tmp_path / "a_raw.fif")
    stored = mne.io.read_raw(tmp_path / "a_raw.fif")
    quality = check(stored)
    expected = quality.apply(stored).get_data()
    monkeypatch.setattr("mne_cica.recordings._mne_raw.IN_MEMORY", 1000)
    if not has_room:
        monkeypatch.setattr("mne_cica.recordings._mne_raw.available_memory", lambda: 0)
    cleaned = quality.apply(stored)
    stored.crop(60).pick(range(5, 20)).load_data().apply_function(np.negative)
    assert not cleaned.preload
    for copy in (cleaned, cleaned.copy(), pickle.loads(pickle.dumps(cleaned))):
        assert_allclose(copy.get_data(), expected, atol=1e-12)


def test_a_remembered_notch_spares_what_is_no_line_noise(head, maps):
    raw = add_tone(add_tone(head, 40, maps[:, 0]), 60, np.linspace(1, 3, 32))
    raw.info["line_freq"] = 60
    quality, slow = check(raw), raw.copy().resample(100)
    assert quality.hum == [60]
    assert measure_tone(quality.apply(raw), 60) < 0.05 * measure_tone(raw, 60)
    assert measure_tone(quality.apply(slow), 40) > 0.99 * measure_tone(slow, 40)
    raw.crop(10).info["line_freq"] = 50  # the same cap in another country
    assert measure_tone(quality.apply(raw), 60) > 0.99 * measure_tone(raw, 60)


@pytest.mark.parametrize(("freq", "sfreq"), [(60, 128), (40, 100)])
def test_a_response_is_no_line_noise_against_line_freq(head, maps, freq, sfreq):
    raw = add_tone(head.resample(sfreq), freq, maps[:, 0], 5e-5)
    assert check(raw).hum == [60]  # 40 Hz is its alias at 100 Hz
    raw.info["line_freq"] = 50
    quality = check(raw)
    assert not quality.hum and f"line at {freq} Hz stays" in quality.describe()[-1]
    assert measure_tone(quality.apply(raw), freq) > 0.99 * measure_tone(raw, freq)


@pytest.mark.parametrize("power", [6, 3, -3, -6])
def test_a_wrong_unit_is_named_with_its_cure(head, power):
    head.apply_function(lambda x: x * 10.0**power)
    cure = f"unit is probably wrong.*x \\* 1e{-power},"
    with pytest.warns(RuntimeWarning, match=cure):
        check(head)
    with pytest.warns(RuntimeWarning, match=cure):
        mne_cica.run_cica(head, clean=False, **SMALL)


@pytest.mark.parametrize("folder", ["eegbci", "faces", "heart"])
@pytest.mark.slow
def test_real_eeg_has_no_wrong_unit(data_folder, folder):
    path = min((data_folder / folder).rglob("*.edf"))
    raw = mne_cica.read_recording(path, verbose="error").crop(0, 30).load_data()
    assert not any("unit" in text for text in check(raw).list_warnings())
    with pytest.warns(RuntimeWarning, match="unit is probably wrong"):
        check(raw.apply_function(lambda x: x * 1e3))


def test_the_order_of_channels_changes_no_cc(head, delay, ramp, move):
    raw = move(delay(head, ramp), 30)
    delays = dict(zip(head.ch_names, ramp, strict=True))
    order = np.random.default_rng(0).permutation(raw.ch_names).tolist()
    first, second = (
        mne_cica.run_cica(inst, delays=delays, **SMALL).get_sources(inst).get_data()
        for inst in (raw, raw.copy().reorder_channels(order))
    )
    assert_allclose(first, second, atol=1e-6)


def test_real_delays_hardly_depend_on_the_order_of_channels(data_folder):
    names = mne.channels.make_standard_montage("biosemi32").ch_names
    raw = read_run(data_folder, 1)
    stored = check(raw.pick([name for name in raw.ch_names if name in names]))
    cica = mne_cica.run_cica(raw.reorder_channels(names), **SMALL)
    expected = stored.delays[[stored.ch_names.index(name) for name in names]]
    assert cica.misalignment_ == 0 and np.ptp(expected) > 4e-3
    assert np.ptp(cica.recording_quality_.delays - expected) < 2e-3


@pytest.mark.slow
@pytest.mark.long
def test_the_number_of_threads_changes_nothing(data_folder):
    raw, models = read_run(data_folder, 10), []
    for count in (1, 2):
        with threadpool_limits(count):
            models.append(mne_cica.run_cica(raw, **SMALL))
    assert_array_equal(*(cica.ica_.unmixing_matrix_ for cica in models))
    assert_array_equal(*(cica.model_.mixing for cica in models))
