"""What a cleaner keeps, what it takes, and what it refuses."""

import doctest
import pickle

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_cica
from mne_cica import Cleaner, clean_recording
from mne_cica.cleaning import _pieces, _transform
from mne_cica.decomposition import _cleaner

pytestmark = pytest.mark.slow


def differ(first, second):
    return np.linalg.norm(first - second) / np.linalg.norm(second)


def cut(raw, **options):
    return mne.Epochs(
        raw, mne.find_events(raw), **{"tmin": -0.4, "tmax": 1.2} | options
    )


def test_all_but_the_eeg_stays_and_the_caller_keeps_theirs(spoiled):
    spoiled.set_meas_date(1e9).crop(1.5)
    before = spoiled.copy()
    cleaned = clean_recording(spoiled)
    assert_array_equal(spoiled.get_data(), before.get_data())
    assert_array_equal(cleaned.get_data()[32:], before.get_data()[32:])
    assert cleaned.first_samp == before.first_samp
    assert (
        list(cleaned.annotations)
        == list(spoiled.annotations)
        == list(before.annotations)
    )
    for key in ("sfreq", "highpass", "lowpass", "ch_names", "meas_date", "bads"):
        assert cleaned.info[key] == before.info[key]


def test_apply_works_in_place_and_only_once(spoiled, cleaner):
    expected = cleaner.apply(spoiled, copy=True).get_data()
    assert cleaner.apply(spoiled) is spoiled
    assert_array_equal(spoiled.get_data(), expected)
    with pytest.warns(RuntimeWarning, match="cleaned the recording already"):
        assert_array_equal(cleaner.apply(spoiled).get_data(), expected)
    with pytest.raises(ValueError, match="no longer holds the artifacts"):
        cleaner.get_sources(spoiled)


def test_the_innovations_through_their_maps_are_what_goes(spoiled, cleaner):
    spoiled.set_annotations(None)
    sources, total = cleaner.get_sources(spoiled), 0
    assert sources.ch_names == cleaner.cc_names_
    for innovation, evoked in zip(
        sources.get_data(), cleaner.get_components(), strict=True
    ):
        for time, values in zip(evoked.times, evoked.data.T, strict=True):
            total += np.outer(values, np.roll(innovation, round(time * 160)))
    gone = spoiled.get_data("eeg") - cleaner.apply(spoiled, copy=True).get_data("eeg")
    assert differ(total[:, 160:-160], gone[:, 160:-160]) < 1e-4


@pytest.mark.parametrize("reference", ["average", "Cz"])
def test_bad_channels_are_interpolated_in_the_same_reference(head, reference):
    noise = np.outer(
        head.focal("P3", 0.001), np.random.default_rng(0).normal(0, 1e-4, 14400)
    )
    raw, truth = head.raw(noise, head.eye()), head.raw()
    raw, truth = (
        x.set_eeg_reference([reference] if reference == "Cz" else reference)
        for x in (raw, truth)
    )
    raw.info["bads"] = ["C4"]
    cleaner = Cleaner().fit(raw)
    cleaned = cleaner.apply(raw, copy=True)
    assert set(cleaner.bads_) == {"P3", "C4"} and not cleaned.info["bads"]
    assert "interpolated: P3 (noisy), C4 (marked bad)" in " ".join(cleaner.describe())
    assert differ(*(x.get_data(["P3", "C4"]) for x in (cleaned, truth))) < 0.6
    zero = cleaned.get_data("Cz") if reference == "Cz" else cleaned.get_data().mean(0)
    assert np.abs(zero).max() < 1e-12
    kept = clean_recording(raw, interpolate=False)
    assert set(kept.info["bads"]) == {"P3", "C4"}
    assert_array_equal(kept.get_data("P3"), raw.get_data("P3"))


def test_a_dead_channel_is_no_reference(head):
    raw = head.raw()
    raw[head.names.index("C3")] = 0.0
    assert differ(clean_recording(raw).get_data("C3"), head.raw().get_data("C3")) < 0.6


