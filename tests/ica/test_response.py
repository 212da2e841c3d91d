"""The response to events: its size, the ICs that it chooses, and what a fit says."""

from itertools import permutations

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_cica
from mne_cica import ConvolutiveICA, run_cica, select_components
from mne_cica.algorithms.event_related import measure_response
from mne_cica.datasets import simulate_person
from mne_cica.ica._response import Responses, _standardize, choose_events

SMALL = {"n_lags": 1, "n_source_lags": 1}
TIMES = np.arange(200) / 100


def measure(trials):
    return measure_response(trials, 100.0, np.ones((1, len(trials))))[0]


def test_evoked_size_is_the_mean_product_of_two_trials():
    trials = np.random.default_rng(0).normal(size=(6, 200)) + np.sin(9 * TIMES)
    waves = trials - trials.mean(axis=1, keepdims=True)
    literal = np.mean([np.mean(a * b) for a, b in permutations(waves, 2)])
    assert_allclose(measure(trials)[0], literal)


def test_sizes_are_those_of_the_wave_and_of_the_amplitude():
    rng = np.random.default_rng(0)
    wave = 2 * np.sin(2 * np.pi * 2 * TIMES)
    assert_allclose(measure(wave + rng.normal(size=(400, 200))), [2, 0], atol=0.05)
    envelope = 2 + np.sin(np.pi * TIMES)
    phases = rng.uniform(0, 2 * np.pi, (400, 1))
    rhythm = np.sqrt(2) * envelope * np.sin(2 * np.pi * 20 * TIMES + phases)
    # The frames are centered from 0.2 to 1.8 s.
    expected = envelope[20:181:20].var()
    assert_allclose(measure(rhythm), [0, expected], atol=0.05)


def test_p_keeps_its_level_when_the_true_signs_are_like_any_others():
    rng = np.random.default_rng(0)
    draws = (rng.chisquare(1, (200, 20, 2)) - 1 for _ in range(3000))
    p = np.array(
        [Responses([], 0, x[0], _standardize(x)).find_p_value() for x in draws]
    )
    # Three standard errors to either side.
    assert np.mean(p <= 0.01) == pytest.approx(0.01, abs=0.0055)
    assert np.mean(p <= 0.05) == pytest.approx(0.05, abs=0.012)


@pytest.fixture(scope="module")
def person():
    """Return a recording in which Oz has an ERP and C4 loses power, and its ICs."""
    person = simulate_person(duration=240, n_channels=16, missing=0, effect=3, rng=1)
    raw = person.raw.filter(1, None)
    ica = mne_cica.fit_ica(raw, "burst", rng=0)
    match = np.corrcoef(person.patterns.T, ica.get_components().T)[:7, 7:]
    return raw, ica, dict(zip(person.names, abs(match).argmax(axis=1), strict=True))


@pytest.mark.parametrize("as_epochs", [False, True])
def test_an_evoked_wave_and_a_change_of_power_are_chosen(person, as_epochs):
    raw, ica, ics = person
    inst = mne.Epochs(raw, tmin=-0.6, tmax=1.5, baseline=None) if as_epochs else raw
    chosen = select_components(inst, ica, 3, by="erp", events="task")
    assert {ics["Oz"], ics["C4"]} <= set(chosen)


def test_the_labels_of_pooled_events_have_no_say(person):
    raw, ica, _ = person
    shuffled = raw.copy()
    np.random.default_rng(0).shuffle(shuffled.annotations.description)
    fits = [
        run_cica(x, ica, select="erp", n_selected=3, **SMALL) for x in (raw, shuffled)
    ]
    assert fits[0].components_ == fits[1].components_
    assert fits[0].response_.share == fits[1].response_.share


def test_a_fit_names_the_ic_that_it_left_out(person, tmp_path):
    raw, ica, ics = person
    others = [ics["T7"], ics["P4"]]
    cica = ConvolutiveICA(**SMALL).fit(raw, ica, others, events="task")
    response = cica.response_
    assert response.share < 0.1 < 0.4 < response.missed_share
    assert response.missed_ic == ics["Oz"]
    assert f"Brain IC {ics['Oz']} (" in response.describe()[1]
    assert "select='erp'" in response.describe()[1]
    cured = ConvolutiveICA(**SMALL).fit(raw, ica, select="erp", events="task")
    assert cured.response_.share > 0.9
    assert len(cured.response_.describe()) == 1
    cica.save(tmp_path / "a-cica.h5")
    read = mne_cica.read_cica(tmp_path / "a-cica.h5")
    assert read.response_.describe() == response.describe()


