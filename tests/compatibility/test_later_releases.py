"""The interface, the tables and the files of the releases with formats 2 and 3."""

import csv
import json
import runpy
import shutil
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_cica
from mne_cica.cli import main

HERE = Path(__file__).parent
SECOND, THIRD = RELEASES = [HERE / "data" / name for name in ("69b7c80", "97c6e75")]
RECORDER = runpy.run_path(str(HERE / "record_release.py"))
find_breaks = runpy.run_path(str(HERE / "test_promises.py"))["find_breaks"]
MODELS = [path.stem for path in sorted(SECOND.glob("*.h5"))] + ["results/sim_raw-cica"]


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def sim(release):
    return mne.io.read_raw(release / "sim_raw.fif", preload=True)


def list_tables(release):
    names = {path.name for path in release.glob("study/*.csv")} - {"summary.csv"}
    assert len(names) == {SECOND: 11, THIRD: 15}[release]
    return sorted(names)


def read_table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        reader = csv.DictReader(file)
        return list(reader), reader.fieldnames


def assert_same_table(path, released):
    (rows, columns), (old_rows, old_columns) = map(read_table, (path, released))
    assert columns[: len(old_columns)] == old_columns, path.name
    assert len(rows) == len(old_rows), path.name
    for column in old_columns:
        new, old = ([row[column] for row in side] for side in (rows, old_rows))
        try:
            numbers = [[float(text or "nan") for text in side] for side in (new, old)]
        except ValueError:
            assert new == old, (path.name, column)
        else:
            assert_allclose(*numbers, rtol=1e-6, atol=1e-9, err_msg=column)


def read_files(folder, pattern):
    return {p: p.read_bytes() for p in folder.rglob(pattern) if p.is_file()}


def test_interface_only_grows(release):
    released = json.loads((release / "interface.json").read_text())
    # What TimeAwareICA inherits depends on the version of MNE.
    for name in set(dir(mne.preprocessing.ICA)) - {"fit"}:
        released.pop(f"mne_cica.ica.TimeAwareICA.{name}", None)
    assert len(released) > 500
    assert not find_breaks(released, RECORDER["list_interface"](released))


@pytest.mark.parametrize("name", MODELS)
def test_released_model_gives_its_numbers(release, name, sim, tmp_path):
    read = mne_cica.read_scica if name.endswith("scica") else mne_cica.read_cica
    model = read(release / f"{name}.h5")
    model.save(tmp_path / "again.h5")
    with np.load(release / "numbers.npz") as expected:
        for found in (model, read(tmp_path / "again.h5")):
            for key, value in RECORDER["compute_numbers"](found, sim).items():
                assert_allclose(value, expected[f"{name} {key}"], rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("sites", ["own", "standard"])
@pytest.mark.slow
def test_released_cleaned_model_gives_its_numbers(sites, tmp_path):
    raw = mne.io.read_raw(THIRD / "spoiled_raw.fif", preload=True)
    mne_cica.read_cica(THIRD / f"cleaned-{sites}-cica.h5").save(tmp_path / "again.h5")
    cica = mne_cica.read_cica(tmp_path / "again.h5")
    quality = cica.recording_quality_
    assert quality.delays.any() and len(quality.stretches) == 1
    assert (quality.hum, quality.bads) == ([50], ["C4"])
    with np.load(THIRD / "cleaned.npz") as expected:
        for key, value in RECORDER["compute_findings"](cica, raw).items():
            # These two come from new fits, which end within a tolerance.
            atol = 0.01 if key in ("link_share", "stability") else 1e-9
            assert_allclose(value, expected[f"{sites} {key}"], 1e-7, atol, err_msg=key)


@pytest.mark.slow
def test_results_keep_their_columns(release, sim):
    released = json.loads((release / "columns.json").read_text())
    cica = mne_cica.read_cica(release / "chosen-cica.h5")
    current = RECORDER["list_columns"](cica, sim)
    assert len(released) == {SECOND: 11, THIRD: 14}[release]
    for name, columns in released.items():
        assert current[name][: len(columns)] == columns, name


@pytest.mark.slow
def test_released_results_count_as_finished(release, tmp_path, capsys):
    out = shutil.copytree(release / "results", tmp_path / "results")
    before = read_files(out, "sim_raw*")
    command = ["run", str(release / "sim_raw.fif"), "--out", str(out), "--no-report"]
    assert main(command) == 0
    assert "1 skipped" in capsys.readouterr().out
    assert read_files(out, "sim_raw*") == before
    assert main([*command, "--overwrite"]) == 0
    for table in release.glob("results/*.csv"):
        old = read_table(table)[1]
        assert read_table(out / table.name)[1][: len(old)] == old


@pytest.mark.filterwarnings("ignore:No test can reach")
@pytest.mark.slow
def test_released_study_gives_its_tables(release, tmp_path):
    study = mne_cica.read_study(release / "study" / "study.h5")
    study.save(tmp_path / "again.h5")
    for found in (study, mne_cica.read_study(tmp_path / "again.h5")):
        found.save_tables(tmp_path, overwrite=True)
        for table in list_tables(release):
            assert_same_table(tmp_path / table, release / "study" / table)


def test_released_study_counts_as_finished(release, tmp_path, capsys):
    out = shutil.copytree(release / "study", tmp_path / "study")
    before = read_files(out, "sub-*")
    files = list(map(str, sorted(release.glob("p?_raw.fif"))))
    words = [*files, *RECORDER["STUDY_FLAGS"].split()]
    if release == THIRD:
        words = ["--people", str(THIRD / "people.csv")]
        words += RECORDER["GROUP_FLAGS"].split()
    assert main(["study", *words, "--out", str(out)]) == 0
    assert f"{len(files)} skipped" in capsys.readouterr().out
    assert read_files(out, "sub-*") == before
    # A new run compares groups by a test that lets them vary unequally.
    for table in {*list_tables(release)} - {"between_effects.csv"}:
        assert_same_table(out / table, release / "study" / table)
