"""``mne-cica study``: who is found, what is refused, and running again."""

import json
import shutil
from unittest.mock import Mock

import mne
import mne_bids
import pandas as pd
import pytest

import mne_cica
from mne_cica.cli import _commands, main
from mne_cica.datasets import simulate_person
from mne_cica.decomposition import fit_estimator
from mne_cica.study import _job, _people

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("few_refits")]

QUICK = [
    "--method",
    "sobi",
    "--n-lags",
    "2",
    "--n-source-lags",
    "0",
    "--no-report",
    "--n-jobs",
    "1",
]


def simulate(seed, duration=56):
    return simulate_person(duration=duration, n_channels=12, missing=0.5, rng=seed).raw


@pytest.fixture(scope="module")
def bids(tmp_path_factory):
    root = tmp_path_factory.mktemp("bids")
    for seed in range(3):
        for run, span in ((2, (0, 25.99)), (10, (26, None))):
            path = mne_bids.BIDSPath(f"0{seed}", "a", "go", run=run, root=root)
            options = dict(allow_preload=True, format="BrainVision", verbose="error")
            mne_bids.write_raw_bids(simulate(seed).crop(*span), path, **options)
    return root


@pytest.fixture
def study(capsys, out):
    def study(*arguments):
        status = main(["study", "--out", str(out), *QUICK, *map(str, arguments)])
        return status, capsys.readouterr().err

    return study


@pytest.fixture
def fits(monkeypatch):
    """Return a list that gets the length of each recording that is fitted."""

    def fit(cica, prepared, *args):
        lengths.append(prepared.inst.n_times)
        return fit_estimator(cica, prepared, *args)

    lengths = []
    monkeypatch.setattr(_job, "fit_estimator", fit)
    return lengths


def list_files(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


def test_bids_folder_to_derivative(study, bids, out, fits, monkeypatch):
    before, opened = list_files(bids), Mock(wraps=_job.open_recording)
    monkeypatch.setattr(_job, "open_recording", opened)
    assert study(bids, "--subjects", "00,sub-01", "--sessions", "a")[0] == 0
    assert fits == [5600, 5600] and opened.call_count == 4  # once for each run
    # Another participant and new conditions: only that participant is fitted.
    assert study(bids, "--task", "go", "--conditions", "rest", "task")[0] == 0
    assert len(fits) == 3 and list_files(bids) == before and opened.call_count == 10
    description = json.loads((out / "dataset_description.json").read_text())
    assert description["DatasetType"] == "derivative"
    sites, spectra = (pd.read_csv(out / f"{n}.csv") for n in ("clusters", "spectra"))
    assert list(sites)[:6] == ["cluster", "subject", "cc", "x", "y", "z"]
    assert set(spectra.subject) == set(sites.subject) == {"sub-00", "sub-01", "sub-02"}
    assert mne_cica.read_study(out / "study.h5").subjects == sorted(set(sites.subject))
    assert mne_cica.read_cica(out / "sub-02/eeg/sub-02_desc-cica.h5").n_lags_ == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--subjects 01", "at least two participants, and one is given"),
        ("--subjects 01 1", "matches --subjects 1. The subjects are: 00, 01, 02."),
        ("--task stop", "matches --task stop. The tasks are: go."),
        ("--conditions rest tsak", "No event is named 'tsak'"),
        ("--picks Oz P3 P4", "fewer than 8 EEG electrodes"),
        ("--bem {subject}-bem.fif", "sub-00-bem.fif does not exist"),
    ],
)
def test_refused_before_any_work(study, bids, out, options, message):
    status, errors = study(bids, *options.split())
    assert status == 1 and message in errors and not out.exists()


def test_input_and_other_data_sets_are_not_written_to(study, bids, out):
    for folder in (bids, bids / "results"):
        assert "never written to" in study(bids, "--out", folder)[1]
    out.mkdir()
    shutil.copy(bids / "dataset_description.json", out)
    assert "another BIDS data set" in study(bids, "--overwrite")[1]


def test_bad_people_do_not_stop_the_rest(study, tmp_path, out, fits):
    raws = {name: simulate(seed, 20) for seed, name in enumerate("abcd")}
    raws["b"].set_montage(None)
    raws["c"].set_montage(None).rename_channels(lambda name: f"E{name.encode().hex()}")
    raws["d"].annotations.append(0, 20, "BAD_all")
    for name, raw in raws.items():
        raw.save(tmp_path / f"{name}_raw.fif")
    (tmp_path / "e_raw.fif").write_text("not a recording")
    status, errors = study(*sorted(tmp_path.glob("*.fif")))
    assert status == 1 and "b_raw: The electrodes have no positions" in errors
    people = pd.read_csv(out / "people.csv", index_col="subject")
    assert (
        list(people.index[people.included]) == ["a_raw", "b_raw"] and len(people) == 5
    )
    assert "neither positions nor standard names" in people.reason["c_raw"]
    assert "No good data" in people.reason["d_raw"] and len(fits) == 3
    assert all(f"{name}_raw is left out" in errors for name in "cde")


def test_table_of_people(tmp_path):
    files = [tmp_path / f"sub-1_{number}.edf" for number in range(3)]
    table = tmp_path / "people.csv"
    table.write_text(
        "File;Subject\nsub-1_0.edf;007\nsub-1_2.edf;007\nsub-1_1.edf;../x\n"
    )
    expected = {"007": (files[0], files[2]), "../x": (files[1],)}
    assert _people.find_in_files(files, table) == expected
    assert _people.find_in_files([], table) == expected
    with pytest.raises(ValueError, match="does not say whose .*other.edf is"):
        _people.find_in_files([tmp_path / "other.edf"], table)
    with pytest.raises(ValueError, match="each would count as a participant"):
        _people.find_in_files(files, None)
    labels = _people.choose_labels(["../x", "X", "sub-01", "日本"])
    assert len({label.lower() for label in labels.values()}) == 4
    assert all(label[4:].isalnum() and label.isascii() for label in labels.values())


def test_demo(out, monkeypatch, capsys):
    def make_report(*args, **kwargs):
        return mne.Report()

    monkeypatch.setattr(_commands, "_DEMO_PARTICIPANTS", 2)
    monkeypatch.setattr(mne_cica.viz, "make_report", make_report)
    options = [*QUICK[:-3], "--n-jobs", "1", "--n-selected", "2"]
    assert main(["demo", "--study", "--out", str(out), *options]) == 0
    assert "2 participants are included" in capsys.readouterr().out
    link = "sub-02/eeg/sub-02_desc-report.html"
    assert f'href="./{link}"' in (out / "report.html").read_text("utf-8")
    assert (out / link).exists()
    assert list(mne_cica.read_study(out / "study.h5").remove("sub-02")._reports) == [
        "sub-01"
    ]
