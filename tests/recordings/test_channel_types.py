"""Channels that are not scalp EEG are left out, and no others."""

import mne
import numpy as np
import pytest

from mne_cica import read_cica, run_cica
from mne_cica.recordings import (
    Preparation,
    RecordingFile,
    pick_names,
    prepare,
    read_recording,
)
from mne_cica.recordings._channel_types import judge_headers

pytestmark = pytest.mark.usefixtures("few_refits")


def test_left_out_channels_are_named_and_can_be_kept(run, out, write_edf, eeg, sensors):
    others = {
        "acc1": dict(data=sensors["noise"], unit="G"),
        "C5": dict(data=sensors["noise"][::-1], unit="%"),
        "X1": dict(data=sensors["counter"]),
        "X2": dict(data=sensors["marker"]),
        "X3": dict(data=sensors["oxygen"]),
        "X4": dict(data=sensors["breath"]),
        "X5": dict(data=sensors["heart"]),
        "X6": dict(data=1e4 * np.roll(sensors["noise"], 500), unit=""),
        "X7": dict(data=np.roll(sensors["noise"], 900), transducer="Thermistor"),
    }
    path = write_edf("a.edf", eeg + [v | {"label": k} for k, v in others.items()])
    result = run(path, "--method", "sobi")
    reasons = (
        "name",
        "unit, %",
        "counts",
        "steps",
        "slow",
        "heart",
        "size",
        "Thermistor",
    )
    for word in (*others, *reasons):
        assert word in result.out and word in result.rows[0]["notes"]
    assert not result.rows[0]["warnings"]
    assert read_cica(out / "a-cica.h5").ica_.n_components_ == 6
    assert "X1 (misc: it counts)" in run(path, "--method", "sobi").out  # if skipped too
    for options in ({"channel_types": {"acc1": "eeg"}}, {"picks": ["eeg", "acc1"]}):
        assert pick_names(read_recording(path, **options).info)[6:] == ["acc1"]


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("eog", "VEO,HEOG,LOC-A2,EOG left,lEye,E1-M2"),
        ("ecg", "EKG1-REF,ECG"),
        ("resp", "Resp chest,THOR RES,Airflow"),
        ("misc", "POL $A1,SaO2 finger,SpO2,PHOTIC-REF,AccX,GYROY,x_dir,CQ_AF3,EXG1"),
        (None, "Fp1-F7,EEG T3-LE,A1,M2,Temporal,Ch 7,EEG 001,Occipital,POz,Iz,Cb1,B12"),
    ],
)
def test_names(kind, names):
    names = names.split(",") + ["E2-M1"] * (kind == "eog")
    verdicts = judge_headers(["Fz", "Cz", *names], {})
    assert {n: v.kind for n, v in verdicts.items()} == dict.fromkeys(
        names if kind else [], kind
    )


def test_names_that_are_eeg_in_other_systems():
    assert not judge_headers([f"EXG Channel {n}" for n in range(8)], {})
    assert not judge_headers([f"E{n}" for n in range(1, 9)], {})


def test_stranger_is_kept_with_a_warning(write_edf, eeg, sensors):
    common = sum(channel["data"] for channel in eeg)  # as in a dense cap
    eeg = [channel | {"data": channel["data"] + common} for channel in eeg]
    path = write_edf("a.edf", [*eeg, dict(label="X1", data=sensors["noise"])])
    with pytest.warns(RuntimeWarning, match="'X1' is kept as EEG"):
        assert len(pick_names(read_recording(path).info)) == 7


def test_eye_channel_leaves_the_average_reference(tiny, tmp_path):
    eye = tiny.ch_names[-1]
    tiny.set_channel_types({eye: "eeg"}).rename_channels({eye: "HEOG"})
    tiny.set_eeg_reference(projection=True).save(tmp_path / "a_raw.fif")
    raw = read_recording(tmp_path / "a_raw.fif")
    assert raw.info["projs"][0]["data"]["col_names"] == tiny.ch_names[:6]
    assert run_cica(raw, n_lags=2, ica_method="sobi").ica_.n_components_ == 5
    tiny.apply_proj().save(tmp_path / "b_raw.fif")
    assert read_recording(tmp_path / "b_raw.fif").get_channel_types()[-1] == "eog"


@pytest.mark.filterwarnings("ignore:Channel .* is kept as EEG")
@pytest.mark.parametrize("name", ["eeglab/eeglab_data.set", "eegbci/S012R04.edf"])
@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("renamed", [False, True])
def test_real_eeg_is_never_left_out(data_folder, name, noisy, renamed):
    raw = mne.io.read_raw(data_folder / name).crop(0, 60).load_data()
    raw.drop_channels(["EOG1", "EOG2"], on_missing="ignore")
    rng, times = np.random.default_rng(0), raw.times
    if noisy:
        faults = [
            1e-3 * rng.normal(size=len(times)),
            5e-3 * np.sin(2 * np.pi * 50 * times),
            2e-2 * np.sin(0.2 * times) + 0.1,
            2e-5 * rng.normal(size=len(times)).cumsum(),
            1e-3 * np.exp(-(times % 7)),
        ]
        raw[:5] = raw.get_data()[:5] + faults
        raw[5] = np.clip(raw.get_data()[5], -3e-5, 3e-5)
        raw[6] = 0.02 * raw.get_data()[6]
        raw[7] = np.round(raw.get_data()[7], 5)
    if renamed:
        odd = ["Temp L", "Pos 2", "Kanal ä", "脳", "X1", "1", "Mark", "Body"]
        names = odd[::-1] + [f"ch{n}" for n in range(len(raw.ch_names))]
        names[:16] = names[8:16] + names[:8]
        raw.rename_channels(dict(zip(raw.ch_names, names, strict=False)))
    assert not prepare(RecordingFile(raw, []), Preparation())
    assert pick_names(raw.info) == raw.ch_names


def test_names_may_come_from_an_iterator_but_are_never_numbers(recording):
    assert read_recording(recording, bads=iter(["Oz"])).info["bads"] == ["Oz"]
    for options in ({"bads": 0}, {"picks": [0]}, {"channel_types": {0: "eog"}}):
        with pytest.raises(TypeError, match=f"{next(iter(options))} must be"):
            read_recording(recording, **options)