def test_channels_are_aligned_and_bad_segments_marked(head):
    raw = head.raw()
    data = raw.get_data()
    data[16:] = np.roll(data[16:], 1, axis=1)
    data[:, 8000:8200] += np.random.default_rng(0).normal(0, 5e-4, (32, 200))
    raw[:] = data
    cleaned = Cleaner().fit(raw).apply(raw)
    (mark,) = cleaned.annotations
    assert mark["description"] == "BAD_gross_artifact" and 49 <= mark["onset"] <= 50
    assert not mne_cica.compute_recording_quality(cleaned).delays.any()


def test_another_run_epochs_and_an_average(head, spoiled, parts):
    first, second = spoiled.copy().crop(0, 55), spoiled.copy().crop(55)
    cleaner, truth = (
        Cleaner().fit(first),
        head.raw(stim=spoiled.get_data("stim")[0]).crop(55),
    )
    for step, most in (
        (lambda raw: raw, 0.35),
        (lambda raw: raw.resample(100), 0.35),
        (
            lambda raw: raw.filter(1, 30, picks=["eeg", "ecg"][: 1 + ("ecg" in raw)]),
            0.35,
        ),
        (cut, 0.4),
        (lambda raw: cut(raw).average(), 0.6),
    ):
        inst, wanted = step(second.copy()), step(truth.copy()).get_data("eeg")
        before = differ(inst.get_data("eeg"), wanted)
        assert differ(cleaner.apply(inst).get_data("eeg"), wanted) < most * before


def test_epochs_can_be_fitted_and_keep_their_baseline(head, spoiled):
    epochs = cut(spoiled)
    truth = cut(
        head.raw(stim=spoiled.get_data("stim")[0]).set_annotations(spoiled.annotations)
    )
    cleaned = clean_recording(epochs)
    assert not epochs.preload
    assert_array_equal(cleaned.events, epochs.copy().drop_bad().events)
    assert (
        np.abs(cleaned.get_data("eeg", tmax=1 / 320 + 0.003).mean(axis=2)).max() < 1e-6
    )
    errors = [
        differ(x.get_data("eeg"), truth.get_data("eeg")) for x in (epochs, cleaned)
    ]
    assert errors[1] < 0.4 * errors[0]


def test_a_long_recording_on_disk_is_cleaned_in_blocks(
    spoiled, cleaner, tmp_path, monkeypatch
):
    spoiled.set_annotations(None).save(tmp_path / "a_raw.fif", fmt="double")
    expected = cleaner.apply(spoiled).get_data("eeg")
    monkeypatch.setattr("mne_cica.recordings._mne_raw.IN_MEMORY", 1000)
    monkeypatch.setattr(_transform, "FILTER_VALUES", 1000)
    stored = mne.io.read_raw(tmp_path / "a_raw.fif")
    cleaned = cleaner.apply(stored, copy=True)
    assert not cleaned.preload and not stored.preload
    for copy in (cleaned, pickle.loads(pickle.dumps(cleaned)), cleaner.apply(stored)):
        assert differ(copy.get_data("eeg"), expected) < 0.02


def test_a_fit_takes_an_excerpt_of_a_long_recording(head, spoiled, parts, monkeypatch):
    monkeypatch.setattr(_pieces, "_MOST_SECONDS", 60.0)
    cleaner = Cleaner().fit(spoiled)
    assert 50 < cleaner._fit.seconds < 70
    assert head.left(cleaner.apply(spoiled), sum(parts.values())) < 0.35


def test_the_order_of_the_channels_changes_nothing(spoiled):
    other = spoiled.copy().reorder_channels(spoiled.ch_names[::-1])
    results = [
        clean_recording(x, delays=0).get_data(spoiled.ch_names)
        for x in (spoiled, other)
    ]
    assert_allclose(*results, atol=1e-10)


def test_nan_in_a_bad_span_stays_there(spoiled, cleaner):
    spoiled[:32, 6420:6500] = np.nan
    assert_array_equal(
        np.isnan(clean_recording(spoiled).get_data()), np.isnan(spoiled.get_data())
    )


