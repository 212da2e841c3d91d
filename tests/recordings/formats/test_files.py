"""Recordings as they come: every format, odd names, missing and truncated parts."""

import gzip
import shutil
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat, savemat

from mne_cica import read_cica
from mne_cica.recordings import (
    Preparation,
    open_recording,
    read_ica,
    read_montage,
    read_recording,
)

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("few_refits")]

EXTENSIONS = [".fif", ".edf", ".bdf", ".vhdr", ".set"]


def write(raw, path):
    """Write any format; EEGLAB's with the samples in a companion file."""
    path.parent.mkdir(exist_ok=True)
    with mne.use_log_level("error"):
        if ".fif" in path.suffixes:
            raw.save(path)
        elif path.suffix == ".bdf":
            write_bdf(raw, path)
        else:
            raw.export(path)
    if path.suffix == ".set":
        fields = {k: v for k, v in loadmat(path).items() if not k.startswith("__")}
        fields["data"].T.astype("<f4").tofile(path.with_suffix(".fdt"))
        savemat(path, fields | {"data": path.with_suffix(".fdt").name}, appendmat=False)
    return path


def write_bdf(raw, path):
    """Write BDF, which MNE 1.10 cannot."""
    from edfio import Bdf, BdfSignal, EdfAnnotation

    signals = [
        BdfSignal(row, raw.info["sfreq"], label=name, physical_dimension="uV")
        for row, name in zip(1e6 * raw.get_data(), raw.ch_names, strict=True)
    ]
    marks = [
        EdfAnnotation(a["onset"], a["duration"], a["description"])
        for a in raw.annotations
    ]
    Bdf(signals, annotations=marks).write(path)


def read_innovations(out, name):
    return mne.io.read_raw_fif(out / f"{name}-innovations_raw.fif")


def assert_refused(result, out, *words):
    assert result.status == 1 and result.statuses == ["failed"]
    assert result.err.count("\n") == 1 and "Traceback" not in result.err
    # The folder is named after the test, and so would hold the words by itself.
    message = result.rows[0]["error"].replace(str(out.parent), "")
    assert all(word in message for word in words), message
    assert [path.name for path in out.iterdir()] == ["summary.csv"]


def test_every_format_gives_the_same_result(run, tiny, tmp_path, out):
    tiny[:, 2000:2100] = 3e-4 * np.random.default_rng(0).standard_normal((7, 100))
    tiny.annotations.append(20.0, 1.0, "BAD_movement")
    paths = [write(tiny, tmp_path / f"rec{extension}") for extension in EXTENSIONS]
    result = run(*paths, "--montage", "biosemi32")
    assert result.status == 0
    assert len({row["components"] for row in result.rows}) == 1
    first, *others = (read_innovations(out, row["name"]) for row in result.rows)
    expected = first.get_data(reject_by_annotation="omit")
    assert expected.shape == (5, 39 * 50) and len(others) == 4
    for other in others:  # EDF's 16 bits are the coarsest
        found = other.get_data(reject_by_annotation="omit")
        assert_allclose(found, expected, atol=0.02 * expected.std())


@pytest.mark.parametrize("extension", [*EXTENSIONS, ".fif.gz"])
def test_upper_case_extensions(run, tiny, tmp_path, out, extension):
    folder = write(tiny, tmp_path / "data" / f"rec{extension}").parent
    for path in list(folder.iterdir()):
        path.rename(folder / f"rec{path.name[3:].upper()}")
    for status in ("done", "skipped"):
        assert run(folder / f"rec{extension.upper()}").statuses == [status]
    assert read_innovations(out, "rec").n_times == 40 * 50


@pytest.mark.parametrize(
    ("extension", "lost"), [(".vhdr", ".eeg"), (".vhdr", ".vmrk"), (".set", ".fdt")]
)
def test_missing_companion(run, tiny, tmp_path, out, extension, lost):
    path = write(tiny, tmp_path / f"rec{extension}")
    assert_refused(run(path.with_suffix(lost)), out, f"Give {path.name}")
    path.with_suffix(lost).unlink()
    assert_refused(run(path), out, "companion", f"rec{lost}")


