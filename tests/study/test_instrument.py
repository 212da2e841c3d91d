"""What a study learns of its amplifier, and says of the limits of its tests."""

import json
import shutil

import mne
import numpy as np
import pandas as pd
import pytest

import mne_cica
from mne_cica.analysis.group import list_amplifiers
from mne_cica.datasets import simulate_person
from mne_cica.model import read_state, write_state
from mne_cica.recordings import gather_evidence, pool_delays
from mne_cica.study._roster import find_participants

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("few_refits")]

QUICK = {"n_lags": 0, "n_source_lags": 0, "no_report": True}
LATE = 1.5e-3 * (np.arange(19) == 8) - 1e-3 * (np.arange(19) == 13)


def delay(raw, seconds):
    freqs = np.fft.rfftfreq(raw.n_times, 1 / raw.info["sfreq"])
    turns = np.exp(-2j * np.pi * np.outer(seconds, freqs))
    return raw.copy().apply_function(
        lambda x: np.fft.irfft(np.fft.rfft(x) * turns, x.shape[1]), channel_wise=False
    )


@pytest.fixture(scope="module")
def people():
    return [simulate_person(duration=30, n_channels=19, rng=k).raw for k in range(6)]


def pool(raws):
    return pool_delays("", raws[0].ch_names, [gather_evidence(raw) for raw in raws])


def test_real_recordings_show_together_what_some_hide(data_folder):
    paths = sorted(data_folder.glob("arithmetic/*/eeg/*task-arithmetic_eeg.edf"))[:10]
    raws = [mne_cica.read_recording(path).pick("eeg") for path in paths]
    assert not pool(raws)[0].is_found
    late = [delay(raw, LATE) for raw in raws]
    assert not all(gather_evidence(raw).delays.any() for raw in late)
    found, agrees = pool(late)
    assert found.is_found and all(agrees)
    assert np.abs(found.delays - LATE).max() < 5e-4
    # One recording of another amplifier keeps its own delays, and moves nobody's.
    found, agrees = pool([delay(raws[0], 0.008 * (np.arange(19) > 9)), *raws[1:]])
    assert not found.is_found and agrees == [False] + [True] * 9


@pytest.fixture(scope="module")
def study(people, tmp_path_factory):
    """Return a study of six with two late channels, and a function to run it again."""
    folder = tmp_path_factory.mktemp("late")
    files = [folder / f"p{k}.fif" for k in range(6)]
    for raw, path in zip(people, files, strict=True):
        delay(raw, 2 * LATE).save(path, verbose="error")
    groups = {f"p{k}": {"group": "ab"[k < 2], "age": k**2} for k in range(6)}

    def run():
        study = mne_cica.Study(between="group", participants=groups)
        return study.run(
            files, folder / "out", sites="standard", options=QUICK, n_jobs=1
        )

    return run(), run, folder / "out"


def test_a_study_aligns_everybody_by_the_pooled_delays(study):
    study, run, out = study
    (found,) = list_amplifiers(study.results.members.people.values())
    assert found.n_recordings == 6 and np.abs(found.delays - 2 * LATE).max() < 5e-4
    for path in out.glob("sub-*/eeg/*-cica.h5"):
        assert (
            mne_cica.read_cica(path).recording_quality_.delays.tolist() == found.delays
        )
    sentences = mne_cica.read_study(out / "study.h5").results.describe()
    assert f"{found.ch_names[8]} +" in " ".join(sentences)
    assert "Channel delays (19 channels" in "".join(study.make_report().html)
    run()
    assert set(pd.read_csv(out / "summary.csv").status) == {"skipped"}


def test_fewer_participants_keep_the_delays_of_the_larger_study(study, tmp_path):
    out = shutil.copytree(study[2], tmp_path / "out")
    files = sorted(study[2].parent.glob("p?.fif"))[:3]
    with pytest.warns(RuntimeWarning, match="No test can reach"):
        mne_cica.Study().run(files, out, sites="standard", options=QUICK, n_jobs=1)
    assert list(pd.read_csv(out / "summary.csv").status) == ["skipped"] * 3


def test_an_aligned_copy_takes_no_part_in_the_pool(people):
    late = delay(people[0], LATE)
    aligned = mne_cica.compute_recording_quality(late, delays=LATE).apply(late)
    assert gather_evidence(late) is not None and gather_evidence(aligned) is None


def test_too_few_participants_are_not_a_null_result(study):
    results = study[0].results
    between = [
        x
        for x in results.describe()
        if "effect of group" in x or "interaction of group" in x
    ]
    assert between and all(x.endswith("takes 4 in each group.") for x in between)
    assert "One group has only 2 participants" in " ".join(results.cautions)
    assert "too few" not in next(x for x in results.describe() if "one sign" in x)
    fewer = mne_cica.read_study(study[2] / "study.h5").remove("p5")
    with pytest.warns(RuntimeWarning, match="No test can reach"):
        lag = next(x for x in fewer.results.describe() if "one sign" in x)
    assert lag.endswith(
        "too few participants (5) for any test to reach p = 0.05, which takes 6."
    )


def test_an_older_file_keeps_its_test_until_the_design_changes(study, tmp_path):
    state = read_state(study[2] / "study.h5", "Study")
    assert study[0].results.design.is_robust and not state.pop(
        "assumes_equal_variances"
    )
    write_state(tmp_path / "old.h5", "Study", state, False)
    mne_cica.read_study(tmp_path / "old.h5").save(tmp_path / "again.h5")
    old = mne_cica.read_study(tmp_path / "again.h5")
    assert set(old.results.to_data_frame("between_effects").df) == {4}
    assert "assume that the groups vary alike" in " ".join(old.results.cautions)
    old.covariates = "age"
    assert old.results.design.is_robust


def test_columns_of_sessions_and_scans_label_the_runs(tmp_path):
    (tmp_path / "dataset_description.json").write_text(json.dumps({"Name": "x"}))
    raw = mne.io.RawArray(np.ones((1, 10)), mne.create_info(1, 100.0, "eeg"))
    for who, drugs in (("01", "ab"), ("02", "ba")):
        rows = "".join(f"ses-{k + 1}\t{drug}\n" for k, drug in enumerate(drugs))
        for session in "12":
            stem = f"sub-{who}_ses-{session}"
            (place := tmp_path / f"sub-{who}/ses-{session}/eeg").mkdir(parents=True)
            raw.save(place / f"{stem}_task-x_eeg.fif")
            scans = f"filename\teyes\ttask\neeg/{stem}_task-x_eeg.fif\topen\ty\n"
            (place.parent / f"{stem}_scans.tsv").write_text(scans)
        table = tmp_path / f"sub-{who}/sub-{who}_sessions.tsv"
        table.write_text(f"session_id\tDrug\n{rows}")
    labels = find_participants(tmp_path, {}, None, False).labels.values()
    assert [x["drug"] for x in labels] == list("abba")
    assert {(x["eyes"], x["task"]) for x in labels} == {("open", "x")}
