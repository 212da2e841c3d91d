"""Many recordings: failures, reruns, names and the summary."""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
from collections import Counter

import mne
import pytest

from mne_cica import read_cica
from mne_cica.algorithms import ConvolutiveModel
from mne_cica.decomposition import fit_estimator
from mne_cica.recordings._signals import Signal
from mne_cica.study import _job

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("few_refits")]


def snapshot(out):
    return {
        path.name: (path.read_bytes(), path.stat().st_mtime_ns)
        for path in out.iterdir()
        if path.name != "summary.csv"
    }


def test_bad_file_does_not_stop_the_rest(run, recording, tmp_path, out):
    bad, last = tmp_path / "bad.fif", shutil.copy(recording, tmp_path / "last.fif")
    bad.write_text("not EEG")
    result = run(recording, bad, last)
    assert (result.status, result.statuses) == (1, ["done", "failed", "done"])
    assert "bad.fif" in result.rows[1]["error"]

    before = snapshot(out)
    shutil.copy(recording, bad)
    again = run(recording, bad, last, tmp_path / "out" / ".." / "last.fif")
    assert (again.status, again.statuses) == (0, ["skipped", "done", "skipped"])
    assert again.rows[0] == result.rows[0] | {"status": "skipped"}
    assert before.items() < snapshot(out).items()


