"""Formats that need their own reader, BIDS, and files that hold no recording."""

import struct
import sys
from unittest.mock import Mock

import mne
import mne_bids
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from mne_cica.recordings import read_recording

pytestmark = pytest.mark.usefixtures("few_refits")


@pytest.fixture
def counts(tiny):
    """Return the EEG as whole numbers of 0.1 microvolts, (n_times, n_channels)."""
    return np.round(1e7 * tiny.get_data("eeg")).T


def assert_same_signals(inst, counts):
    data = inst.get_data("eeg")
    assert_allclose(data / data.std(), counts.T / counts.std(), atol=1e-5)


def test_egi_simple_binary(counts, tmp_path):
    header = struct.pack(
        ">i6hi5hih", 4, 2020, 1, 1, 0, 0, 0, 0, 100, 6, 1, 0, 0, 4000, 0
    )
    (tmp_path / "a.raw").write_bytes(header + counts.astype(">f4").tobytes())
    assert_same_signals(read_recording(tmp_path / "a.raw"), counts)


def test_nicolet(counts, tiny, tmp_path):
    (tmp_path / "a.data").write_bytes(counts.astype("<i2").tobytes())
    with pytest.raises(FileNotFoundError, match="companion file a.head"):
        read_recording(tmp_path / "a.data")
    (tmp_path / "a.head").write_text(
        f"elec_names=[{','.join(tiny.ch_names[:6])}]\nsample_freq=100\nnum_channels=6\n"
        "conversion_factor=0.1\nnum_samples=4000\nstart_ts=2020-01-01 00:00:00.000\n"
        "rec_id=1\nadm_id=1\npat_id=1\n"
    )
    assert_same_signals(read_recording(tmp_path / "a.data"), counts)


def test_neuroscan(counts, tiny, tmp_path):
    header, samples = bytearray(900 + 75 * 6), counts.astype("<i2").tobytes()
    header[:11], header[225:243] = b"Version 3.0", b"01/01/20\0\00012:00:00"
    struct.pack_into("<H4xH", header, 370, 6, 100)
    struct.pack_into("<i", header, 864, 4000)
    struct.pack_into("<i", header, 886, len(header) + len(samples))
    for index, name in enumerate(tiny.ch_names[:6]):
        start = 900 + 75 * index
        header[start : start + len(name)] = name.encode()
        struct.pack_into("<2f", header, start + 19, np.cos(index), np.sin(2 * index))
        struct.pack_into("<f8xf", header, start + 59, 20.48, 1)
    (tmp_path / "a.cnt").write_bytes(header + samples + struct.pack("<Bii", 2, 0, 0))
    assert_same_signals(read_recording(tmp_path / "a.cnt"), counts)


def test_nedf(counts, tiny, tmp_path, view, monkeypatch):
    names = "".join(f"<C>{name}</C>" for name in tiny.ch_names[:6])
    header = (
        "<nedf><NEDFversion>1.4</NEDFversion><NumberOfChannelsOfAccelerometer>3"
        "</NumberOfChannelsOfAccelerometer><EEGSettings><TotalNumberOfChannels>6"
        "</TotalNumberOfChannels><EEGSamplingRate>100</EEGSamplingRate>"
        f"<EEGMontage>{names}</EEGMontage><NumberOfRecordsOfEEG>4000"
        "</NumberOfRecordsOfEEG></EEGSettings></nedf>"
    )
    digits = counts.astype(">i4", order="C").view(np.uint8).reshape(4000, 6, 4)[..., 1:]
    rows = np.pad(digits.reshape(4000, -1), [(0, 0), (0, 4)])
    rows = np.pad(rows.reshape(800, -1), [(0, 0), (6, 0)])
    path = tmp_path / "a.nedf"
    path.write_bytes(header.encode().ljust(10240, b"\0") + rows.tobytes())
    assert_same_signals(read_recording(path), counts)
    lazy = mne.io.read_raw(path).crop(0.03)
    assert_array_equal(
        view(lazy).segments()[0], read_recording(path).get_data("eeg", 3)
    )
    monkeypatch.setitem(sys.modules, "defusedxml", None)
    with pytest.raises(ImportError, match="pip install defusedxml"):
        read_recording(path)


def test_fieldtrip(counts, tiny, tmp_path):
    labels = np.array(tiny.ch_names[:6], object)
    data = dict(trial=counts.T, time=tiny.times, label=labels, fsample=100.0)
    savemat(tmp_path / "a.mat", {"data": data})
    with pytest.warns(RuntimeWarning, match="FieldTrip|channel"):
        raw = read_recording(tmp_path / "a.mat")
    assert_allclose(raw.get_data(), counts.T)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", b"Fz,Cz\n1,2\n", "does not say its rate"),
        ("a.xdf", b"XDF:", "no reader for this extension"),
        ("a.edf", b"SR_RESEARCH_COMPRESSED", "EyeLink"),
        ("a.edf", b"<html>", "not an EDF"),
        ("a.fif", b"<html>", "not a FIF"),
        ("a.eeg", b"\1\2\3\4", "companion file a.vhdr"),
        ("a.dat", b"\1\2\3\4", "Curry's .dap"),
        ("a.cnt", b"RIFF....CNT ", "pip install antio"),
        ("a.cdt", b"\1\2\3\4", "pip install curryreader|companion"),
    ],
)
def test_true_cause(tmp_path, monkeypatch, name, content, cause):
    for package in ("antio", "curryreader"):
        monkeypatch.setitem(sys.modules, package, None)
    (tmp_path / name).write_bytes(content)
    with pytest.raises((ValueError, OSError, ImportError), match=cause) as caught:
        read_recording(tmp_path / name)
    assert "damaged" not in str(caught.value)


