"""Runs that are fitted together stay separate segments."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_cica
from mne_cica.recordings import Preparation, RecordingFile, read_event_table
from mne_cica.study._join import prepare_runs

pytestmark = pytest.mark.usefixtures("few_refits")


@pytest.fixture
def halves(tiny):
    return [tiny.copy().crop(0, 19.99), tiny.copy().crop(20)]


def join(runs, tmp_path, **steps):
    paths = [tmp_path / f"{number}.fif" for number in range(len(runs))]
    return prepare_runs(
        [RecordingFile(run, []) for run in runs], paths, Preparation(**steps)
    )


def test_command_equals_concatenated_runs(run, halves, tmp_path, out):
    paths = [tmp_path / f"a_run-{number}_raw.fif" for number in (1, 2)]
    for half, path in zip(halves, paths, strict=True):
        half.save(path, fmt="double")
    options = [*paths, "--join", "--method", "sobi", "--n-selected", 3]
    assert run(*options).statuses == ["done"]
    settings = dict(ica_method="sobi", n_selected=3, n_lags=7, n_source_lags=0, rng=0)
    expected = mne_cica.run_cica(mne.concatenate_raws(halves), **settings)
    found = mne_cica.read_cica(out / "a_joined-cica.h5")
    assert_allclose(found.model_.mixing, expected.model_.mixing, atol=1e-4)
    assert run(*options).statuses == ["skipped"]


def test_channels_are_matched_by_name(tiny, halves, tmp_path):
    halves[1].reorder_channels(halves[1].ch_names[::-1]).info["bads"] = ["Fz"]
    halves[1].set_meas_date(1e9)
    raw, notes = join(halves, tmp_path, reference="average")
    assert "Left out Fz (not good in every run)" in notes
    tiny.info["bads"] = ["Fz"]
    assert_allclose(
        raw.get_data("P3"), tiny.set_eeg_reference().get_data("P3"), atol=1e-12
    )
    is_join = np.char.endswith(list(raw.annotations.description), "boundary")
    assert_allclose(raw.annotations.onset[is_join], 20)
    assert_allclose(raw.annotations.onset[~is_join], tiny.annotations.onset, atol=1e-5)


def test_channels_in_another_case_are_the_same(tiny, halves, tmp_path):
    halves[1].rename_channels(str.upper)
    assert_allclose(join(halves, tmp_path)[0].get_data(), tiny.get_data())


def test_channels_against_another_reference_are_not_the_same(halves, tmp_path):
    halves[1].rename_channels(lambda name: f"{name}-LE")
    with pytest.raises(ValueError, match="name their channels alike"):
        join(halves, tmp_path)


def test_epochs_are_joined_by_the_names_of_their_events(halves, tmp_path):
    runs = []
    for half, codes in zip(halves, ((1, 2), (2, 1)), strict=True):
        names = dict(zip(("stimulus", "response"), codes, strict=True))
        events, _ = mne.events_from_annotations(half, names)
        runs.append(mne.Epochs(half, events, names, baseline=None, preload=True))
    expected = np.concatenate([run["response"].get_data() for run in runs])
    assert_allclose(join(runs, tmp_path)[0]["response"].get_data(), expected)


def test_other_rates_are_refused(halves, tmp_path):
    with pytest.raises(ValueError, match="0.fif and 1.fif are sampled at 100 and 80"):
        join([halves[0], halves[1].resample(80)], tmp_path)


def test_columns_and_held_triggers_outlast_the_join(halves, tmp_path):
    for half, levels in zip(halves, ([0, 1], [2, 1]), strict=True):
        stim = np.repeat(levels, [500, half.n_times - 500])[None]
        info = mne.create_info(["STI"], half.info["sfreq"], "stim")
        half.pick("eeg").add_channels(
            [mne.io.RawArray(stim, info)], force_update_info=True
        )
        half.set_annotations(mne.Annotations([1], 0, "go", extras=[{"side": "left"}]))
    table = read_event_table(join(halves, tmp_path)[0])
    assert table.names.tolist() == ["go", "1", "go", "1"]
    assert_allclose(table.onsets, [1, 5, 21, 25])
    assert table.cells[2] == {"side": "left"}


def test_a_copy_of_a_run_is_pointed_out(halves, tmp_path):
    with pytest.warns(RuntimeWarning, match="0.fif and 2.fif seem to be copies"):
        join([*halves, halves[0].copy().filter(0.5, None)], tmp_path)
