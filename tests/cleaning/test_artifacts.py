"""Each kind of artifact goes, and the brain stays."""

import mne
import numpy as np
import pytest
from scipy import signal

import mne_cica
from mne_cica import Cleaner, clean_recording

pytestmark = pytest.mark.slow

KINDS = "eye", "heart", "muscle", "line", "channel"


def measure_kept(cleaned, head, part):
    """Return the share of a known part that a cleaned recording still holds."""
    part = part - part.mean(axis=1, keepdims=True)
    return np.sum((cleaned.get_data(head.names) - head.brain) * part) / np.sum(part**2)


def test_all_kinds_go_together(head, spoiled, parts, cleaner):
    cleaned = cleaner.apply(spoiled)
    assert set(cleaner.cc_kinds_) == set(KINDS)
    for kind, most in zip(KINDS, (0.05, 0.15, 0.35, 0.02, 0.5), strict=True):
        assert abs(measure_kept(cleaned, head, parts[kind])) < most, kind
    assert head.left(cleaned, sum(parts.values())) < 0.25


@pytest.mark.parametrize("kept", KINDS)
def test_each_kind_can_be_turned_off(head, spoiled, parts, kept):
    cleaned = clean_recording(spoiled, [kind for kind in KINDS if kind != kept])
    assert measure_kept(cleaned, head, parts[kept]) > 0.85


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_recording_without_artifacts_stays(make_head, seed):
    head = make_head(seed)
    assert (
        head.left(clean_recording(head.raw(), strength="thorough"), head.brain) ** 2
        < 0.02
    )


def test_lags_remove_more_of_a_blink_than_its_ic(head):
    raw = head.raw(blinks := head.eye())
    cleaner = Cleaner("eye").fit(raw)
    whole = head.left(cleaner.ica_.apply(raw.copy()), blinks)
    assert head.left(cleaner.apply(raw), blinks) < min(0.7 * whole, 0.15)


@pytest.mark.parametrize("l_freq", [None, 0.1])
def test_the_slow_part_of_a_blink_goes_beside_offsets_and_drifts(head, l_freq):
    rng = np.random.default_rng(0)
    drift = rng.normal(0, 5e-3, (32, 1)) + rng.normal(0, 2e-7, head.brain.shape).cumsum(
        1
    )
    raw, truth = head.raw(drift, head.eye()), head.raw(drift)
    raw, truth = (x.filter(l_freq, None) if l_freq else x for x in (raw, truth))
    events = mne.make_fixed_length_events(raw)[: len(head.blinks)]
    events[:, 0] = np.round(head.blinks * 160)

    def measure_area(inst):
        error = mne.io.RawArray(inst.get_data() - truth.get_data(), inst.info)
        mean = mne.Epochs(
            error, events, tmin=-0.9, tmax=0.4, baseline=(None, -0.5)
        ).average()
        return np.linalg.norm(mean.get_data(tmin=-0.4).sum(axis=1))

    assert measure_area(clean_recording(raw, "eye")) < 0.1 * measure_area(raw)


def test_an_erp_that_blinks_follow_is_not_learned_with_them(head):
    cues = np.r_[head.blinks - np.random.default_rng(0).uniform(0, 0.2, 29)]
    cues = np.sort(np.r_[cues, cues + 1.3])
    erp = 30e-6 * np.outer(
        head.dipole((0, -40, 45), (0, -0.6, 0.8)), head.bumps(cues + 0.1, 0.08)
    )
    raw = head.raw(head.eye(), erp)
    unknown = measure_kept(clean_recording(raw, "eye"), head, erp)
    raw.set_annotations(mne.Annotations(cues, 0, "cue"))
    known = measure_kept(clean_recording(raw, "eye"), head, erp)
    assert unknown < 0.85 and known > 0.93


@pytest.mark.parametrize("has_ecg", [True, False])
def test_the_beats_are_found(head, has_ecg):
    raw = head.raw(
        heart := head.heart(), **({"ecg": 1e-3 * head.ecg} if has_ecg else {})
    )
    cleaner = Cleaner("heart").fit(raw)
    found = head.times[cleaner.get_sources(raw).get_data("heart")[0] > 0]
    assert np.abs(found[:, None] - head.beats).min(axis=0).max() < 0.02
    assert len(found) == len(head.beats)
    assert head.left(cleaner.apply(raw), heart) < 0.4


@pytest.mark.parametrize("is_marked", [True, False])
def test_a_response_at_the_pace_of_a_heart_stays(head, is_marked):
    field = (
        head.places @ [8, 5, 3] if is_marked else head.dipole((0, -45, 40), (0, -1, 1))
    )
    raw = head.raw(30e-6 * np.outer(field, head.ecg))
    if is_marked:
        raw.set_annotations(mne.Annotations(head.beats - 0.1, 0, "flash"))
    assert "heart" not in Cleaner("heart").fit(raw).cc_kinds_


def test_marks_of_the_beats_do_not_hide_the_heart(head):
    raw = head.raw(heart := head.heart(), ecg=1e-3 * head.ecg)
    raw.set_annotations(mne.Annotations(head.beats, 0, "QRS"))
    assert abs(measure_kept(clean_recording(raw, "heart"), head, heart)) < 0.15


