"""What only the sidecar files of BIDS tell: units, filters, axes and epochs."""

import json

import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_cica.recordings import find_marks, get_positions, make_template, read_recording

CAP = ["Fp1", "Fp2", "F7", "Fz", "F8", "T7", "C3", "Cz", "C4", "T8", "Pz", "O1", "O2"]
NUMBERED = [f"E{k + 1}" for k in range(len(CAP))]
DATA = 1e-5 * np.random.default_rng(0).normal(size=(len(CAP), 2400))
INFO = mne.create_info(CAP, 100.0, "eeg").set_montage(make_template())
POSITIONS = get_positions(INFO)[0]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "sub-01" / "eeg").mkdir(parents=True)
    return tmp_path / "sub-01" / "eeg"


def write(path, *rows):
    path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))


def save(folder, names=CAP, tags="task-a"):
    path = folder / f"sub-01_{tags}_eeg.fif"
    mne.io.RawArray(DATA, mne.create_info(names, 100.0, "eeg")).save(path)
    return path


def write_channels(folder, **columns):
    cells = (np.broadcast_to(x, len(CAP)) for x in columns.values())
    rows = zip(CAP, *cells, strict=True)
    write(folder / "sub-01_task-a_channels.tsv", ("name", *columns), *rows)


def write_electrodes(path, names, positions):
    write(path, ("name", "x", "y", "z"), *zip(names, *positions.T, strict=True))


@pytest.mark.parametrize(
    ("gain", "in_file", "in_table"),
    [(1e6, "", "µV"), (1e3, "", "mV"), (1e6, "uV", "V"), (1, "", "uV")],
)
def test_a_unit_that_only_the_table_has_right(folder, gain, in_file, in_table):
    path, rows = folder / "sub-01_task-a_eeg.edf", zip(CAP, DATA * gain, strict=True)
    limits = {
        "physical_range": (-1e-4 * gain, 1e-4 * gain),
        "physical_dimension": in_file,
    }
    edfio.Edf([edfio.EdfSignal(x, 100, label=n, **limits) for n, x in rows]).write(path)
    write_channels(folder, units=in_table)
    assert_allclose(read_recording(path).get_data(), DATA, atol=1e-8)


@pytest.mark.parametrize(
    ("low", "high", "band"),
    [(4, 20, (4, 20)), (20, 4, (4, 20)), (30, "n/a", (0, 30)), (0, 500, (0, 50))],
)
def test_cutoffs_in_the_table(folder, low, high, band):
    write_channels(folder, low_cutoff=low, high_cutoff=high)
    info = read_recording(save(folder)).info
    assert (info["highpass"], info["lowpass"]) == band


@pytest.mark.parametrize(
    ("column", "cause"),
    [("low_cutoff", "filtered differently"), ("reference", "different references")],
)
def test_channels_that_differ_in_the_table(folder, column, cause):
    write_channels(folder, **{column: 1 + np.arange(len(CAP)) % 2})
    with pytest.warns(RuntimeWarning, match=cause):
        read_recording(save(folder))


def test_axes_that_only_the_description_names(folder):
    turned = POSITIONS[:, [1, 0, 2]] * [1, -1, 1]
    write_electrodes(folder / "sub-01_electrodes.tsv", NUMBERED, turned)
    about = {"EEGCoordinateSystem": "Other", "EEGCoordinateSystemDescription": "ALS"}
    (folder / "sub-01_coordsystem.json").write_text(json.dumps(about))
    raw = read_recording(save(folder, NUMBERED))
    assert_allclose(get_positions(raw.info)[0], POSITIONS, atol=1e-6)


def test_electrodes_that_are_no_channels(folder):
    write_electrodes(folder / "sub-01_electrodes.tsv", CAP, POSITIONS)
    pairs = [f"{a}-{b}" for a, b in zip(CAP, np.roll(CAP, 1), strict=True)]
    assert not get_positions(read_recording(save(folder, pairs)).info)[1].any()


def test_electrodes_of_an_acquisition(folder):
    write_electrodes(folder / "sub-01_acq-scan_electrodes.tsv", CAP, POSITIONS)
    path = save(folder)
    assert_allclose(get_positions(read_recording(path).info)[0], POSITIONS, atol=1e-6)
    save(folder, tags="task-a_acq-scan")  # now they are that recording's
    assert not get_positions(read_recording(path).info)[1].any()


@pytest.mark.parametrize("seconds", [2, 1.99, "n/a", 7])
def test_epochs_in_a_continuous_file_are_kept_apart(folder, seconds):
    about = {"RecordingType": "epoched", "EpochLength": seconds}
    (folder / "sub-01_task-a_eeg.json").write_text(json.dumps(about))
    if seconds in ("n/a", 7):
        with pytest.warns(RuntimeWarning, match="no EpochLength"):
            read_recording(save(folder))
        return
    marks = find_marks(read_recording(save(folder)).annotations, 0.0, 100.0)
    assert {round(mark.start) for mark in marks} == set(range(200, 2400, 200))
