"""select_components."""

import mne
import numpy as np
import pytest

import mne_cica
from mne_cica import select_components
from mne_cica.ica._eyes import find_followers


def test_the_coupled_network_is_found(simulation, raw, epochs, ica, origins):
    for inst in (raw, simulation.raw, epochs):
        assert sorted(origins[select_components(inst, ica)]) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("clues", ["eog", "broken eog", "nothing"])
def test_blinks_are_avoided(raw, ica, origins, clues):
    if clues == "broken eog":
        raw[raw.ch_names.index("EOG"), 100:200] = np.nan
    if clues == "nothing":
        raw.drop_channels("EOG").set_montage(None).rename_channels({"Fp1": "E1"})
        ica.info.rename_channels({"Fp1": "E1"})
        ica.ch_names = ica.info["ch_names"]
    blink = origins.tolist().index(9)
    assert blink in select_components(raw, ica, 5, by="variance", avoid_artifacts=False)
    assert blink not in select_components(raw, ica, 5, by="variance")


def test_eye_channels_mark_what_mne_marks(data_folder):
    raw = mne_cica.datasets.load_eeglab().filter(1.0, None, picks="all")
    ica = mne_cica.datasets.load_eeglab_ica()
    sources, n_marked = ica.get_sources(raw).get_data(), 0
    for name in ("EOG1", "EOG2", "FPz", "Oz"):
        marked, scores = ica.find_bads_eog(raw, name)
        expected = sorted(k for k in marked if abs(scores[k]) > 0.35)
        assert find_followers(sources, raw.get_data([name]), 128.0) == expected
        n_marked += len(expected)
    assert n_marked >= 3


@pytest.mark.parametrize("sfreq", [20.0, 25.0])
def test_blinks_are_avoided_at_a_low_rate(raw, ica, origins, sfreq):
    quality = mne_cica.compute_ic_quality(ica, raw.resample(sfreq))
    assert quality.kinds[origins.tolist().index(9)] == "eye"


def test_exclusions_and_labels(raw, ica):
    ica.exclude = select_components(raw, ica, 2)
    assert not set(ica.exclude) & set(select_components(raw, ica))
    with pytest.raises(ValueError, match="only 8 outside ica.exclude"):
        select_components(raw, ica, 9)
    ica.exclude, ica.labels_ = [7], {"brain": [6, 7, 8, 9], "eog": [0]}
    ica.labels_["other"] = [1, 2, 3, 4, 5]
    assert select_components(raw, ica) == [6, 8, 9]
    with pytest.warns(RuntimeWarning, match="Only 3 components look free"):
        assert 0 not in select_components(raw, ica, 4)


@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_components_removed_from_the_data_are_not_used(raw, ica, fit_small, precision):
    best = select_components(raw, ica, 2)
    ica.apply(raw, exclude=best).apply_function(lambda row: row.astype(precision))
    assert not set(best) & set(select_components(raw, ica))
    with pytest.raises(ValueError, match=f"holds nothing of ICA00{best[0]}"):
        fit_small(raw, ica, best)


def test_other_criteria(raw, epochs, ica, origins):
    options = {"avoid_artifacts": False, "sfreq": None}
    shares = [
        ica.get_explained_variance_ratio(raw, components=i)["eeg"] for i in range(10)
    ]
    largest = sorted(np.argsort(shares)[-3:])
    assert select_components(raw, ica, 3, by="variance", **options) == largest
    assert origins[select_components(epochs, ica, 1, by="erp")] == [0]
    with pytest.raises(TypeError, match="needs Epochs"):
        select_components(raw.copy().set_annotations(None), ica, by="erp")
    assert origins[select_components(raw, ica, 1, by="erp")] == [0]

    ica.exclude = list(range(3, 10))
    noise = np.random.default_rng(0).standard_normal(10)
    ica.mixing_matrix_[:, 1] = noise
    assert select_components(raw, ica, 2, by="dipolarity", **options) == [0, 2]


@pytest.mark.slow
def test_eegbci_blinks_are_avoided_without_eog_or_montage(data_folder):
    raw = mne.io.read_raw(data_folder / "eegbci" / "S001R03.edf")
    ica = mne_cica.fit_ica(raw, n_components=15, l_freq=1.0, rng=0)
    frontal = raw.copy().load_data().filter(1, None).get_data("Fpz.")
    sources = ica.get_sources(raw.copy().load_data().filter(1, None)).get_data()
    blink = np.abs(np.corrcoef(frontal, sources)[0, 1:]).argmax()
    for by in ("coupling", "variance"):
        assert blink not in select_components(raw, ica, by=by)