@pytest.mark.parametrize(
    ("extension", "cut"),
    [(extension, extension) for extension in [*EXTENSIONS, ".fif.gz"]]
    + [(".vhdr", ".eeg"), (".set", ".fdt")],
)
def test_truncated(run, tiny, tmp_path, out, extension, cut):
    path, victim = write(tiny, tmp_path / f"rec{extension}"), tmp_path / f"rec{cut}"
    whole = victim.read_bytes()
    # Half of a binary file of 4000 samples ends between two of them.
    sizes = [0, 100, len(whole) // 2] + [len(whole) - 3] * (cut != ".vhdr")
    for size in sizes:
        victim.write_bytes(whole[:size])
        assert_refused(run(path), out, "truncated")


def test_truncated_where_mne_reads_the_rest(run, tiny, tmp_path, out):
    path = write(tiny, tmp_path / "rec_raw.fif")
    whole = path.read_bytes()
    last_buffer = whole.rindex((300).to_bytes(4) + (4).to_bytes(4))
    path.write_bytes(whole[:last_buffer])
    assert mne.io.read_raw_fif(path, verbose="error").n_times == 3900
    assert_refused(run(path), out, "truncated")
    path.with_suffix(".fif.gz").write_bytes(gzip.compress(whole[:last_buffer]))
    assert_refused(run(path.with_suffix(".fif.gz")), out, "truncated")

    markers = write(tiny, tmp_path / "rec.vhdr").with_suffix(".vmrk")
    markers.write_bytes(markers.read_bytes()[:-12])
    assert_refused(run(tmp_path / "rec.vhdr"), out, "rec.vmrk is truncated")


@pytest.mark.parametrize("epoched", [False, True])
def test_split_fif(run, tiny, tmp_path, out, epoched):
    inst = mne.make_fixed_length_epochs(tiny, 4.0, preload=True) if epoched else tiny
    name = "rec-epo" if epoched else "rec_raw"
    inst.save(tmp_path / f"{name}.fif", split_size=2**20 + 70_000)
    second = tmp_path / f"{name}-1.fif"
    whole = second.read_bytes()
    second.write_bytes(whole[: len(whole) // 2])
    assert_refused(run(tmp_path / f"{name}.fif"), out, "truncated")
    second.unlink()
    assert_refused(run(tmp_path / f"{name}.fif"), out, second.name)
    second.write_bytes(whole)
    assert run(tmp_path / f"{name}.fif").status == 0


@pytest.mark.parametrize("name", ["trials.fif", "trials.set"])
def test_epochs(run, tiny, tmp_path, out, name):
    epochs = mne.make_fixed_length_epochs(tiny.filter(1, None), 4.0, preload=True)
    save = epochs.save if name.endswith(".fif") else epochs.export
    save(tmp_path / name, verbose="error")
    assert run(tmp_path / name).status == 0
    innovations = mne.read_epochs(out / "trials-innovations-epo.fif")
    assert innovations.get_data().shape == (10, 5, 200)


def test_spaces_and_home(run, recording, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "my data").mkdir()
    shutil.copy(recording, tmp_path / "my data" / "day 1.fif")
    assert run("~/my data/day 1.fif", "--out", "~/my results/x").status == 0
    assert read_cica(tmp_path / "my results" / "x" / "day 1-cica.h5").n_lags_ == 7


def test_not_a_recording(run, tmp_path, out):
    assert_refused(run(tmp_path / "nothing.edf"), out, "does not exist")
    assert_refused(run(tmp_path), out, "is a folder")
    (tmp_path / "notes.docx").write_text("notes")
    assert_refused(run(tmp_path / "notes.docx"), out, "not a recording")


def test_montage_finds_untidy_names(run, tiny, tmp_path, out):
    expected = [channel["loc"][:3].copy() for channel in tiny.info["chs"][:6]]
    tiny.rename_channels(lambda name: f"EEG {name.upper()}-REF")
    path = write(tiny, tmp_path / "rec.edf")
    assert_refused(run(path, "--montage", "EGI_256"), out, "none of the EEG channels")
    assert "neither a file nor one of" in run(path, "--montage", "10-20").err
    assert run(path, "--montage", "biosemi32").status == 0
    info = read_cica(out / "rec-cica.h5").info_
    assert info.ch_names == tiny.ch_names[:6]
    assert_allclose([ch["loc"][:3] for ch in info["chs"]], expected, atol=1e-6)


@pytest.mark.parametrize("form", ["utf-8", "utf-8-sig", "utf-16", "recording"])
def test_montage_files(tiny, recording, tmp_path, form):
    positions, path = tiny.get_montage().get_positions()["ch_pos"], recording
    if form != "recording":
        path = tmp_path / "cap.SFP"
        rows = (f"{name} {x} {y} {z}\n" for name, (x, y, z) in positions.items())
        path.write_text("".join(rows), form)
    tiny.set_montage(None).save(tmp_path / "bare_raw.fif")
    found = (
        read_recording(tmp_path / "bare_raw.fif", montage=path)
        .get_montage()
        .get_positions()["ch_pos"]
    )
    assert_allclose(
        [found[name] / np.linalg.norm(found[name]) for name in positions],
        [value / np.linalg.norm(value) for value in positions.values()],
        atol=1e-6,
    )


@pytest.mark.parametrize("name", ["cap.loc", "cap.txt", "cap.fif", "cap.doc"])
def test_unreadable_montage(tmp_path, name):
    (tmp_path / name).write_text("Cz\n")
    with pytest.raises(ValueError, match=f"No montage could be read from {name}"):
        read_montage(str(tmp_path / name))


def test_both_names_of_the_standard_montages():
    assert read_montage("standard_1020") == read_montage("colin27_1020")


def test_epochs_that_are_short_or_lack_the_event(run, tiny, tmp_path):
    path = tmp_path / "a-epo.fif"
    epochs = mne.make_fixed_length_epochs(tiny.filter(1, None), 0.16, id=7)
    epochs.load_data().set_annotations(None).save(path)
    assert "has '7' (250)" in run(path, "--stimulus", "go", defaults=[]).err
    assert "to find --response in" in run(path, "--response", "rt", defaults=[]).err
    assert "Crosstalk of order 7:" in run(path, "--n-lags", 2, "--verbose").out


def test_relative_paths_that_are_read_through_links(
    recording, ica, write_edf, eeg, monkeypatch
):
    monkeypatch.chdir(recording.parent)
    recording.rename("CAP.FIF")
    assert "Oz" in read_montage("CAP.FIF").ch_names
    ica.save("a-ica.fif")
    assert read_ica(Path("a-ica.fif").rename("a-ica.FIF")).ch_names == ica.ch_names
    with open_recording(Path(write_edf("a.rec", eeg).name), Preparation()) as source:
        assert source.inst.n_times == 4000