def test_other_results_are_neither_passed_off_nor_replaced(run, recording, tiny, out):
    run(recording)
    before = snapshot(out)
    for option in (["--n-lags", 2], ["--seed", 1], ["--method", "sobi"]):
        result = run(recording, *option)
        assert result.statuses == ["failed"] and not result.rows[0]["crosstalk_after"]
        assert option[0] in result.err and "--overwrite" in result.err

    stat = recording.stat()  # only the content tells the new recording from the old
    tiny.apply_function(lambda x: x[::-1]).save(recording, overwrite=True)
    os.utime(recording, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    assert "another input" in run(recording).err
    assert snapshot(out) == before

    assert run(recording, "--n-lags", 2, "--overwrite").statuses == ["done"]
    assert read_cica(out / "a_raw-cica.h5").n_lags_ == 2


def test_changed_companion_is_another_input(run, tiny, tmp_path):
    tiny.export(tmp_path / "rec.vhdr", verbose="error")
    assert run(tmp_path / "rec.vhdr").status == 0
    with (tmp_path / "rec.vmrk").open("a") as markers:
        markers.write("Mk99=Comment,BAD_noise,1000,200,0\n")
    assert "another input" in run(tmp_path / "rec.vhdr").err


def test_edited_and_foreign_files_are_kept(run, recording, out):
    run(recording)
    (out / "a_raw-coupling.csv").unlink()
    assert run(recording).statuses == ["done"]
    assert (out / "a_raw-coupling.csv").exists()

    cica = read_cica(out / "a_raw-cica.h5")
    cica.exclude = [1]
    cica.save(out / "a_raw-cica.h5", overwrite=True)
    assert "has changed since" in run(recording).err
    (out / "a_raw-run.json").write_text("[")
    assert "without a valid record" in run(recording).err
    assert read_cica(out / "a_raw-cica.h5").exclude == [1]

    (out / "summary.csv").write_text("subject,age\n")
    assert "not written by mne-cica" in run(recording).err
    assert (out / "summary.csv").read_text() == "subject,age\n"


def test_failure_while_writing_leaves_the_old_results(run, recording, out, monkeypatch):
    def fail(*args, **kwargs):
        raise OSError("No space left on device")

    run(recording)
    (out / "a_raw-report.html").write_text("of the old model")
    before = snapshot(out)
    with monkeypatch.context() as patch:
        patch.setattr(mne.io.BaseRaw, "save", fail)
        assert "No space" in run(recording, "--n-lags", 2, "--overwrite").err
    assert snapshot(out) == before
    run(recording, "--n-lags", 2, "--overwrite")
    assert not (out / "a_raw-report.html").exists()


def test_equal_names_do_not_collide(run, recording, tmp_path, out):
    paths = [tmp_path / f"sub-{n}" / "eeg" / "rest.fif" for n in (1, 2, 3)]
    for path in paths:
        path.parent.mkdir(parents=True)
        shutil.copy(recording, path)
    paths[1] = paths[1].rename(paths[1].with_stem("REST"))
    assert run(paths[0]).rows[0]["name"] == "rest"
    # Not even --overwrite lets a namesake take the place of the first.
    assert run(paths[2], "--overwrite").rows[0]["name"] == "eeg_rest"
    result = run(*paths)
    assert [row["name"] for row in result.rows] == [
        "rest",
        "sub-2_eeg_REST",
        "eeg_rest",
    ]
    assert result.statuses == ["skipped", "done", "skipped"]


def test_moved_recording_is_recognized(run, recording, tmp_path):
    run(recording)
    (tmp_path / "archive").mkdir()
    assert run(shutil.move(recording, tmp_path / "archive")).statuses == ["skipped"]


def test_names_stay_text_in_a_spreadsheet(run, tmp_path, out):
    names = {"=1+1": "'=1+1", "@a": "'@a", "007": "'007", "1e3": "'1e3", "3-4": "'3-4"}
    names |= {name: name for name in ("Müller 被験者", 'a,"b";=1', "sub-01")}
    result = run(*(tmp_path / f"{name}.edf" for name in names))
    assert [row["name"] for row in result.rows] == list(names.values())
    assert (out / "summary.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_interrupt_keeps_what_is_finished(run, recording, tmp_path, out, monkeypatch):
    write, second = _job.write_results, shutil.copy(recording, tmp_path / "b.fif")

    def write_then_interrupt(sources, draft, keep_evoked):
        summary = write(sources, draft, keep_evoked)
        if draft.name == "b":
            raise KeyboardInterrupt
        return summary

    with monkeypatch.context() as patch:
        patch.setattr(_job, "write_results", write_then_interrupt)
        result = run(recording, second)
    assert (result.status, result.statuses) == (130, ["done", "not finished"])
    assert all(name.startswith("a_raw-") for name in snapshot(out))
    assert run(recording, second).statuses == ["skipped", "done"]


@pytest.mark.usefixtures("hear_ctrl_c")
def test_interrupt_in_a_callback_stops_the_batch(run, recording, tmp_path, monkeypatch):
    def compile_as_numba_does(*args, **kwargs):
        ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()
        raise RuntimeError("no compiled object yet")

    monkeypatch.setattr(_job, "fit_estimator", compile_as_numba_does)
    result = run(recording, shutil.copy(recording, tmp_path / "b.fif"))
    assert (result.status, result.statuses) == (130, ["not finished"] * 2)


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.usefixtures("hear_ctrl_c")
def test_ctrl_c(recording, out):
    command = [sys.executable, "-m", "mne_cica", "run", recording, "--out", out]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        assert process.stdout.readline().startswith("[1/1]")
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate(timeout=120)
    assert process.returncode == 130 and "Traceback" not in errors
    assert [path.name for path in out.iterdir()] == ["summary.csv"]


def test_results_share_one_reading_of_the_recording(run, recording, monkeypatch):
    counts = Counter()

    def count(owner, name, applies=lambda *args, **kwargs: True):
        original = getattr(owner, name)

        def counted(*args, **kwargs):
            counts[name] += bool(applies(*args, **kwargs))
            return original(*args, **kwargs)

        monkeypatch.setattr(owner, name, counted)

    def is_long_read(raw, picks=None, start=0, stop=None, *more, **options):
        return "Oz" in raw.ch_names and (stop or raw.n_times) - start == raw.n_times

    def fit_and_count(*args, **kwargs):
        cica = fit_estimator(*args, **kwargs)
        fitted.append(cica.model_)
        fitting.update(counts)
        counts.clear()
        return cica

    fitting, fitted = {}, []
    count(mne.io, "read_raw")
    count(mne.io.BaseRaw, "get_data", is_long_read)
    count(Signal, "filter")
    count(ConvolutiveModel, "unmix", lambda model, *_, **__: model in fitted)
    monkeypatch.setattr(_job, "fit_estimator", fit_and_count)
    result = run(recording, defaults=["--n-selected", "2"])
    assert result.statuses == ["done"], result.err
    # One high-pass of the sensors serves all. The ICs are resampled twice.
    assert (fitting["read_raw"], fitting["filter"]) == (1, 3)
    # The high-passed sensors and the refits' inputs are those of the fit. The model
    # unmixes the innovations, the whitened ones, and those of the ongoing activity.
    # One more reading looks for lines and the heartbeat.
    assert +counts == {"get_data": 3, "filter": 2, "unmix": 3}