def test_evoked_is_named(epochs, tmp_path):
    epochs.average().save(tmp_path / "a-ave.fif")
    with pytest.raises(ValueError, match="holds an average"):
        read_recording(tmp_path / "a-ave.fif")


def test_brainvision_as_other_programs_write_it(tiny, tmp_path):
    path = tmp_path / "Jö–1.vhdr"
    tiny.export(path, verbose="error")
    expected = mne.io.read_raw(path).get_data()
    text = path.read_text("utf-8").replace("File=", "File = ").replace("UTF-8", "ANSI")
    text += "\nChannels\n--------\n#  Name  Phys. Chn.  Resolution / Unit  "
    text += "Low Cutoff [s]  High Cutoff [Hz]  Notch [Hz]\n"
    for number, name in enumerate(tiny.ch_names, 1):
        cutoffs = "0.1  30" if number < 7 else "DC  45"
        text += f"{number}  {name}  {number}  0.1 µV  {cutoffs}  Off\n"
    path.write_text(text, "cp1252")
    with path.with_suffix(".vmrk").open("a") as markers:
        markers.write("Mk999=Stimulus,S  1,4020,1,0\n")
    with pytest.warns(RuntimeWarning) as caught:
        raw = read_recording(path)
    assert any("Omitted 1 annotation" in str(entry.message) for entry in caught)
    assert_array_equal(raw.get_data(), expected)
    assert (raw.info["highpass"], raw.info["lowpass"]) == (1 / (0.2 * np.pi), 30)


@pytest.mark.filterwarnings("ignore:There are channels without locations")
@pytest.mark.parametrize("form", ["BrainVision", "EDF"])
@pytest.mark.slow
def test_bids_sidecars(run, tiny, tmp_path, form):
    tiny.info["bads"] = [tiny.ch_names[1]]
    tiny.annotations.append(10, 5, "BAD_movement")
    tiny.rename_channels({tiny.ch_names[-1]: "X1"})
    path = mne_bids.BIDSPath("01", "a", "rest", root=tmp_path / "bids", datatype="eeg")
    options = dict(format=form, allow_preload=True, verbose="error")
    path = mne_bids.write_raw_bids(tiny, path, **options)
    raw = read_recording(path.fpath)
    expected = mne_bids.read_raw_bids(path, verbose="error")
    assert raw.info["bads"] == tiny.info["bads"]
    assert raw.get_channel_types() == tiny.get_channel_types()
    assert raw.annotations.count() == tiny.annotations.count()
    assert_allclose(raw.annotations.onset, expected.annotations.onset)
    assert raw.get_montage() == expected.get_montage()

    assert (
        "5 inputs, 1750 samples"
        in run(path.fpath, "--components", *"01234", "--verbose").out
    )
    mne_bids.mark_channels(path, ch_names=tiny.ch_names[2], status="bad")
    assert "another input" in run(path.fpath, "--components", *"01234").err


@pytest.mark.filterwarnings("ignore:There are channels without locations")
@pytest.mark.parametrize("has_links", [True, False])
def test_bids_folder_gets_no_lock_files(tiny, tmp_path, monkeypatch, has_links):
    tiny.info["bads"] = [tiny.ch_names[1]]
    path = mne_bids.BIDSPath("01", "a", "rest", root=tmp_path, datatype="eeg")
    options = dict(format="BrainVision", allow_preload=True, verbose="error")
    path = mne_bids.write_raw_bids(tiny, path, **options).fpath
    for sidecar in list(tmp_path.rglob("*.json")):
        sidecar.with_suffix(".json.lock").touch()  # as a killed program leaves it
    before = {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*")}
    if not has_links:
        monkeypatch.setattr(type(path), "symlink_to", Mock(side_effect=OSError))
    assert read_recording(path).info["bads"] == tiny.info["bads"]
    assert {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*")} == before


def test_bids_channels_that_were_respelled(tiny, tmp_path):
    names = list(tiny.ch_names)
    tiny.rename_channels(lambda name: f"{name}.").export(tmp_path / "dotted.edf")
    raw = mne.io.read_raw(tmp_path / "dotted.edf").rename_channels(lambda n: n[:-1])
    path = mne_bids.BIDSPath("01", task="rest", root=tmp_path / "bids", datatype="eeg")
    path = mne_bids.write_raw_bids(raw, path, verbose="error")
    assert mne.io.read_raw(path.fpath).ch_names != names
    assert read_recording(path.fpath).ch_names == names
