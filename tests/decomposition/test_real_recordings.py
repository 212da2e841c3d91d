"""Recordings as labs have them, each against the clean case."""

from datetime import UTC, datetime

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_cica import ConvolutiveICA, algorithms, fit_ica, run_cica


def sources(cica, inst, kind="innovations"):
    return cica.get_sources(inst, kind).get_data()


def agreement(first, second):
    """Return the worst correlation between matching rows."""
    return np.diag(np.corrcoef(first, second)[: len(first), len(first) :]).min()


def test_channels_are_matched_by_name(cica, raw, fit_small):
    info = mne.create_info(["ECG", "STI", "Extra"], 100.0, ["ecg", "stim", "eeg"])
    extra = mne.io.RawArray(np.full((3, raw.n_times), np.nan), info)
    other = raw.copy().add_channels([extra], force_update_info=True)
    other.reorder_channels(other.ch_names[::-1])
    assert_allclose(sources(cica, other), sources(cica, raw), atol=1e-9)
    assert_allclose(fit_small(other).model_.mixing, cica.model_.mixing, atol=1e-6)
    found = cica.apply(other, exclude=[1]).get_data(raw.ch_names)
    assert_allclose(found, cica.apply(raw, exclude=[1]).get_data(), atol=1e-15)
    with pytest.raises(ValueError, match="lacks channel 'C3'.*fit again"):
        cica.get_sources(raw.drop_channels("C3"))


def test_bad_channels(cica, raw):
    expected = sources(cica, raw)
    raw.info["bads"] = ["C3"]
    with pytest.warns(RuntimeWarning, match="'C3' was marked bad.*interpolate_bads"):
        assert_array_equal(sources(cica, raw), expected)
    dropped = raw.copy().drop_channels("C3")
    raw[raw.ch_names.index("C3"), :] = 1.0
    plain = {"ica_method": "picard", "clean": False}
    fits = [
        run_cica(i, None, [0, 1], n_lags=2, n_source_lags=0, rng=0, **plain)
        for i in (raw, dropped)
    ]
    assert_allclose(sources(fits[0], raw), sources(fits[1], dropped), atol=1e-6)
    assert (fits[0].apply(raw, exclude=[0]).get_data("C3") == 1).all()


@pytest.mark.parametrize("projection", [False, True])
def test_changed_reference_warns_only_if_it_matters(cica, raw, fit_small, projection):
    average = raw.copy().set_eeg_reference(projection=projection)
    if projection:
        average.apply_proj()
    with pytest.warns(RuntimeWarning, match="differ in the (EEG reference|projector)"):
        cica.get_sources(average)
    blind = fit_small(average, fit_ica(average, "wasobi"))
    assert_allclose(sources(blind, raw), sources(blind, average), atol=1e-6)


def test_dependent_channels_are_refused_through_16_bit_rounding(raw):
    raw.set_eeg_reference().apply_function(lambda data: np.round(data, 8))
    with pytest.raises(ValueError, match="10 channels have rank 9"):
        ConvolutiveICA(2, 0).fit(raw)
    assert ConvolutiveICA(1, 0, n_components=3).fit(raw).n_components_ == 3


@pytest.mark.parametrize("placed", ["none", "some"])
def test_odd_names_and_missing_positions(raw, placed):
    options = {"n_lags": 2, "n_source_lags": 0, "ica_method": "wasobi", "n_selected": 3}
    expected = run_cica(raw, **options)
    odd = raw.copy()
    for channel in odd.info["chs"][0 if placed == "none" else 4 :]:
        channel["loc"][:] = np.nan
    odd.rename_channels({"Fp1": "EEG Fp1-REF", "C3": "C3..", "Oz": "Hinterköpf 脳"})
    found = run_cica(odd, **options)
    assert found.components_ == expected.components_
    assert_allclose(sources(found, odd), sources(expected, raw), atol=1e-6)
    assert_allclose(found.get_components()[0].data, expected.get_components()[0].data)