def test_a_saved_cleaner_gives_the_same(spoiled, cleaner, tmp_path):
    cleaner.save(tmp_path / "a-cleaner.h5")
    again = mne_cica.read_cleaner(tmp_path / "a-cleaner.h5")
    assert (again.describe(), repr(again)) == (cleaner.describe(), repr(cleaner))
    assert again.ica_.labels_ == cleaner.ica_.labels_
    assert_allclose(
        *(x.apply(spoiled, copy=True).get_data() for x in (cleaner, again)), atol=1e-12
    )
    with pytest.raises(ValueError, match=r"read_cleaner\(\)"):
        mne_cica.read_cica(tmp_path / "a-cleaner.h5")


def test_the_callers_ica_and_its_labels_decide(head):
    raw = head.raw(blinks := head.eye())
    ica = mne_cica.fit_ica(raw, "picard", 10, l_freq=1, rng=0)
    follows = np.corrcoef(blinks[0], ica.get_sources(raw).get_data())[0, 1:]
    eye = int(np.abs(follows).argmax())
    ica.labels_ = {"eog": [eye], "brain": [k for k in range(10) if k != eye]}
    cleaner = Cleaner().fit(raw, ica)
    assert cleaner.ica_.exclude == [eye] and not ica.exclude
    assert head.left(cleaner.apply(raw, copy=True), blinks) < 0.2
    ica.labels_ = {"brain": list(range(10))}
    assert head.left(clean_recording(raw, ica=ica), blinks) > 0.8
    cleaner.ica_.exclude = [other := int(np.abs(follows).argmin())]
    with pytest.warns(RuntimeWarning, match="has no effect yet"):
        cleaner.apply(raw, copy=True)
    assert cleaner.fit(raw, cleaner.ica_).cc_names_ == [f"other ICA{other:03d}"]


@pytest.mark.parametrize("names", [["Fp1"], ["Fz", "Cz", "EOG"]])
def test_few_channels_lose_their_blinks_and_lines(head, names):
    blinks, line = head.eye(), head.line()
    raw = head.raw(blinks, line, eog=2 * blinks[0] + 0.3 * head.brain[0]).pick(names)
    cleaner, truth = Cleaner().fit(raw), head.raw().get_data(names[0])
    assert cleaner.ica_ is None and "fewer than 8" in cleaner.describe()[-1]
    before = differ(raw.get_data(names[0]), truth)
    assert differ(cleaner.apply(raw).get_data(names[0]), truth) < 0.4 * before


def test_without_positions_it_says_what_it_cannot_do(head):
    raw = head.raw(blinks := head.eye()).set_montage(None)
    raw.rename_channels({name: f"E{k}" for k, name in enumerate(head.names)})
    raw.info["bads"] = ["E20"]
    cleaner = Cleaner().fit(raw)
    assert "neither positions nor standard names" in cleaner.describe()[-1]
    with pytest.warns(RuntimeWarning, match="'E20' is bad and has no position"):
        cleaner.apply(raw)
    assert raw.info["bads"] == ["E20"]
    assert np.std(raw.get_data("E0") - head.brain[0]) < 0.3 * blinks[0].std()


def test_a_missing_ecg_and_another_reference_are_named(spoiled, cleaner):
    with pytest.warns(RuntimeWarning, match="no good channel 'ECG'"):
        cleaner.apply(spoiled.copy().pick("eeg"))
    with pytest.warns(RuntimeWarning, match="EEG reference"):
        cleaner.apply(spoiled.set_eeg_reference())


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda raw: Cleaner("blinks"), ValueError, "one of 'eye'"),
        (lambda raw: Cleaner(None), TypeError, "remove must be"),
        (lambda raw: Cleaner(strength="hard"), ValueError, "strength"),
        (lambda raw: Cleaner().apply(raw), RuntimeError, "not fitted"),
        (lambda raw: clean_recording(raw.get_data()), TypeError, "Raw or Epochs"),
        (lambda raw: clean_recording(raw.crop(0, 5)), ValueError, "needs 10 s"),
        (lambda raw: clean_recording(raw.pick("mag")), ValueError, "no good EEG"),
        (lambda raw: clean_recording(raw, picks=["ECG"]), ValueError, "Only EEG"),
        (lambda raw: clean_recording(raw.resample(20)), ValueError, "needs 40 Hz"),
    ],
)
def test_bad_input_is_refused(spoiled, call, error, words):
    with pytest.raises(error, match=words):
        call(spoiled)


