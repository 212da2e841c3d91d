"""mne-cica clean, and --remove-artifacts."""

import csv
import json

import mne
import mne_bids
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_cica
from mne_cica.cli import main

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("few_refits")]


@pytest.fixture(scope="module")
def blinking():
    return mne_cica.datasets.simulate_eeg(duration=60, n_channels=16, rng=1).raw


@pytest.fixture
def path(blinking, tmp_path):
    blinking.save(tmp_path / "a_raw.fif")
    return tmp_path / "a_raw.fif"


def clean(*words, out, report=False):
    status = main(
        ["clean", *map(str, words), "--out", str(out), *["--no-report"] * (not report)]
    )
    with (out / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        return status, list(csv.DictReader(file))


def test_files_are_cleaned_as_in_python_and_only_once(path, out, capsys):
    status, (row,) = clean(path, out=out, report=True)
    assert status == 0 and float(row["eye_share"]) > 0.05
    assert "Blinks and eye movements are removed" in capsys.readouterr().out
    raw = mne.io.read_raw(path)
    expected = mne_cica.clean_recording(raw).get_data()
    assert_allclose(
        mne.io.read_raw(out / "a_raw-clean_raw.fif").get_data(), expected, atol=1e-10
    )
    again = mne_cica.read_cleaner(out / "a_raw-cleaner.h5").apply(raw)
    assert_allclose(again.get_data(), expected, atol=1e-10)
    assert mne.preprocessing.read_ica(out / "a_raw-ica.fif").exclude
    assert "Methods" in (out / "a_raw-clean-report.html").read_text("utf-8")
    assert clean(path, out=out)[1][0]["status"] == "skipped"
    before = (out / "a_raw-clean_raw.fif").read_bytes()
    status, (row,) = clean(path, "--strength", "gentle", out=out)
    assert status == 1 and "--strength" in row["error"]
    assert (out / "a_raw-clean_raw.fif").read_bytes() == before


def test_a_saved_ica_drives_the_cleaner(path, out):
    raw = mne.io.read_raw(path, preload=True)
    ica = mne_cica.fit_ica(raw, "sobi", 10)
    kinds = mne_cica.compute_ic_quality(ica, raw).kinds
    ica.exclude = [kinds.index("brain")]
    ica.save(saved := path.with_name("a-ica.fif"))
    assert clean(path, "--ica", saved, out=out)[0] == 0
    used = mne_cica.read_cleaner(out / "a_raw-cleaner.h5").ica_
    assert used.n_components_ == 10 and ica.exclude[0] in used.exclude
    cleaned = mne.io.read_raw(out / "a_raw-clean_raw.fif", preload=True)
    expected = mne_cica.Cleaner().fit(raw, ica).apply(raw, copy=True)
    assert_allclose(cleaned.get_data(), expected.get_data(), atol=1e-10)
    assert np.std(cleaned.get_data() - mne_cica.clean_recording(raw).get_data()) > 1e-6


def test_workers_go_on_after_a_failure(path, blinking, out):
    mne.make_fixed_length_epochs(blinking, 2).save(
        epochs := path.with_name("b-epo.fif")
    )
    (broken := path.with_name("c.edf")).write_text("no EEG")
    status, rows = clean(path, epochs, broken, "--n-jobs", 2, out=out)
    assert status == 1 and [row["status"] for row in rows] == ["done", "done", "failed"]
    assert len(mne.read_epochs(out / "b-epo-clean-epo.fif")) == 30


@pytest.mark.filterwarnings("ignore:Converting data files|Encountered data in")
def test_bids_gives_a_derivative_that_mne_bids_reads(blinking, tmp_path, out):
    raw, root = blinking.copy(), tmp_path / "bids"
    raw.annotations.append(10.0, 2.0, "BAD_cough")
    raw.info["bads"] = [raw.ch_names[5]]
    path = mne_bids.BIDSPath("01", "pre", "go", root=root, datatype="eeg")
    mne_bids.write_raw_bids(
        raw, path, allow_preload=True, format="BrainVision", verbose="error"
    )
    assert clean(root, out=out)[0] == 0
    assert (
        json.loads((out / "dataset_description.json").read_text())["DatasetType"]
        == "derivative"
    )
    expected = mne_cica.clean_recording(mne_cica.read_recording(path.fpath))
    written = path.copy().update(
        root=out, description="clean", suffix="eeg", extension=".vhdr"
    )
    for found in (
        mne_bids.read_raw_bids(written, verbose="error"),
        mne_cica.read_recording(written.fpath),
    ):
        assert_allclose(found.get_data(), expected.get_data(), atol=1e-10)
        assert list(found.annotations.description) == list(raw.annotations.description)
        assert_allclose(found.annotations.onset, raw.annotations.onset, atol=1e-5)
        assert (
            not found.info["bads"]
            and np.isfinite(found.info["chs"][0]["loc"][:3]).all()
        )
    assert "interpolated" in next(out.rglob("*clean_channels.tsv")).read_text("utf-8")
    assert clean(root, out=out)[1][0]["status"] == "skipped"
    assert main(["clean", str(root), "--out", str(root / "clean")]) == 1


def test_a_fit_can_remove_the_artifacts_first(path, out, run):
    done = run(path, "--remove-artifacts", "--remove", "eye")
    assert done.status == 0 and "Blinks and eye movements are removed" in done.out
    assert mne_cica.read_cica(out / "a_raw-cica.h5").cleaner_.remove == ("eye",)
    assert run(path, "--remove-artifacts", "--remove", "eye").statuses == ["skipped"]
    assert "--remove-artifacts" in run(path).err


@pytest.mark.parametrize(
    "words", ["run a --strength gentle", "clean a --remove blinks"]
)
def test_wrong_flags_are_refused(words):
    with pytest.raises(SystemExit, match="2"):
        main([*words.split(), "--out", "x"])


@pytest.mark.filterwarnings("ignore:No test can reach")
@pytest.mark.long
def test_a_study_can_remove_the_artifacts_first(tmp_path, out):
    paths = [tmp_path / f"p{seed}_raw.fif" for seed in range(5)]
    for seed, path in enumerate(paths):
        raw = mne_cica.datasets.simulate_person(duration=60, sfreq=128, rng=seed).raw
        raw[:] = raw.get_data() + 2e-5 * np.outer(
            np.arange(20) % 3, np.sin(100 * np.pi * raw.times)
        )
        raw.save(path)
    options = {
        "remove_artifacts": True,
        "no_report": True,
        "n_lags": 3,
        "n_source_lags": 1,
    }
    mne_cica.Study().run(paths, out, options=options, n_jobs=1)
    models = [mne_cica.read_cica(path) for path in out.rglob("*-cica.h5")]
    assert [cica.cleaner_.cc_kinds_[0] for cica in models] == ["line"] * 5
    results = mne_cica.read_study(out / "study.h5").results
    assert "cleaner then removed artifacts" in "".join(
        mne_cica.viz.make_group_report(results).html
    )
