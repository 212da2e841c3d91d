"""Ctrl-C at chosen moments that a signal from outside would seldom hit."""

import ctypes
import gc
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from mne_cica import _base
from mne_cica.cli import _commands

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal"),
    pytest.mark.usefixtures("hear_ctrl_c"),
]
MESSAGE = "\nInterrupted. Repeat the command to do the rest.\n"


def press():
    signal.raise_signal(signal.SIGINT)


@pytest.fixture
def end(run, recording):
    """Return a call that gives the status, and the errors that Python ignored."""

    def end():
        gc.collect()  # what earlier tests left
        types = []
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(sys, "unraisablehook", lambda e: types.append(e.exc_type))
            status = run(recording).status
            gc.collect()
        return status, types

    return end


def run_module(folder, source):
    """Return the status, output and errors of ``python -m``."""
    (folder / "program.py").write_text(source)
    done = subprocess.run(
        [sys.executable, "-m", "program"],
        cwd=folder,
        env=os.environ | {"OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=120,
    )
    return done.returncode, done.stdout, done.stderr


@pytest.mark.parametrize("in_cycle", [False, True])
def test_half_built_object_goes_quietly(end, monkeypatch, in_cycle):
    freed = []

    class Bar:
        def __init__(self, arguments):
            self.owner = self if in_cycle else None
            press()
            self.position = 0

        def __del__(self):
            freed.append(True)
            abs(self.position)

    monkeypatch.setattr(_commands, "run_command", Bar)
    assert end() == (130, []) and freed


def test_without_ctrl_c_a_failing_finalizer_shows(end, monkeypatch):
    class Faulty:
        def __del__(self):
            abs(self.position)

    monkeypatch.setattr(_commands, "run_command", lambda arguments: int(not Faulty()))
    assert end() == (0, [AttributeError])


@pytest.mark.parametrize("fails", [False, True])
def test_loading_that_swallows_it(end, out, monkeypatch, fails):
    @contextmanager
    def load(*arguments):
        ctypes.CFUNCTYPE(None)(press)()
        if fails:
            raise ImportError("initialization failed")
        yield

    monkeypatch.setattr(_base, "show_clock", load)
    assert end() == (130, []) and not out.exists()


@pytest.mark.slow
def test_status_after_generated_code(tmp_path):
    """Dataclasses and named tuples run such code whenever they are defined."""
    source = """
import signal
from mne_cica.cli import _commands, main
_commands.run_command = lambda arguments: exec("signal.raise_signal(signal.SIGINT)")
raise SystemExit(main(["run", "a.fif", "--out", "out"]))
"""
    assert run_module(tmp_path, source) == (130, "", MESSAGE)


def test_starting_worker_leaves_it_to_the_parent(tmp_path):
    (tmp_path / "hooks").mkdir()
    (tmp_path / "hooks" / "sitecustomize.py").write_text(
        "import signal; signal.raise_signal(signal.SIGINT)"
    )
    source = """
import os
from mne_cica.study._workers import _Processes
os.environ["PYTHONPATH"] = "hooks"
workers = _Processes(1)
print(workers.submit(0, abs, -7).result())
workers.close()
"""
    assert run_module(tmp_path, source) == (0, "7\n", "")


def test_ended_worker_leaves_no_warning_of_semaphores(tmp_path):
    """The pool's thread is slowed, so that Python would end while it frees them."""
    source = """
import threading, time
from multiprocessing.connection import Connection
from joblib.externals.loky.backend import resource_tracker
from mne_cica._base import make_process

def slow(function, seconds):
    def call(*arguments):
        if threading.current_thread().name == "QueueFeederThread":
            time.sleep(seconds)
        return function(*arguments)
    return call

Connection.close = slow(Connection.close, 0.2)
resource_tracker.unregister = slow(resource_tracker.unregister, 60)
process = make_process()
print(process.submit(abs, -7).result())
process.shutdown(kill_workers=True)
time.sleep(0.5)
"""
    assert run_module(tmp_path, source) == (0, "7\n", "")
