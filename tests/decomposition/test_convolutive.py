"""ConvolutiveICA on a clean recording: the identities that its methods must obey."""

import inspect
from contextlib import nullcontext

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_cica
from mne_cica import ConvolutiveICA, algorithms


def test_known_innovations_are_recovered_from_channels():
    rng = np.random.default_rng(0)
    truth = rng.laplace(size=(2, 8000))
    data = truth + 0.6 * np.roll(truth[::-1], 3, axis=1)
    raw = mne.io.RawArray(1e-5 * data, mne.create_info(["a", "b"], 40.0, "eeg"))
    for method in ("cicaar", "cicap"):
        cica = ConvolutiveICA(3, 0, method=method, rng=0).fit(raw)
        assert cica.sfreq_ == 40.0 and cica.ica_ is None
        sources = cica.get_sources(raw).get_data()
        assert np.diag(np.corrcoef(truth, sources)[:2, 2:]).min() > 0.98
        movie = cica.get_components()[0]
        assert movie.times[np.abs(movie.data[1]).argmax()] == pytest.approx(3 / 40)


def test_fit_is_the_array_fit_of_mnes_sources(raw, ica, fit_small):
    cica = fit_small(raw, sfreq=None)
    activations = ica.get_sources(raw).get_data()[[3, 1, 2]]
    model = algorithms.cicaar(
        activations, 4, 1, density="burst", anchor=True, sfreq=100
    )
    assert_allclose(cica.model_.mixing, model.mixing, atol=1e-5)
    for kind in ("innovations", "whitened"):
        expected = model.unmix(activations, whiten=kind == "whitened")
        assert_allclose(cica.get_sources(raw, kind).get_data(), expected, atol=1e-3)
    assert cica.score(raw) == pytest.approx(model.log_likelihood(activations))
    ratios = model.explained_variance_ratio(activations)
    assert_allclose(cica.get_explained_variance_ratio(raw), ratios, atol=1e-5)
    assert cica.input_names_ == ["ICA003", "ICA001", "ICA002"]


@pytest.mark.parametrize("kind", ["raw", "epochs", "evoked"])
def test_contributions_sum_to_the_inputs(cica, raw, epochs, kind):
    inst = {"raw": raw, "epochs": epochs, "evoked": epochs.average()}[kind]
    inputs = cica.get_sources(inst, "activations")
    parts = [cica.get_contributions(inst, pick).get_data() for pick in range(3)]
    assert_allclose(sum(parts), inputs.get_data(), atol=1e-9)
    both = cica.get_contributions(inst, [2, 0], space="sensor")
    assert_allclose(both.get_data(), cica.patterns_ @ (parts[0] + parts[2]), atol=1e-15)
    assert both.ch_names == cica.ica_.ch_names and both.get_montage() is not None
    sources = cica.get_sources(inst)
    assert kind in type(sources).__name__.lower() and sources.info["sfreq"] == 50
    assert sources.ch_names == ["CC000", "CC001", "CC002"]


def test_components_are_the_response_to_an_innovation(cica, raw):
    innovation = cica.get_sources(raw).get_data()[1]
    movie = cica.get_components()[1]
    expected = [np.convolve(row, innovation)[: len(innovation)] for row in movie.data]
    found = cica.get_contributions(raw, 1, "sensor").get_data()
    assert_allclose(found, expected, atol=1e-15)


@pytest.mark.parametrize("kind", ["raw", "epochs", "evoked"])
def test_removing_all_is_mnes_apply(raw, epochs, ica, fit_small, kind):
    inst = {"raw": raw, "epochs": epochs, "evoked": epochs.average("all")}[kind]
    cica = fit_small(raw, sfreq=None)
    assert_array_equal(cica.apply(inst.copy()).get_data(), inst.get_data())
    expected = ica.apply(inst.copy(), exclude=[1, 2, 3]).get_data()
    assert cica.apply(inst, exclude=[0, 1, 2]) is inst
    difference = np.moveaxis(inst.get_data() - expected, -2, 0).reshape(11, -1)
    assert np.ptp(difference, axis=1).max() < 1e-15


def test_apply_leaves_all_else_alone(cica, simulation, ica):
    raw = simulation.raw
    cleaned = cica.apply(raw.copy(), exclude=[0, 1, 2])
    assert_array_equal(cleaned.get_data("eog"), raw.get_data("eog"))
    before, after = (ica.get_sources(inst).get_data() for inst in (raw, cleaned))
    assert_allclose(after[[0, *range(4, 10)]], before[[0, *range(4, 10)]], atol=1e-9)
    window, freqs = np.hanning(raw.n_times), np.fft.rfftfreq(raw.n_times, 0.01)
    old, new = (np.fft.rfft(window * rows[1:4]) for rows in (before, after))
    inside, above = (freqs > 2) & (freqs < 20), freqs > 25
    assert np.linalg.norm(new[:, inside]) < 0.01 * np.linalg.norm(old[:, inside])
    assert np.linalg.norm((new - old)[:, above]) < 1e-3 * np.linalg.norm(old[:, above])
    shifted = cica.apply(raw.copy().apply_function(lambda x: x + 0.01), include=[])
    assert_allclose(shifted.get_data("eeg") - 0.01, cleaned.get_data("eeg"), atol=1e-12)


def test_include_and_exclude(cica, raw):
    expected = cica.apply(raw.copy(), exclude=[0, 2]).get_data()
    cica.exclude = [2]
    assert_array_equal(cica.apply(raw.copy(), exclude=0).get_data(), expected)
    assert_array_equal(cica.apply(raw.copy(), include=[1]).get_data(), expected)
    with pytest.raises(ValueError, match="not both"):
        cica.apply(raw, include=[0], exclude=[1])


