"""Settings and fixtures for the whole suite."""

import csv
import gc
import os
import signal
import socket
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that it is limited too)
from threadpoolctl import threadpool_limits

import mne_cica
from mne_cica._base import _log
from mne_cica.analysis.links import _findings
from mne_cica.cli import main
from mne_cica.datasets import _fetch, simulate_eeg

matplotlib.use("agg")


@pytest.fixture(scope="session")
def data_folder():
    """Return the folder of real recordings; without it skip, or fail if required."""
    folder = os.environ.get("MNE_CICA_DATA")
    if folder and Path(folder).expanduser().is_dir():
        return Path(folder).expanduser().resolve()
    reason = "needs real data: set MNE_CICA_DATA to the data folder"
    if os.environ.get("MNE_CICA_REQUIRE_DATA"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(autouse=True, scope="session")
def _no_downloads():
    """Aim every download at a closed port on loopback."""
    # Bound, so that it is nobody else's, but not listening.
    with socket.socket() as closed, pytest.MonkeyPatch.context() as patch:
        closed.bind(("127.0.0.1", 0))
        for name in _fetch.URLS:
            patch.setitem(
                _fetch.URLS, name, f"http://127.0.0.1:{closed.getsockname()[1]}/"
            )
        patch.setenv("no_proxy", "127.0.0.1")
        yield


@pytest.fixture(autouse=True, scope="session")
def _no_user_config(tmp_path_factory):
    """Keep MNE from reading or writing the user's settings."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("_MNE_FAKE_HOME_DIR", str(tmp_path_factory.mktemp("home")))
        yield


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    """Keep pytest's workers from competing for the cores."""
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True, scope="session")
def _quiet_mne():
    with mne.use_log_level("warning"):
        yield


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def simulation():
    """Return 80 s of 10 channels at 100 Hz, with the truth. Never change it."""
    return mne_cica.datasets.simulate_eeg(duration=80, n_channels=10, rng=0)


@pytest.fixture(scope="session")
def _filtered(simulation):
    return simulation.raw.copy().filter(1, None)


@pytest.fixture
def raw(_filtered):
    """Return a copy of the simulated recording, high-passed at 1 Hz."""
    return _filtered.copy()


@pytest.fixture
def epochs(raw):
    """Return loaded epochs of 1.5 s around the stimuli, without baseline."""
    events, _ = mne.events_from_annotations(raw, {"stimulus": 1})
    return mne.Epochs(raw, events, tmin=-0.3, tmax=1.19, baseline=None, preload=True)


@pytest.fixture(scope="session")
def _ica(_filtered):
    return mne_cica.fit_ica(_filtered, rng=0)


@pytest.fixture
def ica(_ica):
    """Return a copy of the recording's ICA."""
    return _ica.copy()


@pytest.fixture(scope="session")
def fit_small(_ica):
    """Return a function that fits a small model to ICs 3, 1 and 2."""

    def fit(inst, ica=_ica, components=(3, 1, 2), **settings):
        settings = {"n_lags": 4, "n_source_lags": 1} | settings
        return mne_cica.ConvolutiveICA(**settings).fit(inst, ica, components)

    return fit


@pytest.fixture(scope="session")
def _cica(fit_small, _filtered):
    return fit_small(_filtered)


@pytest.fixture
def cica(_cica):
    """Return a copy of the small model of the recording."""
    return _cica.copy()


@pytest.fixture
def origins(simulation, ica, raw):
    """Return the true source of each IC: 0 to 4 are coupled, 9 is the blink."""
    truth = mne.filter.filter_data(simulation.sources, 100.0, 1, None)
    match = np.corrcoef(ica.get_sources(raw).get_data(), truth)[:10, 10:]
    return np.abs(match).argmax(axis=1)


@pytest.fixture(scope="session")
def _tiny():
    return simulate_eeg(duration=40, n_channels=6, rng=0).raw


@pytest.fixture
def tiny(_tiny):
    """Return a recording that takes a fraction of a second."""
    return _tiny.copy()


@pytest.fixture
def recording(tiny, tmp_path):
    """Return the path of that recording."""
    tiny.save(tmp_path / "a_raw.fif")
    return tmp_path / "a_raw.fif"


@pytest.fixture
def quick():
    """Return options for a small model and no report."""
    return ["--n-lags", "7", "--n-source-lags", "0", "--no-report"]


@pytest.fixture(scope="module")
def few_refits():
    """Give the command three splits, for tests of its files rather than its links."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OMP_NUM_THREADS", "1")  # tiny fits only wait for each other
        for name in ("compute_stability", "compute_links"):
            patch.setattr(
                _findings, name, partial(getattr(_findings, name), n_splits=3)
            )
        yield


@pytest.fixture
def hear_ctrl_c():
    """Undo that a suite which was started in the background ignores Ctrl-C."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, handler)


@pytest.fixture
def terminal(monkeypatch):
    """Let the captured messages pass for a terminal, where progress bars appear."""
    monkeypatch.setattr(_log, "has_screen", lambda: True)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def run(capsys, quick, out):
    """Return a function that runs the command, with later options taking priority."""

    def run(*arguments, defaults=quick):
        status = main(["run", "--out", str(out), *defaults, *map(str, arguments)])
        rows = []
        if (out / "summary.csv").exists():
            with (out / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
                rows = list(csv.DictReader(file))
        printed = capsys.readouterr()
        return SimpleNamespace(
            status=status,
            out=printed.out,
            err=printed.err,
            rows=rows,
            statuses=[row.get("status") for row in rows],
        )

    return run


def pytest_collection_finish():
    """Keep each of the many collections from visiting all that is imported."""
    gc.freeze()
