"""Model files: whole, atomic, and readable for ever."""

import subprocess
import sys
from datetime import UTC, datetime

import h5io
import h5py
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_cica import ConvolutiveICA, fit_ica, read_cica
from mne_cica.model import _files


def test_round_trip_is_whole(raw, fit_small, tmp_path):
    raw.rename_channels({"Fp1": "EEG Fp1:REF, a long name", "Oz": "脳波 ä"})
    raw.set_eeg_reference(projection=True).set_meas_date(
        datetime(2050, 1, 1, tzinfo=UTC)
    )
    ica = fit_ica(raw, "wasobi")
    ica.exclude, ica.labels_ = [np.int64(0)], {"eog/0/EOG": [np.int64(0)]}
    with pytest.warns(RuntimeWarning, match="edge of the search"):
        cica = fit_small(raw, ica, [1, 2], n_lags="auto", n_source_lags=0, max_lags=3)
    cica.exclude = [1]
    cica.save(tmp_path / "a b-cica.h5")
    found = read_cica(tmp_path / "a b-cica.h5")

    assert repr(found) == repr(cica) and found.order_.verdict == cica.order_.verdict
    assert_array_equal(
        found.get_sources(raw).get_data(), cica.get_sources(raw).get_data()
    )
    assert_array_equal(
        found.apply(raw.copy()).get_data(), cica.apply(raw.copy()).get_data()
    )
    for name, column in cica.order_.table.items():
        assert_array_equal(found.order_.table[name], column, strict=True)
    assert found.info_["meas_date"] == raw.info["meas_date"]
    assert found.info_["projs"][0]["data"]["col_names"] == ica.ch_names
    positions = [[ch["loc"][:3] for ch in c.info_["chs"]] for c in (found, cica)]
    assert_allclose(*positions, atol=1e-7)
    for name in (
        "method",
        "exclude",
        "labels_",
        "fit_params",
        "ch_names",
        "n_samples_",
    ):
        assert getattr(found.ica_, name) == getattr(ica, name)
    expected = ica.apply(raw.copy()).get_data()
    assert_allclose(found.ica_.apply(raw).get_data(), expected, atol=1e-11)


def test_ica_with_noise_covariance(raw, fit_small, tmp_path):
    cov = mne.make_ad_hoc_cov(raw.info)
    ica = mne.preprocessing.ICA(5, noise_cov=cov, method="picard", random_state=0)
    fit_small(raw, ica.fit(raw, verbose="error"), sfreq=None).save(tmp_path / "a.h5")
    cica = read_cica(tmp_path / "a.h5")
    expected = ica.apply(raw.copy(), exclude=[1, 2, 3]).get_data()
    assert_allclose(cica.apply(raw.copy(), include=[]).get_data(), expected, atol=1e-15)
    assert_allclose(cica.ica_.apply(raw, exclude=[1, 2, 3]).get_data(), expected)


def test_channels_without_ica(raw, tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    raw.rename_channels({"C3": "<b>"})
    cica = ConvolutiveICA(np.int64(2), 0).fit(raw, picks=["<b>", "Oz"])
    cica.save("~/my model.h5")
    assert [path.name for path in tmp_path.iterdir()] == ["my model.h5"]
    found = read_cica("~/my model.h5")
    assert found.score(raw) == cica.score(raw) and found.ica_ is None
    assert "&lt;b&gt;, Oz" in found._repr_html_()


def test_failed_save_leaves_the_old_file(cica, tmp_path):
    path = tmp_path / "a-cica.h5"
    cica.save(path)
    before = path.read_bytes()
    with pytest.raises(FileExistsError, match="overwrite=True"):
        cica.save(path)

    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    for room, name in ((100, "sensors-info.fif"), (len(before) // 2, path.name)):
        with pytest.raises(OSError, match=f"{name} could not be written.*Free"):
            try:
                resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
                cica.save(path, overwrite=True)
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_damage_is_found(cica, tmp_path):
    path = tmp_path / "a-cica.h5"
    cica.save(path)
    whole = path.read_bytes()
    damaged = [b"", b"text", whole[: len(whole) // 2]]
    for name in ("key_header", "key_arrays/key_model.mixing"):
        path.write_bytes(whole)
        with h5py.File(path, "r+") as file:
            file["mne_cica"][name][1] += 1
        damaged.append(path.read_bytes())
    for content in damaged:
        path.write_bytes(content)
        with pytest.raises(ValueError, match="is damaged"):
            read_cica(path)


def test_newer_and_foreign_files(cica, tmp_path):
    path = tmp_path / "a-cica.h5"
    cica.save(path)
    with h5py.File(path, "r+") as file:
        file["mne_cica/key_format_version"][0] = 5
    with pytest.raises(ValueError, match="format version 5.*Upgrade"):
        read_cica(path)
    _files.write_state(path, "SingleChannelICA", {"a": np.ones(2)}, True)
    with pytest.raises(ValueError, match=r"read_scica\(\)"):
        read_cica(path)
    cica.save(path, overwrite=True)
    with h5py.File(path, "r+") as file:
        file["mne_cica"].create_group("key_x").attrs["TITLE"] = "collections.Counter"
    with pytest.raises(ValueError, match="not a model file") as caught:
        read_cica(path)
    assert "more than arrays" in str(caught.value.__cause__)
    h5io.write_hdf5(str(path), {"a": 1}, overwrite=True)
    with pytest.raises(ValueError, match="not a model file"):
        read_cica(path)


def test_wrong_paths(cica, tmp_path):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        read_cica(tmp_path / "absent.h5")
    with pytest.raises(FileNotFoundError, match="Create it"):
        cica.save(tmp_path / "absent" / "a.h5")
    with pytest.raises(IsADirectoryError, match="is a folder"):
        cica.save(tmp_path, overwrite=True)


def test_file_that_another_program_is_writing(cica, tmp_path):
    cica.save(tmp_path / "a-cica.h5")
    script = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(); input()"
    command = [sys.executable, "-u", "-c", script, tmp_path / "a-cica.h5"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        with pytest.raises(OSError, match="open for writing in another program"):
            read_cica(tmp_path / "a-cica.h5")
        other.communicate(b"\n")


def test_a_saved_time_aware_ica_is_fitted_again_alike(raw, tmp_path):
    ica = fit_ica(raw, "sobi", l_freq=4.0, sfreq=60.0)
    ConvolutiveICA(1, 0).fit(raw, ica, [0, 1]).save(tmp_path / "a-cica.h5")
    again = read_cica(tmp_path / "a-cica.h5").ica_.fit(raw)
    assert_allclose(again.unmixing_matrix_, ica.unmixing_matrix_)