def test_an_ecg_that_shows_in_no_channel_changes_nothing(head):
    assert not Cleaner("heart").fit(head.raw(ecg=1e-3 * head.ecg)).cc_names_


@pytest.mark.parametrize("has_ecg", [True, False])
def test_a_scanners_pulse_goes_better_than_with_pca_obs(head, has_ecg):
    rng, waves = np.random.default_rng(0), []
    late = head.beats + rng.normal(0, 0.015, len(head.beats))
    for peak in (0.2, 0.3, 0.45):
        sizes = rng.normal(100e-6, 20e-6, len(late))
        waves.append(
            head.bumps(late + peak, 0.04, sizes)
            - head.bumps(late + peak + 0.1, 0.04, sizes)
        )
    pulse = rng.normal(size=(32, 3)) @ waves
    raw = head.raw(pulse, **({"ecg": 1e-3 * head.ecg} if has_ecg else {}))
    theirs = mne.preprocessing.apply_pca_obs(raw.copy(), "eeg", qrs_times=head.beats)
    assert head.left(clean_recording(raw, "heart"), pulse) < 0.6 * head.left(
        theirs, pulse
    )


@pytest.mark.parametrize("freq", [16.7, 50, 60, 73.3])
def test_a_line_goes_and_leaves_no_hole(head, freq):
    cleaned = clean_recording(head.raw(line := head.line(freq)), "line")
    assert head.left(cleaned, line) < 0.05
    freqs, after = signal.welch(cleaned.get_data(), 160, nperseg=160)
    before = signal.welch(head.brain, 160, nperseg=160)[1]
    at = np.abs(freqs - freq).argmin()
    assert after[:, at].mean() == pytest.approx(before[:, at].mean(), rel=0.25)


@pytest.mark.parametrize("sign", ["map", "phase", "size"])
def test_a_steady_state_response_stays(head, sign):
    onsets = 1 + 3 * np.arange(29) + np.random.default_rng(0).integers(0, 8, 29) / 20
    wave = np.sin(2 * np.pi * 20 * head.times)
    field = np.random.default_rng(0).normal(size=32)  # of no dipole
    if sign == "map":
        field = head.dipole((0, -55, 20), (0, -1, 0.3))
    elif sign == "size":
        onsets = onsets + np.random.default_rng(1).uniform(0, 0.05, 29)
        wave *= 0.5 + head.bumps(onsets + 0.6, 0.5)
    raw = head.raw(response := 5e-6 * np.outer(field, wave))
    if sign != "map":
        assert measure_kept(clean_recording(raw), head, response) < 0.1
        raw.set_annotations(mne.Annotations(onsets, 0, "flicker"))
    cleaner = Cleaner().fit(raw)
    assert any("20 Hz stays" in sentence for sentence in cleaner.describe())
    assert measure_kept(cleaner.apply(raw), head, response) > 0.97


def test_muscle_goes_up_to_the_nyquist_frequency(head):
    raw = head.raw().resample(640)
    band = signal.butter(4, 25, "high", fs=640)
    waves = signal.lfilter(
        *band, np.random.default_rng(0).normal(0, 30e-6, (2, raw.n_times))
    )
    waves *= np.exp(np.random.default_rng(1).normal(size=(2, 90))).repeat(640, axis=1)
    raw[:] = raw.get_data() + np.c_[head.focal("T7"), head.focal("T8")] @ waves
    before, after = (
        x.compute_psd(fmin=250, picks="T7").data.mean()
        for x in (raw, clean_recording(raw))
    )
    assert after < 0.05 * before


@pytest.mark.parametrize("kind", ["spikes", "seizure", "slow waves"])
@pytest.mark.parametrize("place", [(0, 45, 35), (55, 0, 5)])
def test_large_events_of_the_brain_keep_their_size(head, kind, place, request):
    if (kind, place) == ("slow waves", (0, 45, 35)):
        reason = "Frontal slow waves that coincide with blinks keep only 85%."
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    onsets = np.arange(5, 85, 9.7)
    wave = {
        "spikes": head.bumps(onsets, 0.02) - 0.4 * head.bumps(onsets + 0.2, 0.1),
        "seizure": head.bumps(onsets, 0.8) * np.sin(2 * np.pi * 19 * head.times),
        "slow waves": head.bumps(onsets, 0.25),
    }[kind]
    events = 200e-6 * np.outer(head.dipole(place, np.array(place)), wave)
    raw = head.raw(events, head.eye(), head.muscle())
    assert measure_kept(clean_recording(raw), head, events) > 0.9


def test_strengths_are_in_order(head):
    raw = head.raw(muscle := head.muscle())
    strengths = "gentle", "normal", "thorough"
    kept = [
        measure_kept(clean_recording(raw, strength=x), head, muscle) for x in strengths
    ]
    assert kept[0] > kept[1] > kept[2]


def test_a_cleaned_head_gets_no_lag_and_no_link(head, spoiled):
    cica = mne_cica.run_cica(spoiled, clean=Cleaner(), picks="eeg", n_selected=4, rng=0)
    prepared = cica.prepare(spoiled)
    assert not cica.compute_lagged_coherence(prepared).significant.any()
    assert not cica.compute_links(prepared, n_splits=3).supported.any()