def test_a_failed_apply_leaves_the_recording(spoiled, cleaner):
    before = spoiled.drop_channels("Cz").get_data()
    with pytest.raises(ValueError, match="lacks channel 'Cz'"):
        cleaner.apply(spoiled)
    assert_array_equal(spoiled.get_data(), before)


def test_the_examples_run():
    results = doctest.testmod(_cleaner)
    assert results.attempted and not results.failed


def test_a_model_keeps_its_cleaner(spoiled, cleaner, tmp_path):
    small = {"n_lags": 2, "n_source_lags": 1, "picks": "eeg", "rng": 0}
    unfitted = Cleaner()
    cica = mne_cica.run_cica(spoiled, clean=unfitted, **small)
    assert (
        not hasattr(unfitted, "ica_") and cica.cleaner_.cc_names_ == cleaner.cc_names_
    )
    cleaned = cleaner.apply(spoiled, copy=True)
    plain = mne_cica.run_cica(cleaned, clean=False, **small)
    expected = plain.get_sources(cleaned).get_data()
    cica.save(tmp_path / "a-cica.h5")
    again = mne_cica.read_cica(tmp_path / "a-cica.h5")
    assert isinstance(again.cleaner_, Cleaner)
    refitted = cica.copy().fit(spoiled, cica.ica_, cica.components_)
    for model, inst in (
        (cica, spoiled),
        (again, spoiled),
        (refitted, spoiled),
        (cica, cleaned),
    ):
        assert differ(model.get_sources(inst).get_data(), expected) < 1e-3
    with pytest.raises(ValueError, match="to the Cleaner"):
        mne_cica.run_cica(spoiled, clean=cleaner, delays=0)


def test_removing_a_cc_of_muscle_warns_of_the_band(head):
    raw = head.raw(3 * head.muscle()).filter(1, None)
    ica = mne_cica.fit_ica(raw, "picard", 8, rng=0)
    kinds = mne_cica.compute_ic_quality(ica, raw).kinds
    ics = [kinds.index("muscle"), kinds.index("brain")]
    cica = mne_cica.ConvolutiveICA(1, 1).fit(raw, ica, ics)
    muscle = int(cica.get_explained_variance_ratio(raw)[0].argmax())
    cica.apply(raw.copy(), exclude=1 - muscle)
    with pytest.warns(RuntimeWarning, match="lies above the model's band"):
        cica.apply(raw, exclude=muscle)


def test_the_labels_of_run_cica_change_no_verdict(spoiled):
    raw = spoiled.pick("eeg")
    cica = mne_cica.run_cica(raw, clean=False, n_lags=1, n_source_lags=1)
    ica, kinds = cica.ica_, cica.ic_quality_.kinds
    assert ica.labels_["eog"] == [k for k, x in enumerate(kinds) if x == "eye"] != []
    assert mne_cica.compute_ic_quality(ica, raw).reasons == cica.ic_quality_.reasons
    ica.labels_["eog"].append(brain := ica.labels_["brain"][0])
    assert mne_cica.compute_ic_quality(ica, raw).kinds[brain] == "eye"


