"""fit_ica: every solver gives a whole MNE ICA, whatever the rank."""

import json
import pickle

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from mne_cica import algorithms, fit_ica
from mne_cica.ica import _fit_ica
from mne_cica.recordings import edit_info

TIME_AWARE = ["sobi", "wasobi", "efica", "fcombi", "pwcica"]


@pytest.fixture
def mixture():
    """Return a Raw of four sources that every solver can tell apart, and those."""
    rng = np.random.default_rng(0)
    drives = rng.laplace(size=(4, 6000)) * rng.exponential(size=(4, 6000))
    poles = (0.8, 0.4, -0.1, -0.6)
    sources = np.array(
        [lfilter([1], [1, -p], d) for p, d in zip(poles, drives, strict=True)]
    )
    info = mne.create_info(["Fz", "C3", "C4", "Pz"], 100.0, "eeg")
    info = edit_info(info.set_montage("biosemi32"), highpass=1.0)
    return mne.io.RawArray(
        1e-5 * (rng.normal(size=(4, 4)) @ sources + 3), info
    ), sources


@pytest.mark.parametrize("method", ["picard", "infomax", "fastica", *TIME_AWARE])
def test_sources_are_recovered_and_removed(mixture, method, tmp_path):
    raw, truth = mixture
    before = raw.get_data()
    ica = fit_ica(raw, method, rng=0)
    assert isinstance(ica, mne.preprocessing.ICA) and ica.method == method
    assert_array_equal(raw.get_data(), before)
    sources = ica.get_sources(raw).get_data()
    assert np.abs(np.corrcoef(truth, sources)[:4, 4:]).max(axis=1).min() > 0.98
    assert_allclose(sources.mean(axis=1), 0, atol=1e-9)
    sizes = (ica.get_components() ** 2).sum(axis=0) * sources.var(axis=1)
    assert (np.diff(sizes) < 0).all()
    assert_allclose(ica.apply(raw.copy()).get_data(), before, atol=1e-15)
    assert ica.apply(raw.copy(), exclude=[0, 1, 2, 3]).get_data().std(1).max() < 1e-15

    ica.save(tmp_path / "a-ica.fif")
    restored = mne.preprocessing.read_ica(tmp_path / "a-ica.fif")
    assert restored.method == method
    assert restored.fit_params == json.loads(json.dumps(ica.fit_params))
    assert_allclose(restored.get_sources(raw).get_data(), sources, atol=1e-9)


def test_mnes_tools_work_on_a_time_aware_ica(raw):
    ica = fit_ica(raw, "fcombi", 4, rng=0)
    (blink,), _ = ica.find_bads_eog(raw, measure="correlation", threshold=0.8)
    assert ica.ch_names[np.abs(ica.get_components()[:, blink]).argmax()] == "Fp1"
    raw.crop(0, 10)
    assert len(ica.plot_components(show=False).axes) >= 4
    assert len(ica.plot_properties(raw, 0, show=False)) == 1
    report = mne.Report()
    report.add_ica(ica, "ICA", inst=None)
    assert "fcombi" in report.html[0] and "phase_quality" not in report.html[0]
    assert pickle.loads(pickle.dumps(ica)).method == "fcombi"


def test_second_fit_runs_the_same_solver(raw, epochs):
    ica = fit_ica(raw, "wasobi", fit_params={"ar_order": np.int64(4)})
    expected = fit_ica(epochs, "wasobi", fit_params={"ar_order": 4})
    ica.exclude = [1]
    assert_array_equal(ica.fit(epochs).unmixing_matrix_, expected.unmixing_matrix_)
    assert (ica.current_fit, ica.exclude) == ("epochs", [])
    with pytest.raises(ValueError, match="does not take decim"):
        ica.fit(raw, decim=2)