@pytest.mark.parametrize("garbage", [np.nan, 1e3])
@pytest.mark.parametrize("l_freq", [None, 2.0])
def test_nothing_leaks_out_of_a_bad_span(raw, fit_small, garbage, l_freq):
    raw.annotations.append([0, 30.03, 31, 79], [1, 2, 2.01, 1], ["BAD"] * 4)
    is_bad = np.isnan(raw.get_data(0, reject_by_annotation="nan")[0])
    dirty = raw.copy().apply_function(
        lambda row: np.where(is_bad, garbage * np.sin(raw.times), row), "all"
    )
    clean_fit, dirty_fit = (fit_small(inst, l_freq=l_freq) for inst in (raw, dirty))
    assert_array_equal(dirty_fit.model_.mixing, clean_fit.model_.mixing)
    assert clean_fit.score(dirty) == clean_fit.score(raw)
    found, expected = (clean_fit.get_sources(inst) for inst in (dirty, raw))
    assert np.isfinite(found.get_data()).all()
    good = {"reject_by_annotation": "omit"}
    assert_allclose(found.get_data(**good), expected.get_data(**good), atol=1e-12)
    found, expected = (clean_fit.apply(inst, exclude=[0]) for inst in (dirty, raw))
    assert_allclose(found.get_data(**good), expected.get_data(**good), atol=1e-18)


def test_concatenated_runs_are_separate_segments(simulation, fit_small):
    raw = simulation.raw
    runs = [raw.copy().crop(0, 33.32), raw.copy().crop(41.01)]
    runs[1].apply_function(lambda data: data + 1e-2)
    runs = [mne.io.RawArray(run.get_data(), run.info) for run in runs]
    cica = fit_small(mne.concatenate_raws([run.copy() for run in runs]), l_freq=1.0)
    segments = [sources(cica, run, "activations") for run in runs]
    segments[0] = segments[0][:, : round(3333 / 2)]
    model = algorithms.cicaar(segments, 4, 1, density="burst", anchor=True)
    assert_allclose(cica.model_.mixing, model.mixing, atol=1e-5)


def test_padding_is_left_out_of_the_fit(simulation, cica, fit_small):
    data = np.pad(simulation.raw.get_data(), [(0, 0), (0, 90)])
    padded = mne.io.RawArray(data, simulation.raw.info)
    found = fit_small(padded, l_freq=1.0)
    assert_allclose(found.model_.mixing, cica.model_.mixing, atol=1e-5)


@pytest.mark.parametrize("date", [None, datetime(2021, 5, 6, tzinfo=UTC)])
def test_cropping(cica, raw, date):
    raw.set_meas_date(date)
    whole, part = cica.get_sources(raw), cica.get_sources(raw.copy().crop(20.01))
    expected = whole.get_data()[:, part.first_samp :]
    assert agreement(part.get_data()[:, 100:], expected[:, 100:]) > 0.9999
    events, all_events = (mne.events_from_annotations(i)[0] for i in (part, whole))
    assert np.abs(events - all_events[-len(events) :]).max() <= 1  # ties, when halving
    assert_allclose(part.annotations.onset, raw.annotations.onset[-len(events) :])


@pytest.mark.parametrize("sfreq", [512.0, 600.615, 2048.0])
def test_another_rate_with_line_noise(cica, raw, fit_small, sfreq):
    raw.crop(0, 29.99)
    # The exact band-limited interpolation, which MNE has only for whole lengths.
    fine = raw.copy().resample(3200, npad=0)
    times = np.arange(int(29.98 * sfreq)) / sfreq
    data = np.array([np.interp(times, fine.times, row) for row in fine.get_data()])
    data += 2e-5 * np.arange(11)[:, None] * np.sin(2 * np.pi * 60 * times)
    fast = mne.io.RawArray(data, mne.Info({**raw.info, "sfreq": sfreq}))
    found, expected = (sources(cica, inst)[:, 100:1400] for inst in (fast, raw))
    assert agreement(found, expected) > 0.9999
    assert fit_small(fast).sfreq_ == 50.0


def test_low_pass_and_notch(raw, fit_small):
    narrow = raw.copy().filter(None, 30)
    cica = fit_small(narrow, sfreq=None)
    assert_allclose(sources(cica, raw), sources(cica, narrow), atol=1e-6)
    notched = fit_small(narrow.notch_filter(20), sfreq=None)
    for model in (cica.model_, notched.model_):
        assert model.converged and np.abs(model.poles()).max() < 1


