"""Small cases of the benchmarks, on the EEG of four labs."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import mne
import numpy as np
import pytest
from scipy import stats

import mne_cica
from mne_cica import clean_recording
from mne_cica.datasets import load_eegbci, load_eeglab

pytestmark = pytest.mark.usefixtures("data_folder")
probes, peers = (
    SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / x)))
    for x in ("probes.py", "cleaning_peers.py")
)
CAP = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"


def remove_whole_ics(raw):
    return mne_cica.Cleaner().fit(raw).ica_.apply(raw.copy())


def read_blinking(cap, l_freq):
    raw = load_eegbci(3, subject=12).crop(0, 119)
    raw = mne_cica.compute_recording_quality(raw, keep_stretches=True).apply(raw)
    return raw.set_annotations(None).pick(cap).filter(l_freq, None).set_eeg_reference()


@pytest.mark.slow
@pytest.mark.parametrize(("cap", "l_freq"), [(None, 1.0), (CAP.split(), 0.1)])
def test_blinks_go_with_less_damage_than_whole_ics_do(cap, l_freq):
    raw = read_blinking(cap, l_freq)
    ours, theirs = (probes.score(raw, x) for x in (clean_recording, remove_whole_ics))
    assert ours["mean blink"] < 0.1 and ours["muscle dB"] < -8
    errors = [max(side[name] for name in probes.SOURCES) for side in (ours, theirs)]
    assert errors[0] < 0.6 * errors[1]
    assert cap or errors[0] < 0.2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The provided Raw instance is not filtered between")
def test_blinks_go_better_than_with_iclabel_or_regression():
    raw = read_blinking(CAP.split(), 1.0)
    ours = probes.score(raw, clean_recording)
    for peer in (peers.picard_with_iclabel, peers.regression):
        theirs = probes.score(raw, peer)
        assert ours["mean blink"] < theirs["mean blink"]
        errors = [max(side[name] for name in probes.SOURCES) for side in (ours, theirs)]
        assert errors[0] < errors[1]


def test_the_heartbeat_goes_and_little_else(data_folder):
    raw = mne_cica.read_recording(data_folder / "heart" / "sub-23.edf")
    left, gone = probes.score_heart(raw, clean_recording(raw, "heart"))
    assert abs(left) < 0.2 and gone < 0.05


def test_the_erp_at_fz_stays():
    raw = load_eeglab()
    before, after = (
        mne.Epochs(x.set_eeg_reference().filter(None, 30), None, "square", -0.2, 0.8)
        .average()
        .get_data("Fz")
        .max()
        for x in (raw.copy(), clean_recording(raw))
    )
    assert after == pytest.approx(before, rel=0.05)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Channel 'C10' is kept as EEG")
def test_faces_still_differ_from_houses(data_folder):
    folder = data_folder / "faces"
    raw = mne_cica.read_recording(
        folder / "s01.edf", montage=folder / "positions.tsv", tmax=400
    )
    raw.pick(raw.ch_names[:128:2])

    def measure_t(inst):
        names = ([f"{x}-upright", f"{x}-inverted"] for x in ("face", "house"))
        inst = inst.copy().set_eeg_reference()
        trials = (
            mne.Epochs(inst, None, x, -0.2, 0.2).get_data("eeg", tmin=0.12)
            for x in names
        )
        return np.abs(stats.ttest_ind(*trials).statistic).max()

    assert measure_t(clean_recording(raw)) > 0.95 * measure_t(raw) > 6


@pytest.mark.slow
def test_power_still_falls_during_movement():
    raw = load_eegbci((3, 7), subject=15)

    def measure_fall(inst):
        inst = inst.copy().set_eeg_reference()
        rest, move = (
            mne.Epochs(inst, None, names, 0.5, 3.5, None)
            .compute_psd(fmin=8, fmax=22, picks=["C3", "C4"])
            .data.mean()
            for names in ("T0", ["T1", "T2"])
        )
        return 10 * np.log10(rest / move)

    assert measure_fall(clean_recording(raw)) > 0.9 * measure_fall(raw) > 0.5