def test_lags_stay_within_segments(mixture):
    raw, _ = mixture
    data = raw.get_data()
    expected = algorithms.wasobi([data[:, :1000], data[:, 1500:4000], data[:, 4000:]])
    raw[:, 1000:1500] = np.nan
    raw.annotations.append([10, 40], [5, 0], ["BAD", "EDGE"])
    ica = fit_ica(raw, "wasobi")
    found = ica.unmixing_matrix_ @ ica.pca_components_ / ica.pre_whitener_.T
    assert_allclose(np.abs(found @ expected.mixing), np.eye(4), atol=1e-5)
    assert_allclose(ica.fit_params["isr"], expected.isr, rtol=1e-3)


def test_unresolved_clusters_are_logged_and_numbered_as_the_ica(mixture, tmp_path):
    raw, truth = mixture
    rng = np.random.default_rng(1)
    truth[2:] = rng.standard_normal((2, 6000))
    raw[:, :] = rng.normal(size=(4, 4)) @ truth
    mne.set_log_file(tmp_path / "log")
    try:
        ica = fit_ica(raw, "fcombi", rng=0, verbose="info")
    finally:
        mne.set_log_file(None)
    match = np.abs(np.corrcoef(truth[:2], ica.get_sources(raw).get_data())[:2, 2:])
    gaussian = np.flatnonzero(match.max(axis=0) < 0.5).tolist()
    assert ica.fit_params["clusters"] == [gaussian]
    assert f"{gaussian} remain an unresolved" in (tmp_path / "log").read_text()


def _interpolate(raw, ica, folder):
    raw.info["bads"] = ["C3"]
    return raw.interpolate_bads(origin=(0, 0, 0.04))


def _set_first(raw, values):
    raw[0, :] = values
    return raw


def _store_average(raw, folder, fmt):
    raw.set_eeg_reference()
    if fmt == "edf":
        raw.export(folder / "a.edf")
        return mne.io.read_raw(folder / "a.edf").drop_channels("EOG")
    raw.save(folder / "raw.fif", fmt=fmt)
    return mne.io.read_raw(folder / "raw.fif")


LOSSES_OF_RANK = {
    "average": lambda raw, *_: raw.set_eeg_reference(),
    "projector": lambda raw, *_: raw.set_eeg_reference(projection=True),
    "interpolated": _interpolate,
    "cleaned": lambda raw, ica, _: ica.apply(raw, exclude=[0]),
    "float32": lambda raw, _, folder: _store_average(raw, folder, "single"),
    "16 bits": lambda raw, _, folder: _store_average(raw, folder, "edf"),
    "flat": lambda raw, *_: _set_first(raw, 1e-3),
    "duplicated": lambda raw, *_: _set_first(raw, raw.get_data(1)),
}


@pytest.mark.parametrize("loss", LOSSES_OF_RANK)
@pytest.mark.parametrize("method", ["picard", "wasobi"])
def test_rank_is_found(raw, ica, tmp_path, loss, method):
    if loss == "16 bits":
        pytest.importorskip("edfio")
    raw = LOSSES_OF_RANK[loss](raw, ica, tmp_path)
    found = fit_ica(raw, method, rng=0)
    assert found.n_components_ == 9
    sources = found.get_sources(raw).get_data()
    assert np.linalg.cond(np.corrcoef(sources)) < 10
    with pytest.raises(ValueError, match="exceeds the rank of the data, 9"):
        fit_ica(raw, method, 10)


def test_projector_counts_as_applied(raw):
    applied = raw.copy().set_eeg_reference()
    raw.set_eeg_reference(projection=True)
    expected = fit_ica(applied, "wasobi").get_sources(applied).get_data()
    found = fit_ica(raw, "wasobi").get_sources(raw).get_data()
    assert_allclose(found, expected, atol=1e-4)
    assert not raw.proj