@pytest.mark.parametrize(("label", "is_named"), [("other", True), ("eog", False)])
def test_an_ic_that_is_neither_brain_nor_artifact_is_named(person, label, is_named):
    raw, ica, ics = person
    ica = ica.copy()
    ica.labels_ = {label: [int(ics["Oz"])]}
    cica = ConvolutiveICA(**SMALL).fit(raw, ica, select="erp", events="task")
    assert ics["Oz"] not in cica.components_
    assert (cica.response_.missed_ic == ics["Oz"]) == is_named
    last = cica.response_.describe()[-1]
    assert ("'other'" in last and "--components" in last) == is_named


def test_given_sites_name_the_source_that_they_left_out(person):
    raw = person[0]
    found = [
        run_cica(raw, sites=mne_cica.make_sites(x), events="task", **SMALL).response_
        for x in (["T7", "Fz"], ["Oz", "C4"])
    ]
    assert found[0].share < 0.2 < 0.6 < found[1].share
    assert "O" in found[0].missed_electrode
    assert "make_sites()" in found[0].cure


def test_events_that_nobody_saw_have_no_response(person):
    raw, ica, ics = person
    rng, p_values = np.random.default_rng(0), []
    for _ in range(10):
        onsets = np.sort(rng.uniform(1, 238, 60))
        blank = raw.copy().set_annotations(mne.Annotations(onsets, 0, "x"))
        cica = ConvolutiveICA(0, 0).fit(blank, ica, [0, 1])
        p_values.append(cica.response_.p_value)
    assert np.sum(np.less(p_values, 0.05)) <= 2
    assert np.isnan(cica.response_.share)
    assert cica.response_.describe()[0].startswith("No brain response")
    with pytest.warns(RuntimeWarning, match="No IC responds clearly"):
        select_components(blank, ica, 2, by="erp")


def test_trials_at_a_fast_and_steady_pace_do_not_overlap(person):
    raw, ica, _ = person
    # At a round pace, the events would lock to the simulation's own trials of 2 s.
    paced = raw.copy().set_annotations(
        mne.Annotations(2 + 0.6137 * np.arange(380), 0, "x")
    )
    response = ConvolutiveICA(0, 0).fit(paced, ica, [0, 1]).response_
    assert 380 / 3 <= response.n_trials <= 380 / 2  # each lasts a second
    assert response.p_value > 0.01


def test_a_cue_does_not_displace_the_stimulus(person):
    raw, ica, ics = person
    onsets = raw.annotations.onset[raw.annotations.description == "task"]
    marks = mne.Annotations(onsets, 0, "task") + mne.Annotations(onsets - 0.9, 0, "cue")
    cued = raw.copy().set_annotations(marks[marks.onset > 0])
    assert ics["Oz"] in select_components(cued, ica, 2, by="erp")


def test_conditions_are_not_taken_for_key_presses(raw):
    conditions = ["high_pressure", "keyword", "target/response"]
    names = [*conditions, "key_left", "Response/R 1", "left button", "keystroke"]
    raw.set_annotations(mne.Annotations(np.arange(1, 8), 0, names))
    assert sorted(choose_events(raw, None)) == conditions
    assert len(choose_events(mne.Epochs(raw), None)) == 7


def test_key_presses_count_only_if_they_are_named(raw, ica):
    fit = ConvolutiveICA(0, 0).fit
    assert fit(raw, ica, [0, 1]).response_.events == ["stimulus"]
    assert fit(raw, ica, [0, 1], events="response").response_.events == ["response"]
    assert fit(raw.copy().set_annotations(None), ica, [0, 1]).response_ is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"select": "size"}, "select must be one of"),
        ({"select": "erp", "events": "stim"}, "No event is named 'stim'"),
        ({"select": "erp", "components": [0, 1]}, "components or select"),
        ({"select": "erp", "sites": "standard"}, "sites and select"),
    ],
)
def test_wrong_options_are_refused(raw, options, message):
    with pytest.raises(ValueError, match=message):
        run_cica(raw, **options)


def test_a_recording_without_events_is_refused(raw):
    with pytest.raises(ValueError, match="no event annotations or triggers"):
        run_cica(raw.set_annotations(None), select="erp")
