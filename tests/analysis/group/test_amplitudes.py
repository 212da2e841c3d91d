"""A participant whose EEG is in the wrong unit, or far from the group's, is named."""

import re
from contextlib import nullcontext
from dataclasses import replace
from html import unescape
from pathlib import Path

import numpy as np
import pytest

import mne_cica
from mne_cica.analysis.group import describe_amplitudes
from mne_cica.datasets import simulate_person

DATA = Path(__file__).parents[2] / "compatibility/data"


def read_results(release="97c6e75"):
    return mne_cica.read_study(DATA / release / "study/study.h5").results


def scale(gains):
    """Return the saved results of six participants, with a gain on each spectrum."""
    results = read_results()
    people = {
        who: replace(person, spectrum=person.spectrum + 20 * np.log10(gain))
        for (who, person), gain in zip(
            results.members.people.items(), gains, strict=True
        )
    }
    return replace(results, members=replace(results.members, people=people))


def list_named(gains):
    sentences = describe_amplitudes(scale(gains).members)
    return [re.findall(r"\bp\d", sentence) for sentence in sentences]


@pytest.mark.parametrize("release", ["69b7c80", "97c6e75"])
def test_nobody_is_named_in_saved_studies(release):
    assert describe_amplitudes(read_results(release).members) == []


@pytest.mark.parametrize("gains", [[0.2, 1, 1, 1, 1, 5], [20] * 6, [0.1] * 6])
def test_nobody_is_named_for_differences_that_real_people_have(gains):
    assert list_named(gains) == []


@pytest.mark.parametrize("count", [1, 3, 5, 6])
@pytest.mark.parametrize(
    ("exponent", "cause"),
    [
        (6, "too large .* that microvolts were read as volts"),
        (3, "too large .* that millivolts were read as volts"),
        (-3, "too small .* that millivolts were read as microvolts"),
        (-6, "too small .* that volts were read as microvolts"),
        (-12, "too small .* that the unit is wrong"),
    ],
)
def test_a_wrong_unit_is_named_with_cause_and_cure(exponent, cause, count):
    gains = [10.0**exponent] * count + [1] * (6 - count)
    assert list_named(gains) == [[f"p{k}" for k in range(count)]]
    (sentence,) = describe_amplitudes(scale(gains).members)
    assert re.search(cause, sentence) and f"rescale(1e{-exponent})" in sentence


def test_one_far_from_the_group_is_named():
    assert list_named([1, 1, 50, 1, 1, 1]) == [["p2"]]
    assert list_named([5, 5, 0.1, 5, 5, 5]) == [["p2"]]
    assert list_named([1e6, 1e-3, 50, 1, 1, 1]) == [["p0"], ["p1"], ["p2"]]


def test_sentences_name_them_with_and_without_a_design():
    results = scale([1, 1, 1, 1e6, 1, 1])
    (sentence,) = describe_amplitudes(results.members)
    assert results.design is not None and sentence in results.describe()
    assert sentence in replace(results, design=None).describe()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:No test can reach")
def test_a_study_warns_and_reports_a_recording_in_microvolts(tmp_path):
    study = mne_cica.Study()
    for k in range(3):
        raw = simulate_person(duration=40, n_channels=16, missing=0, rng=k).raw
        raw.rescale(1e6 if k == 2 else 1)
        ica = mne_cica.fit_ica(raw, "sobi", n_components=4, l_freq=1.0, rng=0)
        warns = pytest.warns(RuntimeWarning, match="unit is probably wrong")
        with warns if k == 2 else nullcontext():
            cica = mne_cica.run_cica(
                raw, ica, range(3), n_lags=2, n_source_lags=2, rng=0
            )
        study.add(f"p{k}", cica, raw, links=False)
    with pytest.warns(RuntimeWarning, match=r"EEG of p2 \(\S+ µV\) is too large"):
        (sentence,) = study.results.cautions
    study.make_report().save(tmp_path / "a.html", open_browser=False)
    assert sentence in unescape((tmp_path / "a.html").read_text(encoding="utf-8"))