def test_meg_with_eeg_is_scaled_by_type(mixture):
    raw, truth = mixture
    raw.set_channel_types({"Fz": "mag", "Pz": "mag"}, on_unit_change="ignore")
    raw.apply_function(lambda data: data * 1e-8, "mag")
    for method in ("picard", "efica"):
        sources = fit_ica(raw, method, rng=0).get_sources(raw).get_data()
        assert np.abs(np.corrcoef(truth, sources)[:4, 4:]).max(axis=1).min() > 0.98


def test_only_good_data_channels_are_used(raw):
    raw.info["bads"] = ["C3"]
    raw[raw.ch_names.index("C3"), :] = np.nan
    assert set(raw.ch_names) - set(fit_ica(raw, "sobi").ch_names) == {"C3", "EOG"}


@pytest.mark.parametrize("method", ["picard", "wasobi"])
def test_named_channels_are_used_even_if_eog_or_bad(raw, method):
    raw.info["bads"] = ["C3"]
    ica = fit_ica(raw, method, picks=["C3", "Oz", "EOG"], rng=0)
    assert ica.ch_names == ["C3", "Oz", "EOG"] and ica.n_components_ == 3


def test_picks_in_another_order_do_not_confuse_mnes_apply(raw):
    ica = fit_ica(raw, "wasobi", picks=["Oz", "C3", "Fp1"])
    cleaned = ica.apply(raw, exclude=[0])
    assert np.ptp(ica.get_sources(cleaned).get_data(0)) < 1e-9


def test_high_pass_equals_filtering_first(simulation, ica):
    found = fit_ica(simulation.raw, l_freq=1.0, rng=0)
    assert found.info["highpass"] == 1.0 and simulation.raw.info["highpass"] == 0
    assert_allclose(found.get_components(), ica.get_components(), atol=1e-4)


@pytest.mark.parametrize("method", ["picard", "wasobi"])
def test_long_recordings_are_thinned(mixture, monkeypatch, method):
    raw, truth = mixture
    monkeypatch.setattr(_fit_ica, "MAX_VALUES", 8000)
    ica = fit_ica(raw, method, rng=np.random.default_rng(0))
    assert ica.n_samples_ == 2000
    sources = ica.get_sources(raw).get_data()
    assert np.abs(np.corrcoef(truth, sources)[:4, 4:]).max(axis=1).min() > 0.98


def test_share_of_variance_is_counted_as_by_mne(raw):
    expected = mne.preprocessing.ICA(0.9, method="picard", random_state=0).fit(raw)
    assert fit_ica(raw, "sobi", 0.9).n_components_ == expected.n_components_


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "amica"}, "method must be one of"),
        ({"n_components": 1}, "at least 2"),
        ({"n_components": 3.0}, "share of variance"),
        ({"picks": "C3"}, "SingleChannelICA"),
        ({"method": "sobi", "fit_params": {"ar_order": 3}}, "can hold n_lags"),
        ({"sfreq": 1.5}, "Nothing is left"),
    ],
)
def test_wrong_arguments(raw, options, message):
    with pytest.raises(ValueError, match=message):
        fit_ica(raw, **options)


def test_too_few_samples(raw):
    with pytest.raises(ValueError, match="16 good samples are too few for 10"):
        fit_ica(raw.crop(0, 0.15))


def test_other_methods_of_mne_are_passed_on(mixture, monkeypatch):
    raw = mixture[0]
    with pytest.raises(ValueError, match="method"):
        fit_ica(raw, "fastica2")
    # As for a solver that a later MNE knows, and this package does not.
    monkeypatch.setattr(_fit_ica, "MNE_METHODS", ("picard",))
    assert fit_ica(raw, "fastica", rng=0).method == "fastica"


def test_fcombi_says_when_it_returns_wasobis_components(mixture):
    with mne.utils.catch_logging() as log:
        ica = fit_ica(mixture[0], "fcombi", verbose=True)
    assert "these are WASOBI's components" in log.getvalue()
    assert_allclose(
        ica.unmixing_matrix_, fit_ica(mixture[0], "wasobi").unmixing_matrix_
    )