def test_the_figures_show_what_went(spoiled, cleaner):
    (ax,) = cleaner.plot_overlay(spoiled, picks=["Fp1"], start=1, duration=20).axes
    before, after = (np.ptp(line.get_ydata()) for line in ax.lines)
    assert before > 200 > after
    texts = [text.get_text() for text in cleaner.plot_components().axes[0].texts]
    assert any(text.startswith("heart, ") for text in texts) and "line 50 Hz 1" in texts
    assert len(cleaner.plot_overlay(cut(spoiled)).axes[0].lines) == 32
    for inst in (spoiled, cut(spoiled)):
        html = "".join(cleaner.make_report(inst).html)
        for title in ("Traces", "Spectra", "Blink", "Heartbeat", "ERP of 5", "Wiener"):
            assert title in html


def test_a_refit_with_its_ica_keeps_the_bad_channels_and_the_callers_word(head):
    noise = np.random.default_rng(0).normal(0, 3e-4, 14400)
    raw = head.raw(head.eye(), np.outer(head.focal("C3", 0.001), noise))
    cleaner = Cleaner().fit(raw)
    cleaner.ica_.exclude = []
    assert cleaner.fit(raw, cleaner.ica_).bads_ == ["C3"]
    assert not cleaner.cc_names_ and cleaner.apply(raw).get_data("C3").std() < 3e-5


@pytest.mark.parametrize("name", ["Cz", "P7"])
def test_the_reference_outlasts_the_alignment(head, name):
    raw = head.raw(head.eye())
    data = raw.get_data()
    data[16:] = np.roll(data[16:], 1, axis=1)
    raw[:] = data
    cleaner = Cleaner().fit(raw.set_eeg_reference([name]))
    assert cleaner.recording_quality_.delays.any() and not cleaner.bads_
    assert np.abs(cleaner.apply(raw).get_data(name)).max() < 1e-12


@pytest.mark.parametrize("copy", [True, False])
def test_a_pending_average_reference_takes_in_interpolated_channels(head, copy):
    raw = head.raw()
    raw.info["bads"] = ["C3"]
    raw.set_eeg_reference(projection=True)
    cleaned = Cleaner().fit(raw).apply(raw, copy=copy)
    assert np.abs(cleaned.apply_proj().get_data().mean(axis=0)).max() < 1e-12


@pytest.mark.parametrize("scale", [0, 0.3, -1])
def test_an_ecg_that_has_changed_is_named(spoiled, cleaner, scale):
    with pytest.warns(RuntimeWarning, match="heartbeats of this recording are unlike"):
        sources = cleaner.get_sources(
            spoiled.apply_function(lambda x: scale * x, "ecg")
        )
    assert "heart" not in sources.ch_names


def test_channels_outside_the_picks_stay(head):
    raw = head.raw(head.eye())
    raw.info["bads"] = ["O2"]
    cleaned = clean_recording(raw, picks=head.names[:14])
    assert cleaned.info["bads"] == ["O2"]
    assert_array_equal(cleaned.get_data()[14:], raw.get_data()[14:])


def test_an_ic_labeled_heart_goes_only_with_the_heart(head):
    raw = head.raw(heart := 4 * head.heart()).crop(0, 20)  # too short to find beats in
    ica = mne_cica.fit_ica(raw, "burst", l_freq=1)
    match = np.corrcoef(heart[0, : raw.n_times], ica.get_sources(raw).get_data())[0, 1:]
    ica.labels_["ecg"] = ica.exclude = [int(np.abs(match).argmax())]
    assert not Cleaner("eye").fit(raw, ica).cc_names_
    assert Cleaner().fit(raw, ica).removed_power_["heart"] > 0.1


def test_a_fit_keeps_and_cleans_a_bad_channel_that_its_picks_name(head):
    raw = head.raw(head.eye())
    noise = np.random.default_rng(0).normal(0, 2e-4, raw.n_times)
    raw.apply_function(lambda x: x + noise, "C3")
    assert mne_cica.Cleaner("eye").fit(raw).bads_ == ["C3"]
    cica = mne_cica.ConvolutiveICA(0, 0)
    cica.fit(raw, picks=["Fp1", "C3", "O1"], clean=mne_cica.Cleaner("eye"))
    assert not cica.cleaner_.bads_ and "C3" in cica.cleaner_.info_["ch_names"]