def test_unfiltered_recording_gives_the_same_innovations(cica, raw, simulation):
    drifting = simulation.raw.copy()
    drifting[:, :] = drifting.get_data() + 1e-2 + 1e-4 * raw.times
    expected = cica.get_sources(raw).get_data()
    assert_allclose(cica.get_sources(drifting).get_data(), expected, atol=1e-6)


def test_l_freq_equals_filtering_first(cica, simulation, fit_small):
    found = fit_small(simulation.raw, l_freq=1.0)
    assert_allclose(found.model_.mixing, cica.model_.mixing, atol=1e-5)
    assert found.info_["highpass"] == 1.0


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_scale_does_not_matter(cica, raw, fit_small, scale):
    scaled = raw.copy().apply_function(lambda data: data * scale)
    with pytest.warns(RuntimeWarning, match="unit is probably wrong"):
        model = fit_small(scaled)
    found = model.get_sources(scaled).get_data()
    assert_allclose(found, cica.get_sources(raw).get_data(), atol=1e-3)


@pytest.mark.parametrize("configuration", ["diminished", "augmented"])
def test_fewer_components_than_inputs(raw, fit_small, configuration):
    arbitrary = pytest.warns(RuntimeWarning, match="are arbitrary")  # ICs are white
    with arbitrary if configuration == "diminished" else nullcontext():
        cica = fit_small(raw, n_components=2, configuration=configuration)
    assert cica.get_sources(raw).ch_names == ["CC000", "CC001"]
    assert cica.get_explained_variance_ratio(raw).shape == (3, 2)
    assert len(cica.get_components()) == 2
    inputs = cica.get_sources(raw, "activations").get_data()
    left = cica.get_sources(cica.apply(raw, exclude=[0, 1]), "activations").get_data()
    assert 0 < left.var() < 0.6 * inputs.var()


def test_the_callers_objects_are_left_alone(raw, ica, fit_small):
    data, annotations = raw.get_data(), raw.annotations.copy()
    cica = fit_small(raw, ica, None, l_freq=2.0)
    cica.get_sources(raw)
    assert_array_equal(raw.get_data(), data)
    assert raw.annotations == annotations and raw.info["highpass"] == 1.0
    assert (ica.labels_, ica.exclude) == ({}, []) and cica.ica_ is not ica


def test_failed_fit_keeps_the_old_one(cica, raw, ica):
    model, cica.exclude = cica.model_, [1]
    with pytest.raises(ValueError, match="samples"):
        cica.fit(raw.copy().crop(0, 0.2), ica, [4, 5, 6])
    assert (cica.model_, cica.components_, cica.exclude) == (model, [3, 1, 2], [1])
    assert cica.fit(raw, ica, np.array([4, 5], np.int16)).exclude == []
    assert [type(number) for number in cica.components_] == [int, int]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"components": [1]}, "at least two"),
        ({"components": [1, -1]}, "negative"),
        ({"components": [1, 1]}, "repeated"),
        ({"components": [1, 10]}, "between 0 and 9"),
        ({"components": [1, 2], "ica": None}, "there is no ica"),
        ({"picks": "eeg"}, "picks cannot be combined"),
        ({"ica": mne.preprocessing.ICA()}, "not been fitted"),
    ],
)
def test_wrong_inputs(raw, ica, options, message):
    with pytest.raises(ValueError, match=message):
        ConvolutiveICA().fit(raw, **{"ica": ica} | options)


@pytest.mark.parametrize(
    "settings",
    [
        {"n_lags": -1},
        {"n_lags": 2.5},
        {"n_lags": "best"},
        {"n_source_lags": -1},
        {"method": "picard"},
        {"sfreq": 0},
        {"l_freq": np.nan},
        {"noise_floor": -1},
        {"n_components": 0},
        {"configuration": "square"},
        {"rng": "seed"},
    ],
)
def test_wrong_settings(settings):
    with pytest.raises((TypeError, ValueError), match=next(iter(settings))):
        ConvolutiveICA(**settings)


def test_source_lags_are_not_dropped_silently(raw, fit_small):
    with pytest.warns(RuntimeWarning, match="n_source_lags is ignored"):
        assert fit_small(raw, method="cicap", rng=0).n_source_lags_ == 0


def test_unfitted_and_unloaded(cica, raw, tmp_path):
    blank = ConvolutiveICA()
    assert "not fitted" in repr(blank) and "not fitted" in blank._repr_html_()
    for method in (blank.get_sources, blank.score, blank.apply, blank.save):
        with pytest.raises(RuntimeError, match=r"Call fit\(\)"):
            method(raw)
    raw.save(tmp_path / "raw.fif")
    with pytest.raises(RuntimeError, match="load_data"):
        cica.apply(mne.io.read_raw(tmp_path / "raw.fif"), exclude=[0])
    assert "3 CCs of 3 ICs, n_lags=4, n_source_lags=1, 4000 samples" in repr(cica)


def test_enough_ics_are_selected_for_the_ccs(raw, ica, fit_small):
    cica = fit_small(raw, ica, None, n_lags=0, n_source_lags=0, n_components=6)
    assert len(cica.components_) == cica.n_components_ == 6


def test_add_to_report_passes_on_every_argument(monkeypatch):
    signature, calls = inspect.signature(mne_cica.viz.add_to_report), []
    monkeypatch.setattr(
        mne_cica.viz,
        "add_to_report",
        lambda *args, **kwargs: calls.append(signature.bind(*args, **kwargs).arguments),
    )
    cica = mne_cica.ConvolutiveICA()
    given = {name: object() for name in signature.parameters if name != "cica"}
    cica.add_to_report(**given)
    assert calls == [given | {"cica": cica}]
