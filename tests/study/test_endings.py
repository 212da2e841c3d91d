"""Batches whose workers die, that are stopped, or whose files are in the way."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from functools import partialmethod

import joblib
import mne
import pytest

from mne_cica._base import hold_drafts, run_parallel
from mne_cica.study import _workers

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("few_refits")]

posix = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and modes")

# Every new Python process dies, or waits, on opening a file that has such a marker.
HOOK = """
import os, sys, time
def hook(event, arguments):
    if event == "open" and str(arguments[0]).endswith(".fif"):
        if os.path.exists(f"{arguments[0]}.fatal"):
            os.kill(os.getpid(), 9)
        while os.path.exists(f"{arguments[0]}.slow"):
            time.sleep(0.05)
sys.addaudithook(hook)
"""


@pytest.fixture
def files(recording, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(HOOK)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    return [shutil.copy(recording, tmp_path / f"{name}.fif") for name in "abcd"]


@pytest.fixture(params=["processes", pytest.param("cluster", marks=pytest.mark.long)])
def where(request, files):
    if request.param == "processes":
        yield ["--n-jobs", "2"]
        return
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        with distributed.Client(cluster), joblib.parallel_config(backend="dask"):
            assert os.getpid() not in run_parallel(os.getpid, [(), ()])
        yield ["--scheduler", cluster.scheduler_address]


@contextmanager
def started(out, *arguments):
    """Yield the command's process once it has printed its first result."""
    command = [sys.executable, "-m", "mne_cica", "run", "--out", out, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert any("Open" in line for line in process.stdout)
            yield process
        finally:
            process.kill()


def list_hidden(out):
    return [path.name for path in out.iterdir() if path.name.startswith(".")]


@posix
def test_no_finished_result_is_lost(run, files, where, quick, out):
    good, slow, fatal, bad = files
    options = [*where, "--method", "sobi"]
    (marker := slow.with_suffix(".fif.slow")).touch()
    with started(out, good, slow, *quick, *options) as process:
        process.terminate()
        assert process.wait(60) == 130
    rows = (out / "summary.csv").read_text("utf-8").splitlines()
    assert '"done"' in rows[1] and '"not finished"' in rows[2]
    assert not list_hidden(out)
    marker.unlink()

    (marker := fatal.with_suffix(".fif.fatal")).touch()
    bad.write_text("not EEG")
    result = run(fatal, good, bad, slow, *options)
    assert result.statuses == ["failed", "skipped", "failed", "done"]
    assert "worker was killed" in result.rows[0]["error"] and result.status == 1
    assert "not a FIF" in result.rows[2]["error"] and not list_hidden(out)

    marker.unlink()
    shutil.copy(good, bad)
    assert run(*files, "--method", "sobi").statuses == ["skipped"] * 2 + ["done"] * 2


@posix
def test_next_run_clears_up_after_sigkill(run, files, quick, out):
    (marker := files[1].with_suffix(".fif.slow")).touch()
    with (
        started(out, *files[:2], *quick, "--method=sobi"),
        hold_drafts(out),  # another batch leaves a live one's drafts alone
    ):
        assert len(list_hidden(out)) == 4
    assert list_hidden(out)
    marker.unlink()
    assert run(*files[:2], "--method=sobi").statuses == ["skipped", "done"]
    assert not list_hidden(out)


@posix
def test_workers_end_with_a_killed_command():
    script = (
        "import os, time; from mne_cica.study._workers import run_on_workers\n"
        "job = lambda seconds: (print(os.getpid(), flush=True), time.sleep(seconds))\n"
        "list(run_on_workers(job, [100], 1, None))"
    )
    pipes = dict(stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        assert int(process.stdout.readline()) != process.pid
        process.kill()
        # The pipe ends only when the worker, which shares it, has gone too.
        assert process.communicate(timeout=30)[0] == b""


def test_cluster_without_workers(run, recording, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(_workers, "_PATIENCE", 0.3)
    with distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        result = run(recording, "--scheduler", cluster.scheduler_address)
    assert result.statuses == ["failed"] and "no worker" in result.err


@posix
def test_drafts_are_as_open_as_the_results(tmp_path):
    tmp_path.chmod(0o2777)
    with hold_drafts(tmp_path) as drafts:
        assert drafts.stat().st_mode == tmp_path.stat().st_mode


def test_split_innovations_are_published_whole(run, recording, out, monkeypatch):
    with monkeypatch.context() as patch:
        small = partialmethod(mne.io.BaseRaw.save, split_size=2**20 + 30_000)
        patch.setattr(mne.io.BaseRaw, "save", small)
        assert run(recording, "--method", "sobi").statuses == ["done"]
    part = out / "a_raw-innovations_raw-1.fif"
    assert mne.io.read_raw(out / "a_raw-innovations_raw.fif").n_times == 2000
    assert run(recording, "--method", "sobi").statuses == ["skipped"]
    part.unlink()
    assert run(recording, "--method", "sobi").statuses == ["done"]
    assert not list(out.glob("*raw-?.fif"))


def test_summary_that_is_open_in_excel(run, recording, out, monkeypatch):
    def refuse(source, target, replace=os.replace):
        if os.path.basename(target) == "summary.csv":
            raise PermissionError("in use by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse)
    result = run(recording, "--method", "sobi")
    assert result.status == 0 and f"Summary: {out / 'summary-2.csv'}" in result.out
    assert '"done"' in (out / "summary-2.csv").read_text("utf-8")
