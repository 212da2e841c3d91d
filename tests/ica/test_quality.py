"""Which ICs count as brain, on a simulation to which known artifacts are added."""

import logging

import mne
import numpy as np
import pytest
from scipy.signal import butter, sosfilt

import mne_cica
from mne_cica import compute_dipolarity, compute_ic_quality, select_components

ADDED = {12: "heart", 13: "muscle", 14: "not dipolar", 15: "eye"}


@pytest.fixture(scope="module")
def _head():
    """Return a recording, its ICA, and the IC of each true source."""
    truth = mne_cica.datasets.simulate_eeg(
        duration=90, n_channels=16, coupling=0, rng=0
    )
    rng, sources, maps = (
        np.random.default_rng(0),
        truth.sources.copy(),
        truth.patterns.copy(),
    )
    beats = np.zeros(9000)
    beats[np.cumsum(rng.integers(80, 90, 100))] = 1
    sources[12] = np.convolve(beats, [-2, 4, 9, 3, -3], "same") + 0.3 * sources[12]
    sources[13] = sosfilt(
        butter(2, 20, "high", fs=100, output="sos"), rng.laplace(size=9000)
    )
    maps[:, 14] = 3e-6 * rng.normal(size=16)
    raw = mne.io.RawArray(maps @ sources, truth.raw.copy().pick("eeg").info)
    ica = mne_cica.fit_ica(raw, "efica", l_freq=1.0, rng=0)
    match = np.corrcoef(sources, ica.get_sources(raw).get_data())[:16, 16:]
    return raw, ica, np.abs(match).argmax(axis=1)


@pytest.fixture
def head(_head):
    return tuple(item.copy() for item in _head)


def test_artifacts_are_named_and_passed_over(head, caplog):
    raw, ica, ic_of = head
    quality = compute_ic_quality(ica, raw)
    kinds = [quality.kinds[ic].replace("flat spectrum", "muscle") for ic in ic_of]
    assert kinds == [ADDED.get(source, "brain") for source in range(16)]
    exact = compute_dipolarity(ica, ic_of[:3])
    assert np.abs(quality.residual_variance[ic_of[:3]] - exact).max() < 0.02
    logger = logging.getLogger("mne.cica")
    logger.addHandler(caplog.handler)
    try:
        assert select_components(raw, ica, "brain", verbose=True) == sorted(ic_of[:12])
    finally:
        logger.removeHandler(caplog.handler)
    assert f"Passing over the strong IC {ic_of[15]} (eye: " in caplog.text


def test_without_positions(head):
    raw, ica, ic_of = head
    raw.set_montage(None)
    ica.info.set_montage(None)
    quality = compute_ic_quality(ica, raw)
    assert "template" in quality.notes[0] and quality.brain == sorted(ic_of[:12])
    names = {name: f"E{number}" for number, name in enumerate(raw.ch_names)}
    raw.rename_channels(names)
    ica.info.rename_channels(names)
    ica.ch_names = ica.info["ch_names"]
    quality = compute_ic_quality(ica, raw)
    assert "neither positions nor standard names" in quality.notes[0]
    assert quality.brain == sorted(ic_of[[*range(12), 14]])


@pytest.mark.parametrize(
    ("labels", "left_out"),
    [
        ({"blink": [0, 1]}, [0, 1]),
        ({"eog/0/Fp1": [0], "ecg/ECG": [1], "ch_noise": [2]}, [0, 1, 2]),
        ({"brain": [], "eog": [3], "other": []}, [3]),
        ({"brain": [0], "alpha": [1]}, []),
        ({"line_noise": [4]}, [4]),
        ({"line_noise": list(range(11))}, []),
    ],
)
def test_labels_as_tools_write_them(head, labels, left_out):
    raw, ica, ic_of = head
    ica.labels_ = {name: ic_of[sources].tolist() for name, sources in labels.items()}
    assert compute_ic_quality(ica, raw).brain == sorted(np.delete(ic_of[:12], left_out))


def test_recording_without_brain(head):
    noise = np.random.default_rng(0).laplace(size=(16, 6000))
    raw = mne.io.RawArray(1e-5 * noise, head[0].info)
    ica = mne_cica.fit_ica(raw, "efica", rng=0)
    with pytest.warns(RuntimeWarning, match="Only 0 components.*pass components"):
        assert len(select_components(raw, ica)) == 2
    with pytest.raises(ValueError, match="Only 0 components.*at least two"):
        select_components(raw, ica, n_components="brain")
    with pytest.raises(ValueError, match="must be one of 'brain'"):
        select_components(raw, ica, "all")


def test_verdicts_are_saved_with_the_model(head, tmp_path):
    raw, ica, ic_of = head
    cica = mne_cica.run_cica(raw, ica, n_selected="brain", n_lags=1, n_source_lags=4)
    found = mne_cica.read_cica(cica.save(tmp_path / "a.h5") and tmp_path / "a.h5")
    assert found.components_ == found.ic_quality_.brain == sorted(ic_of[:12])
    assert found.ic_quality_.to_data_frame().equals(cica.ic_quality_.to_data_frame())


def test_real_choice_is_dipolar(data_folder):
    raw = mne_cica.datasets.load_eegbci([3, 7], subject=12)
    ica = mne_cica.fit_ica(raw, "burst", 30, l_freq=1.0)
    assert compute_dipolarity(ica, select_components(raw, ica)).max() < 0.2


def test_more_components_than_the_rank_are_named_as_the_cause(_head):
    raw = _head[0].copy().filter(1.0, None).set_eeg_reference()
    ica = mne.preprocessing.ICA(16, method="infomax", max_iter=2)
    with pytest.warns(RuntimeWarning, match="unstable mixing"):
        ica.fit(raw)
    with pytest.raises(ValueError, match="had rank 15.*n_components=15"):
        select_components(raw, ica, n_selected=16)


def test_a_channel_may_be_named_after_its_type(head):
    raw, ica, origins = head
    sources = ica.get_sources(raw).get_data()[origins[[12, 15]]]
    info = mne.create_info(["ecg", "eog"], raw.info["sfreq"], ["ecg", "eog"])
    raw.add_channels([mne.io.RawArray(sources, info)], force_update_info=True)
    kinds = compute_ic_quality(ica, raw).kinds
    assert [kinds[k] for k in origins[[12, 15]]] == ["heart", "eye"]


def test_glances_in_a_brain_like_ic_are_passed_over():
    person = mne_cica.datasets.simulate_person(duration=90, missing=0, jitter=0, rng=0)
    rng, raw = np.random.default_rng(0), person.raw
    eye_movements = np.repeat(rng.choice([-1, 0, 0, 0, 1], 90), 100)
    pattern = person.patterns[:, [person.names.index("T7")]]
    pattern = pattern + 8e-6 * (np.array(raw.ch_names) == "F7")[:, None] / 4
    verdicts = []
    for size in (0, 12):
        moved = mne.io.RawArray(
            raw.get_data() + size * pattern * eye_movements, raw.info
        )
        ica = mne_cica.fit_ica(moved, "burst", n_components=7, l_freq=1.0)
        ic = np.abs(np.corrcoef(pattern.T, ica.get_components().T)[0, 1:]).argmax()
        quality = compute_ic_quality(ica, moved)
        verdicts.append((len(quality.brain), quality.kinds[ic]))
    assert verdicts == [(7, "brain"), (6, "other")]
    assert "of the eyes' movements" in quality.reasons[ic]
