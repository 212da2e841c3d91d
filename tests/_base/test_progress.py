"""Progress bars of steps that are usually short."""

import io
import sys
import threading

import mne
import numpy as np
import pytest
from tqdm import TMonitor

from mne_cica import fit_ica
from mne_cica._base import _log, progress_bar, show_clock
from mne_cica.algorithms import cicap
from mne_cica.recordings import read_recording


@pytest.fixture
def at_once(monkeypatch, terminal):
    monkeypatch.setattr(_log, "_DELAY", 0)


def test_step_shorter_than_the_delay_prints_nothing(monkeypatch, capsys):
    monkeypatch.setattr(_log, "_DELAY", np.inf)
    assert list(progress_bar("Step", range(3), show=True)) == [0, 1, 2]
    assert not capsys.readouterr().err


@pytest.mark.parametrize("verbose", ["info", "warning"])
def test_reading_follows_verbose(at_once, recording, capsys, verbose):
    read_recording(recording, verbose=verbose)
    printed = capsys.readouterr().err
    for label in ("Checking the file", "Checking the channels"):
        assert (label in printed) == (verbose == "info")


@pytest.mark.parametrize("progress", [True, False])
def test_cicap_follows_its_argument(at_once, capsys, progress):
    with mne.use_log_level("warning" if progress else "info"):
        cicap(np.random.default_rng(0).laplace(size=(2, 1000)), 1, progress=progress)
    assert ("CICAP" in capsys.readouterr().err) == progress


def test_clock_runs_while_the_step_waits_and_ends_with_it(monkeypatch):
    seen = threading.Event()

    class Screen(io.StringIO):
        def write(self, text):
            if "Step: 00:0" in text:
                seen.set()
            return super().write(text)

    monkeypatch.setattr(sys, "stderr", Screen())
    monkeypatch.setattr(_log, "_DELAY", 0.01)
    monkeypatch.setattr(_log, "_TICK", 0.01)
    before = set(threading.enumerate())
    with pytest.raises(KeyError), show_clock("Step", show=True):
        assert seen.wait(30)
        raise KeyError
    left = set(threading.enumerate()) - before
    assert all(isinstance(thread, TMonitor) for thread in left)


@pytest.mark.parametrize("verbose", ["info", "warning"])
def test_mne_solvers_get_a_clock(at_once, raw, capsys, verbose):
    fit_ica(raw, "picard", 2, rng=0, verbose=verbose)
    assert ("Fitting picard: 00:00" in capsys.readouterr().err) == (verbose == "info")
