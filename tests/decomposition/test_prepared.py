"""A prepared recording gives the results of the recording, and makes each once."""

import pickle
from collections import Counter

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_cica
from mne_cica import Prepared, run_cica
from mne_cica.analysis.links import _halves
from mne_cica.datasets import simulate_person
from mne_cica.ica import _first_step
from mne_cica.recordings import _prepared
from mne_cica.recordings.quality import _correction

pytestmark = pytest.mark.slow

SMALL = {"n_lags": 2, "n_source_lags": 2, "n_selected": 3, "rng": 0}


@pytest.fixture(scope="module")
def _person():
    """Return a recording with a large artifact, and its model."""
    raw = simulate_person(duration=60, n_channels=24, missing=0, rng=0).raw
    rng, rate = np.random.default_rng(0), int(raw.info["sfreq"])
    data = raw.get_data()
    data[:, 30 * rate : 32 * rate] += rng.normal(0, 3e-4, (len(data), 2 * rate))
    raw[:, :] = data
    cica = run_cica(raw, **SMALL)
    assert len(cica.recording_quality_.stretches) == 1
    return raw, cica


@pytest.fixture
def person(_person):
    return _person[0].copy()


@pytest.fixture
def model(_person):
    return _person[1].copy()


@pytest.fixture
def counts(monkeypatch):
    """Count the scans, the corrected copies and each kind of refit."""
    counts = Counter()

    def count(owner, name):
        original = getattr(owner, name)

        def counted(*args, **kwargs):
            counts[name] += 1
            return original(*args, **kwargs)

        monkeypatch.setattr(owner, name, counted)

    count(_prepared, "find_spans")
    count(_correction, "_correct_raw")
    count(_first_step, "_match")  # once for each refit of the ICA
    count(_halves, "refit")
    count(_halves, "fit_backward")
    return counts


def analyse(cica, inst):
    return {
        "sources": cica.get_sources(inst).get_data(),
        "contributions": cica.get_contributions(inst, 0).get_data(),
        "score": cica.score(inst),
        "spectra": cica.compute_spectra(inst).get_data(),
        "stability": cica.compute_stability(inst, n_splits=3).stability,
        "links": cica.compute_links(inst, n_splits=3).share,
    }


@pytest.mark.parametrize("kind", ["raw", "file", "epochs", "unloaded epochs"])
def test_results_are_those_of_the_recording(model, person, kind, tmp_path):
    person.save(tmp_path / "a_raw.fif")
    inst = (
        person if kind in ("raw", "epochs") else mne.io.read_raw(tmp_path / "a_raw.fif")
    )
    if "epochs" in kind:
        inst = mne.make_fixed_length_epochs(inst, 4, preload=kind == "epochs")
    expected = analyse(model, inst)
    prepared = model.prepare(inst)
    for _ in range(2):
        for name, values in analyse(model, prepared).items():
            assert_array_equal(values, expected[name], name)
    assert inst.preload == (kind in ("raw", "epochs"))


def test_fits_are_those_of_the_recording(model, person):
    prepared = Prepared(person)
    assert_array_equal(run_cica(prepared, **SMALL).model_.mixing, model.model_.mixing)
    for options in (
        {"sites": "standard"},
        {"picks": ["Oz", "Cz"], "sites": "channels"},
    ):
        options = {"n_lags": 1, "n_source_lags": 1, "rng": 0} | options
        first, second = (run_cica(inst, **options) for inst in (prepared, person))
        assert_array_equal(first.model_.mixing, second.model_.mixing)


def test_everything_is_made_once(model, person, counts):
    prepared = model.prepare(person)
    model.compute_stability(prepared)
    assert counts["_match"] == 16 and not counts["fit_backward"]
    before = counts.copy()
    model.compute_links(prepared)
    assert counts["fit_backward"] == 1 and counts["_match"] == 16
    assert counts["_correct_raw"] == 1 and counts["find_spans"] == before["find_spans"]
    before = counts.copy()
    model.compute_links(prepared)
    model.copy().compute_stability(prepared)
    model.compute_lagged_coherence(prepared)
    model.get_sources(prepared)
    assert counts == before


