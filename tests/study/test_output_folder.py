"""A folder of results under a full disk, open files and a second command."""

import errno
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager, nullcontext

import mne
import pytest

import mne_cica
from mne_cica.datasets import simulate_person
from mne_cica.study import _derivative, _job

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("few_refits")]

QUICK = {"no_report": True, "n_lags": 0, "n_source_lags": 0, "n_selected": 3}
FIRST, SECOND = ["rest", "task"], {"busy": "task", "calm": "rest"}


@contextmanager
def room_for(n_bytes):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (n_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def hold_open(monkeypatch, path):
    """Refuse to move or replace a file, as Windows does while Excel has it."""

    def refuse(source, target, replace=os.replace):
        if path in (source, target):
            raise PermissionError(errno.EACCES, "In use by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse)


def read(folder):
    paths = (x for x in folder.iterdir() if x.name != "summary.csv")
    return {x.name: x.is_file() and x.read_bytes() for x in paths}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    paths = [tmp_path_factory.mktemp("people") / f"p{k}_raw.fif" for k in range(3)]
    for k, path in enumerate(paths):
        simulate_person(duration=56, n_channels=16, missing=0, rng=k).raw.save(path)
    return paths


def run_study(study, files, out, on_line=lambda line: None, **options):
    def progress(event):
        if isinstance(event, str):
            on_line(event)

    if not isinstance(study, mne_cica.Study):
        study = mne_cica.Study(study, alpha=0.3)
    options = QUICK | options
    return study.run(
        files, out, sites="own", options=options, n_jobs=1, progress=progress
    )


@pytest.fixture(scope="module")
def _finished(files, tmp_path_factory):
    run_study(FIRST, files, folder := tmp_path_factory.mktemp("finished"))
    return folder


@pytest.fixture
def finished(_finished, out):
    return shutil.copytree(_finished, out)


def test_second_study_is_refused(files, finished):
    before, refused = read(finished), []

    def meanwhile(line):
        if "Summary:" in line or line.startswith("Writing the group"):
            with pytest.raises(BlockingIOError, match="Another study is running"):
                run_study(SECOND, files, finished)
            refused.append(line)

    run_study(FIRST, files, finished, meanwhile)
    after = read(finished)
    assert len(refused) == 2 and after.keys() == before.keys()
    assert after["erps.csv"] == before["erps.csv"]


def test_without_locks_another_studys_file_is_noticed(files, finished, monkeypatch):
    def meanwhile(line):
        if "Summary:" in line:
            run_study(FIRST[::-1], files, finished)

    monkeypatch.setattr(_derivative, "lock_folder", lambda *_: nullcontext())
    with pytest.raises(FileExistsError, match="Another study has replaced .*sites.h5"):
        run_study(FIRST, files, finished, meanwhile)


@pytest.mark.parametrize(
    ("line", "room"), [("Writing the group", 60_000), ("[2/3]", 4000), ("[1/3]", 0)]
)
def test_full_disk_stops_a_study_and_changes_nothing(files, finished, line, room):
    before, study = read(finished), mne_cica.Study(SECOND, alpha=0.3)

    def fill(text):
        if text.startswith(line):
            stack.enter_context(room_for(room))

    with pytest.raises(OSError) as caught, ExitStack() as stack:
        run_study(study, files, finished, fill)
    assert "could not be written" in str(caught.value) and "Free" in str(caught.value)
    assert caught.value.errno == errno.EFBIG and ".running" not in str(caught.value)
    assert read(finished) == before and not study.subjects and not study.excluded


def test_table_that_is_open_in_excel(files, finished, monkeypatch, tmp_path):
    (finished / "report.html").write_text("of the earlier group")
    before, study = read(finished), run_study(SECOND, files, tmp_path / "other")
    results = study.results
    hold_open(monkeypatch, finished / "effects.csv")
    with pytest.raises(PermissionError, match="^effects.csv could not.*In use.*Excel"):
        study.save_tables(finished, overwrite=True)
    with pytest.raises(PermissionError, match="^effects.csv could not"):
        run_study(study, files, finished)
    assert read(finished) == before and study.results is results
    monkeypatch.undo()
    run_study(study, files, finished)
    assert read(finished).keys() == before.keys() - {"report.html"}
    assert b"calm" in (finished / "spectra.csv").read_bytes()


def test_refused_study_leaves_no_folder(files, tmp_path):
    with pytest.raises(ValueError, match="absent"):
        run_study(["absent", "rest"], files, tmp_path / "new" / "out")
    assert not list(tmp_path.iterdir())


def test_recording_keeps_its_results_if_one_is_open(run, recording, out, monkeypatch):
    assert run(recording, "--method=sobi").status == 0
    before = read(out)
    hold_open(monkeypatch, out / "a_raw-links.csv")
    result = run(recording, "--method=sobi", "--n-lags=3", "--overwrite")
    assert result.status == 1 and "a_raw-links.csv could not be written" in result.err
    assert read(out) == before


def test_two_batches_share_a_folder(run, recording, out, quick, monkeypatch):
    other = shutil.copy(recording, recording.with_name("b_raw.fif"))
    write = _job.write_results

    def meanwhile(*arguments):
        summary = write(*arguments)
        command = [sys.executable, "-m", "mne_cica", "run", other, "--out", out]
        subprocess.run([*command, *quick, "--method=sobi"], check=True)
        return summary

    monkeypatch.setattr(_job, "write_results", meanwhile)
    assert run(recording, "--method=sobi").status == 0
    assert run(recording, other, "--method=sobi").statuses == ["skipped"] * 2


@pytest.mark.parametrize("room", [0, 300, 8192, 30_000])
def test_command_on_a_full_disk(run, recording, out, room):
    assert run(recording, "--method=sobi").status == 0
    before = read(out)
    with room_for(room):
        result = run(recording, "--method=sobi", "--n-lags=3", "--overwrite")
    assert result.status == 1 and "Free some space" in result.err
    assert ".running" not in result.err and read(out) == before


def test_full_disk_under_a_library(run, recording, out, monkeypatch):
    def fill(*arguments, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(mne.io.BaseRaw, "save", fill)
    result = run(recording, "--method=sobi")
    assert result.statuses == ["failed"] and not read(out)
    assert f"written to {out} (No space left on device). Free some" in result.err
