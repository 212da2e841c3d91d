"""The sample recordings. No test here can reach any host but loopback."""

import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from types import SimpleNamespace

import mne
import numpy as np
import pooch
import pytest
from numpy.testing import assert_allclose

from mne_cica import datasets
from mne_cica.datasets import _fetch

CONTENT = b"the published bytes"


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """Give every test an empty cache."""
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
    monkeypatch.setattr(pooch.core, "time", SimpleNamespace(sleep=lambda seconds: None))
    return tmp_path / "cache"


@pytest.fixture
def server(cache, tmp_path, monkeypatch):
    """Serve the EEGLAB data set, reduced to one small file, and log the requests."""

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *args):
            httpd.requests.append(self.path)

        def do_GET(self):
            if httpd.n_failures:
                httpd.n_failures -= 1
                return self.send_error(503)
            return super().do_GET()

    folder = tmp_path / "served"
    folder.mkdir()
    (folder / "a.set").write_bytes(CONTENT)
    checksum = hashlib.sha256(CONTENT).hexdigest()
    monkeypatch.setitem(_fetch.CHECKSUMS, "eeglab/a.set", checksum)
    monkeypatch.delenv("MNE_CICA_DATA", raising=False)
    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as httpd:
        httpd.folder, httpd.requests, httpd.n_failures = folder, [], 0
        url = f"http://127.0.0.1:{httpd.server_port}/"
        monkeypatch.setitem(_fetch.URLS, "eeglab", url)
        threading.Thread(target=httpd.serve_forever, args=(0.01,)).start()
        yield httpd
        httpd.shutdown()


def test_downloads_once_and_repairs_the_cache(server, cache):
    (path,) = _fetch.fetch("eeglab", "a.set")
    assert path.is_relative_to(cache) and path.read_bytes() == CONTENT
    _fetch.fetch("eeglab", "a.set")
    assert server.requests == ["/a.set"]
    path.write_bytes(CONTENT[:5])
    assert _fetch.fetch("eeglab", "a.set")[0].read_bytes() == CONTENT


@pytest.mark.parametrize("level", ["info", "warning"])
def test_download_shows_progress_as_verbose_says(server, terminal, capsys, level):
    with mne.use_log_level(level):
        _fetch.fetch("eeglab", "a.set")
    assert ("100%" in capsys.readouterr().err) == (level == "info")


def test_wrong_download_is_not_kept(server, cache):
    (server.folder / "a.set").write_bytes(b"<html>Please log in</html>")
    with pytest.raises(OSError, match="checksum of what arrived is wrong"):
        _fetch.fetch("eeglab", "a.set")
    assert not list((cache / "eeglab").iterdir())


def test_failed_download_is_tried_again(server):
    server.n_failures = 2
    assert _fetch.fetch("eeglab", "a.set")[0].read_bytes() == CONTENT


def test_own_folder_comes_first_and_is_never_written(server, tmp_path, monkeypatch):
    own = tmp_path / "my data"
    (own / "eeglab").mkdir(parents=True)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("MNE_CICA_DATA", "~/my data")
    assert not _fetch.fetch("eeglab", "a.set")[0].is_relative_to(own)
    assert list(own.rglob("*")) == [own / "eeglab"]

    path = own / "eeglab" / "a.set"
    path.write_bytes(CONTENT)
    assert _fetch.fetch("eeglab", "a.set") == [path]
    path.write_bytes(b"edited")
    with pytest.raises(OSError, match="checksum differs"):
        _fetch.fetch("eeglab", "a.set")
    assert path.read_bytes() == b"edited"
    assert server.requests == ["/a.set"]


@pytest.mark.parametrize(
    "name", ["load_eeglab", "load_eeglab_epochs", "load_eeglab_ica", "load_eegbci"]
)
def test_offline_error_says_how_to_get_the_data(name, monkeypatch):
    monkeypatch.delenv("MNE_CICA_DATA", raising=False)
    with pytest.raises(OSError, match=r"download http://127.0.0.1.*MNE_CICA_DATA"):
        getattr(datasets, name)()


def test_eeglab(data_folder):
    raw = datasets.load_eeglab()
    assert raw.copy().pick("eog").ch_names == ["EOG1", "EOG2"]
    assert raw.annotations.count() == {"rt": 74, "square": 80}
    assert len(raw.get_montage().ch_names) == 30

    # The continuous file's events are an independent record of the reaction times.
    epochs = datasets.load_eeglab_epochs()
    names, onsets = raw.annotations.description, raw.annotations.onset
    following = np.append(np.where(names[1:] == "rt", np.diff(onsets), np.nan), np.nan)
    assert_allclose(epochs.metadata["rt"], following[names == "square"], atol=0.008)
    presses = [marks[0][0] for marks in epochs.get_annotations_per_epoch() if marks]
    assert_allclose(presses, epochs.metadata["rt"].dropna(), atol=1e-5)

    sources = datasets.load_eeglab_ica().get_sources(epochs)
    assert sources.get_data().shape == (80, 32, 384)


def test_eegbci(data_folder):
    raw = datasets.load_eegbci([1, np.int64(3)])
    assert raw.n_times == round((60.2 + 124.5) * 160)  # where the files' events end
    assert raw.get_data().any(axis=0).all()
    assert {"FC5", "Cz", "Fp1"} <= set(raw.ch_names)
    assert np.isfinite([channel["loc"][:3] for channel in raw.info["chs"]]).all()
    events, _ = mne.events_from_annotations(raw, {"EDGE boundary": 1}, regexp=None)
    assert events[:, 0].tolist() == [round(60.2 * 160)]


@pytest.mark.parametrize("runs", [0, 15, [], [2, 2], 1.5, "3"])
def test_bad_runs(runs):
    with pytest.raises((TypeError, ValueError), match="runs must be"):
        datasets.load_eegbci(runs)


def test_other_subjects(data_folder):
    raw = datasets.load_eegbci(4, subject=19)
    stored = mne.io.read_raw(data_folder / "eegbci" / "S019R04.edf")
    assert np.array_equal(raw.get_data(), stored.get_data(stop=raw.n_times))
    assert _fetch._locate("eegbci", "S019R04.edf").endswith("/S019/S019R04.edf")
    with pytest.raises(ValueError, match="subject must be 1, or 10 to 19"):
        datasets.load_eegbci(subject=2)
    with pytest.raises(ValueError, match=r"out of \[3, 4, 7, 8, 11, 12\]"):
        datasets.load_eegbci(1, subject=10)