def test_the_choice_of_ics_shares_its_refits(person, counts):
    prepared = Prepared(person)
    run_cica(prepared, **SMALL).compute_stability(prepared)
    assert counts["_match"] == 16


def test_without_a_seed_all_analyses_draw_the_same_splits(model, person, counts):
    model.rng = None
    prepared = model.prepare(person)
    first, second = (model.compute_stability(prepared, n_splits=3) for _ in range(2))
    assert_array_equal(first.stability, second.stability)
    assert counts["_match"] == 6


@pytest.mark.parametrize("preload", [True, False])
def test_changes_of_the_recording_do_not_reach_it(model, person, preload, tmp_path):
    person.save(tmp_path / "a_raw.fif")
    raw = mne.io.read_raw(tmp_path / "a_raw.fif", preload=preload)
    epochs = mne.make_fixed_length_epochs(raw, 4, preload=preload)
    expected = [model.get_sources(inst).get_data() for inst in (raw, epochs)]
    prepared = [Prepared(raw), Prepared(epochs)]
    raw.annotations.append(5, 10, "BAD_later")
    raw.crop(2).load_data().apply_function(np.negative)
    epochs.drop([0])
    for inst, values in zip(prepared, expected, strict=True):
        assert_array_equal(model.get_sources(inst).get_data(), values)


def test_changes_of_a_result_do_not_reach_it(model, person):
    prepared = model.prepare(person)
    expected = analyse(model, person)
    for kind in ("innovations", "whitened", "activations"):
        model.get_sources(prepared, kind).apply_function(np.negative, "all").crop(9)
    model.recording_quality_.apply(prepared).apply_function(np.negative).crop(9)
    model.compute_stability(prepared, n_splits=3).stability[:] = 0
    model.compute_links(prepared, n_splits=3).share[:] = 0
    for name, values in analyse(model, prepared).items():
        assert_array_equal(values, expected[name], name)


def test_a_model_that_was_fitted_again_gets_its_own_signals(model, person):
    prepared = model.prepare(person)
    before = model.get_sources(prepared).get_data()
    model.fit(prepared, model.ica_, model.components_[:2])
    after = model.get_sources(prepared).get_data()
    assert (len(before), len(after)) == (3, 2)
    assert_array_equal(after, model.get_sources(person).get_data())


def test_results_do_not_depend_on_the_memory_budget(model, person, monkeypatch):
    expected = analyse(model, person)
    monkeypatch.setattr(_prepared, "IN_MEMORY", 1000)
    for name, values in analyse(model, model.prepare(person)).items():
        assert_allclose(values, expected[name], atol=1e-6, err_msg=name)


@pytest.mark.filterwarnings("ignore:No test can reach")
def test_a_study_takes_it(model, person):
    tables = []
    for inst in (person, model.prepare(person)):
        study = mne_cica.Study(["rest", "task"], n_permutations=100)
        for name in "ab":
            study.add(name, model, inst, links=False)
        tables.append(study.results.get_erps("task").data)
    assert_array_equal(*tables)


def test_it_can_be_sent_to_a_worker_after_use(model, person):
    prepared = model.prepare(person)
    expected = model.compute_stability(prepared, n_splits=3).stability
    sent = pickle.loads(pickle.dumps(prepared))
    assert isinstance(sent, Prepared)
    assert_array_equal(model.compute_stability(sent, n_splits=3).stability, expected)


def test_wrong_uses_name_the_cure(model, person):
    with pytest.raises(TypeError, match="works in place.*Pass the Raw"):
        model.apply(Prepared(person))
    with pytest.raises(TypeError, match="must be Raw, Epochs or Evoked, got ndarray"):
        Prepared(person.get_data())
    with pytest.raises(ValueError, match="Oz"):
        model.prepare(person.drop_channels("Oz"))