def test_offsets(cica, raw, fit_small):
    shifted = raw.copy().apply_function(lambda data: data + 0.05, [0, 3])
    assert_allclose(sources(fit_small(shifted), shifted), sources(cica, raw), atol=1e-4)
    with pytest.warns(RuntimeWarning, match="large offset"):
        cica.get_sources(shifted)
    drifting = raw.apply_function(lambda data: data + 2e-6 * raw.times, [0, 3])
    with pytest.warns(RuntimeWarning, match="drift.*l_freq=1.0"):
        fit_small(drifting, n_lags=0, n_source_lags=0)


def test_eog_that_the_high_pass_passed_over(simulation, fit_small):
    raw = simulation.raw.copy()
    raw.apply_function(lambda row: row + row.std() * np.sin(raw.times / 4), "eog")
    both = raw.copy().filter(1, None, picks=["eeg", "eog"])
    ica = fit_ica(both, "wasobi", picks=["eeg", "eog"])
    cica = fit_small(both, ica)
    assert_allclose(sources(cica, raw), sources(cica, both), atol=1e-6)
    with pytest.warns(RuntimeWarning, match="draw on EOG.*passed over"):
        fit_small(raw.filter(1, None), ica, l_freq=1.0)


def test_recording_on_disk(cica, raw, fit_small, tmp_path):
    raw.save(tmp_path / "raw.fif", fmt="single")
    lazy = mne.io.read_raw(tmp_path / "raw.fif")
    assert agreement(sources(fit_small(lazy), lazy), sources(cica, raw)) > 0.9999
    assert not lazy.preload


def test_lazy_epochs_with_drops_pending(raw, epochs, fit_small):
    raw.annotations.append(20, 10, "BAD")
    lazy = mne.Epochs(raw, epochs.events, tmin=-0.3, tmax=1.19, baseline=None)
    loaded = lazy.copy().load_data()
    cica = fit_small(lazy)
    assert_allclose(cica.model_.mixing, fit_small(loaded).model_.mixing, atol=1e-6)
    assert_array_equal(cica.get_sources(lazy).events, loaded.events)
    assert len(lazy.events) == len(epochs) > len(loaded)


def test_baseline_correction_does_not_matter(epochs, fit_small):
    early, late = (epochs.copy().apply_baseline(b) for b in ((None, -0.2), (1, None)))
    cica = fit_small(early)
    assert_allclose(cica.model_.mixing, fit_small(late).model_.mixing, atol=1e-5)
    found, expected = (np.hstack(sources(cica, inst)) for inst in (early, epochs))
    assert agreement(found, expected) > 0.98


def test_apply_keeps_the_baseline_correction(cica, epochs):
    baseline = (None, 0)
    expected = cica.apply(epochs.copy().apply_baseline((None, None)), exclude=0)
    expected = expected.apply_baseline(baseline).get_data()
    epochs.apply_baseline(baseline)
    found = cica.apply(epochs.copy(), exclude=0).get_data()
    assert_allclose(found, expected, atol=1e-15)
    evoked = cica.apply(epochs.average("all"), exclude=0)
    assert_allclose(evoked.data, expected.mean(axis=0), atol=1e-15)
    with pytest.warns(RuntimeWarning, match="no longer baseline-corrected"):
        cica.apply(epochs.crop(0.1), exclude=0)


def test_overlapping_single_and_short_epochs(cica, raw, fit_small):
    overlapping = mne.make_fixed_length_epochs(raw, 4, overlap=2)
    found = sources(fit_small(overlapping), raw)
    assert agreement(found, sources(cica, raw)) > 0.98
    single = mne.EpochsArray(raw.get_data()[None], raw.info)
    assert_allclose(
        sources(fit_small(single), single)[0], sources(cica, raw), atol=1e-5
    )
    short = mne.make_fixed_length_epochs(raw, 0.06)
    with pytest.raises(ValueError, match="3 samples.*shorter than the filters"):
        fit_small(short)
    parts = cica.get_contributions(short, [0, 1, 2]).get_data()
    assert_allclose(parts, sources(cica, short, "activations"), atol=1e-9)
